// A moved singleton that needs what only a child container has.

import "typeslot/migrate";
import {
  inject,
  injectable,
  injectAll,
  instanceCachingFactory,
  Lifecycle,
  type DependencyContainer,
  type InjectionToken,
} from "tsyringe";
import { Registry, service, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { collectGarbage, problemsOf, rejectsCode, settle, throwsCode, untyped } from "../../support";
import { define, SCOPED, SINGLETON, TRANSIENT, wire, type Made } from "./support";

const byFactory = (needed: InjectionToken) => ({
  useFactory: (asked: DependencyContainer) => asked.resolve<unknown>(needed),
});

describe("a singleton that needs a child's token", () => {
  test("serves that child and those under it, and nobody else", async () => {
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    const Inspector = token("inspector");
    const { root, registry, app, childWith } = wire();
    registry.register(Inspector, { deps: [Kitchen], useFactory: (kitchen) => kitchen });
    const request = app.createChildContainer();
    const kitchen = request.resolve(Kitchen);
    await request.dispose();
    expect(kitchen.args).toEqual(["gas"]);
    expect(app.resolve(Kitchen)).toBe(kitchen);
    expect(app.resolve(Registry).createScope().get(Kitchen)).toBe(kitchen);
    const others = [
      () => root.resolve(Kitchen),
      () => root.resolveAll(Kitchen),
      () => childWith("wood").resolve(Kitchen),
      () => registry.get(Kitchen),
      () => registry.lease(Kitchen),
      () => registry.createScope().get(Kitchen),
      () => app.resolve(Registry).get(Inspector),
    ];
    for (const other of others) throwsCode("CAPTIVE", other);
    await rejectsCode("CAPTIVE", registry.getAsync(Kitchen));
    expect(problemsOf(() => registry.validate(Kitchen))).toEqual(["CAPTIVE Kitchen"]);
    app.resolve(Registry).validate(Kitchen);
  });

  test.each([
    ["log", "oven"],
    ["oven", "log"],
    ["log", "hidden"],
    ["hidden", "log"],
  ])("may use the child's overrides too, with the parameters %s and %s", (...tokens) => {
    const Kitchen = define("Kitchen", SINGLETON, ...tokens);
    for (const get of [
      (app: DependencyContainer) => app.resolve(Kitchen),
      (app: DependencyContainer) => app.resolve(Registry).get(Kitchen),
    ]) {
      const { root, app } = wire();
      root.register("hidden", byFactory("oven"));
      app.registerInstance("log", "app log");
      expect(get(app).args.toSorted()).toEqual(["app log", "gas"]);
      throwsCode("CAPTIVE", () => root.resolve(Kitchen));
    }
  });

  test("is tied whether or not its container-scoped dependency was built before", () => {
    const Shift = define("Shift", SCOPED, "oven");
    const Kitchen = define("Kitchen", SINGLETON, Shift);
    const { app } = wire();
    const shift = app.resolve(Shift);
    expect(app.resolve(Kitchen).args[0]).toBe(shift);
  });

  test("counts an abstract class that only the child has registered", () => {
    const Oven = define("Oven", undefined);
    const Kitchen = define("Kitchen", SINGLETON, Oven);
    const { root, app } = wire();
    expect(app.registerInstance(Oven, untyped("gas")).resolve(Kitchen).args).toEqual(["gas"]);
    throwsCode("CAPTIVE", () => root.resolve(Kitchen));
  });

  describe.each([false, true])("ties what is built from it (already built: %s)", (isBuilt) => {
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    const Unmoved = define("Unmoved", injectable(), Kitchen);
    const Diner = define("Diner", SINGLETON, "via");
    const ways: Record<string, (root: DependencyContainer) => unknown> = {
      alias: (root) => root.register("via", { useToken: Kitchen }),
      factory: (root) => root.register("via", byFactory(Kitchen)),
      "unmoved class": (root) => root.register("via", { useClass: Unmoved }),
      "unmoved singleton": (root) => root.registerSingleton("via", Unmoved),
      "caching factory": (root) =>
        root.register("via", { useFactory: instanceCachingFactory(byFactory(Kitchen).useFactory) }),
    };

    test.each(Object.keys(ways))("through: %s", async (way) => {
      const { root, app, childWith } = wire();
      ways[way]!(root);
      if (isBuilt) app.resolve("via");
      await app.resolve(Registry).start(Diner);
      expect(app.resolve(Diner)).toBe(app.resolve(Registry).get(Diner));
      throwsCode("CAPTIVE", () => childWith("wood").resolve(Diner));
      expect(() => childWith("wood").resolve("via")).toThrow("serves only that child");
    });
  });

  test("is not said to lack that token when it has another fault", () => {
    const Kitchen = define("Kitchen", SINGLETON, "oven", "diner", "absent");
    const Diner = define("Diner", TRANSIENT, Kitchen);
    const { root, app } = wire();
    root.registerSingleton("diner", Diner);
    const scope = app.resolve(Registry);
    expect(problemsOf(() => scope.validate(Kitchen))).toEqual([
      'MISSING Kitchen "absent"',
      'CYCLE Kitchen "diner" Diner Kitchen',
    ]);
    throwsCode("CYCLE", () => scope.get(Kitchen));
  });

  test("is started with its async dependencies", async () => {
    const Gas = token<string>("gas");
    const Pipe = define("Pipe", service({ lifetime: "transient", deps: [Gas] }));
    const Kitchen = define("Kitchen", SINGLETON, Pipe, "hidden");
    const Diner = define("Diner", SINGLETON, Kitchen);
    const { root, registry, app } = wire();
    registry.register(Gas, { useFactory: async () => "gas" });
    root.register("hidden", byFactory("oven"));
    const started = app.resolve(Registry).start(Diner);
    await rejectsCode("CAPTIVE", registry.getAsync(Diner));
    await started;
    expect(app.resolve(Diner).args).toEqual([{ args: [{ args: ["gas"] }, "gas"] }]);
  });

  test.each(["oven", "hidden"])("is disposed with the child, in order, when it needs %s", async (needed) => {
    const log: string[] = [];
    const closing = <T extends { name: string; prototype: object }>(type: T) => {
      const dispose = async () => {
        log.push(type.name);
        await settle();
        log.push("done");
      };
      Object.assign(type.prototype, { dispose });
      return type;
    };
    const Pool = closing(define("Pool", SINGLETON));
    const Oven = closing(define("Oven", TRANSIENT, Pool));
    const Pan = closing(define("Pan", TRANSIENT, needed));
    const Cook = closing(define("Cook", injectable(), Pan));
    const Kitchen = closing(define("Kitchen", SINGLETON, Cook));
    const Diner = closing(define("Diner", SINGLETON, Kitchen));
    const { root, app } = wire();
    root.register("hidden", byFactory("oven"));
    app.registerSingleton("oven", Oven).resolve(Diner);
    await app.dispose();
    expect(log.splice(0)).toEqual(["Diner", "Kitchen", "Cook", "Pan", "Oven"].flatMap((name) => [name, "done"]));
    await root.dispose();
    expect(log).toEqual(["Pool", "done"]);
  });

  test.each(["clearInstances", "reset", "invalidate"] as const)("refuses others after that, until %s", async (call) => {
    const Kitchen = define("Kitchen", TRANSIENT, "oven");
    const { root, registry, app, childWith } = wire();
    root.registerSingleton(Kitchen);
    app.resolve(Kitchen);
    await app.dispose();
    const next = childWith("wood");
    expect(throwsCode("CAPTIVE", () => next.resolve(Kitchen)).message).toContain("call clearInstances()");
    throwsCode("CAPTIVE", () => registry.get(Kitchen));
    if (call === "invalidate") registry.invalidate(Kitchen);
    else root[call]();
    if (call === "reset") root.registerSingleton(Kitchen);
    expect(next.resolve(Kitchen).args).toEqual(["wood"]);
  });

  test("does not keep a child that nobody disposes", async () => {
    const Kitchen = define("Kitchen", SINGLETON, "self");
    const Local = define("Local", TRANSIENT, "self");
    const { root } = wire();
    const children = Array.from({ length: 50 }, (_, index) => {
      const child = root.createChildContainer();
      child
        .registerInstance("self", { child })
        .registerSingleton(Local)
        .resolve(index === 0 ? Kitchen : Local);
      return new WeakRef(child);
    });
    await vi.waitFor(async () => {
      collectGarbage();
      await settle();
      expect(children.slice(0, -1).filter((child) => child.deref())).toHaveLength(0);
    }, 60_000);
    await settle();
    throwsCode("CAPTIVE", () => root.resolve(Kitchen));
  });
});

describe("a singleton whose token a child only overrides", () => {
  const Greeter = define("Greeter", SINGLETON, "log");

  test("is built from the root by a scope's get and start", async () => {
    const Page = define("Page", TRANSIENT, Greeter);
    const scope = () => wire().app.registerInstance("log", "app log").resolve(Registry);
    expect(scope().get(Greeter).args).toEqual(["root log"]);
    expect(scope().get(define("Front", SINGLETON, Greeter)).args).toEqual([{ args: ["root log"] }]);
    expect(scope().get(Page).args).toEqual([{ args: ["root log"] }]);
    await scope().start(Page);
  });

  test("leaves nothing of the child's in tsyringe's own caches", () => {
    const Front = define("Front", SINGLETON, "cached");
    const { root, app } = wire();
    root.registerSingleton("cached", define("Unmoved", injectable(), "log"));
    throwsCode("CAPTIVE", () => app.registerInstance("log", "app log").resolve(Front));
    expect(root.resolve(Front).args).toEqual([{ args: ["root log"] }]);
  });
});

describe("the advice works", () => {
  const messageOf = (action: () => unknown) => throwsCode("CAPTIVE", action).message;

  describe.each([
    ["a token that each child has", "oven"],
    ["a token that each child overrides", "log"],
  ])("for %s", (_case, needed) => {
    /** Has two children ask, and gives what each one's instance got. */
    function askTwo(
      wanted: InjectionToken<Made>,
      inRoot?: (root: DependencyContainer) => unknown,
      inChild?: typeof inRoot,
    ) {
      const { root } = wire();
      inRoot?.(root);
      return ["a", "b"].map((value) => {
        const child = root.createChildContainer().registerInstance(needed, value);
        inChild?.(child);
        return child.resolve(wanted).args[0];
      });
    }

    test("and a singleton by its decorator", () => {
      const Kitchen = define("Kitchen", SINGLETON, needed);
      expect(messageOf(() => askTwo(Kitchen))).toContain(
        'Give Kitchen lifetime: "scoped", or call registerSingleton(Kitchen, Kitchen) on that child too',
      );
      expect(askTwo(define("Kitchen", SCOPED, needed))).toEqual(["a", "b"]);
      expect(askTwo(Kitchen, undefined, (child) => child.registerSingleton(Kitchen, Kitchen))).toEqual(["a", "b"]);
    });

    test("and a singleton by a call", () => {
      const Kitchen = define("Kitchen", SCOPED, needed);
      const asSingleton = (container: DependencyContainer) => container.registerSingleton("kitchen", Kitchen);
      const message = messageOf(() => askTwo("kitchen", asSingleton));
      expect(message).toMatch(
        /with Lifecycle.ContainerScoped .* registerSingleton\("kitchen", Kitchen\) on that child/,
      );
      expect(message).not.toContain('lifetime: "scoped"');
      const lifecycle = Lifecycle.ContainerScoped;
      expect(askTwo("kitchen", (root) => root.register("kitchen", Kitchen, { lifecycle }))).toEqual(["a", "b"]);
      expect(askTwo("kitchen", asSingleton, asSingleton)).toEqual(["a", "b"]);
    });
  });

  test("for a child that is older than a container-scoped registration", () => {
    const Shift = define("Shift", TRANSIENT, "log");
    const { root, app } = wire();
    root.register("shift", Shift, { lifecycle: Lifecycle.ContainerScoped });
    const ask = (child: DependencyContainer) => child.registerInstance("log", "own").resolve<Made>("shift").args;
    expect(messageOf(() => ask(app))).toContain("Create the child later");
    expect(ask(root.createChildContainer())).toEqual(["own"]);
    expect(ask(app.registerSingleton("shift", Shift))).toEqual(["own"]);
  });

  test("to ask another container first, which is given only if that one can build it", () => {
    const Kitchen = define("Kitchen", SINGLETON, "log", "oven");
    const Larder = define("Larder", SINGLETON, "stock");
    const { root, app } = wire();
    const request = app.createChildContainer().registerInstance("log", "request log");
    const error = throwsCode("CAPTIVE", () => request.resolve(Kitchen));
    expect(error.path).toEqual(["Kitchen", '"log"']);
    expect(error.message).toContain('resolve it from the container that has "oven" first');
    expect(problemsOf(() => request.resolve(Registry).validate(Kitchen))).toEqual(['CAPTIVE Kitchen "log"']);
    app.resolve(Kitchen);
    expect(request.resolve(Kitchen).args).toEqual(["root log", "gas"]);

    root.register("stock", { useToken: "absent" });
    expect(messageOf(() => app.registerInstance("stock", 1).resolve(Larder))).not.toContain("first");
  });

  test("for a token that the root lacks", () => {
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    const { root, registry, app } = wire();
    expect(throwsCode("INVALID_GRAPH", () => registry.validate(Kitchen)).message).toContain("child.resolve(Registry)");
    app.resolve(Registry).validate(Kitchen);
    root.registerInstance("oven", "wood");
    registry.validate(Kitchen);
  });

  test("for a singleton with deps, which follows typeslot's rules", () => {
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    const Diner = define("Diner", service({ deps: [Kitchen] }));
    const scope = wire().app.resolve(Registry);
    expect(throwsCode("MISSING", () => scope.get(Diner)).message).toContain("register there any singleton");
    scope.register(Diner).validate(Diner);
    expect(scope.get(Diner).args).toEqual([{ args: ["gas"] }]);
  });

  test("for a wrapper, which belongs in the child's registry", () => {
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    const { app } = wire();
    app.resolve(Registry).wrap(Kitchen, { useFactory: ({ args }) => new Kitchen(...args, "wrapped") });
    expect(app.resolve(Kitchen).args).toEqual(["gas", "wrapped"]);
  });

  test("for a class that tsyringe cannot construct", () => {
    const Diner = define("Diner", SINGLETON, "kitchen");
    const [Kitchen, Larder] = [define("Kitchen", undefined, "log"), define("Larder", undefined, "log")];
    const { root, registry } = wire();
    root.register("kitchen", { useClass: Kitchen });
    expect(problemsOf(() => registry.validate(Diner))).toEqual(["MISSING Diner Kitchen"]);
    expect(throwsCode("MISSING", () => registry.get(Diner)).message).toContain('@service({ lifetime: "transient" })');
    TRANSIENT(Kitchen);
    expect(registry.get(Diner).args).toEqual([{ args: ["root log"] }]);
    root.registerInstance(Larder, new Larder());
    registry.validate(define("Shop", SINGLETON, Larder));
  });

  test("for a parameter whose type is an interface", () => {
    const Toolbox = define("Toolbox", undefined);
    Reflect.defineMetadata("design:paramtypes", [Object, String], Toolbox);
    TRANSIENT(Toolbox);
    const { registry } = wire();
    expect(problemsOf(() => registry.validate(Toolbox))).toEqual(Array(2).fill("UNKNOWN_DEPENDENCY Toolbox"));
    const { message } = throwsCode("UNKNOWN_DEPENDENCY", () => registry.get(Toolbox));
    expect(message).toMatch(/parameter 1 of Toolbox.*@inject\(token\).*remove its decorator/);
    registry.validate(define("Toolbox", TRANSIENT, "log"));
  });
});

test("a singleton is tied through the child's own singleton, also if that was built first", () => {
  const Kitchen = define("Kitchen", TRANSIENT, "oven");
  const Diner = define("Diner", SINGLETON, Kitchen);
  const { root, app } = wire();
  root.registerSingleton(Kitchen);
  const kitchen = app.registerSingleton(Kitchen).resolve(Kitchen);
  expect(app.resolve(Registry).get(Diner).args[0]).toBe(kitchen);
  throwsCode("CAPTIVE", () => root.resolve(Diner));
});

test("a moved class gets both the root's provider and a scope's members, and the graph shows each once", () => {
  const Route = token<string>("route");
  @service({ lifetime: "transient" })
  class Router {
    constructor(
      @inject(untyped(Route)) readonly fallback: string,
      @injectAll(untyped(Route)) readonly routes: string[],
    ) {}
  }
  const scope = wire().registry.register(Route, { useValue: "fallback" }).createScope();
  for (const useValue of ["a", "b"]) scope.register(Route, { useValue, multi: true });
  // The second build takes the shortcuts that the first has prepared.
  for (const router of [scope.get(Router), scope.get(Router), scope.container.resolve(Router)])
    expect(router).toEqual({ fallback: "fallback", routes: ["a", "b"] });
  const { nodes, edges } = scope.graph(Router);
  const list = nodes.find(({ name }) => name === "all(route)")!;
  expect(edges.filter(({ from }) => from === list.id)).toHaveLength(2);
});
