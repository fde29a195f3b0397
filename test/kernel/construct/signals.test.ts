import { getEventListeners } from "node:events";
import { all, BuildContext, Registry, token } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key, wait } from "../../jobs";
import { rejectsCode, Resource, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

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
