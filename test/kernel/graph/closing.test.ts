// The order of disposal, when a registry or scope closes and when values are invalidated together.

import { all, BuildContext, lazy, Registry, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, rejectsCode, settle, throwsCode } from "../../support";
import { collected, hasSettled, key, SCOPED, TRANSIENT, workshop, type Part } from "../../workshop";

describe("dispose", () => {
  test("runs sync disposers before it returns, also after others have run, and says how many failed", async () => {
    const { registry, add, get, log } = workshop();
    for (const name of ["earlier", "a", "b"]) registry.get(add(name));
    get("earlier").closing = () => undefined;
    registry.invalidate(add("other", ["earlier"]));
    const earlier = registry.createScope();
    earlier.get(add("scoped", [], SCOPED));
    void earlier.dispose();
    get("a").closing = get("b").closing = () => JSON.parse("{") as unknown;
    const closed = registry.dispose();
    expect(log).toEqual(["scoped", "b", "a", "earlier"]);
    await expect(closed).rejects.toThrow("2 of the disposers failed.");
  });

  test("called by a disposer leaves that one its dependencies until it returns", async () => {
    const { registry, add, get, log, id } = workshop();
    add("pool");
    registry.get(add("user", ["pool"])).closing = () => {
      void registry.dispose();
      log.push("user ends");
    };
    get("pool");
    registry.get(add("other"));
    registry.invalidate(id("user"));
    await settle();
    expect(log).toEqual(["user", "user ends", "other", "pool"]);
  });

  test.each([
    [0, 0],
    [1, 0],
    [1, 1],
    [1, 2],
    [2, 2],
  ])("of scopes %i and %i leaves the others to their parent", async (...closed) => {
    const { registry, add, log } = workshop();
    const Name = token<string>("name");
    const Scoped = add("scoped", [Name], { ...SCOPED, dispose: ({ args }: Part) => log.push(String(args[0])) });
    const scopes = ["0", "1", "2"].map((name) => registry.createScope().register(Name, { useValue: name }));
    for (const scope of scopes) scope.get(Scoped);
    for (const at of closed) await scopes[at]!.dispose();
    await registry.dispose();
    expect(log.toSorted()).toEqual(["0", "1", "2"]);
  });

  test("aborts the builds of all its scopes at once, and refuses new ones there, while it waits for the first", async () => {
    const { registry, add, part } = workshop();
    const [signals, slow] = [[] as AbortSignal[], gate()];
    const useFactory = async ({ signal }: BuildContext) => (signals.push(signal), await slow.promise, part("slow"));
    const [Slow, Quick] = [add("slow", [BuildContext], { ...SCOPED, useFactory }), add("quick", [], SCOPED)];
    const [idle, ...busy] = [registry.createScope(), registry.createScope(), registry.createScope()];
    const refusals = busy.map((scope) => rejectsCode("DISPOSED", scope.getAsync(Slow)));
    const closed = registry.dispose();
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
    throwsCode("DISPOSED", () => idle.get(Quick));
    slow.open();
    await Promise.all([closed, ...refusals]);
  });

  test("called by a build aborts that build, and those that already wait", async () => {
    const { registry, add, part, log } = workshop();
    const signals: AbortSignal[] = [];
    const untilAborted = (signal: AbortSignal) =>
      new Promise((resolve) => (signals.push(signal), signal.addEventListener("abort", resolve))).then(() =>
        part("late"),
      );
    const Waiting = add("waiting", [BuildContext], { useFactory: ({ signal }: BuildContext) => untilAborted(signal) });
    const Closer = add("closer", [BuildContext], {
      useFactory({ signal }: BuildContext) {
        void registry.dispose();
        log.push(`aborted: ${String(signals[0]?.aborted)}`);
        return untilAborted(signal);
      },
    });
    await Promise.all([Waiting, Closer].map((each) => rejectsCode("DISPOSED", registry.getAsync(each))));
    await settle();
    expect(log).toEqual(["aborted: true", "late", "late"]);
  });

  test("waits for a scope that is already closing, and leaves its order alone", async () => {
    const { registry, add, log } = workshop();
    const scope = registry.createScope();
    const inner = scope.createScope();
    add("root");
    scope.get(add("outer", ["root"], SCOPED));
    inner.get(add("first", [], SCOPED));
    const second = inner.get(add("second", [], SCOPED));
    const { promise, fail } = gate();
    second.closing = () => promise;
    const own = scope.dispose();
    const closed = registry.dispose();
    await settle();
    expect(log).toEqual(["second"]);
    fail(new Error("no"));
    await expect(own).rejects.toThrow(AggregateError);
    await closed;
    expect(log).toEqual(["second", "first", "outer", "root"]);
  });

  test("is as prompt after a build has used its context past an await", async () => {
    const { registry, add, id, part, log } = workshop();
    add("sync");
    add("async", [], { useFactory: () => Promise.resolve(part("async")) });
    const useFactory = async (context: BuildContext) => {
      await settle();
      return part("user", context.get(id("sync")), await context.getAsync(id("async")));
    };
    await registry.getAsync(add("user", [BuildContext], { useFactory }));
    await settle();
    void registry.dispose();
    expect(log).toEqual(["user", "async", "sync"]);
  });

  test("waits for a disposal that an invalidation began", async () => {
    const { registry, add, log } = workshop();
    registry.get(add("other"));
    const Old = add("old");
    const end = registry.get(Old).linger();
    registry.invalidate(Old);
    const closed = registry.dispose();
    expect([await hasSettled(closed), log]).toEqual([false, ["old"]]);
    await end();
    expect([await hasSettled(closed), log]).toEqual([true, ["old", "other"]]);
  });

  test("runs one async disposer at a time, also those of a value's transients", async () => {
    const { registry, add, log } = workshop();
    const { args } = registry.get(add("top", [add("a", [], TRANSIENT), add("b", [], TRANSIENT)]));
    const ends = (args as Part[]).map((part) => part.linger());
    const closed = registry.dispose();
    await settle();
    expect(log).toHaveLength(2);
    await Promise.all([closed, ...ends.map((end) => end())]);
    expect(log).toHaveLength(3);
  });

  test("runs each clean-up in turn, after one that is async", async () => {
    const { registry, cache, log } = workshop();
    cache({}, (_name, { onDispose }) => {
      onDispose(() => log.push("first added"));
      onDispose(() => settle().then(() => log.push("last added")));
    });
    registry.get(key("value"));
    await registry.dispose();
    expect(log).toEqual(["value", "last added", "first added"]);
  });

  test.each([
    ["no disposer has run", undefined],
    ["one has succeeded", () => undefined],
    ["one has failed", () => JSON.parse("{") as unknown],
  ])("answers no get while it waits for a build, when %s", async (_name, closing) => {
    const { registry, add, part } = workshop();
    const [Ready, Old, slow] = [add("ready"), add("old"), gate()];
    const scope = registry.createScope();
    registry.get(Ready);
    if (closing) registry.get(Old).closing = closing;
    registry.invalidate(Old);
    const Slow = add("slow", [], { useFactory: () => slow.promise.then(() => part("slow")) });
    const ends = [rejectsCode("DISPOSED", registry.getAsync(Slow)), registry.dispose()];
    for (const asked of [registry, scope]) throwsCode("DISPOSED", () => asked.get(Ready));
    slow.open();
    await Promise.all(ends);
  });

  test("of a scope ends its answers, also for another scope's disposer", async () => {
    const { registry, add, errors } = workshop();
    const [Ready, scope] = [add("ready"), registry.createScope()];
    const Closer = add("closer", [], SCOPED);
    scope.get(Closer).closing = () => (void scope.dispose(), settle());
    scope.invalidate(Closer);
    expect(scope.has(Ready)).toBe(true);
    await settle();
    await settle();
    throwsCode("DISPOSED", () => scope.has(Ready));
    expect(errors).toEqual([]);
  });
});

test("a listener hears once of each kept value that leaves its slot, and of nothing else", async () => {
  const { registry, add, listen, part, id } = workshop();
  const removals = listen();
  const slow = gate();
  add("base");
  registry.lease(add("leased", ["base", add("transient", ["base"], TRANSIENT)]));
  registry.get(add("kept", [add("own", [], TRANSIENT)]));
  const pending = registry.getAsync(add("pending", ["base"], { useFactory: () => slow.promise.then(() => part("")) }));
  registry.invalidate(id("base"));
  expect(removals.splice(0).sort()).toEqual(["base invalidated", "leased invalidated"]);
  slow.open();
  await pending;
  await registry.dispose();
  expect(removals).toEqual(["pending disposed", "base disposed", "kept disposed"]);
});

describe("what is invalidated together with a lazy user", () => {
  /** `uses` are got through `lazy`. All are built in the given order, from one base. */
  function used(uses: Record<string, string[]>, order: string[], needs: Record<string, string[]> = {}) {
    const shop = workshop();
    const { add, id, get } = shop;
    add("base");
    for (const name of order)
      add(name, [...(uses[name] ?? []).map((each) => lazy(id(each))), ...(needs[name] ?? []), "base"]);
    order.forEach(get);
    for (const [name, others] of Object.entries(uses)) others.forEach((_, at) => get(name).use(at));
    return { ...shop, invalidate: () => shop.registry.invalidate(id("base")) };
  }
  const orders = ["abc", "acb", "bac", "bca", "cab", "cba"].map((order) => [order.split("")]);

  test.each(orders)("goes after it, down a chain that was built in the order %j", (order) => {
    const { invalidate, log } = used({ a: ["b"], b: ["c"] }, order);
    invalidate();
    expect(log).toEqual(["a", "b", "c", "base"]);
  });

  test.each(orders)("goes after it and its dependents, built in the order %j", (order) => {
    const { invalidate, log } = used({ b: ["c"] }, order, { a: ["b"] });
    invalidate();
    expect(log).toEqual(["a", "b", "c", "base"]);
  });

  test.each(orders)("goes all the same if the uses form a circle, built in the order %j", (order) => {
    const { invalidate, log } = used({ a: ["b", "a"], b: ["c"], c: ["a"] }, order);
    invalidate();
    expect([log.slice(0, 3).sort(), log[3]]).toEqual([["a", "b", "c"], "base"]);
  });

  test("waits for the user's async disposer, and for that of a dependent which is already going", async () => {
    const { registry, invalidate, log, get, id } = used({ b: ["c"] }, ["a", "b", "c"], { a: ["b"] });
    const [endA, endB] = [get("a").linger(), get("b").linger()];
    registry.invalidate(id("a"));
    invalidate();
    await endA();
    expect(log).toEqual(["a", "b"]);
    await endB();
    expect(log).toEqual(["a", "b", "c", "base"]);
  });

  test.each(["a", "b"])("does not wait for it while %s is leased", (leased) => {
    const { registry, invalidate, log, id } = used({ b: ["c"] }, ["a", "b", "c", "d"], { a: ["b"], d: ["b"] });
    const lease = registry.lease(id(leased));
    invalidate();
    expect([log.includes("c"), log.includes("b")]).toEqual([true, false]);
    lease.release();
    expect(log.slice(-2)).toEqual(["b", "base"]);
  });

  test("does not wait for a user that stays, or is already going, or has gone", async () => {
    const { registry, add, log, id } = workshop();
    const Used = add("used");
    const [, going] = ["stays", "going", "gone"].map((name) => {
      const user = registry.get(add(name, [lazy(Used)]));
      user.use();
      return user;
    });
    const end = going!.linger();
    for (const name of ["gone", "going", "used"]) registry.invalidate(id(name));
    expect(log).toEqual(["gone", "going", "used"]);
    await end();
  });

  test("is still ordered when the registry closes, if a lease has kept both", async () => {
    const { registry, invalidate, log, id } = used({ a: ["b"] }, ["a", "b"]);
    for (const name of ["a", "b"]) registry.lease(id(name));
    registry.lease(id("a"));
    invalidate();
    registry.lease(id("base"));
    await registry.dispose();
    expect(log.filter((name) => name !== "base")).toEqual(["a", "b"]);
  });
});

test("a scope disposes a transient after the value that got it lazily", async () => {
  const { registry, add, log } = workshop();
  const scope = registry.createScope();
  const user = scope.get(add("user", [lazy(add("tool", [], TRANSIENT))], SCOPED));
  user.use();
  await scope.dispose();
  expect(log).toEqual(["user", "tool"]);
});

test.each(["user", "used"])("a lazy use does not keep a scope in memory that had the %s", async (inScope) => {
  const { registry, add, id } = workshop();
  const Shared = add("shared", [lazy(add("transient", [], TRANSIENT))]);
  async function request() {
    const scope = registry.createScope();
    if (inScope === "user") {
      const user = scope.get(add("user", [lazy(Shared)], SCOPED));
      user.use();
      await scope.dispose();
    } else {
      // The user has been handed over, and has no part in the graph any more.
      const user = scope.get(
        add("plain", [lazy(Shared)], { ...TRANSIENT, useFactory: (use: () => Part) => (use(), use) }),
      );
      (user as unknown as () => Part)();
      await scope.dispose();
    }
    return new WeakRef<Registry>(scope);
  }
  expect(await collected(await request())).toEqual([true]);
  expect(registry.has(id("shared"))).toBe(true);
});

test("unload waits for the disposers of a plugin's transients, and not for a lease or another's value", async () => {
  const { registry, add, log, part, id } = workshop();
  const [Tool, Others] = [add("tool", [], TRANSIENT), token<Part>("others")];
  registry.register(Others, { useFactory: () => part("other"), multi: true });
  const plugin = registry.load(() => add("plugin", [Tool, all(Others)]));
  const end = (registry.get(id("plugin")).args[0] as Part).linger();
  const unloaded = plugin.unload();
  expect([await hasSettled(unloaded), log]).toEqual([false, ["plugin", "tool"]]);
  await end();
  expect(await hasSettled(unloaded)).toBe(true);
});

test("unload does not wait for a value of its dependencies that is evicted as it goes", async () => {
  const { registry, add, cache, log, id } = workshop();
  cache({ idle: 0 });
  const plugin = registry.load(() => add("plugin", [key("cached")]));
  const end = (registry.get(id("plugin")).args[0] as Part).linger();
  expect([await hasSettled(plugin.unload()), log]).toEqual([true, ["plugin", "cached"]]);
  await end();
});

test("a scope that a listener disposes ends, though one of its gets waited for an invalidated build", async () => {
  const [Config, Db] = [token<object>("config"), token<object>("db")];
  const { promise, open } = gate<object>();
  const registry = new Registry()
    .register(Config, { useFactory: () => ({}) })
    .register(Db, { deps: [Config], useFactory: () => promise });
  const scope = registry.createScope();
  const refused = rejectsCode("DISPOSED", scope.getAsync(Db));
  const closings: Promise<void>[] = [];
  registry.observe(({ type }) => type === "remove" && closings.push(scope.dispose()));
  registry.invalidate(Config);
  open({});
  await refused;
  expect(await Promise.all(closings.map(hasSettled))).toEqual([true]);
});
