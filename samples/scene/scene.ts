import { Mesh, Scene, type BufferGeometry } from "three/src/Three.js";
import { getter, inject, service, token, type Key, type Registry } from "typeslot";
import "./generators";
import { AsteroidKey, BoxKey, SphereKey, TorusKnotKey } from "./keys";
import { paint } from "./materials";

export const Seed = token<number>("seed");

/** A singleton, so that one seed decides the whole scene. */
@service()
export class Random {
  constructor(@inject(Seed) private state: number) {}

  between(low: number, high: number): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return low + (this.state / 2 ** 32) * (high - low);
  }

  /** A whole number from `low` to `high`, both included. */
  whole(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }
}

/** A transient: each get is a new shape, colour and place, drawn from the shared random source. */
@service({ lifetime: "transient" })
export class Prop {
  readonly shape: Key<BufferGeometry>;
  readonly hue: number;
  readonly position: [x: number, y: number, z: number];

  constructor(random: Random) {
    this.shape = randomShape(random);
    this.hue = 30 * random.whole(0, 11);
    this.position = [random.between(-200, 200), random.between(-200, 200), random.between(-200, 200)];
  }
}

function randomShape(random: Random): Key<BufferGeometry> {
  switch (random.whole(1, 4)) {
    case 1:
      return new SphereKey(random.whole(1, 6) / 4);
    case 2:
      return new BoxKey([random.whole(1, 3), random.whole(1, 3), random.whole(1, 3)]);
    case 3:
      return new TorusKnotKey(2, 2 * random.whole(1, 3) + 1);
    default:
      return new AsteroidKey(new SphereKey(random.whole(1, 6) / 4), random.whole(1, 3) / 10);
  }
}

export function buildScene(registry: Registry, objects: number): Scene {
  const scene = new Scene();
  const paintOf = registry.get(getter(paint));
  for (let placed = 0; placed < objects; placed++) {
    const { shape, hue, position } = registry.get(Prop);
    // Cache the geometry and material, and make a mesh for each use: a Mesh has one position, so a shared one would show once.
    const mesh = new Mesh(registry.get(shape), paintOf(hue));
    mesh.position.set(...position);
    scene.add(mesh);
  }
  return scene;
}
