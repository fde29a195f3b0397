// A wrapped value is shared, kept and let go exactly as its original is.

import { AsyncLocalStorage } from "node:async_hooks";
import { all, BuildContext, keyed, lazy, Registry, service, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, refuses, settle, thrice, throwsCode, untyped } from "../../support";
import { collected, key, Part, PartKey, SCOPED, TRANSIENT, workshop } from "../../workshop";

/** A workshop, in which `wrap` gives a part that is named for its original, and is disposed. */
function wrapping() {
  const shop = workshop();
  const wrapper = (options: object = {}) =>
    untyped({
      useFactory: (inner: Part, ...rest: unknown[]) => shop.part(`(${inner.name})`, inner, ...rest),
      dispose: (outer: Part) => outer.dispose(),
      ...options,
    });
  return { ...shop, wrapper };
}

describe("a wrapped value of one resolution", () => {
  test.each([1, 2])("is shared within a get, and by no other get, behind %i wrappers", async (count) => {
    const { registry, add, get, wrapper, log } = wrapping();
    const Unit = add("unit", [], { lifetime: "resolution" });
    add("left", ["unit"], TRANSIENT);
    const Top = add("top", ["left", "unit"], TRANSIENT);
    for (let made = 0; made < count; made++) registry.wrap(Unit, wrapper());
    const tops = thrice(() => get("top"));
    for (const { args } of tops) expect((args[0] as Part).args[0]).toBe(args[1]);
    expect(new Set(tops.map(({ args }) => args[1])).size).toBe(3);
    registry.lease(Top).release();
    expect(log.filter((name) => name.includes("unit"))).toEqual(["((unit))", "(unit)", "unit"].slice(2 - count));
  });

  test("is built again within a get if its wrapper failed", () => {
    const { registry, add, get, wrapper, part } = wrapping();
    const Unit = add("unit", [], { lifetime: "resolution" });
    const useFactory = vi.fn(() => part("wrapped")).mockImplementationOnce(() => JSON.parse("") as Part);
    registry.wrap(Unit, wrapper({ useFactory }));
    add("top", [BuildContext], {
      useFactory: ({ get }: BuildContext) => (throwsCode("BUILD_FAILED", () => get(Unit)), get(Unit)),
    });
    expect(get("top").name).toBe("wrapped");
  });
});

test("the wrapper of a transient that needs that transient is CYCLE, but a transient key's may get another key", () => {
  const { registry, add, get, wrapper, log } = wrapping();
  const Job = add("job", [], TRANSIENT);
  registry.wrap(Job, wrapper({ deps: [Job] }));
  expect(throwsCode("CYCLE", () => get("job")).path).toEqual(["wrap(job)", "wrap(job)"]);
  expect(log).toEqual(["job", "job"]);

  const sum = keyed("sum", (n: number) => n, { lifetime: "transient" });
  registry.wrap(sum, { deps: [BuildContext], useFactory: (n, { get }) => (n > 0 ? n + get(sum(n - 1)) : 0) });
  expect(thrice(() => registry.get(sum(3)))).toEqual([6, 6, 6]);
});

test("the wrapper of a scoped service may ask for the same service of another scope", () => {
  const { registry, add, wrapper, part } = wrapping();
  const Session = add("session", [], SCOPED);
  const scopes = [registry.createScope(), registry.createScope()];
  registry.wrap(Session, wrapper({ useFactory: () => part("wrapped", scopes.pop()?.get(Session)) }));
  const first = registry.createScope().get(Session);
  expect((first.args[0] as Part).args[0]).toMatchObject({ name: "wrapped", args: [undefined] });
});

test.each(["singleton", "scoped", "transient"] as const)("each scope and key has its own wrapped %s", (lifetime) => {
  const { registry, add, wrapper, cache } = wrapping();
  const Service = add("service", [], { lifetime });
  cache({ lifetime });
  for (const type of [Service, PartKey]) registry.wrap(type as typeof Service, wrapper());
  const scopes = [registry.createScope(), registry.createScope()];
  const distinct = (get: (scope: Registry) => Part) =>
    new Set(scopes.flatMap((scope) => thrice(() => get(scope)))).size;
  const count = { singleton: 1, scoped: 2, transient: 6 }[lifetime];
  expect([distinct((scope) => scope.get(Service)), distinct((scope) => scope.get(key("a")))]).toEqual([count, count]);
  expect(scopes[0]!.get(key("b")).name).toBe("(b)");
});

test("a wrapped singleton that was dropped is never served, and a late disposal leaves its successor alone", () => {
  const { registry, add, get, wrapper } = wrapping();
  const [Pool, Extra] = [add("pool"), add("extra")];
  registry.wrap(Pool, wrapper({ deps: [Extra] }));
  const old = registry.lease(Pool);
  thrice(() => get("pool"));
  registry.invalidate(Extra);
  const recent = get("pool");
  old.release();
  expect([recent === old.value, ...thrice(() => get("pool") === recent)]).toEqual([false, true, true, true]);
});

describe("a wrapper in the root", () => {
  test.each(["provider", "alias"])("gets its deps from the scope that has the %s", (own) => {
    const { registry, add, id, wrapper, part } = wrapping();
    add("shared");
    registry.wrap(id("service"), wrapper({ deps: [id("user")] }));
    const scope = registry.createScope().register(id("user"), { useValue: part("ada") });
    scope.register(id("service"), own === "alias" ? { useToken: id("shared") } : { useFactory: () => part("own") });
    expect(scope.get(id("service")).args[1]).toMatchObject({ name: "ada" });
  });

  test("wraps what a scope provides for a fromScope token once, also behind an alias", () => {
    const { registry, id, wrapper, part } = wrapping();
    registry.register(id("user"), { fromScope: true }).register(id("me"), { useToken: id("user") });
    registry.wrap(id("user"), wrapper());
    registry.wrap(id("me"), wrapper());
    registry.validate();
    expect(registry.graph(id("user")).nodes.map(({ name }) => name)).toEqual(["user"]);
    const scope = registry.createScope().register(id("user"), { useValue: part("ada") });
    expect([scope.get(id("user")).name, scope.get(id("me")).name]).toEqual(["(ada)", "((ada))"]);
  });
});

describe("a wrapped alias", () => {
  test("keeps the order of its chain in an error's path", () => {
    const { registry, add, id, wrapper } = wrapping();
    registry.register(id("outer"), { useToken: id("middle") }).register(id("middle"), { useToken: add("target") });
    registry.wrap(id("outer"), wrapper({ useFactory: () => JSON.parse("") as Part }));
    expect(throwsCode("BUILD_FAILED", () => registry.get(id("outer"))).path).toEqual([
      "outer",
      "middle",
      "wrap(outer)",
    ]);
  });

  test("whose target is missing says so", () => {
    const { registry, id, wrapper } = wrapping();
    registry.register(id("alias"), { useToken: id("absent") }).wrap(id("alias"), wrapper());
    expect(throwsCode("MISSING", () => registry.get(id("alias"))).path.at(-1)).toBe("absent");
  });

  test("may lead to a list, to a lazy value or to the registry", () => {
    const { registry, add } = wrapping();
    const Member = add("member", [], { multi: true });
    const targets = [all(Member), lazy(add("late")), Registry];
    const kinds = targets.map((useToken) => {
      const Alias = token<unknown>("alias");
      registry.register(Alias, untyped({ useToken })).wrap(Alias, { useFactory: (inner) => inner?.constructor.name });
      return registry.get(Alias);
    });
    expect(kinds).toEqual(["Array", "Function", "Registry"]);
  });

  test("is wrapped by each of two wrappers once for each value", () => {
    const { registry, add, id, get, wrapper } = wrapping();
    registry.register(id("alias"), { useToken: add("target") });
    for (let made = 0; made < 2; made++) registry.wrap(id("alias"), wrapper());
    expect([get("alias").name, get("alias") === get("alias"), get("target").name]).toEqual([
      "((target))",
      true,
      "target",
    ]);
  });
});

describe("while the original is being built", () => {
  function slow() {
    const shop = wrapping();
    const [paused, signals] = [gate(), [] as AbortSignal[]];
    shop.cache({}, (_name, { signal }) => (signals.push(signal), paused.promise));
    shop.registry.wrap(PartKey, shop.wrapper());
    const ask = () => {
      const controller = new AbortController();
      const getting = shop.registry.getAsync(key("a"), { signal: controller.signal }).catch(() => undefined);
      return { getting, leave: () => (controller.abort(), settle()) };
    };
    return { ...shop, paused, signals, ask };
  }

  test("it is aborted when the last of its callers has left, and not before", async () => {
    const { ask, signals } = slow();
    const states = [];
    for (const { leave } of [ask(), ask(), ask()]) states.push((await leave(), signals[0]!.aborted));
    expect([signals.length, states]).toEqual([1, [false, false, true]]);
  });

  test("those who stay get the wrapped value", async () => {
    const { ask, paused } = slow();
    const [first, second] = [ask(), ask()];
    await first.leave();
    paused.open();
    expect((await second.getting)?.name).toBe("(a)");
  });

  test.each(["sync", "async"])("a %s build that invalidates itself leaves no wrapped value behind", async (kind) => {
    const { registry, cache, wrapper, log } = wrapping();
    let builds = 0;
    cache({}, () => {
      if (++builds === 1) registry.invalidate(key("a"));
      return kind === "sync" ? builds : Promise.resolve(builds);
    });
    registry.wrap(PartKey, wrapper());
    const outer = await registry.getAsync(key("a"));
    await settle();
    expect([(outer.args[0] as Part).args, log.includes("a"), registry.peek(key("a"))]).toEqual([[2], true, outer]);
  });
});

test.each([
  ["a disposer", 0],
  ["a disposer, behind a plain wrapper", 1],
  ["a dependency", 0],
])("an async hit keeps a value whose wrapper has %s until its caller has resumed", async (kind, plain) => {
  const { registry, add, part, log } = wrapping();
  const tile = keyed("tile", (name: string) => ({ name }), { max: 1 });
  const deps = kind === "a dependency" ? [add("held", [], TRANSIENT)] : undefined;
  registry.wrap(
    tile,
    untyped({ useFactory: (inner: object) => inner, deps, dispose: deps ? undefined : () => part("held").dispose() }),
  );
  for (let made = 0; made < plain; made++) registry.wrap(tile, { useFactory: (inner) => inner });
  for (let round = 0; round < 3; round++) await registry.getAsync(tile("a"));
  const getting = registry.getAsync(tile("a"));
  registry.invalidate(tile("a"));
  await getting;
  expect(log).toEqual([]);
  await settle();
  expect(log).toEqual(["held"]);
});

test("under a bounded cache, a dependent of two wrappers holds the original only through them", () => {
  const { registry, add, cache, wrapper, log, get } = wrapping();
  cache({ max: 1 });
  for (let made = 0; made < 2; made++) registry.wrap(PartKey, wrapper());
  add("user", [key("a"), key("a")]);
  get("user");
  expect(registry.get(key("b")).name).toBe("((b))");
  registry.invalidate(key("a"));
  expect(log.filter((name) => !name.includes("b"))).toEqual(["user", "((a))", "(a)", "a"]);
});

test("a scope that has been disposed lets go of its wrappers", async () => {
  const { registry, add, part } = wrapping();
  const [Pool, scope] = [add("pool"), registry.createScope()];
  const wrapWith = (held: object) => (scope.wrap(Pool, { useFactory: () => part("outer", held) }), new WeakRef(held));
  const reference = wrapWith({});
  await scope.dispose();
  expect(await collected(reference)).toEqual([true]);
  throwsCode("DISPOSED", () => scope.get(Pool));
});

test("a wrapper that cannot work is refused, with what to do", () => {
  const { registry, add } = wrapping();
  const Pool = add("pool");
  refuses("wrap()", () => registry.wrap(Pool, untyped({ useFactory: () => 0, lifetime: "scoped" })));
  refuses('"useFactory" of wrap()', () => registry.wrap(Pool, untyped({})));
  refuses("provided by the registry itself", () => registry.wrap(Registry, { useFactory: (inner) => inner }));
  refuses("list the rest in deps", () => registry.wrap(Pool, untyped({ useFactory: (a: Part, _b: Part) => a })));
});

test("a failure is one event, of the original or of the wrapper", async () => {
  const { registry, cache, wrapper } = wrapping();
  const failures: string[] = [];
  cache({}, (name) => (name === "bad" ? Promise.reject(new Error("no")) : Promise.resolve()));
  registry.wrap(PartKey, wrapper({ useFactory: () => JSON.parse("") as Part }));
  registry.observe(({ type, name }) => type === "fail" && failures.push(name));
  for (const name of ["bad", "good"]) await expect(registry.getAsync(key(name))).rejects.toThrow();
  expect(failures).toEqual(['PartKey(name: "bad")', 'wrap(PartKey(name: "good"))']);
});

test("the root's gets share no wrapped transient, and no wrapped value among keys", () => {
  const { registry, add, cache, wrapper } = wrapping();
  const Job = add("job", [], TRANSIENT);
  cache();
  for (const type of [Job, PartKey]) registry.wrap(type as typeof Job, wrapper());
  expect(new Set(thrice(() => registry.get(Job))).size).toBe(3);
  expect(["a", "b", "a"].map((name) => registry.get(key(name)).name)).toEqual(["(a)", "(b)", "(a)"]);
  throwsCode("BAD_ARGUMENT", () => registry.get(untyped(PartKey)));
});

test("a wrapper adds no turn to the wait for an async value", async () => {
  async function turnsUntilBuilt(isWrapped: boolean) {
    const { registry, add, wrapper, part } = wrapping();
    const Slow = add("slow", [], { useFactory: () => Promise.resolve(part("slow")) });
    if (isWrapped) registry.wrap(Slow, wrapper());
    const got: Part[] = [];
    void registry.getAsync(Slow).then((value) => got.push(value));
    let turns = 0;
    for (; got.length === 0; turns++) await Promise.resolve();
    return turns;
  }
  expect(await turnsUntilBuilt(true)).toBe(await turnsUntilBuilt(false));
});

test("a wrapper runs in the async context of its own request, though another began the original's build", async () => {
  const { registry, add, wrapper, part } = wrapping();
  const [request, paused] = [new AsyncLocalStorage<string>(), gate()];
  const Slow = add("slow", [], { useFactory: () => paused.promise.then(() => part("slow")) });
  const scope = registry.createScope();
  scope.wrap(Slow, wrapper({ useFactory: () => part(String(request.getStore())) }));
  const gets = [registry, scope].map((asker, at) => request.run(`request ${at}`, () => asker.getAsync(Slow)));
  paused.open();
  expect((await Promise.all(gets)).map(({ name }) => name)).toEqual(["slow", "request 1"]);
});

test("a wrapped alias counts as used, so a later provider of its token is refused as without the wrapper", () => {
  const codeOf = (isWrapped: boolean) => {
    abstract class Log {}
    @service({ as: Log })
    class Console extends Log {}
    const registry = new Registry();
    if (isWrapped) registry.wrap(Log, { useFactory: (log) => log });
    registry.get(Log);
    return throwsCode("DUPLICATE", () => registry.register(Log, { useValue: new Console() })).code;
  };
  expect(codeOf(true)).toBe(codeOf(false));
});

test("a wrapper that a disposer takes off while the registry closes changes nothing", async () => {
  const { registry, add, get, wrapper } = wrapping();
  const { restore } = registry.wrap(add("pool"), wrapper());
  const reasons = new Set<string>();
  registry.observe((event) => event.type === "remove" && reasons.add(event.reason));
  get("pool");
  add("last");
  get("last").closing = restore;
  await registry.dispose();
  expect([...reasons]).toEqual(["disposed"]);
});

test("a value that a get has wrapped during a refresh is recognised when that refresh gives it", async () => {
  const { registry, wrapper, part } = wrapping();
  const [first, next] = [part("first"), gate<Part>()];
  const builds = [first, next.promise];
  registry.registerGenerator(PartKey, { create: () => builds.shift()! }).get(key("a"));
  registry.wrap(PartKey, wrapper());
  const refreshing = registry.refresh(key("a"));
  const shown = registry.get(key("a"));
  next.open(shown);
  expect([(await refreshing) === shown, shown.name]).toEqual([true, "(first)"]);
});
