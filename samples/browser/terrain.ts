import {
  Box3,
  Frustum,
  Material,
  Matrix4,
  Mesh,
  Scene,
  Vector3,
  type BufferGeometry,
  type PerspectiveCamera,
} from "three";
import { Registry, service, ValueMap, type Lease } from "typeslot";
import { HIGHEST_PEAK } from "./landscape";
import { TILE_SIZE, TileKey } from "./tiles";

/** A transient: the geometry is cached, but each use of it gets a mesh of its own. */
@service({ lifetime: "transient" })
export class PlacedTile {
  private shown?: { mesh: Mesh; lease: Lease<BufferGeometry> };

  constructor(
    private readonly scene: Scene,
    private readonly material: Material,
  ) {}

  show({ x, z }: TileKey, lease: Lease<BufferGeometry>): this {
    const mesh = new Mesh(lease.value, this.material);
    mesh.position.set(x * TILE_SIZE, 0, z * TILE_SIZE);
    this.scene.add(mesh);
    this.shown = { mesh, lease };
    return this;
  }

  /** The geometry stays in the cache, in case the camera turns back, until newer tiles push it out. */
  remove(): void {
    this.shown?.mesh.removeFromParent();
    this.shown?.lease.release();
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
      tile.remove();
      placed.delete(key);
    }
    for (const key of tilesAround(camera)) {
      if (!view.intersectsBox(boundsOf(key)) || placed.has(key)) continue;
      // A lease, not a get: the cache must not dispose a geometry that is still being drawn.
      placed.set(key, registry.get(PlacedTile).show(key, registry.lease(key)));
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
