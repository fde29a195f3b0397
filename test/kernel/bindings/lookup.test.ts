// Which provider a token has, when there are several of different kinds.

import { all, assisted, getter, keyed, lazy, optional, Registry, service, token } from "typeslot";
import { container, injectable } from "tsyringe";
import { describe, expect, test, vi } from "vitest";
import { throwsCode, untyped } from "../../support";
import { collected, key, PartKey, SCOPED, workshop } from "../../workshop";

const Text = token<string>("text");
const member = (useValue: string) => ({ useValue, multi: true });

describe("a swap that is marked multi", () => {
  test("gives its value to get, if it is an override", () => {
    const registry = new Registry().register(Text, { useValue: "real" });
    registry.override(Text, member("fake"));
    expect([registry.get(Text), registry.get(all(Text))]).toEqual(["fake", ["fake"]]);
  });

  test("hides an ancestor's ordinary provider, if it is a replacement", () => {
    const scope = new Registry().register(Text, { useValue: "root" }).createScope().replace(Text, member("own"));
    throwsCode("AMBIGUOUS", () => scope.get(Text));
    expect(scope.get(all(Text))).toEqual(["own"]);
  });
});

describe("decorated classes of one token", () => {
  function declare(...multis: boolean[]) {
    const Plugin = token<object>("plugin");
    let count = 0;
    const add = (multi = false) => {
      const Each = Object.defineProperty(class {}, "name", { value: `Plugin${++count}` });
      service({ as: Plugin, multi })(Each);
      return Each;
    };
    return { Plugin, add, classes: multis.map(add), registry: new Registry() };
  }

  test.each([
    [true, false],
    [false, true],
  ])("get takes the ordinary one, and all the multi one: %s, %s", (...multis) => {
    const { Plugin, classes, registry } = declare(...multis);
    expect(registry.get(Plugin)).toBe(registry.get(classes[multis.indexOf(false)]!));
    expect(registry.get(all(Plugin)).map((each) => each.constructor)).toEqual([classes[multis.indexOf(true)]]);
  });

  test.each([[true], [true, true]])("get takes none if all are multi: %#", (...multis) => {
    const { Plugin, registry } = declare(...multis);
    expect(throwsCode("AMBIGUOUS", () => registry.get(Plugin)).message).toMatch(
      "plugin has only multi providers. Ask for all(plugin).",
    );
  });

  test("two ordinary ones are the rivals, whatever multi ones there are", () => {
    const { Plugin, classes, registry } = declare(false, true, false);
    expect(throwsCode("AMBIGUOUS", () => registry.get(Plugin)).message).toBe(
      `plugin has several defaults: ${classes[0]!.name}, ${classes[2]!.name}. ` +
        "Choose with register(plugin, { useClass }), or mark them multi and ask for all(plugin).",
    );
  });

  test("one that was only looked up does not stand against a later one", () => {
    const { Plugin, add, registry } = declare(false);
    expect(registry.has(Plugin)).toBe(true);
    add();
    throwsCode("AMBIGUOUS", () => registry.get(Plugin));
  });

  test("an ordinary one is not offered where a multi replacement hides it", () => {
    const { Plugin, registry } = declare(false);
    registry.replace(Plugin, { useValue: {}, multi: true });
    expect(throwsCode("AMBIGUOUS", () => registry.get(Plugin)).message).toMatch("has only multi providers");
  });
});

describe("useClass shares the instance of that class's own provider", () => {
  class Database {}
  class Postgres extends Database {}
  const isShared = (registry: Registry) => registry.get(Database) === registry.get(Postgres);

  test("also as a member of a list", () => {
    const registry = new Registry().register(Database, { useClass: Postgres, multi: true }).register(Postgres);
    expect(registry.get(all(Database))[0]).toBe(registry.get(Postgres));
  });

  test("but not of an override", () => {
    const registry = new Registry().register(Database, { useClass: Postgres });
    registry.override(Postgres, { useValue: new Postgres() });
    expect(isShared(registry)).toBe(false);
  });

  test("nor of a list", () => {
    const registry = new Registry().register(Database, { useClass: Postgres });
    registry.register(Postgres, { useValue: new Postgres(), multi: true });
    expect(registry.get(Database)).not.toBe(registry.get(all(Postgres))[0]);
  });

  test("nor of another class that is decorated to stand for it", () => {
    class Store {}
    class Disk extends Store {}
    @service({ as: Disk })
    class FastDisk extends Disk {}
    const registry = new Registry().register(Store, { useClass: Disk });
    expect([registry.get(Store).constructor, registry.get(Disk).constructor]).toEqual([Disk, FastDisk]);
  });

  test("though the class has a list too", () => {
    class Store {}
    @service()
    class Disk extends Store {}
    @service({ as: Disk, multi: true })
    class FastDisk extends Disk {}
    const registry = new Registry().register(Store, { useClass: Disk });
    expect(registry.get(Store)).toBe(registry.get(Disk));
    expect(registry.get(all(Disk))).toEqual([expect.any(FastDisk)]);
  });

  test("and again, if that provider is unloaded and another comes before the next build", async () => {
    const registry = new Registry().register(Database, { useClass: Postgres });
    const plugin = registry.load((loading) => loading.register(Postgres));
    expect(isShared(registry)).toBe(true);
    await plugin.unload();
    expect(registry.has(Database)).toBe(true);
    expect(isShared(registry.register(Postgres))).toBe(true);
  });
});

describe("a class with no lifetime in the place of another", () => {
  /** Whether two scopes get different instances. */
  const isScoped = (registry: Registry, type: Parameters<Registry["has"]>[0]) =>
    registry.createScope().get(type) !== registry.createScope().get(type);

  function carts(options: object = SCOPED) {
    @service(untyped(options))
    class Cart {}
    class GiftCart extends Cart {}
    return { Cart, GiftCart, registry: new Registry() };
  }

  test.each([
    [SCOPED, true],
    [{}, false],
    [{ lifetime: "transient" }, false],
  ])("is scoped only if that is: %o", (options, expected) => {
    const { Cart, GiftCart, registry } = carts(options);
    expect(isScoped(registry.register(Cart, { useClass: GiftCart }), Cart)).toBe(expected);
  });

  test("is not, if it is no subclass", () => {
    const Basket = token<object>("basket");
    class Other {}
    @service({ as: Basket, lifetime: "scoped" })
    class Cart {}
    expect(isScoped(new Registry().register(Basket, { useClass: Other }), Basket)).toBe(false);
    expect(isScoped(new Registry().register(Basket, { useClass: class extends Cart {} }), Basket)).toBe(true);
  });

  test("is not, if it is the class itself, registered in a scope", () => {
    class Cart {}
    const tenant = new Registry().register(Cart, SCOPED).createScope();
    expect(isScoped(tenant.register(Cart), Cart)).toBe(false);
  });

  test("is not, if it is a scope's own value for a fromScope class", () => {
    class User {}
    class Admin extends User {}
    const request = new Registry().register(User, { fromScope: true }).createScope();
    expect(isScoped(request.register(User, { useClass: Admin }), User)).toBe(false);
  });

  test("goes by a registration that it hides, where there is no decorator", () => {
    class Cart {}
    const tenant = new Registry().register(Cart, SCOPED).createScope();
    expect(isScoped(tenant.register(Cart, { useClass: class extends Cart {} }), Cart)).toBe(true);
  });

  test("goes by the base's own decorator, with its scope's name, if the base has rivals", () => {
    const { Cart, GiftCart, registry } = carts({ lifetime: "scoped", scope: "tenant" });
    @service({ as: Cart })
    class Rival extends Cart {}
    const tenant = registry.register(Cart, { useClass: GiftCart }).createNamedScope("tenant");
    expect(tenant.get(Cart)).not.toBeInstanceOf(Rival);
    expect(isScoped(tenant, Cart)).toBe(false);
    expect(registry.createNamedScope("tenant").get(Cart)).not.toBe(tenant.get(Cart));
  });

  test.each([
    [{}, true],
    [{ lifetime: "singleton" }, false],
  ])("gives way to a lifetime that its own provider states: %o", (options, expected) => {
    const { Cart, GiftCart, registry } = carts();
    registry.register(Cart, { useClass: GiftCart }).register(GiftCart, untyped({ useClass: GiftCart, ...options }));
    expect(isScoped(registry, Cart)).toBe(expected);
  });

  test("gives way to a lifetime that a later decorator states", () => {
    const { Cart, GiftCart, registry } = carts();
    registry.register(Cart, { useClass: GiftCart, deps: [] });
    service({ lifetime: "singleton" })(GiftCart);
    expect(isScoped(registry, Cart)).toBe(false);
  });

  test("takes the options of a later decorator that states no lifetime, and stays scoped", () => {
    const { Cart, GiftCart, registry } = carts();
    registry.register(Cart, { useClass: GiftCart });
    service({ init: (cart: object) => Object.assign(cart, { ready: true }) })(GiftCart);
    expect([isScoped(registry, Cart), registry.createScope().get(Cart)]).toEqual([true, { ready: true }]);
  });

  test("may stand where an alias leads nowhere", () => {
    class Cart {}
    class Absent extends Cart {}
    const scope = new Registry().register(Cart, { useToken: Absent }).createScope();
    expect(isScoped(scope.register(Cart, { useClass: class extends Cart {} }), Cart)).toBe(false);
  });
});

describe("has", () => {
  test.each([optional, lazy])("looks through %o", (modifier) => {
    const registry = new Registry();
    const asked = modifier === lazy ? lazy(() => Text) : optional(Text);
    expect(registry.has(asked)).toBe(false);
    expect(registry.register(Text, { useValue: "text" }).has(asked)).toBe(true);
  });

  test("asks whether a getter's key class has a generator, and needs nothing for assisted", () => {
    const { registry, cache } = workshop();
    expect(registry.has(getter(PartKey))).toBe(false);
    cache();
    expect([registry.has(getter(PartKey)), registry.has(assisted(class {}, []))]).toEqual([true, true]);
  });
});

describe("a linked container", () => {
  class Rule {}
  const linked = () => {
    const child = container.createChildContainer();
    return { child, registry: new Registry({ container: child }) };
  };

  test("gives a list that has no member here", () => {
    const { child, registry } = linked();
    const rules = [new Rule(), new Rule()];
    expect(registry.has(all(Rule))).toBe(false);
    for (const useValue of rules) child.register(Rule, { useValue });
    expect([registry.has(all(Rule)), registry.get(all(Rule))]).toEqual([true, rules]);
  });

  test("has no list for a class that it could construct, but has no registration of", () => {
    @injectable()
    class Unlisted {
      constructor(readonly rule: Rule) {}
    }
    const { registry } = linked();
    expect([registry.has(Unlisted), registry.has(all(Unlisted))]).toEqual([true, false]);
  });

  test("is not asked for a token that has members here", () => {
    const { child, registry } = linked();
    const own = new Rule();
    registry.register(Rule, { useValue: own, multi: true });
    child.register(Rule, { useValue: new Rule() });
    throwsCode("AMBIGUOUS", () => registry.get(Rule));
    expect(registry.get(all(Rule)).map((rule) => rule === own)).toEqual([true]);
  });
});

test("a scope's container follows a list that loses a member, or is replaced", async () => {
  const scope = new Registry().createScope().register(Text, member("first"));
  const listed = () => scope.container.resolveAll(untyped(Text));
  const plugin = scope.load((loading) => loading.register(Text, member("second")));
  expect(listed()).toEqual(["first", "second"]);
  await plugin.unload();
  expect(listed()).toEqual(["first"]);
  const override = scope.register(Text, member("third")).override(Text, member("fake"));
  override.restore();
  expect(listed()).toEqual(["first", "third"]);
  scope.replace(Text, member("only"));
  expect(listed()).toEqual(["only"]);
});

test("a container does not take an ordinary provider for one more of the decorated members", () => {
  const Plugin = token<object>("plugin");
  @service({ as: Plugin, multi: true })
  class Listed {}
  const registry = new Registry();
  const { container } = registry;
  registry.register(Plugin, { useValue: [] });
  expect([container.resolve(untyped(Plugin)), container.resolveAll(untyped(Plugin))]).toEqual([
    [],
    [expect.any(Listed)],
  ]);
});

test("a container is told of each of a plugin's members once, and of their removal once", async () => {
  const registry = new Registry().register(Text, member("own"));
  const register = vi.spyOn(registry.container, "register");
  const plugin = registry.load((loading) => {
    for (let at = 0; at < 50; at++) loading.register(Text, member(`${at}`));
  });
  expect(register).toHaveBeenCalledTimes(50);
  await plugin.unload();
  expect(register).toHaveBeenCalledTimes(51);
});

test("a member that is decorated after it is registered takes its place by the decorator's priority", () => {
  const Plugin = token<object>("plugin");
  class Late {}
  const registry = new Registry().register(Plugin, { useValue: [], multi: true });
  registry.register(Plugin, { useClass: Late, multi: true, deps: [] });
  service({ as: token("other"), multi: true, priority: 1 })(Late);
  expect(registry.get(all(Plugin))).toEqual([expect.any(Late), []]);
});

describe("a path that is hot", () => {
  const Thing = token<object>("thing");
  class User {
    constructor(readonly thing: object) {}
  }
  function heated(thing: object) {
    const registry = new Registry().register(Thing, { useFactory: () => thing });
    registry.register(User, { deps: [Thing], lifetime: "transient" });
    for (let round = 0; round < 1100; round++) registry.get(User);
    return { registry, thing: new WeakRef(thing) };
  }

  test("follows a replacement, and does not keep the old provider", async () => {
    const { registry, thing } = heated({});
    registry.replace(Thing, { useValue: ["new"] });
    expect(await collected(thing)).toEqual([true]);
    expect(registry.get(User).thing).toEqual(["new"]);
  });

  test("follows a replacement of itself", () => {
    const { registry } = heated({});
    registry.replace(User, { useFactory: () => new User(["other"]) });
    expect(registry.get(User).thing).toEqual(["other"]);
  });

  test("may have lost one of its providers to the garbage collector", async () => {
    const registry = new Registry().register(Thing, { useValue: {} });
    await (() => {
      const scope = registry.createScope().register(User, { deps: [Thing], lifetime: "transient" });
      for (let round = 0; round < 1100; round++) scope.get(User);
      return scope.dispose();
    })();
    await collected();
    expect(registry.replace(Thing, { useValue: ["new"] }).get(Thing)).toEqual(["new"]);
  });
});

describe("a default that is in use", () => {
  test("refuses a registration, but not a member of its list", () => {
    @service()
    class Clock {}
    const registry = new Registry();
    const clock = registry.get(Clock);
    const { message, path } = throwsCode("DUPLICATE", () => registry.register(Clock));
    expect([message, path]).toEqual([
      "Clock was already built from its default. Use replace() to change it for good, or override() for a while.",
      ["Clock"],
    ]);
    expect(registry.register(Clock, { useValue: new Clock(), multi: true }).get(Clock)).toBe(clock);
  });

  test("is also one whose cache was only set", () => {
    const size = keyed("size", (text: string) => text.length);
    const registry = new Registry().set(size("a"), 5);
    throwsCode("DUPLICATE", () => registry.registerGenerator(size, { create: () => 0 }));
  });

  test("counts in a scope that has very many instances", () => {
    const classes = Array.from({ length: 12 }, () => class {});
    for (const each of classes) service(SCOPED)(each);
    const scope = new Registry().createScope();
    for (const each of classes) scope.get(each);
    throwsCode("DUPLICATE", () => scope.register(classes[0]!));
  });
});

test.each([2, 5, 8, 9, 20])("a scope with %d providers forgets just the one that is taken back", (count) => {
  const tokens = Array.from({ length: count }, (_, at) => token<number>(`t${at}`));
  for (const gone of tokens.keys()) {
    const scope = new Registry().createScope();
    const overrides = tokens.map((each, useValue) => scope.override(each, { useValue }));
    overrides[gone]!.restore();
    expect(tokens.map((each) => scope.get(optional(each)))).toEqual(
      tokens.map((_, at) => (at === gone ? undefined : at)),
    );
    expect(scope.graph().nodes).toHaveLength(count - 1);
    expect(scope.register(tokens[gone]!, { useValue: -1 }).get(tokens[gone]!)).toBe(-1);
  }
});

test("a scope invalidates and lists the values that a named scope above it keeps", () => {
  const { registry, cache, add, log } = workshop();
  cache({ lifetime: "scoped", scope: "tenant" });
  const session = add("session", [], { lifetime: "scoped", scope: "tenant" });
  const request = registry.createNamedScope("tenant").createScope();
  request.get(session);
  request.get(key("page"));
  request.invalidate(session);
  request.invalidate(PartKey);
  expect(log).toEqual(["session", "page"]);
});

describe("what is no longer provided can be collected", () => {
  const Thing = token<object>("thing");
  function watched(give: (useValue: object) => unknown) {
    const useValue = {};
    give(useValue);
    return new WeakRef(useValue);
  }

  test("a replaced provider", async () => {
    const registry = new Registry();
    const old = watched((thing) => registry.register(Thing, { useFactory: () => thing }));
    registry.replace(Thing, { useValue: {} });
    expect([await collected(old), registry.has(Thing)]).toEqual([[true], true]);
  });

  test("the providers of a disposed scope, though the scope and an override's handle are kept", async () => {
    const scope = new Registry().createScope();
    const beneath = watched((thing) => scope.register(Thing, { useFactory: () => thing }));
    const override = scope.override(Thing, { useValue: {} });
    const above = watched((thing) => scope.override(Thing, { useFactory: () => thing }));
    await scope.dispose();
    expect(await collected(beneath, above)).toEqual([true, true]);
    override.restore();
  });
});
