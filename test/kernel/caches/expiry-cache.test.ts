// ttl as a function, stale and inheritTtl.

import fc from "fast-check";
import { Key, Registry, token, type BuildContext, type ErrorCode, type GeneratorOptions } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { gate, Resource, throwsCode, untyped } from "../../support";

class TokenKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}
const key = new TokenKey(1);

type Create = (key: TokenKey, context: BuildContext) => Resource | Promise<Resource>;
function tokens(options: GeneratorOptions<TokenKey>, create: Create = () => new Resource()) {
  const errors: unknown[] = [];
  const spy = vi.fn(create);
  const registry = new Registry({ onError: (error) => errors.push(error) });
  return { registry: registry.registerGenerator(TokenKey, { create: spy, ...options }), errors, create: spy };
}
const wait = (ms: number) => vi.advanceTimersByTimeAsync(ms);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe("a ttl function", () => {
  test("ends each value's life at its own time, with one timer", () => {
    const lives = fc.array(fc.tuple(fc.integer({ min: 1, max: 40 }), fc.boolean()), { maxLength: 40, size: "max" });
    const property = fc.property(lives, (drawn) => {
      const { registry } = tokens({ ttl: (_value, { id }) => drawn[id]![0] });
      const values = drawn.map((_, id) => registry.get(new TokenKey(id)));
      registry.invalidate(TokenKey, ({ id }) => drawn[id]![1]);
      expect(vi.getTimerCount()).toBeLessThanOrEqual(1);
      for (let time = 1; time <= 40; time++) {
        vi.advanceTimersByTime(1);
        expect(values.map(({ disposals }) => disposals)).toEqual(
          drawn.map(([life, isGone]) => Number(isGone || life <= time)),
        );
      }
    });
    fc.assert(property, { seed: 1, numRuns: 50 });
  });

  test("may give 0, for a value that is delivered but not kept, or Infinity", async () => {
    const { registry } = tokens({ ttl: (_value, { id }) => (id ? Infinity : 0) });
    const [lasting, brief] = [registry.get(key), registry.get(new TokenKey(0))];
    expect(brief.disposals).toBe(0);
    await wait(1e12);
    expect([brief.disposals, registry.peek(key)]).toEqual([1, lasting]);
  });

  test("also goes by the wall clock, as a number does not", () => {
    const [own, fixed] = [tokens({ ttl: () => 100 }).registry, tokens({ ttl: 100 }).registry];
    const values = [own.get(key), fixed.get(key)];
    vi.setSystemTime(Date.now() + 100);
    expect([own.peek(key), own.get(key) === values[0], fixed.get(key) === values[1]]).toEqual([undefined, false, true]);
  });

  test.each<[ErrorCode, () => number]>([
    ["BAD_ARGUMENT", () => NaN],
    ["BAD_ARGUMENT", () => -1],
    ["BAD_ARGUMENT", () => untyped("5")],
    ["BUILD_FAILED", () => JSON.parse("{") as number],
  ])("that gives no life is %s, and the value is disposed", (code, ttl) => {
    const value = new Resource();
    const { registry } = tokens({ ttl }, () => value);
    throwsCode(code, () => registry.get(key));
    expect([value.disposals, registry.stats(TokenKey).size]).toEqual([1, 0]);
  });
});

describe("stale", () => {
  async function staleValue(options: GeneratorOptions<TokenKey> = {}) {
    const next = gate<Resource>();
    const world = tokens({ ttl: 100, stale: 5000, ...options });
    const old = world.registry.get(key);
    world.create.mockReturnValue(next.promise);
    await wait(100);
    return { ...world, old, next };
  }

  test("gives the old value at once, starts one refresh, and disposes the old value once it is replaced and unheld", async () => {
    const { registry, create, old, next } = await staleValue({ max: 1 });
    expect(create).toHaveBeenCalledTimes(1);
    const lease = registry.lease(key);
    expect([registry.get(key), await registry.getAsync(key), lease.value].every((each) => each === old)).toBe(true);
    expect([create.mock.calls.length, lease.signal.aborted]).toEqual([2, false]);
    const fresh = new Resource();
    next.open(fresh);
    await wait(10);
    expect(registry.get(key)).toBe(fresh);
    expect([old.disposals, lease.signal.aborted]).toEqual([0, true]);
    lease.release();
    expect([old.disposals, registry.stats(TokenKey).size]).toEqual([1, 1]);
  });

  test("does not make a get wait for a generator that is not async", async () => {
    const { registry } = tokens({ ttl: 100, stale: 100 });
    const old = registry.get(key);
    await wait(100);
    expect(registry.get(key)).toBe(old);
    await wait(0);
    expect([registry.get(key) === old, old.disposals]).toEqual([false, 1]);
  });

  test.each(["rejects", "throws"])(
    "keeps the old value if the refresh %s, and tries again after a second",
    async (way) => {
      const { registry, create, old, errors } = await staleValue();
      const cause = new Error("down");
      create.mockImplementation(() => {
        if (way === "throws") throw cause;
        return Promise.reject(cause);
      });
      for (const ms of [0, 999, 1, 0]) {
        expect(registry.get(key)).toBe(old);
        await wait(ms);
      }
      expect(create).toHaveBeenCalledTimes(3);
      expect(errors).toMatchObject([{ cause }, { cause }]);
    },
  );

  test("ends, and the next get then joins the refresh", async () => {
    const { registry, create, old, next } = await staleValue();
    registry.get(key);
    await wait(5000);
    expect(old.disposals).toBe(1);
    const answer = registry.getAsync(key);
    next.open(new Resource("fresh"));
    expect([(await answer).name, create.mock.calls.length]).toEqual(["fresh", 2]);
  });

  test("never serves an invalidated value, nor a refresh that began before", async () => {
    const { registry, create, old, next } = await staleValue();
    registry.get(key);
    await wait(0);
    registry.invalidate(key);
    create.mockReturnValue(new Resource("after"));
    const early = new Resource("early");
    next.open(early);
    await wait(0);
    expect([registry.get(key).name, old.disposals, early.disposals]).toEqual(["after", 1, 1]);
  });
});

describe("inheritTtl", () => {
  class PageKey extends Key.of(Resource) {}
  const Client = token<object>("client");

  test.each([
    [100, undefined, 70],
    [() => 100, undefined, 70],
    [100, 20, 20],
  ])("with a ttl of %s under it and %s of its own, a value lives %d ms", async (ttl, own, life) => {
    const { registry } = tokens({ ttl });
    registry.register(Client, { deps: [key], useFactory: (held) => ({ held }) }).registerGenerator(PageKey, {
      inheritTtl: true,
      ttl: own,
      create: (_key, { get }) => (get(Client), new Resource()),
    });
    registry.get(key);
    await wait(30);
    const page = registry.get(new PageKey());
    await wait(life - 1);
    expect(page.disposals).toBe(0);
    await wait(1);
    expect(page.disposals).toBe(1);
  });

  test("follows the wall clock, down a long chain", () => {
    const { registry } = tokens(
      { inheritTtl: true, ttl: (_value, { id }) => (id ? Infinity : 100) },
      ({ id }, { get }) => {
        if (id > 0) get(new TokenKey(id - 1));
        return new Resource();
      },
    );
    for (let id = 0; id <= 20_000; id++) registry.get(new TokenKey(id));
    expect(registry.peek(new TokenKey(20_000))).toBeDefined();
    vi.setSystemTime(Date.now() + 100);
    expect(registry.peek(new TokenKey(20_000))).toBeUndefined();
  });
});
