import { all, budget, BuildContext, byIdentity, keyed, lazy, optional, Registry, toMermaid, token } from "typeslot";
import { inspect } from "typeslot/devtools";
import { describe, expect, test } from "vitest";
import { collectGarbage, gate, Resource, settle } from "../../support";
import { edgesOf, savedBy } from "./saved";

const collect = () => settle().then(collectGarbage);

const [Config, Pool, Part] = [token<object>("Config"), token<object>("Pool"), token<object>("Part")];
const [Alias, Job, User] = [token<object>("Alias"), token<object>("Job"), token<object>("User")];
const useFactory = () => ({});

describe("the graph", () => {
  test.each(["before", "after"])("has what builds got, if they ran %s inspect was called", async (when) => {
    const tile = keyed("tile", ({ get }, depth: number): object => (depth > 0 ? [get(tile(depth - 1))] : get(Job)), {
      deps: [BuildContext],
      max: 9,
    });
    const map = keyed("map", ({ getAsync }) => getAsync(tile(1)), {
      deps: [BuildContext, optional(Config), optional(User), all(Part), lazy(Pool)],
    });
    const registry = new Registry()
      .register(Config, { useValue: {}, init: () => undefined })
      .register(Pool, { useFactory })
      .register(Alias, { useToken: Pool })
      .register(Job, { useFactory, deps: [Alias], lifetime: "transient" })
      .register(Part, { useFactory, multi: true });
    registry.wrap(Pool, { useFactory });
    const early = when === "after" && inspect(registry);
    await registry.getAsync(map());
    const inspector = early || inspect(registry);
    expect(edgesOf(inspector)).toEqual([
      "Alias alias wrap(Pool)",
      "Job dependency Alias",
      "map all Part",
      "map dependency tile",
      "map optional Config",
      "tile dependency Job",
      "tile dependency tile",
      "wrap(Pool) dependency Pool",
    ]);
    const snapshot = inspector.snapshot();
    expect(snapshot.graph.nodes.map(({ name, kind, lifetime }) => `${name} ${lifetime} ${kind}`)).toEqual(
      expect.arrayContaining([
        "Alias singleton alias",
        "Job transient factory",
        "tile singleton key",
        "Config singleton value",
      ]),
    );
    expect(JSON.parse(JSON.stringify(snapshot))).toStrictEqual(snapshot);
    expect(toMermaid(snapshot.graph)).toContain("map<br>singleton key");
  });

  test("has one node for what each request registers, and the edges of a build that failed or is under way", async () => {
    const registry = new Registry()
      .register(Pool, { useFactory })
      .register(Job, { deps: [User], lifetime: "scoped", useFactory: () => JSON.parse("") as object });
    const inspector = inspect(registry);
    for (let request = 0; request < 3; request++)
      expect(() => registry.createScope().register(User, { useValue: {} }).get(Job)).toThrow();
    void registry.getAsync(keyed("stuck", () => gate().promise, { deps: [Pool] })());
    expect(edgesOf(inspector)).toEqual(["Job dependency User", "stuck dependency Pool"]);
    expect(inspector.snapshot().graph.nodes.find(({ name }) => name === "User")?.lifetime).toBe("scoped");
  });
});

describe("a cache's figures", () => {
  test("count hits, failures, builds under way and leased values, and asking changes none", async () => {
    const [stuck, registry] = [gate<number>(), new Registry()];
    const page = keyed("page", (id: number) => (id < 0 ? (JSON.parse("") as number) : id < 9 ? id : stuck.promise), {
      max: 3,
    });
    registry.register(Alias, { useToken: page(2) as never }).wrap(page, { useFactory: (value) => value });
    const early = registry.lease(page(1));
    const { snapshot, html } = inspect(registry);
    const leases = [registry.lease(page(1)), registry.lease(Alias)];
    for (const id of [3, 4, 4]) registry.get(page(id));
    expect(() => registry.get(page(-1))).toThrow();
    void registry.getAsync(page(9));
    registry.invalidate(page(2));
    html();
    const figures = { name: "page", ...registry.stats(page), failures: 1, building: 1, leased: 2 };
    expect([snapshot().caches, figures.hits]).toEqual([[figures], 2]);
    for (const { release } of [early, ...leases]) release();
    stuck.open(9);
    await settle();
    expect(snapshot().caches).toMatchObject([{ building: 0, leased: 0, size: 3 }]);
  });

  test("are summed over scopes, also those that have ended, and an aborted build is no failure", async () => {
    const draft = keyed(
      "draft",
      ({ signal }, id: number) => id || new Promise<number>((_, reject) => signal.addEventListener("abort", reject)),
      { lifetime: "scoped", deps: [BuildContext] },
    );
    const registry = new Registry();
    const { snapshot } = inspect(registry);
    const scopes = [registry.createScope(), registry.createScope()];
    for (const scope of [...scopes, ...scopes]) scope.get(draft(1));
    const aborted = scopes[0]!.getAsync(draft(0)).catch(() => undefined);
    await Promise.all([scopes[0]!.dispose(), aborted]);
    expect(snapshot().caches).toEqual([
      { name: "draft", size: 1, hits: 2, misses: 3, evictions: 0, failures: 0, building: 0, leased: 0 },
    ]);
  });

  test("can be read inside a build", () => {
    const registry = new Registry();
    const { snapshot } = inspect(registry);
    expect(registry.get(keyed("own", () => snapshot().caches, { lifetime: "transient" })())).toMatchObject([
      { name: "own", building: 1 },
    ]);
  });
});

describe("the saved page", () => {
  test("has entries, budgets, scopes, slow builds and how invalidations spread, and no value", async () => {
    const memory = budget({ maxSize: 1000 });
    const tile = keyed("tile", (_pool, _id: number) => "a secret", {
      deps: [Pool],
      budget: memory,
      sizeOf: () => 2,
      ttl: 60_000,
    });
    const registry = new Registry()
      .register(Pool, { useFactory })
      .register(Job, { useFactory, deps: [tile(0)], lifetime: "scoped" });
    const inspector = inspect(registry);
    registry.get(tile(500));
    registry.invalidate(Pool);
    for (let id = 0; id < 150; id++) registry.get(tile(id));
    const tenant = registry.createNamedScope("tenant");
    for (const scope of [tenant.createScope(), tenant.createScope()]) scope.lease(Job);
    void registry.getAsync(keyed("stuck", () => gate().promise)());
    await new Promise((resolve) => setTimeout(resolve, 50));
    const { report, entries } = savedBy(inspector);
    const idOf = (name: string) => report.nodes.find((node) => node.name === name)!.id;
    expect(report.budgets).toEqual([{ size: 300, maxSize: 1000, nodes: [idOf("tile")] }]);
    expect(report.scopes).toEqual([
      { path: ["tenant"], count: 1, values: 0, leases: 0 },
      { path: ["tenant", null], count: 2, values: 2, leases: 2 },
    ]);
    expect([report.slowBuilds.length, report.slowBuilds.find(({ name }) => name === "stuck()")?.outcome]).toEqual([
      30,
      "under way",
    ]);
    expect(report.spreads).toEqual([
      {
        id: 1,
        origin: "Pool",
        nodes: [
          { node: idOf("Pool"), depth: 0, removed: 1 },
          { node: idOf("tile"), depth: 1, removed: 1 },
        ],
      },
    ]);
    expect([entries[idOf("tile")]?.entries.length, entries[idOf("tile")]?.hasMore]).toEqual([100, true]);
    expect(entries[idOf("stuck")]).toEqual({
      entries: [{ node: idOf("stuck"), name: "stuck()", state: "building" }],
      hasMore: false,
    });
    expect(inspector.html()).not.toContain("a secret");
  });

  test("cannot be broken by a name", () => {
    const [registry, name] = [new Registry(), "</script><!--<script>"];
    const inspector = inspect(registry);
    registry.get(keyed(name, (_text: string) => 0)(name));
    expect([savedBy(inspector).report.nodes[0]?.name, inspector.html().split("</script>").length]).toEqual([name, 3]);
  });
});

describe("the recording", () => {
  test("keeps no value alive, nor one that is part of a key, nor a plugin's tokens", async () => {
    const registry = new Registry();
    const inspector = inspect(registry);
    const [texture, mesh] = [
      keyed("texture", () => new Resource()),
      keyed("mesh", (_texture: object) => new Resource()),
    ];
    async function useAndDrop() {
      const [Own, scope] = [token<object>("Own"), registry.createScope()];
      const { unload } = registry.load((app) => app.register(Own, { useFactory }));
      const values: object[] = [Own, registry.get(Own), scope.lease(texture()).value];
      values.push(registry.get(mesh(byIdentity(values[2]!))));
      registry.get(mesh({ of: values[2], equals: () => false, hashCode: () => 0 }));
      inspector.html();
      [texture, mesh].forEach((type) => registry.invalidate(type));
      await Promise.all([scope.dispose(), unload()]);
      return values.map((value) => new WeakRef(value));
    }
    const references = await useAndDrop();
    for (let round = 0; round < 3; round++) await collect();
    expect(references.map((reference) => reference.deref())).toEqual([undefined, undefined, undefined, undefined]);
    expect(inspector.snapshot().graph.nodes.map(({ name }) => name)).toEqual(["texture", "mesh"]);
    expect(inspector.why(mesh)?.reason).toBe("invalidated");
  });
});
