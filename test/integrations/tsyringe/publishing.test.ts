// Without typeslot/migrate: what a link registers in its container as classes are decorated, and whose a token then is.

import { all, registry as defaultRegistry, Registry, service, token, type Class } from "typeslot";
import { inject, injectable, injectAll, injectWithTransform } from "tsyringe";
import { describe, expect, test, vi } from "vitest";
import { problemsOf, refuses, settle, throwsCode, untyped } from "../../support";
import { define, SINGLETON, wire } from "./support";

const namesOf = (values: unknown[]) => values.map((value) => (value as object).constructor.name);

test.each([null, {}])("%j is no container", (container) => {
  refuses('The option "container" must be a tsyringe container', () => new Registry({ container: untyped(container) }));
});

test("only the default registry's graph has classes that nothing asks for", () => {
  define("Anywhere", SINGLETON);
  const hasIt = (registry: Registry) => registry.graph().nodes.some(({ name }) => name === "Anywhere");
  expect([defaultRegistry, wire().registry].map(hasIt)).toEqual([true, false]);
});

describe("a class that is decorated once the link is there", () => {
  function plugins() {
    const Plugin = token<object>("plugin");
    const { root, registry } = wire();
    const add = (name: string, multi = true) => define(name, service({ as: Plugin, multi }));
    return { Plugin, root, registry, add, listed: () => namesOf(root.resolveAll(untyped(Plugin))) };
  }

  test("is added to its list, which is not written anew", () => {
    const { root, add, listed } = plugins();
    const register = vi.spyOn(root, "register");
    const names = Array.from({ length: 10 }, (_, at) => add(`Plugin${at}`).name);
    expect([listed(), register.mock.calls.length]).toEqual([names, 20]);
  });

  test("is added after a registered member too, and after a change in a scope", () => {
    const { Plugin, root, registry, add, listed } = plugins();
    add("First");
    registry.register(Plugin, { useValue: [], multi: true });
    registry.createScope().register(Plugin, { useValue: {} }).container.resolve(untyped(Plugin));
    const register = vi.spyOn(root, "register");
    add("Third");
    expect([listed(), register.mock.calls.length]).toEqual([["First", "Array", "Third"], 2]);
  });

  test("is not added to a list that has been replaced", () => {
    const { Plugin, registry, add, listed } = plugins();
    registry.replace(Plugin, { useValue: [], multi: true }).register(Plugin, { useValue: {}, multi: true });
    add("Late");
    expect([listed(), namesOf(registry.get(all(Plugin)))]).toEqual([0, 1].map(() => ["Array", "Object"]));
  });

  test("is what resolve gives, and no member, if it is not multi", () => {
    const { Plugin, root, add, listed } = plugins();
    add("Member");
    add("Single", false);
    expect([listed(), namesOf([root.resolve(untyped(Plugin))])]).toEqual([["Member"], ["Single"]]);
  });

  test("may be a member of its own list", () => {
    const { root } = wire();
    const Listed = define("Listed", service({ multi: true }));
    service({ as: Listed, multi: true })(class Second extends Listed {});
    expect(namesOf(root.resolveAll(Listed))).toEqual(["Listed", "Second"]);
  });

  test("is published once, though it was registered before", () => {
    const { root, registry } = wire();
    const Early = define("Early", undefined);
    registry.register(Early);
    SINGLETON(untyped(Early));
    expect(root.resolveAll(Early)).toEqual([registry.get(Early)]);
  });

  test("is not published by a registry that is closing or closed", async () => {
    const { root, registry } = wire();
    const register = vi.spyOn(root, "register");
    const Slow = token<object>("slow");
    registry.register(Slow, { useFactory: () => ({}), dispose: settle }).get(Slow);
    register.mockClear();
    const closing = registry.dispose();
    define("During", SINGLETON);
    await closing;
    define("After", SINGLETON);
    expect(register).not.toHaveBeenCalled();
  });
});

describe("a class that tsyringe registers, and that is decorated later", () => {
  type Step = (registry: Registry, type: Class) => () => unknown;
  const overridden: Step = (registry, type) => registry.override(type, { useClass: untyped(type) }).restore;
  const loaded: Step = (registry, type) => registry.load((loading) => loading.register(untyped(type))).unload;
  const inScope: Step = (registry, type) => {
    const scope = registry.createScope();
    scope.register(untyped(type)).container.resolve(untyped(type));
    return () => scope.dispose();
  };

  test.each<[string, Step[], boolean]>([
    ["only overridden it", [overridden], true],
    ["provided it only in a scope", [inScope], true],
    ["provided it", [loaded], false],
    ["provided it under an override", [overridden, loaded], false],
  ])("is tsyringe's unless the registry was first: it had %s", async (_, steps, isTsyringes) => {
    const { root, registry } = wire();
    const Db = define("Db", undefined);
    for (const undo of steps.map((step) => step(registry, Db)).reverse()) await undo();
    const mock = new Db();
    root.registerInstance(Db, mock);
    SINGLETON(untyped(Db));
    expect(registry.get(Db) === mock).toBe(isTsyringes);
  });

  test("stays tsyringe's after an override of it", () => {
    const { root, registry } = wire();
    const Db = define("Db", undefined);
    const mock = new Db();
    root.registerInstance(Db, mock);
    SINGLETON(untyped(Db));
    overridden(registry, Db)();
    expect([registry.get(Db) === mock, root.resolve(Db) === mock]).toEqual([true, true]);
    expect(registry.graph(Db).nodes).toMatchObject([{ lifetime: "singleton" }]);
  });
});

test("a scope's get makes no container for a token that the registry provides, or that nothing does", () => {
  const { root, registry } = wire();
  const createChild = vi.spyOn(root, "createChildContainer");
  throwsCode("MISSING", () => registry.createScope().get(token("absent")));
  expect(createChild).not.toHaveBeenCalled();
});

test("a class with metadata from another library's decorator is MISSING, with the path to it", () => {
  const Foreign = define("Foreign", undefined);
  Object.defineProperty(Foreign, "length", { value: 1 });
  Reflect.defineMetadata("design:paramtypes", [Date], Foreign);
  const { message, path } = throwsCode("MISSING", () => wire().registry.get(define("User", SINGLETON, Foreign)));
  expect([message, path]).toEqual([expect.stringContaining("Nothing provides Foreign."), ["User", "Foreign"]]);
});

test("tsyringe constructs an @injectable() class that has no metadata but its @inject", () => {
  expect(wire().registry.get(define("Legacy", injectable(), "log")).args).toEqual(["root log"]);
});

describe("tsyringe's parameter decorators on a service", () => {
  test("are checked by validate", () => {
    const { registry } = wire();
    const User = define("User", SINGLETON, "log", [inject("maybe", { isOptional: true })], "absent");
    expect(problemsOf(() => registry.validate(User))).toEqual(['MISSING User "absent"']);
  });

  test("give a class's list, or its transformed instance", () => {
    const { root, registry } = wire();
    const Part = define("Part", undefined);
    class Arguments {
      transform = (...args: unknown[]) => args;
    }
    const part = new Part();
    root.registerInstance(Part, part);
    const User = define("User", SINGLETON, [injectAll(Part)], [injectWithTransform(Part, Arguments)]);
    expect(registry.get(User).args).toEqual([[part], [part]]);
  });
});

describe("what is thrown through tsyringe", () => {
  test.each([null, { message: 5 }])("is the cause, also after one of typeslot's errors was caught: %j", (thrown) => {
    const { root, registry } = wire();
    const [Broken, Foreign] = [token<object>("broken"), define("Foreign", undefined)];
    registry.register(Broken, { useToken: token<object>("absent") });
    const useFactory = () => {
      throwsCode("MISSING", () => root.resolve(untyped(Broken)));
      throw thrown as unknown;
    };
    root.register(Foreign, { useFactory });
    expect(throwsCode("BUILD_FAILED", () => registry.get(Foreign)).cause).toBe(thrown);
  });

  test("is not taken for an earlier error of the same words", async () => {
    const { root, registry } = wire();
    const [Broken, Foreign] = [token<object>("broken"), define("Foreign", undefined)];
    registry.register(Broken, { useToken: token<object>("absent") });
    const { message } = throwsCode("MISSING", () => root.resolve(untyped(Broken)));
    await settle();
    root.register(Foreign, { useFactory: () => expect.fail(`Reason:\n${message}`) });
    throwsCode("BUILD_FAILED", () => registry.get(Foreign));
  });
});

test("a registry that is linked to nothing may provide what its own container has", () => {
  const [registry, Db] = [new Registry(), define("Db", undefined)];
  registry.container.registerInstance(Db, new Db("theirs"));
  expect(registry.register(Db, { useValue: new Db("own") }).get(Db).args).toEqual(["own"]);
});
