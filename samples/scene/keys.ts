// Keys say what is wanted, and nothing about how it is built.

import { BufferGeometry } from "three/src/Three.js";
import { Key } from "typeslot";

export class SphereKey extends Key.of(BufferGeometry) {
  constructor(readonly radius: number) {
    super();
  }
}

export class BoxKey extends Key.of(BufferGeometry) {
  constructor(readonly size: readonly [width: number, height: number, depth: number]) {
    super();
  }
}

/** A knot that winds `p` times around its axis and `q` times around its ring. */
export class TorusKnotKey extends Key.of(BufferGeometry) {
  constructor(
    readonly p: number,
    readonly q: number,
  ) {
    super();
  }
}

/** A sphere with a rough surface. */
export class AsteroidKey extends Key.of(BufferGeometry) {
  constructor(
    readonly core: SphereKey,
    readonly roughness: number,
  ) {
    super();
  }
}
