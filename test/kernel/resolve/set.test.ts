import { all, keyed, optional, Registry, token } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key } from "../../jobs";
import { Resource, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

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

describe("set with deps", () => {
  const tag = keyed("tag", (name: string) => name);

  test("makes a value that each of them reaches, and no other", () => {
    const { registry } = jobs();
    const [Absent, Listed] = [token("absent"), token("listed")];
    const changes = [
      () => registry.invalidate(tag("a")),
      () => registry.replace(Absent, { useValue: 1 }),
      () => registry.invalidate(Listed),
    ];
    registry.register(Listed, { useValue: 1, multi: true });
    for (const change of changes) {
      const value = new Resource();
      registry.set(key, value, { deps: [tag("a"), optional(Absent), all(Listed)] }).invalidate(tag("b"));
      expect(registry.peek(key)).toBe(value);
      change();
      expect([registry.peek(key), value.disposals]).toEqual([undefined, 1]);
    }
  });

  test("holds them until it has been disposed", () => {
    const log: string[] = [];
    const socket = keyed("socket", () => new Resource("socket", log), { idle: 0 });
    const { registry } = jobs();
    registry.set(key, new Resource("feed", log), { deps: [socket()] });
    vi.advanceTimersByTime(100);
    expect(log).toEqual([]);
    registry.invalidate(key);
    expect(log).toEqual(["feed", "socket"]);
  });

  test("changes nothing if one cannot be got at once", async () => {
    const { registry } = jobs();
    const slow = keyed("slow", async () => 1);
    const [Scoped, Reader] = [token("scoped"), token("reader")];
    const [old, next] = [new Resource(), new Resource()];
    registry.register(Scoped, { useFactory: () => 1, lifetime: "scoped" });
    registry.register(Reader, { useFactory: () => 1, deps: [key] }).set(key, old);
    expect(throwsCode("ASYNC", () => registry.set(key, next, { deps: [slow()] })).message).toContain("before set()");
    throwsCode("MISSING", () => registry.set(key, next, { deps: [token("absent")] }));
    throwsCode("CAPTIVE", () => registry.createScope().set(key, next, { deps: [Scoped] }));
    for (const itself of [key, Reader]) throwsCode("CYCLE", () => registry.set(key, next, { deps: [itself] }));
    expect([registry.peek(key) === old, old.disposals, next.disposals]).toEqual([true, 0, 0]);
    await registry.getAsync(slow());
    expect(registry.set(key, next, { deps: [slow()] }).peek(key)).toBe(next);
  });

  test("adds to those of the very same object", () => {
    const { registry } = jobs();
    for (const name of ["a", "b"]) {
      const value = new Resource();
      registry
        .set(key, value, { deps: [tag("a")] })
        .set(key, value, { deps: [tag("b")] })
        .invalidate(tag(name));
      expect([registry.peek(key), value.disposals]).toEqual([undefined, 1]);
    }
  });

  test.each([false, true])("keeps the very same object alive while they are built (wrapped: %s)", (isWrapped) => {
    const item = keyed("item", (_id: number) => new Resource(), { max: 1 });
    const [registry, wrapper] = [new Registry(), vi.fn((inner: Resource) => Object.create(inner) as Resource)];
    if (isWrapped) registry.wrap(item, { useFactory: wrapper });
    const value = registry.get(item(1));
    registry.set(item(1), value, { deps: [item(2)] });
    expect([registry.get(item(1)) === value, value.disposals, wrapper.mock.calls.length]).toEqual([
      true,
      0,
      isWrapped ? 2 : 0,
    ]);
    registry.invalidate(item(2));
    expect(value.disposals).toBe(1);
  });

  test("refuses wrong options, and ignores what forEach adds", () => {
    const { registry } = jobs();
    for (const options of [[tag("a")], tag("a"), { deps: tag("a") }, { deps: [undefined] }, { tags: [] }])
      throwsCode("BAD_ARGUMENT", () => registry.set(key, new Resource(), untyped(options)));
    const [place, own] = [keyed("place", (_name: string) => -1), new Registry()];
    [place("a"), place("b")].forEach(own.set.bind(own));
    expect([registry.peek(key), own.get(place("b"))]).toEqual([undefined, 1]);
  });
});
