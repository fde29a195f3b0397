// The source of the map: a landscape that is expensive to compute, and the hills that visitors have raised on it.

import { appendFile, mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";

/** The side of a tile in pixels, and the zoom level of the finest tiles. */
export const SIDE = 64;
export const FINEST = 3;

const WAVES = 400;
const HILL_RADIUS = 14;

type Hill = [x: number, y: number];

function heightAt(x: number, y: number): number {
  let height = 0;
  for (let wave = 1; wave <= WAVES; wave++) {
    const along = x * Math.cos(wave * 2.4) + y * Math.sin(wave * 2.4);
    height += Math.sin((along * (wave + 6)) / 700 + wave * wave) / (wave + 3);
  }
  return 110 + 110 * height;
}

export class Terrain {
  constructor(private readonly folder: string) {}

  /** The heights in one of the finest tiles. */
  async render(tileX: number, tileY: number): Promise<Uint8ClampedArray> {
    const lines = await readFile(this.fileOf(tileX, tileY), "utf8").catch(() => "");
    const hills = lines
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line) as Hill);
    return Uint8ClampedArray.from({ length: SIDE * SIDE }, (_, at) => {
      const [x, y] = [at % SIDE, Math.floor(at / SIDE)];
      const rise = ([hillX, hillY]: Hill): number => 8 * Math.max(HILL_RADIUS - Math.hypot(x - hillX, y - hillY), 0);
      return hills.reduce((height, hill) => height + rise(hill), heightAt(tileX * SIDE + x, tileY * SIDE + y));
    });
  }

  /** Raises a hill at a pixel of the finest level, and gives the tile that it is in. */
  async raise(x: number, y: number): Promise<[number, number]> {
    const tile: [number, number] = [Math.floor(x / SIDE), Math.floor(y / SIDE)];
    const inside = (at: number): number => Math.min(Math.max(at % SIDE, HILL_RADIUS), SIDE - HILL_RADIUS);
    await mkdir(this.folder, { recursive: true });
    await appendFile(this.fileOf(...tile), `${JSON.stringify([inside(x), inside(y)])}\n`);
    return tile;
  }

  private fileOf(tileX: number, tileY: number): string {
    return join(this.folder, `${tileX}-${tileY}.txt`);
  }
}
