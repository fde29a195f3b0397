// The timers that typeslot sets on workerd. Here all work is of one request, as in a Durable Object. The tests on the
// real workerd have several.

import { BuildContext, keyed, Registry } from "typeslot/core";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import * as promises from "../../src/values/promises";
import { fakeTime, gate, settle } from "../support";

vi.hoisted(() => vi.stubGlobal("navigator", { userAgent: "Cloudflare-Workers" }));
beforeEach(() => void fakeTime());
afterEach(() => void vi.useRealTimers());

test("a request that waits only for its own builds and disposers sets no timer", async () => {
  const [built, disposed] = [gate<number>(), gate()];
  const inner = keyed("inner", () => built.promise, { dispose: () => disposed.promise });
  const outer = keyed("outer", ({ getAsync }) => getAsync(inner()), { deps: [BuildContext] });
  const registry = new Registry();
  const gets = Promise.all([outer(), inner()].map((key) => registry.getAsync(key)));
  await settle();
  expect(vi.getTimerCount()).toBe(0);
  built.open(1);
  expect(await gets).toEqual([1, 1]);
  const closing = registry.dispose();
  await settle();
  expect(vi.getTimerCount()).toBe(0);
  disposed.open();
  await closing;
});

test("a queued build keeps one timer going until it ends, and work that answers is never taken for lost", async () => {
  const [released, starts] = [gate(), [] as number[]];
  const job = keyed("job", async (id: number) => (starts.push(id), await released.promise, id), { concurrency: 1 });
  const registry = new Registry();
  const gets = Promise.all([1, 2].map((id) => registry.getAsync(job(id))));
  for (let round = 0; round < 4; round++) {
    await vi.advanceTimersByTimeAsync(40_000);
    // New work is what looks for old work that has been lost.
    await registry.getAsync(keyed("other", async () => round)());
  }
  expect([starts, vi.getTimerCount()]).toEqual([[1], 1]);
  released.open();
  expect(await gets).toEqual([1, 2]);
  await vi.advanceTimersByTimeAsync(500);
  expect([starts, vi.getTimerCount()]).toEqual([[1, 2], 0]);
});

test("while a module loads there are no timers, so a build has no timeout and waitUntil is not called", async () => {
  const waitUntil = vi.fn();
  const registry = new Registry({ waitUntil });
  const early = keyed("early", async (id: number) => id, { timeout: 10, concurrency: 1 });
  const timers = vi.spyOn(globalThis, "setTimeout").mockImplementation(() => JSON.parse("") as never);
  const values = await Promise.all([1, 2].map((id) => registry.getAsync(early(id))));
  timers.mockRestore();
  expect([values, waitUntil.mock.calls.length]).toEqual([[1, 2], 0]);
  await registry.getAsync(early(3));
  expect(waitUntil).toHaveBeenCalled();
});

/** Begins work in a request that then ends. On workerd, no callback of such a request's promises runs again. */
function inEndedRequest(begin: () => unknown) {
  using _dropped = vi.spyOn(promises, "prepareTask").mockReturnValue(() => undefined);
  using _droppedToo = vi.spyOn(promises, "soon").mockReturnValue();
  begin();
}

describe("a build whose request has ended", () => {
  function lost(options = {}) {
    const starts: number[] = [];
    const job = keyed(
      "job",
      (id: number) => (starts.push(id) === 1 ? gate<number>().promise : Promise.resolve(id)),
      options,
    );
    const registry = new Registry();
    inEndedRequest(() => registry.getAsync(job(1)).catch(() => undefined));
    return { registry, job, starts };
  }

  test("is begun again for a request that has waited for it for two seconds, and no sooner", async () => {
    const { registry, job, starts } = lost();
    await vi.advanceTimersByTimeAsync(10_000);
    const getting = registry.getAsync(job(1));
    await vi.advanceTimersByTimeAsync(1999);
    expect([starts, vi.getTimerCount()]).toEqual([[1], 1]);
    await vi.advanceTimersByTimeAsync(1);
    expect([await getting, starts]).toEqual([1, [1, 1]]);
    await vi.advanceTimersByTimeAsync(500);
    expect(vi.getTimerCount()).toBe(0);
  });

  test("is given its two seconds, however many requests ask about it", async () => {
    const { registry, job, starts } = lost();
    const gets = Array.from({ length: 9 }, () => registry.getAsync(job(1)));
    await vi.advanceTimersByTimeAsync(1999);
    expect(starts).toEqual([1]);
    await vi.advanceTimersByTimeAsync(1);
    expect(await Promise.all(gets)).toEqual(Array(9).fill(1));
  });

  test("is asked four times, though the waiting request was held up for longer", async () => {
    const { registry, job, starts } = lost();
    const getting = registry.getAsync(job(1));
    await settle();
    vi.setSystemTime(Date.now() + 5000);
    await vi.advanceTimersByTimeAsync(1999);
    expect(starts).toEqual([1]);
    await vi.advanceTimersByTimeAsync(1);
    expect(await getting).toBe(1);
  });

  test("gives up its turn to a queued one", async () => {
    const { registry, job, starts } = lost({ concurrency: 1 });
    const getting = registry.getAsync(job(2));
    await vi.advanceTimersByTimeAsync(3000);
    expect([starts.slice(0, 2), await getting]).toEqual([[1, 2], 2]);
  });

  test("does not hold up dispose, of the registry or of one above", async () => {
    const job = keyed("job", () => gate().promise, { lifetime: "scoped" });
    const [registry, closed] = [new Registry(), vi.fn()];
    inEndedRequest(() =>
      registry
        .createScope()
        .getAsync(job())
        .catch(() => undefined),
    );
    void registry.dispose().then(closed);
    await vi.advanceTimersByTimeAsync(1000);
    expect(closed).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(2000);
    expect(closed).toHaveBeenCalled();
  });

  test("is found by other work in two rounds of 35 seconds, if nobody waits for it", async () => {
    const { registry, job, starts } = lost();
    const otherWorkAfter = async (ms: number) => {
      await vi.advanceTimersByTimeAsync(ms);
      await registry.getAsync(keyed("other", async () => 0)());
      await settle();
      return starts.length;
    };
    const counts = [await otherWorkAfter(34_999), await otherWorkAfter(1), await otherWorkAfter(34_999)];
    await otherWorkAfter(1);
    expect([counts, await registry.getAsync(job(1))]).toEqual([[1, 1, 1], 1]);
  });
});

test("a signal that another request may not touch fires a moment later, with the first reason", async () => {
  const [page, registry] = [keyed("page", () => 0), new Registry()];
  const { signal } = registry.lease(page());
  using _refusing = vi.spyOn(AbortController.prototype, "abort").mockImplementationOnce(() => JSON.parse("") as never);
  registry.invalidate(page);
  expect(signal.aborted).toBe(false);
  await settle();
  expect(signal.reason).toMatchObject({ name: "AbortError" });
});
