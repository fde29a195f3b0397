// What a singleton's need of a child container is seen through, by a get and by validate, and what the errors say.

import "typeslot/migrate";
import { delay, inject, injectable, injectAll, injectWithTransform, instanceCachingFactory, Lifecycle } from "tsyringe";
import { BuildContext, inject as injectOwn, Registry, token, type Dependency } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, problemsOf, rejectsCode, throwsCode, untyped } from "../../support";
import { define, SINGLETON, TRANSIENT, wire, type Made } from "./support";

const captive = (call: () => unknown) => throwsCode("CAPTIVE", call);

describe("a container that is refused a tied value is told", () => {
  test("which it is, and to ask the child", () => {
    const { root, registry, app } = wire();
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    const [Diner, Legacy] = [define("Diner", SINGLETON, Kitchen), define("Legacy", injectable(), Kitchen)];
    root.registerSingleton("legacy", Legacy);
    app.resolve(Diner);
    app.resolve("legacy");
    const needs = 'The singleton Kitchen needs "oven", which it got from a child container, so';
    for (const ask of [() => root.resolve(Kitchen), () => registry.get(Kitchen)])
      expect(captive(ask).message).toMatch(`${needs} it serves only that child and those under it. Ask that child.`);
    expect(captive(() => root.resolve(Diner)).message).toMatch(`${needs} Diner, which is built from it, serves`);
    expect(captive(() => root.resolve("legacy")).path).toEqual(['"legacy"']);
  });

  test("by validate too, for one that tsyringe keeps", () => {
    const { root, registry, app } = wire();
    root.registerSingleton("legacy", define("Legacy", injectable(), define("Kitchen", SINGLETON, "oven")));
    app.resolve("legacy");
    const User = define("User", TRANSIENT, "legacy");
    expect(problemsOf(() => registry.validate(User))).toContain('CAPTIVE User "legacy"');
    app.resolve(Registry).validate(User);
  });

  test("that the child is gone, once it is", async () => {
    const { root, app } = wire();
    const Kitchen = define("Kitchen", SINGLETON, "oven");
    app.resolve(Kitchen);
    await app.dispose();
    expect(captive(() => root.resolve(Kitchen)).message).toMatch(
      /^The singleton Kitchen needs "oven".*That child is gone/,
    );
  });
});

describe("a singleton that would keep a child's own value", () => {
  function overriding() {
    const wired = wire();
    wired.app.registerInstance("log", "own log");
    return wired;
  }

  test("is told the path to it, and to ask its own container first", () => {
    const Diner = define("Diner", SINGLETON, define("Waiter", TRANSIENT, "log"));
    const { message, path } = captive(() => overriding().app.resolve(Diner));
    expect(path).toEqual(["Diner", "Waiter", '"log"']);
    expect(message).toMatch(
      /^The singleton Diner needs "log", of which the child.* Or resolve it from its own container first\./,
    );
  });

  test.each<[string, (wired: ReturnType<typeof wire>) => Parameters<typeof define>[2]]>([
    ["an optional token that is absent", () => [inject("absent", { isOptional: true })]],
    ["a delayed class", () => delay(() => define("Later", TRANSIENT, "absent"))],
    ["the build context", () => untyped(BuildContext)],
    ["a singleton that is built", ({ root }) => untyped(root.resolve(define("Hall", SINGLETON)).constructor)],
    [
      "one of tsyringe's that is built",
      ({ root }) => (root.registerSingleton("hall", define("Hall", injectable())).resolve("hall"), "hall"),
    ],
    [
      "a value with a class beside it",
      ({ root }) => (
        root.register("both", untyped({ useValue: 1, useClass: define("Cook", TRANSIENT, "absent") })),
        "both"
      ),
    ],
  ])("is told that too if it also takes %s", (_, parameterFor) => {
    const wired = overriding();
    const Diner = define("Diner", SINGLETON, "log", parameterFor(wired));
    expect(captive(() => wired.app.resolve(Diner)).message).toMatch("Or resolve it from its own container first.");
  });

  test("is not told that if no container can build it", () => {
    const { root, app } = overriding();
    root.registerSingleton("waiter", define("Waiter", injectable(), "log"));
    const Diner = define("Diner", SINGLETON, "waiter", "absent");
    expect(captive(() => app.resolve(Diner)).message).toMatch("for any singleton that needs it.\nPath");
  });

  test("is refused for a whole list, but not for its last member, if only the first differs", () => {
    const { root, childWith } = wire();
    root.register("parts", { useClass: define("Part", TRANSIENT) }, { lifecycle: Lifecycle.ContainerScoped });
    root.registerInstance("parts", 1);
    captive(() => childWith("wood").resolve(define("Diner", SINGLETON, [injectAll("parts")])));
    expect(childWith("wood").resolve(define("Cafe", SINGLETON, "parts")).args).toEqual([1]);
  });

  test("is sent to the child that has what its own container lacks", () => {
    const Diner = define("Diner", SINGLETON, "log", "absent");
    const { app } = overriding();
    const { message } = captive(() =>
      app.registerInstance("absent", 1).createChildContainer().registerInstance("log", 2).resolve(Diner),
    );
    expect(message).toMatch(/Or resolve it from the container that has "absent" first\./);
  });

  test("is refused at once inside one of tsyringe's caches, and not after that has ended", () => {
    const { root, app } = overriding();
    root.registerSingleton("waiter", define("Waiter", injectable(), "log"));
    expect(
      captive(() =>
        app.resolve(define("Diner", SINGLETON, define("Hall", TRANSIENT, define("Door", TRANSIENT, "waiter")))),
      ).path,
    ).toEqual(["Diner", "Hall", "Door", '"log"']);
    root.register("clock", { useFactory: instanceCachingFactory(() => ({})) });
    root.register("hidden", { useFactory: (container) => container.resolve("oven") });
    expect(app.resolve(define("Cafe", SINGLETON, "clock", "log", "hidden")).args).toEqual([{}, "own log", "gas"]);
  });

  test("is refused for a list that differs in one member, and not for one that is the same", () => {
    const { root, childWith } = wire();
    const Part = define("Part", TRANSIENT);
    root.registerInstance("parts", 1).register("parts", { useClass: Part }, { lifecycle: Lifecycle.ContainerScoped });
    captive(() => childWith("wood").resolve(define("Diner", SINGLETON, [injectAll("parts")])));
    expect(childWith("wood").resolve(define("Cafe", SINGLETON, [injectAll("log")])).args).toEqual([["root log"]]);
  });

  test("is refused even what only the child has, if it is a scoped instance that an older child shares", () => {
    const tenant = wire().root.createChildContainer();
    const request = tenant.createChildContainer().registerInstance("oven", "gas");
    for (const needed of ["oven", define("Kitchen", SINGLETON, "oven")]) {
      const Cart = define("Cart", TRANSIENT, needed);
      tenant.register(Cart, { useClass: Cart }, { lifecycle: Lifecycle.ContainerScoped });
      expect(captive(() => request.resolve(Cart)).message).toMatch(
        /^The singleton Cart needs "oven".*the child is older/,
      );
    }
  });
});

describe("a scope's get and validate see that a singleton needs the child", () => {
  class Same {
    transform = (value: unknown) => value;
  }
  function heating() {
    const Heat = define("Heat", injectable(), "oven");
    return (Object.assign(Heat.prototype, new Same()), Heat);
  }
  type Wired = ReturnType<typeof wire>;
  const Name = token<string>("name");

  /** Each gives a parameter through which the singleton needs the child, or else does not. */
  const ways: [string, boolean, (wired: Wired) => Parameters<typeof define>[2]][] = [
    ["a transform", true, () => [injectWithTransform("log", untyped(heating()))]],
    ["an optional token that the child has", false, () => [inject("oven", { isOptional: true })]],
    ["an optional token that nobody has", false, () => [inject("absent", { isOptional: true })]],
    ["a delayed class", false, () => delay(() => define("Later", TRANSIENT, "absent"))],
    ["a typeslot token", false, () => [untyped(injectOwn(Name))]],
    [
      "a value with a class beside it",
      false,
      ({ root }) => (
        root.register("both", untyped({ useValue: 1, useClass: define("Cook", TRANSIENT, "absent") })),
        "both"
      ),
    ],
    ["an alias", true, ({ root }) => (root.register("heat", { useToken: "oven" }), "heat")],
    ["another singleton", true, () => define("Kitchen", SINGLETON, "oven")],
    ["one that is built", true, ({ app }) => app.resolve(define("Kitchen", SINGLETON, "oven")).constructor as never],
    [
      "one that the root has built",
      false,
      ({ root }) => root.resolve(define("Hall", SINGLETON, "log")).constructor as never,
    ],
    [
      "one of tsyringe's that is built and tied",
      true,
      ({ root, app }) => {
        root.registerSingleton("legacy", define("Legacy", injectable(), define("Kitchen", SINGLETON, "oven")));
        return (app.resolve("legacy"), "legacy");
      },
    ],
    [
      "one of tsyringe's that the child has built",
      false,
      ({ root, app }) => {
        root.registerSingleton("legacy", define("Legacy", injectable(), "oven"));
        return (app.resolve("legacy"), "legacy");
      },
    ],
  ];

  test.each(ways)("through %s: %s", async (_, isTied, parameterFor) => {
    const wired = wire();
    const { registry, app } = wired;
    const scope = app.registerInstance("log", "own log").resolve(Registry).register(Name, { useValue: "scope's" });
    registry.register(Name, { useValue: "root's" });
    const parameter = parameterFor(wired);
    const Diner = define("Diner", undefined, "log", parameter);
    injectOwn(Name)(Diner.prototype, "field");
    SINGLETON(untyped(Diner));
    await scope.start(Diner);
    const { args, field } = scope.get(Diner) as Made & { field: string };
    expect([args[0], field]).toEqual(isTied ? ["own log", "scope's"] : ["root log", "root's"]);
  });

  test("through a factory, at the second attempt, and make no second for another fault", () => {
    const { root, app } = wire();
    const asked: string[] = [];
    for (const name of ["oven", "absent"])
      root.register(`hidden ${name}`, { useFactory: (container) => (asked.push(name), container.resolve(name)) });
    root.register("broken", {
      useFactory: (container) => (asked.push(container.resolve("log")), JSON.parse("") as unknown),
    });
    const scope = app.resolve(Registry);
    expect(scope.get(define("Diner", SINGLETON, "hidden oven")).args).toEqual(["gas"]);
    for (const needed of ["hidden absent", "broken"])
      throwsCode("BUILD_FAILED", () => scope.get(define("Cafe", SINGLETON, needed)));
    expect(asked).toEqual(["oven", "oven", "absent", "root log"]);
  });

  test("and blame the singleton's own container if the child is of no help", () => {
    const { app } = wire();
    const scope = app.registerInstance("log", "own log").resolve(Registry);
    const Diner = define("Diner", SINGLETON, "log", "absent");
    expect(problemsOf(() => scope.validate(Diner))).toEqual(['MISSING Diner "absent"']);
    expect(throwsCode("MISSING", () => scope.get(Diner)).path).toEqual(["Diner", '"absent"']);
  });

  test("and find a circle of singletons", () => {
    const { root, app } = wire();
    root.registerSingleton("egg", define("Egg", TRANSIENT, "oven", "hen"));
    const Hen = define("Hen", SINGLETON, "egg");
    root.register("hen", { useToken: Hen });
    const scope = app.resolve(Registry);
    expect(problemsOf(() => scope.validate(Hen))).toEqual([expect.stringMatching(/^CYCLE/)]);
    throwsCode("CYCLE", () => scope.get(Hen));
  });

  test("and stop searching a chain that is too deep to build", () => {
    const { app } = wire();
    let Last = define("Link", TRANSIENT, "oven");
    for (let link = 0; link < 3000; link++) Last = define("Link", TRANSIENT, Last);
    throwsCode("TOO_DEEP", () => app.resolve(define("Diner", SINGLETON, Last)));
  });

  test("past very many other parameters", () => {
    const { root, app } = wire();
    const others = Array.from({ length: 450 }, (_, at) => (root.registerInstance(`other ${at}`, at), `other ${at}`));
    app.resolve(Registry).validate(define("Diner", SINGLETON, ...others, "oven"));
    expect(app.resolve(define("Cafe", SINGLETON, [injectWithTransform("oven", Same)])).args).toEqual(["gas"]);
  });
});

test("a child's disposal aborts a tied singleton's async part, which a factory hid from the forecast", async () => {
  const { root, registry, app } = wire();
  const Slow = token<object>("slow");
  registry.register(Slow, { useFactory: () => gate<object>().promise, lifetime: "transient" });
  root.register("hidden", { useFactory: (container) => container.resolve("oven") });
  const getting = app.resolve(Registry).getAsync(define("Diner", SINGLETON, [untyped(injectOwn(Slow))], "hidden"));
  void app.dispose();
  await rejectsCode("DISPOSED", getting);
});

describe("what cannot be resolved is named by get and by validate alike", () => {
  function bothSay(code: "MISSING" | "UNKNOWN_DEPENDENCY", asked: Dependency, path: string[], words: string) {
    const { registry } = wire();
    const errors = [
      throwsCode(code, () => registry.get(asked)),
      ...throwsCode("INVALID_GRAPH", () => registry.validate(asked)).problems,
    ];
    expect(errors.map((error) => [error.path, error.message])).toEqual(
      [0, 1].map(() => [path, expect.stringContaining(words) as string]),
    );
  }
  function typed(name: string, decorator: (type: never) => void, type: unknown) {
    const Typed = Object.defineProperty(define(name, undefined), "length", { value: 1 });
    Reflect.defineMetadata("design:paramtypes", [type], Typed);
    return (decorator(untyped(Typed)), Typed);
  }

  test("a token under tsyringe's own class", () => {
    const User = define("User", TRANSIENT, define("Legacy", injectable(), "absent"));
    bothSay("MISSING", User, ["User", "Legacy", '"absent"'], 'Nothing provides "absent"');
  });

  test("a typeslot token", () => {
    const User = define("User", TRANSIENT, [untyped(injectOwn(token("absent")))]);
    bothSay("MISSING", User, ["User", "absent"], "Nothing provides absent");
  });

  test.each([undefined, Object])("the type %o, with its parameter", (type) => {
    const { registry } = wire();
    for (const [asked, owner] of [
      [typed("User", TRANSIENT, type), "User"],
      [define("Top", TRANSIENT, typed("Legacy", injectable(), type)), "Legacy"],
    ] as const) {
      const words = `parameter 1 of ${owner}'s constructor`;
      expect(throwsCode("INVALID_GRAPH", () => registry.validate(asked)).message).toMatch(words);
      if (type === undefined)
        expect(throwsCode("UNKNOWN_DEPENDENCY", () => registry.get(asked)).message).toMatch(words);
    }
  });
});

test("a graph has a list and a single value of one token apart, and start builds nothing for what tsyringe has built", async () => {
  const { root, registry } = wire();
  const Pool = define("Pool", SINGLETON);
  root.registerInstance("log", "second log").registerSingleton("legacy", define("Legacy", injectable(), Pool));
  root.resolve("legacy");
  const User = define("User", TRANSIENT, "log", [injectAll("log")], "legacy");
  expect(registry.graph(User).nodes.map(({ name }) => name)).toEqual(expect.arrayContaining(['"log"', 'all("log")']));
  registry.invalidate(Pool);
  const built: string[] = [];
  registry.observe(({ name }) => built.push(name));
  await registry.start(User);
  expect(built).toEqual([]);
});

test("a factory that has given one child a tied value may give another container a free one", () => {
  const { root, app } = wire();
  const Kitchen = define("Kitchen", SINGLETON, "oven");
  root.register("meal", { useFactory: (asker) => (asker === app ? [asker.resolve(Kitchen)] : []) });
  expect([app.resolve("meal"), root.resolve("meal")]).toEqual([[expect.any(Kitchen)], []]);
});
