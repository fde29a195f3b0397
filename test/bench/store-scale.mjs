// What a store costs as a system grows: many loads at once, many dependencies, many keys. For store.mjs.

import assert from "node:assert/strict";
import { connect } from "../integrations/store/clients.mjs";
import { startCluster, takeCommandCounts } from "../integrations/store/redis-server.mjs";
import { sharedCaches } from "./shared-caches.mjs";
import { median } from "./timing.mjs";

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
export const round = (number) => Number(number.toPrecision(3));
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** Gives `measure` a function that opens a cache with a client of its own, and the servers. */
export const onOneServer = (measure) => (server) => measure(opener("plain", server), [server]);

/** As `onOneServer`, with three nodes. */
export const onCluster = (measure) => async () => {
  const nodes = await startCluster();
  const row = await measure(opener("Cluster", nodes[0]), nodes);
  await Promise.all(nodes.map(({ close }) => close()));
  return row;
};

function opener(topology, { port }) {
  return async (build, options) => {
    const client = await connect({ library: "ioredis 5", topology, port });
    return sharedCaches.typeslot(port, build, { ...options, client });
  };
}

export async function loadsInFlight(open, nodes) {
  const [KEYS, IN_FLIGHT, LOADS] = [3000, 64, 30_000];
  let builds = 0;
  const { get, registry, ItemKey } = await open(async (id) => (builds++, { id }), { remembers: false });
  let next = 0;
  const run = (count) => {
    const end = next + count;
    return times(IN_FLIGHT, async () => {
      while (next < end) await get(next++ % KEYS);
    });
  };
  await run(3 * KEYS);
  await Promise.all(nodes.map(takeCommandCounts));
  const seconds = [];
  while (seconds.length < 3) {
    const start = performance.now();
    await run(LOADS);
    seconds.push((performance.now() - start) / 1000);
  }
  const counts = (await Promise.all(nodes.map(takeCommandCounts))).map((each) => sum(Object.values(each)));
  assert.deepEqual([builds, registry.stats(ItemKey).loads], [KEYS, next - KEYS]);
  return {
    "% of commands on the busiest node": round((100 * Math.max(...counts)) / sum(counts)),
    "commands for a load": round(sum(counts) / (3 * LOADS)),
    "loads a second": round(LOADS / median(seconds)),
  };
}

export async function manyDependencies(open) {
  const PARTS = 10_000;
  let builds = 0;
  const build = async (id, get) => (builds++, typeof id === "string" ? (await times(PARTS, get)).length : id);
  const [builder, loader] = [await open(build), await open(build)];
  for (let start = 0; start < PARTS; start += 100) await times(100, (index) => builder.get(start + index));
  const millisecondsOf = async ({ get }, id) => {
    const start = performance.now();
    assert.equal(await get(id), PARTS);
    return performance.now() - start;
  };
  const [stores, loads] = [[], []];
  for (const id of ["a", "b", "c", "d", "e"]) {
    stores.push(await millisecondsOf(builder, id));
    loads.push(await millisecondsOf(loader, id));
  }
  assert.equal(builds, PARTS + 5);
  return { "ms to store": round(median(stores)), "ms to load": round(median(loads)) };
}

/** By the server's own count, which includes its tables. */
export async function bytesPerKey(open, [{ admin, info }]) {
  const KEYS = 100_000;
  const { get } = await open(async () => 0, { remembers: false });
  const used = async () => Number(await info("used_memory"));
  await get("first");
  const empty = await used();
  for (let start = 0; start < KEYS; start += 100) await times(100, (index) => get(start + index));
  assert.ok((await admin.dbsize()) > 2 * KEYS);
  const full = await used();
  const token = (await admin.scan(0, "COUNT", 100))[1].find((name) => /:item:[^:]+$/.test(name));
  return {
    "bytes for a key and an empty value": round((full - empty) / KEYS),
    "MEMORY USAGE of the key's record": await admin.memory("USAGE", token),
  };
}
