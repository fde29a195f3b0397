// A wrapped value has no cache policy of its own: it hangs on the inner entry, and goes with it.

import { all, keyed, Registry, token, type GeneratorOptions } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, key, wait } from "../../jobs";
import { gate, rejectsCode, Resource, thrice, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

type Options = GeneratorOptions<JobKey> & { create?: () => Resource | Promise<Resource> };

function wrapped(options: Options, around?: (outer: Resource) => Resource | Promise<Resource>) {
  const [log, errors] = [[] as string[], [] as unknown[]];
  let builds = 0;
  const registry = new Registry({ onError: (error) => errors.push(error) }).registerGenerator(JobKey, {
    create: ({ id }) => new Resource(`${id}.${++builds}`, log),
    ...options,
  });
  const useFactory = vi.fn(({ name }: Resource) => {
    const outer = new Resource(`(${name})`, log);
    return around?.(outer) ?? outer;
  });
  const wrap = (scope = registry) => scope.wrap(JobKey, { useFactory, dispose: (outer) => outer.dispose() });
  return { registry, log, errors, useFactory, wrap, ...wrap() };
}

test.each<[string, GeneratorOptions<JobKey>]>([
  ["max", { max: 1 }],
  ["maxSize", { maxSize: 100, sizeOf: () => 60 }],
])("under %s both values go at once, the outer first, and a lease keeps both", (_name, bounds) => {
  const { registry, log } = wrapped(bounds);
  for (const id of [1, 2]) thrice(() => registry.get(new JobKey(id)));
  expect([log, registry.stats(JobKey)]).toEqual([["(1.1)", "1.1"], { size: 1, hits: 4, misses: 2, evictions: 1 }]);
  using lease = registry.lease(new JobKey(2));
  registry.get(new JobKey(3));
  vi.advanceTimersByTime(1);
  expect([lease.value.name, log.slice(2)]).toEqual(["(2.2)", ["(3.3)", "3.3"]]);
});

test("idle counts once, however many wrappers there are, and each removal is reported", async () => {
  const { registry, log, wrap } = wrapped({ idle: 200 });
  const removals: string[] = [];
  wrap();
  registry.observe((event) => event.type === "remove" && removals.push(`${event.name} ${event.reason}`));
  registry.get(key);
  await wait(200);
  expect(log).toEqual(["((1.1))", "(1.1)", "1.1"]);
  expect(removals).toEqual(["wrap(JobKey(id: 1)) expired", "wrap(JobKey(id: 1)) expired", "JobKey(id: 1) expired"]);
});

test("the inner value waits for the outer one's async disposer, also if that began first", async () => {
  const slow = gate();
  const { registry, log, restore } = wrapped({ max: 1 }, (outer) =>
    Object.assign(outer, { dispose: () => slow.promise }),
  );
  registry.get(key);
  restore();
  registry.get(new JobKey(2));
  expect(log).toEqual([]);
  slow.open();
  await wait(0);
  expect(log).toEqual(["1.1"]);
});

test("a scope's wrapper of a shared cache goes with the scope or with the value, whichever is first", async () => {
  const { registry, log, restore, wrap } = wrapped({ max: 2 });
  restore();
  const scope = registry.createScope();
  wrap(scope);
  for (const id of [1, 2, 3]) scope.get(new JobKey(id));
  expect([scope.peek(new JobKey(2))?.name, registry.peek(new JobKey(2))?.name]).toEqual(["(2.2)", "2.2"]);
  await scope.dispose();
  expect([log, registry.stats(JobKey).size]).toEqual([["(1.1)", "1.1", "(3.3)", "(2.2)"], 2]);
});

describe("set", () => {
  test("passes its value through the wrappers at once, and is the newest in a full cache", async () => {
    const { registry, useFactory } = wrapped({ max: 2 });
    for (const id of [2, 3]) registry.get(new JobKey(id));
    registry.set(key, new Resource("given"));
    await wait(1);
    expect(
      registry
        .entries(JobKey)
        .map(([, { name }]) => name)
        .sort(),
    ).toEqual(["(3.2)", "(given)"]);
    expect([registry.peek(key)?.name, registry.get(key).name, useFactory.mock.calls.length]).toEqual([
      "(given)",
      "(given)",
      3,
    ]);
  });

  test("of what a get gave keeps both values, however often", () => {
    const { registry, log, wrap } = wrapped({ max: 1 });
    wrap();
    const value = registry.get(key);
    thrice(() => registry.set(key, value));
    expect(registry.get(key)).toBe(value);
    expect(log).toEqual([]);
    registry.get(new JobKey(2));
    expect(log).toEqual(["((1.1))", "(1.1)", "1.1"]);
  });

  test("of what a get gave leaves that to the wrapper's disposer, and not to its own", () => {
    const { registry, log, restore } = wrapped({});
    restore();
    registry.wrap(JobKey, { useFactory: () => new Resource("own", log), dispose: () => log.push("wrapper's") });
    registry.set(key, registry.get(key));
    registry.invalidate(key);
    expect(log).toEqual(["wrapper's", "1.1"]);
  });

  test("keeps its value if the wrapper fails, which onError and the next get hear of", () => {
    const failure = new Error("no");
    const { registry, errors, restore } = wrapped({}, () => {
      throw failure;
    });
    registry.set(key, new Resource("given"));
    expect([registry.peek(key), errors]).toMatchObject([undefined, [{ cause: failure }]]);
    expect(throwsCode("BUILD_FAILED", () => registry.get(key)).path).toEqual(["wrap(JobKey(id: 1))"]);
    restore();
    expect(registry.get(key).name).toBe("given");
  });
});

test("peek and entries give only wrapped values", () => {
  const { registry, wrap } = wrapped({});
  registry.get(key);
  wrap();
  expect([registry.peek(key), registry.entries(JobKey), registry.stats(JobKey).size]).toEqual([undefined, [], 1]);
  expect([registry.get(key).name, registry.peek(key)?.name]).toEqual(["((1.1))", "((1.1))"]);
});

describe("a stale value", () => {
  const slowly = (outer: Resource) => new Promise<Resource>((resolve) => setTimeout(resolve, 10, outer));

  async function stale(around: (outer: Resource) => Promise<Resource>) {
    const all = wrapped({ ttl: 100, stale: 1000 }, around);
    void all.registry.getAsync(key);
    await wait(110);
    return { ...all, name: () => all.registry.get(key).name };
  }

  /** Only a scope has the wrapper, which is async, and that scope has begun to get the value. */
  function wrappedInScope(staleTime: number) {
    const { registry, log, wrap, restore } = wrapped({ ttl: 100, stale: staleTime }, slowly);
    const scope = registry.createScope();
    restore();
    wrap(scope);
    void scope.getAsync(key);
    return { registry, log, scope };
  }

  test("is served until the new one has passed an async wrapper", async () => {
    const { name, log, useFactory } = await stale(slowly);
    expect(name()).toBe("(1.1)");
    await wait(5);
    expect(name()).toBe("(1.1)");
    await wait(5);
    expect([name(), log, useFactory.mock.calls.length]).toEqual(["(1.2)", ["(1.1)", "1.1"], 2]);
  });

  test("stays until its time is over if the wrapper refuses the new one", async () => {
    const { name, log, errors, registry } = await stale((outer) =>
      outer.name === "(1.1)" ? slowly(outer) : Promise.reject(new Error("no")),
    );
    name();
    await wait(0);
    expect([name(), name(), log, errors]).toMatchObject(["(1.1)", "(1.1)", [], [{ code: "BUILD_FAILED" }]]);
    await wait(990);
    await rejectsCode("BUILD_FAILED", registry.getAsync(key));
    expect(log).toContain("1.1");
  });

  test("has a wrapper that refuses the new one tried again once a second, and no sooner", async () => {
    const { registry, useFactory, errors } = wrapped({ ttl: 5000, stale: 5000 }, (outer) =>
      outer.name === "(1.1)" || errors.length > 1 ? outer : (JSON.parse("") as Resource),
    );
    const after = async (ms: number) => (await wait(ms), `${registry.get(key).name} ${useFactory.mock.calls.length}`);
    await after(0);
    await after(5001);
    await wait(0);
    expect([await after(0), await after(999), await after(1), await after(999), await after(1)]).toEqual([
      "(1.1) 2",
      "(1.1) 2",
      "(1.1) 3",
      "(1.1) 3",
      "(1.2) 4",
    ]);
  });

  test.each([
    ["is sync", false, false],
    ["has a dependency", true, false],
    ["is in front of one with a dependency", true, true],
  ])("is kept for a scope only if that might wait, when its wrapper %s", async (_kind, hasDeps, isSecond) => {
    const { registry, log, restore } = wrapped({ ttl: 100, stale: 1000 });
    restore();
    const scope = registry.createScope();
    const outer = { useFactory: ({ name }: Resource) => new Resource(name), dispose: () => log.push("outer") };
    if (isSecond) scope.wrap(JobKey, { useFactory: (inner) => inner, deps: [Registry] });
    scope.wrap(JobKey, hasDeps && !isSecond ? { ...outer, deps: [Registry] } : outer);
    scope.get(key);
    await wait(110);
    registry.get(key);
    await wait(1);
    expect(log).toEqual(hasDeps ? [] : ["outer", "1.1"]);
    expect([scope.get(key).name, log]).toEqual(["1.2", ["outer", "1.1"]]);
  });

  test("that stands in is no build or removal to a listener", async () => {
    const { name, registry } = await stale(slowly);
    const events: string[] = [];
    registry.observe(({ type, name }) => events.push(`${type} ${name}`));
    name();
    await wait(10);
    expect(events.toSorted()).toEqual(
      ["build", "remove"].flatMap((type) => [`${type} JobKey(id: 1)`, `${type} wrap(JobKey(id: 1))`]),
    );
  });

  test("is served by a scope whose sync wrapper is in front of an async one, which is called once", async () => {
    const { registry, wrap, restore, useFactory } = wrapped({ ttl: 100, stale: 1000 }, slowly);
    const scope = registry.createScope();
    restore();
    wrap(scope);
    scope.wrap(JobKey, { useFactory: ({ name }) => new Resource(`[${name}]`) });
    void scope.getAsync(key);
    await wait(110);
    const old = scope.get(key);
    await wait(0);
    expect(scope.get(key)).toBe(old);
    await wait(10);
    expect([old.name, scope.get(key).name, useFactory.mock.calls.length]).toEqual(["[(1.1)]", "[(1.2)]", 2]);
  });

  test("is never served after an invalidation, though the new one is still in the wrapper", async () => {
    const { name, log, registry } = await stale(slowly);
    name();
    await wait(5);
    registry.invalidate(key);
    expect(log).toEqual(["(1.1)", "1.1"]);
    throwsCode("ASYNC", name);
  });

  test("has its lease told when the new one has passed the wrapper", async () => {
    const { name, log, registry } = await stale(slowly);
    name();
    await wait(5);
    const lease = registry.lease(key);
    expect([lease.value.name, lease.signal.aborted]).toEqual(["(1.1)", false]);
    await wait(5);
    expect([name(), lease.signal.aborted, log]).toEqual(["(1.2)", true, []]);
    lease.release();
    expect(log).toEqual(["(1.1)", "1.1"]);
  });

  test("goes with the new one, which is never wrapped, if its lease's listener invalidates the key", async () => {
    const { registry, log, errors } = await stale(slowly);
    const lease = registry.lease(key);
    lease.signal.addEventListener("abort", () => registry.invalidate(key));
    await wait(10);
    lease.release();
    await wait(0);
    expect([log.toSorted(), errors]).toEqual([["(1.1)", "1.1", "1.2"], []]);
  });

  test("is served by a scope until the new one has passed that scope's async wrapper", async () => {
    const { registry, log, scope } = wrappedInScope(1000);
    for (let round = 0; round < 2; round++) {
      await wait(110);
      registry.get(key);
    }
    await wait(0);
    expect([registry.get(key).name, scope.get(key).name, log]).toEqual(["1.3", "(1.1)", ["1.2"]]);
    await wait(10);
    expect([scope.get(key).name, log]).toEqual(["(1.3)", ["1.2", "(1.1)", "1.1"]]);
  });

  test("that a scope never asks for again goes at the first refresh after its time is over", async () => {
    const { registry, log } = wrappedInScope(150);
    const isGoneAfterRefresh = async () => (await wait(110), registry.get(key), await wait(0), log.includes("(1.1)"));
    expect([await isGoneAfterRefresh(), await isGoneAfterRefresh(), await isGoneAfterRefresh()]).toEqual([
      false,
      false,
      true,
    ]);
  });

  test("that the refresh gives again counts as the new one, so a lease on it outlasts the old one's time", async () => {
    let given: Resource | undefined = undefined;
    const { registry } = wrapped({ ttl: 1000, stale: 100, create: () => given ?? new Resource("first") });
    given = registry.get(key);
    await wait(1001);
    registry.get(key);
    await wait(0);
    using lease = registry.lease(key);
    await wait(200);
    using later = registry.lease(key);
    expect([later.value === given, lease.value === given, lease.signal.aborted]).toEqual([true, true, false]);
  });

  test("is disposed with a scope that never asked again", async () => {
    const { registry, log, scope } = wrappedInScope(1000);
    await wait(110);
    registry.get(key);
    await wait(0);
    await scope.dispose();
    expect([log, registry.get(key).name]).toEqual([["(1.1)", "1.1"], "1.2"]);
  });

  test("that the refresh gives again from peek keeps both values", async () => {
    const { registry, log, useFactory } = wrapped({
      ttl: 100,
      stale: 1000,
      create: (): Resource => registry.peek(key) ?? new Resource("1.1", log),
    });
    const value = registry.get(key);
    for (let round = 0; round < 3; round++) {
      await wait(110);
      expect(registry.get(key)).toBe(value);
    }
    await wait(0);
    expect([log, useFactory.mock.calls.length]).toEqual([[], 1]);
    registry.invalidate(key);
    expect(log).toEqual(["(1.1)", "1.1"]);
  });

  test("that the refresh gives again is not replaced by what a wrapper made of it meanwhile", async () => {
    const { promise, open } = gate<Resource>();
    let builds = 0;
    const { registry, wrap, restore } = wrapped({
      ttl: 100,
      stale: 1000,
      create: () => (builds++ === 0 ? new Resource("1.1", []) : promise),
    });
    restore();
    const original = registry.get(key);
    await wait(100);
    registry.get(key);
    await wait(1);
    const wrapper = wrap();
    const peeked = registry.get(key);
    wrapper.restore();
    open(peeked);
    await wait(1);
    expect([registry.get(key) === original, builds]).toEqual([true, 2]);
  });

  test("that goes during its refresh leaves a get to join that refresh", async () => {
    let builds = 0;
    const { registry, log } = wrapped({
      ttl: 100,
      stale: 5,
      create: () => (builds++ === 0 ? new Resource("old", log) : slowly(new Resource("new", log))),
    });
    registry.get(key);
    await wait(100);
    registry.get(key);
    await wait(6);
    const joined = registry.getAsync(key);
    await wait(4);
    expect([(await joined).name, builds]).toEqual(["(new)", 2]);
  });

  test("is refreshed though the wrapper takes longer than the generator's timeout", async () => {
    const { registry, errors } = wrapped({ ttl: 100, stale: 1000, timeout: 5, concurrency: 1 }, slowly);
    void registry.getAsync(key);
    await wait(110);
    registry.get(key);
    await wait(10);
    expect([registry.get(key).name, errors]).toEqual(["(1.2)", []]);
  });

  test("is replaced though the wrapper is taken off meanwhile", async () => {
    const { name, restore } = await stale(slowly);
    name();
    await wait(5);
    restore();
    await wait(5);
    expect(name()).toBe("1.2");
  });
});

test("a wrapped value expires by its own ttl, and not by those of its dependencies", async () => {
  const Price = token<number>("price");
  class PriceKey extends JobKey {}
  const create = vi.fn((_key, { get }: { get: (price: typeof Price) => number }) => new Resource(String(get(Price))));
  const { registry, useFactory } = wrapped(untyped({ ttl: 1000, create }));
  registry.registerGenerator(PriceKey, { ttl: 10, create: () => new Resource() });
  registry.register(Price, { deps: [new PriceKey(1)], useFactory: () => 3, lifetime: "transient" });
  registry.get(key);
  await wait(30);
  thrice(() => registry.get(key));
  expect([create, useFactory].map(({ mock }) => mock.calls.length)).toEqual([1, 1]);
});

test.each([
  ["longer", 300],
  ["shorter", 20],
])("inheritTtl sees through idle wrappers that a refresh has given the original a %s life", async (_kind, nextLife) => {
  let life = 100;
  const { registry, wrap } = wrapped({ ttl: () => life, isSame: () => true });
  wrap();
  const page = keyed("page", (job) => ({ job }), { deps: [key], inheritTtl: true });
  registry.get(page());
  registry.invalidate(page);
  life = nextLife;
  await registry.refresh(key);
  const built = registry.get(page());
  await wait(nextLife - 1);
  expect(registry.peek(page())).toBe(built);
  await wait(1);
  expect(registry.peek(page())).toBeUndefined();
});

describe("an alias", () => {
  const [Db, Primary, Repo] = [token<string>("db"), token<string>("primary"), token<string>("repo")];
  const audited = { useFactory: (db: string) => `audited ${db}` };
  const wire = () =>
    new Registry()
      .register(Primary, { useToken: Db })
      .register(Repo, { deps: [Primary], useFactory: (db) => db, lifetime: "scoped" });

  test("passes on a scope's override of its target to what the scope has built", () => {
    const registry = wire().register(Db, { useValue: "real" });
    registry.wrap(Primary, audited);
    const scope = registry.createScope();
    expect(scope.get(Repo)).toBe("audited real");
    scope.override(Db, { useValue: "fake" });
    expect([scope.get(Repo), scope.get(Db), registry.get(Primary)]).toEqual(["audited fake", "fake", "audited real"]);
  });

  test("of a key counts each get as a use of that key, also a dependent's", () => {
    const { registry, restore } = wrapped({ max: 2 });
    const [Alias, User] = [token<Resource>("alias"), token<Resource>("user")];
    restore();
    registry.register(Alias, { useToken: key }).wrap(Alias, { useFactory: (inner) => inner });
    registry.register(User, { useFactory: ({ name }) => new Resource(name), deps: [Alias], lifetime: "transient" });
    thrice(() => [registry.get(Alias), registry.get(User)]);
    expect(registry.stats(JobKey)).toMatchObject({ hits: 5, misses: 1 });
  });

  test("of a bounded cache's key is wrapped once for each value", () => {
    const { registry, restore, useFactory } = wrapped({ max: 1 });
    const Job = token<Resource>("job");
    restore();
    registry.register(Job, { useToken: key, multi: true }).wrap(Job, { useFactory });
    expect(new Set(thrice(() => registry.get(all(Job))[0])).size).toBe(1);
    registry.get(new JobKey(2));
    expect(registry.get(all(Job))[0]?.name).toBe("(1.3)");
  });

  test("checks its target's value before the wrapper sees it, and the result only as its own type", () => {
    const [Short, Long] = [token<string>("short", (text) => String(text).length < 5), token<string>("long")];
    const registry = new Registry()
      .register(Db, { useValue: "real" })
      .register(Short, { useToken: Db })
      .register(Long, { useToken: Short });
    registry.wrap(Long, audited);
    expect(registry.get(Long)).toBe("audited real");
    registry.replace(Db, { useValue: "too long" });
    throwsCode("TYPE_MISMATCH", () => registry.get(Long));
  });

  test("in a circle is CYCLE", () => {
    const registry = wire().register(Db, { useToken: Primary });
    for (const type of [Db, Primary]) registry.wrap(type, audited);
    throwsCode("CYCLE", () => registry.get(Primary));
  });

  test("or any other dependent in a scope loses what it built from the scope's own provider", () => {
    const registry = wire().register(Db, { fromScope: true });
    const scope = registry.createScope().register(Db, { useValue: "raw" });
    scope.get(Repo);
    registry.wrap(Db, audited);
    expect(scope.get(Repo)).toBe("audited raw");
  });
});

test("a wrapper that needs a scope's value is CAPTIVE, and its advice works", async () => {
  const [Send, User] = [token<string>("send"), token<string>("user")];
  const registry = new Registry().register(Send, { useValue: "sent by" }).register(User, { fromScope: true });
  const wrapper = { deps: [User] as const, useFactory: (send: string, user: string) => `${send} ${user}` };
  const scope = registry.createScope().register(User, { useValue: "ada" });
  const { restore } = registry.wrap(Send, wrapper);
  expect((await rejectsCode("CAPTIVE", scope.getAsync(Send))).message).toMatch(
    /call wrap\(send, \.\.\.\) on each scope/,
  );
  restore();
  scope.wrap(Send, wrapper);
  expect(scope.get(Send)).toBe("sent by ada");
});

test("a wrapper that is taken off while the inner value is built leaves nothing behind", () => {
  const Text = token<string>("text");
  const registry: Registry = new Registry().register(Text, { useFactory: (): string => (handle.restore(), "plain") });
  const handle = registry.wrap(Text, { useFactory: (text) => `wrapped ${text}` });
  expect(thrice(() => registry.get(Text))).toEqual(["plain", "plain", "plain"]);
});

test("the value that was wrapped for an alias goes when that alias does", () => {
  const [Log, Console, File] = [token<object>("log"), token<object>("console"), token<object>("file")];
  const dispose = vi.fn();
  const registry = new Registry()
    .register(Console, { useFactory: () => ({}) })
    .register(File, { useFactory: () => ({}) })
    .register(Log, { useToken: Console });
  registry.wrap(Log, { useFactory: (inner) => ({ inner }), dispose });
  const { restore } = registry.override(Log, { useToken: File });
  const value = registry.get(Log);
  restore();
  expect(dispose.mock.calls).toEqual([[value]]);
});

test("closing disposes an idle wrapped value before its original, also in a scope", async () => {
  const { registry, log } = wrapped({ max: 5, lifetime: "scoped" });
  const scope = registry.createScope();
  for (const id of [1, 2]) scope.get(new JobKey(id));
  scope.lease(key);
  await scope.dispose();
  expect([log.indexOf("(1.1)") < log.indexOf("1.1"), log.indexOf("(2.2)") < log.indexOf("2.2"), log.length]).toEqual([
    true,
    true,
    4,
  ]);
});

test("an original that one wrapped value holds is not evicted when another goes idle", () => {
  const { registry, log, wrap, restore } = wrapped({ max: 1 });
  restore();
  const scopes = [registry.createScope(), registry.createScope()];
  scopes.forEach((scope) => wrap(scope));
  const [kept, brief] = scopes.map((scope) => scope.lease(key));
  brief!.release();
  registry.get(new JobKey(2));
  vi.advanceTimersByTime(1);
  expect([kept!.signal.aborted, registry.peek(key)?.name, log]).toEqual([false, "1.1", ["2.2"]]);
});

test("a wrapped value that has gone is not brought back when its original goes", async () => {
  const { registry, log, wrap, restore } = wrapped({ max: 1 });
  restore();
  const [scope, removals] = [registry.createScope(), [] as string[]];
  registry.observe((event) => event.type === "remove" && removals.push(`${event.name} ${event.reason}`));
  wrap(scope);
  scope.get(key);
  await scope.dispose();
  registry.get(new JobKey(2));
  expect([log, removals]).toEqual([
    ["(1.1)", "1.1"],
    ["wrap(JobKey(id: 1)) disposed", "JobKey(id: 1) evicted"],
  ]);
});

test("a lease on a wrapped value is told when the original has a successor", async () => {
  const { registry } = wrapped({ ttl: 10 });
  const { signal } = registry.lease(key);
  await wait(11);
  expect(signal.aborted).toBe(false);
  registry.get(key);
  expect(signal.aborted).toBe(true);
});
