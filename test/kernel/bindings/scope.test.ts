import { Key, lazy, optional, Registry, service, token } from "typeslot";
import { expect, test } from "vitest";
import { rejectsCode, Resource, throwsCode } from "../../support";

const User = token<string>("user");
class Pool extends Resource {}
@service({ lifetime: "scoped", deps: [User, Pool, Registry] })
class Session extends Resource {
  constructor(
    readonly user: string,
    readonly pool: Pool,
    readonly owner: Registry,
  ) {
    super();
  }
}

const application = () => new Registry().register(Pool).register(User, { fromScope: true });
const request = (parent: Registry, user: string) => parent.createScope().register(User, { useValue: user });

test("each scope has its own instance and values, over shared singletons", () => {
  const root = application();
  const [ann, bob] = [request(root, "ann"), request(root, "bob")];
  expect(ann.get(Session)).toBe(ann.get(Session));
  expect([ann.get(Session).user, bob.get(Session).user]).toEqual(["ann", "bob"]);
  expect(ann.get(Session).pool).toBe(bob.get(Session).pool);
  expect(ann.get(Session).owner).toBe(ann);
});

test("a nested scope sees its parent's values, and builds instances of its own", async () => {
  const outer = request(application(), "ann");
  const inner = outer.createScope();
  const session = inner.get(Session);
  expect(session.user).toBe("ann");
  expect(session).not.toBe(outer.get(Session));
  expect(request(inner, "bob").get(Session).user).toBe("bob");
  await inner.dispose();
  expect([session.disposals, outer.get(Session).disposals]).toEqual([1, 0]);
});

test("a scope that was the first to ask for a singleton does not take it along", async () => {
  const root = application();
  const scope = request(root, "ann");
  const { pool } = scope.get(Session);
  await scope.dispose();
  expect([pool.disposals, root.get(Pool) === pool]).toEqual([0, true]);
  await root.dispose();
  expect(pool.disposals).toBe(1);
});

test("a scope's mock does not get into a singleton", () => {
  const Report = token<Pool[]>("report");
  const root = application().register(Report, { useFactory: (pool) => [pool], deps: [Pool] });
  const mock = new Pool();
  const scope = request(root, "ann").register(Pool, { useValue: mock });
  expect(scope.get(Report)[0]).toBe(root.get(Pool));
  expect(scope.get(Session).pool).toBe(mock);
});

test("a singleton that needs something scoped is CAPTIVE, by any road", async () => {
  const [Direct, Helper, Through, Maybe] = [token("direct"), token("helper"), token("through"), token("maybe")];
  class PageKey extends Key.of(token("page")) {}
  const root = application()
    .register(Direct, { useFactory: (user) => user, deps: [User] })
    .register(Helper, { useFactory: (session) => session, deps: [Session], lifetime: "transient" })
    .register(Through, { useFactory: (helper) => helper, deps: [Helper] })
    .register(Maybe, { useFactory: (user) => user, deps: [optional(User)] })
    .registerGenerator(PageKey, { create: (_key, context) => context.getAsync(User) });
  const scope = request(root, "ann");
  expect(throwsCode("CAPTIVE", () => scope.get(Direct)).message).toMatch(/direct needs user/);
  expect(throwsCode("CAPTIVE", () => scope.get(Through)).path).toEqual(["through", "helper", "Session"]);
  throwsCode("CAPTIVE", () => scope.get(Maybe));
  await rejectsCode("CAPTIVE", scope.getAsync(new PageKey()));
  expect(scope.get(Helper)).toBe(scope.get(Session));
  expect(throwsCode("NEEDS_SCOPE", () => root.get(Helper)).path).toEqual(["helper", "Session"]);
  throwsCode("NEEDS_SCOPE", root.get(lazy(User)));
});

test("a value that the scope was not given is missing", () => {
  const scope = application().createScope();
  expect(throwsCode("MISSING", () => scope.get(Session)).message).toContain("scope.register(user");
  expect([scope.has(User), scope.get(optional(User))]).toEqual([false, undefined]);
});

test("a singleton registered in a scope belongs to that scope", async () => {
  const Audit = token<Resource>("audit");
  const root = application();
  const scope = request(root, "ann").register(Audit, { useFactory: ({ user }) => new Resource(user), deps: [Session] });
  const audit = request(scope, "bob").get(Audit);
  expect([audit.name, scope.get(Audit) === audit, root.has(Audit)]).toEqual(["ann", true, false]);
  throwsCode("DUPLICATE", () => scope.register(Session));
  await scope.dispose();
  expect(audit.disposals).toBe(1);
});

test("a scoped key class has a cache in each scope", async () => {
  class RowKey extends Key.of(Resource) {}
  const root = application().registerGenerator(RowKey, {
    lifetime: "scoped",
    max: 5,
    create: (_key, { get }) => new Resource(get(User)),
  });
  const [ann, bob] = [request(root, "ann"), request(root, "bob")];
  const rows = [ann, ann, bob].map((scope) => scope.get(new RowKey()));
  expect([rows.map(({ name }) => name), ann.stats(RowKey).hits]).toEqual([["ann", "ann", "bob"], 1]);
  throwsCode("NEEDS_SCOPE", () => root.get(new RowKey()));
  await ann.dispose();
  expect(rows.map(({ disposals }) => disposals)).toEqual([1, 1, 0]);
});

test("a scope holds many registrations and instances", () => {
  const tokens = Array.from({ length: 30 }, (_, index) => token<number[]>(`t${index}`));
  const scope = new Registry().createScope();
  tokens.forEach((each, index) => scope.register(each, { useFactory: () => [index], lifetime: "scoped" }));
  const values = tokens.map((each) => scope.get(each));
  scope.invalidate(tokens[20]!);
  expect(tokens.flatMap((each, index) => (scope.get(each) === values[index] ? [] : scope.get(each)))).toEqual([20]);
});

test("scopes nest without a limit", async () => {
  const root = application();
  let scope = request(root, "ann");
  for (let depth = 0; depth < 10_000; depth++) scope = scope.createScope();
  const session = scope.get(Session);
  await root.dispose();
  expect(session.disposals).toBe(1);
});
