// Under typeslot/migrate, each of tsyringe's ways to register and to resolve treats a moved class as it did before.

import "typeslot/migrate";
import { container as globalContainer, injectable, Lifecycle, type DependencyContainer } from "tsyringe";
import { BuildContext, inject as injectOwn, lazy, recordTypes, Registry, service, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, throwsCode, untyped } from "../../support";
import { collected } from "../../workshop";
import { define, disposing, SCOPED, SINGLETON, TRANSIENT, wire, type Decorator, type Made } from "./support";

const AS_SINGLETON = { lifecycle: Lifecycle.Singleton };
const PER_CONTAINER = { lifecycle: Lifecycle.ContainerScoped };

test("a provider with several fields goes by the first that tsyringe would", () => {
  const { root } = wire();
  const Part = define("Part", TRANSIENT);
  const User = define("User", TRANSIENT, "part");
  const given = (provider: object) => {
    root.register("part", untyped({ useClass: Part, ...provider }));
    return [root.resolve("part"), root.resolve(User).args[0]];
  };
  expect(given({ useValue: "value" })).toEqual(["value", "value"]);
  expect(given({ useToken: "log" })).toEqual(["root log", "root log"]);
  expect(given({ useValue: "value", useToken: "log" })).toEqual(["value", "value"]);
  const observed = vi.fn();
  root.resolve(Registry).observe(observed);
  expect([given({ useValue: null }), observed.mock.calls.length]).toEqual([[expect.any(Part), expect.any(Part)], 3]);
});

test.each(["resolve", "get"])("a ResolutionScoped registration has one instance in each %s", (call) => {
  const { root, registry } = wire();
  const Part = define("Part", TRANSIENT);
  root.register(Part, { useClass: Part }, { lifecycle: Lifecycle.ResolutionScoped });
  const Inner = define("Inner", TRANSIENT, Part);
  const Top = token<Made[]>("top");
  const Outer = define("Outer", TRANSIENT, Inner, Inner);
  registry.register(Top, { useFactory: (...both) => both, deps: [Inner, Inner], lifetime: "transient" });
  const parts = () =>
    ((call === "get" ? registry.get(Top) : root.resolve(Outer).args) as Made[]).map(({ args }) => args[0]);
  const [[a, b], [c]] = [parts(), parts()];
  expect([a === b, a === c]).toEqual([true, false]);
});

test("a class with typeslot's lifetime of a resolution is shared in one get", () => {
  const Part = define("Part", service({ lifetime: "resolution" }));
  const [a, b] = wire().registry.get(
    define("User", untyped(service({ deps: [Part, Part], lifetime: "transient" }))),
  ).args;
  expect(a).toBe(b);
});

test.each([AS_SINGLETON, PER_CONTAINER])("an alias with the lifecycle %o keeps its first value", (options) => {
  const { root } = wire();
  root.register("part", { useToken: define("Part", TRANSIENT) }, options);
  const [a, b] = root.resolve(define("User", TRANSIENT, "part", "part")).args;
  expect(a).toBe(b);
});

test.each(["beforeResolution", "afterResolution"] as const)("%s sees a moved class's parameter", (method) => {
  const { root } = wire();
  const [Part, intercept] = [define("Part", TRANSIENT), vi.fn()];
  root[method](Part, intercept);
  root.resolve(define("User", TRANSIENT, Part));
  expect(intercept).toHaveBeenCalledOnce();
});

test("the registry follows an alias of a class, and checks what it leads to", () => {
  const { root, registry } = wire();
  const [Base, Stranger] = [define("Base", undefined), define("Stranger", SINGLETON)];
  const Sub = class extends Base {};
  SINGLETON(untyped(Sub));
  root.register(Base, { useToken: Sub });
  expect(registry.get(Base)).toBe(root.resolve(Sub));
  root.register(Base, { useClass: Stranger });
  throwsCode("TYPE_MISMATCH", () => registry.get(Base));
});

describe("an error that reaches tsyringe's caller", () => {
  const messageOf = (call: () => unknown) => {
    try {
      return call();
    } catch (error) {
      return (error as Error).message;
    }
  };

  test("has the words that it had before the classes moved", () => {
    const failing = (decorator: Decorator) => {
      const Broken = Object.defineProperty(class extends URL {}, "name", { value: "Broken" });
      decorator(untyped(Broken));
      return messageOf(() => wire().root.resolve(define("Top", decorator, define("Middle", decorator, Broken))));
    };
    expect(failing(TRANSIENT)).toBe(failing(injectable()));
  });

  test("says that type info is not known only where there is none", () => {
    const { root } = wire();
    const Bare = define("Bare", undefined);
    Object.defineProperty(Bare, "length", { value: 1 });
    TRANSIENT(untyped(Bare));
    expect(messageOf(() => root.resolve(Bare))).toBe('TypeInfo not known for "Bare"');
    const Recorded = define("Recorded", undefined);
    Object.defineProperty(Recorded, "length", { value: 1 });
    recordTypes("app.ts", [{ line: 1, type: "Shape", obstacle: "no-value" }])(Recorded);
    TRANSIENT(untyped(Recorded));
    throwsCode("UNKNOWN_DEPENDENCY", () => root.resolve(Recorded));
  });

  test.each([
    ["ASYNC", { useFactory: (): unknown => gate().promise }],
    ["NEEDS_SCOPE", { fromScope: true }],
    ["TYPE_MISMATCH", { useFactory: (): unknown => 5 }],
  ] as const)("keeps the code %s, for which tsyringe has no error", (code, provider) => {
    const { root, registry } = wire();
    const Part = define("Part", undefined);
    registry.register(Part, untyped(provider));
    throwsCode(code, () => root.resolve(define("User", TRANSIENT, Part)));
  });

  test("from a typeslot provider is typeslot's", () => {
    const { root, registry } = wire();
    const Part = define("Part", undefined);
    registry.register(Part, { useFactory: () => JSON.parse("") as Made });
    throwsCode("BUILD_FAILED", () => root.resolve(Part));
  });
});

describe("a moved class's parameters", () => {
  test("may have a hole, as in tsyringe", () => {
    const { registry } = wire();
    const User = define("User", TRANSIENT, [() => undefined], "log");
    registry.validate(User);
    expect(registry.get(User).args).toEqual([undefined, "root log"]);
  });

  test("may be the build context", () => {
    const [context] = wire().root.resolve(define("User", SINGLETON, untyped(BuildContext))).args;
    expect(context).toBeInstanceOf(BuildContext);
  });

  /** What a child that has its own Part gives a singleton's parameters. Only by tsyringe's rules is that refused. */
  function recorded(types: boolean[], emitted?: (Part: object) => unknown[], isDecorated = false) {
    const Part = define("Part", TRANSIENT);
    const User = define(
      "User",
      undefined,
      ...types.map((_, at) => (isDecorated && at === 0 ? Part : untyped([() => 0]))),
    );
    recordTypes(
      "app.ts",
      types.map(() => ({ line: 1, type: "Part", read: () => Part })),
    )(User);
    if (emitted) Reflect.defineMetadata("design:paramtypes", emitted(Part), User);
    SINGLETON(untyped(User));
    const { root, app } = wire();
    root.registerInstance(Part, new Part());
    const child = app.registerInstance(Part, new Part("own"));
    try {
      return child.resolve(User).args.length;
    } catch (error) {
      return (error as { code: string }).code;
    }
  }

  test("follow tsyringe's rules if it can read them all, and otherwise the plugin's record", () => {
    expect(recorded([true, true], (Part) => [Part, Part])).toBe("CAPTIVE");
    expect(recorded([true], undefined, true)).toBe("CAPTIVE");
    expect(recorded([true])).toBe(1);
    expect(recorded([true, true], (Part) => [Part, Object])).toBe(2);
    expect(recorded([true, true], undefined, true)).toBe(2);
  });

  test("are its own, if it has any, though its base has deps", () => {
    const { root } = wire();
    const Base = define("Base", untyped(service({ deps: [Registry] })));
    const Part = define("Part", TRANSIENT);
    const subclass = (describe: (type: object) => unknown) => {
      const Sub = class extends Base {};
      describe(Sub);
      TRANSIENT(untyped(Sub));
      return root.resolve(Sub).args;
    };
    expect(subclass(() => undefined)).toEqual([expect.any(Registry)]);
    expect(subclass((Sub) => Reflect.defineMetadata("design:paramtypes", [Part], Sub))).toEqual([expect.any(Part)]);
  });
});

describe("a decorator that runs while the link is there", () => {
  test("wins over earlier registrations, which stay in the list", () => {
    const { root } = wire();
    const Part = define("Part", undefined);
    root.registerInstance(Part, new Part("value")).register(Part, { useClass: Part });
    SINGLETON(untyped(Part));
    expect(root.resolveAll(Part).map(({ args }) => args)).toEqual([["value"], [], []]);
    expect(root.resolve(Part)).toBe(root.resolve(Part));
  });

  test("does not take a token from a class that is in use", () => {
    const { root, registry } = wire();
    const Part = define("Part", SINGLETON);
    const part = root.resolve(Part);
    service({ as: Part })(class extends Part {});
    expect([registry.get(Part) === part, root.resolve(Part) === part]).toEqual([true, true]);
  });
});

describe("two registries on one container", () => {
  test.each([0, 1])("leave it to the other when number %d is disposed", async (first) => {
    const root = globalContainer.createChildContainer();
    const registries = [0, 1].map(() => new Registry({ container: root }));
    const Part = define("Part", TRANSIENT);
    const built = vi.fn();
    registries[1 - first]!.observe(built);
    await registries[first]!.dispose();
    root.resolve(Part);
    expect(built).toHaveBeenCalledOnce();
  });

  test("leave none of their registrations behind", async () => {
    const Part = define("Part", SINGLETON);
    const { root, registry } = wire();
    expect(root.isRegistered(Part)).toBe(true);
    await registry.dispose();
    expect(root.isRegistered(Part)).toBe(false);
  });
});

describe("reset and clearInstances", () => {
  test("work on a container that has no registry above it", () => {
    const Part = define("Part", SINGLETON);
    const alone = new (globalContainer.constructor as new () => DependencyContainer)().registerSingleton(Part);
    const part = alone.resolve(Part);
    alone.clearInstances();
    expect(alone.resolve(Part)).not.toBe(part);
    alone.reset();
    expect(alone.isRegistered(Part)).toBe(false);
  });

  test("leave a root its Registry and the tokens in as, and give a child neither", () => {
    const Plugin = token<object>("plugin");
    define("Plugin", service({ as: Plugin, lifetime: "transient" }));
    const { root, registry, app } = wire();
    const scope = app.resolve(Registry);
    for (const each of [root, scope.container]) each.reset();
    const has = (container: DependencyContainer) =>
      [Registry, Plugin].map((each) => container.isRegistered(untyped(each)));
    expect([has(root), has(app), root.resolve(Registry) === registry]).toEqual([[true, true], [false, false], true]);
  });

  test("a root's reset leaves a singleton that a child has in its copy of the list", () => {
    const { root, childWith } = wire();
    const Part = define("Part", TRANSIENT);
    root.register("parts", { useClass: Part }, AS_SINGLETON).register("parts", { useClass: Part }, PER_CONTAINER);
    const child = childWith("wood");
    const [shared] = child.resolveAll("parts");
    root.reset();
    expect(child.resolveAll("parts")[0]).toBe(shared);
  });

  test.each(["clearInstances", "reset"] as const)("%s lets go of what has nothing to dispose", async (call) => {
    const { root, registry } = wire();
    const Pool = define("Pool", SINGLETON);
    const [Repo, Cart] = [define("Repo", SINGLETON, Pool), define("Cart", SCOPED)];
    const Own = token<object>("own");
    const own = registry.register(Own, { useFactory: () => ({}) }).get(Own);
    const references = [Repo, Pool, Cart].map((type) => new WeakRef(root.resolve(type)));
    root[call]();
    expect([await collected(...references), registry.get(Own) === own]).toEqual([[true, true, true], true]);
  });

  test("keep what another value was built from", () => {
    const { root, registry } = wire();
    const [Pool, Own] = [define("Pool", SINGLETON), token<object>("own")];
    const removed = vi.fn();
    registry.register(Own, { useFactory: () => ({}), deps: [Pool] }).get(Own);
    registry.observe(removed);
    root.clearInstances();
    expect(removed).not.toHaveBeenCalled();
  });
});

describe("disposal", () => {
  test("has run when dispose returns, if nothing is async, and the container then refuses", () => {
    const log: string[] = [];
    const Moved = disposing(log, define("Moved", SCOPED));
    const { root, app } = wire();
    app.resolve(Moved);
    app.resolve(disposing(log, define("Unmoved", injectable())));
    void app.dispose();
    expect(log).toEqual(["Moved", "Unmoved"]);
    const Slow = define("Slow", service({ dispose: () => gate().promise }));
    root.resolve(Slow);
    void root.dispose();
    expect(() => root.resolve("log")).toThrow("This container has been disposed");
  });

  test.each([Symbol.dispose, Symbol.asyncDispose])("uses %s, though dispose has a parameter", async (symbol) => {
    const [{ root }, close] = [wire(), vi.fn()];
    const Pool = define("Pool", undefined);
    Object.assign(Pool.prototype, { dispose: (_item: unknown) => expect.unreachable(), [symbol]: close });
    SINGLETON(untyped(Pool));
    root.resolve(Pool);
    await root.dispose();
    expect(close).toHaveBeenCalledOnce();
  });

  test("by the registry covers what tsyringe built from its values, also at second hand, and nothing else", async () => {
    const [log, { root, registry }] = [[] as string[], wire()];
    const Pool = disposing(log, define("Pool", SINGLETON));
    const [Repo, Plain] = [define("Repo", injectable(), Pool), define("Plain", injectable())];
    root.registerSingleton(Repo).registerSingleton(Plain).resolve(Repo);
    root.resolve(Plain);
    root.resolve(disposing(log, define("Page", injectable(), Repo)));
    root.resolve(disposing(log, define("Apart", injectable(), Plain, "log")));
    await registry.dispose();
    expect(log).toEqual(["Page", "Pool"]);
  });
});

describe("an invalidation passes through tsyringe's own class", () => {
  test.each<[string, (Middle: new () => object) => Decorator]>([
    ["a moved class", () => SINGLETON],
    ["a service with deps", (Middle) => untyped(service({ deps: [Middle] }))],
  ])("to %s", (_, decoratorFor) => {
    const { registry } = wire();
    const Pool = define("Pool", SINGLETON);
    const Middle = define("Middle", injectable(), Pool);
    const Top = define("Top", decoratorFor(Middle), Middle);
    const top = registry.get(Top);
    registry.invalidate(Pool);
    expect(registry.get(Top)).not.toBe(top);
  });

  test("but not to a service that only happened to resolve it", () => {
    const { root, registry } = wire();
    const [Pool, Own] = [define("Pool", SINGLETON), token<object>("own")];
    const own = registry.register(Own, { useFactory: () => ({ pool: root.resolve(Pool) }) }).get(Own);
    registry.invalidate(Pool);
    expect(registry.get(Own)).toBe(own);
  });
});

describe("a child that nobody refers to", () => {
  const Name = token<string>("name");
  const withField = () => {
    const User = define("User", undefined);
    injectOwn(lazy(Name))(User.prototype, "later");
    return (TRANSIENT(untyped(User)), User);
  };

  test.each<[string, () => new () => object]>([
    ["deps", () => define("User", untyped(service({ deps: [lazy(Name)], lifetime: "transient" })))],
    ["a parameter", () => define("User", TRANSIENT, [untyped(injectOwn(lazy(Name)))])],
    ["a field", withField],
  ])("keeps its scope open for a lazy function that came by %s", async (_, defineUser) => {
    const { registry, childWith } = wire();
    registry.register(Name, { useFactory: () => "name", lifetime: "scoped" });
    const user = childWith("wood").resolve(defineUser()) as Made & { later?: () => string };
    for (let round = 0; round < 3; round++) await collected();
    expect((user.later ?? (user.args[0] as () => string))()).toBe("name");
  });

  test("is collected though it has used a typeslot singleton, and nothing of it is disposed", async () => {
    const [log, { registry, childWith }] = [[] as string[], wire()];
    registry.register(Name, { useValue: "name" });
    const Part = disposing(log, define("Part", TRANSIENT));
    const Cart = define("Cart", SCOPED, Part, disposing(log, define("Unmoved", injectable(), Part)), [
      untyped(injectOwn(Name)),
    ]);
    const use = (child: DependencyContainer) => (child.resolve(Cart), new WeakRef(child));
    const child = use(childWith("wood"));
    for (let round = 0; round < 3; round++) await collected();
    await registry.dispose();
    expect([await collected(child), log]).toEqual([[true], []]);
  });
});

test("a container whose registry has been disposed is served by the one above", async () => {
  const { root, registry } = wire();
  const Part = define("Part", TRANSIENT);
  await registry.dispose();
  expect(root.resolve(Part)).toBeInstanceOf(Part);
});

test("a child that has only built a scoped class can be reset", () => {
  const Cart = define("Cart", SCOPED);
  const { app } = wire();
  const cart = app.resolve(Cart);
  app.reset();
  expect(app.resolve(Cart)).not.toBe(cart);
});

test("a factory's own error is not put down to a later token that is missing", () => {
  const { root, registry } = wire();
  root.register("broken", { useFactory: () => JSON.parse("") as unknown });
  throwsCode("BUILD_FAILED", () =>
    registry.get(define("User", TRANSIENT, define("Legacy", injectable(), "broken", "absent"))),
  );
});

test("without wrapErrors, tsyringe's caller gets what a typeslot provider threw", () => {
  const { root, registry } = wire();
  const Part = define("Part", undefined);
  registry.configure({ wrapErrors: false }).register(Part, { useFactory: () => JSON.parse("") as Made });
  expect(() => root.resolve(Part)).toThrow(SyntaxError);
});

test("a singleton outlasts a child that its parameter's factory made for itself", async () => {
  const Cart = define("Cart", SCOPED);
  const { root, childWith } = wire();
  const child = childWith("wood");
  root.register("sample", { useFactory: () => child.resolve(Cart) });
  const Shop = define("Shop", SINGLETON, "sample");
  const shop = root.resolve(Shop);
  await child.dispose();
  expect(root.resolve(Shop)).toBe(shop);
});
