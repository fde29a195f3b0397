import { DataTexture, LinearFilter, MathUtils } from "three";
import { keyed } from "typeslot";
import { bytesOfTexture, gpu } from "./gpu";
import { Landscape } from "./landscape";
import { TILE_SIZE } from "./tiles";

const PIXELS = 64;

/** From 0 to 1: waves break in lines, which fade with the depth of the water. */
function foamAt(height: number): number {
  if (height > 0) return 0;
  const line = MathUtils.smoothstep(Math.cos(height * 9), 0.3, 1);
  return 0.6 * line * Math.exp(height * 1.1);
}

function paint(landscape: Landscape, x: number, z: number): DataTexture {
  const pixels = new Uint8Array(4 * PIXELS * PIXELS);
  for (let pixel = 0; pixel < PIXELS * PIXELS; pixel++) {
    const [across, down] = [((pixel % PIXELS) + 0.5) / PIXELS, (Math.floor(pixel / PIXELS) + 0.5) / PIXELS];
    const height = landscape.heightAt((x + across) * TILE_SIZE, (z + down) * TILE_SIZE);
    pixels.fill(255 * foamAt(height), 4 * pixel, 4 * pixel + 4);
  }
  const texture = new DataTexture(pixels, PIXELS, PIXELS);
  texture.magFilter = texture.minFilter = LinearFilter;
  texture.needsUpdate = true;
  return texture;
}

/** The white water along one tile's coast. These textures and the tiles' geometries share one budget. */
export const surf = keyed("surf", paint, { deps: [Landscape], budget: gpu, sizeOf: bytesOfTexture });
