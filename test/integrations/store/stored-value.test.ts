// How processes share the building of stored values, step by step on a simulated store.

import { generator, Key, Registry, token, type RegistryError } from "typeslot";
import { Store, stored } from "typeslot/store";
import { describe, expect, test, vi } from "vitest";
import { done, Item, keyOf, LEASE, Local, pass, simulate, Tag, Theme } from "./simulation";
import { gate, rejectsCode, thrice, throwsCode, untyped } from "../../support";

test("a miss, a load and an invalidation take no more steps than they need", async () => {
  const { join } = simulate({ top: ["a"], tagged: ["t"] });
  const [one, other] = [await join(), await join()];
  const stepsOf = async ({ line }: typeof one, work: Promise<unknown>) => (
    await done(work),
    await pass(9),
    line.steps()
  );
  expect(await stepsOf(one, one.start("a"))).toBe("read swap stamp stamp swap");
  expect(await stepsOf(one, one.start("top"))).toBe("read swap stamp stamp swap");
  expect(await stepsOf(one, one.start("t"))).toBe("stamp stamp");
  expect(await stepsOf(other, other.start("top"))).toBe("read read");
  expect(await stepsOf(other, other.start("a"))).toBe("read");
  expect(await stepsOf(one, one.edit("b"))).toBe("revoke");
  await pass(2 * LEASE);
  expect([one.line.steps(), other.line.steps(), one.errors, other.errors]).toEqual(["", "", [], []]);
});

describe("a value stays in the store", () => {
  test("for as long as keep says, though the tag that it rests on has a shorter one", async () => {
    const options = { store: stored({ name: "item", keep: 5000 }) };
    const { fresh, builds } = simulate({ a: ["t"] });
    await fresh("a", options);
    await pass(4900);
    await fresh("a", options);
    expect(builds).toEqual(["a", "t"]);
    await pass(100);
    await fresh("a", options);
    expect(builds).toEqual(["a", "t", "a", "t"]);
  });

  test("to the end of keep, though its build began long before", async () => {
    const options = { store: stored({ name: "item", keep: 200 }) };
    const { join, fresh, pause, builds } = simulate();
    const slow = pause("a");
    const value = (await join(options)).start("a");
    await pass(5 * LEASE - 10);
    slow.open();
    await done(value);
    await pass(180);
    expect([await fresh("a", options), builds]).toEqual(["a1", ["a"]]);
  });

  test("for each version apart", async () => {
    const { fresh, builds } = simulate();
    for (const version of [undefined, 2, 1, 2]) await fresh("a", { store: stored({ name: "item", version }) });
    expect(builds).toEqual(["a", "a"]);
  });

  test.each([
    ["its own ttl", 1000, 1000],
    ["a ttl that has been shortened since", 5000, 1000],
    ["the ttl that it was built with", 1000, 5000],
  ])("but is loaded only within %s", async (_life, first, later) => {
    const within = (ttl: number) => ({ ttl, store: stored({ name: "item", keep: 60_000 }) });
    const { join, fresh, builds } = simulate();
    const [builder, loader] = [await join(within(first)), await join(within(later))];
    await builder.get("a");
    await pass(900);
    await loader.get("a");
    expect([builds, loader.peek("a")]).toEqual([["a"], "a1"]);
    await pass(110);
    expect(loader.peek("a")).toBeUndefined();
    await fresh("a", within(later));
    expect(builds).toEqual(["a", "a"]);
  });

  test.each([
    ["a ttl function", { ttl: () => 1000 }, undefined],
    ["inheritTtl", { ttl: 1000, inheritTtl: true }, undefined],
    ["a plain ttl", { ttl: 1000 }, "a1"],
  ])("and once loaded follows the wall clock as it would if built, with %s", async (_name, options, afterSleep) => {
    const { join, fresh } = simulate();
    await fresh("a", options);
    const { get, peek } = await join(options);
    await get("a");
    vi.setSystemTime(Date.now() + 1000);
    expect(peek("a")).toBe(afterSleep);
  });

  test("while it is stale, when it is loaded at once, and one process refreshes it for all", async () => {
    const options = { ttl: 1000, stale: 1000 };
    const { join, fresh, builds } = simulate();
    await fresh("a", options);
    await pass(1100);
    const all = [await join(options), await join(options)];
    for (const { get } of all) await get("a");
    expect(builds).toEqual(["a"]);
    for (const { get } of all) await get("a", 0);
    await pass(950);
    expect([builds, all.map(({ peek }) => peek("a"))]).toEqual([
      ["a", "a"],
      ["a1", "a1"],
    ]);
  });

  test("but not under another key's id, where it is a miss that onError hears of", async () => {
    const { join, server } = simulate();
    const one = await join();
    await one.get("a");
    await one.get("b");
    const [a, b] = [...server.records].filter(([id]) => id.endsWith(":1"));
    server.records.set(b![0], a![1]);
    const other = await join();
    expect(await other.get("b")).toBe("b1");
    expect(other.errors).toMatchObject([
      { code: "STORE_FAILED", path: ['Item(id: "b")'], cause: { message: "It is another key's." } },
    ]);
    expect(other.errors[0]?.message).toMatch(/Item\(id: "b"\) cannot be read.*raise its version/);
  });
});

describe("while one process builds a value", () => {
  async function building(needs?: Record<string, string[]>) {
    const world = simulate(needs);
    const [builder, waiter] = [await world.join(), await world.join()];
    const build = world.pause("a");
    const leaving = new AbortController();
    const built = builder.registry.getAsync(keyOf("a"), { signal: leaving.signal });
    built.catch(() => undefined);
    await pass(10);
    return { ...world, builder, waiter, build, leaving, built, awaited: waiter.start("a") };
  }

  test("another waits, past the lease, and asks often at first and then every 100 ms", async () => {
    const { waiter, build, builds, awaited } = await building();
    await pass(40);
    expect(waiter.line.steps()).toBe("read read read read");
    await pass(LEASE);
    waiter.line.steps();
    await pass(1020);
    expect(waiter.line.steps()).toBe(Array(10).fill("read").join(" "));
    build.open();
    expect([await done(awaited, 110), builds]).toEqual(["a1", ["a"]]);
  });

  test("another takes over after the lease if it is cut off, and it can then write nothing", async () => {
    const { builder, waiter, build, builds, awaited, built, fresh } = await building();
    const thaw = builder.line.freeze();
    builder.line.isDeaf = true;
    await done(waiter.edit("a"));
    await pass(LEASE - 30);
    expect(builds).toEqual(["a"]);
    expect(await done(awaited, 130)).toBe("a2");
    thaw();
    build.open();
    await done(built, 200);
    expect([await fresh("a"), builds]).toEqual(["a2", ["a", "a"]]);
  });

  test("another takes over at once if the build fails", async () => {
    const { build, awaited } = await building();
    build.fail(new Error("no"));
    expect(await done(awaited)).toBe("a1");
  });

  test("another takes over at once if its caller leaves, though the generator runs on", async () => {
    const { leaving, awaited, builder } = await building();
    leaving.abort();
    expect(await done(awaited)).toBe("a1");
    builder.line.steps();
    await pass(LEASE);
    expect(builder.line.steps()).toBe("");
  });

  test("another takes over at once if the value may not be stored", async () => {
    const { builder, build, awaited, builds } = await building();
    builder.registry.override(Theme, { useValue: "test" });
    build.open();
    expect([await done(awaited), builds]).toEqual(["a1", ["a", "a"]]);
  });

  test("a waiter that is disposed stops asking", async () => {
    const { waiter, awaited } = await building();
    const refusal = rejectsCode("DISPOSED", awaited);
    await pass(10);
    await done(Promise.all([waiter.registry.dispose(), refusal]));
    waiter.line.steps();
    await pass(300);
    expect([waiter.line.steps(), waiter.errors]).toEqual(["", []]);
  });

  test("a waiter that gets an override builds for itself", async () => {
    const { waiter, awaited, builds } = await building();
    await pass(10);
    waiter.registry.override(Theme, { useValue: "test" });
    expect([await done(awaited), builds]).toEqual(["a1", ["a", "a"]]);
  });
});

test("of processes that miss at the same moment, one builds, and the others leave its claim alone", async () => {
  const { join, builds, pause } = simulate();
  const all = [await join(), await join(), await join()];
  const build = pause("a");
  const values = Promise.all(all.map(({ start }) => start("a")));
  await pass(LEASE);
  expect(all.map(({ line }) => line.steps().split("swap").length - 1).slice(1)).toEqual([1, 1]);
  build.open();
  expect([await done(values, 110), builds]).toEqual([["a1", "a1", "a1"], ["a"]]);
});

test("a caller who leaves while the claim is on its way starts no build, and holds nobody up", async () => {
  const { join, builds, fresh } = simulate();
  const { registry, line } = await join();
  const [answer, leaving] = [line.hold("swap", "answer"), new AbortController()];
  const refusal = expect(registry.getAsync(keyOf("a"), { signal: leaving.signal })).rejects.toBe("left");
  await pass(10);
  leaving.abort("left");
  answer();
  await done(refusal);
  await pass(5);
  expect(builds).toEqual([]);
  expect(await fresh("a")).toBe("a1");
});

test("a value that the store refuses is delivered, onError hears, and that is no outage", async () => {
  const { join, pause, fresh } = simulate();
  const { line, start, errors, events } = await join();
  const [build, cause] = [pause("a"), new Error("too large")];
  const value = start("a");
  await pass(10);
  line.fault = () => ((line.fault = undefined), cause);
  build.open();
  expect([await done(value), await fresh("a"), events]).toEqual(["a1", "a1", []]);
  expect(errors).toMatchObject([{ code: "STORE_FAILED", cause, path: [] }]);
  expect(errors[0]?.message).toMatch(/did not take Item\(id: "a"\)/);
});

test.each([
  [{}, /Item\(id: "a"\) cannot be stored: value\.inner .*Give stored\(\) an encode and a decode/],
  [{ encode: (value: unknown) => value, decode: String }, /Have encode\(\) return plain data/],
])("a value that is not plain data is refused, with its path and what to do", async (codec, message) => {
  const create = untyped(() => ({ inner: new WeakMap() }));
  const { get } = await simulate().join(untyped({ create, store: stored({ name: "item", ...codec }) }));
  expect((await rejectsCode("BAD_ARGUMENT", get("a"))).message).toMatch(message);
});

test("a class that stores no value may have any", async () => {
  const value = new WeakMap();
  const { get } = await simulate().join(
    untyped({ create: () => value, store: stored({ name: "item", value: false }) }),
  );
  expect(await get("a")).toBe(value);
});

test("a record that an async decode refuses is built anew, for all", async () => {
  const { fresh, builds } = simulate();
  const store = stored<Item, string>({
    name: "item",
    encode: () => "new",
    decode: () => Promise.reject(new Error("no")),
  });
  await fresh("a");
  expect([await fresh("a", { store }), await fresh("a"), builds]).toEqual(["a1", "new", ["a", "a"]]);
});

test("what encode throws is the cause of the build's failure, also when it is async", async () => {
  const cause = new Error("no");
  const store = stored<Item, string>({ name: "item", encode: () => Promise.reject(cause), decode: String });
  const { get, registry, errors } = await simulate().join({ store });
  expect((await rejectsCode("BUILD_FAILED", get("a"))).cause).toBe(cause);
  registry.set(keyOf("b"), "given");
  await pass(20);
  expect([registry.peek(keyOf("b")), errors]).toEqual(["given", [cause]]);
});

describe("processes that each build one link", () => {
  async function chain(needs: Record<string, string[]>, ids: string[]) {
    const world = simulate(needs);
    const pauses = ids.map((id) => world.pause(id));
    const all = [];
    while (all.length < ids.length) all.push(await world.join());
    const ends = all.map(({ start }, at) => start(ids[at]!).catch((error: unknown) => (error as RegistryError).code));
    await pass(10);
    return { ...world, all, pauses, ends };
  }

  test("of a circle all end in CYCLE, also through an unstored key", async () => {
    const { pauses, ends } = await chain({ a: ["b"], b: ["l"], l: ["c"], c: ["a"] }, ["a", "b", "c"]);
    for (const { open } of pauses) open();
    expect(await done(Promise.all(ends), 2000)).toEqual(["CYCLE", "CYCLE", "CYCLE"]);
  });

  test("of a circle end in CYCLE if one of them has two links", async () => {
    const { pauses, ends } = await chain({ a: ["b"], b: ["c"], c: ["a"] }, ["a", "c"]);
    for (const { open } of pauses) open();
    expect(await done(Promise.all(ends), 2000)).toEqual(["CYCLE", "CYCLE"]);
  });

  test("of a circle end in CYCLE if each came to it from a build outside it", async () => {
    const { join, pause } = simulate({ x: ["a"], y: ["b"], a: ["b"], b: ["a"] });
    const [one, other] = [await join(), await join()];
    const pauses = [pause("a"), pause("b")];
    const ends = [one.start("x"), other.start("y")].map((value) => rejectsCode("CYCLE", value));
    await pass(50);
    for (const { open } of pauses) open();
    await done(Promise.all(ends), 2000);
  });

  test("of a chain say nothing of a short wait", async () => {
    const { pauses, all } = await chain({ a: ["b"] }, ["a", "b"]);
    all[0]!.line.steps();
    pauses[0]!.open();
    await pass(100);
    expect(all[0]!.line.steps()).not.toContain("swap");
  });

  test("of a chain wait their turn, and say once what they wait for", async () => {
    const { pauses, ends, builds, all } = await chain({ a: ["b"], b: ["c"] }, ["a", "b", "c"]);
    for (const { open } of pauses.slice(0, 2)) open();
    await pass(300);
    all[0]!.line.steps();
    await pass(LEASE);
    expect(all[0]!.line.steps().match(/swap/g)).toHaveLength(3);
    pauses[2]!.open();
    expect([await done(Promise.all(ends), 300), builds]).toEqual([
      ["a1(b1(c1))", "b1(c1)", "c1"],
      ["a", "b", "c"],
    ]);
  });

  test("see no circle in a wait that has been given up", async () => {
    const { join, pause, create, builds } = simulate({ b: ["a"] });
    const [leaving, rest] = [new AbortController(), gate()];
    const one = await join(
      untyped({
        async create(key: Item, context: Parameters<typeof create>[1]) {
          if (key.id === "a") await context.getAsync(keyOf("b"), { signal: leaving.signal }).catch(() => rest.promise);
          return create(key, context);
        },
      }),
    );
    const [other, second] = [await join(), pause("b")];
    const b = other.start("b");
    await pass(10);
    const a = one.start("a");
    await pass(300);
    leaving.abort();
    await pass(110);
    second.open();
    await pass(400);
    expect(builds).toEqual(["b"]);
    rest.open();
    expect(await done(Promise.all([a, b]), 200)).toEqual(["a1", "b1(a1)"]);
  });
});

describe("an override", () => {
  test("drops only what was loaded, and its end drops only what was built under it", async () => {
    const { join, fresh } = simulate();
    await fresh("loaded");
    const { registry, get, peek, line } = await join();
    await get("loaded");
    await get("built");
    registry.set(keyOf("set"), "given");
    await pass(20);
    line.steps();
    const override = registry.override(Theme, { useValue: "test" });
    await get("meanwhile");
    const held = () => ["loaded", "built", "set", "meanwhile"].filter(peek);
    expect([held(), line.steps()]).toEqual([["built", "set", "meanwhile"], ""]);
    override.restore();
    expect(held()).toEqual(["built", "set"]);
  });

  test("that comes while a record is read keeps that from being used", async () => {
    const { join, fresh, builds } = simulate();
    await fresh("a");
    const { registry, start } = await join();
    const value = start("a");
    await pass(1);
    registry.override(Theme, { useValue: "test" });
    expect([await done(value), builds]).toEqual(["a1", ["a", "a"]]);
  });

  test("that comes during a build keeps the value out of the store, and its end drops it", async () => {
    const { join, pause, fresh, builds } = simulate();
    const [{ registry, start, peek }, build] = [await join(), pause("a")];
    const value = start("a");
    await pass(10);
    const override = registry.override(Theme, { useValue: "test" });
    build.open();
    await done(value);
    await fresh("a");
    expect([peek("a"), builds]).toEqual(["a1", ["a", "a"]]);
    override.restore();
    expect(peek("a")).toBeUndefined();
  });

  test("that ends during a build makes that start again", async () => {
    const { join, pause, fresh, builds } = simulate();
    const [{ registry, start }, build] = [await join(), pause("a")];
    const override = registry.override(Theme, { useValue: "test" });
    const value = start("a");
    await pass(10);
    override.restore();
    build.open();
    expect([await done(value), await fresh("a"), builds]).toEqual(["a1", "a1", ["a", "a"]]);
  });

  test("in a scope counts for the generators of that scope and those under it, and not for the root's", async () => {
    const { join, fresh, create, builds } = simulate();
    for (const id of ["a", "b"]) await fresh(id);
    const { registry, get, peek } = await join();
    const scope = registry.createScope();
    const inner = scope.createScope().registerGenerator(Item, { create, store: stored({ name: "item" }) });
    await get("a");
    await done(inner.getAsync(keyOf("a")));
    scope.override(Theme, { useValue: "test" });
    expect([peek("a"), inner.peek(keyOf("a"))]).toEqual(["a1", undefined]);
    await done(scope.getAsync(keyOf("b")));
    expect(builds).toEqual(["a", "b"]);
    await done(inner.getAsync(keyOf("a")));
    inner.override(Theme, { useValue: "inner" }).restore();
    expect([builds, inner.peek(keyOf("a"))]).toEqual([["a", "b", "a"], "a1"]);
  });

  test("of a class with a default generator still lets its invalidations out", async () => {
    const { join, create, builds } = simulate();
    class Decorated extends Item {}
    const [one, other] = [await join(), await join()];
    other.registry.override(Decorated, { create: () => "double" });
    generator(Decorated, { store: stored({ name: "decorated" }) })(
      class {
        create = create;
      },
    );
    await done(one.registry.getAsync(new Decorated("a")));
    await done(other.registry.invalidateAsync(new Decorated("a")));
    await pass(10);
    expect([one.registry.peek(new Decorated("a")), builds]).toEqual([undefined, ["a"]]);
    // A registry whose own generator is not stored has nothing to tell the store.
    const third = await join();
    third.registry.registerGenerator(Decorated, { create }).override(Decorated, { create });
    await done(third.registry.invalidateAsync(Decorated));
    expect(third.line.steps()).toBe("");
  });
});

test("a name is taken only by a class that is stored under it now", async () => {
  const { join, create } = simulate();
  const { registry } = await join();
  const as = (name: string) => ({ create, store: stored({ name }) });
  expect(throwsCode("DUPLICATE", () => registry.replace(Local, as("item"))).message).toMatch(
    /Local and Item are both stored as "item"/,
  );
  registry.replace(Item, as("item")).replace(Item, as("renamed")).replace(Local, as("item"));
  registry.replace(Local, { create }).replace(Tag, as("item"));
  throwsCode("DUPLICATE", () => registry.replace(Item, as("item")));
  expect(await done(registry.getAsync(keyOf("t")))).toBe("t1");
});

test("registries that share a store are all told of an outage, and leave no timer when it is disposed", async () => {
  const { join, provide } = simulate();
  const { registry, line, events, get } = await join();
  const errors: unknown[] = [];
  const guests = [0, 1].map((id) => new Registry({ onError: () => errors.push(id) }));
  for (const guest of guests) provide(guest).register(Store, { useValue: registry.get(Store) });
  await done(guests[0]!.getAsync(keyOf("a")));
  await guests[0]!.dispose();
  await done(guests[1]!.getAsync(keyOf("a")));
  line.fault = () => new Error("down");
  await get("b");
  expect([events, errors]).toEqual([["outage"], [1]]);
  await done(registry.dispose());
  expect(vi.getTimerCount()).toBe(0);
  line.steps();
  expect(await done(guests[1]!.getAsync(keyOf("c")))).toBe("c1");
  await rejectsCode("STORE_FAILED", done(guests[1]!.invalidateAsync(keyOf("c"))));
  expect([line.steps(), vi.getTimerCount()]).toEqual(["", 0]);
});

test.each(["built", "loaded"])("a %s object that is set again still rests on what it was built from", async (how) => {
  class Page extends Key.of(token<{ text: string }>("page")) {}
  const { join } = simulate();
  const [one, other] = [await join(), await join()];
  for (const { registry } of [one, other]) {
    registry.registerGenerator(Page, {
      store: stored({ name: "page" }),
      create: async (_key, { getAsync }) => ({ text: await getAsync(keyOf("a")) }),
    });
  }
  if (how === "loaded") await done(other.registry.getAsync(new Page()));
  const page = await done(one.registry.getAsync(new Page()));
  thrice(() => one.registry.set(new Page(), page));
  await pass(50);
  expect(one.registry.peek(new Page())).toBe(page);
  await done(other.edit("a"));
  await pass(9);
  for (const { registry } of [one, other]) expect(await done(registry.getAsync(new Page()))).toEqual({ text: "a2" });
});
