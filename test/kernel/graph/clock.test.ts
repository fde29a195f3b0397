// Lives under the mock timers of node:test, which replace Date and setTimeout, and leave performance alone.

import { mock } from "node:test";
import { keyed, Registry } from "typeslot";
import { afterEach, expect, test, vi } from "vitest";

afterEach(() => {
  mock.timers.reset();
  vi.restoreAllMocks();
});

function cached() {
  const [page, registry] = [keyed("page", () => "built", { ttl: 60_000 }), new Registry()];
  registry.get(page());
  return () => registry.peek(page()) !== undefined;
}

test.each([0, Date.UTC(2030, 0)])("a value lives for its ttl by a mocked Date that starts at %i", (now) => {
  mock.timers.enable({ apis: ["Date", "setTimeout"], now });
  const isCached = cached();
  mock.timers.tick(59_999);
  expect(isCached()).toBe(true);
  mock.timers.tick(1);
  expect(isCached()).toBe(false);
});

test("a value from before counts the ticks of a Date that starts at 0, but not the jump to a real date", () => {
  const [first, second] = [cached(), cached()];
  mock.timers.enable({ apis: ["Date", "setTimeout"], now: Date.UTC(2030, 0) });
  expect(first()).toBe(true);
  mock.timers.reset();
  mock.timers.enable({ apis: ["Date", "setTimeout"] });
  mock.timers.tick(60_000);
  expect(second()).toBe(false);
});

test("a Date that is mocked alone is no clock, and nor is one beside a mocked performance", () => {
  mock.timers.enable({ apis: ["Date"] });
  const first = cached();
  mock.timers.tick(60_000);
  expect(first()).toBe(true);
  mock.timers.reset();
  mock.timers.enable({ apis: ["Date", "setTimeout"] });
  const reading = vi.spyOn(performance, "now").mockReturnValue(performance.now());
  const second = cached();
  mock.timers.tick(60_000);
  expect(second()).toBe(true);
  reading.mockReturnValue(performance.now() + 60_001);
  expect(second()).toBe(false);
});
