import { Color, MathUtils } from "three";
import { inject, service, token } from "typeslot";

export const Seed = token<number>("seed");
export const HIGHEST_PEAK = 88;

const DEEP = new Color("#1f78b4");
const SHALLOW = new Color("#62d6d0");
const BANDS: readonly [below: number, color: Color][] = [
  [1.6, new Color("#f0dca4")],
  [8, new Color("#9cc95c")],
  [18, new Color("#6aab52")],
  [27, new Color("#9a9a6c")],
  [40, new Color("#93888a")],
];
const SNOW = new Color("#ffffff");

/** An endless world. It depends on the seed alone, so an evicted tile comes back the same. */
@service()
export class Landscape {
  constructor(@inject(Seed) private readonly seed: number) {}

  /** Negative under the sea. */
  heightAt(x: number, z: number): number {
    const land =
      0.62 * this.noise(x / 130, z / 130) +
      0.27 * this.noise(x / 53, z / 47) +
      0.11 * this.noise(x / 19, z / 17) -
      0.47;
    // tanh keeps the peaks below the camera without cutting them flat.
    return HIGHEST_PEAK * Math.tanh(0.6 * land + 4 * Math.max(land, 0) ** 2);
  }

  colorAt(height: number): Color {
    if (height < 0) return SHALLOW.clone().lerp(DEEP, Math.min(-height / 8, 1));
    return (BANDS.find(([below]) => height < below)?.[1] ?? SNOW).clone();
  }

  /** From 0 to 1, and always the same for one pair of whole numbers. */
  random(a: number, b: number): number {
    const mixed = Math.imul(a, 0x27d4eb2d) ^ Math.imul(b, 0x165667b1) ^ this.seed;
    const stirred = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
    return (Math.imul(stirred ^ (stirred >>> 13), 0xc2b2ae35) >>> 0) / 2 ** 32;
  }

  private noise(x: number, z: number): number {
    const [a, b] = [Math.floor(x), Math.floor(z)];
    const row = (at: number): number =>
      MathUtils.lerp(this.random(a, at), this.random(a + 1, at), MathUtils.smoothstep(x, a, a + 1));
    return MathUtils.lerp(row(b), row(b + 1), MathUtils.smoothstep(z, b, b + 1));
  }
}
