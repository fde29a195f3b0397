import { BuildContext, optional, Registry, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, Resource, thrice, throwsCode } from "../../support";

describe("the resolution lifetime", () => {
  const [Work, Kept] = [token<Resource[]>("work"), token<{ unit: Resource }>("kept")];
  class Repository {
    constructor(readonly unit: Resource) {}
  }
  function wire(pause: () => unknown = () => undefined) {
    return new Registry()
      .register(Resource, { useFactory: () => new Resource(), lifetime: "resolution" })
      .register(Repository, { deps: [Resource], lifetime: "transient" })
      .register(Kept, { deps: [Resource], useFactory: (unit) => ({ unit }) })
      .register(Work, {
        lifetime: "transient",
        deps: [Repository, optional(Resource), BuildContext],
        useFactory: async ({ unit }, own, { get, getAsync }) => {
          await pause();
          return [unit, own!, get(Repository).unit, (await getAsync(Repository)).unit];
        },
      });
  }

  test("shares one instance within a get, across awaits, and none between gets that overlap", async () => {
    const { promise, open } = gate();
    const registry = wire(() => promise);
    const answers = thrice(() => registry.getAsync(Work));
    open();
    const works = await Promise.all(answers);
    expect([...works, works.flat()].map((units) => new Set(units).size)).toEqual([1, 1, 1, 3]);
  });

  test("starts anew in a value that is kept", () => {
    const Both = token<Resource[]>("both");
    const registry = wire().register(Both, {
      lifetime: "transient",
      deps: [Resource, Kept],
      useFactory: (own, { unit }) => [own, unit],
    });
    expect(new Set(thrice(() => registry.get(Both)).flat()).size).toBe(4);
    expect(registry.graph(Resource).nodes[0]?.lifetime).toBe("resolution");
  });

  test("is disposed once, by the scope that asked", async () => {
    const scope = wire().createScope();
    const [unit] = await scope.getAsync(Work);
    expect(unit?.disposals).toBe(0);
    await scope.dispose();
    expect(unit?.disposals).toBe(1);
  });

  test("builds a ladder of diamonds once, and finds a cycle", () => {
    const registry = new Registry();
    let below = token("bottom");
    registry.register(below, { useValue: 1 });
    for (let rung = 0; rung < 60; rung++) {
      const deps = [below, below];
      registry.register((below = token("rung")), { deps, useFactory: () => ({}), lifetime: "resolution" });
    }
    expect(registry.createScope().get(below)).toEqual({});
    const Self = token("self");
    throwsCode("CYCLE", () =>
      registry.register(Self, { deps: [Self], useFactory: () => 1, lifetime: "resolution" }).get(Self),
    );
  });
});
