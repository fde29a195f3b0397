// How invalidations, sets and outages reach every process, step by step on a simulated store.

import { inspect } from "node:util";
import { Registry } from "typeslot";
import { Store, stored } from "typeslot/store";
import { describe, expect, test, vi } from "vitest";
import { done, Item, keyOf, Local, pass, simulate, Tag, Theme, TIMEOUT } from "./simulation";
import { gate, rejectsCode, throwsCode } from "../../support";

describe("an invalidation", () => {
  test("drops exactly the values that rest on it, in a process that only loaded them", async () => {
    const ids = ["a", "b", "c", "d", "other"];
    const { join } = simulate({ a: ["l"], l: ["t"], b: ["t"], c: ["t"], d: ["b", "c"] });
    const [builder, loader] = [await join(), await join({ max: 4 })];
    for (const id of ids) await builder.get(id);
    for (const id of ids) await loader.get(id);
    await done(loader.edit("c"));
    await loader.get("a");
    expect(ids.filter(loader.peek)).toEqual(["a", "b", "other"]);
    await done(builder.edit("t"));
    await pass(10);
    expect([ids.filter(builder.peek), ids.filter(loader.peek)]).toEqual([["other"], ["other"]]);
    expect(await loader.get("a")).toBe("a1(l1(t2))");
  });

  test("costs no read in a process that no longer has the value", async () => {
    const { join } = simulate({ a: ["t"], b: ["t"], c: ["t"] });
    const [builder, loader] = [await join(), await join({ max: 3 })];
    for (const { get } of [builder, loader]) for (const id of ["a", "b", "c", "x", "y", "z"]) await get(id);
    loader.line.steps();
    await done(Promise.all([builder.edit("t"), builder.edit("a")]));
    await pass(10);
    expect(loader.line.steps()).toBe("");
  });

  test("that is heard of late leaves a newer value alone, and drops the older", async () => {
    const { join, server } = simulate({ a: ["t"], b: ["t"] });
    const [one, other] = [await join(), await join()];
    await one.get("a");
    await other.get("a");
    other.line.isDeaf = true;
    await done(one.edit("t"));
    await one.get("b");
    await other.get("b");
    other.line.listener?.changed(
      [...server.records.keys()].findLast((id) => id.startsWith("tag:"))!,
      1,
    );
    await pass(10);
    expect([other.peek("a"), other.peek("b")]).toEqual([undefined, "b1(t2)"]);
    await done(other.edit("t"));
    expect(other.peek("b")).toBeUndefined();
  });

  test("that cannot be checked drops the value all the same", async () => {
    const { join } = simulate();
    const [one, other] = [await join(), await join()];
    await other.get("a");
    other.line.fault = () => new Error("down");
    await done(one.edit("a"));
    await pass(10);
    expect(other.peek("a")).toBeUndefined();
  });

  test.each(["here", "elsewhere", "unheard"])("%s, during a read, makes that start again", async (where) => {
    const { join, fresh } = simulate({ a: ["t"] });
    await fresh("a");
    const [reader, other] = [await join(), await join()];
    reader.line.hold("read", "call")();
    const answer = reader.line.hold("read", "answer");
    const value = reader.start("a");
    await pass(6);
    reader.line.isDeaf = where !== "elsewhere";
    await done((where === "here" ? reader : other).edit("t"));
    if (where === "unheard") reader.line.listener?.listening();
    await pass(6);
    answer();
    expect(await done(value)).toBe("a1(t2)");
  });

  test("of something else, during a read, does not", async () => {
    const { join, fresh } = simulate();
    await fresh("a");
    const { line, start, edit } = await join();
    const answer = line.hold("read", "answer");
    const value = start("a");
    await pass(3);
    await done(edit("b"));
    answer();
    expect([await done(value), line.steps()]).toEqual(["a1", "read revoke"]);
  });

  test("while a build takes its stamps makes it take them again, so that its value is stored and can be dropped", async () => {
    const { join, fresh, builds } = simulate();
    const [builder, other] = [await join(), await join()];
    const answer = builder.line.hold("stamp", "answer");
    const value = builder.start("a");
    await pass(6);
    await done(other.edit("a"));
    await pass(6);
    answer();
    expect([await done(value), await fresh("a"), builds]).toEqual(["a2", "a2", ["a"]]);
  });

  test("during a build, or an async decode, makes that start again", async () => {
    const decoding = gate();
    const store = stored<Item, string>({
      name: "item",
      encode: String,
      decode: (text) => decoding.promise.then(() => text),
    });
    const { join, pause, fresh } = simulate();
    await fresh("a");
    const [one, other, build] = [await join({ store }), await join(), pause("b")];
    const values = Promise.all([one.start("a"), one.start("b")]);
    await pass(10);
    await done(Promise.all([other.edit("a"), other.edit("b")]));
    await pass(10);
    decoding.open();
    build.open();
    expect(await done(values)).toEqual(["a2", "b2"]);
  });

  test("of an unstored key removes what was built from it here, and sends no more than it must", async () => {
    const { join, fresh } = simulate({ top: ["a"], a: ["l"] });
    const { get, edit, line, registry } = await join();
    await get("top");
    line.steps();
    await done(edit("l"));
    expect([line.steps().match(/revoke/g), await fresh("top")]).toEqual([["revoke"], "top1(a1(l2))"]);
    await get("a");
    await done(edit("a"));
    await get("top");
    line.steps();
    await done(edit("a"));
    expect(line.steps().match(/revoke/g)).toHaveLength(1);
    await get("top");
    registry.set(keyOf("l"), "given");
    expect(await get("top")).toBe("top1(a3(given))");
  });

  test("of an unstored key also drops what was loaded that rests on it", async () => {
    const { join } = simulate({ top: ["a"], a: ["l"] });
    const [one, other] = [await join(), await join()];
    await one.get("a");
    await other.get("top");
    await one.get("top");
    void one.edit("l");
    expect(one.peek("top")).toBeUndefined();
  });

  test("of a service sends nothing, though a stored value was built from it by way of a key", async () => {
    const { join } = simulate({ a: ["l"] });
    const { registry, get, peek, line } = await join();
    registry.replace(Local, { create: (_key, context) => context.get(Theme) });
    await get("a");
    line.steps();
    await done(registry.invalidateAsync(Theme));
    expect([peek("a"), line.steps()]).toEqual([undefined, ""]);
  });

  test("still reaches the others that rest on it, when the first to load is gone", async () => {
    const ids = ["a", "b", "c"];
    const { join, fresh } = simulate({ a: ["t"], b: ["t"], c: ["t"] });
    for (const id of ids) await fresh(id);
    const { get, edit, peek } = await join({ max: 2 });
    for (const id of ids) await get(id);
    await pass(1);
    void edit("t");
    expect(ids.filter(peek)).toEqual([]);
  });

  test("tells an old value that is leased from its successor", async () => {
    const { join } = simulate();
    const [one, other] = [await join(), await join()];
    const leases = [];
    for (let edition = 1; edition < 3; edition++) {
      leases.push(await done(one.registry.leaseAsync(keyOf("a"))));
      await done(one.edit("a"));
    }
    await one.get("a");
    for (const { release } of leases.reverse()) release();
    await pass(10);
    one.line.steps();
    const asked: string[] = [];
    one.line.fault = (_step, ids) => void asked.push(...ids.split(","));
    await done(other.edit("a"));
    await pass(10);
    expect([one.peek("a"), asked.length]).toEqual([undefined, 1]);
  });

  test("throws at once if the store cannot be built", () => {
    const registry = simulate()
      .provide(new Registry())
      .register(Store, { useFactory: () => JSON.parse("{") as Store });
    throwsCode("BUILD_FAILED", () => registry.invalidate(Item));
  });

  test("that is not awaited goes before any later read, and later reads wait for nothing", async () => {
    const { join } = simulate();
    const { get, start, edit, line } = await join();
    await get("a");
    await get("b");
    const [first, second] = [line.hold("revoke", "call"), line.hold("revoke", "call")];
    const sent = [edit("a"), edit("b")];
    first();
    await pass(10);
    line.steps();
    const value = start("b");
    await pass(10);
    expect(line.steps()).toBe("");
    second();
    expect(await done(Promise.all([value, ...sent]))).toEqual(["b2", undefined, undefined]);
  });

  test("that fails for another reason than an outage goes to onError, if nobody waits for it", async () => {
    const { provide } = simulate();
    const errors: unknown[] = [];
    const registry = provide(new Registry({ onError: (error) => errors.push(error) }));
    registry.register(Store, { useFactory: () => Promise.reject(new Error("no")) }).invalidate(Item);
    await pass(1);
    expect(errors).toMatchObject([{ code: "BUILD_FAILED" }]);
  });
});

describe("a lost message", () => {
  async function missed() {
    const world = simulate();
    const [sender, deaf] = [await world.join(), await world.join()];
    for (const id of ["a", "kept"]) await deaf.get(id);
    deaf.line.isDeaf = true;
    await done(sender.edit("a"));
    await pass(10);
    deaf.line.isDeaf = false;
    const held = () => ["a", "kept"].filter(deaf.peek);
    expect(held()).toEqual(["a", "kept"]);
    return { ...world, sender, deaf, held };
  }

  test("is made up for when the next one comes", async () => {
    const { sender, held } = await missed();
    await done(sender.edit("b"));
    await pass(10);
    expect(held()).toEqual(["kept"]);
  });

  test("is made up for when the process listens again", async () => {
    const { deaf, sender, held } = await missed();
    deaf.line.listener?.listening();
    await pass(10);
    expect(held()).toEqual(["kept"]);
    deaf.line.steps();
    await done(sender.edit("b"));
    await pass(10);
    expect(deaf.line.steps()).toBe("");
  });

  test("is made up for within about 30 seconds, if no other comes", async () => {
    const { held } = await missed();
    await pass(33_000);
    expect(held()).toEqual(["kept"]);
  });

  test("is made up for when a load meets what it revoked", async () => {
    const { join, builds } = simulate({ top: ["a"] });
    const [sender, deaf] = [await join(), await join()];
    await sender.get("top");
    await deaf.get("a");
    deaf.line.isDeaf = true;
    await done(sender.edit("a"));
    expect([await deaf.get("top"), builds]).toEqual(["top1(a2)", ["top", "a", "top", "a"]]);
  });

  test("is made up for in batches, however many values there are", async () => {
    const { join, server } = simulate();
    const { start, line, registry } = await join();
    await done(Promise.all(Array.from({ length: 598 }, (_, id) => start(String(id)))));
    const keys = [...server.records.keys()].filter((id) => /^item:[^:]*$/.test(id));
    for (const id of [keys[0], keys[496], keys[497], keys.at(-1)]) server.records.delete(id!);
    const sizes: number[] = [];
    line.fault = (step, ids) => void sizes.push(...(step === "read" ? [ids.split(",").length] : []));
    line.listener?.listening();
    await pass(20);
    expect([registry.stats(Item).size, sizes]).toEqual([594, [500, 101]]);
  });
});

test("an idle process reads one counter in 30 seconds, and notices when the store has been emptied", async () => {
  const { join, server } = simulate();
  const { get, edit, peek, line } = await join();
  await done(edit("b"));
  await get("a");
  line.steps();
  await pass(63_000);
  expect([line.steps(), peek("a")]).toEqual(["count count", "a1"]);
  server.records.clear();
  server.changes = 0;
  await pass(30_000);
  expect(peek("a")).toBeUndefined();
});

describe("set", () => {
  test("drops what was built from the old value everywhere, and others load the new one and build none", async () => {
    const { join, builds, fresh } = simulate({ top: ["a"] });
    await fresh("top");
    const [setter, other] = [await join(), await join()];
    for (const { get } of [setter, other]) await get("top");
    setter.registry.set(keyOf("a"), "given");
    expect(setter.peek("top")).toBeUndefined();
    await pass(8);
    expect([other.peek("top"), await other.get("a"), builds]).toEqual([undefined, "given", ["top", "a"]]);
    await pass(10);
    expect([setter.peek("a"), setter.errors]).toEqual(["given", []]);
    await done(other.edit("a"));
    await pass(10);
    expect(setter.peek("a")).toBeUndefined();
  });

  test("gives a value that others can be built from at once, and that rest on it", async () => {
    const { join, builds, fresh } = simulate({ top: ["a"] });
    const { registry, start, line, edit } = await join();
    const answer = line.hold("swap", "call");
    const top = start("top");
    await pass(4);
    registry.set(keyOf("a"), "given");
    answer();
    expect([await done(top), await fresh("top"), builds]).toEqual(["top1(given)", "top1(given)", ["top"]]);
    await done(edit("a"));
    expect(await fresh("top")).toBe("top1(a2)");
  });

  test("is dropped if another process invalidates it before the answer has come", async () => {
    const { join } = simulate();
    const [setter, other] = [await join(), await join()];
    const answer = setter.line.hold("revoke", "answer");
    setter.registry.set(keyOf("a"), "given");
    await pass(6);
    await done(other.edit("a"));
    await pass(6);
    answer();
    await pass(10);
    expect(setter.peek("a")).toBeUndefined();
  });

  test.each([
    ["the key", (registry: Registry) => registry.invalidate(keyOf("a"))],
    ["its class", (registry: Registry) => registry.invalidate(Item)],
  ])("and an invalidation of %s arrive in the order of their calls", async (_target, invalidate) => {
    const { join, fresh } = simulate();
    const { registry, line } = await join();
    const slowSet = line.hold("stamp", "call");
    invalidate(registry.set(keyOf("a"), "first"));
    await pass(10);
    slowSet();
    await pass(20);
    expect(await fresh("a")).toBe("a1");

    const slowInvalidation = line.hold("revoke", "call");
    invalidate(registry);
    registry.set(keyOf("a"), "second");
    await pass(10);
    slowInvalidation();
    await pass(20);
    expect(await fresh("a")).toBe("second");
  });

  test("twice leaves the second value, and does not hold up another key's invalidation", async () => {
    const { join, fresh } = simulate();
    const { registry, line, edit } = await join();
    const slow = line.hold("stamp", "call");
    registry.set(keyOf("a"), "first").set(keyOf("a"), "second");
    await done(edit("b"));
    slow();
    await pass(30);
    expect([await fresh("a"), registry.peek(keyOf("a"))]).toEqual(["second", "second"]);
  });

  test("of a tag stores no value, and one that is followed by an override is not stored", async () => {
    const { join, fresh } = simulate({ a: ["t"] });
    await fresh("a");
    const { registry, line, peek } = await join();
    registry.set(new Tag("t"), "given");
    await pass(20);
    expect([line.steps(), peek("t"), await fresh("a")]).toEqual(["stamp revoke read read", "given", "a1(t1)"]);
    const override = registry.set(keyOf("b"), "double").override(Theme, { useValue: "test" });
    await pass(20);
    expect([await fresh("b"), peek("b")]).toEqual(["b1", "double"]);
    override.restore();
    expect(peek("b")).toBeUndefined();
  });

  test("under an override gives a value that lasts until that ends, however soon", async () => {
    const { join, fresh } = simulate({ top: ["a"] });
    const { registry, peek, get } = await join();
    for (const wait of [20, 0]) {
      const override = registry.override(Theme, { useValue: "test" });
      registry.set(keyOf("a"), "double");
      await pass(wait);
      expect(peek("a")).toBe("double");
      override.restore();
      expect([await get("top"), await fresh("a")]).toEqual(["top1(a1)", "a1"]);
    }
  });

  test.each(["built", "still being built"])("gives a value that goes with its store, if that is %s", async (state) => {
    const { joinSlowly, fresh } = simulate();
    const { registry, open } = joinSlowly();
    if (state === "built") await (open(), registry.getAsync(Store));
    registry.set(keyOf("a"), "given");
    open();
    await pass(20);
    expect([registry.peek(keyOf("a")), await fresh("a")]).toEqual(["given", "given"]);
    registry.invalidate(Store);
    expect(registry.peek(keyOf("a"))).toBeUndefined();
  });

  test("that is undone before the store is built leaves neither value to the next get", async () => {
    const { joinSlowly, join, builds } = simulate();
    await (await join()).get("a");
    const { registry, open } = joinSlowly();
    registry.set(keyOf("a"), "given").invalidate(keyOf("a"));
    const value = registry.getAsync(keyOf("a"));
    open();
    expect([await done(value, 200), builds]).toEqual(["a1", ["a", "a"]]);
  });

  test("of a value that has gone before the store is built does not keep that open", async () => {
    const { joinSlowly, server } = simulate();
    const { registry, open } = joinSlowly();
    registry.set(keyOf("a"), "given").invalidate(keyOf("a"));
    open();
    await pass(20);
    registry.invalidate(Store);
    await pass(20);
    expect(server.lines.size).toBe(0);
  });

  test("is not overtaken by an invalidation that comes once an earlier change is through", async () => {
    const { join, fresh } = simulate();
    const { registry, line, edit } = await join();
    const slow = line.hold("stamp", "call");
    const first = edit("a");
    registry.set(keyOf("a"), "given");
    await done(first);
    await pass(5);
    void edit("a");
    await pass(10);
    slow();
    await pass(20);
    expect(await fresh("a")).toBe("a3");
  });

  test("is stored though the registry is disposed at once, with the life that is left to it", async () => {
    const { join, fresh } = simulate();
    const options = { ttl: 500, store: stored({ name: "item", keep: 60_000 }) };
    const { registry, line } = await join(options);
    await done(registry.set(keyOf("a"), "given").dispose());
    expect([line.log.at(-1), await fresh("a")]).toEqual(["close", "given"]);
    await pass(500);
    expect(await fresh("a")).toBe("a1");
  });
});

describe("an outage", () => {
  test("begins when a call has had no answer for the timeout, and after that no get waits", async () => {
    const { line, start, get, events, errors } = await simulate().join();
    await pass(TIMEOUT);
    line.freeze();
    const values = Promise.all([start("a"), start("b")]);
    await pass(TIMEOUT - 1);
    expect(events).toEqual([]);
    expect(await done(values, TIMEOUT / 5 + 2)).toEqual(["a1", "b1"]);
    expect([await get("c", 0), events]).toEqual(["c1", ["outage"]]);
    expect(errors).toMatchObject([
      { code: "STORE_FAILED", path: [], cause: { message: "It did not answer in 100 ms." } },
    ]);
    expect(errors[0]?.message).toMatch(/did not answer in 100 ms.*built locally/s);
  });

  test("does not begin while a long queue keeps moving", async () => {
    const { line, start, events } = await simulate().join();
    const answers = [0, 1, 2, 3].map(() => line.hold("read", "answer"));
    const values = Promise.all(["a", "b", "c", "d"].map(start));
    for (const answer of answers) await pass(0.7 * TIMEOUT).then(() => answer());
    await done(values);
    await pass(TIMEOUT);
    expect([events, vi.getTimerCount()]).toEqual([[], 1]);
  });

  test("begins if a client throws, whatever it throws", async () => {
    const { line, get, errors } = await simulate().join();
    vi.spyOn(line, "read").mockImplementation(() => {
      throw "closed" as unknown as Error;
    });
    expect(await get("a", 0)).toBe("a1");
    expect(errors[0]?.message).toContain('"closed"');
  });

  test("fails the gets that wait behind an invalidation over to local builds", async () => {
    const { line, start, edit } = await simulate().join();
    line.freeze();
    const refusal = rejectsCode("STORE_FAILED", edit("a"));
    expect((await done(Promise.all([start("a"), refusal]), 1.3 * TIMEOUT))[0]).toBe("a2");
  });

  async function down(needs?: Record<string, string[]>) {
    const world = simulate(needs);
    const [one, other] = [await world.join(), await world.join()];
    for (const id of ["a", "b", "c", "kept"]) await one.get(id);
    one.line.fault = () => new Error("down");
    await one.get("local");
    one.line.steps();
    const recover = async () => {
      one.line.fault = undefined;
      await pass(130);
    };
    return { ...world, one, other, recover };
  }

  test("ends by dropping what was built locally, and what was invalidated meanwhile", async () => {
    const { one, other, recover } = await down();
    one.line.isDeaf = true;
    await done(other.edit("a"));
    await pass(350);
    expect([one.line.steps(), one.peek("local")]).toEqual(["swap swap swap", "local1"]);
    await recover();
    expect([["a", "kept", "local"].filter(one.peek), one.events]).toEqual([["kept"], ["outage", "recovery"]]);
    one.line.steps();
    await pass(300);
    expect([one.line.steps(), one.errors.length]).toEqual(["", 1]);
  });

  test("keeps invalidations, tries with one at a time, and sends them all before anything else", async () => {
    const { one, fresh, recover } = await down();
    await Promise.all(["a", "b", "c"].map((id) => rejectsCode("STORE_FAILED", done(one.edit(id)))));
    one.registry.invalidate(keyOf("a"));
    await pass(10);
    one.line.steps();
    await pass(100);
    expect([one.line.steps(), one.errors.length]).toEqual(["revoke", 1]);
    await recover();
    expect(one.line.steps()).toMatch(/^revoke revoke revoke swap count/);
    expect([await fresh("a"), await fresh("b"), await fresh("c")]).toEqual(["a2", "b2", "c2"]);
  });

  test("sends an invalidation that it began with, and one that comes while it ends", async () => {
    const { join, fresh } = simulate();
    const { line, get, edit, events } = await join();
    for (const id of ["a", "b"]) await get(id);
    line.fault = () => new Error("down");
    await rejectsCode("STORE_FAILED", done(edit("a")));
    line.fault = undefined;
    const probe = line.hold("swap", "answer");
    await pass(110);
    const late = edit("b");
    probe();
    await done(late);
    expect([await fresh("a"), await fresh("b"), events]).toEqual(["a2", "b2", ["outage", "recovery"]]);
  });

  test.each([keyOf("local"), Item])(
    "drops what was built locally as soon as it hears of a change to %s",
    async (target) => {
      const { one, other } = await down();
      await done(other.registry.invalidateAsync(target));
      await pass(5);
      expect(one.peek("local")).toBeUndefined();
    },
  );

  test("that begins after a claim was lost gives a value that is not trusted", async () => {
    const { join, pause } = simulate();
    const [winner, loser] = [await join(), await join()];
    pause("a");
    void winner.start("a");
    const value = loser.start("a");
    await pass(10);
    loser.line.fault = () => new Error("down");
    await done(value);
    loser.line.fault = undefined;
    await pass(130);
    expect([loser.peek("a"), loser.events]).toEqual([undefined, ["outage", "recovery"]]);
  });

  test("of a store that is only full lets invalidations through", async () => {
    const { one, fresh } = await down();
    one.line.fault = (step) => step === "swap" && new Error("full");
    await rejectsCode("STORE_FAILED", done(one.edit("a")));
    expect(await fresh("a")).toBe("a2");
  });

  test("lets a build that outlasts it finish, and then drops its value and stores nothing built from that", async () => {
    const { one, pause, recover, builds, fresh } = await down({ top: ["slow"] });
    const build = pause("slow");
    const slow = one.start("slow");
    await pass(1);
    await recover();
    const top = one.start("top");
    await pass(10);
    build.open();
    expect(await done(Promise.all([slow, top]))).toEqual(["slow1", "top1(slow1)"]);
    await pass(5);
    expect(["slow", "top"].filter(one.peek)).toEqual([]);
    builds.length = 0;
    await fresh("top");
    expect(builds).toEqual(["top", "slow"]);
  });

  test("that comes and goes during a build that has its claim leaves the value good", async () => {
    const { join, pause, builds, fresh } = simulate();
    const [{ line, start, get, peek }, build] = [await join(), pause("a")];
    const value = start("a");
    await pass(10);
    line.fault = () => ((line.fault = undefined), new Error("down"));
    await get("b");
    await pass(130);
    build.open();
    await done(value);
    await pass(5);
    expect([peek("a"), await fresh("a"), builds]).toEqual(["a1", "a1", ["a", "b"]]);
  });

  test("takes back a claim that arrives after its timeout, so that it holds nobody up", async () => {
    const { join, fresh, pause } = simulate();
    const { line, start } = await join();
    const claim = line.hold("swap", "answer");
    pause("a");
    void start("a");
    await pass(1.5 * TIMEOUT);
    claim();
    expect(await fresh("a")).toBe("a1");
  });

  test("keeps a value that is set meanwhile only until it ends, and the old one is invalidated", async () => {
    const { one, fresh, recover, builds } = await down();
    one.registry.set(keyOf("a"), "given");
    await pass(10);
    expect(one.peek("a")).toBe("given");
    await recover();
    builds.length = 0;
    expect([one.peek("a"), await fresh("a"), builds]).toEqual([undefined, "a1", ["a"]]);
  });

  test("that has ended unnoticed lets disposal send what is waiting", async () => {
    const { one, fresh } = await down();
    await rejectsCode("STORE_FAILED", done(one.edit("a")));
    one.line.fault = undefined;
    await done(one.registry.dispose());
    expect([one.line.log.at(-1), await fresh("a")]).toEqual(["close", "a2"]);
  });

  test("that goes on does not hang disposal, which says what was lost and leaves no timer", async () => {
    const { registry, line, edit } = await simulate().join();
    line.freeze();
    edit("a").catch(() => undefined);
    const error = await done(registry.dispose(), 4 * TIMEOUT).catch((thrown: unknown) => thrown);
    expect([inspect(error, { depth: 5 }), vi.getTimerCount()]).toEqual([
      expect.stringMatching(/1 invalidations were never sent/),
      0,
    ]);
  });
});

test("a store that has been disposed is left alone by a registry that still has it", async () => {
  const { join, provide } = simulate();
  const { registry, line, edit } = await join();
  const guest = provide(new Registry()).register(Store, { useValue: registry.get(Store) });
  const slow = line.hold("revoke", "call");
  const closed = Promise.all([edit("a"), registry.dispose()]);
  await pass(10);
  slow();
  await done(closed);
  expect([line.steps().split(" ").at(-1), await done(guest.getAsync(keyOf("a")))]).toEqual(["close", "a2"]);
  const error = await rejectsCode("STORE_FAILED", done(guest.invalidateAsync(Item)));
  expect([error.message, line.steps()]).toEqual([expect.stringMatching(/has been disposed/), ""]);
});
