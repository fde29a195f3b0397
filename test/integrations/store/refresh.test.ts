// `refresh`, `set` with `deps` and budgets on stored keys, step by step on a simulated store.

import { budget, type BuildContext } from "typeslot";
import { stored } from "typeslot/store";
import { describe, expect, test, vi } from "vitest";
import { rejectsCode } from "../../support";
import { done, Item, keyOf, LEASE, Local, pass, simulate, TIMEOUT } from "./simulation";

describe("a refresh", () => {
  test("skips the load, leaves the old value everywhere while it builds, and then replaces it", async () => {
    const { join, pause, fresh, builds } = simulate({ top: ["a"] });
    const [one, other] = [await join(), await join()];
    for (const { get } of [one, other]) await get("top");
    const build = pause("a");
    const refreshed = one.refresh("a");
    await pass(3 * LEASE);
    expect([one.peek("top"), other.peek("top"), await fresh("top")]).toEqual(["top1(a1)", "top1(a1)", "top1(a1)"]);
    build.open();
    expect([await done(refreshed), one.peek("a"), one.peek("top")]).toEqual(["a2", "a2", undefined]);
    expect(await fresh("top")).toBe("top1(a2)");
    expect([await other.get("top"), one.peek("a"), builds]).toEqual(["top1(a2)", "a2", ["top", "a", "a", "top"]]);
  });

  test("builds though the store has a value that this process has not loaded, or is loading", async () => {
    const { join, fresh } = simulate();
    for (const id of ["a", "b"]) await fresh(id);
    const { refresh, start } = await join();
    const answers = Promise.all([refresh("a"), start("b"), refresh("b")]);
    expect([await done(answers), await fresh("a"), await fresh("b")]).toEqual([["a2", "b1", "b2"], "a2", "b2"]);
  });

  test("does not take a load that began after the call for a build", async () => {
    const { join, fresh } = simulate();
    await fresh("a");
    const [{ registry, refresh, start }, controller] = [await join(), new AbortController()];
    registry.getAsync(keyOf("a"), controller).catch(() => undefined);
    const refreshed = refresh("a");
    controller.abort();
    expect(await done(Promise.all([start("a"), refreshed]))).toEqual(["a1", "a2"]);
  });

  test("starts again after a set", async () => {
    const { join, fresh, pause } = simulate();
    const { registry, refresh } = await join();
    pause("a");
    const refreshed = refresh("a");
    await pass(10);
    registry.set(keyOf("a"), "given");
    expect([await done(refreshed), await fresh("a")]).toEqual(["a2", "a2"]);
  });

  test("ignores isSame", async () => {
    const { join, fresh } = simulate();
    const isSame = vi.fn(() => true);
    const { get, refresh } = await join({ isSame });
    await get("a");
    expect([await done(refresh("a")), await fresh("a"), isSame.mock.calls]).toEqual(["a2", "a2", []]);
  });

  test("that fails changes nothing anywhere", async () => {
    const { join, pause, fresh, server } = simulate();
    const { get, refresh, peek } = await join();
    await get("a");
    const [build, changes] = [pause("a"), server.changes];
    const refused = rejectsCode("BUILD_FAILED", refresh("a"));
    await pass(10);
    build.fail(new Error("down"));
    await done(refused);
    expect([peek("a"), await fresh("a"), server.changes]).toEqual(["a1", "a1", changes]);
  });

  const revoked = ["key", "class", "dependency"].flatMap((what) => [true, false].map((isHeard) => ({ what, isHeard })));
  test.each(revoked)(
    "starts again if its $what is revoked during the build (heard: $isHeard)",
    async ({ what, isHeard }) => {
      const { join, fresh, create } = simulate({ a: ["t"] });
      const [other, ends] = [await join(), [] as (() => void)[]];
      const hold = (value: string) => new Promise<string>((resolve) => ends.push(() => resolve(value)));
      const slowOnce = vi.fn(create).mockImplementationOnce((key, context) => create(key, context).then(hold));
      const one = await join({ create: slowOnce } as never);
      one.line.isDeaf = !isHeard;
      const refreshed = one.registry.refresh(keyOf("a"));
      await pass(30);
      const edited = other.edit(what === "dependency" ? "t" : what === "key" ? "a" : "unused");
      await done<unknown>(what === "class" ? Promise.all([edited, other.registry.invalidateAsync(Item)]) : edited);
      await pass(10);
      ends[0]!();
      const expected = { key: "a2(t1)", class: "a1(t1)", dependency: "a1(t2)" }[what];
      expect([await done(refreshed), slowOnce.mock.calls.length, await fresh("a")]).toEqual([expected, 2, expected]);
    },
  );

  test("never stores its value over an invalidation that comes after its last check", async () => {
    const { join, fresh } = simulate();
    const [one, other] = [await join(), await join()];
    await one.get("a");
    const revoke = one.line.hold("revoke", "call");
    one.line.isDeaf = true;
    const refreshed = one.refresh("a");
    await pass(20);
    await done(other.edit("a"));
    revoke();
    const loads = Promise.all([refreshed, other.start("a")]);
    expect([await done(loads, 200), await fresh("a")]).toEqual([["a3", "a3"], "a3"]);
  });

  test("in two processes at once ends with the later result", async () => {
    const { join, pause, fresh } = simulate();
    const [one, other] = [await join(), await join()];
    const build = pause("a");
    const slow = one.refresh("a");
    await pass(10);
    expect(await done(other.refresh("a"))).toBe("a3");
    build.open();
    expect([await done(slow), await fresh("a")]).toEqual(["a3", "a3"]);
  });

  test("waits for this process's own set, and for its own earlier refresh", async () => {
    const { join, fresh, builds } = simulate();
    const { registry, refresh } = await join();
    registry.set(keyOf("a"), "given");
    const answers = await done(Promise.all([refresh("a"), refresh("a"), refresh("a")]), 100);
    expect([answers, await fresh("a"), builds]).toEqual([["a4", "a4", "a4"], "a4", ["a", "a"]]);
  });

  test("of a tag drops what was built from it, in every process", async () => {
    const { join, fresh } = simulate({ a: ["t"] });
    const [one, other] = [await join(), await join()];
    await other.get("a");
    expect([await done(one.refresh("t")), await fresh("a"), other.peek("a")]).toEqual(["t2", "a1(t2)", undefined]);
  });

  test("of an unstored key removes what was built from it here, unless it is the same", async () => {
    const { join, fresh, builds } = simulate({ a: ["l"] });
    const { get, refresh, registry } = await join();
    await get("a");
    await done(registry.refresh(keyOf("l")));
    expect([await fresh("a"), builds]).toEqual(["a1(l1)", ["a", "l", "l"]]);
    await done(refresh("l"));
    expect(await fresh("a")).toBe("a1(l2)");
  });

  test.each(["requested", "stale"])(
    "(%s) of an unstored key that is the same, but has gained a tag, drops what was stored",
    async (sort) => {
      const { join, fresh, builds } = simulate({ a: ["l"] });
      const [one, other] = [await join(), await join()];
      let needs = ["b"];
      const create = (_key: Item, { getAsync }: BuildContext) =>
        Promise.all(needs.map(keyOf).map(getAsync)).then(() => "same");
      one.registry.replace(Local, { create, isSame: Object.is, ttl: 100, stale: 1e6 });
      const refresh = async () => {
        await pass(100);
        await done(sort === "stale" ? one.start("l") : one.registry.refresh(keyOf("l")));
        await pass(20);
      };
      await one.get("a");
      await refresh();
      expect([one.peek("a"), await fresh("a"), builds]).toEqual(["a1(same)", "a1(same)", ["a", "b"]]);
      needs = ["t"];
      await refresh();
      expect([one.peek("l"), await one.get("a")]).toEqual(["same", "a1(same)"]);
      await done(other.edit("t"));
      expect(await fresh("a")).toBe("a1(l1)");
    },
  );

  test("that gives the same object again keeps it resting on what it was first built from", async () => {
    const { join } = simulate();
    let first: object | undefined;
    const create = async (_key: Item, { getAsync }: BuildContext) => (first ??= [await getAsync(keyOf("t"))]);
    const [one, other] = [await join({ create } as never), await join()];
    await one.get("a");
    await done(one.refresh("a"));
    expect(await other.get("a")).toEqual(["t1"]);
    await done(other.edit("t"));
    expect(await other.get("a")).toBe("a2");
  });

  test("starts the stored value's ttl again", async () => {
    const { join, fresh, builds } = simulate();
    const { get, refresh } = await join({ ttl: 1000 });
    await get("a");
    await pass(800);
    await done(refresh("a"));
    await pass(800);
    expect([await fresh("a", { ttl: 1000 }), builds.length]).toEqual(["a2", 2]);
  });

  test("of a value that cannot be stored fails, and the old one stays", async () => {
    const { join, fresh } = simulate();
    const encode = (text: string) => (text === "a2" ? Symbol() : text);
    const { get, refresh, peek } = await join({ store: stored({ name: "item", encode, decode: String } as never) });
    await get("a");
    await done(rejectsCode("BAD_ARGUMENT", refresh("a")));
    expect([peek("a"), await fresh("a")]).toEqual(["a1", "a1"]);
  });

  test.each(["before it", "during its build"])(
    "with the store down %s, gives its value, and the old one goes later",
    async (when) => {
      const { join, fresh, pause } = simulate();
      const [one, other] = [await join(), await join()];
      for (const { get } of [one, other]) await get("a");
      const build = pause("a");
      const fail = () => (one.line.fault = () => new Error("down"));
      if (when === "before it") fail();
      const refreshed = one.refresh("a");
      await pass(10);
      fail();
      build.open();
      expect([await done(refreshed, TIMEOUT), other.peek("a")]).toEqual(["a2", "a1"]);
      one.line.fault = undefined;
      await pass(1200);
      expect([other.peek("a"), await fresh("a")]).toEqual([undefined, "a2"]);
    },
  );

  test("with the store full, gives its value, and the old one goes at once", async () => {
    const { join, server, pause } = simulate();
    const [one, other] = [await join(), await join()];
    for (const { get } of [one, other]) await get("a");
    const build = pause("a");
    const refreshed = one.refresh("a");
    await pass(10);
    server.isFull = true;
    build.open();
    expect(await done(refreshed)).toBe("a2");
    await pass(10);
    expect([await other.get("a"), await one.get("a")]).toEqual(["a2", "a2"]);
  });

  test("under an override stores nothing", async () => {
    const { join, fresh } = simulate();
    const { registry, get } = await join();
    await get("a");
    using _override = registry.override(Local, { create: () => "fake" });
    expect(await done(registry.refresh(keyOf("a")))).toBe("a1");
    const other = await join();
    await other.get("a");
    expect([other.registry.stats(Item).loads, await fresh("a")]).toEqual([0, "a1"]);
  });

  test("is stored before the registry has closed", async () => {
    const { join, fresh, builds } = simulate();
    const { refresh, registry } = await join();
    await done(refresh("a").then(() => registry.dispose()));
    expect([await fresh("a"), builds]).toEqual(["a2", ["a"]]);
  });
});

describe("set with deps", () => {
  test("stores a value that its tag reaches in every process", async () => {
    const { join, fresh } = simulate();
    const [one, other] = [await join(), await join()];
    await one.get("t");
    one.registry.set(keyOf("a"), "given", { deps: [keyOf("t")] });
    await pass(10);
    expect(await other.get("a")).toBe("given");
    await done((await join()).edit("t"));
    await pass(10);
    expect([one.peek("a"), other.peek("a"), await fresh("a")]).toEqual([undefined, undefined, "a1"]);
  });

  test.each(["here", "elsewhere"])(
    "never leaves it stored if the tag is invalidated %s at the same time",
    async (where) => {
      const { join, fresh } = simulate();
      const [one, other] = [await join(), await join()];
      await one.get("t");
      const edit = where === "elsewhere" ? other.edit("t") : undefined;
      one.registry.set(keyOf("a"), "given", { deps: [keyOf("t")] });
      await done(edit ?? one.edit("t"));
      expect([await fresh("a"), one.peek("a")]).toEqual(["a1", undefined]);
    },
  );
});

test("what a budget evicts stays in the store, and costOf hears how long its load took", async () => {
  const { join, pause, builds } = simulate();
  const times: number[] = [];
  const { start, get, peek } = await join({
    budget: budget({ maxSize: 1, costOf: (_value, _key, ms) => times.push(ms) }),
  });
  const build = pause("a");
  const first = start("a");
  await pass(200);
  build.open();
  await done(first);
  await get("b");
  expect([peek("a"), await get("a"), builds]).toEqual([undefined, "a1", ["a", "b"]]);
  expect([times[0]! >= 200, times[2]]).toEqual([true, 2]);
});

test("a refresh keeps its result until the store has it, though the cache has no room for it", async () => {
  const { join, builds } = simulate();
  const { refresh, get, registry } = await join({ maxSize: 1, sizeOf: () => 2 });
  await get("a");
  expect([await done(refresh("a")), builds, registry.stats(Item).loads]).toEqual(["a2", ["a", "a"], 0]);
});

test("a refresh that starts again does not join a plain get's build, which might load an old copy", async () => {
  const { join, pause, builds } = simulate();
  const { refresh, start, registry } = await join();
  const first = pause("a");
  const refreshing = refresh("a");
  await pass(10);
  registry.invalidate(new Item("a"));
  const getting = start("a");
  first.open();
  expect([await done(getting), await done(refreshing), builds]).toEqual(["a2", "a2", ["a", "a", "a"]]);
});
