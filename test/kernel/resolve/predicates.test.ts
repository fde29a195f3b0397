import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key, wait } from "../../jobs";
import { Resource, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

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

test("a predicate that gives a promise is refused, and drops nothing", async () => {
  const { registry } = jobs();
  for (const id of [1, 2]) registry.set(new JobKey(id), new Resource());
  throwsCode("BAD_ARGUMENT", () => registry.invalidate(JobKey, async ({ id }) => id === 1));
  throwsCode("BAD_ARGUMENT", () => registry.invalidate(JobKey, () => Promise.reject(new Error("no"))));
  await wait(0);
  expect(registry.stats(JobKey).size).toBe(2);
});
