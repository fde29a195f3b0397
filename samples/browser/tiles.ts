import { BufferGeometry, Color, Float32BufferAttribute, Vector3 } from "three";
import { generator, Key } from "typeslot";
import { bytesOfGeometry, gpu } from "./gpu";
import { Landscape } from "./landscape";

export const TILE_SIZE = 60;
const CELL = 5;

/** A square of the world, counted in tiles. Equal keys share one geometry. */
export class TileKey extends Key.of<BufferGeometry>(BufferGeometry) {
  constructor(
    readonly x: number,
    readonly z: number,
  ) {
    super();
  }
}

@generator(TileKey, { budget: gpu, sizeOf: bytesOfGeometry })
export class Tiles {
  constructor(private readonly landscape: Landscape) {}

  create(key: TileKey): BufferGeometry {
    const { landscape } = this;
    const [left, back] = [key.x * TILE_SIZE, key.z * TILE_SIZE];
    const positions: number[] = [];
    const colors: number[] = [];
    const uvs: number[] = [];

    const ground = (x: number, z: number): Vector3 => new Vector3(x, landscape.heightAt(left + x, back + z), z);
    const triangle = (color: Color, ...corners: Vector3[]): void => {
      for (const { x, y, z } of corners) {
        // The sea is the sea bed pressed flat, which saves drawing a transparent layer.
        positions.push(x, Math.max(y, 0), z);
        colors.push(color.r, color.g, color.b);
        uvs.push(x / TILE_SIZE, z / TILE_SIZE);
      }
    };
    const facet = (a: Vector3, b: Vector3, c: Vector3, shade: number): void =>
      triangle(landscape.colorAt((a.y + b.y + c.y) / 3).multiplyScalar(0.92 + 0.08 * shade), a, b, c);
    const tree = (foot: Vector3, height: number): void => {
      const color = new Color().setHSL(0.29 + height / 80, 0.6, 0.13);
      const rim = (side: number): Vector3 =>
        new Vector3().setFromCylindricalCoords(height / 3.2, side * 0.4 * Math.PI, 0).add(foot);
      for (let side = 0; side < 5; side++)
        triangle(color, rim(side), rim(side + 1), foot.clone().setY(foot.y + height));
    };

    for (let x = 0; x < TILE_SIZE; x += CELL) {
      for (let z = 0; z < TILE_SIZE; z += CELL) {
        const [a, b, c, d] = [ground(x, z), ground(x, z + CELL), ground(x + CELL, z + CELL), ground(x + CELL, z)];
        const chance = landscape.random(left + x, back + z);
        facet(a, b, c, chance);
        facet(a, c, d, 1 - chance);
        if (a.y > 4 && a.y < 17 && chance < 0.25) tree(a.clone().lerp(c, chance * 4), 4 + chance * 14);
      }
    }

    const geometry = new BufferGeometry();
    geometry.setAttribute("position", new Float32BufferAttribute(positions, 3));
    geometry.setAttribute("color", new Float32BufferAttribute(colors, 3));
    geometry.setAttribute("uv", new Float32BufferAttribute(uvs, 2));
    geometry.computeVertexNormals();
    return geometry;
  }
}
