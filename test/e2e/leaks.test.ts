import { spawnSync } from "node:child_process";
import { all, assisted, asyncGetter, budget, getter, Key, keyed, lazy, optional, Registry, token } from "typeslot";
import { expect, test } from "vitest";
import { collectGarbage, settle } from "../support";

const ROUNDS = 100_000;

class Handle {
  dispose() {}
}
class Pool extends Handle {}
class Session extends Handle {}
class Job extends Handle {}
class TileKey extends Key.of(Handle) {
  constructor(readonly id: number) {
    super();
  }
}
const tile = keyed("tile", (_pool, _id: unknown) => new Handle(), { deps: [Pool], max: 100 });
const shared = budget({ maxSize: 100, costOf: () => 1 });
const draft = keyed("draft", (_pool, _id: number) => new Handle(), {
  deps: [Pool],
  budget: shared,
  lifetime: "scoped",
});
const User = token<object>("user");
const Absent = token("absent");
const Note = token<object>("note");
const steady = keyed("steady", () => new Handle(), { deps: [Pool, Job, Note], isSame: () => true, ttl: () => 1e9 });

function application() {
  return new Registry()
    .register(Pool)
    .register(User, { fromScope: true })
    .register(Note, { useFactory: () => ({}), deps: [Pool], lifetime: "transient" })
    .register(Job, { useClass: Job, deps: [Pool, new TileKey(0)], lifetime: "transient" })
    .register(Session, {
      useClass: Session,
      deps: [User, Pool, Job, optional(Absent), all(Absent)],
      lifetime: "scoped",
    })
    .registerGenerator(TileKey, { create: (_key, { get }) => (get(Pool), new Handle()), max: 100, ttl: 60_000 });
}

/** The bytes that stay on the heap for each round. */
async function growth(round: (index: number) => unknown) {
  const heapAfter = async (from: number, to: number) => {
    for (let index = from; index < to; index++) await round(index);
    await settle();
    collectGarbage();
    return process.memoryUsage().heapUsed;
  };
  const before = await heapAfter(0, 5000);
  return ((await heapAfter(5000, 5000 + ROUNDS)) - before) / ROUNDS;
}

/** For rounds that add to a WeakMap. Its table has room for all that came between two collections, which can be a megabyte. */
const collectingOften = (round: (r: Registry, index: number) => unknown) => async (r: Registry, index: number) => {
  await round(r, index);
  if (index % 2500 === 0) await settle().then(collectGarbage);
};

const request = (r: Registry) => {
  const scope = r.createScope().register(User, { useValue: {} });
  scope.get(Session);
  return scope;
};

test.each<[string, (r: Registry, index: number, scope: Registry) => unknown]>([
  ["disposed scopes", (r) => request(r).dispose()],
  ["evicted keys", (r, index) => r.get(new TileKey(index))],
  ["evicted keys of one string, and of an object", (r, index) => r.get(tile(index % 2 ? `tile ${index}` : { index }))],
  [
    "scopes whose getters used one value",
    (r) => {
      const scope = r.createScope();
      scope.get(getter(tile))(0);
      return scope
        .get(asyncGetter(tile))(0)
        .then(() => scope.dispose());
    },
  ],
  ["root getters that were dropped", (r) => r.get(getter(tile))(0)],
  [
    "key functions that were dropped with their registries",
    async (_r, index) => {
      const own = new Registry();
      own.get(keyed("own", () => new Handle())());
      // The list of them is weak, and as long as twice those that await collection.
      if (index % 2500 === 0) await settle().then(collectGarbage);
    },
  ],
  ["refreshes", collectingOften((r) => r.refresh(new TileKey(0)))],
  ["refreshes that gave the same", collectingOften((r) => r.refresh(steady()))],
  ["sets with deps", collectingOften((r, index) => r.set(new TileKey(1), new Handle(), { deps: [Note, tile(index)] }))],
  ["values that a budget evicted", (_r, index, scope) => scope.get(draft(index))],
  ["disposed scopes of one budget", (r) => [r.createScope()].map((scope) => (scope.get(draft(0)), scope.dispose()))[0]],
  ["released leases", async (r, index) => (await r.leaseAsync(new TileKey(index))).release()],
  ["dropped root transients", (r, index) => (index % 2 ? r.get(Job) : r.getAsync(Job))],
  ["plain transients of an open scope", (_r, _index, scope) => scope.get(Note)],
  [
    "restored overrides",
    (r) => [r.override(Pool, { useClass: Pool })].forEach(({ restore }) => (r.get(Job), restore())),
  ],
])("100,000 %s leave the heap flat", async (_name, round) => {
  const r = application();
  const scope = r.createScope();
  // The smallest object is 16 bytes.
  expect(await growth((index) => round(r, index, scope))).toBeLessThan(8);
  await r.dispose();
});

test("the measurement does see scopes that are never disposed", async () => {
  const r = application();
  expect(await growth(() => request(r))).toBeGreaterThan(100);
  await r.dispose();
});

test("a cache's timer does not keep the process alive", () => {
  const program = `
    const { Key, registry, token } = require("typeslot");
    class Slow extends Key.of(token("slow")) {}
    console.log(registry.registerGenerator(Slow, { create: () => "built", ttl: 1e9, idle: 1e9 }).get(new Slow()));`;
  const { status, stdout } = spawnSync(process.execPath, ["-e", program], { encoding: "utf8", timeout: 60_000 });
  expect([status, stdout.trim()]).toEqual([0, "built"]);
});

test("100,000 lazy gets of an assisted factory leave the heap flat", async () => {
  const Maker = token<() => () => unknown>("maker");
  const r = new Registry().register(Maker, { deps: [lazy(assisted(class {}, []))], useFactory: (get) => get });
  expect(await growth(() => r.get(Maker)()())).toBeLessThan(8);
  await r.dispose();
});
