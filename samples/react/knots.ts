// Edit this file while the page is open: the knots are built again, and the controls stay as they are.

import { TorusKnotGeometry, type BufferGeometry } from "three";
import { generator, type BuildContext } from "typeslot";
import { KnotKey, MAX_CACHED } from "./keys";
import { Ledger } from "./ledger";

const THICKNESS = 0.16;

@generator(KnotKey, { max: MAX_CACHED })
export class Knots {
  constructor(private readonly ledger: Ledger) {}

  async create({ turns, twists }: KnotKey, { signal }: BuildContext): Promise<BufferGeometry> {
    // Stands for a download, or for work in a worker.
    await new Promise((resolve) => setTimeout(resolve, 100 + 30 * turns));
    signal.throwIfAborted();
    const geometry = new TorusKnotGeometry(1, THICKNESS, 60 * (turns + twists), 8, turns, twists);
    this.ledger.built++;
    geometry.addEventListener("dispose", () => this.ledger.disposed++);
    return geometry;
  }
}
