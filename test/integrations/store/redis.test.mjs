import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { placeOn } from "./redis-place.mjs";
import { startCluster, startRedis } from "./redis-server.mjs";
import { storeSuite, storeTest, until } from "./suite.mjs";
import { checkTileSample } from "./tiles.mjs";

const sum = (numbers) => numbers.reduce((a, b) => a + b);

function redisSuite(library, isCluster) {
  let nodes;
  before(async () => (nodes = isCluster ? await startCluster() : [await startRedis()]));
  after(() => Promise.all(nodes.map(({ close }) => close())));
  const options = library === "ioredis 5" && !isCluster ? { keyPrefix: "own:" } : {};
  const topology = isCluster ? "Cluster" : "plain";
  const world = { newPlace: () => placeOn(nodes, { library, topology, port: nodes[0].port, options }) };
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
  for (const library of ["ioredis 5", "node-redis 5"]) {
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
