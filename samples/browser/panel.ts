// The slider for the budget, and the figures and the bar that show what uses it.

import type { WebGLInfo } from "three";
import { registry } from "typeslot";
import { bytesOfGeometry, bytesOfTexture, gpu, MEGABYTE } from "./gpu";
import { surf } from "./surf";
import { Terrain } from "./terrain";
import { TileKey } from "./tiles";

const slider = document.getElementById("slider") as HTMLInputElement;
slider.valueAsNumber = gpu.maxSize / MEGABYTE;
// A budget must be above 0, so the left end of the slider stands for one byte.
slider.addEventListener("input", () => gpu.resize(Math.max(slider.valueAsNumber * MEGABYTE, 1)));

/** Brings the panel up to date. `memory` is what three.js itself counts on the GPU. */
export function showPanel({ geometries, textures }: WebGLInfo["memory"]): void {
  const bytes = {
    budget: gpu.maxSize,
    used: gpu.size,
    terrain: registry.entries(TileKey).reduce((sum, [, geometry]) => sum + bytesOfGeometry(geometry), 0),
    surf: registry.entries(surf).reduce((sum, [, texture]) => sum + bytesOfTexture(texture), 0),
  };
  for (const [name, amount] of Object.entries(bytes)) {
    show(name, (amount / MEGABYTE).toFixed(1));
    // The style sheet draws the bar from these, on the slider's scale.
    document.body.style.setProperty(`--${name}`, String(amount / MEGABYTE / Number(slider.max)));
  }

  const [ofTiles, ofSurf] = [registry.stats(TileKey), registry.stats(surf)];
  for (const name of ["size", "misses", "hits", "evictions"] as const) show(name, ofTiles[name] + ofSurf[name]);
  show("leased", 2 * registry.get(Terrain).placed.size);
  show("uploaded", geometries + textures);
}

function show(id: string, figure: number | string): void {
  document.getElementById(id)?.replaceChildren(String(figure));
}
