// An error names the real cause, and its advice works. Each test makes a mistake, and then does what the message says.

import { all, BuildContext, byIdentity, generator, Key, lazy, Registry, service, token } from "typeslot";
import { expect, test } from "vitest";
import { throwsCode, untyped } from "../../support";

const adviceOf = (...args: Parameters<typeof throwsCode>) => throwsCode(...args).message;

test("a class that only implements its token's class must extend it", () => {
  class Sink {}
  class Imitation implements Sink {}
  const registry = new Registry().register(Sink, { useClass: Imitation });
  expect(throwsCode("INVALID_GRAPH", () => registry.validate()).problems[0]?.code).toBe("TYPE_MISMATCH");
  expect(adviceOf("TYPE_MISMATCH", () => registry.get(Sink))).toMatch(/must extend Sink/);
  registry.replace(Sink, { useClass: class extends Sink {} }).validate();
  expect(registry.get(Sink)).toBeInstanceOf(Sink);
});

test("validate lets a constructor that returns something else be", () => {
  class Sink {}
  class Maker {
    constructor() {
      return new Sink();
    }
  }
  const registry = new Registry().register(Sink, { useClass: Maker });
  registry.validate();
  expect(registry.get(Sink)).toBeInstanceOf(Sink);
});

test.each([
  [/async function/, Promise.resolve(new Map()), { useFactory: async () => new Map() }],
  [/useClass/, Map, { useClass: Map, deps: [] }],
])("a value of the wrong sort advises %s", async (advice, useValue, mended) => {
  const registry = new Registry();
  expect(adviceOf("TYPE_MISMATCH", () => registry.register(Map, untyped({ useValue })))).toMatch(advice);
  expect(await registry.register(Map, untyped(mended)).getAsync(Map)).toEqual(new Map());
});

test("a base whose subclass is provided names that subclass", () => {
  class Sink {}
  @service()
  class FileSink extends Sink {}
  const registry = new Registry();
  expect(adviceOf("MISSING", () => registry.get(Sink))).toContain("register(Sink, { useClass: FileSink })");
  expect(registry.register(Sink, { useClass: FileSink }).get(Sink)).toBe(registry.get(FileSink));
});

test("a class that a later decorator has wrapped names the order of decorators", () => {
  const wrapped = <C extends new () => object>(base: C) => class extends (base as new () => object) {} as C;
  @wrapped
  @service()
  class Wrong {}
  expect(adviceOf("MISSING", () => new Registry().get(Wrong))).toMatch(/@service\(\) is topmost/);
  @service()
  @wrapped
  class Right {}
  expect(new Registry().get(Right)).toBeInstanceOf(Right);
});

test("a token that was made twice names its namesake, in the root or in a scope", () => {
  const Port = token("port");
  for (const registry of [new Registry(), new Registry().createScope()]) {
    registry.register(Port, { useValue: 80 });
    expect(adviceOf("MISSING", () => registry.get(token("port")))).toMatch(/different token of the same name/);
    expect(registry.get(Port)).toBe(80);
  }
});

test("a key that extends Key itself, or another key, is told what it lacks", () => {
  class Bare extends Key {}
  expect(adviceOf("MISSING", () => new Registry().get(new Bare()))).toMatch(/must extend Key.of/);
  class Proper extends Key.of(token("text")) {}
  class Derived extends Proper {}
  const registry = new Registry().registerGenerator(Proper, { create: () => "proper" });
  expect(adviceOf("MISSING", () => registry.get(new Derived()))).toMatch(/a subclass needs its own/);
  expect(registry.registerGenerator(Derived, { create: () => "derived" }).get(new Derived())).toBe("derived");
});

test("a singleton that cannot see the asking scope's value is blamed, by get and by validate", () => {
  const [Tenant, Api] = [token<string>("tenant"), token<string>("api")];
  const provider = { deps: [Tenant] as const, useFactory: (tenant: string) => tenant };
  const root = new Registry().register(Api, provider);
  const scope = root.createScope().register(Tenant, { useValue: "north" });
  const advice = /api is a singleton.*Give api lifetime: "scoped".*register them in the scope/;
  expect(adviceOf("MISSING", () => scope.get(Api))).toMatch(advice);
  expect(adviceOf("INVALID_GRAPH", () => scope.validate(Api))).toMatch(advice);
  expect(scope.createScope().register(Api, provider).get(Api)).toBe("north");
  root.replace(Api, { deps: [Tenant], useFactory: (tenant) => tenant, lifetime: "scoped" });
  expect(scope.get(Api)).toBe("north");
});

test("a generator class that needs a scope's value is sent to its context", () => {
  const User = token<string>("user");
  class Wrong extends Key.of(token<string>("page")) {}
  class Right extends Key.of(token<string>("page")) {}
  @generator(Wrong, { deps: [User], lifetime: "scoped" })
  class Injected {
    constructor(readonly user: string) {}
    create = () => this.user;
  }
  @generator(Right, { lifetime: "scoped" })
  class Asking {
    create = (_key: Right, context: BuildContext) => context.get(User);
  }
  const scope = new Registry().register(User, { fromScope: true }).createScope().register(User, { useValue: "ada" });
  expect(adviceOf("CAPTIVE", () => scope.get(new Wrong()))).toMatch(new RegExp(`${Injected.name}.*from the context`));
  expect(scope.get(new Right())).toBe("ada");
  expect(scope.has(Asking)).toBe(true);
});

test("a provider that wraps its own token is sent to wrap", () => {
  const Read = token<() => string>("read");
  const useFactory = (inner: () => string) => () => `[${inner()}]`;
  const registry = new Registry().register(Read, { useValue: () => "row" }).replace(Read, { deps: [Read], useFactory });
  const advice = adviceOf("CYCLE", () => registry.get(Read));
  expect(advice).toContain("wrap(read, { useFactory");
  expect(advice).not.toMatch(/lazy/);
  registry.replace(Read, { useValue: () => "row" }).wrap(Read, { useFactory });
  expect(registry.get(Read)()).toBe("[row]");
});

test("a cycle of two is sent to lazy", () => {
  const [Hen, Egg] = [token<object>("hen"), token<object>("egg")];
  const registry = new Registry()
    .register(Hen, { deps: [Egg], useFactory: (egg) => ({ egg }) })
    .register(Egg, { deps: [Hen], useFactory: (hen) => ({ hen }) });
  expect(adviceOf("CYCLE", () => registry.get(Hen))).toMatch(/lazy/);
  registry.replace(Egg, { deps: [lazy(Hen)], useFactory: (hen) => ({ hen }) });
  expect(registry.get(Hen)).toEqual({ egg: registry.get(Egg) });
});

test("ASYNC advises start only where that helps", async () => {
  const [Kept, Fresh, Outer] = [token<number>("kept"), token<number>("fresh"), token<number>("outer")];
  const registry = new Registry()
    .register(Kept, { useFactory: async () => 1 })
    .register(Fresh, { useFactory: async () => 2, lifetime: "transient" })
    .register(Outer, { deps: [BuildContext], useFactory: ({ get }) => get(Fresh) });
  expect(adviceOf("ASYNC", () => registry.get(Kept))).toContain("await start(kept)");
  expect(adviceOf("ASYNC", () => registry.get(Fresh))).not.toContain("start");
  expect(adviceOf("ASYNC", () => registry.get(Outer))).toContain("context.getAsync");
  await registry.start(Kept);
  registry.replace(Outer, { deps: [BuildContext], useFactory: async ({ getAsync }) => getAsync(Fresh) });
  expect([registry.get(Kept), await registry.getAsync(Fresh), await registry.getAsync(Outer)]).toEqual([1, 2, 2]);
});

test("a fromScope value that the root is asked for says how a scope gets it", () => {
  const User = token("user");
  const root = new Registry().register(User, { fromScope: true });
  expect(adviceOf("NEEDS_SCOPE", () => root.get(User))).toContain("createScope().register(user, { useValue })");
  expect(root.createScope().register(User, { useValue: "ada" }).get(User)).toBe("ada");
});

test("DUPLICATE advises multi for a service, and not for a key class", () => {
  const Plugin = token("plugin");
  class PageKey extends Key.of(token("page")) {}
  const registry = new Registry().register(Plugin, { useValue: 1 }).registerGenerator(PageKey, { create: () => 1 });
  expect(adviceOf("DUPLICATE", () => registry.register(Plugin, { useValue: 2 }))).toMatch(/each one multi/);
  expect(adviceOf("DUPLICATE", () => registry.registerGenerator(PageKey, { create: () => 2 }))).not.toMatch(/multi/);
  expect(registry.replace(PageKey, { create: () => 2 }).get(new PageKey())).toBe(2);
  const several = new Registry();
  for (const useValue of [1, 2]) several.register(Plugin, { useValue, multi: true });
  expect(several.get(all(Plugin))).toEqual([1, 2]);
});

test("an instance in a key may be wrapped in byIdentity", () => {
  class Camera {}
  class ViewKey extends Key.of(token("view")) {
    constructor(readonly camera: object) {
      super();
    }
    create() {
      return "view";
    }
  }
  expect(adviceOf("BAD_KEY", () => new Registry().get(new ViewKey(new Camera())))).toMatch(/byIdentity/);
  expect(new Registry().get(new ViewKey(byIdentity(new Camera())))).toBe("view");
});
