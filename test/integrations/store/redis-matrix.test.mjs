// Every client library on every way to run Redis.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { redisStore } from "typeslot/store/redis";
import { connect, disconnect, LIBRARIES } from "./clients.mjs";
import { placeOn } from "./redis-place.mjs";
import { coreSuite, storeTest } from "./suite.mjs";
import { topologies } from "./topologies.mjs";

function cell(library, topology) {
  let setup;
  before(async () => (setup = await topologies[topology]()));
  after(() => Promise.all(setup.servers.map(({ close }) => close())));
  const client = () => ({ library, topology, port: setup.port });

  if (library === "node-redis 5" && topology === "Sentinel") {
    return test("is refused at once, with what to use instead", async (t) => {
      const sentinel = await connect(client());
      t.after(() => disconnect(sentinel));
      assert.throws(() => redisStore(sentinel), { code: "BAD_ARGUMENT", message: /Sentinel of node-redis 6/ });
    });
  }

  const world = { newPlace: () => placeOn(setup.nodes, client(), setup.faults) };
  storeTest(world, "a large value is shared, with no error", async ({ source, start }) => {
    source.sizes.large = 2_000_000;
    const [builder, loader] = await start(2);
    assert.deepEqual(await builder.get("large"), await loader.get("large"));
    assert.deepEqual([source.builds.large, await builder.errors(), await loader.errors()], [1, [], []]);
  });
  coreSuite(world);
}

describe("the matrix", { concurrency: 2 }, () => {
  for (const topology of Object.keys(topologies)) {
    for (const library of LIBRARIES)
      describe(`${library}, ${topology}`, { concurrency: 1 }, () => cell(library, topology));
  }
});
