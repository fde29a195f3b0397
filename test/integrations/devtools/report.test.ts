// What the view is given besides the graph: removals, how they spread, slow builds, scopes and budgets.

import { all, budget, BuildContext, keyed, optional, Registry, token } from "typeslot";
import { inspect, type Inspector } from "typeslot/devtools";
import { afterEach, describe, expect, test, vi } from "vitest";
import { fakeTime, gate, untyped } from "../../support";
import { collected, workshop } from "../../workshop";
import { edgesOf, savedBy } from "./saved";

afterEach(() => void vi.useRealTimers());

const [Config, Pool, Job] = [token<object>("Config"), token<object>("Pool"), token<object>("Job")];
const useFactory = () => ({});
const rate = keyed("rate", (_pool, _currency: string) => ({}), { deps: [Pool] });

function shop() {
  const registry = new Registry().register(Config, { useValue: {} }).register(Pool, { useFactory, deps: [Config] });
  return { registry, inspector: inspect(registry) };
}

/** The newest spread: its origin, and each node with its depth and its count of removals. */
function lastSpread(inspector: Inspector) {
  const { spreads, nodes } = savedBy(inspector).report;
  const nameOf = (id: string) => nodes.find((node) => node.id === id)?.name;
  const { origin, nodes: reached } = spreads.at(-1)!;
  return [origin, ...reached.map(({ node, depth, removed }) => `${nameOf(node)} ${depth} ${removed}`).sort()];
}

test("removals are listed newest first, each with its count and a path that shares its first steps", () => {
  const { registry, inspector } = shop();
  registry.get(rate("EUR"));
  registry.invalidate(rate("EUR"));
  registry.get(rate("EUR"));
  registry.invalidate(Config);
  const { removals, steps, nodes } = savedBy(inspector).report;
  const idOf = (name: string) => nodes.find((node) => node.name === name)?.id;
  expect(steps).toEqual([
    { name: "Config", node: idOf("Config"), from: -1 },
    { name: "Pool", node: idOf("Pool"), from: 0 },
    { name: 'rate("EUR")', node: idOf("rate"), from: 1 },
  ]);
  expect(removals).toEqual([
    { id: 3, reason: "invalidated", step: 1, count: 1, at: expect.any(Number) as number },
    { id: 2, reason: "invalidated", step: 2, count: 2, at: expect.any(Number) as number },
  ]);
});

test("a wrapped value's removal counts once", () => {
  const tile = keyed("tile", (id: number) => [id], { max: 1 });
  const registry = new Registry();
  registry.wrap(tile, { useFactory: (inner) => [...inner] });
  const inspector = inspect(registry);
  [1, 2].forEach((id) => registry.get(tile(id)));
  registry.invalidate(tile(2));
  const { removals, steps } = savedBy(inspector).report;
  expect(removals.map(({ reason, step, count }) => `${steps[step]?.name} ${reason} ${count}`)).toEqual([
    "tile(2) invalidated 1",
    "tile(1) evicted 1",
  ]);
});

describe("an invalidation's spread", () => {
  test("starts at a value that stays, and has each node at its least depth", () => {
    const { registry, inspector } = shop();
    const chain = keyed("chain", ({ get }, n: number): object => [get(n > 0 ? chain(n - 1) : Job)], {
      deps: [BuildContext],
    });
    registry.register(Job, { useFactory, deps: [Pool], lifetime: "transient" }).get(chain(2));
    registry.invalidate(Config);
    expect(lastSpread(inspector)).toEqual(["Config", "Config 0 0", "Job 2 0", "Pool 1 1", "chain 3 3"]);
  });

  test("is named for a key, unless several of its class went at once", () => {
    const chain = keyed("chain", ({ get }, n: number): unknown => n > 0 && [get(chain(n - 1))], {
      deps: [BuildContext],
    });
    const registry = new Registry();
    const inspector = inspect(registry);
    const originAfter = (top: number, change: () => unknown) => (
      registry.get(chain(top)),
      change(),
      lastSpread(inspector)[0]
    );
    expect([
      originAfter(1, () => registry.invalidate(chain)),
      originAfter(1, () => registry.invalidate(chain(0))),
      originAfter(0, () => registry.invalidate(chain)),
    ]).toEqual(["chain", "chain(0)", "chain(0)"]);
  });

  test("is kept for the last 20 that removed something", () => {
    const { registry, inspector } = shop();
    for (let round = 0; round < 25; round++) {
      registry.get(Pool);
      registry.invalidate(Pool);
    }
    const scope = registry.register(Job, { useFactory, deps: [Pool], lifetime: "scoped" }).createScope();
    const ofScope = inspect(scope);
    expect(savedBy(inspector).report.spreads.map(({ id }) => id)).toEqual(
      Array.from({ length: 20 }, (_, at) => at + 6),
    );
    registry.get(Pool);
    registry.invalidate(Pool);
    expect(savedBy(ofScope).report.spreads).toEqual([]);
  });
});

describe("the builds' times", () => {
  const slow = keyed("slow", (ms: number, fails = false) => {
    vi.advanceTimersByTime(ms);
    if (fails) throw new Error("no");
  });

  test("are summed by node, and the 30 longest are listed with their outcomes", () => {
    fakeTime();
    const registry = new Registry();
    const inspector = inspect(registry);
    expect(savedBy(inspector).report.slowBuilds).toEqual([]);
    const times = Array.from({ length: 40 }, (_, at) => ((at * 17) % 40) + 1);
    for (const ms of times) registry.get(slow(ms));
    expect(() => registry.get(slow(100, true))).toThrow();
    const { nodes, slowBuilds } = savedBy(inspector).report;
    expect(nodes).toMatchObject([{ builds: 41, failures: 1, totalMs: 920 }]);
    expect(slowBuilds.map(({ name, ms, outcome }) => `${name} ${ms} ${outcome}`)).toEqual([
      "slow(100, true) 100 failed",
      ...Array.from({ length: 29 }, (_, at) => `slow(${40 - at}) ${40 - at} built`),
    ]);
  });

  test("include the oldest of those under way, and none that began before the recording", async () => {
    fakeTime();
    const [registry, early] = [new Registry(), gate()];
    const stuck = keyed("stuck", (_id: number) => gate().promise);
    const before = registry.getAsync(keyed("early", () => early.promise)());
    const inspector = inspect(registry);
    const scopes = [registry.createScope(), registry];
    const own = keyed("own", (_id: number) => gate().promise, { lifetime: "scoped" });
    for (let id = 0; id < 40; id++) {
      void scopes[id % 2]!.getAsync(id % 2 ? stuck(id) : own(id));
      vi.advanceTimersByTime(1);
    }
    early.open();
    await before;
    const { slowBuilds, nodes } = savedBy(inspector).report;
    expect(slowBuilds.map(({ ms }) => ms)).toEqual(Array.from({ length: 30 }, (_, at) => 40 - at));
    expect(nodes.find(({ name }) => name === "early")).toMatchObject({ builds: 0, totalMs: 0 });
  });
});

test("a scope's keyed values count as its own, and its evictions outlast it", async () => {
  const draft = keyed("draft", (id: number) => id, { lifetime: "scoped", max: 2 });
  const registry = new Registry();
  const inspector = inspect(registry);
  const scope = registry.createScope();
  [1, 2, 3].forEach((id) => scope.get(draft(id)));
  expect(savedBy(inspector).report.scopes).toEqual([{ path: [null], count: 1, values: 2, leases: 0 }]);
  await scope.dispose();
  expect(inspector.snapshot().caches).toMatchObject([{ size: 0, evictions: 1 }]);
});

test("an inspector counts only the builds and open leases of its own registry", () => {
  const [registry, other] = [new Registry(), new Registry()];
  const scope = registry.register(Pool, { useFactory }).createScope();
  scope.get(rate("EUR"));
  const leases = [scope.lease(Pool), scope.lease(rate("USD"))];
  const inspector = inspect(registry);
  const leasesNow = () => savedBy(inspector).report.scopes[0]?.leases;
  expect(other.get(keyed("other", () => inspector.snapshot().caches.map(({ name }) => name))())).toEqual(["rate"]);
  expect(leasesNow()).toBe(2);
  leases.forEach(({ release }) => release());
  expect(leasesNow()).toBe(0);
});

test("a value that only a leased value was built from does not count as leased", () => {
  const { registry, inspector } = shop();
  registry.lease(keyed("price", () => 0, { deps: [rate("EUR")] })());
  expect(
    inspector
      .snapshot()
      .caches.map(({ name, leased }) => `${name} ${leased}`)
      .sort(),
  ).toEqual(["price 1", "rate 0"]);
});

test("it says whether it still records, and a budget without a limit has none", () => {
  const registry = new Registry();
  const inspector = inspect(registry);
  registry.get(keyed("tile", () => 0, { budget: budget({ maxSize: Infinity }), sizeOf: () => 1 })());
  expect(savedBy(inspector).report).toMatchObject({ isRecording: true, budgets: [{ size: 1, maxSize: null }] });
  inspector.stop();
  expect(savedBy(inspector).report.isRecording).toBe(false);
  registry.observe(() => undefined);
  expect(savedBy(inspector).report.isRecording).toBe(false);
});

test("a node keeps its own lifetime, one that is absent says so, and only an optional edge is optional", () => {
  const [Absent, Needy] = [token<object>("Absent"), token<object>("Needy")];
  const { registry, inspector } = shop();
  registry.register(Job, { useFactory, lifetime: "transient" });
  registry.register(Needy, { useFactory, deps: [Job, optional(Absent), optional(Pool)] }).get(Needy);
  const scope = registry.createScope();
  scope.register(Job, { useFactory, lifetime: "transient" }).get(Job);
  registry.override(Absent, { useValue: {} });
  const { graph, caches } = inspector.snapshot();
  expect(graph.nodes.map(({ name, lifetime, kind }) => `${name} ${lifetime} ${kind}`).sort()).toEqual([
    "Absent transient missing",
    "Config singleton value",
    "Job transient factory",
    "Needy singleton factory",
    "Pool singleton factory",
  ]);
  expect([caches, edgesOf(inspector)]).toEqual([
    [],
    ["Needy dependency Job", "Needy optional Pool", "Pool dependency Config"],
  ]);
});

test("an edge goes with the token that it leads to", async () => {
  const { registry, inspector } = shop();
  const lent: (typeof Job)[] = [];
  const user = keyed("user", ({ get }) => [get(Pool), get(lent.pop()!)].length, { deps: [BuildContext] });
  async function useAndUnload() {
    const Own = token<object>("Own");
    const { unload } = registry.load((app) => app.register(Own, { useFactory }));
    lent.push(Own);
    registry.get(user());
    await unload();
    return new WeakRef(Own);
  }
  expect(await collected(await useAndUnload())).toEqual([true]);
  expect(edgesOf(inspector)).toEqual(["Pool dependency Config", "user dependency Pool"]);
});

test("leases that have been released are not kept, though nobody asks for a report", async () => {
  const { registry } = shop();
  function leaseIn(scope: Registry) {
    scope.lease(Pool).release();
    void scope.dispose();
    return new WeakRef(scope);
  }
  const first = leaseIn(registry.createScope());
  for (let count = 0; count < 70; count++) registry.lease(Pool).release();
  expect(await collected(first)).toEqual([true]);
});

test("the recording meets no fault of its own, whatever an invalidation reaches", () => {
  const { registry, add, errors, get } = workshop();
  const inspector = inspect(registry);
  const Member = add("member", [add("base")], { multi: true });
  registry.register(Job, untyped({ useToken: add("user", [all(Member)]) })).get(Job);
  const ofScope = inspect(registry.createScope());
  registry.invalidate(Member);
  get("user");
  const { nodes } = savedBy(inspector).report;
  expect([errors, savedBy(ofScope).report.spreads, nodes.find(({ name }) => name === "Job")?.builds]).toEqual([
    [],
    [],
    0,
  ]);
});

test("an invalidation that reaches several scopes is one spread", () => {
  const { registry, inspector } = shop();
  registry.register(Job, { useFactory, deps: [Pool], lifetime: "scoped" });
  for (let count = 0; count < 2; count++) registry.createScope().get(Job);
  registry.invalidate(Pool);
  expect([savedBy(inspector).report.spreads.length, lastSpread(inspector)]).toEqual([
    1,
    ["Pool", "Job 1 2", "Pool 0 1"],
  ]);
});
