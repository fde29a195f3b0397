// Guards the recursive walks over a value against shared parts. An object that refers to one child twice, at each of 40
// levels, is small in memory, but a walk would visit 2^40 parts and never end.

import { asCompared } from "./comparisons";
import { fieldNames, type Fields } from "./fields";
import { classify, MAX_NESTING } from "./kind";

/** A value is refused if, with each shared part counted every time it appears, it has more parts than this... */
const MOST_SPELLED_OUT = 5_000_000;
/** ...and also this many times larger than it is in memory. */
const MOST_GROWTH = 100;
const SMALL_WALK = 20_000;

/** The part of an error message that says why such a value is refused. */
export const MULTIPLIES = `repeats shared parts, or holes, until it has over ${MOST_SPELLED_OUT / 1e6} million values`;

/**
 * Counts the steps of one walk over a value. When they first pass `SMALL_WALK`, it measures the whole value, once, to
 * see whether the walk would be too long.
 */
export class Walk {
  private steps = 0;

  constructor(private readonly whole: unknown) {}

  /** Counts steps that are about to be taken. Returns false if the walk should stop. */
  allows(steps: number): boolean {
    const wasSmall = this.steps <= SMALL_WALK;
    this.steps += steps;
    return !wasSmall || this.steps <= SMALL_WALK || !multiplies(this.whole);
  }
}

function multiplies(whole: unknown): boolean {
  const sizes = new Map<unknown, number>();
  let inMemory = 0;
  const sizeOf = (part: unknown, depth: number): number => {
    const { kind, value } = classify(part);
    if (kind === "compared" && depth <= MAX_NESTING) return sizeOf(asCompared(value).description, depth + 1);
    if (kind === "atom" || kind === "equatable" || kind === "identity" || kind === "opaque" || depth > MAX_NESTING)
      return 0;
    let size = sizes.get(value);
    if (size !== undefined) return size;
    // If this part contains itself, the inner visit finds this 0 and stops. The caller's limit on depth reports the
    // cycle.
    sizes.set(value, 0);
    let parts = fieldNames(value).map((name) => (value as Fields)[name]);
    if (kind === "Array") parts = parts.concat(Object.values(value));
    if (kind === "Set" || kind === "Map")
      parts = parts.concat([...value.values()], kind === "Map" ? [...value.keys()] : []);
    size = parts.length + (kind === "typedArray" ? value.length : 0) + (kind === "ArrayBuffer" ? value.byteLength : 0);
    inMemory += size;
    if (kind === "Array") size = Math.max(size, value.length);
    for (const inner of parts) size += sizeOf(inner, depth + 1);
    sizes.set(value, size);
    return size;
  };
  const spelledOut = sizeOf(whole, 0);
  return spelledOut > MOST_SPELLED_OUT && spelledOut > MOST_GROWTH * inMemory;
}
