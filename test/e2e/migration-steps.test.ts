// Follows docs/tsyringe.md on an application with every kind of registration. At each stage the same requests must
// share the same instances as they did in tsyringe alone.

import { readFileSync } from "node:fs";
import type { DependencyContainer, InjectionToken } from "tsyringe";
import type * as Typeslot from "typeslot";
import { describe, expect, test } from "vitest";
import { freshModules } from "../integrations/tsyringe/differential/fresh";
import { untyped } from "../support";

type Stage = "before" | "moved" | "converted" | "finished";
type Get = (wanted: unknown) => unknown;

/** The rows of the tables under a heading, each as its first two cells. */
function rowsUnder(heading: string) {
  const section = readFileSync("docs/tsyringe.md", "utf8")
    .split(/^#+ /m)
    .find((each) => each.startsWith(heading))!;
  const rows = section.split(/\r?\n/).filter((line) => line.startsWith("| `"));
  return rows.map((row) =>
    row
      .split("|")
      .slice(1, 3)
      .map((cell) => /`(.*?)`/.exec(cell)![1]!),
  );
}

/** Runs a piece of the manual's code. */
function run(code: string, names: Record<string, unknown>) {
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the manual's own text is what is tested
  const compiled = new Function(...Object.keys(names), `return ${code}`) as (...values: unknown[]) => unknown;
  return compiled(...Object.values(names));
}

/** Numbers the objects in the order in which they appear, so that two runs are equal if they share alike. */
function sharingIn(values: unknown[]) {
  const numbers = new Map<unknown, number>();
  return values.map((value) => numbers.get(value) ?? numbers.set(value, numbers.size).get(value));
}

/** One stage of an application. The converted one has taken every step but the last, which removes the import. */
function load(stage: Stage) {
  const modules = freshModules();
  const { tsyringe } = modules;
  const typeslot =
    stage === "before" ? ({} as typeof Typeslot) : stage === "finished" ? modules.typeslot() : modules.migrate();
  // A registry that is linked to nothing shows that tsyringe has no part in the finished application.
  const registry = stage === "finished" ? new typeslot.Registry() : typeslot.registry;
  const decorators = new Map(rowsUnder("Moving classes") as [string, string][]);
  return {
    tsyringe,
    typeslot,
    registry,
    /** Applies one of tsyringe's decorators, or what the manual puts in its place. */
    decorate: (type: object, decorator: string) => {
      const code = stage === "before" ? decorator : decorators.get(decorator)!;
      (run(code.slice(1), { ...typeslot, ...tsyringe }) as (type: object) => void)(type);
    },
    /** The gets of two requests. */
    requests: () =>
      [0, 1].map((): Get => {
        if (stage === "converted" || stage === "finished") {
          const scope = registry.createScope();
          return (wanted) => scope.get(untyped(wanted));
        }
        const child = tsyringe.container.createChildContainer();
        return (wanted) => child.resolve<unknown>(wanted as InjectionToken);
      }),
  };
}

const DECORATORS = ["@singleton()", "@injectable()", "@scoped(Lifecycle.ContainerScoped)"];

describe.each([...DECORATORS, "no decorator"])("a class with %s", (decorator) => {
  function sharingAt(stage: Stage, [before, after]: string[]) {
    const { tsyringe, typeslot, registry, decorate, requests } = load(stage);
    const isConverted = stage === "converted" || stage === "finished";
    class C {}
    class Pair {
      constructor(
        readonly first: unknown,
        readonly second: unknown,
      ) {}
    }
    if (decorator !== "no decorator") decorate(C, decorator);
    else if (isConverted) typeslot.service({ lifetime: "transient" })(C);
    const [X, Y] = isConverted ? [typeslot.token("x"), typeslot.token("y")] : ["x", "y"];
    const { container } = tsyringe;
    const names = { ...tsyringe, C, X, Y, value: {}, make: () => ({}) };
    if (isConverted) {
      registry.register(untyped(Y), { useFactory: () => ({}), lifetime: "transient" });
      run(`registry.${after!}`, { ...names, registry });
    } else {
      container.register("y", { useFactory: () => ({}) });
      run(`container.${before!}`, names);
    }
    const wanted = before!.includes('"x"') ? X : C;
    for (const index of [0, 1])
      (isConverted ? typeslot : tsyringe).inject(untyped(wanted))(untyped(Pair), undefined, untyped(index));
    decorate(Pair, "@injectable()");
    const values = requests().flatMap((get) => {
      const { first, second } = get(Pair) as Pair;
      return [get(wanted), get(wanted), first, second, get(C), get(C), get(Y)];
    });
    return sharingIn(values);
  }

  const rows = rowsUnder("Convert each registration");
  test("the manual has a row for every kind of registration", () => expect(rows).toHaveLength(14));

  test.each(rows)("keeps its sharing when %s becomes %s", (...row) => {
    const expected = sharingAt("before", row);
    for (const stage of ["moved", "converted", "finished"] as const)
      expect(sharingAt(stage, row), stage).toEqual(expected);
  });
});

describe("the other steps keep what is shared", () => {
  test("a singleton that needs a child's token is registered in the scope", () => {
    const { typeslot, registry } = load("finished");
    const Oven = typeslot.token<string>("oven");
    class Kitchen {
      constructor(readonly oven: string) {}
    }
    typeslot.service({ deps: [Oven] })(Kitchen);
    const app = registry.createScope().register(Oven, { useValue: "gas" });
    expect(() => app.get(Kitchen)).toThrow("register them in the scope that has oven");
    app.register(Kitchen, { lifetime: "singleton" });
    expect(app.createScope().get(Kitchen)).toBe(app.get(Kitchen));
  });

  test("a child's list hides its parent's if it starts with replace", () => {
    const { typeslot, registry, tsyringe } = load("finished");
    const child = tsyringe.container.registerInstance("x", 1).createChildContainer();
    const X = typeslot.token<number>("x");
    const member = (useValue: number) => ({ useValue, multi: true });
    registry.register(X, member(1));
    const scope = registry.createScope().replace(X, member(2)).register(X, member(3));
    expect(scope.get(typeslot.all(X))).toEqual(child.registerInstance("x", 2).registerInstance("x", 3).resolveAll("x"));
    expect(registry.createScope().register(X, member(2)).get(typeslot.all(X))).toEqual([1, 2]);
  });

  test("delay keeps one transient, and lazy does not", () => {
    const { typeslot, registry, tsyringe } = load("finished");
    class Part {
      readonly self = this;
    }
    const proxy = tsyringe.container.resolve(tsyringe.delay(() => Part));
    expect(proxy.self).toBe(proxy.self);
    const getPart = registry.register(Part, { lifetime: "transient" }).get(typeslot.lazy(Part));
    expect(getPart()).not.toBe(getPart());
  });

  test("a resolution's instance is not shared with a singleton that is built on the way", () => {
    const { registry, tsyringe } = load("finished");
    class Unit {}
    class Inner {
      constructor(readonly unit: Unit) {}
    }
    class Outer {
      constructor(
        readonly unit: Unit,
        readonly inner: Inner,
      ) {}
    }
    Reflect.defineMetadata("design:paramtypes", [Unit], Inner);
    Reflect.defineMetadata("design:paramtypes", [Unit, Inner], Outer);
    tsyringe.scoped(tsyringe.Lifecycle.ResolutionScoped)(Unit);
    tsyringe.singleton()(Inner);
    tsyringe.injectable()(Outer);
    registry.register(Unit, { lifetime: "resolution" }).register(Inner).register(Outer, { lifetime: "transient" });
    const shares = ({ unit, inner }: Outer) => unit === inner.unit;
    expect([tsyringe.container.resolve(Outer), registry.get(Outer)].map(shares)).toEqual([true, false]);
  });
});

describe("stacked decorators", () => {
  type Type = new (...args: never[]) => { readonly part?: unknown };
  /** Another library's decorators: one that returns a subclass, and one that only adds metadata. */
  const others = {
    subclassing: () => (type: Type) => class extends type {},
    marking: () => (type: Type) => Reflect.defineMetadata("route", "/", type),
  };

  function sharingAt(stage: Stage, stack: string) {
    const { tsyringe, typeslot, decorate, requests } = load(stage);
    class Part {}
    decorate(Part, "@singleton()");
    let type: Type = class {
      constructor(readonly part?: Part) {}
    };
    Reflect.defineMetadata("design:paramtypes", [Part], type);
    const names = { ...typeslot, ...tsyringe, ...others, Part };
    for (const code of stack.split("@").slice(1).reverse()) {
      type = (run(code, names) as (type: Type) => Type | undefined)(type) ?? type;
    }
    const container: DependencyContainer = tsyringe.container;
    const extra = stage !== "finished" && container.isRegistered("x") ? ["x", "x"] : [];
    const values = requests().flatMap((get) => [type, type, Part, ...extra].map(get)) as { part?: unknown }[];
    return sharingIn([...values, ...values.map(({ part }) => part)]);
  }

  test.each([
    ["@singleton() @injectable()", "@service()", true],
    ["@injectable() @singleton()", "@service()", true],
    ["@scoped(Lifecycle.ContainerScoped) @injectable()", '@service({ lifetime: "scoped" })', true],
    ["@singleton() @injectable()", "@service() @injectable()", true],
    ['@singleton() @injectable({ token: "x" })', '@service() @injectable({ token: "x" })', false],
    [
      '@singleton() @registry([{ token: "x", useClass: Part }])',
      '@service() @registry([{ token: "x", useClass: Part }])',
      false,
    ],
    ["@singleton() @autoInjectable()", "@service() @autoInjectable()", false],
    ["@singleton() @autoInjectable()", "@service()", true],
    ["@autoInjectable() @singleton()", "@autoInjectable() @service()", false],
    ["@singleton() @subclassing()", "@service() @subclassing()", true],
    ["@subclassing() @singleton()", "@subclassing() @service()", false],
    ["@marking() @singleton()", "@marking() @service()", true],
    ["@singleton() @marking()", "@service() @marking()", true],
  ])("%s can become %s", (before, after, isFinal) => {
    const expected = sharingAt("before", before);
    expect(sharingAt("moved", after)).toEqual(expected);
    if (isFinal) expect(sharingAt("finished", after)).toEqual(expected);
  });

  test("@service under a decorator that returns a subclass does not provide that subclass", () => {
    expect(() => sharingAt("finished", "@subclassing() @service()")).toThrow("Nothing provides");
  });

  test("two @service decorators are refused", () => {
    expect(() => sharingAt("moved", '@service() @service({ lifetime: "transient" })')).toThrow("decorated twice");
  });

  test("@singleton() left beside a transient @service stops counting when the migration is finished", () => {
    const stack = '@singleton() @service({ lifetime: "transient" })';
    expect(sharingAt("moved", stack)).toEqual(sharingAt("before", "@singleton()"));
    expect(sharingAt("finished", stack)).toEqual(sharingAt("before", "@injectable()"));
  });
});
