import { token } from "typeslot";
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
