// A refresh that meets more of a key's past than one cached value: one that has expired, was evicted, or is wrapped.

import { BuildContext, keyed, Registry, token, type GeneratorOptions } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, key, wait } from "../../jobs";
import { gate, rejectsCode, Resource } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const Reader = token<{ name: string }>("reader");
type Create = (context: BuildContext) => Resource | Promise<Resource>;
const named = (name: string) => () => new Resource(name);

/** A key whose builds are these functions in turn, and a service that is built from it. */
function scripted(options: GeneratorOptions<JobKey>, ...script: Create[]) {
  const registry = new Registry()
    .registerGenerator(JobKey, { ...options, create: (_key, context) => script.shift()!(context) })
    .register(Reader, { deps: [key], useFactory: ({ name }) => ({ name }) });
  return { registry, script };
}

describe("with an expired value that a dependent keeps", () => {
  async function expired(...script: Create[]) {
    const all = scripted({ ttl: 10, isSame: (old, next) => old.name === next.name }, named("expired"), ...script);
    const reader = all.registry.get(Reader);
    await wait(10);
    return { ...all, reader };
  }

  test("that dependent stays if the new value is the same as its own", async () => {
    const { registry, reader } = await expired(named("expired"));
    const next = await registry.refresh(key);
    expect([registry.get(Reader) === reader, registry.peek(key) === next, next.disposals]).toEqual([true, true, 0]);
    expect(registry.stats(JobKey).size).toBe(1);
  });

  test("it goes if the new value is only the same as the cached one, which stays", async () => {
    const { registry } = await expired(named("cached"), named("cached"));
    const lease = registry.lease(key);
    expect([(await registry.refresh(key)) === lease.value, lease.signal.aborted]).toEqual([true, false]);
    expect([registry.get(Reader).name, registry.entries(JobKey).length]).toEqual(["cached", 1]);
    registry.invalidate(key);
    expect(registry.entries(JobKey)).toEqual([]);
  });

  test("the cached one goes too if it was built from that dependent, and the new one takes its place", async () => {
    const { registry } = await expired(({ get }) => (get(Reader), new Resource("cached")), named("cached"));
    const cached = registry.get(key);
    const next = await registry.refresh(key);
    expect([cached.disposals, next.disposals, registry.peek(key) === next]).toEqual([1, 0, true]);
  });

  test("the refresh still reaches it, though a get has built a value since the call", async () => {
    const { registry } = await expired(() => gate<Resource>().promise, named("by the get"), named("by the refresh"));
    const controller = new AbortController();
    registry.getAsync(key, controller).catch(() => undefined);
    const refreshed = registry.refresh(key);
    controller.abort();
    registry.get(key);
    expect([(await refreshed).name, registry.get(Reader).name]).toEqual(["by the refresh", "by the refresh"]);
  });
});

test("a value that is the same, but built from the old one, is CYCLE", async () => {
  const { registry } = scripted({ isSame: () => true }, named("old"), ({ get }) => new Resource(get(Reader).name));
  const reader = registry.get(Reader);
  await rejectsCode("CYCLE", registry.refresh(key));
  expect(registry.get(Reader)).toBe(reader);
});

test("after an invalidation, it joins a build that a get has begun since the call", async () => {
  const [first, second] = [gate<Resource>(), gate<Resource>()];
  const { registry, script } = scripted(
    {},
    named("old"),
    () => first.promise,
    () => second.promise,
    named("spare"),
  );
  registry.get(key);
  const refreshed = registry.refresh(key);
  registry.invalidate(key);
  const got = registry.getAsync(key);
  await wait(0);
  second.open(new Resource("shared"));
  expect([(await refreshed).name, (await got).name, script.length]).toEqual(["shared", "shared", 1]);
});

test("a sync generator that invalidates its own key is run again", async () => {
  const spoilt = new Resource("spoilt");
  const { registry } = scripted({}, named("old"), () => (registry.invalidate(key), spoilt), named("new"));
  registry.get(key);
  expect([(await registry.refresh(key)).name, spoilt.disposals]).toEqual(["new", 1]);
});

describe("the old object, given again after it was evicted", () => {
  const Config = token("config");
  test.each([
    ["has nothing to lose", false, false, "old"],
    ["was disposed", true, false, "new"],
    ["has lost its dependencies", false, true, "new"],
  ])("if it %s", async (_name, hasDisposer, hasDependency, expected) => {
    const [old, answer] = [new Resource("old"), gate<Resource>()];
    const first: Create = ({ get }) => (hasDependency && get(Config), old);
    const options = { max: 1, dispose: hasDisposer ? undefined : (false as const) };
    const { registry } = scripted(options, first, () => answer.promise, named("new"));
    registry.register(Config, { useValue: 1 }).get(key);
    const refreshed = registry.refresh(key);
    registry.set(new JobKey(2), new Resource());
    answer.open(old);
    expect([(await refreshed).name, old.disposals]).toEqual([expected, Number(hasDisposer)]);
  });
});

describe("the wrapped old object, as peek gives it", () => {
  function wrapped(options: GeneratorOptions<JobKey>, again: Create) {
    const { registry } = scripted(options, named("inner"), again, named("new"));
    const wrapper = vi.fn((inner: Resource) => new Resource(`around ${inner.name}`));
    registry.wrap(JobKey, { useFactory: wrapper, dispose: (outer) => outer.dispose() });
    return { registry, wrapper, outer: registry.get(key) };
  }

  test.each([true, false])("is not wrapped again (the same: %s)", async (isSame) => {
    const { registry, wrapper, outer } = wrapped({ isSame: () => isSame }, (): Resource => outer);
    const reader = registry.get(Reader);
    expect([(await registry.refresh(key)) === outer, registry.get(Reader) === reader]).toEqual([true, isSame]);
    expect([wrapper.mock.calls.length, outer.disposals]).toEqual([1, 0]);
    registry.invalidate(key);
    expect([outer.disposals, wrapper.mock.calls[0]![0].disposals]).toEqual([1, 1]);
  });

  test("is recognised, and refused, if it has been disposed meanwhile", async () => {
    const answer = gate<Resource>();
    const { registry, outer } = wrapped({ max: 1 }, () => answer.promise);
    const refreshed = registry.refresh(key);
    registry.set(new JobKey(2), new Resource());
    answer.open(outer);
    expect([(await refreshed).name, outer.disposals]).toEqual(["around new", 1]);
  });
});

test("without isSame, a stale value that is given again is still a newer value to its leases", async () => {
  const value = new Resource();
  const { registry } = scripted(
    { ttl: 10, stale: 100 },
    () => value,
    () => value,
  );
  const lease = registry.lease(key);
  await wait(10);
  registry.get(key);
  await wait(0);
  expect([lease.signal.aborted, value.disposals]).toEqual([true, 0]);
});

test("a sync generator's distinct, equal value is disposed within the call", async () => {
  const spare = new Resource();
  const { registry } = scripted({ isSame: () => true }, named("old"), () => spare);
  registry.get(key);
  const refreshed = registry.refresh(key);
  expect([spare.disposals, (await refreshed).name]).toEqual([1, "old"]);
});

test("a call that has joined a get's build keeps that going when the get's caller leaves", async () => {
  const [first, second, signals] = [gate<Resource>(), gate<Resource>(), [] as AbortSignal[]];
  const { registry } = scripted(
    {},
    () => first.promise,
    ({ signal }) => (signals.push(signal), second.promise),
  );
  const controller = new AbortController();
  const refreshing = registry.refresh(key);
  registry.invalidate(key);
  const getting = registry.getAsync(key, { signal: controller.signal }).catch(() => "left");
  await wait(0);
  controller.abort();
  second.open(new Resource("joined"));
  expect([await getting, (await refreshing).name, signals[0]?.aborted]).toEqual(["left", "joined", false]);
});

describe("isSame", () => {
  test("is not asked about the late result of a refresh that was aborted", async () => {
    const [late, isSame] = [gate<Resource>(), vi.fn(() => true)];
    const { registry } = scripted({ isSame }, named("old"), () => late.promise, named("new"));
    registry.get(key);
    const refreshing = registry.refresh(key);
    registry.invalidate(key);
    await refreshing;
    const value = new Resource("late");
    late.open(value);
    await wait(0);
    expect([isSame.mock.calls, value.disposals, registry.get(key).name]).toEqual([[], 1, "new"]);
  });

  test("must return a boolean", async () => {
    const { registry } = scripted({ isSame: () => 1 as never }, named("old"), named("new"));
    registry.get(key);
    await expect(registry.refresh(key)).rejects.toThrow(/isSame.* true or false/);
  });
});

describe("if the old value expires during its refresh, while a dependent keeps it", () => {
  test("a new value that is the same is cached in its place, and the dependent stays", async () => {
    const next = gate<Resource>();
    const { registry } = scripted({ ttl: 10, isSame: () => true }, named("old"), () => next.promise);
    const reader = registry.get(Reader);
    const refreshing = registry.refresh(key);
    await wait(11);
    next.open(new Resource("new"));
    expect([(await refreshing).name, registry.peek(key)?.name, registry.get(Reader) === reader]).toEqual([
      "new",
      "new",
      true,
    ]);
    await wait(5);
    expect([registry.peek(key)?.name, registry.stats(JobKey)]).toMatchObject(["new", { size: 1, evictions: 1 }]);
  });

  test("a stale get's refresh still ends with one value, and one eviction", async () => {
    const next = gate<Resource>();
    const { registry } = scripted({ ttl: 10, stale: 10 }, named("old"), () => next.promise);
    const removals: unknown[] = [];
    registry.observe((event) => event.type === "remove" && removals.push(event.reason));
    registry.get(Reader);
    await wait(11);
    registry.get(key);
    await wait(10);
    next.open(new Resource("new"));
    await wait(0);
    expect([registry.peek(key)?.name, registry.stats(JobKey).size, removals]).toEqual(["new", 1, ["expired"]]);
  });
});

test("a stale value's refresh that gives the old object after its disposal is aborted, and caches nothing", async () => {
  const [old, next] = [new Resource("old"), gate<Resource>()];
  const { registry } = scripted(
    { ttl: 10, stale: 10 },
    () => old,
    () => next.promise,
    named("new"),
  );
  registry.get(key);
  await wait(11);
  registry.get(key);
  await wait(10);
  const getting = registry.getAsync(key);
  next.open(old);
  expect([(await getting).name, old.disposals]).toEqual(["new", 1]);
});

test("without isSame, a stale object that is given again keeps every build's clean-ups until it goes", async () => {
  const [object, cleaned] = [new Resource("kept"), [] as number[]];
  const builds = [1, 2, 3].map(
    (count): Create =>
      ({ onDispose }) => (onDispose(() => cleaned.push(count)), object),
  );
  const { registry } = scripted({ ttl: 10, stale: 100 }, ...builds);
  for (let round = 0; round < 3; round++) await wait((registry.get(key), 11));
  expect(cleaned).toEqual([]);
  registry.invalidate(key);
  expect([cleaned, object.disposals]).toEqual([[3, 2, 1], 1]);
});

test("a result that has been invalidated before the call resumes is not held for it", async () => {
  const next = gate<Resource>();
  const { registry } = scripted({}, () => next.promise, named("newest"));
  const stop = registry.observe(({ type }) => type === "build" && (stop(), registry.invalidate(key)));
  const [refreshing, value] = [registry.refresh(key), new Resource("new")];
  next.open(value);
  expect([(await refreshing).name, value.disposals]).toEqual(["newest", 1]);
});

test("a refresh that is too deep to begin leaves the key ready for the next", async () => {
  const { registry } = scripted({}, named("old"), named("new"));
  registry.get(key);
  const link = keyed(
    "link",
    ({ getAsync }, depth: number): Promise<unknown> =>
      depth < 2048 ? getAsync(link(depth + 1)) : registry.refresh(key),
    { deps: [BuildContext] },
  );
  vi.useRealTimers();
  expect((await rejectsCode("TOO_DEEP", registry.getAsync(link(1)))).path.at(-1)).toBe("JobKey(id: 1)");
  expect([registry.peek(key)?.name, (await registry.refresh(key)).name]).toEqual(["old", "new"]);
});

describe("a wrapped old object, given again", () => {
  function refreshing() {
    const next = gate<Resource>();
    const { registry } = scripted({ isSame: () => false }, named("old"), () => next.promise);
    const wrap = (mark: string) => registry.wrap(JobKey, { useFactory: ({ name }) => new Resource(mark + name) });
    const { restore } = wrap("first ");
    const shown = registry.get(key);
    const result = registry.refresh(key);
    return { registry, wrap, restore, end: async () => (next.open(shown), (await result).name) };
  }

  test("after its wrapper was taken off, gives the original", async () => {
    const { restore, end } = refreshing();
    restore();
    expect(await end()).toBe("old");
  });

  test("after another wrapper has taken that one's place, passes through that", async () => {
    const { registry, wrap, restore, end } = refreshing();
    restore();
    wrap("second ");
    const before = registry.get(key);
    expect([await end(), registry.get(key) === before]).toEqual(["second old", false]);
  });
});

test("a listener hears why an object that was disposed during its refresh is refused", async () => {
  const [old, next, failures] = [new Resource("old"), gate<Resource>(), [] as unknown[]];
  const { registry } = scripted(
    { max: 1 },
    () => old,
    () => next.promise,
    named("other"),
    named("new"),
  );
  registry.observe((event) => event.type === "fail" && failures.push(event.error));
  registry.get(key);
  const refreshing = registry.refresh(key);
  registry.get(new JobKey(2));
  next.open(old);
  expect([(await refreshing).name, failures]).toMatchObject([
    "new",
    [{ code: "DISPOSED", message: expect.stringContaining("gave the old value again") as string }],
  ]);
});
