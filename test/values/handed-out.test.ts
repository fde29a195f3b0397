// A key that the registry hands out finds its value, also where a copy of one of its fields does not equal that field.

import { Material, MeshBasicMaterial } from "three";
import { compareBy, Key, Registry, token } from "typeslot";
import { expect, test } from "vitest";

class Counter {
  count = 0;
}
// A material's clone() has a new uuid, and a counter has no clone().
compareBy(Material, ({ uuid }) => uuid);
compareBy(Counter, ({ count }) => count);

class MeshKey extends Key.of(token<string>("mesh")) {
  constructor(public part: Material | Counter) {
    super();
  }
}

function cached(part: Material | Counter) {
  const given: MeshKey[] = [];
  const registry = new Registry().registerGenerator(MeshKey, { create: (key) => `mesh ${given.push(key)}` });
  registry.get(new MeshKey(part));
  return { registry, given, listed: () => registry.entries(MeshKey)[0]![0] };
}

test("entries and a predicate show the id that it is compared by, and the generator still has a clone", () => {
  const material = new MeshBasicMaterial();
  const { registry, given, listed } = cached(material);
  expect([(listed().part as Material).uuid, given[0]!.part === material]).toEqual([material.uuid, false]);
  expect([registry.peek(listed()), registry.peek(given[0]!)]).toEqual(["mesh 1", "mesh 1"]);
  registry.invalidate(MeshKey, ({ part }) => (part as Material).uuid === material.uuid);
  expect(registry.stats(MeshKey).size).toBe(0);
});

test("it finds its value in every call, though the caller's object has changed since", () => {
  const counter = new Counter();
  const { registry, listed } = cached(counter);
  counter.count++;
  const Alias = token<string>("alias");
  registry.register(Alias, { useToken: listed() });
  expect([
    registry.get(listed()),
    registry.get(Alias),
    registry.set(listed(), "set").peek(new MeshKey(new Counter())),
  ]).toEqual(["mesh 1", "mesh 1", "set"]);
  registry.invalidate(listed());
  expect(registry.stats(MeshKey).size).toBe(0);
});

test("once it is changed, it is an ordinary key", () => {
  const { registry, given } = cached(new MeshBasicMaterial());
  given[0]!.part = new MeshBasicMaterial();
  expect(registry.get(given[0]!)).toBe("mesh 2");
});
