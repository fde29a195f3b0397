import "reflect-metadata";
import { container } from "tsyringe";
import { all, Key, Registry, token, type Lifetime } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { Resource, thrice, throwsCode, untyped } from "../../support";

const Text = token<string>("text");
const Page = token<string>("page");
const around = (mark: string) => ({ useFactory: vi.fn((inner: string) => `${mark}(${inner})`) });
const wire = () =>
  new Registry().register(Text, { useValue: "x" }).register(Page, { deps: [Text], useFactory: (text) => text });

describe("wrap", () => {
  test("passes a value through once, the earliest innermost, and invalidates what was built from it", () => {
    const registry = wire();
    const [a, b] = [around("a"), around("b")];
    expect(thrice(() => registry.get(Page))[2]).toBe("x");
    const first = registry.wrap(Text, a);
    expect(registry.get(Page)).toBe("a(x)");
    const second = registry.wrap(Text, b);
    expect([registry.get(Page), registry.createScope().createScope().get(Text)]).toEqual(["b(a(x))", "b(a(x))"]);
    expect([a, b].map(({ useFactory }) => useFactory.mock.calls.length)).toEqual([1, 1]);
    first.restore();
    first.restore();
    using override = registry.override(Text, { useValue: "y" });
    expect(registry.get(Page)).toBe("b(y)");
    override.restore();
    second.restore();
    expect(registry.get(Page)).toBe("x");
  });

  test.each<[Lifetime, number]>([
    ["singleton", 1],
    ["scoped", 2],
    ["transient", 6],
  ])("has the lifetime of a %s, also behind an alias", (lifetime, count) => {
    const [Alias, User] = [token<Resource>("alias"), token<Resource[]>("user")];
    const registry = new Registry()
      .register(Resource, { deps: [], lifetime })
      .register(Alias, { useToken: Resource })
      .register(User, { deps: [Resource, Alias], useFactory: (...both) => both, lifetime: "transient" });
    const scopes = [registry.createScope(), registry.createScope()];
    const useAll = () => scopes.flatMap((scope) => thrice(() => scope.get(User))).flat();
    useAll();
    for (const type of [Resource, Alias]) registry.wrap(type, { useFactory: ({ name }) => new Resource(`${name}+`) });
    const values = useAll();
    expect([new Set(values).size, values[0]?.name, values[1]?.name]).toEqual([2 * count, "+", "++"]);
  });

  test("in a scope is seen and kept only there, and leaves the shared value open", async () => {
    const log: string[] = [];
    const registry = new Registry().register(Resource, { useFactory: () => new Resource("inner", log) });
    const scope = registry.createScope();
    scope.wrap(Resource, { useFactory: (inner) => new Proxy(inner, {}) });
    scope.wrap(Resource, { useFactory: () => new Resource("outer", log), dispose: (outer) => outer.dispose() });
    expect([scope.createScope().get(Resource).name, registry.get(Resource).name]).toEqual(["outer", "inner"]);
    await scope.dispose();
    expect(log).toEqual(["outer"]);
    registry.wrap(Resource, { useFactory: (inner) => inner });
    registry.get(Resource);
    await registry.dispose();
    expect(log).toEqual(["outer", "inner"]);
  });

  test("covers each member of a list, a scope's own value, and what tsyringe is given", () => {
    const registry = new Registry({ container: container.createChildContainer() }).register(Page, { fromScope: true });
    for (const useValue of ["1", "2"]) registry.register(Text, { useValue, multi: true });
    for (const type of [Text, Page]) registry.wrap(type, around("a"));
    const scope = registry
      .createScope()
      .register(Text, { useValue: "3", multi: true })
      .register(Page, { useValue: "p" });
    scope.wrap(Text, around("b"));
    expect([...scope.get(all(Text)), scope.get(Page)]).toEqual(["b(a(1))", "b(a(2))", "b(a(3))", "a(p)"]);
    expect(registry.container.resolveAll(untyped(Text))).toEqual(["a(1)", "a(2)"]);
  });

  test("a scope's override reaches what the scope built from a wrapped value", () => {
    const registry = wire().replace(Page, { deps: [Text], useFactory: (text) => text, lifetime: "scoped" });
    registry.wrap(Text, around("a"));
    const scope = registry.createScope();
    scope.get(Page);
    scope.override(Text, { useValue: "y" });
    expect([scope.get(Page), registry.get(Text)]).toEqual(["a(y)", "a(x)"]);
  });

  test("follows a key class's bounds, lives, invalidations and sets", async () => {
    vi.useFakeTimers();
    class TextKey extends Key.of(Text) {
      constructor(readonly id: number) {
        super();
      }
    }
    const gone: string[] = [];
    let builds = 0;
    const registry = wire().registerGenerator(TextKey, {
      max: 1,
      ttl: 50,
      create: ({ id }) => `${id}.${++builds}`,
      dispose: (text) => gone.push(text),
    });
    const get = (id: number) => registry.getAsync(new TextKey(id));
    await get(1);
    const { restore } = registry.wrap(TextKey, {
      deps: [Text],
      useFactory: async (inner, text) => text + inner,
      dispose: (text) => gone.push(text),
    });
    expect([await get(1), await get(1), await get(2), gone]).toEqual(["x1.1", "x1.1", "x2.2", ["x1.1", "1.1"]]);
    vi.advanceTimersByTime(50);
    expect(await get(2)).toBe("x2.3");
    registry.invalidate(new TextKey(2));
    expect(await get(2)).toBe("x2.4");
    registry.set(new TextKey(2), "set");
    expect(await get(2)).toBe("xset");
    restore();
    expect(await get(2)).toBe("set");
    vi.useRealTimers();
  });

  test("is checked, validated and drawn", () => {
    const registry = wire().register(Resource, { deps: [] });
    registry.wrap(Resource, { useFactory: () => untyped({}) });
    throwsCode("TYPE_MISMATCH", () => registry.get(Resource));
    registry.wrap(Text, { deps: [Page], useFactory: (inner) => inner });
    expect(throwsCode("INVALID_GRAPH", () => registry.validate()).problems.map(({ code }) => code)).toEqual(["CYCLE"]);
    expect(registry.graph(Text).nodes.map(({ name }) => name)).toEqual(["text", "page", "wrap(text)"]);
    for (const wrapper of [undefined, {}, { useFactory: Math.max }, { useFactory: String, lifetime: "scoped" }]) {
      throwsCode("BAD_ARGUMENT", () => registry.wrap(Text, untyped(wrapper)));
    }
    throwsCode("BAD_ARGUMENT", () => registry.wrap(Registry, { useFactory: (inner) => inner }));
  });
});
