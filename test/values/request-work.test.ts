// The timers that typeslot sets on workerd. Here all work is of one request, as in a Durable Object. The tests on the
// real workerd have several.

import { BuildContext, keyed, Registry } from "typeslot/core";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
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
