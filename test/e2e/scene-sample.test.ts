import type { Mesh } from "three/src/Three.js";
import { Registry } from "typeslot";
import { expect, test } from "vitest";
import { AsteroidKey, BoxKey, SphereKey, TorusKnotKey } from "../../samples/scene/keys";
import { paint } from "../../samples/scene/materials";
import { buildScene, Seed } from "../../samples/scene/scene";

function build(seed: number) {
  const registry = new Registry().register(Seed, { useValue: seed });
  return { registry, meshes: buildScene(registry, 10_000).children as Mesh[] };
}

test("every object is a mesh of its own, over geometry that is built once per key", () => {
  const { registry, meshes } = build(1);
  expect(new Set(meshes).size).toBe(10_000);
  expect([SphereKey, BoxKey, TorusKnotKey, AsteroidKey].map((keyClass) => registry.stats(keyClass).misses)).toEqual([
    6, 27, 3, 18,
  ]);
  expect(new Set(meshes.map((mesh) => mesh.geometry)).size).toBe(54);
});

test("each colour's material is built once, by a key function", () => {
  const { registry, meshes } = build(1);
  expect([registry.stats(paint).misses, new Set(meshes.map((mesh) => mesh.material)).size]).toEqual([12, 12]);
});

test("the seed decides the scene", () => {
  const lastPosition = (seed: number) => build(seed).meshes.at(-1)!.position;
  expect(lastPosition(1)).toEqual(lastPosition(1));
  expect(lastPosition(1)).not.toEqual(lastPosition(2));
});
