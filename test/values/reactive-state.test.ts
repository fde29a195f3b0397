// Keys made of Vue's and MobX's state, and typeslot's own objects kept in it, with the real packages.

import { makeAutoObservable, observable, runInAction, toJS } from "mobx";
import { all, BuildContext, byIdentity, Key, optional, Registry, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { reactive, readonly, ref, toRaw } from "vue";
import { Resource, settle } from "../support";

interface Filter {
  text: string;
  tags: string[];
  owner?: { name: string };
}

class QueryKey extends Key.of(token<string>("query")) {
  constructor(readonly filter: Filter) {
    super();
  }
}

class Holder<T> {
  constructor(public held: T) {
    makeAutoObservable(this);
  }
}

const libraries: [string, <T extends object>(state: T) => T][] = [
  ["Vue's reactive()", (state) => reactive(state) as typeof state],
  ["Vue's ref()", (state) => ref(state).value as typeof state],
  ["MobX's observable()", (state) => observable(state)],
  ["MobX without proxies", (state) => observable(state, undefined, { proxy: false })],
  ["MobX's makeAutoObservable()", (state) => new Holder(state).held],
];
const newFilter = (): Filter => ({ text: "a", tags: ["x"], owner: { name: "ada" } });

describe.each(libraries)("with %s", (_name, stateOf) => {
  test("a key's copy is cut off from the state, and equals a plain one", async () => {
    const create = async ({ filter }: QueryKey) => (await settle(), JSON.stringify(toRaw(toJS(filter))));
    const registry = new Registry().registerGenerator(QueryKey, { create });
    const filter = stateOf(newFilter());
    const first = registry.getAsync(new QueryKey(filter));
    runInAction(() => {
      filter.text = "b";
      filter.tags.push("y");
      filter.owner!.name = "bob";
      delete filter.owner;
    });
    expect([await first, registry.peek(new QueryKey(newFilter()))]).toEqual(Array(2).fill(JSON.stringify(newFilter())));
    const [[handedOut]] = registry.entries(QueryKey) as [[QueryKey, string]];
    expect([toJS(handedOut.filter), registry.peek(stateOf({ handedOut }).handedOut)]).toEqual([
      newFilter(),
      await first,
    ]);
  });

  test("a registry, a scope, a token and a modifier work as they are", async () => {
    let price = 3;
    const [Name, Names] = [token<string>("name"), token<string>("names")];
    const registry = new Registry()
      .registerGenerator(QueryKey, { create: () => String(price), max: 2 })
      .register(Name, { useValue: "ada" })
      .register(Names, { useToken: Name, multi: true });
    const state = stateOf({ registry, scope: registry.createScope(), Name, some: optional(Name), list: all(Names) });
    registry.get(new QueryKey(newFilter()));
    price = 4;
    state.registry.invalidate(new QueryKey(newFilter()));
    expect(registry.get(new QueryKey(newFilter()))).toBe("4");
    expect([registry.get(state.Name), state.scope.get(state.some), await state.registry.getAsync(state.list)]).toEqual([
      "ada",
      "ada",
      ["ada"],
    ]);
    await state.registry.dispose();
  });

  test("a lease, a context and the handles of wrap, override and load do too", async () => {
    const [Name, resource] = [token<string>("name"), new Resource()];
    const registry = new Registry().register(Name, { useValue: "ada" }).register(Resource, {
      deps: [BuildContext],
      useFactory: (context) => (stateOf({ context }).context.get(Name), resource),
    });
    const state = stateOf({
      lease: registry.lease(Resource),
      override: registry.override(Name, { useValue: "bob" }),
      wrap: registry.wrap(Name, { useFactory: (name) => `${name}!` }),
      plugin: registry.load((own) => own.wrap(Name, { useFactory: (name) => `${name}?` })),
    });
    expect([state.lease.value === resource, state.lease.signal.aborted, registry.get(Name)]).toEqual([
      true,
      true,
      "bob!?",
    ]);
    state.lease.release();
    state.override.restore();
    state.wrap.restore();
    await state.plugin.unload();
    expect([resource.disposals, registry.get(Name)]).toEqual([1, "ada"]);
  });

  test("a key that is kept in the state finds its value, also by identity", () => {
    class ShapeKey extends Key.of(token<object>("shape")) {
      readonly of = byIdentity(globalThis);
      readonly sizes = new Map([["w", [1]]]);
    }
    const registry = new Registry().registerGenerator(ShapeKey, { create: () => ({}) });
    expect(registry.get(stateOf({ key: new ShapeKey() }).key)).toBe(registry.get(new ShapeKey()));
  });
});

test("a registry works through Vue's readonly()", () => {
  const registry = readonly({ registry: new Registry() }).registry as Registry;
  expect(registry.register(Resource, { deps: [] }).get(Resource)).toBe(registry.get(Resource));
});

test("a hidden field that refers back to its object is still there for the generator", () => {
  class PathKey extends Key.of(token<string>("path")) {
    constructor(readonly file: { name: string; parent?: { name: string } }) {
      super();
    }
  }
  const file = { name: "a.md" };
  Object.defineProperty(file, "parent", { value: { name: "docs", index: file } });
  const registry = new Registry().registerGenerator(PathKey, {
    create: (key) => `${key.file.parent?.name}/${key.file.name}`,
  });
  expect(registry.get(new PathKey(file))).toBe("docs/a.md");
});
