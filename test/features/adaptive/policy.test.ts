// The adaptive policy and its parts. Its hash has a random seed, which is fixed here, so that small gains can be held.

import { adaptive, Key, Registry, type GeneratorOptions } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { Sketch } from "../../../src/features/adaptive/sketch";
import { Ghosts, Rival } from "../../../src/features/adaptive/window-size";
import { Resource } from "../../support";

const seededRandom = vi.hoisted(() => {
  const seeded =
    (state = 1) =>
    () =>
      (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  vi.spyOn(Math, "random").mockImplementation(seeded(7));
  return seeded;
});
vi.restoreAllMocks();

const hashes = (count: number, random = seededRandom()) =>
  Array.from({ length: count }, () => (random() * 2 ** 30) | 0);
const share = <T>(items: T[], holds: (item: T, at: number) => boolean) => items.filter(holds).length / items.length;

describe("the sketch", () => {
  function sketchFor(entries: number) {
    const sketch = new Sketch();
    sketch.resize(entries);
    const count = (hash: number, times: number) => Array.from({ length: times }, () => sketch.count(hash));
    return { sketch, count };
  }

  test("counts most keys exactly, up to 15 and until it halves them, and keeps the counts as it grows", () => {
    const [{ sketch, count }, keys] = [sketchFor(1000), hashes(100)];
    keys.forEach((hash, at) => count(hash, at % 20));
    const isExact = (hash: number, at: number) => sketch.frequency(hash) === Math.min(at % 20, 15);
    expect(share(keys, isExact)).toBeGreaterThan(0.8);
    sketch.resize(2000);
    expect(share(keys, isExact)).toBeGreaterThan(0.8);
    expect(share(hashes(1000, seededRandom(2)), (hash) => sketch.frequency(hash) === 0)).toBeGreaterThan(0.98);
  });

  test("halves each count once in ten uses for each entry", () => {
    const [{ sketch, count }, [favourite = 0, ...others]] = [sketchFor(400), hashes(8001)];
    count(favourite, 15);
    const seen = [others.slice(0, 4000), others.slice(4000)].map((keys) => {
      for (const hash of keys) sketch.count(hash);
      return sketch.frequency(favourite);
    });
    expect(seen).toEqual([7, 3]);
  });
});

test("ghosts know a key once, and about the last tenth of a cacheful", () => {
  const [ghosts, keys] = [new Ghosts(1000), hashes(1000)];
  for (const hash of keys) ghosts.add(hash);
  expect(keys.filter((hash) => ghosts.take(hash))).toHaveLength(100);
  expect(keys.filter((hash) => ghosts.take(hash))).toEqual([]);
});

describe("the rival", () => {
  const play = (rival: Rival, keys: number[], isHit: boolean, entries: number) =>
    keys.reduce((sum, hash) => sum + rival.play(hash, isHit, entries), 0);

  test.each([
    [50, 50, 50],
    [51, 50, 0],
  ])("on a loop of %i that the cache of %i always misses wins %i", (length, entries, wins) => {
    const [rival, keys] = [new Rival(), hashes(length)];
    expect([play(rival, keys, false, entries), play(rival, keys, false, entries)]).toEqual([0, wins]);
    expect(play(rival, keys, true, entries)).toBe(0);
  });

  test("lets a sample stand for a large cache", () => {
    const [rival, keys] = [new Rival(), hashes(4000)];
    play(rival, keys, false, 5000);
    expect(play(rival, keys, false, 5000) / 4000).toBeCloseTo(1, 0.5);
  });

  test("counts only while it is ahead, and is never more than 16 ahead or behind", () => {
    const [rival, keys] = [new Rival(), hashes(200)];
    play(rival, keys.slice(0, 100), true, 100);
    expect(play(rival, keys.slice(0, 100), false, 100)).toBe(84);
    play(rival, keys.slice(100, 120), true, 100);
    expect(play(rival, keys.slice(100, 120), false, 100)).toBe(16);
  });
});

class ItemKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}
const cacheWith = (options: GeneratorOptions<ItemKey>) =>
  new Registry().registerGenerator(ItemKey, { create: () => new Resource(), policy: adaptive, ...options });

// Each floor is just under what the policy reaches. Whoever changes the policy judges it by `npm run bench:hits`.
test.each<[string, number, (at: number, random: () => number) => number]>([
  ["a loop that is too long", 2225, (at) => at % 60],
  ["a skewed draw", 1580, (_at, random) => 5000 ** random()],
  ["favourites between scans", 2735, (at, random) => (at % 200 < 60 ? 1e6 + at : random() * 30)],
  ["a sliding window", 3545, (at, random) => at / 10 + random() * 30],
  ["each key twice", 1955, (at) => (at % 2 === 0 ? at : at - 31)],
  ["loops that change", 3245, (at) => Math.floor(at / 200) * 1e4 + (at % 36)],
  ["a loop, then a sliding window", 3000, (at, random) => (at < 1500 ? 1e6 + (at % 60) : at / 10 + random() * 30)],
  ["favourites that change", 2065, (at, random) => Math.floor(at / 1000) * 1e4 + 300 ** random()],
])("a cache of 40, in 4,000 gets of %s, hits at least %i", (_name, least, shape) => {
  const [registry, random] = [cacheWith({ max: 40 }), seededRandom()];
  for (let at = 0; at < 4000; at++) registry.get(new ItemKey(Math.floor(shape(at, random))));
  expect(registry.stats(ItemKey).hits).toBeGreaterThanOrEqual(least);
});

test("favourites outlast a scan, also after leases and invalidations", () => {
  const registry = cacheWith({ max: 40 });
  const favourites = Array.from({ length: 20 }, (_, id) => new ItemKey(id));
  for (let round = 0; round < 30; round++) {
    for (const key of favourites) registry.lease(key).release();
    if (round < 20) registry.invalidate(favourites[round]!);
  }
  const leases = favourites.slice(0, 5).map((key) => registry.lease(key));
  for (let id = 100; id < 160; id++) registry.get(new ItemKey(id));
  for (const { release } of leases) release();
  for (let id = 160; id < 220; id++) registry.get(new ItemKey(id));
  expect(share(favourites, (key) => registry.peek(key) !== undefined)).toBeGreaterThanOrEqual(0.9);
  expect(registry.stats(ItemKey).size).toBe(40);
});

test.each([1, 2, 3, 10])("a cache of %i evicts nothing that is leased, in any mix of calls", (max) => {
  const [registry, random] = [cacheWith({ max }), seededRandom()];
  const leases: { value: Resource; release: () => void }[] = [];
  let [dead, most] = [0, 0];
  for (let step = 0; step < 1500; step++) {
    const [key, choice] = [new ItemKey(Math.floor((3 * max) ** random())), random()];
    if (choice < 0.2) leases.push(registry.lease(key));
    else if (choice < 0.45) leases.shift()?.release();
    else dead += registry.get(key).disposals;
    for (const { value } of leases) dead += value.disposals;
    most = Math.max(most, registry.stats(ItemKey).size - Math.max(leases.length + 1, max));
  }
  const { misses, evictions, size } = registry.stats(ItemKey);
  expect([dead, most, misses - evictions]).toEqual([0, 0, size]);
});

test("an expired value is built again, under this policy as under any", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  const registry = cacheWith({ max: 5, ttl: 100 });
  const first = registry.get(new ItemKey(1));
  vi.advanceTimersByTime(100);
  expect([registry.get(new ItemKey(1)) === first, first.disposals]).toEqual([false, 1]);
  vi.useRealTimers();
});
