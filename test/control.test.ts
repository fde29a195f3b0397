// timeout, concurrency, a caller's signal, set, a predicate and a lease's signal.

import { getEventListeners } from "node:events";
import { all, BuildContext, generator, Key, Registry, service, token, type GeneratorOptions } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { gate, rejectsCode, Resource, throwsCode, untyped } from "./support";

class JobKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}
const key = new JobKey(1);
const wait = (ms: number) => vi.advanceTimersByTimeAsync(ms);

/** Builds that end when the test says. */
function jobs(options: GeneratorOptions<JobKey> = {}) {
  const builds: ({ id: number; signal: AbortSignal } & ReturnType<typeof gate<Resource>>)[] = [];
  const errors: unknown[] = [];
  const registry = new Registry({ onError: (error) => errors.push(error) }).registerGenerator(JobKey, {
    ...options,
    create: ({ id }, { signal }) => builds[builds.push({ id, signal, ...gate<Resource>() }) - 1]!.promise,
  });
  return { registry, builds, errors };
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe("timeout", () => {
  test("aborts the build, fails its callers, and disposes what comes late", async () => {
    const { registry, builds, errors } = jobs({ timeout: 50 });
    const answers = [1, 2].map(() => rejectsCode("TIMEOUT", registry.getAsync(key)));
    await wait(50);
    expect((await Promise.all(answers))[0]?.path).toEqual(["JobKey(id: 1)"]);
    const again = registry.getAsync(key);
    const [late, fresh] = [new Resource(), new Resource()];
    builds[0]!.open(late);
    builds[1]!.open(fresh);
    expect(await again).toBe(fresh);
    expect([builds[0]!.signal.aborted, late.disposals, errors, vi.getTimerCount()]).toEqual([true, 1, [], 0]);
  });

  test("bounds how long dispose waits", async () => {
    const { registry } = jobs({ timeout: 50 });
    const ends = Promise.all([rejectsCode("DISPOSED", registry.getAsync(key)), registry.dispose()]);
    await wait(50);
    await ends;
    throwsCode("DISPOSED", () => registry.get(key));
  });

  test("covers a provider's dependencies and its init", async () => {
    const Hung = token("hung");
    @service({ timeout: 10, init: () => gate().promise, deps: [] })
    class Slow extends Resource {}
    const registry = new Registry()
      .register(Hung, { useFactory: () => gate().promise })
      .register(Resource, { deps: [Hung], useFactory: () => new Resource(), timeout: 10 });
    const answers = [Resource, Slow].map((type) => rejectsCode("TIMEOUT", registry.getAsync(type)));
    await wait(10);
    expect((await Promise.all(answers)).map(({ path }) => path)).toEqual([["Resource", "hung"], ["Slow"]]);
  });

  test("ends a cycle through the registry, and names it", async () => {
    const [Hen, Egg] = [token("hen"), token("egg")];
    const later = (other: typeof Hen) => () => Promise.resolve().then(() => registry.getAsync(other));
    const registry: Registry = new Registry()
      .register(Hen, { useFactory: later(Egg), timeout: 10 })
      .register(Egg, { useFactory: later(Hen) });
    const answer = rejectsCode("TIMEOUT", registry.getAsync(Hen));
    await wait(10);
    expect((await answer).message).toMatch(/^hen took longer.*egg.*cycle.*context/);
  });
});

describe("concurrency", () => {
  test("starts builds in the order of asking, skips those that nobody wants, and counts time from the start", async () => {
    const { registry, builds } = jobs({ concurrency: 2, timeout: 100 });
    const leaver = new AbortController();
    const ask = (id: number) => registry.getAsync(new JobKey(id), id === 3 ? { signal: leaver.signal } : {});
    const answers = Promise.allSettled([1, 2, 3, 4, 5].map(ask));
    leaver.abort();
    await wait(90);
    expect(builds.map(({ id }) => id)).toEqual([1, 2]);
    builds[1]!.fail(new Error("no"));
    await wait(0);
    expect(builds.map(({ id }) => id)).toEqual([1, 2, 4]);
    await wait(90);
    for (const { open } of builds.slice(2)) open(new Resource());
    expect((await answers).map(({ status }) => status === "fulfilled")).toEqual([false, false, false, true, true]);
  });

  test("lets nested keys through, and still runs no more at once", async () => {
    let [running, most] = [0, 0];
    const work = async () => {
      most = Math.max(most, ++running);
      await new Promise((done) => setTimeout(done, 1));
      running--;
    };
    const registry = new Registry().registerGenerator(JobKey, {
      concurrency: 2,
      async create({ id }, { getAsync }) {
        await work();
        if (id < 16) await Promise.all([new JobKey(2 * id), new JobKey(2 * id + 1)].map(getAsync));
        await work();
        return new Resource();
      },
    });
    const answer = registry.getAsync(key);
    await wait(1000);
    await answer;
    expect([most, registry.stats(JobKey).size]).toEqual([2, 31]);
  });

  test("lets a sync build get its own class, and an endless chain end", async () => {
    const registry = new Registry().registerGenerator(JobKey, {
      concurrency: 1,
      create({ id }, { get, getAsync }) {
        if (id > 9) return getAsync(new JobKey(id + 1));
        return id > 0 ? get(new JobKey(id - 1)) : new Resource("bottom");
      },
    });
    expect(registry.get(new JobKey(3)).name).toBe("bottom");
    await rejectsCode("TOO_DEEP", registry.getAsync(new JobKey(10)));
  });
});

describe("a caller's signal", () => {
  const reason = new Error("left");
  function caller(ask: (options: { signal: AbortSignal }) => Promise<unknown>) {
    const controller = new AbortController();
    const answer = ask({ signal: controller.signal }).catch((error: unknown) => error);
    return { answer, signal: controller.signal, leave: () => controller.abort(reason) };
  }

  test("aborts the build only when every caller has left", async () => {
    const { registry, builds } = jobs();
    const Jobs = token<Resource>("jobs");
    registry.register(Jobs, { useToken: key, multi: true });
    const callers = [
      caller((each) => registry.leaseAsync(key, each)),
      caller((each) => registry.getAsync(all(Jobs), each)),
    ];
    for (const { answer, leave } of callers) {
      expect(builds[0]!.signal.aborted).toBe(false);
      leave();
      expect(await answer).toBe(reason);
    }
    const late = new Resource();
    builds[0]!.open(late);
    await wait(0);
    expect([builds[0]!.signal.aborted, late.disposals, builds.length]).toEqual([true, 1, 1]);
  });

  test("leaves a build that a caller without a signal has asked for", async () => {
    const { registry, builds } = jobs({ idle: 5 });
    const { leave } = caller((options) => registry.getAsync(key, options));
    throwsCode("ASYNC", () => registry.get(key));
    leave();
    const value = new Resource();
    builds[0]!.open(value);
    await wait(0);
    expect(registry.peek(key)).toBe(value);
    await wait(5);
    expect(value.disposals).toBe(1);
  });

  test("that has already fired starts nothing, and one that never does is let go of", async () => {
    const { registry, builds } = jobs();
    await expect(registry.getAsync(key, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    expect(builds).toEqual([]);
    const { answer, signal } = caller((options) => registry.getAsync(key, options));
    builds[0]!.open(new Resource());
    await answer;
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("passes from build to build through the context", async () => {
    const { registry, builds } = jobs();
    registry.register(Resource, {
      deps: [BuildContext],
      useFactory: ({ getAsync, signal }) => getAsync(key, { signal }),
    });
    const { answer, leave } = caller((options) => registry.getAsync(Resource, options));
    leave();
    expect([await answer, builds[0]!.signal.aborted]).toEqual([reason, true]);
  });

  test.each([{ signal: "soon" }, { sginal: 1 }, AbortSignal.abort()])(
    "must be given as one, not as %o",
    async (options) => {
      await rejectsCode("BAD_ARGUMENT", jobs().registry.getAsync(key, untyped(options)));
    },
  );
});

describe("set", () => {
  test("invalidates the old value with its dependents, and is owned and bounded", async () => {
    const { registry } = jobs({ max: 1 });
    const Name = token<string>("name");
    const [first, second] = [new Resource("first"), new Resource("second")];
    registry.register(Name, { deps: [key], useFactory: ({ name }) => name }).set(key, first);
    expect(registry.get(Name)).toBe("first");
    expect([registry.set(key, second).get(Name), first.disposals]).toEqual(["second", 1]);
    expect(registry.set(key, second).peek(key)?.disposals).toBe(0);
    registry.set(new JobKey(2), new Resource());
    expect([second.disposals, registry.stats(JobKey)]).toMatchObject([1, { size: 1, misses: 0 }]);
  });

  test("answers those who wait, even if it cannot be kept", async () => {
    const { registry, builds } = jobs({ maxSize: 1, sizeOf: () => 2 });
    const answer = registry.getAsync(key).then((value) => [value.name, value.disposals]);
    registry.set(key, new Resource("given")).set(new JobKey(2), new Resource());
    expect([await answer, builds.length, builds[0]!.signal.aborted]).toEqual([["given", 0], 1, true]);
  });

  test("that is refused leaves the old value", () => {
    const { registry } = jobs({ ttl: ({ name }) => (name === "bad" ? NaN : 5) });
    const [good, bad] = [new Resource(), new Resource("bad")];
    registry.set(key, good);
    throwsCode("TYPE_MISMATCH", () => registry.set(key, untyped({})));
    throwsCode("BAD_ARGUMENT", () => registry.set(key, untyped(Promise.resolve(good))));
    throwsCode("BAD_ARGUMENT", () => registry.set(key, bad));
    throwsCode("BAD_ARGUMENT", () => registry.set(untyped(JobKey), good));
    throwsCode("BAD_ARGUMENT", () => jobs({ lifetime: "transient" }).registry.set(key, good));
    throwsCode("NEEDS_SCOPE", () => jobs({ lifetime: "scoped" }).registry.set(key, good));
    expect([registry.get(key) === good, good.disposals, bad.disposals]).toEqual([true, 0, 1]);
  });
});

describe("a predicate", () => {
  test("drops the matching keys, with builds in flight and expired values that are still held", async () => {
    const { registry, builds } = jobs({ ttl: 10 });
    const expired = registry.set(key, new Resource()).lease(key);
    await wait(10);
    registry.set(new JobKey(2), new Resource()).set(new JobKey(3), new Resource());
    for (const id of [4, 5]) void registry.getAsync(new JobKey(id));
    registry.invalidate(JobKey, ({ id }) => id % 2 === 1);
    expect(registry.entries(JobKey).map(([{ id }]) => id)).toEqual([2]);
    expect([expired, ...builds].map(({ signal }) => signal.aborted)).toEqual([true, false, true]);
  });

  test("that throws drops nothing, and an index is none", () => {
    const { registry } = jobs();
    for (const id of [1, 2, 3]) registry.set(new JobKey(id), new Resource());
    expect(() => registry.invalidate(JobKey, ({ id }) => id !== 2 || JSON.parse("{"))).toThrow(SyntaxError);
    throwsCode("BAD_ARGUMENT", () => registry.invalidate(Resource, () => true));
    throwsCode("BAD_ARGUMENT", () => registry.invalidate(JobKey, untyped("all")));
    [key, new JobKey(2)].forEach(registry.invalidate.bind(registry));
    expect(registry.stats(JobKey).size).toBe(1);
  });
});

describe("a lease's signal", () => {
  const Alias = token<Resource>("alias");
  const create = () => new Resource();

  test.each<[string, boolean, (registry: Registry) => unknown]>([
    ["an invalidation", true, (registry) => registry.invalidate(key)],
    ["a set", true, (registry) => registry.set(key, create())],
    ["an override", true, (registry) => registry.override(JobKey, { create })],
    ["a replacement", true, (registry) => registry.replace(JobKey, { create })],
    ["a new value after its ttl", true, (registry) => (vi.advanceTimersByTime(10), registry.get(key))],
    ["its ttl alone", false, () => vi.advanceTimersByTime(10)],
    ["another key's invalidation", false, (registry) => registry.invalidate(new JobKey(2))],
  ])("at %s, aborts: %s", (_name, aborts, change) => {
    const registry = new Registry().registerGenerator(JobKey, { create, ttl: 10 }).register(Alias, { useToken: key });
    const [watched, unwatched, released] = [registry.lease(key), registry.lease(Alias), registry.lease(key)];
    const heard = vi.fn();
    for (const { signal } of [watched, released]) signal.addEventListener("abort", heard);
    released.release();
    change(registry);
    expect([heard.mock.calls.length, watched.value.disposals]).toEqual([Number(aborts), 0]);
    unwatched.release();
    expect(unwatched.signal.aborted).toBe(aborts);
  });
});

describe("options", () => {
  test.each([
    { timeout: 0 },
    { timeout: "5" },
    { concurrency: 1.5 },
    { stale: 5 },
    { ttl: 5, stale: -1 },
    { inheritTtl: 1 },
    { inheritTtl: true, lifetime: "transient" },
    { max: 5, policy: "adaptive" },
  ])("%j is refused at the call that gave it", (options) => {
    throwsCode("BAD_ARGUMENT", () => jobs(untyped(options)));
    throwsCode("BAD_ARGUMENT", () => generator(JobKey, untyped(options)));
  });

  test("the newer ones are not read from an instance of a class", async () => {
    class Legacy {
      readonly timeout = 1;
      readonly stale = "bread";
      readonly store = new Map();
      create = () => new Promise<Resource>((done) => setTimeout(() => done(new Resource("slow")), 50));
    }
    const answer = new Registry().registerGenerator(JobKey, new Legacy()).getAsync(key);
    await wait(50);
    expect((await answer).name).toBe("slow");
  });
});
