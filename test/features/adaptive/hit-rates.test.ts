import { adaptive, Key, Registry, type GeneratorOptions } from "typeslot";
import { expect, test } from "vitest";
import { Resource, throwsCode } from "../../support";

class ItemKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}

const cacheWith = (options: GeneratorOptions<ItemKey>) =>
  new Registry().registerGenerator(ItemKey, { create: () => new Resource(), ...options });

function hitRate(options: GeneratorOptions<ItemKey>, shape: (at: number, random: () => number) => number) {
  const registry = cacheWith(options);
  let [state, dead, most] = [1, 0, 0];
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  for (let at = 0; at < 40_000; at++) {
    dead += registry.get(new ItemKey(Math.floor(shape(at, random)))).disposals;
    most = Math.max(most, registry.stats(ItemKey).size);
  }
  expect([dead, most]).toEqual([0, 200]);
  return registry.stats(ItemKey).hits / 400;
}

test.each<[string, number, (at: number, random: () => number) => number]>([
  ["a loop that is too long", 35, (at) => at % 300],
  ["a skewed draw", 7, (_at, random) => 50_000 ** random()],
  ["favourites between scans", 5, (at, random) => (at % 1000 < 300 ? 1e6 + at : random() * 150)],
  ["a sliding window", -2, (at, random) => at / 10 + random() * 150],
  ["each key twice", -2, (at) => (at % 2 === 0 ? at : at - 171)],
  ["loops that change", -2, (at) => Math.floor(at / 1000) * 1e4 + (at % 180)],
  [
    "a skewed draw, then each key twice",
    0,
    (at, random) => (at < 2e4 ? 50_000 ** random() : 1e6 + at - (at % 2) * 171),
  ],
])("on %s it gains at least %d points on least recently used", (_name, gain, shape) => {
  const plain = hitRate({ max: 200 }, shape);
  expect(hitRate({ max: 200, policy: adaptive }, shape) - plain).toBeGreaterThanOrEqual(gain);
  expect(
    hitRate({ maxSize: 600, sizeOf: () => 3, ttl: () => 1e9, policy: adaptive }, shape) - plain,
  ).toBeGreaterThanOrEqual(gain);
});

test("it never evicts what is held, however rarely that is used", () => {
  const registry = cacheWith({ max: 20, policy: adaptive });
  const leases = Array.from({ length: 15 }, (_, id) => registry.lease(new ItemKey(-1 - id)));
  for (let at = 0; at < 2000; at++) registry.get(new ItemKey(at % 40));
  expect(leases.filter(({ value }) => value.disposals > 0)).toEqual([]);
  for (const { release } of leases) release();
  for (let at = 0; at < 2000; at++) registry.get(new ItemKey(at % 40));
  expect(leases.filter(({ value }) => value.disposals > 0).length).toBeGreaterThan(10);
  expect(registry.stats(ItemKey).size).toBe(20);
});

test("it needs a bound", () => {
  throwsCode("BAD_ARGUMENT", () => cacheWith({ ttl: 5, policy: adaptive }));
});
