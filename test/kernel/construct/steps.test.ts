// The corners of one build: its context, its waiting, its limits, and what its errors say.

import { BuildContext, compareBy, generator, Key, lazy, Registry, Requester, token, type Dependency } from "typeslot";
import { afterEach, describe, expect, test, vi } from "vitest";
import { fakeTime, gate, rejectsCode, settle, throwsCode, untyped } from "../../support";
import { collected, hasSettled, key, Part, PartKey, SCOPED, TRANSIENT, workshop } from "../../workshop";

afterEach(() => void vi.useRealTimers());
const never = new Promise<never>(() => undefined);

describe("DISPOSED names what was asked for", () => {
  test("in a get that comes afterwards, or that was waiting", async () => {
    const { registry, add } = workshop();
    const Slow = add("slow", [], { useFactory: settle });
    const waiting = rejectsCode("DISPOSED", registry.getAsync(Slow));
    await registry.dispose();
    const errors = [
      await waiting,
      await rejectsCode("DISPOSED", registry.getAsync(Slow)),
      throwsCode("DISPOSED", () => registry.get(Slow)),
    ];
    expect(errors.map(({ path }) => path)).toEqual([["slow"], ["slow"], ["slow"]]);
    const plain = throwsCode("DISPOSED", () => registry.createScope());
    expect([plain.path, plain.message]).toEqual([[], expect.stringMatching(/is disposed.*make a new one/)]);
  });

  test("in a disposer's get of what is gone or was never built, and in its lease", async () => {
    const { registry, add } = workshop();
    const [Alive, Last, Gone, Unbuilt] = [add("alive"), add("last"), add("gone"), add("unbuilt")];
    const paths: unknown[] = [];
    registry.get(Alive);
    registry.get(Last).closing = async () => {
      for (const each of [Gone, Unbuilt]) paths.push(throwsCode("DISPOSED", () => registry.get(each)).path);
      await rejectsCode("DISPOSED", registry.leaseAsync(Alive));
    };
    const scoped = add("scoped gone", [], SCOPED);
    const scope = registry.createScope();
    scope.get(add("scoped last", [], SCOPED)).closing = () =>
      paths.push(throwsCode("DISPOSED", () => scope.get(scoped)).path);
    scope.get(scoped);
    registry.get(Gone);
    await registry.dispose();
    expect(paths).toEqual([["scoped gone"], ["gone"], ["unbuilt"]]);
  });
});

describe("a stack overflow", () => {
  function failing(depth: number, thrown: unknown) {
    const { registry, cache } = workshop();
    cache({}, (name, { get }) => {
      if (Number(name) === depth) throw thrown;
      get(key(String(Number(name) + 1)));
    });
    return () => registry.get(key("1"));
  }

  test.each([new RangeError("Maximum call stack size exceeded"), new Error("too much recursion")])(
    "that says %s is TOO_DEEP in a long chain, and the generator's own fault in a short one",
    (overflow) => {
      expect(throwsCode("TOO_DEEP", failing(101, overflow)).message).toMatch(/limit is 2048.*never stops asking/);
      expect(throwsCode("BUILD_FAILED", failing(100, overflow)).cause).toBe(overflow);
    },
  );

  test("is TOO_DEEP too if it comes while a key is read, and keeps its whole path", () => {
    const { registry, cache } = workshop();
    const overflowing = Object.defineProperty(key(""), "name", {
      get() {
        throw new RangeError("Maximum call stack size exceeded");
      },
    });
    cache({}, (name, { get }) => get(name === "150" ? overflowing : key(String(Number(name) + 1))));
    expect(throwsCode("TOO_DEEP", () => registry.get(key("1"))).path).toHaveLength(150);
  });

  test.each([new Error("no"), "call stack"])("is not suspected of %s", (thrown) => {
    expect(throwsCode("BUILD_FAILED", failing(101, thrown)).cause).toBe(thrown);
  });
});

test("the depth of a chain counts across awaits, and is back to nothing afterwards", async () => {
  const { registry, cache } = workshop();
  // Link 0 gets one more through the sync get, so a chain from link n is n + 2 long.
  cache({}, (name, { get, getAsync }) => {
    if (name === "end") return undefined;
    return name === "0" ? Promise.resolve().then(() => get(key("end"))) : getAsync(key(String(Number(name) - 1)));
  });
  expect((await rejectsCode("TOO_DEEP", registry.getAsync(key("2047")))).path.at(-1)).toMatch(/"end"/);
  expect((await registry.getAsync(key("2046"))).name).toBe("2046");
});

describe("a cycle", () => {
  test("of transients is found before any is built twice", () => {
    const { registry, add, id, cache } = workshop();
    const builds: string[] = [];
    for (const [name, next] of ["ab", "ba"]) {
      const useFactory = ({ get }: BuildContext) => (builds.push(name!), get(id(next!)));
      add(name!, [BuildContext], { ...TRANSIENT, useFactory });
    }
    expect([throwsCode("CYCLE", () => registry.get(id("a"))).path, builds.splice(0)]).toEqual([
      ["a", "b", "a"],
      ["a", "b"],
    ]);

    cache(TRANSIENT, (name, { get }) => (builds.push(name), get(key({ a: "b", b: "c", c: "b" }[name]!))));
    const { path } = throwsCode("CYCLE", () => registry.get(key("a")));
    expect([path.join().match(/"\w"/g)?.join(""), builds]).toEqual(['"a""b""c""b"', ["a", "b", "c"]]);
  });

  test("of transient keys is not suspected of two classes with equal fields, or of keys that hold a function", () => {
    class Step extends Key.of(token<number>("steps")) {
      constructor(readonly next: () => boolean) {
        super();
      }
    }
    let left = 3;
    const next = () => left-- > 0;
    const create = (step: Step, { get }: BuildContext): number => (step.next() ? 1 + get(new Step(next)) : 0);
    expect(new Registry().registerGenerator(Step, { create, ...TRANSIENT }).get(new Step(next))).toBe(3);
  });

  test.each(["get", "getAsync"] as const)("of one is found by its context's %s after an await", async (call) => {
    const { registry, add, id } = workshop();
    const useFactory = async (context: BuildContext) => (await settle(), context[call](id("self")));
    const refused = registry.getAsync(add("self", [BuildContext], { useFactory }));
    expect((await rejectsCode("CYCLE", refused)).path).toEqual(["self", "self"]);
  });

  test("across awaits has only builds in its path, and a diamond is none", async () => {
    const { registry, cache } = workshop();
    const needs: Record<string, string[]> = {
      a: ["b"],
      b: ["c"],
      c: ["a"],
      top: ["left", "right"],
      left: ["right"],
      right: ["end"],
    };
    cache({}, async (name, { getAsync }) => (await settle(), Promise.all((needs[name] ?? []).map(key).map(getAsync))));
    const { path } = await rejectsCode("CYCLE", registry.getAsync(key("a")));
    expect(path).toEqual(["a", "b", "c", "a"].map((name) => String(key(name))));
    expect((await registry.getAsync(key("top"))).name).toBe("top");
  });

  test("is not seen in a wait that has ended", async () => {
    const { registry, cache } = workshop();
    const [leaving, later] = [new AbortController(), gate()];
    cache({}, async (name, { getAsync }) => {
      if (name === "b") return (await later.promise, getAsync(key("a")));
      await getAsync(key("b"), { signal: leaving.signal }).catch(settle);
      return settle();
    });
    const values = [registry.getAsync(key("b")), registry.getAsync(key("a"))];
    leaving.abort();
    later.open();
    expect((await Promise.all(values)).map(({ name }) => name)).toEqual(["b", "a"]);
  });

  test("of invalidations says so", async () => {
    const { registry, add, id } = workshop();
    const Restless = add("restless", [], { useFactory: () => (registry.invalidate(id("restless")), {}) });
    const { path, message } = throwsCode("CYCLE", () => registry.get(Restless));
    expect([path, message]).toEqual([["restless"], expect.stringMatching(/^restless was invalidated 1000 times/)]);
  });
});

describe("CAPTIVE says how to mend", () => {
  function scoped() {
    const shop = workshop();
    shop.add("user", [], SCOPED);
    shop.add("middle", ["user"], TRANSIENT);
    return {
      ...shop,
      messageOf: (asked: Dependency, scope = shop.registry.createScope()) =>
        throwsCode("CAPTIVE", () => scope.get(asked)).message,
    };
  }

  test("a factory, a class that is not decorated, and a key class", () => {
    const { registry, add, id, cache, messageOf } = scoped();
    class Plain {}
    registry.register(Plain, { deps: [id("middle")] });
    cache({}, (_name, { get }) => get(id("middle")));
    expect(messageOf(add("top", ["middle"]))).toMatch(
      /^The singleton top needs user, .* Give top lifetime: "scoped"\./,
    );
    expect(messageOf(Plain)).toMatch(/Give Plain lifetime: "scoped"\./);
    expect(messageOf(key("a"))).toMatch(/Give PartKey a generator with lifetime: "scoped"\./);
  });

  test("a generator class, but not a factory that happens to be one", () => {
    const { id, messageOf } = scoped();
    class OwnKey extends PartKey {}
    class Maker {
      create = untyped(() => undefined);
    }
    generator(OwnKey, { deps: [id("user")] })(Maker);
    expect(messageOf(Maker)).toMatch(/A @generator class is always a singleton/);
  });

  test("what a named scope keeps, which may use a singleton's key but no scoped one", () => {
    const { registry, add, cache, part, messageOf } = scoped();
    const tenant = registry.createNamedScope("tenant");
    const named = { ...SCOPED, scope: "tenant" };
    class SharedKey extends PartKey {}
    cache(SCOPED);
    registry.registerGenerator(SharedKey, { create: () => part("shared") });
    expect(messageOf(add("pool", [key("a")], named), tenant)).toMatch(
      /^The "tenant" scope's pool needs PartKey, .* Take the option scope from pool\./,
    );
    expect(tenant.get(add("fine", [new SharedKey("a")], named)).name).toBe("fine");
  });

  test("but a scope's own singleton that needs another named scope is NEEDS_SCOPE", () => {
    const { registry, add, part, id } = scoped();
    const scope = registry.createScope();
    scope.register(id("own"), {
      deps: [add("pool", [], { ...SCOPED, scope: "tenant" })],
      useFactory: () => part("own"),
    });
    throwsCode("NEEDS_SCOPE", () => scope.get(id("own")));
  });
});

test("MISSING blames a singleton only for what the scope that asked does have", () => {
  const { registry, add, id, part } = workshop();
  const scope = registry.createScope().register(id("given"), { useValue: part("given") });
  const Top = add("top", [add("middle", ["given"], TRANSIENT)]);
  expect(throwsCode("MISSING", () => scope.get(Top)).message).toMatch(/^The scope that asked has given, but top is/);
  expect(throwsCode("MISSING", () => registry.get(Top)).message).toMatch(/^Nothing provides given/);
  throwsCode("BUILD_FAILED", () => scope.get(add("broken", [], { useFactory: () => JSON.parse("{") as unknown })));
});

test("ASYNC leads to the build that waits, and does not advise start for what a scope keeps", () => {
  const { registry, add } = workshop();
  add("middle", [add("ready"), add("async", [], { useFactory: () => never }), add("also ready")]);
  const { path, message } = throwsCode("ASYNC", () => registry.createScope().get(add("top", ["middle"], SCOPED)));
  expect([path, message]).toEqual([
    ["top", "middle", "async"],
    expect.stringMatching(/^async is async.* in place of this call\.\n/),
  ]);
});

describe("a value that is a promise", () => {
  test("is not awaited if it is given, or is an instance of a class", () => {
    class Job extends Promise<void> {
      constructor() {
        super(() => undefined);
      }
    }
    const Given = token<Promise<never>>("given");
    const registry = new Registry().register(Job).register(Given, { useValue: never, init: () => undefined });
    expect([registry.get(Job) instanceof Job, registry.get(Given) === never]).toEqual([true, true]);
  });
});

test("a given value with init is disposed once, after what uses it", async () => {
  const { registry, add, id, part, log } = workshop();
  const dispose = (value: Part) => void value.dispose();
  registry.register(id("given"), { useValue: part("given"), init: () => log.push("init"), dispose });
  const lease = registry.lease(add("user", ["given"]));
  registry.replace(id("given"), { useValue: part("other") });
  expect(log).toEqual(["init"]);
  lease.release();
  await registry.dispose();
  expect(log).toEqual(["init", "user", "given"]);
});

describe("a build that invalidates itself", () => {
  test("is started up and kept alive for the build that asked, and both are then built again", () => {
    const { registry, add, id, part, log } = workshop();
    let builds = 0;
    const useFactory = () => (builds++ === 0 && registry.invalidate(id("inner")), part("inner"));
    add("inner", [], { useFactory, init: () => log.push("init") });
    registry.get(add("outer", ["inner"]));
    expect(log).toEqual(["init", "outer", "inner", "init"]);
  });

  test.each(["at once", "after its dependency"])("%s has its signal aborted, and its value disposed", async (when) => {
    const { registry, add, id, part, log, errors } = workshop();
    const signals: AbortSignal[] = [];
    add("dependency", [], when === "at once" ? {} : { useFactory: settle });
    async function useFactory({ signal }: BuildContext) {
      if (signals.push(signal) === 1) registry.invalidate(id("self"));
      await settle();
      return part(`build ${signals.indexOf(signal)}`);
    }
    const value = await registry.getAsync(
      add("self", [BuildContext, "dependency"], { useFactory, init: () => log.push("init") }),
    );
    expect([value.name, signals.map(({ aborted }) => aborted), log, errors]).toEqual([
      "build 1",
      [true, false],
      ["build 0", "init"],
      [],
    ]);
  });

  test("while its arguments are gathered never runs its factory for that attempt", async () => {
    const { registry, add, id, part } = workshop();
    let [attempts, builds] = [0, 0];
    add("slow", [], { useFactory: settle });
    add("upsetting", [], { ...TRANSIENT, useFactory: () => attempts++ === 0 && registry.invalidate(id("top")) });
    await registry.getAsync(add("top", ["upsetting", "slow", "slow"], { useFactory: () => (builds++, part("top")) }));
    expect([attempts, builds]).toEqual([2, 1]);
  });

  test("is built again by a get that took a shortcut", () => {
    const { registry, cache, log } = workshop();
    let builds = 0;
    cache({}, (name) => name === "b" && builds++ === 0 && registry.invalidate(key("b")));
    for (const name of ["a", "a", "b"]) registry.get(key(name));
    expect([builds, log, registry.stats(PartKey).size]).toEqual([2, ["b"], 2]);
  });
});

test("a build that is invalidated just as its dependency lands does not run", async () => {
  const { registry, add, part } = workshop();
  const slow = gate<Part>();
  let builds = 0;
  const Top = add("top", [add("slow", [], { useFactory: () => slow.promise })], {
    useFactory: () => (builds++, part("top")),
  });
  const value = registry.getAsync(Top);
  void slow.promise.then(() => registry.invalidate(Top));
  slow.open(part("slow"));
  await value;
  expect(builds).toBe(1);
});

test("a build that fails after it was aborted is not reported, and leaves its successor alone", async () => {
  const { registry, add, part, errors } = workshop();
  const first = gate<Part>();
  const results = [first.promise, Promise.resolve(part("second"))];
  const Value = add("value", [], { useFactory: () => results.shift() });
  const asked = registry.getAsync(Value);
  registry.invalidate(Value);
  const second = await asked;
  first.fail(new Error("aborted"));
  await settle();
  expect([registry.get(Value) === second, errors]).toEqual([true, []]);
});

test("a value that its constructor got lazily is disposed after it", async () => {
  const { registry, add, part, log } = workshop();
  const Used = add("used");
  registry.get(add("user", [lazy(Used)], { useFactory: (get: () => Part) => (get(), part("user", get)) })).use();
  const Early = add("early", [lazy(Used)], { useFactory: (get: () => Part) => (get(), part("early")) });
  registry.get(Early);
  registry.lease(Used);
  await registry.dispose();
  expect(log.at(-1)).toBe("used");
});

test("a key that changes under its generator is refused", () => {
  class Point {
    x = 1;
  }
  compareBy(Point, ({ x }) => x);
  const { registry, cache } = workshop();
  cache({}, (point) => (untyped(point) as Point).x++);
  const { message } = throwsCode("BAD_KEY", () => registry.get(key(untyped(new Point()))));
  expect(message).toMatch(/changed while its value was built\. Point has no clone\(\)/);
});

test("a listener is told how long a build took, and a get that joins one counts as a hit", async () => {
  fakeTime();
  vi.advanceTimersByTime(500);
  const { registry, cache } = workshop();
  const events: unknown[] = [];
  cache({}, async () => vi.advanceTimersByTime(30));
  registry.observe((event) => events.push(event));
  await Promise.all([registry.getAsync(key("a")), registry.getAsync(key("a"))]);
  registry.lease(key("a"));
  expect([events, registry.stats(PartKey)]).toMatchObject([[{ type: "build", ms: 30 }], { hits: 2, misses: 1 }]);
});

describe("a context", () => {
  function kept(options: object = {}) {
    const shop = workshop();
    const Holder = shop.add("holder", [BuildContext], options);
    return { ...shop, Holder, contextOf: (value: Part) => value.args[0] as BuildContext };
  }

  test("makes what it awaits a dependency, whatever that is", async () => {
    const { registry, add, part, log } = workshop();
    const Base = add("base");
    const useFactory = async ({ getAsync }: BuildContext) =>
      part("top", await getAsync(Base), await getAsync(Registry));
    await registry.getAsync(add("top", [BuildContext], { useFactory }));
    registry.invalidate(Base);
    expect(log).toEqual(["top", "base"]);
  });

  test("makes a call that its build did not await a dependency too, unless the value is given away or gone", async () => {
    const { registry, add, part, log } = workshop();
    const Slow = add("slow", [], { useFactory: () => settle().then(() => part("slow")) });
    const calls: Promise<unknown>[] = [];
    const starting = (name: string, options = {}) =>
      add(name, [BuildContext], {
        useFactory: ({ getAsync }: BuildContext) => (calls.push(getAsync(Slow)), part(name)),
        ...options,
      });
    const [Kept, Given, Going] = [starting("kept"), starting("given", TRANSIENT), starting("going")];
    for (const each of [Kept, Given]) registry.get(each);
    const end = registry.get(Going).linger();
    registry.invalidate(Going);
    expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual([
      "fulfilled",
      "fulfilled",
      "rejected",
    ]);
    await end();
    registry.invalidate(Slow);
    expect(log).toEqual(["going", "kept", "slow"]);
  });

  test("still gets after its build, without a hold", async () => {
    const { registry, add, Holder, contextOf, log } = kept();
    const [context, Late] = [contextOf(registry.get(Holder)), add("late")];
    expect((await context.getAsync(Late)).name).toBe("late");
    registry.invalidate(Late);
    expect(log).toEqual(["late"]);
  });

  test("runs a clean-up at once that comes during its disposal, or after its scope has closed", async () => {
    const { registry, add, Holder, contextOf, log, errors } = kept();
    const value = registry.get(Holder);
    contextOf(value).onDispose(() => log.push("in time"));
    const end = value.linger();
    registry.invalidate(Holder);
    contextOf(value).onDispose(() => log.push("during"));
    await end();
    const scope = registry.createScope();
    const given = scope.get(
      add("plain", [BuildContext], { ...TRANSIENT, useFactory: (...args: unknown[]) => ({ args }) }),
    );
    await scope.dispose();
    contextOf(given).onDispose(() => log.push("after"));
    expect([log, errors]).toEqual([["holder", "during", "in time", "after"], []]);
    expect(throwsCode("BAD_ARGUMENT", () => contextOf(value).onDispose(untyped(1))).message).toMatch(/onDispose\(\)/);
  });

  test("gives a signal that fires though it was first read after an await", async () => {
    const { registry, add } = workshop();
    const signals: AbortSignal[] = [];
    const useFactory = async (context: BuildContext) => (await settle(), signals.push(context.signal), settle());
    const Slow = add("slow", [BuildContext], { useFactory });
    const value = registry.getAsync(Slow);
    await settle();
    registry.invalidate(Slow);
    expect(signals[0]?.aborted).toBe(true);
    await value;
  });

  test("is what makes an async call a part of the build, for Requester", async () => {
    const { registry, add } = workshop();
    const Logger = add("logger", [Requester], TRANSIENT);
    const useFactory = ({ getAsync }: BuildContext) => Promise.all([getAsync(Logger), registry.getAsync(Logger)]);
    const Top = add("top", [BuildContext], { useFactory });
    const loggers = untyped(await registry.getAsync(Top)) as Part[];
    expect(loggers.map(({ args }) => args[0])).toEqual([Top, undefined]);
  });
});

test("what a resolution shares is built again if it failed, and outlasts a sync get that could not wait for it", async () => {
  const { registry, add, part } = workshop();
  let builds = 0;
  const useFactory = () => (builds++ === 0 ? (JSON.parse("{") as unknown) : settle().then(() => part("shared")));
  const Shared = add("shared", [], { lifetime: "resolution", useFactory });
  function top({ get, getAsync }: BuildContext) {
    throwsCode("BUILD_FAILED", () => get(Shared));
    const shared = getAsync(Shared);
    throwsCode("ASYNC", () => get(Shared));
    return shared;
  }
  expect([
    (await registry.getAsync(add("top", [BuildContext], { ...TRANSIENT, useFactory: top }))).name,
    builds,
  ]).toEqual(["shared", 2]);
});

describe("a caller's signal", () => {
  test("must be given as an option, and be one", async () => {
    const { registry } = workshop();
    const messageOf = async (...args: unknown[]) =>
      (await rejectsCode("BAD_ARGUMENT", registry.getAsync(untyped(args[0]), untyped(args[1])))).message;
    expect(await messageOf(Registry, AbortSignal.abort())).toMatch(/\{ signal \}/);
    expect(await messageOf(Registry, { signal: 1 })).toMatch(/"signal" of an async get must be an AbortSignal/);
    expect(await messageOf(1)).toMatch(/^What is asked for must be/);
  });

  test("is let go when the get fails, or succeeds", async () => {
    const { registry, add, id } = workshop();
    const { signal } = new AbortController();
    const removals = vi.spyOn(signal, "removeEventListener");
    await rejectsCode("MISSING", registry.getAsync(id("absent"), { signal }));
    await registry.getAsync(add("present"), { signal });
    expect(removals.mock.calls.map(([type]) => type)).toEqual(["abort", "abort"]);
  });

  test("that the build itself fires aborts that build", async () => {
    const { registry, add } = workshop();
    const [leaving, signals] = [new AbortController(), [] as AbortSignal[]];
    const useFactory = ({ signal }: BuildContext) => (signals.push(signal), leaving.abort("left"), never);
    await expect(
      registry.getAsync(add("slow", [BuildContext], { useFactory }), { signal: leaving.signal }),
    ).rejects.toBe("left");
    expect(signals[0]?.aborted).toBe(true);
  });

  test("leaves nothing of its caller behind, on a build that others still wait for", async () => {
    const { registry, add } = workshop();
    const Slow = add("slow", [], { useFactory: () => never });
    void registry.getAsync(Slow);
    async function leave() {
      const leaving = new AbortController();
      const refusal = registry.getAsync(Slow, { signal: leaving.signal }).catch(() => undefined);
      leaving.abort("left");
      await refusal;
      return new WeakRef(leaving.signal);
    }
    expect([await collected(await leave()), registry.has(Slow)]).toEqual([[true], true]);
  });
});

test("a get whose scope is disposed by the build that it starts does not wait for that build", async () => {
  const { registry, add } = workshop();
  const scope = registry.createScope();
  const refusal = rejectsCode(
    "DISPOSED",
    scope.getAsync(add("slow", [], { useFactory: () => (void scope.dispose(), never) })),
  );
  expect(await hasSettled(refusal)).toBe(true);
  await refusal;
});

describe("a timeout", () => {
  test("makes no difference to a sync build", () => {
    const { registry, add } = workshop();
    expect(registry.get(add("quick", [], { timeout: 10 })).name).toBe("quick");
  });

  test("says what the build waits for, and names a few others that are under way", async () => {
    fakeTime();
    const { registry, add, id } = workshop();
    const timeOut = (name: string, useFactory: (context: BuildContext) => unknown) => {
      const refusal = rejectsCode("TIMEOUT", registry.getAsync(add(name, [BuildContext], { timeout: 10, useFactory })));
      vi.advanceTimersByTime(10);
      return refusal;
    };
    const alone = await timeOut("alone", () => never);
    expect([alone.path, alone.message]).toEqual([["alone"], expect.stringMatching(/of 10 ms\. Raise its timeout/)]);
    for (let other = 0; other < 12; other++)
      void registry.getAsync(add(`other ${other}`, [], { useFactory: () => never }));
    const { path, message } = await timeOut("top", ({ getAsync }) => getAsync(id("other 0")));
    expect(path).toEqual(["top", "other 0"]);
    expect(message).toMatch(/Also still being built: other 5, other 6, other 7, other 8, other 9\. Raise/);
  });

  test("refuses the later gets of its build, and lets a late init end quietly", async () => {
    fakeTime();
    const { registry, add, log, errors } = workshop();
    const [slow, Other] = [gate(), add("other")];
    let context!: BuildContext;
    const init = ({ args }: Part) => ((context = args[0] as BuildContext), slow.promise);
    const refusal = rejectsCode("TIMEOUT", registry.getAsync(add("slow", [BuildContext], { timeout: 10, init })));
    vi.advanceTimersByTime(10);
    await refusal;
    throwsCode("TIMEOUT", () => context.get(Other));
    await rejectsCode("TIMEOUT", context.getAsync(Other));
    void context.getAsync(Other);
    slow.open();
    await settle();
    expect([log, errors]).toEqual([["slow"], []]);
  });
});

describe("concurrency", () => {
  test("leaves sync builds sync, one after another and one inside another", () => {
    const { registry, cache } = workshop();
    cache({ concurrency: 1 }, (name, { get }) => name === "outer" && get(key("inner")));
    expect(["a", "outer"].map((name) => registry.get(key(name)).name)).toEqual(["a", "outer"]);
  });

  test("keeps the turn of a build whose dependency is there, and gives it back first to one that had to wait", async () => {
    const { registry, add, cache, part } = workshop();
    const [slow, second, steps] = [gate(), gate(), [] as string[]];
    const [Ready, Slow] = [add("ready"), add("slow", [], { useFactory: () => slow.promise.then(() => part("slow")) })];
    cache({ concurrency: 1 }, async (name, { getAsync }) => {
      steps.push(name);
      if (name === "b") await second.promise;
      if (name !== "a") return;
      steps.push(`a has ${(await getAsync(Ready)).name}`);
      steps.push(`a has ${(await getAsync(Slow)).name}`);
    });
    const values = ["a", "b", "c"].map((name) => registry.getAsync(key(name)));
    await settle();
    slow.open();
    await settle();
    values.push(registry.getAsync(key("d")));
    second.open();
    await Promise.all(values);
    expect(steps).toEqual(["a", "a has ready", "b", "a has slow", "c", "d"]);
  });

  test("gives no turn to a build whose callers have left", async () => {
    const { registry, cache } = workshop();
    const [first, leaving, builds] = [gate(), new AbortController(), [] as string[]];
    cache({ concurrency: 1 }, (name) => (builds.push(name), first.promise));
    const values = ["a", "b", "c"].map((name) =>
      registry.getAsync(key(name), name === "b" ? { signal: leaving.signal } : {}),
    );
    leaving.abort();
    first.open();
    await Promise.allSettled(values);
    expect(builds).toEqual(["a", "c"]);
  });
});

test("the generator of a transient is given the caller's own key", () => {
  const { registry, part } = workshop();
  registry.registerGenerator(PartKey, { ...TRANSIENT, create: (given) => part("a", given) });
  const mine = key("a");
  expect(registry.get(mine).args[0]).toBe(mine);
});
