// When cached values go: by size, by time, and under clocks that test tools swap.

import { AsyncLocalStorage } from "node:async_hooks";
import { compareBy, keyed, Registry } from "typeslot";
import { afterEach, describe, expect, test, vi } from "vitest";
import { fakeTime, gate, settle, throwsCode, untyped } from "../../support";
import { collected, key, PartKey, TRANSIENT, workshop, type Part } from "../../workshop";

afterEach(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
  vi.useRealTimers();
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
      expectLeft: (clock: number, ms: number) => {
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

describe("maxSize", () => {
  /** A value's size is the number in its name. */
  function sized(options = {}, build?: Parameters<ReturnType<typeof workshop>["cache"]>[1]) {
    const shop = workshop();
    shop.cache({ maxSize: 10, sizeOf: ({ name }) => Number.parseFloat(name), ...options }, build);
    const { registry } = shop;
    return {
      ...shop,
      ask: (...names: string[]) => names.forEach((name) => registry.get(key(name))),
      lease: (name: string) => registry.lease(key(name)),
      kept: () =>
        registry
          .entries(PartKey)
          .map(([{ name }]) => name)
          .sort(),
    };
  }

  test("keeps a value that fits exactly beside a lease, and not one that is a little larger", () => {
    const { ask, lease, kept } = sized();
    ask("6");
    lease("6");
    ask("4", "4.5", "0");
    expect(kept()).toEqual(["0", "4", "6"]);
  });

  test("evicts nothing for a value that a later lease leaves no room for", () => {
    const { ask, lease, kept } = sized();
    ask("6", "2");
    lease("6");
    ask("5", "0");
    expect(kept()).toEqual(["0", "2", "6"]);
  });

  test("has room again once a leased value is released, invalidated or expired", () => {
    fakeTime();
    const { registry, ask, lease, kept } = sized({ ttl: 100 });
    ask("0");
    lease("6 invalidated");
    registry.invalidate(key("6 invalidated"));
    const expired = lease("7");
    vi.advanceTimersByTime(50);
    ask("1");
    vi.advanceTimersByTime(50);
    lease("2");
    expired.release();
    ask("9", "8", "0");
    expect(kept()).toEqual(["0", "2", "8"]);
  });

  test("keeps a value that did not fit, if there is room by the time that it is released", () => {
    const { ask, lease, kept } = sized();
    const [first, second] = [lease("6"), lease("7")];
    first.release();
    second.release();
    ask("3");
    expect(kept()).toEqual(["3", "7"]);
  });

  test("counts a value that did not fit for nothing, however it is leased or goes", () => {
    const { registry, ask, lease, kept, listen } = sized({ max: 3 });
    const removals = listen();
    ask("4", "3");
    const large = lease("20");
    ask("2");
    large.release();
    lease("20").release();
    ask("30");
    lease("30");
    registry.invalidate(key("30"));
    expect(kept()).toEqual(["2", "3", "4"]);
    lease("3");
    ask("8", "0");
    expect(kept()).toEqual(["0", "2", "3"]);
    expect(removals[0]).toBe('PartKey(name: "20") evicted');
  });

  test.each(["directly", "through a transient"])("makes room by evicting a value that holds another %s", (how) => {
    const shop = sized({}, (name, { get }) => {
      if (name === "1") get(shop.id("service"));
      if (name === "1") get(how === "directly" ? key("6") : shop.id("transient"));
    });
    shop.add("transient", [key("6")], TRANSIENT);
    shop.add("service");
    shop.ask("1", "2", "8", "0");
    expect(shop.kept()).toEqual(["0", "8"]);
  });

  test("does not take a service for something that an eviction could free", () => {
    const shop = sized({}, (_name, { get }) => get(shop.id("service")));
    shop.add("service");
    shop.ask("2");
    shop.lease("6");
    shop.ask("5", "0");
    expect(shop.kept()).toEqual(["0", "2", "6"]);
  });

  test("is whole again when the cache is empty, whatever fractions it has summed", () => {
    const { registry, ask, kept } = sized({ maxSize: 0.7 });
    for (let round = 0; round < 3; round++) {
      for (const name of ["0.1", "0.2", "0.3"]) ask(name);
      for (const name of ["0.1", "0.2", "0.3"]) registry.invalidate(key(name));
    }
    ask("0.7", "0");
    expect(kept()).toEqual(["0", "0.7"]);
  });

  test("refuses a size that only looks like a number, and says what it was", () => {
    const { ask } = sized({ sizeOf: () => "5" });
    expect(throwsCode("BAD_ARGUMENT", () => ask("a")).message).toMatch(/^sizeOf must return a finite.*returned "5"/);
  });
});

test("a cache reads no clock that its options do not need", () => {
  const [sized, timed] = [workshop(), workshop()];
  sized.cache({ maxSize: 2, sizeOf: () => 1 });
  timed.cache({ ttl: 60_000, stale: 1 });
  const [clock, wallClock] = [vi.spyOn(performance, "now"), vi.spyOn(Date, "now")];
  const use = ({ registry }: typeof sized) =>
    ["a", "a", "b", "c"].forEach((name) => registry.lease(key(name)).release());
  use(sized);
  expect(clock).not.toHaveBeenCalled();
  use(timed);
  expect(wallClock).not.toHaveBeenCalled();
});

test.each([{ ttl: 100 }, { idle: 100 }, { ttl: () => 100 }])(
  "with %o, a listener hears why a value went",
  (options) => {
    fakeTime();
    const { registry, cache, listen } = workshop();
    cache(options);
    const removals = listen();
    const set = vi.spyOn(globalThis, "setTimeout");
    const first = registry.get(key("late"));
    clearTimeout(set.mock.results[0]?.value as number);
    vi.advanceTimersByTime(100);
    expect(registry.get(key("late"))).not.toBe(first);
    vi.advanceTimersByTime(2000);
    registry.get(key("other"));
    expect(removals).toEqual(['PartKey(name: "late") expired', 'PartKey(name: "late") expired']);
  },
);

test("an expired value that was held is forgotten once it is released or invalidated", async () => {
  fakeTime();
  const { registry, cache, log } = workshop();
  cache({ ttl: 100 });
  const leases = ["released", "invalidated"].map((name) => registry.lease(key(name)));
  vi.advanceTimersByTime(100);
  leases[0]!.release();
  registry.invalidate(key("invalidated"));
  registry.get(key("new"));
  const seen: string[] = [];
  registry.invalidate(PartKey, ({ name }) => void seen.push(name));
  expect([seen, log, registry.stats(PartKey)]).toMatchObject([["new"], ["released"], { size: 1, evictions: 2 }]);
  await registry.dispose();
  expect(log.toSorted()).toEqual(["invalidated", "new", "released"]);
});

test("a lease is told of a successor to its own value, and not of one to what that was built from", () => {
  fakeTime();
  const { registry, cache, add } = workshop();
  cache({ ttl: 100 });
  const users = [add("singleton", [key("a")]), add("transient", [key("a")], TRANSIENT), key("a")];
  const leases = users.map((user) => registry.lease(user));
  vi.advanceTimersByTime(100);
  registry.get(key("a"));
  expect(leases.map(({ signal }) => signal.aborted)).toEqual([false, false, true]);
});

test("a value that is still being built is neither seen nor listed", () => {
  const { registry, cache } = workshop();
  cache({}, () => new Promise(() => undefined));
  void registry.getAsync(key("a"));
  expect(registry.entries(PartKey)).toEqual([]);
});

describe("a cache's timer", () => {
  function timed() {
    fakeTime();
    const shop = workshop();
    shop.cache({ ttl: 5000 });
    const set = vi.spyOn(globalThis, "setTimeout");
    shop.registry.get(key("a"));
    return { ...shop, set, lose: () => clearTimeout(set.mock.results[0]?.value as number) };
  }

  test("is set once, however often the cache is used before or just after it is due", () => {
    const { registry, set, lose } = timed();
    for (const name of ["a", "b", "a"]) registry.get(key(name));
    vi.advanceTimersByTime(4500);
    registry.get(key("later"));
    lose();
    vi.advanceTimersByTime(1500);
    registry.get(key("later"));
    expect(set).toHaveBeenCalledTimes(1);
  });

  test("is set again if a test tool has cleared it", () => {
    const { registry, log, lose } = timed();
    vi.advanceTimersByTime(4000);
    registry.get(key("later"));
    lose();
    vi.advanceTimersByTime(2001);
    registry.get(key("later"));
    vi.advanceTimersByTime(0);
    expect(log).toEqual(["a"]);
  });

  test("is set again, for the same time, if a test tool has replaced setTimeout, even by one that gives numbers", () => {
    const { registry } = timed();
    vi.advanceTimersByTime(2000);
    const replacement = vi.fn((_ring: unknown, _delay: number) => 1);
    vi.stubGlobal("setTimeout", replacement);
    registry.get(key("a"));
    expect(replacement.mock.calls.map(([, delay]) => delay)).toEqual([3000]);
  });

  test("is not set while nothing is due, or by a disposer once the registry is closing", async () => {
    fakeTime();
    const { registry, cache, add } = workshop();
    cache({ ttl: ({ name }) => (name === "for ever" ? Infinity : 5000) });
    for (const name of ["for ever", "for ever"]) registry.get(key(name));
    expect(vi.getTimerCount()).toBe(0);
    registry.get(add("user", [key("a")]));
    await registry.dispose();
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe("stale", () => {
  function refreshing(options = {}) {
    fakeTime();
    const shop = workshop();
    const state = { builds: 0 };
    shop.cache({ ttl: () => 100, stale: 100, ...options }, () => ++state.builds);
    return { ...shop, state, edition: () => shop.registry.get(key("a")).args[0] };
  }

  test("refreshes nothing that is fresh, and counts the old value as expired", async () => {
    const { registry, edition, state, listen } = refreshing();
    const removals = listen();
    edition();
    edition();
    await settle();
    expect(state.builds).toBe(1);
    vi.advanceTimersByTime(100);
    edition();
    await settle();
    expect([edition(), registry.stats(PartKey).evictions, removals]).toEqual([2, 1, ['PartKey(name: "a") expired']]);
  });

  test("goes by the wall clock too, for its start and its end", async () => {
    const { edition } = refreshing();
    edition();
    vi.setSystemTime(Date.now() + 150);
    expect(edition()).toBe(1);
    await settle();
    expect(edition()).toBe(2);
    vi.setSystemTime(Date.now() + 200);
    expect(edition()).toBe(3);
  });

  test.each([
    ["invalidated", (shop: ReturnType<typeof refreshing>) => shop.registry.invalidate(PartKey)],
    [
      "disposed",
      (shop: ReturnType<typeof refreshing>) => (shop.registry.get(key("a")).linger(), void shop.registry.dispose()),
    ],
    [
      "about to be disposed",
      (shop: ReturnType<typeof refreshing>) => (
        shop.registry.get(shop.add("slow")).linger(),
        void shop.registry.dispose()
      ),
    ],
  ])("starts no refresh of a value that is %s in the same moment", async (_name, end) => {
    const shop = refreshing();
    shop.edition();
    vi.advanceTimersByTime(100);
    shop.edition();
    end(shop);
    await settle();
    expect([shop.state.builds, shop.errors]).toEqual([1, []]);
  });

  test("disposes the old value once, though a listener invalidates as it goes", async () => {
    const { registry, edition, log } = refreshing();
    edition();
    registry.observe(({ type }) => type === "remove" && registry.invalidate(PartKey));
    vi.advanceTimersByTime(100);
    edition();
    await settle();
    expect([log, registry.stats(PartKey).size]).toEqual([["a", "a"], 0]);
  });
});

test("inheritTtl takes the earliest end of several, by the wall clock too, and no ttl of the value's own", () => {
  fakeTime();
  const { registry, cache, part } = workshop();
  class PageKey extends PartKey {}
  cache({ ttl: ({ name }) => Number(name) });
  registry.registerGenerator(PageKey, {
    inheritTtl: true,
    create: (_key, { get }) => part("page", ["300", "100", "200"].map(key).map(get)),
  });
  const page = registry.get(new PageKey("a"));
  vi.setSystemTime(Date.now() + 99);
  expect(registry.peek(new PageKey("a"))).toBe(page);
  vi.setSystemTime(Date.now() + 1);
  expect(registry.peek(new PageKey("a"))).toBeUndefined();
  expect(throwsCode("BAD_ARGUMENT", () => registry.get(key("soon"))).message).toMatch(/^ttl must return.*returned NaN/);
});

describe("invalidating a transient key reaches what was built from", () => {
  test.each([
    ["an equal one", () => [1], () => [1], () => [2]],
    ["that very key, if it holds what cannot be compared", () => new WeakMap(), undefined, () => new WeakMap()],
    ["an equal one, and not one that only shares its hash", () => new Loose(1), () => new Loose(1), () => new Loose(2)],
  ])("%s", (_name, first, equal, other) => {
    const { registry, cache, add, log } = workshop();
    cache(TRANSIENT);
    const given = key(untyped(first()));
    registry.get(add("user", [given]));
    registry.invalidate(key(untyped(other())));
    expect(log).toEqual([]);
    registry.invalidate(equal ? key(untyped(equal())) : given);
    expect(log[0]).toBe("user");
  });

  class Loose {
    constructor(readonly id: number) {}
    equals(other: Loose) {
      return other.id === this.id;
    }
    hashCode() {
      return 0;
    }
  }
});

test("a key with an object that cannot be cloned is served as long as that does not change", async () => {
  class Point {
    x = 1;
  }
  compareBy(Point, ({ x }) => x);
  const { registry, cache } = workshop();
  cache();
  const reference = new WeakRef<Part>(registry.get(key(untyped(new Point()))));
  expect([await collected(reference), registry.get(key(untyped(new Point())))]).toEqual([[false], reference.deref()]);
});

test("a build is not given a value whose ttl has passed, though its timer is late", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  const { registry, add, cache, log } = workshop();
  cache({ ttl: 60_000 });
  const old = registry.get(key("a"));
  vi.advanceTimersByTime(60_000);
  const [given] = registry.get(add("user", [key("a")])).args;
  expect(given).not.toBe(old);
  expect(given).toBe(registry.get(key("a")));
  expect(log).toEqual(["a"]);
});

test("a value that expires by its timer is disposed outside the request that built it, each time", async () => {
  const request = new AsyncLocalStorage<string>();
  let disposed = gate<string | undefined>();
  const page = keyed("page", (id: number) => ({ id }), { ttl: 5, dispose: () => disposed.open(request.getStore()) });
  const registry = new Registry();
  for (const id of [1, 2]) {
    disposed = gate();
    request.run("a request", () => registry.get(page(id)));
    expect(await disposed.promise).toBeUndefined();
  }
});

test("a ttl function that gives no duration is told what to give", () => {
  const page = keyed("page", () => ({}), { ttl: () => -1 });
  expect(() => new Registry().get(page())).toThrow("a number of milliseconds, 0 or more");
});
