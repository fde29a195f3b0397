// When a refresh builds, what gets give meanwhile, and what becomes of the old value.

import { keyed, Registry, token, type BuildContext } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key, wait } from "../../jobs";
import { gate, rejectsCode, Resource, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const Reader = token<{ name: string }>("reader");

/** Jobs whose key has the value "old", with a service that was built from that. */
function withOld(options?: Parameters<typeof jobs>[0]) {
  const { registry, builds, errors } = jobs(options);
  const old = new Resource("old");
  registry.register(Reader, { deps: [key], useFactory: ({ name }) => ({ name }) }).set(key, old);
  const reader = registry.get(Reader);
  /** Ends one of the builds with a value of this name. */
  const finish = async (build: number, name: string) => {
    const value = new Resource(name);
    builds[build]!.open(value);
    await wait(0);
    return value;
  };
  return { registry, builds, errors, old, reader, finish };
}

describe("while it builds", () => {
  test("gets give the present value, and then the new one takes over as by set", async () => {
    const { registry, old, reader, finish } = withOld();
    const lease = registry.lease(key);
    const refreshed = registry.refresh(key);
    await wait(1000);
    for (const value of [registry.get(key), await registry.getAsync(key), registry.peek(key)]) expect(value).toBe(old);
    expect([registry.get(Reader) === reader, lease.signal.aborted]).toEqual([true, false]);

    const next = await finish(0, "new");
    expect([await refreshed, registry.get(key), registry.get(Reader).name]).toEqual([next, next, "new"]);
    expect([lease.signal.aborted, old.disposals]).toEqual([true, 0]);
    lease.release();
    expect([old.disposals, next.disposals]).toEqual([1, 0]);
  });

  test("an invalidation drops the old value, and the build starts again", async () => {
    const { registry, builds, old, finish } = withOld();
    const refreshed = registry.refresh(key);
    registry.invalidate(key);
    expect([registry.peek(key), old.disposals, builds[0]!.signal.aborted]).toEqual([undefined, 1, true]);
    const early = await finish(0, "early");
    expect([registry.peek(key), early.disposals]).toEqual([undefined, 1]);
    await finish(1, "late");
    expect((await refreshed).name).toBe("late");
  });

  test("so does an invalidation of something that only the old value was built from", async () => {
    const { registry, builds, finish } = withOld();
    const Source = token("source");
    registry.register(Source, { useValue: 1 }).set(key, new Resource("from the source"), { deps: [Source] });
    const refreshed = registry.refresh(key);
    registry.invalidate(Source);
    await wait(0);
    await finish(1, "late");
    expect([(await refreshed).name, builds[0]!.signal.aborted]).toEqual(["late", true]);
  });

  test("a set is newer, so the build's result never replaces it", async () => {
    const { registry, builds, finish } = withOld();
    const refreshed = registry.refresh(key);
    registry.set(key, new Resource("given"));
    const built = await finish(0, "built");
    expect([(await refreshed).name, registry.get(key).name, built.disposals, builds.length]).toEqual([
      "given",
      "given",
      1,
      1,
    ]);
  });

  test("the old value can be evicted, and a get then waits for the same build", async () => {
    const { registry, builds } = jobs({ max: 1 });
    registry.set(key, new Resource("old"));
    const refreshed = registry.refresh(key);
    registry.set(new JobKey(2), new Resource());
    const got = registry.getAsync(key);
    builds[0]!.open(new Resource("new"));
    expect([(await refreshed).name, (await got).name, builds.length]).toEqual(["new", "new", 1]);
  });

  test("disposing the registry rejects the call, and disposes both values", async () => {
    const { registry, old, finish } = withOld();
    const refused = rejectsCode("DISPOSED", registry.refresh(key));
    const disposal = registry.dispose();
    const late = await finish(0, "late");
    await Promise.all([refused, disposal, rejectsCode("DISPOSED", registry.refresh(key))]);
    expect([old.disposals, late.disposals]).toEqual([1, 1]);
  });
});

describe("its result is from a build that began after the call", () => {
  test("so calls that meet a running refresh wait for it, and then share one more", async () => {
    const { registry, builds, finish } = withOld();
    const calls = [registry.refresh(key), registry.refresh(key), registry.refresh(key)];
    await wait(10);
    expect(builds.length).toBe(1);
    await finish(0, "first");
    expect(registry.get(key).name).toBe("first");
    await finish(1, "second");
    expect([(await Promise.all(calls)).map(({ name }) => name), builds.length]).toEqual([
      ["first", "second", "second"],
      2,
    ]);
  });

  test("so one that meets a first build does not take its result, or its failure", async () => {
    const { registry, builds } = jobs();
    const failed = rejectsCode("BUILD_FAILED", registry.getAsync(key));
    const refreshed = registry.refresh(key);
    builds[0]!.fail(new Error("down"));
    await failed;
    await wait(0);
    builds[1]!.open(new Resource("second"));
    expect((await refreshed).name).toBe("second");
  });

  test("so one that meets a stale value's refresh builds again, and stale gets start none beside it", async () => {
    const { registry, builds, finish } = withOld({ ttl: 10, stale: 1000 });
    await wait(10);
    registry.get(key);
    await wait(0);
    const refreshed = registry.refresh(key);
    await finish(0, "for the get");
    await wait(10);
    expect([registry.get(key).name, await wait(0).then(() => builds.length)]).toEqual(["for the get", 2]);
    await finish(1, "for the call");
    expect([(await refreshed).name, builds.length]).toEqual(["for the call", 2]);
  });

  test("so it does not keep an earlier build going whose callers have left", async () => {
    const [{ registry, builds }, controller] = [jobs(), new AbortController()];
    registry.getAsync(key, controller).catch(() => undefined);
    const refreshed = registry.refresh(key);
    controller.abort();
    await wait(0);
    expect(builds.map(({ signal }) => signal.aborted)).toEqual([true, false]);
    builds[1]!.open(new Resource("second"));
    expect((await refreshed).name).toBe("second");
  });

  test("and of the generator that is in force", async () => {
    const { registry } = withOld();
    const refreshed = registry.refresh(key);
    registry.replace(JobKey, { create: () => new Resource("replacement") });
    expect((await refreshed).name).toBe("replacement");
  });
});

describe("if it fails", () => {
  test.each<[string, Parameters<typeof jobs>[0], (build: ReturnType<typeof gate<Resource>>) => unknown]>([
    ["BUILD_FAILED", {}, ({ fail }) => fail(new Error("down"))],
    ["TYPE_MISMATCH", {}, ({ open }) => open(untyped({}))],
    ["TIMEOUT", { timeout: 50 }, () => wait(50)],
  ])("with %s, the call rejects and the old value stays", async (code, options, spoil) => {
    const { registry, builds, errors, old, reader, finish } = withOld(options);
    const refused = rejectsCode(untyped(code), registry.refresh(key));
    await spoil(builds[0]!);
    await refused;
    expect([registry.get(key) === old, registry.get(Reader) === reader, old.disposals, errors]).toEqual([
      true,
      true,
      0,
      [],
    ]);
    const again = registry.refresh(key);
    expect(await finish(1, "new")).toBe(await again);
  });

  test.each<[string, () => unknown, string]>([
    ["throws", () => JSON.parse("{") as unknown, "BUILD_FAILED"],
    ["gives nothing", () => undefined, "BAD_ARGUMENT"],
    ["gives a promise", () => Promise.reject(new Error("ignored")), "BAD_ARGUMENT"],
  ])("because a callback %s, the new value is disposed", async (_name, spoil, code) => {
    const onlyForNew = (fine: unknown) => (value: Resource) => (value.name === "new" ? spoil() : fine);
    for (const options of [{ isSame: spoil }, { maxSize: 9, sizeOf: onlyForNew(1) }, { ttl: onlyForNew(9) }]) {
      const { registry, old, reader, finish } = withOld(untyped(options));
      const refused = rejectsCode(untyped(code), registry.refresh(key));
      const next = await finish(0, "new");
      await refused;
      expect([registry.get(key) === old, registry.get(Reader) === reader]).toEqual([true, true]);
      expect([old.disposals, next.disposals]).toEqual([0, 1]);
    }
  });

  test("because the new value is built from the old one, the error is CYCLE", async () => {
    let isFirst = true;
    const create = (_key: JobKey, { get }: BuildContext) => new Resource(isFirst ? "old" : `${get(Reader).name}er`);
    const registry = new Registry()
      .registerGenerator(JobKey, { create })
      .register(Reader, { deps: [key], useFactory: ({ name }) => ({ name }) });
    registry.get(Reader);
    isFirst = false;
    expect((await rejectsCode("CYCLE", registry.refresh(key))).message).toContain("peek()");
    expect(registry.get(key).name).toBe("old");
  });

  test("a build that awaits its own refresh gets CYCLE, and does not hang", async () => {
    const registry: Registry = new Registry().registerGenerator(JobKey, { create: (asked) => registry.refresh(asked) });
    await rejectsCode("CYCLE", registry.getAsync(key));
    await rejectsCode("CYCLE", registry.refresh(key));
  });

  test("a wrong argument rejects, and throws nothing", async () => {
    const { registry } = withOld();
    for (const wrong of [JobKey, Reader, undefined, "job"])
      await rejectsCode("BAD_ARGUMENT", registry.refresh(untyped(wrong)));
    const { message } = await rejectsCode("BAD_ARGUMENT", jobs({ lifetime: "transient" }).registry.refresh(key));
    expect(message).toContain("JobKey is transient");
    await rejectsCode("NEEDS_SCOPE", jobs({ lifetime: "scoped" }).registry.refresh(key));
    await rejectsCode("MISSING", new Registry().refresh(key));
  });
});

test("with no value there it only builds, and gets share that build", async () => {
  const { registry, builds } = jobs();
  const answers = Promise.all([registry.refresh(key), registry.getAsync(key)]);
  builds[0]!.open(new Resource("only"));
  expect([(await answers).map(({ name }) => name), builds.length]).toEqual([["only", "only"], 1]);
});

test("a sync generator's value is replaced within the call, and the key is read at the call", async () => {
  let edition = 0;
  const page = keyed("page", (path: string[]) => `${path.join("/")} ${++edition}`);
  const [registry, path] = [new Registry(), ["home"]];
  registry.get(page(path));
  const refreshed = registry.refresh(page(path));
  path.push("changed");
  expect([registry.peek(page(["home"])), await refreshed]).toEqual(["home 2", "home 2"]);
});

test("its result is alive when the caller gets it, though the cache has no room for it", async () => {
  const { registry, builds } = jobs({ maxSize: 1, sizeOf: () => 2 });
  const disposals = registry.refresh(key).then((value) => value.disposals);
  builds[0]!.open(new Resource());
  expect(await disposals).toBe(0);
});

test("in a scope it reaches that scope's cache alone", async () => {
  let edition = 0;
  const cart = keyed("cart", () => ++edition, { lifetime: "scoped" });
  const root = new Registry();
  const [one, other] = [root.createScope(), root.createScope()];
  expect([one.get(cart()), other.get(cart()), await one.refresh(cart()), other.get(cart())]).toEqual([1, 2, 3, 2]);
});

test("it reaches dependents that keep a value which has expired", async () => {
  const { registry, finish } = withOld({ ttl: 10 });
  await wait(10);
  expect([registry.peek(key), registry.get(Reader).name]).toEqual([undefined, "old"]);
  const refreshed = registry.refresh(key);
  await finish(0, "new");
  await refreshed;
  expect(registry.get(Reader).name).toBe("new");
});

test("it gives the wrapped value", async () => {
  const { registry, finish } = withOld();
  registry.wrap(JobKey, {
    useFactory: ({ name }) => new Resource(`wrapped ${name}`),
    dispose: (outer) => outer.dispose(),
  });
  const outer = registry.get(key);
  const refreshed = registry.refresh(key);
  expect(registry.get(key)).toBe(outer);
  await finish(0, "new");
  expect([(await refreshed).name, registry.peek(key)?.name, outer.disposals]).toEqual([
    "wrapped new",
    "wrapped new",
    1,
  ]);
});

test("if a wrapper throws it rejects, and the next get wraps the new value", async () => {
  const { registry, errors, finish } = withOld();
  let isBroken = true;
  registry.wrap(JobKey, { useFactory: (inner) => (isBroken ? (JSON.parse("{") as never) : inner) });
  await Promise.all([rejectsCode("BUILD_FAILED", registry.refresh(key)), finish(0, "new")]);
  isBroken = false;
  expect([registry.get(key).name, errors.length]).toEqual(["new", 1]);
});

test("it is a build to observers, and neither a hit nor a miss", async () => {
  const { registry, finish } = withOld();
  const [events, before] = [[] as string[], registry.stats(JobKey)];
  registry.observe((event) => events.push(`${event.type} ${event.name}`));
  await Promise.all([registry.refresh(key), finish(0, "new")]);
  expect(registry.stats(JobKey)).toEqual(before);
  expect(events.sort()).toEqual(["build JobKey(id: 1)", "remove JobKey(id: 1)", "remove reader"]);
});
