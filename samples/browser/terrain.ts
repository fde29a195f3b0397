import { Box3, Frustum, Matrix4, Mesh, MeshLambertMaterial, Scene, Vector3, type PerspectiveCamera } from "three";
import { Registry, service, ValueMap } from "typeslot";
import { HIGHEST_PEAK } from "./landscape";
import { surf } from "./surf";
import { TILE_SIZE, TileKey } from "./tiles";

/** A transient: the geometry and the texture are cached, but each use of them gets a mesh of its own. */
@service({ lifetime: "transient" })
export class PlacedTile {
  /** What it showed stays cached, in case the camera turns back, until newer values push it out. */
  remove?: () => void;

  constructor(
    private readonly scene: Scene,
    private readonly registry: Registry,
  ) {}

  show(key: TileKey): this {
    // Leases, not gets: the budget must not dispose what is still being drawn.
    const geometry = this.registry.lease(key);
    const texture = this.registry.lease(surf(key.x, key.z));
    const material = new MeshLambertMaterial({ vertexColors: true, emissive: "white", emissiveMap: texture.value });
    const mesh = new Mesh(geometry.value, material);
    mesh.position.set(key.x * TILE_SIZE, 0, key.z * TILE_SIZE);
    this.scene.add(mesh);
    this.remove = (): void => {
      mesh.removeFromParent();
      material.dispose();
      geometry.release();
      texture.release();
    };
    return this;
  }
}

/** Keeps in the scene just the tiles that the camera can see. */
@service()
export class Terrain {
  readonly placed = new ValueMap<TileKey, PlacedTile>();

  constructor(private readonly registry: Registry) {}

  follow(camera: PerspectiveCamera): void {
    const { placed, registry } = this;
    camera.updateMatrixWorld();
    const view = new Frustum().setFromProjectionMatrix(
      new Matrix4().multiplyMatrices(camera.projectionMatrix, camera.matrixWorldInverse),
    );

    for (const [key, tile] of placed) {
      if (view.intersectsBox(boundsOf(key))) continue;
      tile.remove?.();
      placed.delete(key);
    }
    for (const key of tilesAround(camera)) {
      if (!view.intersectsBox(boundsOf(key)) || placed.has(key)) continue;
      placed.set(key, registry.get(PlacedTile).show(key));
    }
  }
}

function boundsOf({ x, z }: TileKey): Box3 {
  const corner = new Vector3(x * TILE_SIZE, 0, z * TILE_SIZE);
  return new Box3(corner, new Vector3(TILE_SIZE, HIGHEST_PEAK, TILE_SIZE).add(corner));
}

function* tilesAround({ position, far }: PerspectiveCamera): Generator<TileKey> {
  // The corners of the view are farther away than its middle.
  const reach = Math.ceil((1.5 * far) / TILE_SIZE);
  const middle = position.clone().divideScalar(TILE_SIZE).floor();
  for (let x = -reach; x <= reach; x++) {
    for (let z = -reach; z <= reach; z++) yield new TileKey(middle.x + x, middle.z + z);
  }
}
