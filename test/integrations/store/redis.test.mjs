import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { startProcess } from "./processes.mjs";
import { startCluster, startRedis } from "./redis-server.mjs";
import { damaged, storeSuite, storeTest, until } from "./suite.mjs";
import { checkTileSample } from "./tiles.mjs";

function placeOn(nodes, library) {
  const onEach = (action) => Promise.all(nodes.map(action));
  const limitTo = (bytes, policy = "allkeys-random") =>
    onEach(async ({ admin }) => {
      const used = Number(/used_memory:(\d+)/.exec(await admin.info("memory"))[1]);
      // Connections and scripts take their share too.
      await admin.config("SET", "maxmemory", bytes > 1 ? used + bytes + 400_000 : bytes, "maxmemory-policy", policy);
    }).then(() => ({}));
  const empty = () => onEach(({ admin }) => admin.flushall());
  return {
    nodes,
    limitTo,
    empty,
    start: (settings, ask) =>
      startProcess({ ...settings, place: { library, port: nodes[0].port, isCluster: nodes.length > 1 } }, ask),
    cut: () => onEach(({ admin }) => admin.client("KILL", "TYPE", "pubsub")),
    subscribers: async () =>
      (await onEach(({ admin }) => admin.client("LIST", "TYPE", "pubsub"))).map((list) => list.split("\n").length - 1),
    damageValues: (damage) =>
      onEach(async ({ admin }) => {
        for (const key of await admin.keys("*:1")) await admin.set(key, damaged(await admin.getBuffer(key), damage));
      }),
    async freeze() {
      await onEach(({ signal }) => signal("SIGSTOP"));
      return () => onEach(({ signal }) => signal("SIGCONT"));
    },
    close: () =>
      onEach(({ signal }) => signal("SIGCONT"))
        .then(() => limitTo(0))
        .then(empty),
  };
}

const sum = (numbers) => numbers.reduce((a, b) => a + b);

function redisSuite(library, isCluster) {
  let nodes;
  before(async () => (nodes = isCluster ? await startCluster() : [await startRedis()]));
  after(() => Promise.all(nodes.map(({ close }) => close())));
  const world = { newPlace: () => placeOn(nodes, library) };
  const it = (name, body) => storeTest(world, name, body);
  storeSuite(world);

  it("a process whose subscriber was cut catches up, and no key's name shows a field", async ({ place, start }) => {
    const [deaf, other] = await start(2);
    await Promise.all([deaf.get("secret"), deaf.get("kept")]);
    await until(async () => sum(await place.subscribers()) === 1);
    await deaf.pause();
    await place.cut();
    await other.invalidate("secret");
    await deaf.resume();
    await until(async () => !(await deaf.has("secret")));
    assert.ok(await deaf.has("kept"));
    const names = (await Promise.all(nodes.map(({ admin }) => admin.keys("*")))).flat();
    assert.ok(names.length > 2 && names.every((name) => /^(own:)?typeslot:/.test(name) && !/secret|kept/.test(name)));
  });

  it("a full server fails no get, and still takes invalidations", async ({ source, place, start }) => {
    const [agent, other] = await start(2);
    await Promise.all([agent.get("a"), other.get("a")]);
    await place.limitTo(1, "noeviction");
    assert.equal((await agent.get("b")).id, "b");
    source.edit("a");
    await agent.invalidate("a").catch(({ code }) => assert.equal(code, "STORE_FAILED"));
    await until(async () => (await other.get("a")).edition === 2);
    await place.limitTo(0);
    await until(async () => (await agent.events()).includes("recovery"));
  });

  it("a server that restarts is used again", async ({ source, start }) => {
    const [agent, other] = await start(2, { storeOptions: { timeout: 400 } });
    await Promise.all([agent.get("a"), other.get("a")]);
    await Promise.all(nodes.map(({ halt }) => halt()));
    assert.equal((await agent.get("b")).id, "b");
    source.edit("a");
    await assert.rejects(agent.invalidate("a"), { code: "STORE_FAILED" });
    await Promise.all(nodes.map(({ launch }) => launch()));
    await until(async () => (await other.get("a")).edition === 2);
    let round = 0;
    await until(async () => {
      const id = `shared ${round++}`;
      await agent.get(id);
      await other.get(id);
      return source.builds[id] === 1;
    });
  });

  if (!isCluster) return;
  it("a subscriber moves on from a node that is frozen", async ({ place, start }) => {
    const [agent] = await start(1, { storeOptions: { timeout: 400 } });
    await agent.get("a");
    await until(async () => sum(await place.subscribers()) === 1);
    const frozen = nodes[(await place.subscribers()).indexOf(1)];
    frozen.signal("SIGSTOP");
    await until(async () => sum(await placeOn(nodes.filter((node) => node !== frozen)).subscribers()) === 1);
  });
}

describe("Redis", { concurrency: 2 }, () => {
  for (const library of ["ioredis", "node-redis"]) {
    describe(`${library}, plain`, { concurrency: 1 }, () => redisSuite(library, false));
    describe(`${library}, Cluster`, { concurrency: 1 }, () => redisSuite(library, true));
  }
});

test("the tile sample uses Redis if it is told to", async (t) => {
  const { port, admin, close } = await startRedis();
  t.after(close);
  await checkTileSample({ REDIS_URL: `redis://127.0.0.1:${port}` });
  assert.ok((await admin.dbsize()) > 85);
});
