// tsyringe has one list of registrations for a token, where a registry has a provider for `get` and members for `all`.

import fc from "fast-check";
import { all, Registry, RegistryError, token } from "typeslot";
import { injectable, injectAll, inject as tsyringeInject } from "tsyringe";
import { describe, expect, test } from "vitest";
import { untyped } from "../../support";

const Route = token<string>("route");

test("a tsyringe class gets both the root's provider and a scope's members", () => {
  @injectable()
  class Router {
    constructor(
      @tsyringeInject(untyped(Route)) readonly fallback: string,
      @injectAll(untyped(Route)) readonly routes: string[],
    ) {}
  }
  const registry = new Registry().register(Route, { useValue: "fallback" });
  const scope = registry.createScope();
  expect(scope.container.resolve(Router)).toEqual({ fallback: "fallback", routes: ["fallback"] });
  for (const useValue of ["a", "b"]) scope.register(Route, { useValue, multi: true });
  for (const asked of [scope.container, scope.container.createChildContainer()])
    expect(asked.resolve(Router)).toEqual({ fallback: "fallback", routes: ["a", "b"] });
});

test("a scope's container lists the scope's members under an earlier override", () => {
  const registry = new Registry();
  registry.override(Route, { useValue: "fake" });
  const { container } = registry.createScope().register(Route, { useValue: "own", multi: true });
  expect(container.resolveAll(untyped(Route))).toEqual(["fake", "own"]);
  expect(container.resolve(untyped(Route))).toBe("fake");
});

describe.each(["fallback", undefined])("a member's build changes the list, and the root provides %s", (fallback) => {
  const member = (useValue: string, priority = 0) => ({ useValue, multi: true, priority });

  function changedBy(change: (scope: Registry, plugins: Record<string, { unload(): unknown }>) => unknown) {
    const root = new Registry();
    if (fallback) root.register(Route, { useValue: fallback });
    const scope = root.createScope();
    const first = scope.load((registry) => registry.register(Route, member("first")));
    scope.register(Route, { useFactory: () => (change(scope, { first, third }), "second"), multi: true });
    const third = scope.load((registry) => registry.register(Route, member("third")));
    return scope.register(Route, member("fourth")).container;
  }

  test.each<[string, Parameters<typeof changedBy>[0], string[]]>([
    ["unloads a later member", (_, { third }) => third!.unload(), ["first", "second", "fourth"]],
    ["unloads an earlier one", (_, { first }) => first!.unload(), ["second", "third", "fourth"]],
    [
      "adds one in front",
      (scope) => scope.register(Route, member("new", 1)),
      ["new", "first", "second", "third", "fourth"],
    ],
  ])("resolveAll refuses if it %s, and then gives the new list", (_, change, after) => {
    const container = changedBy(change);
    expect(() => container.resolveAll(untyped(Route))).toThrow(
      expect.objectContaining({
        code: "AMBIGUOUS",
        path: ["route"],
        message: expect.stringMatching(
          /providers of route changed while tsyringe's resolveAll.*all\(route\)/,
        ) as string,
      }),
    );
    expect(container.resolveAll(untyped(Route))).toEqual(after);
  });

  test("resolveAll gives the list that it began with if it adds one at the end", () => {
    const container = changedBy((scope) => scope.register(Route, member("new")));
    expect(container.resolveAll(untyped(Route))).toEqual(["first", "second", "third", "fourth"]);
    expect(container.resolveAll(untyped(Route))).toEqual(["first", "second", "third", "fourth", "new"]);
  });
});

test("the last member may unload itself, as no other is left to ask for", () => {
  const registry = new Registry().register(Route, { useValue: "first", multi: true });
  const plugin = registry.load((loading) =>
    loading.register(Route, { useFactory: (): string => (void plugin.unload(), "last"), multi: true }),
  );
  expect(registry.container.resolveAll(untyped(Route))[0]).toBe("first");
});

const step = fc.record({
  call: fc.constantFrom("member", "member", "member", "single", "override", "replace", "wrap", "plugin", "undo"),
  depth: fc.nat(2),
  priority: fc.constantFrom(0, 0, 1, -1),
  multi: fc.boolean(),
});

function unlessRefused<T>(codes: string[], call: () => T) {
  try {
    return call();
  } catch (error) {
    if (error instanceof RegistryError && codes.includes(error.code)) return undefined;
    throw error;
  }
}

test("each scope's container gives what the scope does, after any changes", () => {
  let withBoth = 0;
  const compare = (scope: Registry) => {
    const members = scope.get(all(Route));
    const single = unlessRefused(["MISSING", "AMBIGUOUS"], () => scope.get(Route));
    const isList = members.some((member) => member.includes("member"));
    if (single) expect(scope.container.resolve(untyped(Route))).toBe(single);
    if (single || isList) expect(scope.container.resolveAll(untyped(Route))).toEqual(isList ? members : [single]);
    if (single && isList) withBoth++;
  };
  const law = fc.property(fc.array(step, { maxLength: 10 }), fc.nat(5), (steps, firstCompared) => {
    const root = new Registry();
    const middle = root.createScope();
    const scopes = [root, middle, middle.createScope()];
    const undos: (() => unknown)[] = [];
    steps.forEach(({ call, depth, priority, multi }, at) => {
      const scope = scopes[depth]!;
      const [single, member] = [{ useValue: `single ${at}` }, { useValue: `member ${at}`, multi: true, priority }];
      const calls = {
        member: () => scope.register(Route, member),
        single: () => scope.register(Route, single),
        override: () =>
          undos.push(scope.override(Route, { ...single, multi, priority: multi ? priority : undefined }).restore),
        replace: () => scope.replace(Route, multi ? member : single),
        wrap: () => undos.push(scope.wrap(Route, { useFactory: (route) => `/${route}` }).restore),
        plugin: () => undos.push(scope.load((registry) => registry.register(Route, member)).unload),
        undo: () => undos.splice(at % (undos.length || 1), 1)[0]?.(),
      };
      unlessRefused<unknown>(["DUPLICATE", "MISSING"], calls[call]);
      // A container is made on first use, so it may come before or after the providers.
      if (at >= firstCompared) scopes.forEach(compare);
    });
  });
  const numRuns = Number(process.env.LAW_RUNS ?? 500);
  fc.assert(law, { seed: Number(process.env.LAW_SEED ?? 1), numRuns });
  expect(withBoth).toBeGreaterThan(numRuns / 5);
});
