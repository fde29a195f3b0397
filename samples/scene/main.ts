// Builds the same scene with and without the cache, and prints what each cost.

import { Mesh, type BufferGeometry, type Scene } from "three/src/Three.js";
import { Registry } from "typeslot";
import { Asteroids, Boxes, Spheres, TorusKnots } from "./generators";
import { AsteroidKey, BoxKey, SphereKey, TorusKnotKey } from "./keys";
import { newPaint, paint } from "./materials";
import { buildScene, Seed } from "./scene";

const OBJECTS = 10_000;

function withCache(): Registry {
  return new Registry().register(Seed, { useValue: 2026 });
}

/** The same generators, registered as transient, so that every get builds. */
function withoutCache(): Registry {
  const lifetime = "transient";
  return withCache()
    .registerGenerator(paint, { lifetime, create: ({ args }) => newPaint(...args) })
    .registerGenerator(SphereKey, { lifetime, create: (key, { get }) => get(Spheres).create(key) })
    .registerGenerator(BoxKey, { lifetime, create: (key, { get }) => get(Boxes).create(key) })
    .registerGenerator(TorusKnotKey, { lifetime, create: (key, { get }) => get(TorusKnots).create(key) })
    .registerGenerator(AsteroidKey, {
      lifetime,
      create: (key, context) => context.get(Asteroids).create(key, context),
    });
}

function vertexBytes(scene: Scene): number {
  const geometries = new Set(
    scene.children.flatMap((child) => (child instanceof Mesh ? (child.geometry as BufferGeometry) : [])),
  );
  return [...geometries]
    .flatMap(({ attributes, index }) => [...Object.values(attributes), index])
    .reduce((sum, attribute) => sum + (attribute?.array.byteLength ?? 0), 0);
}

function measure(registry: Registry): Record<string, number> {
  // three numbers its geometries as they are made.
  const nextGeometryId = (): number => new Mesh().geometry.id;
  const idBefore = nextGeometryId();
  const start = performance.now();
  const scene = buildScene(registry, OBJECTS);
  const elapsed = performance.now() - start;
  return {
    "objects placed": scene.children.length,
    "geometries built": nextGeometryId() - idBefore - 1,
    "materials built": new Set(scene.children.map((child) => (child as Mesh).material)).size,
    "time (ms)": Math.round(elapsed),
    "vertex memory (MB)": Number((vertexBytes(scene) / 1e6).toFixed(2)),
  };
}

console.table({ "with the cache": measure(withCache()), "without it": measure(withoutCache()) });
