import { all, BuildContext, getter, Key, keyed, optional, Registry, token } from "typeslot";
import { current, currentScope, optionalCurrent, runInScope } from "typeslot/server";
import { describe, expect, test } from "vitest";
import { gate, rejectsCode, settle, throwsCode, untyped } from "../../support";

const User = token<string>("User");
const Who = token<() => string>("Who");
const Built = token<unknown>("Built");

class NameKey extends Key.of(token<string>("Name")) {
  constructor(readonly id = 0) {
    super();
  }
}

function application() {
  const registry = new Registry()
    .register(User, { fromScope: true })
    .register(Who, { deps: [current(User)], useFactory: (user) => user });
  const scopeOf = (name: string, parent = registry) => parent.createScope().register(User, { useValue: name });
  return { registry, scopeOf, who: registry.get(Who) };
}

test("a singleton serves the user of each of many interleaved requests", async () => {
  const { scopeOf, who } = application();
  const names = Array.from({ length: 50 }, (_, index) => `user-${index}`);
  const seen = names.map((name, index) =>
    runInScope(scopeOf(name), async () => {
      const before = who();
      await new Promise((resolve) => setTimeout(resolve, index % 3));
      return [before, who(), currentScope().get(User)];
    }),
  );
  expect(await Promise.all(seen)).toEqual(names.map((name) => [name, name, name]));
});

test("runInScope nests, gives the result, and restores the outer scope after a throw", () => {
  const { scopeOf, who } = application();
  const [ada, bob] = [scopeOf("ada"), scopeOf("bob")];
  runInScope(ada, () => {
    expect(runInScope(bob, who)).toBe("bob");
    expect(() => runInScope(bob, () => JSON.parse("{") as unknown)).toThrow(SyntaxError);
    expect(currentScope()).toBe(ada);
  });
  expect(bob.get(User)).toBe("bob");
});

test("outside any scope, in another registry's, and in a disposed one, it fails and says why", async () => {
  const { registry, scopeOf, who } = application();
  expect(throwsCode("NEEDS_SCOPE", who).message).toMatch(/current\(User\).*runInScope/);
  throwsCode("NEEDS_SCOPE", currentScope);
  expect(registry.get(current(optional(User)))()).toBeUndefined();
  expect(throwsCode("NEEDS_SCOPE", () => runInScope(application().scopeOf("eve"), who)).message).toMatch(/another/);
  const ended = scopeOf("ada");
  await ended.dispose();
  throwsCode("DISPOSED", () => runInScope(ended, who));
});

describe("what the root keeps never sees the scope of the request that built it", () => {
  const later = async (read: () => string) => (await settle(), read());
  const ways: Record<string, (registry: Registry, who: () => string) => unknown> = {
    "a factory": (registry, who) => registry.register(Built, { useFactory: () => who() }),
    "currentScope()": (registry) => registry.register(Built, { useFactory: () => currentScope() }),
    "an optional target": (registry) =>
      registry.register(Built, { deps: [current(optional(User))], useFactory: (user) => user() }),
    "an await": (registry, who) => registry.register(Built, { useFactory: () => later(who) }),
    init: (registry, who) => registry.register(Built, { useFactory: () => ({}), init: () => later(who) }),
    "a given value's init": (registry, who) => registry.register(Built, { useValue: {}, init: () => who() }),
    "a wrapper": (registry, who) => registry.register(Built, { useValue: 1 }).wrap(Built, { useFactory: () => who() }),
    "a key's value": (registry, who) =>
      registry.registerGenerator(NameKey, { create: () => later(who) }).register(Built, { useToken: new NameKey() }),
    "a key that waits its turn": (registry, who) => {
      registry.registerGenerator(NameKey, { concurrency: 1, create: ({ id }) => later(id ? () => "" : who) });
      void registry.getAsync(new NameKey(1));
      registry.register(Built, { useToken: new NameKey() });
    },
    "a transient of its own": (registry, who) => {
      const Part = token<string>("Part");
      registry.register(Part, { lifetime: "transient", multi: true, useFactory: () => later(who) });
      registry.register(Built, { deps: [all(Part)], useFactory: (parts) => parts });
    },
    "a constructor that waited for a dependency": (registry, who) => {
      const Slow = token<unknown>("Slow");
      registry.register(Slow, { useFactory: settle }).register(Built, { deps: [Slow], useFactory: () => who() });
    },
  };
  test.each(Object.keys(ways))("through %s", async (way) => {
    const { registry, scopeOf, who } = application();
    ways[way]!(registry, who);
    const scope = scopeOf("ada");
    await runInScope(scope, async () => {
      await rejectsCode("CAPTIVE", scope.getAsync(Built));
      expect(who()).toBe("ada");
    });
  });

  test("in a timer that its build started", async () => {
    const { registry, scopeOf, who } = application();
    const fired = gate<string>();
    registry.register(Built, { useFactory: () => setTimeout(() => void later(who).then(fired.open, fired.fail)) });
    runInScope(scopeOf("ada"), () => registry.get(Built));
    await rejectsCode("CAPTIVE", fired.promise);
  });
});

test("a scoped build sees its owner, whoever asked and whichever build ended its wait", async () => {
  const { registry, scopeOf, who } = application();
  const Slow = token<unknown>("Slow");
  registry.register(Slow, { useFactory: settle }).register(Built, {
    lifetime: "scoped",
    deps: [Slow, BuildContext],
    useFactory: async () => [who(), (await settle(), who())],
  });
  const [ada, bob] = [scopeOf("ada"), scopeOf("bob")];
  const built = await runInScope(scopeOf("eve"), () => Promise.all([ada.getAsync(Built), bob.getAsync(Built)]));
  expect(built).toEqual([
    ["ada", "ada"],
    ["bob", "bob"],
  ]);
});

test("what a tenant's scope keeps does not see the request under it", () => {
  const { registry, scopeOf, who } = application();
  registry.register(Built, { lifetime: "scoped", scope: "tenant", useFactory: () => who() });
  const request = scopeOf("ada", registry.createNamedScope("tenant"));
  throwsCode("MISSING", () => runInScope(request, () => request.get(Built)));
});

test("a transient has a scope only if it is got from one, however often that is", () => {
  const { registry, scopeOf } = application();
  const user = registry.get(current(optional(User)));
  class Stamp {
    readonly by = user();
  }
  registry.register(Stamp, { lifetime: "transient" });
  const scope = scopeOf("ada");
  runInScope(scope, () => {
    for (let round = 0; round < 3; round++)
      expect([registry.get(Stamp).by, scope.get(Stamp).by]).toEqual([undefined, "ada"]);
  });
});

test("a chain of 1,000 singletons still fits the call stack", () => {
  const { registry, scopeOf } = application();
  registry.registerGenerator(NameKey, { create: ({ id }, { get }) => (id ? get(new NameKey(id - 1)) : "end") });
  expect(runInScope(scopeOf("ada"), () => registry.get(new NameKey(1000)))).toBe("end");
});

test("validate takes current() for no capture, but finds a target that nothing provides", () => {
  const { registry } = application();
  registry.register(Built, { deps: [current(Registry), current(all(Who))], useFactory: () => 1 });
  registry.validate();
  registry.replace(Built, { deps: [current(token("Absent"))], useFactory: () => 1 });
  expect(throwsCode("INVALID_GRAPH", () => registry.validate()).problems).toMatchObject([{ code: "MISSING" }]);
});

test("bad arguments are refused", () => {
  throwsCode("BAD_ARGUMENT", () => runInScope(untyped({}), () => 1));
  throwsCode("BAD_ARGUMENT", () => runInScope(new Registry(), untyped(1)));
  throwsCode("BAD_ARGUMENT", () => current(untyped("User")));
});

test("a singleton reaches each request's own cache through current, for a key function's key and for its getter", () => {
  const { registry, scopeOf } = application();
  const greeting = keyed("greeting", (user, word: string) => `${word} ${user}`, { deps: [User], lifetime: "scoped" });
  const [hello, get] = [registry.get(current(greeting("hello"))), registry.get(current(getter(greeting)))];
  const greetings = ["ada", "bob"].map((name) => runInScope(scopeOf(name), () => [hello(), get()("hi")]));
  expect(greetings).toEqual([
    ["hello ada", "hi ada"],
    ["hello bob", "hi bob"],
  ]);
});

test("a shared key function cannot keep one request's value", () => {
  const { scopeOf } = application();
  const shared = keyed("shared", (user) => user(), { deps: [current(User)] });
  throwsCode("CAPTIVE", () => runInScope(scopeOf("ada"), () => currentScope().get(shared())));
});

describe("optionalCurrent", () => {
  const logging = () => {
    const parts = application();
    return { ...parts, user: parts.registry.get(optionalCurrent(User)) };
  };

  test("gives the request's value, and undefined outside one, in another registry's and after its end", async () => {
    const { registry, scopeOf, user } = logging();
    const ada = scopeOf("ada");
    const others = [registry, application().scopeOf("eve")].map((scope) => runInScope(scope, user));
    expect([runInScope(ada, user), user(), ...others]).toEqual(["ada", undefined, undefined, undefined]);
    await ada.dispose();
    expect(runInScope(ada, user)).toBeUndefined();
  });

  test.each([
    ["a singleton", {}, undefined],
    ["a tenant's service", { lifetime: "scoped", scope: "tenant" }, undefined],
    ["a scoped service", { lifetime: "scoped" }, "ada"],
    ["a transient", { lifetime: "transient" }, "ada"],
  ])("in the build of %s, before and after it waits", async (_kind, options, expected) => {
    const { registry, scopeOf, user } = logging();
    const Slow = token<unknown>("Slow");
    const useFactory = async () => [user(), (await settle(), user())];
    registry.register(Slow, { useFactory: settle }).register(Built, untyped({ ...options, deps: [Slow], useFactory }));
    const scope = scopeOf("ada", registry.createNamedScope("tenant"));
    expect(await runInScope(scope, () => scope.getAsync(Built))).toEqual([expected, expected]);
  });

  test("gives undefined in the build of a singleton of the scope above, but not in a named request's own", () => {
    const { registry, scopeOf, user } = logging();
    const scope = scopeOf("ada", registry.createScope().register(Built, { useFactory: () => [user()] }));
    expect(runInScope(scope, () => scope.get(Built))).toEqual([undefined]);
    const named = registry.createNamedScope("request").register(User, { useValue: "bob" });
    named.register(Built, { useFactory: () => [user()] });
    expect(runInScope(named, () => named.get(Built))).toEqual(["bob"]);
  });

  test("gives a disposer what is still alive, and builds nothing for it", async () => {
    const { registry, scopeOf, user } = logging();
    const [Late, seen] = [token<string>("Late"), [] as unknown[]];
    const late = registry.register(Late, { lifetime: "scoped", useFactory: () => "late" }).get(optionalCurrent(Late));
    registry.register(Built, {
      lifetime: "scoped",
      deps: [User],
      useFactory: () => 1,
      dispose: () => seen.push(user(), late()),
    });
    const scope = scopeOf("ada");
    await runInScope(scope, () => (scope.get(Built), scope.dispose()));
    expect(seen).toEqual(["ada", undefined]);
  });

  test("hides no fault in a live request, and is checked like current", () => {
    const { registry, user } = logging();
    const anonymous = registry.createScope();
    throwsCode("MISSING", () => runInScope(anonymous, user));
    expect(runInScope(anonymous, registry.get(optionalCurrent(optional(User))))).toBeUndefined();
    registry.register(Built, { deps: [optionalCurrent(token("Absent"))], useFactory: () => 1 });
    expect(throwsCode("INVALID_GRAPH", () => registry.validate()).problems).toMatchObject([{ code: "MISSING" }]);
    throwsCode("BAD_ARGUMENT", () => optionalCurrent(untyped("User")));
  });
});
