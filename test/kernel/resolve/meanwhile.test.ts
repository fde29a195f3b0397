// Calls during which, or after which, something else has changed the registry.

import { asyncGetter, Registry, token } from "typeslot";
import { inspect } from "typeslot/devtools";
import { describe, expect, test } from "vitest";
import { gate, refuses, throwsCode, untyped } from "../../support";
import { key, PartKey, TRANSIENT, workshop, type Part } from "../../workshop";

describe("a set whose sizeOf", () => {
  function measuring(during: (registry: Registry) => unknown) {
    const shop = workshop();
    shop.cache({ maxSize: 10, sizeOf: () => (during(shop.registry), 1) });
    return shop;
  }

  test.each<[string, (registry: Registry) => unknown]>([
    ["disposes the registry", (registry) => registry.dispose()],
    ["replaces the generator", (registry) => registry.replace(PartKey, { create: () => expect.unreachable() })],
  ])("%s is DISPOSED, and disposes the value", (_, during) => {
    const { registry, part, log } = measuring(during);
    throwsCode("DISPOSED", () => registry.set(key("a"), part("given")));
    expect(log).toEqual(["given"]);
  });

  test("invalidates one of its deps leaves nothing in the cache, and has nothing wrapped", () => {
    const { registry, part, log, add, id } = measuring((changing) => changing.invalidate(id("pool")));
    registry.wrap(PartKey, { useFactory: (inner) => (log.push("wrapped"), inner) });
    registry.set(key("a"), part("given"), { deps: [add("pool")] });
    expect([registry.stats(PartKey).size, log]).toEqual([0, ["given", "pool"]]);
  });
});

test("a set of another object, under a wrapper, wraps that one", () => {
  const { registry, cache, part } = workshop();
  cache();
  registry.get(key("unwrapped"));
  registry.wrap(PartKey, { useFactory: (inner) => part(`around ${inner.name}`) });
  registry.get(key("wrapped"));
  const after = ["wrapped", "unwrapped"].map((name) => registry.set(key(name), part("given")).get(key(name)).name);
  expect(after).toEqual(["around given", "around given"]);
});

test("a replacement disposes a value that nobody has asked for, though its init has yet to run", () => {
  const { registry, id, part, log } = workshop();
  const dispose = (value: Part) => value.dispose();
  registry.register(id("pool"), { useValue: part("old"), init: () => undefined, dispose });
  registry.replace(id("pool"), { useValue: part("new") });
  expect(log).toEqual(["old"]);
});

test("unloading a provider that has been replaced leaves the replacement", async () => {
  const { registry, add, id, part, get } = workshop();
  const plugin = registry.load(() => add("pool"));
  registry.replace(id("pool"), { useValue: part("new") });
  await plugin.unload();
  expect(get("pool").name).toBe("new");
});

test("a scope's override reaches its own caller among very many that wait for the root's build", async () => {
  const { registry, add, part } = workshop();
  const { promise, open } = gate<Part>();
  const Pool = add("pool", [], { useFactory: () => promise });
  const scopes = Array.from({ length: 100 }, () => registry.createScope());
  const getting = scopes.map((scope) => scope.getAsync(Pool));
  scopes[50]!.override(Pool, { useValue: part("fake") });
  open(part("real"));
  const names = (await Promise.all(getting)).map(({ name }) => name);
  expect([names[50], names.filter((name) => name === "real").length]).toEqual(["fake", 99]);
});

test("a hot build without generated code sees a provider that an earlier argument has changed", () => {
  const [First, Second, Both] = [token<number>("first"), token<string>("second"), token<string>("both")];
  let round = 0;
  const registry = new Registry({ compile: false }).register(Second, { useValue: "old" });
  const useFactory = () => (++round === 700 && registry.override(Second, { useValue: "new" }), round);
  registry.register(First, { useFactory, ...TRANSIENT });
  registry.register(Both, { useFactory: (_, second) => second, deps: [First, Second], ...TRANSIENT });
  expect(Array.from({ length: 700 }, () => registry.get(Both)).slice(-2)).toEqual(["old", "new"]);
});

test("a hit of an async getter has its holder disposed first", async () => {
  const { registry, cache, add, get, log } = workshop();
  cache({ max: 5 });
  add("holder", [asyncGetter(PartKey)]);
  const fetch = get("holder").args[0] as (name: string) => Promise<Part>;
  for (let round = 0; round < 3; round++) await registry.getAsync(key("page"));
  await fetch("page");
  await registry.dispose();
  expect(log).toEqual(["holder", "page"]);
});

test("an error that passes through several builds prints its path once", () => {
  const { add, get } = workshop();
  add("inner", ["absent"]);
  add("outer", ["inner"]);
  expect(throwsCode("MISSING", () => get("outer")).message.match(/Path: .*/g)).toEqual([
    "Path: outer -> inner -> absent",
  ]);
});

test("a registry and a lease print as what they are, and nothing else passes for a registry", () => {
  const { registry, add } = workshop();
  const tags = [registry, registry.lease(add("pool"))].map((each) => Object.prototype.toString.call(each));
  expect(tags).toEqual(["[object Registry]", "[object Lease]"]);
  refuses("must be a registry or a scope", () => inspect(untyped({})));
});
