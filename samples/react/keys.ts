import { BufferGeometry } from "three";
import { Key } from "typeslot";

/** The cache is smaller than the scene on purpose: what is on the screen is leased, and so is not evicted. */
export const MAX_CACHED = 6;

/** A knot that winds `turns` times around one axis, and `twists` times around the other. */
export class KnotKey extends Key.of<BufferGeometry>(BufferGeometry) {
  constructor(
    readonly turns: number,
    readonly twists: number,
  ) {
    super();
  }
}
