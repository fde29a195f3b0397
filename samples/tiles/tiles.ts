import { generator, Key, type BuildContext } from "typeslot/core";
import { stored } from "typeslot/store";
import { FINEST, SIDE, Terrain } from "./terrain";

export class Tile {
  constructor(readonly heights: Uint8ClampedArray) {}
}

export class TileKey extends Key.of(Tile) {
  constructor(
    readonly zoom: number,
    readonly x: number,
    readonly y: number,
  ) {
    super();
  }
}

@generator(TileKey, {
  deps: [Terrain],
  max: 200,
  // Rendering blocks the process. After many tiles in a row its claims would lapse, and others would build them too.
  concurrency: 2,
  store: stored({ name: "tile", encode: (tile) => tile.heights, decode: (heights) => new Tile(heights) }),
})
export class Tiles {
  /** How many tiles this process has built. */
  builds = 0;

  constructor(private readonly terrain: Terrain) {}

  async create({ zoom, x, y }: TileKey, { getAsync }: BuildContext): Promise<Tile> {
    this.builds++;
    if (zoom === FINEST) return new Tile(await this.terrain.render(x, y));
    // Getting them through the context is all it takes for an edit of one to reach this tile, in every process.
    const keys = [0, 1, 2, 3].map((quarter) => new TileKey(zoom + 1, 2 * x + (quarter & 1), 2 * y + (quarter >> 1)));
    const quarters = await Promise.all(keys.map(getAsync));
    const heights = Uint8ClampedArray.from({ length: SIDE * SIDE }, (_, at) => {
      const [column, row] = [2 * (at % SIDE), 2 * Math.floor(at / SIDE)];
      const finer = quarters[Number(column >= SIDE) + 2 * Number(row >= SIDE)]?.heights;
      const corner = (row % SIDE) * SIDE + (column % SIDE);
      return [0, 1, SIDE, SIDE + 1].reduce((sum, step) => sum + (finer?.[corner + step] ?? 0), 0) / 4;
    });
    return new Tile(heights);
  }
}
