// A test with servers, clients and applications of its own, which all end with it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { redisStore } from "typeslot/store/redis";
import { Origin } from "./application.mjs";
import { connect, disconnect } from "./clients.mjs";
import { countSubscribers, startCluster, startRedis } from "./redis-server.mjs";
import { until } from "./suite.mjs";
import { topologies } from "./topologies.mjs";

export function redisTest(name, body) {
  test(name, { timeout: 120_000 }, async (t) => {
    const [origin, clients, servers] = [new Origin(), [], []];
    t.after(async () => {
      for (const { signal } of servers) signal("SIGCONT");
      await origin.close();
      await Promise.allSettled(clients.map(disconnect));
      await Promise.all(servers.map(({ close }) => close()));
    });
    const own = (list, things) => (list.push(...things), things);
    const client = async (settings) => own(clients, [await connect({ library: "ioredis 5", ...settings })])[0];
    // A loaded machine must not pass for an outage, except where a test asks for a short timeout.
    const on = (given, store, cache) => origin.start(redisStore(given, { timeout: 20_000, ...store }), cache);
    await body({
      t,
      origin,
      client,
      on,
      start: async ({ store, cache, ...settings }) => on(await client(settings), store, cache),
      server: async (...settings) => own(servers, [await startRedis({ settings })])[0],
      cluster: async (...settings) => own(servers, await startCluster(settings)),
      async topology(kind) {
        const setup = await topologies[kind]();
        own(servers, setup.servers);
        return setup;
      },
    });
  });
}

/** Waits until this many connections are subscribed. */
export function subscribed(server, count) {
  return until(async () => (await countSubscribers(server)) === count);
}

/** Checks that two applications share small and large values, a `set` and an invalidation, with no error. */
export async function assertShared(origin, one, other) {
  const [before, edition] = [origin.builds, origin.edition++];
  const ids = [`small ${edition}`, 700_000 + edition];
  for (const id of ids) assert.deepEqual(await one.get(id), await other.get(id));
  assert.equal(origin.builds - before, ids.length);
  await one.invalidate(ids[0]);
  other.registry.set(other.item(ids[1]), { edition: -1 });
  await until(async () => !other.has(ids[0]) && (await one.editionOf(ids[1])) === -1);
  assert.deepEqual([one.messages(), other.messages()], ["", ""]);
}
