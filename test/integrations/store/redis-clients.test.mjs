// The options of each client library that could change where a command goes, or what its reply looks like.

import assert from "node:assert/strict";
import { describe } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { redisStore } from "typeslot/store/redis";
import { idsUpTo } from "./application.mjs";
import { isNodeRedis, LIBRARIES } from "./clients.mjs";
import { assertShared, redisTest, subscribed } from "./redis-lab.mjs";
import { host, takeCommandCounts } from "./redis-server.mjs";
import { until } from "./suite.mjs";
import { moveSlot, primariesOf } from "./topologies.mjs";

const AS_TEXT = { [":".charCodeAt(0)]: String, ["$".charCodeAt(0)]: String };

const IOREDIS = {
  plain: [
    { keyPrefix: "shop:", db: 2 },
    { keyPrefix: Buffer.from("shop:") },
    { stringNumbers: true, showFriendlyErrorStack: true },
    { enableAutoPipelining: true },
    { lazyConnect: true },
    { enableOfflineQueue: false, enableReadyCheck: false, autoResubscribe: false, maxRetriesPerRequest: 0 },
    { autoResendUnfulfilledCommands: false, commandTimeout: 30_000, socketTimeout: 30_000, connectionName: "shop" },
    { protocol: 2 },
    { protocol: 3, replyMapping: "resp3" },
  ],
  Sentinel: [{ failoverDetector: true, keyPrefix: "shop:", db: 1 }, { lazyConnect: true }],
  Cluster: [
    { enableAutoPipelining: true, keyPrefix: "shop:" },
    { scaleReads: "slave" },
    { scaleReads: "all", enableAutoPipelining: true },
    { scaleReads: (nodes) => nodes.at(-1) },
    { redisOptions: { keyPrefix: "{shop}:", stringNumbers: true } },
    { keyPrefix: "odd{}:" },
    { lazyConnect: true, shardedSubscribers: true },
    { enableOfflineQueue: false },
  ],
};
const NODE_REDIS = {
  plain: [
    { keyPrefix: "shop:", database: 2 },
    { keyPrefix: Buffer.from("shop:") },
    { RESP: 2 },
    { RESP: 3, clientSideCache: {} },
    { commandOptions: { typeMapping: AS_TEXT, asap: true, timeout: 30_000 } },
    { disableOfflineQueue: true, pingInterval: 50, name: "shop", socket: { reconnectStrategy: false } },
  ],
  Sentinel: [
    { replicaPoolSize: 1, masterPoolSize: 2, keyPrefix: "shop:" },
    { reserveClient: true, nodeClientOptions: { database: 1 } },
    { RESP: 3, clientSideCache: {} },
  ],
  Cluster: [
    { useReplicas: true, keyPrefix: "shop:" },
    { minimizeConnections: true },
    { RESP: 3, clientSideCache: {} },
    { commandOptions: { typeMapping: AS_TEXT } },
  ],
};

describe("every option works, and no read goes to a replica", { concurrency: 2 }, () => {
  for (const kind of Object.keys(IOREDIS)) {
    redisTest(kind, async ({ t, origin, start, topology }) => {
      const { port, nodes } = await topology(kind);
      const primaries = await primariesOf(nodes);
      for (const library of LIBRARIES.filter((each) => kind !== "Sentinel" || each !== "node-redis 5")) {
        for (const options of (isNodeRedis(library) ? NODE_REDIS : IOREDIS)[kind]) {
          await t.test(`${library} ${JSON.stringify(options)}`, async () => {
            const join = () => start({ library, topology: kind, port, options: { ...options } });
            const pair = [await join(), await join()];
            await assertShared(origin, ...pair);
            for (const { registry } of pair) await registry.dispose();
          });
        }
      }
      for (const replica of nodes.filter((node) => !primaries.includes(node))) {
        const { get, getrange, mget } = await takeCommandCounts(replica);
        assert.deepEqual([get, getrange, mget], [undefined, undefined, undefined]);
      }
    });
  }
});

redisTest("clients that share keys share one channel, and others share nothing", async ({ origin, ...lab }) => {
  const { port, admin } = await lab.server();
  const client = (library, options) => lab.client({ library, port, options });
  const selecting = async (library) => {
    const selected = await client(library);
    await selected.select(3);
    return selected;
  };
  const groups = {
    "typeslot:#changes:3": [
      [await client("ioredis 5", { db: 3 })],
      [await selecting("ioredis 6")],
      [await selecting("node-redis 5")],
      [await client("node-redis 6", { url: `redis://${host}:${port}/3` })],
    ],
    "shop:typeslot:#changes:0": [
      [await client("ioredis 5", { keyPrefix: "shop:" })],
      [await client("node-redis 5"), { prefix: "shop:typeslot:" }],
      [await client("node-redis 6", { keyPrefix: "shop:" })],
      [await client("iovalkey", { keyPrefix: "shop:type" }), { prefix: "slot:" }],
    ],
    "staging:typeslot:#changes:0": [[await client("node-redis 6", { keyPrefix: "staging:" })]],
  };
  const started = [];
  for (const [channel, members] of Object.entries(groups)) {
    const applications = members.map((member) => lab.on(...member));
    const builds = origin.builds;
    origin.edition++;
    for (const { editionOf } of applications) assert.equal(await editionOf("a"), origin.edition);
    assert.equal(origin.builds, builds + 1);
    await until(async () => (await admin.pubsub("NUMSUB", channel))[1] === members.length);
    started.push(applications);
  }
  const listener = await client("ioredis 5");
  const heard = [];
  listener.on("message", (channel) => heard.push(channel));
  await listener.subscribe(...Object.keys(groups));
  for (const [index, channel] of Object.keys(groups).entries()) {
    for (const sender of started[index]) {
      for (const { get } of started.flat()) await get("a");
      await sender.invalidate("a");
      await until(() => heard.length > 0 && !started[index].some(({ has }) => has("a")));
      assert.deepEqual(heard.splice(0), [channel]);
      assert.equal(started.flat().filter(({ has }) => has("a")).length, started.flat().length - started[index].length);
    }
  }
});

redisTest("a client that has selected another database ignores the changes of its first", async (lab) => {
  const server = await lab.server();
  const [first, moved] = [await lab.client({ port: server.port }), await lab.client({ port: server.port })];
  await Promise.all([moved.select(3), first.set("typeslot:#changes", 1000)]);
  const pair = [lab.on(first), lab.on(moved)];
  await Promise.all(pair.map(({ get }) => get("a")));
  await subscribed(server, 2);
  await sleep(1200);
  const reads = [first, moved].map((client) => lab.t.mock.method(client, "mgetBuffer"));
  for (const { invalidate } of pair) await invalidate("b");
  await sleep(1200);
  const ids = reads.flatMap(({ mock }) => mock.calls.flatMap((call) => call.arguments));
  assert.deepEqual([...new Set(ids)], ["typeslot:#history"]);
});

redisTest("a store that is disposed at once leaves no connection open", async ({ server, client, on }) => {
  const { port, admin } = await server();
  for (const library of LIBRARIES) {
    const given = await client({ library, port });
    for (let turns = 0; turns < 8; turns++) {
      const { get, registry } = on(given);
      get("a").catch(() => undefined);
      for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
      await registry.dispose();
    }
  }
  await sleep(300);
  await until(async () => (await admin.client("LIST")).trim().split("\n").length === LIBRARIES.length + 1);
});

redisTest("a client that cannot work is refused at once", async ({ t, client, topology }) => {
  const { port, nodes } = await topology("Sentinel");
  const primary = { port: nodes[0].port };
  const refused = (given, message) => assert.throws(() => redisStore(given), { code: "BAD_ARGUMENT", message });
  const { createClient, createClientPool, createMultiDbClient } = await import("redis-6");
  const address = { socket: { host, ...primary } };

  refused(await client({ topology: "Sentinel", port, options: { role: "slave" } }), /role "master"/);
  const listening = await client(primary);
  await listening.subscribe("news");
  refused(listening, /subscriber mode/);
  const monitor = await (await client(primary)).monitor();
  t.after(() => monitor.disconnect());
  refused(monitor, /monitor mode/);
  refused((await client(primary)).pipeline(), /must be a client/);
  refused(createClientPool(address), /pool/);
  refused(createMultiDbClient({ databases: [{ options: address }] }).client, /multi-db/);
  refused(createClient(address).legacy(), /must be a client/);
  refused(createClient({ ...address, keyPrefix: Buffer.of(0xff) }), /keyPrefix is not text/);
  refused(`redis://${host}`, /must be a client/);
});

redisTest("a store recovers from a client that never answers a command which it lost", async ({ origin, ...lab }) => {
  const { port } = await lab.server();
  const client = await lab.client({ port, options: { autoResendUnfulfilledCommands: false } });
  const one = lab.on(client, { timeout: 1000 });
  await one.get("a");
  client.stream.pause();
  await one.get("b");
  client.stream.destroy();
  await until(() => one.events.at(-1) === "recovery");
  one.errors.length = 0;
  await assertShared(origin, one, await lab.start({ port }));
});

redisTest("every client loads and invalidates while a Cluster moves the slots", async ({ origin, cluster, start }) => {
  const nodes = await cluster();
  const applications = [];
  for (const library of LIBRARIES) {
    for (const options of isNodeRedis(library) ? [{}] : [{}, { enableAutoPipelining: true }])
      applications.push(await start({ library, topology: "Cluster", port: nodes[0].port, options }));
  }
  async function work() {
    for (const { invalidate, editionOf, has } of applications) {
      await until(() => !has("a"));
      for (const id of idsUpTo(5)) await invalidate(id);
      assert.equal(await editionOf("a"), origin.edition);
      origin.edition++;
      await invalidate("a");
    }
  }
  await work();
  for (const id of ["#changes", "#history", "item"]) await moveSlot(nodes, `typeslot:${id}`, work);
  assert.deepEqual(
    applications.flatMap(({ errors }) => errors),
    [],
  );
});
