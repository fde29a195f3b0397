// What keeps a value alive, who owns it, and when it is let go.

import { all, BuildContext, Registry, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, settle, throwsCode } from "../../support";
import { collected, key, PartKey, TRANSIENT, workshop, type Part } from "../../workshop";

describe("an async get", () => {
  test("delivers a live value though dispose is called before it is awaited", async () => {
    const { registry, add, log } = workshop();
    const delivery = registry.getAsync(add("value"));
    const closed = registry.dispose();
    await delivery;
    expect(log).toEqual([]);
    await closed;
    expect(log).toEqual(["value"]);
  });

  test("of the registry itself holds nothing up", async () => {
    const { registry } = workshop();
    expect(await registry.getAsync(Registry)).toBe(registry);
    await registry.dispose();
  });

  test.each([
    ["root", ["base"]],
    ["scope", ["transient", "base"]],
  ])("from the %s of a transient that is invalidated on its way disposes %j, later", async (from, disposed) => {
    const { registry, add, log } = workshop();
    const Base = add("base");
    const delivery = (from === "root" ? registry : registry.createScope()).getAsync(
      add("transient", [Base], TRANSIENT),
    );
    registry.invalidate(Base);
    await delivery;
    expect(log).toEqual([]);
    await settle();
    expect(log).toEqual(disposed);
  });
});

describe("a scope keeps a transient", () => {
  const plain = (...args: unknown[]) => ({ args });
  const PLAIN = { ...TRANSIENT, useFactory: plain };

  test("that it gave through an alias or a list, and disposes it", async () => {
    const { registry, add, part, log } = workshop();
    const [Alias, Many] = [token<Part>("alias"), token<Part>("many")];
    registry.register(Alias, { useToken: add("aliased", [], TRANSIENT) });
    registry.register(Many, { useFactory: () => part("member"), multi: true, ...TRANSIENT });
    const scope = registry.createScope();
    scope.get(Alias);
    scope.get(all(Many));
    await scope.dispose();
    expect(log).toEqual(["member", "aliased"]);
  });

  test("that has only a clean-up, or only a part with a disposer", async () => {
    const { registry, add, log } = workshop();
    const useFactory = ({ onDispose }: BuildContext) => (onDispose(() => log.push("clean-up")), {});
    const scope = registry.createScope();
    scope.get(add("cleaning", [BuildContext], { ...TRANSIENT, useFactory }));
    scope.get(add("outer", [add("sibling", [], PLAIN), add("part", [], TRANSIENT), "sibling"], PLAIN));
    await scope.dispose();
    expect(log).toEqual(["part", "clean-up"]);
  });

  test("only if it has something to dispose or to keep from eviction", async () => {
    const { registry, add, cache } = workshop();
    cache({ max: 5 });
    const scope = registry.createScope();
    const ofSingleton = add("of a singleton", [add("singleton"), add("inner", [], PLAIN)], PLAIN);
    const ofCached = add("of a cached value", [key("cached")], PLAIN);
    const references = [ofSingleton, ofCached].map((each) => new WeakRef(scope.get(each)));
    expect(await collected(...references)).toEqual([true, false]);
    await scope.dispose();
  });

  test("without looking twice at what one resolution shares", () => {
    const { registry, add } = workshop();
    let rung = add("0", [], PLAIN);
    for (let height = 1; height < 60; height++) {
      const sides = ["left", "right"].map((side) => add(`${side} ${height}`, [rung], PLAIN));
      rung = add(String(height), sides, { ...PLAIN, lifetime: "resolution" });
    }
    expect(registry.createScope().get(rung).args).toHaveLength(2);
  });
});

describe("an object is disposed", () => {
  test("by a slot that gets it after the root gave it away as a transient", async () => {
    const { registry, add, log } = workshop();
    const given = registry.get(add("transient", [], TRANSIENT));
    registry.get(add("keeper", [], { useFactory: () => given }));
    await registry.dispose();
    expect(log).toEqual(["transient"]);
  });

  test.each(["singleton", "scoped"])(
    "as a %s by the first disposer that it has, if that is a function",
    async (lifetime) => {
      const { registry, add, log } = workshop();
      const noting = (text: string) => () => void log.push(text);
      const values = [
        { [Symbol.asyncDispose]: noting("async"), [Symbol.dispose]: noting("no"), dispose: noting("no") },
        { [Symbol.dispose]: noting("sync"), dispose: noting("no") },
        { dispose: "a field" },
        { [Symbol.asyncDispose]: noting("only async") },
        { [Symbol.dispose]: noting("only sync") },
      ];
      const scope = registry.createScope();
      values.forEach((value, at) => scope.get(add(String(at), [], { useFactory: () => value, lifetime })));
      await registry.dispose();
      expect(log).toEqual(["only sync", "only async", "sync", "async"]);
    },
  );

  test("without a fault if it has lost its disposer since", async () => {
    const { registry, add } = workshop();
    const value = registry.get(add("value", [], { useFactory: () => ({ dispose: () => expect.unreachable() }) }));
    Reflect.deleteProperty(value, "dispose");
    await expect(registry.dispose()).resolves.toBeUndefined();
  });

  test("when the last slot lets go, by the option of the first, though it has no disposer of its own", () => {
    const { registry, add, log } = workshop();
    const shared = {};
    const Owner = add("owner", [], { useFactory: () => shared, dispose: () => log.push("by the owner") });
    const Other = add("other", [], { useFactory: () => shared });
    const Later = add("later", [], { useFactory: () => shared, dispose: () => log.push("by the later") });
    for (const each of [Owner, Other]) registry.get(each);
    registry.invalidate(Owner);
    expect(log).toEqual([]);
    registry.invalidate(Other);
    registry.get(Later);
    registry.invalidate(Later);
    expect(log).toEqual(["by the owner", "by the later"]);
  });

  test("no sooner if the last slot is that of a hot class, whose constructor returns it", async () => {
    const { registry, log } = workshop();
    const pool: { only?: Pooled } = {};
    class Pooled {
      constructor() {
        return (pool.only ??= this);
      }
    }
    const Owner = token<Pooled>("owner");
    registry.register(Pooled, { lifetime: "scoped" });
    registry.register(Owner, { useFactory: () => new Pooled(), dispose: () => log.push("disposed") }).get(Owner);
    const scopes = Array.from({ length: 510 }, () => registry.createScope());
    for (const scope of scopes) scope.get(Pooled);
    registry.invalidate(Owner);
    for (const scope of scopes.slice(0, -1)) void scope.dispose();
    expect(log).toEqual([]);
    await scopes.at(-1)?.dispose();
    expect(log).toEqual(["disposed"]);
  });

  test("but equal primitives are not one object, and each slot disposes its own", async () => {
    const { registry, add, log } = workshop();
    for (const name of ["a", "b"]) registry.get(add(name, [], { useFactory: () => 3, dispose: () => log.push(name) }));
    await registry.dispose();
    expect(log).toEqual(["b", "a"]);
  });

  test("by a slot though it had no disposer when it was lent", async () => {
    const { registry, add, log } = workshop();
    const value: { dispose?: () => unknown } = {};
    registry.register(token("lent"), { useValue: value });
    value.dispose = () => log.push("disposed");
    registry.get(add("owner", [], { useFactory: () => value }));
    await registry.dispose();
    expect(log).toEqual(["disposed"]);
  });
});

describe("a lease", () => {
  test("of a value that was already there keeps it from eviction", () => {
    const { registry, cache, log } = workshop();
    cache({ max: 2 });
    registry.get(key("a"));
    using _ = registry.lease(key("a"));
    for (const name of ["b", "c"]) registry.get(key(name));
    expect([log, registry.peek(key("a"))?.name]).toEqual([["b"], "a"]);
  });

  test("is told of an invalidation that comes while it is on its way", async () => {
    const { registry, add, log } = workshop();
    const Value = add("value");
    const leasing = registry.leaseAsync(Value);
    registry.invalidate(Value);
    const lease = await leasing;
    await settle();
    expect([lease.signal.aborted, log]).toEqual([true, []]);
  });

  test("is told nothing once it has been released, not even by a disposer of the same invalidation", () => {
    const { registry, add } = workshop();
    const Base = add("base");
    const lease = registry.lease(Base);
    const { signal } = lease;
    registry.get(add("user", [Base])).closing = lease.release;
    registry.invalidate(Base);
    expect([signal.aborted, lease.signal.aborted]).toEqual([false, false]);
  });
});

describe("a sync get that a build makes of an async value", () => {
  test("is no dependency, and leaves those that came before and after it", async () => {
    const { registry, add, part, id } = workshop();
    const outer: { get?: BuildContext["get"] } = {};
    const Async = add("async", [], { useFactory: async () => (outer.get?.(id("inner")), part("async")) });
    const others = ["before", "inner", "after"].map((name) => add(name));
    const Top = add("top", [BuildContext], {
      useFactory({ get }: BuildContext) {
        (outer.get = get)(id("before"));
        throwsCode("ASYNC", () => get(Async));
        return part("top", get(id("after")));
      },
    });
    const top = registry.get(Top);
    await registry.getAsync(Async);
    registry.invalidate(Async);
    expect(registry.get(Top)).toBe(top);
    const disposals = others.map((other) => {
      const base = registry.get(other);
      let count = 0;
      base.closing = () => count++;
      return () => count;
    });
    for (const other of others) registry.invalidate(other);
    expect(disposals.map((count) => count())).toEqual([1, 1, 1]);
  });

  test("is told to use the context, and a caller's is told to use the registry", () => {
    const { registry, add, part } = workshop();
    const Async = add("async", [], { useFactory: async () => part("async") });
    const Top = add("top", [BuildContext], { useFactory: ({ get }: BuildContext) => get(Async) });
    expect(throwsCode("ASYNC", () => registry.get(Top)).message).toMatch(/use await context\.getAsync/);
    for (const call of ["get", "lease"] as const) {
      expect(throwsCode("ASYNC", () => registry[call](Async)).message).toMatch(
        /^async is async, and is not built yet\. Use await getAsync.*beforehand with await start\(async\)\.$/,
      );
    }
  });
});

test("a build that only waits, and is cancelled, disposes its transients after its dependent's", async () => {
  const { registry, add, part, log } = workshop();
  const [slow, running] = [gate(), gate()];
  const Slow = add("slow", [], { useFactory: () => slow.promise.then(() => part("slow")) });
  const Waiting = add("waiting", [add("tool", [], TRANSIENT), Slow]);
  const leaving = new AbortController();
  const Top = add("top", [BuildContext], {
    useFactory: ({ getAsync }: BuildContext) => Promise.all([getAsync(Waiting), running.promise]),
  });
  const refusal = expect(registry.getAsync(Top, { signal: leaving.signal })).rejects.toBe("left");
  leaving.abort("left");
  await refusal;
  const closed = registry.dispose();
  slow.open();
  running.open();
  await closed;
  expect(log.toSorted()).toEqual(["slow", "tool"]);
});

test("the disposal of a long chain takes no stack, also when it starts from the top", () => {
  const { registry, cache, log } = workshop();
  cache({}, (name, { get }) => name !== "0" && get(key(String(Number(name) - 1))));
  for (let link = 0; link < 6000; link++) registry.get(key(String(link)));
  registry.invalidate(PartKey);
  expect([log.length, log[0], log.at(-1)]).toEqual([6000, "5999", "0"]);
});

test("a disposer that invalidates another value finishes before that one's starts", () => {
  const { registry, add, log } = workshop();
  const [First, Second] = [add("first"), add("second")];
  registry.get(Second);
  registry.get(First).closing = () => (registry.invalidate(Second), log.push("first ends"));
  registry.invalidate(First);
  expect(log).toEqual(["first", "first ends", "second"]);
});
