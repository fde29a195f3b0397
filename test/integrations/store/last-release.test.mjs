// The release that first wrote format 1, built from git history, side by side with this one.

import assert from "node:assert/strict";
import { execSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, before, describe } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { newPlace } from "./disk-place.mjs";
import { placeOn } from "./redis-place.mjs";
import { coreSuite, storeTest, until } from "./suite.mjs";
import { topologies } from "./topologies.mjs";

const COMMIT = "cf9aa96";
const hasHistory = spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`]).status === 0;
let checkout;

function buildRelease() {
  checkout = mkdtempSync(join(tmpdir(), "typeslot-release-"));
  execSync(`git archive ${COMMIT} | tar -x -C "${checkout}"`);
  symlinkSync(resolve("node_modules"), join(checkout, "node_modules"));
  execSync("npm run -s build", { cwd: checkout });
  // In that checkout, their imports of typeslot give that release.
  for (const file of ["agent.mjs", "clients.mjs", "worker.mjs"])
    copyFileSync(new URL(file, import.meta.url), join(checkout, file));
}

function sideBySide(newPlace) {
  const old = () => ({ worker: join(checkout, "worker.mjs") });
  const it = (name, body) => storeTest({ newPlace }, name, body);

  it("what either release stored loads in the other, with no build", async ({ source, start }) => {
    for (const [name, first, second] of [
      ["old", old(), {}],
      ["new", {}, old()],
    ]) {
      source.needs[name] = [`${name} part`, "tag"];
      source.sizes[`${name} large`] = 1_500_000;
      const [builder] = await start(1, first);
      const large = await builder.get(`${name} large`);
      const whole = await builder.get(name);
      await builder.dispose();
      const builds = { ...source.builds };
      const [loader] = await start(1, second);
      assert.deepEqual([await loader.get(name), await loader.get(`${name} large`)], [whole, large]);
      assert.deepEqual([source.builds, await loader.errors()], [builds, []]);
    }
  });

  it("each waits for the other's build, and hears its invalidations", async ({ source, place, start }) => {
    const pair = [...(await start(1, old())), ...(await start(1))];
    await Promise.all(pair.map(({ get }) => get("warm")));
    if (place.subscribers) await until(async () => (await place.subscribers()).reduce((a, b) => a + b) === 2);
    for (const [one, other] of [pair, pair.toReversed()]) {
      const id = `item ${pair.indexOf(one)}`;
      const release = source.hold(id);
      const building = one.get(id);
      await until(() => source.builds[id]);
      const waiting = other.get(id);
      await sleep(100);
      release();
      assert.deepEqual([await waiting, source.builds[id]], [await building, 1]);
      await one.invalidate(id);
      // The old release reads the counter only every 30 seconds, which is longer than this waits.
      await until(async () => !(await other.has(id)));
    }
  });

  // The agents of the suite take turns in being old and new.
  let count = 0;
  coreSuite({
    newPlace() {
      const place = newPlace();
      return { ...place, start: (settings, ask) => place.start({ ...settings, ...(count++ % 2 && old()) }, ask) };
    },
  });
}

describe(`beside ${COMMIT}`, { concurrency: 2, skip: !hasHistory && "This clone lacks that commit." }, () => {
  before(buildRelease);
  after(() => rmSync(checkout, { recursive: true }));

  describe("on disk", { concurrency: 1 }, () => sideBySide(newPlace));
  for (const client of [
    { library: "ioredis 5", topology: "plain", options: { keyPrefix: "shop:", db: 1 } },
    { library: "node-redis 5", topology: "Cluster" },
  ]) {
    describe(`${client.library}, ${client.topology}`, { concurrency: 1 }, () => {
      let setup;
      before(async () => (setup = await topologies[client.topology]()));
      after(() => Promise.all(setup.servers.map(({ close }) => close())));
      sideBySide(() => placeOn(setup.nodes, { ...client, port: setup.port }));
    });
  }
});
