import { Key, lazy, Registry, service, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { Resource, problemsOf, thrice, throwsCode } from "../../support";

describe("a named scope", () => {
  const [Tenant, User] = [token<string>("tenant"), token<string>("user")];
  @service({ lifetime: "scoped", scope: "tenant", deps: [Tenant] })
  class Pool extends Resource {}
  @service({ lifetime: "scoped", deps: [Pool] })
  class Transaction {
    constructor(readonly pool: Pool) {}
  }
  function wire() {
    const root = new Registry().register(Tenant, { fromScope: true }).register(User, { fromScope: true });
    const tenant = (name: string) => root.createNamedScope("tenant").register(Tenant, { useValue: name });
    return { root, north: tenant("north"), south: tenant("south") };
  }

  test("keeps one instance for the scopes under it, and a request does not dispose that", async () => {
    const { north, south } = wire();
    const request = north.createScope().register(Tenant, { useValue: "forged" });
    const { pool } = request.get(Transaction);
    request.replace(Pool, { useValue: new Pool() });
    await request.dispose();
    expect(thrice(() => north.createScope().createScope().get(Transaction).pool === pool)).toEqual([true, true, true]);
    expect([pool.name, pool.disposals, south.get(Pool).name]).toEqual(["north", 0, "south"]);
    north.createScope().invalidate(Pool);
    expect([pool.disposals, south.get(Pool).disposals]).toEqual([1, 0]);
  });

  test("is needed", () => {
    const { root } = wire();
    for (const asker of [root, root.createScope(), root.createNamedScope("other")]) {
      expect(throwsCode("NEEDS_SCOPE", () => asker.get(Pool)).message).toContain('createNamedScope("tenant")');
    }
    root.validate(Transaction);
    expect(problemsOf(() => root.createScope().validate(Transaction))).toContain("NEEDS_SCOPE Transaction Pool");
  });

  test("keeps nothing of a request's", () => {
    const { root, north } = wire();
    const [Helper, Report, Greeter, Later] = [
      token("helper"),
      token("report"),
      token("greeter"),
      token<() => unknown>("later"),
    ];
    const named = { lifetime: "scoped", scope: "tenant" } as const;
    root
      .register(Helper, { deps: [Transaction], useFactory: (each) => each, lifetime: "transient" })
      .register(Report, { deps: [Helper], useFactory: (each) => each, ...named })
      .register(Later, { deps: [lazy(Transaction)], useFactory: (each) => each, ...named })
      .register(Greeter, { deps: [User], useFactory: (each) => each, ...named });
    const request = north.createScope().register(User, { useValue: "ada" });
    north.get(Transaction);
    for (const error of thrice(() => throwsCode("CAPTIVE", () => request.get(Report)))) {
      expect(error.path).toEqual(["report", "helper", "Transaction"]);
    }
    throwsCode("CAPTIVE", request.get(Later));
    expect(problemsOf(() => root.validate(Report))).toEqual(["CAPTIVE report helper Transaction"]);
    expect(throwsCode("MISSING", () => request.get(Greeter)).message).toMatch(/built in its "tenant" scope/);
  });

  test("can keep a key class's cache, and a subclass in a service's place", () => {
    const { root, north, south } = wire();
    class PriceKey extends Key.of(Resource) {}
    class BigPool extends Pool {}
    root
      .registerGenerator(PriceKey, {
        lifetime: "scoped",
        scope: "tenant",
        create: (_key, { get }) => new Resource(get(Tenant)),
      })
      .register(Pool, { useClass: BigPool });
    for (const wanted of [new PriceKey(), Pool]) {
      expect(north.createScope().get(wanted)).toBe(north.createScope().get(wanted));
      expect(south.createScope().get(wanted).name).toBe("south");
    }
  });

  test("must be named in the right place", () => {
    throwsCode("BAD_ARGUMENT", () => service({ scope: "tenant" }));
    throwsCode("BAD_ARGUMENT", () => new Registry().register(Resource, { scope: "tenant", lifetime: "transient" }));
    throwsCode("BAD_ARGUMENT", () => new Registry().createNamedScope(""));
  });
});

test("a tenant's service cannot reach a plain scoped one through two lazy functions in a row", () => {
  const [Pool, Step, Transaction] = [
    token<() => () => object>("pool"),
    token<() => object>("step"),
    token<object>("transaction"),
  ];
  const request = new Registry()
    .register(Transaction, { useFactory: () => ({}), lifetime: "scoped" })
    .register(Step, { deps: [lazy(Transaction)], useFactory: (get) => get, lifetime: "transient" })
    .register(Pool, { deps: [lazy(Step)], useFactory: (get) => get, lifetime: "scoped", scope: "tenant" })
    .createNamedScope("tenant")
    .createScope();
  throwsCode("CAPTIVE", request.get(Pool)());
  expect(request.get(lazy(Step))()()).toBe(request.get(Transaction));
});
