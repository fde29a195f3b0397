import { BoxGeometry, SphereGeometry, TorusKnotGeometry, Vector3, type BufferGeometry } from "three/src/Three.js";
import { generator, service, type BuildContext } from "typeslot";
import { AsteroidKey, BoxKey, SphereKey, TorusKnotKey } from "./keys";

/** Decides how finely a curved surface is cut into triangles. */
@service()
export class Detail {
  segmentsFor(length: number): number {
    return Math.ceil(length * 4) + 8;
  }
}

@generator(SphereKey)
export class Spheres {
  constructor(private readonly detail: Detail) {}

  create({ radius }: SphereKey): BufferGeometry {
    const segments = this.detail.segmentsFor(2 * Math.PI * radius);
    return new SphereGeometry(radius, segments, Math.ceil(segments / 2));
  }
}

@generator(BoxKey)
export class Boxes {
  create({ size }: BoxKey): BufferGeometry {
    return new BoxGeometry(...size);
  }
}

@generator(TorusKnotKey)
export class TorusKnots {
  constructor(private readonly detail: Detail) {}

  create({ p, q }: TorusKnotKey): BufferGeometry {
    return new TorusKnotGeometry(1, 0.2, this.detail.segmentsFor(Math.PI * (p + q)), 8, p, q);
  }
}

@generator(AsteroidKey)
export class Asteroids {
  create({ core, roughness }: AsteroidKey, context: BuildContext): BufferGeometry {
    // The sphere comes from its own cache and is shared, so the bumps go on a copy.
    const geometry = context.get(core).clone() as BufferGeometry;
    const positions = geometry.getAttribute("position");
    const point = new Vector3();
    for (let index = 0; index < positions.count; index++) {
      point.fromBufferAttribute(positions, index);
      point.multiplyScalar(1 + roughness * Math.sin(5 * point.x) * Math.sin(4 * point.y) * Math.sin(3 * point.z));
      positions.setXYZ(index, point.x, point.y, point.z);
    }
    geometry.computeVertexNormals();
    return geometry;
  }
}
