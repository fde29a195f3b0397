// When cached values go: by size, by time, and under clocks that test tools swap.

import { afterEach, describe, expect, test, vi } from "vitest";
import { key, workshop } from "./workshop";

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

describe("a ttl counts the time of whichever clock is in place", () => {
  /** Clocks that stand still until they are moved. The real one is first. */
  function clocks() {
    const real = performance;
    const times = [Math.ceil(real.now()) + 5000, 0, 0];
    vi.spyOn(real, "now").mockImplementation(() => times[0]!);
    const { registry, cache } = workshop();
    cache({ ttl: 1000 });
    const isFresh = () => registry.peek(key("a")) !== undefined;
    const pass = (clock: number, ms: number) => void (times[clock]! += ms);
    return {
      build: () => registry.get(key("a")),
      isFresh,
      pass,
      use: (clock: number) => vi.stubGlobal("performance", clock === 0 ? real : { now: () => times[clock] }),
      /** Checks that the value has this long left, give or take the rounding of a change of clock. */
      expectLeft(clock: number, ms: number) {
        isFresh();
        pass(clock, ms - 5);
        expect(isFresh()).toBe(true);
        pass(clock, 10);
        expect(isFresh()).toBe(false);
      },
    };
  }

  test("with the real time up to the first reading of a fake one", () => {
    const { build, pass, use, expectLeft } = clocks();
    build();
    pass(0, 300);
    use(1);
    expectLeft(1, 700);
  });

  test("without the real time that passed under a fake one, but with all since it was last read", () => {
    const { build, pass, use, isFresh, expectLeft } = clocks();
    use(1);
    build();
    pass(1, 300);
    pass(0, 2000);
    isFresh();
    pass(0, 100);
    use(0);
    expectLeft(0, 600);
  });

  test("from one fake clock to the next, and back through the real one", () => {
    const { build, pass, use, isFresh, expectLeft } = clocks();
    use(1);
    build();
    pass(1, 300);
    isFresh();
    pass(0, 9000);
    use(2);
    pass(2, 100);
    isFresh();
    use(0);
    isFresh();
    pass(0, 200);
    use(1);
    pass(1, -300);
    expectLeft(1, 400);
  });

  test("and goes on from where it was if that is set back", () => {
    const { build, pass, isFresh, expectLeft } = clocks();
    build();
    pass(0, 300);
    isFresh();
    pass(0, -2000);
    expectLeft(0, 700);
  });
});
