// A key function is the key and its generator in one. That suits whatever need not be kept apart, as the shapes' keys are.

import { Color, MeshBasicMaterial } from "three/src/Three.js";
import { keyed } from "typeslot";

/** A material of one colour, by its hue in degrees. */
export function newPaint(hue: number): MeshBasicMaterial {
  return new MeshBasicMaterial({ color: new Color().setHSL(hue / 360, 0.6, 0.5) });
}

export const paint = keyed("paint", newPaint, { model: MeshBasicMaterial });
