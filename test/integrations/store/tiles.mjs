import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { until } from "./suite.mjs";

async function startSample(env) {
  const command = ["--require", "ts-node/register/transpile-only", "samples/tiles/main.ts"];
  const child = spawn(process.execPath, command, {
    env: { ...process.env, PORT: "0", ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [origin] = /http\S+/.exec(await once(child.stdout, "data"));
  const counts = {};
  async function request(path, options) {
    const response = await fetch(origin + path, options);
    const { worker, ...own } = JSON.parse(response.headers.get("X-Counts"));
    counts[worker] = own;
    return response.status + Buffer.from(await response.arrayBuffer()).toString("base64");
  }
  return {
    request,
    /** What the workers give for the corner tile of each zoom level, without repeats. */
    async corners() {
      const tiles = new Set();
      for (const zoom of [0, 1, 2, 3])
        for (let turn = 0; turn < 8; turn++) tiles.add(await request(`tiles/${zoom}/0/0`));
      return [...tiles];
    },
    builds: () => (
      assert.equal(Object.keys(counts).length, 4),
      Object.values(counts).reduce((sum, { builds }) => sum + builds, 0)
    ),
    stop: () => (child.kill(), once(child, "close")),
  };
}

/** Runs the tile sample, edits its map, and restarts it. */
export async function checkTileSample(env) {
  const TILES_FOLDER = mkdtempSync(join(tmpdir(), "typeslot-tiles-"));
  let sample = await startSample({ REDIS_URL: "", TILES_FOLDER, ...env });
  try {
    await Promise.all([0, 1, 2, 3].map(() => sample.request("tiles/0/0/0")));
    const before = await sample.corners();
    assert.deepEqual(
      [before.length, sample.builds(), await sample.request("tiles/1/2/0")],
      [4, 1 + 4 + 16 + 64, "404"],
    );
    await sample.request("hills/30/30", { method: "POST" });
    let after;
    await until(async () => (after = await sample.corners()).every((tile) => !before.includes(tile)));
    assert.deepEqual([after.length, sample.builds()], [4, 85 + 4]);
    await sample.stop();
    sample = await startSample({ REDIS_URL: "", TILES_FOLDER, ...env });
    assert.deepEqual([await sample.corners(), sample.builds()], [after, 0]);
  } finally {
    await sample.stop();
    rmSync(TILES_FOLDER, { recursive: true });
  }
}
