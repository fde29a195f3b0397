// npm run bench:store. It starts a redis-server of its own. Each library has a process, in which several caches with
// connections of their own stand for the processes of an application.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { startRedis } from "../integrations/store/redis-server.mjs";
import { sharedCaches } from "./shared-caches.mjs";
import { bytesPerKey, loadsInFlight, manyDependencies, onCluster, onOneServer, round, times } from "./store-scale.mjs";
import { median, nanosecondsOf } from "./timing.mjs";

async function behaviours(open, server) {
  const editions = {};
  let builds = 0;
  async function build(id, get) {
    const edition = editions[id] ?? 1;
    builds++;
    await sleep(100);
    return id === "whole" ? get("part") : { edition };
  }
  const [one, other, ...rest] = await times(4, () => open(server.port, build));
  await sleep(300);
  const freshness = async (id) => (await sleep(1000), (await one.get(id)).edition === 2 ? "fresh" : "stale");
  const edit = (id) => ((editions[id] = 2), other.invalidate(id));
  const row = {};

  await Promise.all([one, other, ...rest].map(({ get }) => get("popular")));
  row["builds among 4"] = builds;

  await Promise.all([one.get("overtaken"), sleep(50).then(() => edit("overtaken"))]);
  row["invalidated in a build"] = await freshness("overtaken");

  await one.get("whole");
  await edit("part");
  row["its dependency invalidated"] = await freshness("whole");

  await one.get("unheard");
  await server.admin.client("KILL", "TYPE", "pubsub");
  await edit("unheard");
  row["subscriber cut"] = await freshness("unheard");

  server.signal("SIGSTOP");
  const start = performance.now();
  const ended = (how) => () => `${how} in ${Math.round(performance.now() - start)} ms`;
  row["Redis frozen"] = await Promise.race([
    one.get("new").then(ended("built"), ended("failed")),
    sleep(5000, "hangs"),
  ]);
  return row;
}

/** Each load takes turns with a bare GET and parse of the same value, so that both meet the same machine. */
async function loads(open, { port, admin }) {
  const valueOf = (id) => ({
    id,
    title: `Product ${id}`,
    price: 19.99,
    text: "lorem ipsum ".repeat(70),
    tags: ["new", "sale"],
  });
  const ids = await times(256, String);
  let builds = 0;
  const { get } = await open(port, async (id) => (builds++, valueOf(id)), { remembers: false });
  for (const id of ids) await Promise.all([get(id), admin.set(`bare:${id}`, JSON.stringify(valueOf(id)))]);
  const rounds = [];
  while (rounds.length < 3) {
    const bare = await nanosecondsOf(async (index) => JSON.parse(await admin.get(`bare:${ids[index & 255]}`)), {
      awaits: true,
    });
    rounds.push([await nanosecondsOf((index) => get(ids[index & 255]), { awaits: true }), bare]);
  }
  assert.deepEqual([await get("7"), builds], [valueOf("7"), 256]);
  return {
    "µs for a load": round(median(rounds.map(([own]) => own)) / 1000),
    "times a bare GET": round(median(rounds.map(([own, bare]) => own / bare))),
  };
}

async function growth(count, { port }) {
  const { registry, ItemKey, get, invalidate } = await sharedCaches.typeslot(port, async (id) => ({ id }));
  for (let start = 0; start < count; start += 500) await times(500, (index) => get(start + index));
  assert.equal(registry.stats(ItemKey).size, count);
  const invalidations = [];
  for (let id = 0; id < 3000; id++) {
    const start = performance.now();
    await invalidate(id);
    invalidations.push(performance.now() - start);
  }
  globalThis.gc();
  await sleep(2000);
  const idle = [];
  while (idle.length < 5) {
    const before = process.cpuUsage();
    await sleep(1000);
    const { user, system } = process.cpuUsage(before);
    idle.push(user + system);
  }
  return { "µs for an invalidation": round(1000 * median(invalidations)), "µs of CPU in an idle second": median(idle) };
}

async function hitsAndSize({ port, admin }) {
  const vertices = Float32Array.from({ length: 250_000 }, Math.random);
  const { registry, ItemKey, get } = await sharedCaches.typeslot(port, async (id) =>
    id === "mesh" ? vertices : { id },
  );
  await get("mesh");
  const sizes = await Promise.all((await admin.keys("*")).map((key) => admin.strlen(key)));
  class PlainKey extends ItemKey {}
  registry.registerGenerator(PlainKey, { create: ({ id }) => ({ id }) });
  await times(1024, (id) => Promise.all([get(id), registry.get(new PlainKey(id))]));
  const hit = (Type) => nanosecondsOf((index) => registry.get(new Type(index & 1023)));
  const rounds = [];
  while (rounds.length < 5) rounds.push([await hit(ItemKey), await hit(PlainKey)]);
  return {
    "ns for a hit": round(median(rounds.map(([own]) => own))),
    unstored: round(median(rounds.map(([, plain]) => plain))),
    "bytes for 1,000,000 of vertices": sizes.reduce((a, b) => a + b),
  };
}

const tables = {
  behaviour: Object.fromEntries(
    Object.entries(sharedCaches).map(([name, open]) => [name, (server) => behaviours(open, server)]),
  ),
  load: Object.fromEntries(Object.entries(sharedCaches).map(([name, open]) => [name, (server) => loads(open, server)])),
  memory: { typeslot: hitsAndSize },
  growth: {
    "10,000 values": (server) => growth(10_000, server),
    "100,000 values": (server) => growth(100_000, server),
  },
  concurrent: { "one server": onOneServer(loadsInFlight), "three nodes": onCluster(loadsInFlight) },
  dependencies: { "one server": onOneServer(manyDependencies), "three nodes": onCluster(manyDependencies) },
  keys: { "one server": onOneServer(bytesPerKey) },
};

const [table, row] = process.argv.slice(2);
if (row) {
  // Some peers' clients throw where nothing can catch it when their connection is cut.
  if (row in sharedCaches && row !== "typeslot") process.on("uncaughtException", () => undefined);
  const server = await startRedis();
  console.log(JSON.stringify(await tables[table][row](server)));
  await server.close();
  process.exit();
}
for (const [name, rows] of Object.entries(tables).filter(([each]) => (table ?? each) === each)) {
  const run = (each) =>
    execFileSync(process.execPath, ["--expose-gc", import.meta.filename, name, each], {
      encoding: "utf8",
      stdio: "pipe",
    });
  console.table(
    Object.fromEntries(Object.keys(rows).map((each) => [each, JSON.parse(run(each).trim().split("\n").at(-1))])),
  );
}
