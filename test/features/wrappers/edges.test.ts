// What a wrapped value hangs on, and what hangs on it.

import "typeslot/migrate";
import { container, inject } from "tsyringe";
import { BuildContext, Registry, service } from "typeslot";
import { inspect } from "typeslot/devtools";
import { expect, test } from "vitest";
import { thrice, throwsCode, untyped } from "../../support";
import { collected, key, PartKey, SCOPED, workshop } from "../../workshop";

test("a wrapped singleton that is often got goes with a cached value that its wrapper took", () => {
  const { registry, add, cache, get, part } = workshop();
  let wraps = 0;
  cache();
  registry.wrap(add("pool"), { useFactory: () => part(`wrapped ${++wraps}`), deps: [key("limits")] });
  thrice(() => get("pool"));
  registry.invalidate(key("limits"));
  expect(get("pool").name).toBe("wrapped 2");
});

test("a dependent has an edge to the outermost of several wrappers alone", () => {
  const { registry, add, get, id } = workshop();
  const inspector = inspect(registry);
  add("pool");
  for (let count = 0; count < 2; count++) registry.wrap(id("pool"), { useFactory: (inner) => inner });
  add("user", ["pool"]);
  get("user");
  const { nodes, edges } = inspector.snapshot().graph;
  const user = nodes.find(({ name }) => name === "user")!;
  expect(edges.filter(({ from }) => from === user.id)).toHaveLength(1);
});

test.each([1, 2])(
  "a dependent keeps its own edge to a value that it also takes through %i wrappers of an alias",
  (count) => {
    const { registry, add, get, id } = workshop();
    const inspector = inspect(registry);
    registry.register(id("alias"), { useToken: add("pool") });
    for (let made = 0; made < count; made++) registry.wrap(id("alias"), { useFactory: (inner) => inner });
    add("user", ["pool", "alias"]);
    get("user");
    const { nodes, edges } = inspector.snapshot().graph;
    const [user, pool] = ["user", "pool"].map((name) => nodes.find((node) => node.name === name)!.id);
    expect(
      edges
        .filter(({ from }) => from === user)
        .map(({ to }) => to === pool)
        .sort(),
    ).toEqual([false, true]);
  },
);

test("the root's wrapper of a scoped service keeps no scope that has been disposed", async () => {
  const { registry, add } = workshop();
  const Session = add("session", [], SCOPED);
  registry.wrap(Session, { useFactory: (inner) => inner });
  const request = async () => {
    await using scope = registry.createScope();
    scope.get(Session);
    return new WeakRef(scope);
  };
  expect([await collected(await request()), registry.has(Session)]).toEqual([[true], true]);
});

test("a wrapped alias of a fromScope token, in a scope that lacks it, fails inside the wrapper", () => {
  const { registry, id } = workshop();
  registry.register(id("user"), { fromScope: true }).register(id("who"), { useToken: id("user") });
  registry.wrap(id("who"), { useFactory: (inner) => inner });
  expect(throwsCode("MISSING", () => registry.createScope().get(id("who"))).path).toEqual(["who", "user"]);
});

test("a wrapped alias of a key class or of the build context is refused as it is without the wrapper", () => {
  for (const useToken of [PartKey, BuildContext]) {
    const { registry, cache, id, get } = workshop();
    cache();
    registry.register(id("alias"), untyped({ useToken }));
    const { message } = throwsCode("BAD_ARGUMENT", () => get("alias"));
    registry.wrap(id("alias"), { useFactory: (inner) => inner });
    expect(throwsCode("BAD_ARGUMENT", () => get("alias")).message).toBe(message);
  }
});

test("a moved singleton that is tied to one child is refused to another, also through a wrapper", () => {
  @service()
  class Kitchen {
    constructor(@inject("oven") readonly oven: string) {}
  }
  const root = container.createChildContainer();
  new Registry({ container: root });
  const [one, other] = ["gas", "wood"].map((oven) => {
    const scope = root.createChildContainer().registerInstance("oven", oven).resolve(Registry);
    scope.wrap(Kitchen, { useFactory: ({ oven }) => new Kitchen(`wrapped ${oven}`) });
    return scope;
  });
  expect(one!.get(Kitchen).oven).toBe("wrapped gas");
  throwsCode("CAPTIVE", () => other!.get(Kitchen));
});

test("a moved singleton whose build invalidates it is built again, and wrapped", () => {
  const root = container.createChildContainer();
  const registry = new Registry({ container: root });
  let builds = 0;
  @service()
  class Counter {
    readonly count = ++builds;
    constructor(@inject("unit") readonly unit: string) {
      if (this.count === 1) registry.invalidate(Counter);
    }
  }
  const scope = root.createChildContainer().registerInstance("unit", "m").resolve(Registry);
  scope.wrap(Counter, { useFactory: (inner) => Object.assign(inner, { unit: "km" }) });
  expect([scope.get(Counter), scope.get(Counter)]).toEqual(Array(2).fill({ count: 2, unit: "km" }));
});
