// Redis that refuses, fills up, freezes, forgets or is slow. Where "nothing more happens" is asserted, the test first
// lets several probes and polls go by.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { describe } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { bytesOf, idsUpTo } from "./application.mjs";
import { isNodeRedis, LIBRARIES } from "./clients.mjs";
import { assertShared, redisTest, subscribed } from "./redis-lab.mjs";
import { host, ownerOf, takeCommandCounts } from "./redis-server.mjs";
import { until } from "./suite.mjs";

const USER = { username: "app", password: "secret" };
const [ACL, CLUSTER_ACL] = readFileSync("docs/stores.md", "utf8")
  .match(/^ACL SETUSER .*/gm)
  .map((line) => line.split(" "));

/** Gets new keys and invalidates some, for longer than a poll and five probes take. */
async function keepBusy({ get, invalidate }, name) {
  for (let turn = 0; turn < 30; turn++, await sleep(50)) {
    await get(`${name} ${turn}`);
    if (turn % 10 === 0) await invalidate(`${name} ${turn}`).catch(({ code }) => assert.equal(code, "STORE_FAILED"));
  }
}

describe("an ACL", { concurrency: 4 }, () => {
  redisTest("as the manual gives it is enough for each client", async ({ origin, server, cluster, start }) => {
    const [plain, nodes] = [await server(), await cluster()];
    for (const { admin } of [plain, ...nodes]) await admin.call(...ACL);
    for (const { admin } of nodes) await admin.call(...CLUSTER_ACL);
    for (const library of LIBRARIES) {
      const [database, defaults] = isNodeRedis(library) ? ["database", "defaults"] : ["db", "redisOptions"];
      for (const settings of [
        { port: plain.port, options: { ...USER, [database]: 1 } },
        { port: nodes[0].port, topology: "Cluster", options: { [defaults]: USER } },
      ])
        await assertShared(origin, await start({ library, ...settings }), await start({ library, ...settings }));
    }
    await subscribed(plain, 2 * LIBRARIES.length);
    await sleep(1200);
    const logs = await Promise.all([plain, ...nodes].map(({ admin }) => admin.acl("LOG", 100)));
    const denied = new Set(logs.flat().map((entry) => entry[entry.indexOf("object") + 1]));
    // The first is optional, and the others are the clients' own greetings.
    assert.deepEqual(
      [...denied].filter((command) => !/^(config\|get|client\|(setinfo|maint_notifications))$/.test(command)),
      [],
    );
  });

  for (const command of ["eval", "get", "getrange", "mget", "set", "del", "pexpire", "pttl", "time"]) {
    redisTest(`without ${command} is one outage, which ends when that is allowed`, async ({ origin, ...lab }) => {
      const { port, admin } = await lab.server();
      await admin.call(...ACL, `-${command}`);
      const [one, other] = [await lab.start({ port, options: USER }), await lab.start({ port })];
      await Promise.all([keepBusy(one, "one"), keepBusy(other, "other")]);
      assert.deepEqual(one.events, ["outage"]);
      assert.match(one.messages(), /no permissions|can't run this command|ACL/);
      await admin.acl("SETUSER", "app", `+${command}`);
      await until(() => one.events.length > 1);
      one.errors.length = 0;
      await assertShared(origin, one, other);
      assert.deepEqual(one.events, ["outage", "recovery"]);
    });
  }

  for (const command of ["ping", "info", "client|info", "setrange", "rename"]) {
    redisTest(`without ${command} does no harm`, async ({ origin, server, start }) => {
      const { port, admin, info } = await server();
      await admin.call(...ACL, `-${command}`);
      const join = () => start({ library: "node-redis 6", port, options: USER });
      const pair = [await join(), await join()];
      await assertShared(origin, ...pair);
      await subscribed({ admin }, 2);
      const connections = await info("total_connections_received");
      await sleep(2200);
      assert.deepEqual([await info("total_connections_received"), await admin.keys("*#upload*")], [connections, []]);
      await assertShared(origin, ...pair);
    });
  }

  for (const library of LIBRARIES) {
    redisTest(`without channels is reported, and ${library} then polls`, async ({ origin, server, start }) => {
      const { port, admin } = await server();
      await admin.call(...ACL, "resetchannels");
      const [limited, free] = [await start({ library, port, options: USER }), await start({ port })];
      for (const [sender, receiver] of [
        [free, limited],
        [limited, free],
        [limited, free],
      ]) {
        await receiver.get("a");
        await receiver.get("kept");
        origin.edition++;
        await sender.invalidate("a");
        await until(() => !receiver.has("a"));
        assert.ok(receiver.has("kept"));
      }
      assert.deepEqual([limited.errors.length, limited.events, free.errors], [2, [], []]);
      assert.match(limited.messages(), /cannot listen.*"typeslot:#changes:0"/);
      assert.match(limited.messages(), /cannot announce.*"typeslot:#changes:0"/);
      await admin.acl("SETUSER", "app", "allchannels");
      await subscribed({ admin }, 2);
    });
  }

  redisTest("that allows only the channel of older releases keeps that, and says so", async ({ server, start }) => {
    const { port, admin } = await server();
    await admin.call(...ACL, "~shop:*");
    const one = await start({ port, options: { ...USER, keyPrefix: "shop:" } });
    await one.get("a");
    await until(() => one.errors.length > 0);
    assert.match(one.messages(), /cannot listen.*"shop:typeslot:#changes:0"/);
    assert.deepEqual(await admin.pubsub("CHANNELS"), ["typeslot:#changes:shop:0"]);
  });
});

describe("one outage", { concurrency: 3 }, () => {
  const REFUSALS = {
    READONLY: (port) => [`replicaof ${host} ${port}`, "replicaof no one"],
    NOREPLICAS: () => ["config set min-replicas-to-write 1", "config set min-replicas-to-write 0"],
    NOPERM: () => ["acl setuser app resetkeys ~typeslot:#*", "acl setuser app allkeys"],
  };
  for (const [code, commandsFor] of Object.entries(REFUSALS)) {
    redisTest(`is all that ${code} causes`, async ({ server, start }) => {
      const [{ port, admin }, primary] = [await server(), await server()];
      const [begin, end] = commandsFor(primary.port).map((command) => command.split(" "));
      await admin.call(...ACL);
      const one = await start({ port, options: USER });
      await one.get("a");
      await admin.call(...begin);
      await one.get("b");
      await keepBusy(one, "new");
      assert.deepEqual(one.events, ["outage"]);
      await admin.call(...end);
      await until(() => one.events.at(-1) === "recovery");
    });
  }

  redisTest("is all that a plain client of a Cluster's node causes", async ({ cluster, start }) => {
    const one = await start({ port: (await ownerOf(await cluster(), "typeslot:#probe")).port });
    await keepBusy(one, "new");
    assert.deepEqual(one.events, ["outage"]);
  });

  redisTest("is all that a script which keeps the server BUSY causes", async ({ server, start, client }) => {
    const { port, admin } = await server("busy-reply-threshold 50");
    const one = await start({ port });
    await one.get("a");
    const endless = (await client({ port })).eval("while true do end", 0).catch(() => undefined);
    await until(() => admin.ping().then(() => false, Boolean));
    await keepBusy(one, "new");
    await admin.script("KILL");
    await endless;
    await until(() => one.events.length > 1);
    assert.deepEqual([one.events, one.has("a")], [["outage", "recovery"], true]);
  });

  for (const library of ["ioredis 6", "node-redis 6"]) {
    redisTest(`is all that any one frozen node causes ${library}`, async ({ origin, cluster, start }) => {
      const nodes = await cluster();
      const one = await start({ library, topology: "Cluster", port: nodes[0].port, store: { timeout: 1000 } });
      await Promise.all(idsUpTo(30).map(one.get));
      for (const { port, signal } of nodes) {
        const getAll = () => Promise.all(idsUpTo(20).map((id) => one.get(`${id} of ${port}`)));
        origin.builds = 0;
        signal("SIGSTOP");
        for (let turn = 0; turn < 30; turn++, await sleep(50)) await getAll();
        assert.deepEqual([one.events, origin.builds], [["outage"], 20]);
        signal("SIGCONT");
        await until(() => one.events.length > 1);
        assert.deepEqual(one.events.splice(0), ["outage", "recovery"]);
      }
    });
  }

  redisTest("is all that one full node causes, if it has an invalidated value", async ({ origin, cluster, start }) => {
    const nodes = await cluster();
    const one = await start({ topology: "Cluster", port: nodes[0].port });
    const probed = await ownerOf(nodes, "typeslot:#probe");
    let id, node;
    // Only the value's own record is to be on the full node.
    await until(async () => {
      await Promise.all(nodes.map(({ admin }) => admin.flushall()));
      await one.get((id = `item ${origin.builds}`));
      const [value] = (await Promise.all(nodes.map(({ admin }) => admin.keys("*:1")))).flat();
      node = await ownerOf(nodes, value);
      const others = await Promise.all(
        ["typeslot:item", value.slice(0, -":1".length)].map((key) => ownerOf(nodes, key)),
      );
      return ![probed, ...others].includes(node);
    });
    await sleep(1200);
    await one.invalidate(id);
    await node.admin.config("SET", "maxmemory", 1);
    origin.builds = 0;
    for (let turn = 0; turn < 30; turn++, await sleep(50)) await one.get(id);
    assert.deepEqual([one.events, origin.builds], [["outage"], 1]);
  });

  for (const library of ["ioredis 5", "node-redis 6"]) {
    redisTest(`is all that a full server causes ${library}, which loads and invalidates`, async (lab) => {
      const { origin } = lab;
      const { port, admin } = await lab.server();
      const [one, other] = [await lab.start({ library, port }), await lab.start({ library, port })];
      for (const id of ["stored", "edited", "replaced"]) await other.get(id);
      // Redis 8 takes no new subscription while it is full.
      await one.get("first");
      await subscribed({ admin }, 2);
      await admin.config("SET", "maxmemory", 1);
      await keepBusy(one, "new");
      origin.builds = 0;
      origin.edition++;
      await one.invalidate("edited");
      one.registry.set(one.item("replaced"), { edition: -1 });
      await until(() => !other.has("edited") && !other.has("replaced"));
      assert.deepEqual([await one.editionOf("stored"), origin.builds, await one.editionOf("edited")], [1, 0, 2]);
      await other.invalidate("new 1");
      await until(() => !one.has("new 1"));
      assert.deepEqual([one.events, one.errors.length, one.has("new 2")], [["outage"], 1, true]);
      assert.match(one.messages(), /is full.*OOM/);
      await admin.config("SET", "maxmemory", 0);
      await until(() => one.events.length > 1);
      assert.deepEqual([one.events, one.has("new 2"), one.has("stored")], [["outage", "recovery"], false, true]);
    });
  }
});

/** A link to a server, which passes about this many bytes a millisecond each way, and can stop passing any. */
async function slowLink(t, port, speed = Infinity) {
  const pairs = [];
  const forward = async (from, to, pair) => {
    for await (const chunk of from) {
      pair.isSubscriber ||= /subscribe/i.test(chunk);
      if (chunk.length > speed) await sleep(chunk.length / speed);
      if (!pair.isDropped) to.write(chunk);
    }
  };
  const link = createServer((near) => {
    const far = connect(port, host);
    const pair = { close: () => [near, far].forEach((socket) => socket.destroy()) };
    pairs.push(pair);
    for (const socket of [near, far]) socket.setNoDelay();
    forward(near, far, pair).then(pair.close, pair.close);
    forward(far, near, pair).then(pair.close, pair.close);
  });
  await once(link.listen(0, host), "listening");
  t.after(() => (link.close(), pairs.forEach(({ close }) => close())));
  return {
    port: link.address().port,
    /** As a firewall does: the subscriber's connection stays open, and carries nothing. */
    dropSubscribers: () => pairs.forEach((pair) => (pair.isDropped ||= pair.isSubscriber)),
  };
}

describe("a large value", () => {
  for (const library of ["ioredis 6", "node-redis 5"]) {
    redisTest(`that travels for longer than the timeout is no outage for ${library}`, async ({ t, origin, ...lab }) => {
      const { port } = await slowLink(t, (await lab.server()).port, 2000);
      const join = () => lab.start({ library, port, store: { timeout: 1000 } });
      const [builder, loader] = [await join(), await join()];
      await builder.get(4_000_000);
      const [{ bytes }] = await Promise.all([loader.get(4_000_000), sleep(500).then(() => loader.get("small"))]);
      assert.deepEqual([bytes, origin.builds, builder.errors, loader.errors], [bytesOf(4_000_000), 2, [], []]);
    });
  }

  redisTest("comes back whole, whichever piece it ends in", async ({ origin, server, start }) => {
    const { port, admin } = await server();
    // With this timeout the first piece has 256,000 bytes.
    const join = () => start({ port, store: { timeout: 1000 } });
    const [builder, loader] = [await join(), await join()];
    await builder.get(100_000);
    const overhead = (await admin.strlen((await admin.keys("*:1"))[0])) - 100_000;
    const sizes = [256_000, 768_000].flatMap((end) => [-1, 0, 1].map((offset) => end + offset - overhead));
    for (const size of sizes) assert.deepEqual(await builder.get(size), await loader.get(size));
    assert.deepEqual([origin.builds, builder.errors, loader.errors], [1 + sizes.length, [], []]);
    for (const key of await admin.keys("*:1")) assert.ok((await admin.pttl(key)) > 24 * 3600_000);
  });

  redisTest("that is replaced while it travels is never a mixture", async ({ t, server, start }) => {
    const { port, admin } = await server();
    const [builder, loader] = [await start({ port }), await start({ port: (await slowLink(t, port, 2000)).port })];
    await builder.get(4_000_000);
    await takeCommandCounts({ admin });
    const loading = loader.get(4_000_000);
    await until(async () => (await takeCommandCounts({ admin })).getrange > 0);
    builder.registry.set(builder.item(4_000_000), { edition: -1, bytes: new Uint8Array(1_000_000) });
    await loading;
    await until(async () => (await loader.editionOf(4_000_000)) === -1);
    assert.deepEqual(loader.errors, []);
  });

  const LIMITS = [
    ["maxValueBytes", [], { maxValueBytes: 2_000_000 }],
    ["proto-max-bulk-len", ["proto-max-bulk-len 2mb"]],
    ["client-query-buffer-limit", ["client-query-buffer-limit 2mb"]],
    ["maxmemory", ["maxmemory 5500kb", "maxmemory-policy allkeys-lru", "user default on nopass ~* &* +@all -config"]],
    ["proto-max-bulk-len", ["proto-max-bulk-len 2mb", "user default on nopass ~* &* +@all -config"]],
  ];
  for (const [limit, settings, store] of LIMITS) {
    redisTest(`over ${limit} is delivered and reported, and not stored`, async ({ origin, server, start }) => {
      const { port, admin } = await server(...settings);
      const options = { protocol: 3, replyMapping: "resp3" };
      for (const library of LIBRARIES) {
        const one = await start({ library, port, store, options: library === "ioredis 6" ? options : {} });
        assert.equal((await one.get(3_000_000)).bytes.length, 3_000_000);
        await one.get(600_000);
        assert.deepEqual([one.errors.length, one.events], [1, []]);
        assert.match(one.messages(), new RegExp(`did not take item\\(3000000\\).*${limit}`));
      }
      assert.deepEqual([origin.builds, await admin.keys("*#upload*")], [LIBRARIES.length + 1, []]);
    });
  }
});

describe("a subscription", { concurrency: 2 }, () => {
  const keysRead = async ({ info }) => Number(await info("keyspace_hits")) + Number(await info("keyspace_misses"));

  redisTest("that has gone silent is reported, and misses nothing", async ({ t, server, start }) => {
    const redis = await server();
    const link = await slowLink(t, redis.port);
    const [deaf, other] = [await start({ port: link.port }), await start({ port: redis.port })];
    await deaf.get("a");
    await subscribed(redis, 1);
    link.dropSubscribers();
    await other.invalidate("a");
    await until(() => !deaf.has("a") && deaf.errors.length > 0);
    assert.match(deaf.messages(), /cannot listen.*stopped answering/);
  });

  redisTest("that a server has no connection left for is reported", async ({ server, client, on }) => {
    const { port, admin } = await server();
    const [first, second] = [await client({ port }), await client({ port })];
    await admin.config("SET", "maxclients", 3);
    const [deaf, other] = [on(first), on(second)];
    await deaf.get("a");
    await other.invalidate("a");
    await until(() => !deaf.has("a") && deaf.errors.length > 0);
    assert.match(deaf.messages(), /cannot listen/);
  });

  redisTest("that comes back and has missed nothing checks nothing", async ({ server, start }) => {
    const redis = await server();
    const one = await start({ port: redis.port });
    await Promise.all(idsUpTo(2000).map(one.get));
    for (const change of [() => undefined, () => one.invalidate("other")]) {
      await subscribed(redis, 1);
      await change();
      await sleep(1200);
      const before = await keysRead(redis);
      await redis.admin.client("KILL", "TYPE", "pubsub");
      await redis.admin.client("KILL", "TYPE", "normal");
      await subscribed(redis, 1);
      await sleep(1200);
      assert.ok((await keysRead(redis)) - before < 500);
    }
    assert.deepEqual([one.registry.stats(one.item).size, one.errors], [2000, []]);
  });

  const LOSSES = {
    "has been emptied": ({ admin }) => admin.flushall(),
    "has evicted its counter": ({ admin }) => admin.del("typeslot:#changes"),
    "has restarted from a snapshot": async ({ halt, launch }) => (await halt(), launch()),
  };
  for (const [loss, lose] of Object.entries(LOSSES)) {
    redisTest(`that comes back to the same count is not fooled if the server ${loss}`, async (lab) => {
      const redis = await lab.server();
      // The process is out of reach of messages and of the counter, until the count is what it was.
      await redis.admin.call(...ACL);
      const client = await lab.client({ port: redis.port, options: USER });
      const [away, other] = [lab.on(client), await lab.start({ port: redis.port })];
      await away.get("a");
      await redis.admin.save();
      await other.invalidate("b");
      await sleep(1200);
      await redis.admin.acl("DELUSER", "app");
      await lose(redis);
      await other.invalidate("a");
      assert.deepEqual([await redis.admin.get("typeslot:#changes"), away.has("a")], ["1", true]);
      await redis.admin.call(...ACL);
      if (client.status === "end") await client.connect();
      await until(() => !away.has("a"));
    });
  }
});

describe("overlapping loads", () => {
  for (const library of ["ioredis 5", "node-redis 6"]) {
    redisTest(`of ${library} spread evenly over a Cluster`, async ({ origin, cluster, start }) => {
      const nodes = await cluster();
      const join = () => start({ library, topology: "Cluster", port: nodes[0].port });
      const [builder, loader, ids] = [await join(), await join(), idsUpTo(2000)];
      for (const id of ids) origin.needs[id] = ["common"];
      await Promise.all(ids.map(builder.get));
      const takeReads = async () =>
        (await Promise.all(nodes.map(takeCommandCounts))).map(({ get = 0, getrange = 0 }) => get + getrange);
      // A process checks all that it has once it has subscribed. The builder may still be at that, which is no load.
      await builder.registry.dispose();
      await until(async () => (await takeReads()).every((count) => count === 0));
      const loadSome = async () => {
        while (ids.length > 0) await loader.get(ids.pop());
      };
      await Promise.all(Array.from({ length: 64 }, loadSome));
      const counts = await takeReads();
      assert.equal(origin.builds, 2001);
      assert.ok(Math.max(...counts) / (counts[0] + counts[1] + counts[2]) <= 0.42, counts.join());
    });
  }

  redisTest("do not share a read that began before one of them", async ({ origin, server, client, on }) => {
    const { port, admin } = await server();
    // The loader gets no message, which would make it read again.
    await admin.call(...ACL, "resetchannels");
    const [builder, slow] = [on(await client({ port })), await client({ port, options: USER })];
    const loader = on(slow);
    for (const id of ["first", "second"]) await builder.get(id);
    await loader.get("warm");
    // The first load's tokens are read before the invalidation, and its answer arrives after the second load has begun.
    slow.stream.pause();
    await takeCommandCounts({ admin });
    const first = loader.get("first");
    await until(async () => (await takeCommandCounts({ admin })).getrange > 0);
    origin.edition++;
    await builder.registry.invalidateAsync(builder.item);
    const second = loader.editionOf("second");
    await sleep(20);
    slow.stream.resume();
    assert.equal((await Promise.all([second, first]))[0], 2);
  });
});

redisTest("a Redis key of another type counts as no record", async ({ origin, server, cluster, start }) => {
  for (const [topology, nodes] of [
    ["plain", [await server()]],
    ["Cluster", await cluster()],
  ]) {
    const join = () => start({ topology, port: nodes[0].port });
    await (await join()).get(`small ${origin.edition}`);
    for (const { admin } of nodes) {
      for (const key of await admin.keys("*")) await admin.multi().del(key).rpush(key, "foreign").exec();
    }
    await assertShared(origin, await join(), await join());
  }
});
