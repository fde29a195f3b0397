import "reflect-metadata";
import { container } from "tsyringe";
import { all, Key, lazy, Registry, token, type LoadedPlugin, type TypeId } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { collectGarbage, gate, refuses, settle, thrice, throwsCode, untyped } from "../../support";
import { collected, hasSettled, workshop } from "../../workshop";

const Text = token<string>("text");
const Page = token<string>("page");
const around = (mark: string) => ({ useFactory: vi.fn((inner: string) => `${mark}(${inner})`) });
const wire = () =>
  new Registry().register(Text, { useValue: "x" }).register(Page, { deps: [Text], useFactory: (text) => text });

describe("load", () => {
  const [Route, Router] = [token<string>("route"), token<string[]>("router")];
  const route = (useValue: string) => (registry: Registry) => registry.register(Route, { useValue, multi: true });

  test("unload takes back exactly what its plugin added, with what used that", async () => {
    const registry = wire().register(Router, { deps: [all(Route)], useFactory: (routes) => routes });
    class NoteKey extends Key.of(Text) {}
    const plugin = registry.load((own) => {
      own.load(route("first"));
      own.registerGenerator(NoteKey, { create: () => "note" }).wrap(Text, around("a"));
    });
    registry.load(route("second"));
    const note = registry.get(lazy(new NoteKey()));
    expect([registry.get(Router), registry.get(Page), note()]).toEqual([["first", "second"], "a(x)", "note"]);
    await Promise.all([plugin.unload(), plugin.unload()]);
    expect([registry.get(Router), registry.get(Page)]).toEqual([["second"], "x"]);
    throwsCode("MISSING", note);
  });

  test("unload waits for builds and disposers, dependents first", async () => {
    const [log, slow] = [[] as string[], gate<string>()];
    const dispose = (name: string) => settle().then(() => log.push(name));
    const registry = new Registry().register(Page, { deps: [Text], useFactory: () => "page", dispose });
    {
      await using _ = registry.load((own) =>
        own
          .register(Text, { useFactory: () => "text", dispose })
          .register(Route, { useFactory: () => slow.promise, dispose }),
      );
      registry.get(Page);
      throwsCode("ASYNC", () => registry.get(Route));
      setTimeout(slow.open, 20, "route");
    }
    expect([log.length, log.filter((name) => name !== "route")]).toEqual([3, ["page", "text"]]);
  });

  test.each<[string, (registry: Registry) => unknown]>([
    ["DUPLICATE", (registry) => registry.register(Text, { useValue: "again" })],
    ["BAD_ARGUMENT", async () => undefined],
  ])("a plugin that fails with %s leaves nothing", (code, fail) => {
    const registry = wire();
    throwsCode(untyped(code), () =>
      registry.load((own) => (route("lost")(own).wrap(Text, around("a")), own.get(Page), fail(own))),
    );
    expect([registry.get(all(Route)), registry.get(Page)]).toEqual([[], "x"]);
    throwsCode("BAD_ARGUMENT", () => registry.load(untyped({})));
  });

  test("an unloaded class is collected, and tsyringe forgets it", async () => {
    const registry = new Registry({ container: container.createChildContainer() });
    const scope = registry.createScope();
    function use() {
      class Tool {}
      const plugin = registry.load((own) =>
        own.register(Tool, { lifetime: "scoped" }).wrap(Tool, { useFactory: (inner) => inner }),
      );
      thrice(() => scope.get(Tool));
      throwsCode("MISSING", () => registry.get(Route));
      return { plugin, reference: new WeakRef<TypeId>(Tool) };
    }
    const { plugin, reference } = use();
    await plugin.unload();
    await vi.waitFor(async () => {
      await settle();
      collectGarbage();
      expect(reference.deref()).toBeUndefined();
    }, 10_000);
    await plugin.unload();
    await scope.dispose();
  });
});

describe("unload", () => {
  test("gives a host's useClass its own instance again, which shared the plugin's", async () => {
    abstract class Database {}
    class Postgres extends Database {}
    const registry = new Registry().register(Database, { useClass: Postgres });
    const plugin = registry.load((own) => own.register(Postgres));
    const shared = registry.get(Database);
    expect(shared).toBe(registry.get(Postgres));
    await plugin.unload();
    expect(registry.get(Database)).toBeInstanceOf(Postgres);
    expect(new Set([shared, ...thrice(() => registry.get(Database))]).size).toBe(2);
  });

  test("waits for a value that an async get is delivering, and for a chain of async disposers", async () => {
    const log: string[] = [];
    const dispose = (name: string) => settle().then(() => log.push(name));
    const registry = new Registry().register(Page, { deps: [Text], useFactory: () => "page", dispose });
    const plugin = registry.load((own) => own.register(Text, { useFactory: () => "text", dispose }));
    registry.get(Page);
    const page = registry.getAsync(Page);
    await plugin.unload();
    expect([log, await page]).toEqual([["page", "text"], "page"]);
  });

  test("leaves what a build or a disposer registered while the plugin ran, and the plugin's override", async () => {
    const [Built, Disposed] = [token<string>("built"), token<string>("disposed")];
    const registry: Registry = new Registry().register(Text, {
      useFactory: () => (registry.register(Built, { useValue: "built" }), "text"),
      dispose: () => registry.register(Disposed, { useValue: "disposed" }),
    });
    await registry
      .load((own) => {
        own.get(Text);
        own.invalidate(Text);
        own.override(Page, { useValue: "stays" });
      })
      .unload();
    expect([Built, Disposed, Page].map((type) => registry.get(type))).toEqual(["built", "disposed", "stays"]);
  });

  test("leaves no class in a path that has been compiled, nor in the plugin that loaded it", async () => {
    const registry = new Registry().register(Page, { deps: [Text], useFactory: (text) => text, lifetime: "transient" });
    let inner!: LoadedPlugin;
    function use() {
      const useFactory = () => "text";
      const outer = registry.load((own) => (inner = own.load(provide(useFactory))));
      for (let count = 0; count < 600; count++) registry.get(Page);
      return { outer, reference: new WeakRef(useFactory) };
    }
    const provide = (useFactory: () => string) => (own: Registry) => own.register(Text, { useFactory });
    const { outer, reference } = use();
    await inner.unload();
    expect(await collected(reference)).toEqual([true]);
    await outer.unload();
  });
});

test("unload leaves what the plugin added to another registry", async () => {
  const [registry, other] = [new Registry(), new Registry()];
  await registry.load((own) => [own, other].forEach((each) => each.register(Text, { useValue: "x" }))).unload();
  expect([registry.has(Text), other.has(Text)]).toEqual([false, true]);
});

test("an async plugin is refused, and its later failure goes to onError", async () => {
  const { registry, errors } = workshop();
  refuses("must not be async", () => registry.load(untyped(() => Promise.reject(new Error("late")))));
  await settle();
  expect(errors).toEqual([new Error("late")]);
});

test("unload waits for a build that it has aborted, and then for that value's disposer", async () => {
  const { registry, add, part } = workshop();
  const [paused, value] = [gate(), part("slow")];
  let getting!: Promise<unknown>;
  const { unload } = registry.load(() => {
    getting = registry.getAsync(add("slow", [], { useFactory: () => paused.promise.then(() => value) }));
  });
  const finish = value.linger();
  const [unloading, failing] = [unload(), getting.catch(() => "missing")];
  expect(await hasSettled(unloading)).toBe(false);
  paused.open();
  expect(await hasSettled(unloading)).toBe(false);
  await finish();
  expect([await hasSettled(unloading), await failing]).toEqual([true, "missing"]);
});

test("a disposer that a build sets off cannot add to the plugin that began that build", async () => {
  const { registry, add, get, id } = workshop();
  add("old");
  get("old").closing = () => add("late");
  add("dropper", [], { useFactory: () => registry.invalidate(id("old")) });
  const { unload } = registry.load(() => get("dropper"));
  await unload();
  expect(registry.has(id("late"))).toBe(true);
});

describe("an override", () => {
  test("and its value outlast a replacement under it, but not one in a scope below", () => {
    const { registry, add, get, part, log } = workshop();
    const Pool = add("pool");
    const { restore } = registry.override(Pool, { useFactory: () => part("override") });
    const overriding = get("pool");
    registry.replace(Pool, { useFactory: () => part("replacement") });
    expect([get("pool") === overriding, log]).toEqual([true, []]);
    const scope = registry.createScope().replace(Pool, { useFactory: () => part("own") });
    restore();
    expect([get("pool").name, scope.get(Pool).name, log]).toEqual(["replacement", "own", ["override"]]);
  });

  test("of a scoped service loses its value in a scope that replaces it", () => {
    const { registry, add, part, log } = workshop();
    const [Session, scope] = [add("session", [], { lifetime: "scoped" }), registry.createScope()];
    registry.override(Session, { useFactory: () => part("override"), lifetime: "scoped" });
    scope.get(Session);
    scope.replace(Session, { useFactory: () => part("own") });
    expect(log).toEqual(["override"]);
  });

  test("that is hidden by a later one ends without touching what was built from that", () => {
    const { registry, add, get, part, log } = workshop();
    const Pool = add("pool");
    add("user", ["pool"]);
    const [hidden] = ["first", "second"].map((name) => registry.override(Pool, { useValue: part(name) }));
    const user = get("user");
    hidden!.restore();
    expect([get("user") === user, log]).toEqual([true, []]);
  });

  test("is hidden for good by a replacement of a list", () => {
    const registry = new Registry().register(Text, { useValue: "a", multi: true });
    registry.replace(Text, { useValue: "b" });
    expect([registry.get(all(Text)), registry.get(Text)]).toEqual([["b"], "b"]);
  });
});

test("a replacement in a scope hides the root's whole list, also if it is a member itself", () => {
  const scope = new Registry().register(Text, { useValue: "a", multi: true }).createScope();
  expect(scope.replace(Text, { useValue: "b", multi: true }).get(all(Text))).toEqual(["b"]);
});

test("an override that a disposer ends while the registry closes changes nothing", async () => {
  const { registry, add, get, part, log } = workshop();
  const { restore } = registry.override(add("pool"), { useFactory: () => part("override") });
  add("user", ["pool"]);
  add("last");
  get("user");
  const removals: string[] = [];
  registry.observe((event) => event.type === "remove" && removals.push(event.reason));
  get("last").closing = restore;
  await registry.dispose();
  expect([log, removals]).toEqual([
    ["last", "user", "override"],
    ["disposed", "disposed", "disposed"],
  ]);
});

describe.each([0, 1, 2])("behind %i wrappers, a list whose first member's build removes the second", (wrappers) => {
  function listed(remove: "unload" | "replace", lifetime: "singleton" | "transient") {
    const [registry, second, seen] = [new Registry(), vi.fn(() => "second"), [] as unknown[]];
    const removals = {
      unload: () => plugin.unload(),
      replace: () => registry.replace(Text, { useValue: "replacement", multi: true }),
    };
    registry.register(Text, { multi: true, lifetime, useFactory: () => (void removals[remove](), "first") });
    const plugin = registry.load((app) => app.register(Text, { multi: true, lifetime, useFactory: second }));
    registry.register(Page, { deps: [all(Text)], useFactory: (texts) => (seen.push(...texts), texts.join()) });
    for (let made = 0; made < wrappers; made++) registry.wrap(Text, { useFactory: (text) => text });
    return { registry, second, seen };
  }

  test.each([
    ["unload", "singleton", "first"],
    ["unload", "transient", "first"],
    ["replace", "singleton", "replacement"],
    ["replace", "transient", "replacement"],
  ] as const)("by %s, has no gap for that %s", async (remove, lifetime, left) => {
    expect(listed(remove, lifetime).registry.get(all(Text))).toEqual([left]);
    expect(await listed(remove, lifetime).registry.getAsync(all(Text))).toEqual([left]);
    const { registry, second, seen } = listed(remove, lifetime);
    expect([registry.get(Page), second.mock.calls, seen.filter((text) => typeof text !== "string")]).toEqual([
      left,
      [],
      [],
    ]);
  });
});

describe.each([false, true])("an alias in a list (wrapped: %s), after an earlier member has unloaded", (isWrapped) => {
  function listed(plugin: (registry: Registry) => unknown) {
    const registry = new Registry().register(Text, { multi: true, useFactory: () => (void unload(), "first") });
    const { unload } = registry.load(plugin);
    if (isWrapped) registry.wrap(Text, { useFactory: (text) => text });
    return registry;
  }
  const [target, alias] = [{ useFactory: () => "page" }, { multi: true, useToken: Page }];

  test("its target, is MISSING", () => {
    const registry = listed((app) => app.register(Page, target)).register(Text, alias);
    throwsCode("MISSING", () => registry.get(all(Text)));
  });

  test("the alias itself, is left out", () => {
    const registry = listed((app) => app.register(Text, alias)).register(Page, target);
    expect(registry.get(all(Text))).toEqual(["first"]);
  });
});

test.each([0, 1, 2])(
  "start builds no singleton that an earlier one has unloaded, behind %i wrappers",
  async (wrappers) => {
    const [registry, useFactory] = [new Registry(), vi.fn(() => "page")];
    registry.register(Text, { useFactory: () => (void unload(), "first") });
    const { unload } = registry.load((app) => app.register(Page, { useFactory }));
    for (let made = 0; made < wrappers; made++) registry.wrap(Page, { useFactory: (page) => page });
    await registry.start();
    expect([registry.has(Page), useFactory.mock.calls]).toEqual([false, []]);
  },
);
