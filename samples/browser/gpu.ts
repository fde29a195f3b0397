import type { BufferGeometry, DataTexture } from "three";
import { budget } from "typeslot";

export const MEGABYTE = 1_000_000;

/**
 * One limit for all that the scene keeps on the GPU. The garbage collector cannot free that memory. Eviction does,
 * because it calls each value's own dispose().
 */
export const gpu = budget({ maxSize: 12 * MEGABYTE });

export function bytesOfGeometry({ attributes }: BufferGeometry): number {
  return Object.values(attributes).reduce((sum, { array }) => sum + array.byteLength, 0);
}

export function bytesOfTexture({ image }: DataTexture): number {
  return image.data?.byteLength ?? 0;
}
