// A key function, with each call and option that takes a key class or a key.

import {
  adaptive,
  all,
  BuildContext,
  generator,
  getter,
  Key,
  keyed,
  lazy,
  optional,
  registry as defaultRegistry,
  Registry,
  toMermaid,
  token,
} from "typeslot";
import { afterEach, describe, expect, test, vi } from "vitest";
import { fakeTime, gate, problemsOf, rejectsCode, Resource, settle, thrice, throwsCode, untyped } from "../../support";

const newPart = (options = {}) => keyed("part", (name: string) => new Resource(name), options);
const Theme = token<string>("theme");

afterEach(() => void vi.useRealTimers());

test("each registry builds a value once for each list of arguments, and disposes it", async () => {
  const create = vi.fn((radius: number, segments = 32) => new Resource(`${radius}/${segments}`));
  const sphere = keyed("sphere", create);
  const [one, other] = [new Registry(), new Registry()];
  const value = one.get(sphere(2));
  expect(new Set([value, ...thrice(() => one.get(sphere(2))), await one.getAsync(sphere(2))]).size).toBe(1);
  expect([one.get(sphere(2, 8)).name, other.get(sphere(2)) === value]).toEqual(["2/8", false]);
  expect(create.mock.calls).toEqual([[2], [2, 8], [2]]);
  expect(one.stats(sphere)).toEqual({ size: 2, hits: 4, misses: 2, evictions: 0 });
  await one.dispose();
  expect(value.disposals).toBe(1);
});

test("two key functions with one name and one create share nothing", () => {
  const create = () => ({});
  const [one, other, r] = [keyed("same", create), keyed("same", create), new Registry()];
  expect(r.get(one())).not.toBe(r.get(other()));
});

test("an async create is shared by its callers, and is there for get afterwards", async () => {
  const { promise, open } = gate<string>();
  const create = vi.fn((_id: number) => promise);
  const [user, r] = [keyed("user", create), new Registry()];
  const callers = [r.getAsync(user(1)), r.getAsync(user(1))];
  expect(throwsCode("ASYNC", () => r.get(user(1))).path).toEqual(["user(1)"]);
  open("Ada");
  expect([await Promise.all(callers), r.get(user(1)), create.mock.calls.length]).toEqual([["Ada", "Ada"], "Ada", 1]);
});

test("peek, set, entries, lease, has and invalidate take it and its keys", async () => {
  const [part, r] = [newPart(), new Registry()];
  expect([r.has(part), r.has(part("a")), r.peek(part("a"))]).toEqual([true, true, undefined]);
  const given = new Resource("given");
  r.set(part("a"), given);
  const lease = await r.leaseAsync(part("b"));
  r.get(part("c"));
  const cached = () =>
    r
      .entries(part)
      .map(([key, { name }]) => `${key.args.join()}=${name}`)
      .sort();
  expect([cached(), r.peek(part("a"))]).toEqual([["a=given", "b=b", "c=c"], given]);
  r.invalidate(part("a"));
  r.invalidate(part, ({ args: [name] }) => name === "c");
  expect([cached(), given.disposals]).toEqual([["b=b"], 1]);
  await r.invalidateAsync(part);
  expect([cached(), lease.signal.aborted, lease.value.disposals]).toEqual([[], true, 0]);
  lease.release();
  expect(lease.value.disposals).toBe(1);
});

test("its keys are dependencies like any other", () => {
  const [part, r] = [newPart(), new Registry()];
  const [User, List] = [token<unknown[]>("user"), token<Resource>("list")];
  r.register(List, { useToken: part("c"), multi: true });
  r.register(User, {
    deps: [part("a"), optional(part("b")), all(List), lazy(part("d"))],
    useFactory: (a, b, [c], d) => [a, b, c, d()],
  });
  const user = r.get(User);
  expect(user).toEqual(["a", "b", "c", "d"].map((name) => r.peek(part(name))));
  r.invalidate(part("b"));
  expect(r.get(User)).not.toBe(user);
  expect([part("a") instanceof Key, part("a") instanceof part]).toEqual([true, true]);
});

describe("options", () => {
  test.each([{ max: 2 }, { max: 2, policy: adaptive }, { maxSize: 2, sizeOf: () => 1 }])("%o evicts", (options) => {
    const [part, r] = [newPart(options), new Registry()];
    const values = ["a", "b", "c", "d", "e"].map((name) => r.get(part(name)));
    expect([r.stats(part).size, values.filter(({ disposals }) => disposals === 1).length]).toEqual([2, 3]);
  });

  test("ttl, sizeOf and dispose are given the value, and the first two its key", () => {
    fakeTime();
    const dispose = vi.fn();
    const text = keyed("text", (length: number, _life: number) => "x".repeat(length), {
      maxSize: 5,
      sizeOf: (_text, { args: [length] }) => length,
      ttl: (_text, { args: [, life] }) => life,
      dispose,
    });
    const r = new Registry();
    for (const key of [text(3, 50), text(2, 10), text(1, 50)]) r.get(key);
    vi.advanceTimersByTime(20);
    expect([dispose.mock.calls, r.peek(text(1, 50))]).toEqual([[["xxx"], ["xx"]], "x"]);
  });

  test("stale refreshes with the same arguments and deps", async () => {
    fakeTime();
    let builds = 0;
    const page = keyed("page", async (theme, at: { id: number }) => `${theme} ${at.id} ${++builds}`, {
      deps: [Theme],
      ttl: 10,
      stale: 100,
    });
    const r = new Registry().register(Theme, { useValue: "dark" });
    await r.getAsync(page({ id: 7 }));
    vi.advanceTimersByTime(20);
    expect(r.get(page({ id: 7 }))).toBe("dark 7 1");
    await settle();
    expect(r.get(page({ id: 7 }))).toBe("dark 7 2");
  });

  test("concurrency queues builds, and timeout ends them", async () => {
    const started: number[] = [];
    const slow = keyed("slow", (id: number) => (started.push(id), id === 1 ? gate<number>().promise : id), {
      concurrency: 1,
      timeout: 20,
    });
    const r = new Registry();
    const [first, second] = [r.getAsync(slow(1)), r.getAsync(slow(2))];
    expect(started).toEqual([1]);
    expect((await rejectsCode("TIMEOUT", first)).path).toEqual(["slow(1)"]);
    expect(await second).toBe(2);
  });

  test("a scoped one has a cache in each scope, and a transient one none", async () => {
    const [scoped, transient, r] = [
      newPart({ lifetime: "scoped" }),
      newPart({ lifetime: "transient" }),
      new Registry(),
    ];
    const [one, other] = [r.createScope(), r.createScope()];
    const values = [one, one, other].map((scope) => scope.get(scoped("a")));
    expect([values[0] === values[1], values[0] === values[2]]).toEqual([true, false]);
    throwsCode("NEEDS_SCOPE", () => r.get(scoped("a")));
    expect(new Set(thrice(() => r.get(transient("a")))).size).toBe(3);
    await one.dispose();
    expect(values.map(({ disposals }) => disposals)).toEqual([1, 1, 0]);
  });

  test("model is checked for each value, whether built, set or wrapped", () => {
    const part = keyed("part", (isRight: boolean) => (isRight ? new Resource() : untyped({})), { model: Resource });
    const r = new Registry();
    r.get(part(true));
    expect(throwsCode("TYPE_MISMATCH", () => r.get(part(false))).path).toEqual(["part(false)"]);
    throwsCode("TYPE_MISMATCH", () => r.set(part(false), untyped({})));
    r.wrap(part, { useFactory: () => untyped({}) });
    throwsCode("TYPE_MISMATCH", () => r.get(part(true)));
    const Even = token<number>("even", (value) => Number(value) % 2 === 0);
    throwsCode("TYPE_MISMATCH", () => r.get(keyed("even", () => 3, { model: Even })()));
  });
});

describe("deps", () => {
  test("fill the first parameters, are tracked, and are no part of the key", () => {
    const banner = keyed("banner", (theme, user: string) => `${theme} ${user}`, { deps: [Theme] });
    const r = new Registry().register(Theme, { useValue: "dark" });
    expect([r.get(banner("Ada")), banner("Ada").args, banner.length]).toEqual(["dark Ada", ["Ada"], 1]);
    r.replace(Theme, { useValue: "light" });
    expect(r.get(banner("Ada"))).toBe("light Ada");
  });

  test("that are async are waited for", async () => {
    const banner = keyed("banner", (theme, user: string) => `${theme} ${user}`, { deps: [Theme] });
    const r = new Registry().register(Theme, { useFactory: async () => "dark" });
    expect(await r.getAsync(banner("Ada"))).toBe("dark Ada");
  });

  test("may have BuildContext in any place, and create is given nothing more", () => {
    const [part, r, cleanUp] = [newPart(), new Registry().register(Theme, { useValue: "dark" }), vi.fn()];
    const whole = keyed(
      "whole",
      (context, _theme, ...names: string[]) => (
        context.onDispose(cleanUp),
        names.map((name) => context.get(part(name)))
      ),
      { deps: [BuildContext, Theme] },
    );
    expect(r.get(whole("a", "b")).map(({ name }) => name)).toEqual(["a", "b"]);
    r.invalidate(part("b"));
    expect([r.peek(whole("a", "b")), cleanUp.mock.calls]).toEqual([undefined, [[]]]);
  });

  test("let it get its own keys, and a cycle is found", () => {
    const fibonacci = keyed(
      "fibonacci",
      ({ get }, n: number): number => (n < 2 ? n : get(fibonacci(n - 1)) + get(fibonacci(n - 2))),
      { deps: [BuildContext] },
    );
    const loop = keyed("loop", ({ get }, n: number): number => get(loop(1 - n)), { deps: [BuildContext] });
    const r = new Registry();
    expect(r.get(fibonacci(70))).toBe(190392490709135);
    expect(throwsCode("CYCLE", () => r.get(loop(0))).path).toEqual(["loop(0)", "loop(1)", "loop(0)"]);
  });

  test("are seen by validate and graph", () => {
    const banner = keyed("banner", (theme) => theme, { deps: [Theme] });
    const r = new Registry();
    expect(problemsOf(() => r.validate(banner))).toEqual(["MISSING banner theme"]);
    expect(problemsOf(() => defaultRegistry.validate())).toContain("MISSING banner theme");
    r.register(Theme, { useFactory: () => "dark", lifetime: "scoped" });
    expect(problemsOf(() => r.validate(banner()))).toEqual(["CAPTIVE banner theme"]);
    r.replace(Theme, { useValue: "dark" });
    expect(toMermaid(r.graph(banner))).toMatch(/n0\["theme[^]*n1\["banner[^]*n1 --> n0/);
  });
});

describe("another generator reads key.args, and takes the place of create", () => {
  const other = { create: ({ args }: { args: readonly [string] }) => new Resource(`other ${args[0]}`) };

  test("by registerGenerator, in one registry or scope", () => {
    const [part, r] = [newPart(), new Registry()];
    const registries = [
      new Registry().registerGenerator(part, other),
      r.createScope().registerGenerator(part, other),
      r,
    ];
    expect(registries.map((each) => each.get(part("a")).name)).toEqual(["other a", "other a", "a"]);
  });

  test("by @generator, in every registry", () => {
    const part = newPart();
    generator(part)(
      class Parts {
        create = other.create;
      },
    );
    expect(new Registry().get(part("a")).name).toBe("other a");
  });

  test("by override until restore, and by replace for good", () => {
    const [part, r] = [newPart(), new Registry()];
    const [first] = thrice(() => r.get(part("a")));
    const { restore } = r.override(part, other);
    expect(r.get(part("a")).name).toBe("other a");
    restore();
    expect(r.get(part("a"))).toBe(first);
    r.replace(part, other);
    expect([r.get(part("a")).name, first!.disposals]).toEqual(["other a", 1]);
  });

  test("by a plugin, until it is unloaded", async () => {
    const [part, r] = [newPart(), new Registry()];
    const { unload } = r.load((each) => each.registerGenerator(part, other));
    expect(r.get(part("a")).name).toBe("other a");
    await unload();
    expect(r.get(part("a")).name).toBe("a");
  });

  test("but not in silence once create has been used", () => {
    const [part, r] = [newPart(), new Registry()];
    r.get(part("a"));
    throwsCode("DUPLICATE", () => r.registerGenerator(part, other));
  });
});

test("events name its keys as calls", () => {
  const [part, r, events] = [newPart({ max: 1 }), new Registry(), [] as string[]];
  r.observe(({ type, name }) => events.push(`${type} ${name}`));
  for (const name of "ab") r.get(part(name));
  expect(events.sort()).toEqual(['build part("a")', 'build part("b")', 'remove part("a")']);
});

describe("misuse is BAD_ARGUMENT at the call", () => {
  const create = () => 1;
  const part = newPart();
  const call = keyed as (...args: unknown[]) => unknown;
  test.each<[RegExp, () => unknown]>([
    [/needs a name first/, () => call(create)],
    [/needs a name first/, () => call("", create)],
    [/second argument of keyed\(\) must be a function/, () => call("a", { create })],
    [/Write \(\.\.\.args\) => new Resource\(\.\.\.args\)/, () => call("a", Resource)],
    [/plain object/, () => call("a", create, 500)],
    [/plain object/, () => call("a", create, [Theme])],
    [/maxx/, () => call("a", create, { maxx: 1 })],
    [/create/, () => call("a", create, { create })],
    [/max/, () => call("a", create, { max: -1 })],
    [/model/, () => call("a", create, { model: "Mesh" })],
    [/model/, () => call("a", create, { model: part })],
    [/deps/, () => call("a", create, { deps: Theme })],
    [/deps/, () => call("a", create, { deps: [undefined] })],
    [/transient/, () => call("a", create, { lifetime: "transient", max: 1 })],
    [/not tracked.*List BuildContext/, () => call("a", create, { deps: [getter(part)] })],
    [/not tracked.*List BuildContext/, () => call("a", create, { deps: [optional(getter(part))] })],
    [/whole cache.*List BuildContext/, () => call("a", create, { deps: [part] })],
    [/registerGenerator/, () => new Registry().register(untyped(part), { useValue: 1 })],
    [/part\(/, () => new Registry().get(untyped(part))],
  ])("%s", (message, action) => {
    expect(throwsCode("BAD_ARGUMENT", action).message).toMatch(message);
  });
});

test("a scope may register its own generator until it has built from the default, though it has looked at the cache", () => {
  const part = keyed("part", (name: string) => name, { lifetime: "scoped" });
  const root = new Registry();
  const [looked, built] = [root.createScope(), root.createScope()];
  expect([looked.peek(part("a")), looked.stats(part).size, built.get(part("a"))]).toEqual([undefined, 0, "a"]);
  expect(looked.registerGenerator(part, { create: () => "own" }).get(part("a"))).toBe("own");
  throwsCode("DUPLICATE", () => built.registerGenerator(part, { create: () => "own" }));
});

test("it cannot be extended, since the subclass's keys would share its cache", () => {
  const part = keyed("part", (name: string) => name);
  class Special extends (untyped(part) as new (name: string) => object) {}
  expect(throwsCode("BAD_ARGUMENT", () => new Special("a")).message).toContain("cannot be extended");
});

test("errors give advice that can be followed for it", () => {
  const [User, r] = [token<string>("user"), new Registry()];
  const greeting = keyed("greeting", (user) => user, { deps: [User] });
  const loop = keyed("loop", ({ get }, id: number): number => get(loop(id)), { deps: [BuildContext] });
  const scope = r.register(User, { fromScope: true }).createScope().register(User, { useValue: "ada" });
  expect(() => scope.get(greeting())).toThrow('Give greeting lifetime: "scoped" in the options of keyed()');
  expect(() => r.get(loop(1))).toThrow("wrap(loop, {");
  expect(() => r.override(untyped(loop(1)), untyped({ create: () => 1 }))).toThrow("such as loop, and not one key");
});
