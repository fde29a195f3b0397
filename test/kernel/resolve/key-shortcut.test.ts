// A key that is asked for again takes shorter ways than the first time. They must all end where the long way does.

import { runInThisContext } from "node:vm";
import fc from "fast-check";
import { BuildContext, Key, Registry, token, ValueMap } from "typeslot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { rejectsCode, Resource, settle, throwsCode } from "../../support";

class Box extends Resource {
  constructor(readonly key: Bag) {
    super();
  }
}
class Bag extends Key.of(Box) {}
class Label extends Key.of(token("label")) {}
const bag = (...values: unknown[]) =>
  Object.assign(new Bag(), Object.fromEntries(values.map((v, at) => [`f${at}`, v])));

function warmRegistry(options = {}, first = bag(0)) {
  const registry = new Registry().registerGenerator(Bag, { create: (key) => new Box(key), ...options });
  registry.get(first);
  registry.get(first);
  return registry;
}

describe("arrays, objects and keys inside a key", () => {
  const names = fc.constantFrom("a", "b", "0", "__proto__", "toString");
  const { value } = fc.letrec((tie) => {
    const fields = (make: () => object) =>
      fc.array(fc.tuple(names, tie("value")), { maxLength: 2 }).map((pairs) => {
        const descriptors = Object.getOwnPropertyDescriptors(Object.fromEntries(pairs));
        return Object.defineProperties(make(), descriptors);
      });
    return {
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(0, 1, 2, NaN, "a", "1", null, undefined, Math.max),
        fc.array(tie("value"), { maxLength: 2 }),
        fields(() => ({})),
        fields(() => Object.create(null) as object),
        fields(() => new Label()),
        fc.constantFrom(1, 2).map((time) => new Date(time)),
      ),
    };
  });

  test.each([1, 2, 3, 4, 5])("share a value exactly when a ValueMap finds them equal, with %i fields", (count) => {
    const keys = fc
      .tuple(fc.nat(count - 1), value)
      .map(([at, odd]) => bag(...Array<unknown>(count).fill(1).with(at, odd)));
    const property = fc.property(fc.array(keys, { minLength: 60 }), (drawn) => {
      const registry = warmRegistry({}, drawn[0]);
      const expected = new ValueMap<Bag, Box>();
      for (const key of [...drawn, ...drawn]) {
        const box = registry.get(key);
        expect(expected.getOrInsert(key, box)).toBe(box);
        expect(expected.get(box.key)).toBe(box);
      }
      expect(new Set(expected.values()).size).toBe(expected.size);
    });
    fc.assert(property, { seed: count, numRuns: 15 });
  });

  test("are one key whatever the order of their fields, and whichever way each is read", () => {
    const registry = warmRegistry({}, bag(0, 0));
    const label = (fields: object) => Object.assign(new Label(), fields);
    const box = registry.get(bag([1, { a: 1, b: [] }], label({ a: 1, b: 2 })));
    expect(registry.get(bag([1, { b: [], a: 1 }], label({ b: 2, a: 1 })))).toBe(box);
    const reversed = Object.assign(new Bag(), { f1: label({ a: 1, b: 2 }), f0: [1, { a: 1, b: [] }] });
    expect(registry.get(reversed)).toBe(box);
  });

  test("reach the generator as copies that are alike in every way", () => {
    const registry = warmRegistry();
    const bare = Object.assign(Object.create(null) as object, { a: -0 });
    const given = [bare, JSON.parse('{ "__proto__": 1 }') as object, Object.assign(new Label(), { a: [null] })];
    const [copy] = Object.values(registry.get(bag(given)).key) as object[][];
    expect(copy!.map(Object.getPrototypeOf)).toEqual([null, Object.prototype, Label.prototype]);
    expect(copy!.map(Object.entries)).toEqual([[["a", 0]], [["__proto__", 1]], [["a", [null]]]]);
    expect(copy!.filter((part) => given.includes(part))).toEqual([]);
    const ordinary = { value: 1, enumerable: true, writable: true, configurable: true };
    expect(Object.getOwnPropertyDescriptor(copy![1], "__proto__")).toEqual(ordinary);
  });

  test("may be changed afterwards, by the caller or the generator", () => {
    const registry = warmRegistry();
    const sizes = [1, 2];
    const box = registry.get(bag({ sizes }));
    sizes.push(3);
    (Object.values(box.key)[0] as { sizes: number[] }).sizes.pop();
    expect(registry.get(bag({ sizes: [1, 2] }))).toBe(box);
    expect(registry.get(bag({ sizes }))).not.toBe(box);
  });

  test.each([
    ["arrays", (inner: unknown) => [inner]],
    ["objects", (inner: unknown) => ({ inner })],
  ])("may be %s nested 100 deep, and no deeper", (_sort, wrap) => {
    const registry = warmRegistry();
    const nested = (depth: number): unknown => (depth === 0 ? 1 : wrap(nested(depth - 1)));
    for (const depth of [60, 70, 98, 99, 100])
      expect(registry.get(bag(nested(depth)))).toBe(registry.get(bag(nested(depth))));
    throwsCode("BAD_KEY", () => registry.get(bag(nested(101))));
  });
});

test.each([
  ["in it", () => Object.defineProperty(new Bag(), "f0", { enumerable: true, get: () => JSON.parse("{") as unknown })],
  [
    "inside it",
    () => bag([Object.defineProperty({}, "a", { enumerable: true, get: () => JSON.parse("{") as unknown })]),
  ],
])("a key with a getter %s that throws is BAD_KEY, with that cause", async (_where, make) => {
  const registry = warmRegistry();
  expect(throwsCode("BAD_KEY", () => registry.get(make())).cause).toBeInstanceOf(SyntaxError);
  throwsCode("BAD_KEY", () => registry.peek(make()));
  await rejectsCode("BAD_KEY", registry.getAsync(make()));
});

test.each(["get", "getAsync"] as const)(
  "%s gives the value of the key as it was, though a disposer changes it",
  async (call) => {
    vi.useFakeTimers({ toFake: ["performance"] });
    onTestFinished(() => void vi.useRealTimers());
    const reused = bag(0);
    const registry = warmRegistry({ ttl: 60_000, dispose: () => Object.assign(reused, { f0: 1 }) });
    vi.advanceTimersByTime(60_000);
    expect([(await registry[call](reused)).key, reused]).toEqual([bag(0), bag(1)]);
  },
);

describe("an async get of a value that is there", () => {
  test("delivers it live, though the caller before it invalidates it", async () => {
    const registry = warmRegistry();
    const first = registry.getAsync(bag(0)).then(() => registry.invalidate(Bag));
    const box = await registry.getAsync(bag(0));
    expect(box.disposals).toBe(0);
    await first;
    await settle();
    expect(box.disposals).toBe(1);
  });

  test.each(["root", "scope"])(
    "from the %s delivers it live, though the registry is disposed meanwhile",
    async (from) => {
      const registry = warmRegistry();
      const delivery = (from === "root" ? registry : registry.createScope()).getAsync(bag(0));
      const seen = delivery.then((box) => box.disposals);
      await registry.dispose();
      expect([await seen, (await delivery).disposals]).toEqual([0, 1]);
      await rejectsCode("DISPOSED", registry.getAsync(bag(0)));
    },
  );

  test("holds it no longer than that, and counts as a use", async () => {
    const registry = warmRegistry({ max: 2 });
    const other = registry.get(bag(1));
    const box = await registry.getAsync(bag(0));
    registry.get(bag(2));
    expect([box.disposals, other.disposals]).toEqual([0, 1]);
    expect(registry.stats(Bag)).toMatchObject({ hits: 2, misses: 3 });
    registry.invalidate(Bag);
    expect(box.disposals).toBe(1);
  });

  test("keeps alive what a value without a disposer was built from", async () => {
    const registry = new Registry().register(Resource, { useFactory: () => new Resource() });
    registry.registerGenerator(Label, { create: (_key, { get }) => ({ source: get(Resource) }) });
    const { source } = registry.get(new Label()) as { source: Resource };
    const delivery = registry.getAsync(new Label());
    registry.invalidate(Resource);
    await delivery;
    expect(source.disposals).toBe(0);
    await settle();
    expect(source.disposals).toBe(1);
  });

  test("holds a value that may yet be given a clean-up", async () => {
    const registry = new Registry().registerGenerator(Label, { create: (_key, context) => ({ context }) });
    registry.get(new Label());
    const delivery = registry.getAsync(new Label());
    registry.invalidate(Label);
    const cleanUp = vi.fn();
    ((await delivery) as { context: BuildContext }).context.onDispose(cleanUp);
    expect(cleanUp).not.toHaveBeenCalled();
    await settle();
    expect(cleanUp).toHaveBeenCalledOnce();
  });

  test("gives a plain value as it was at the call, and counts as a use", async () => {
    let builds = 0;
    const registry = new Registry().registerGenerator(Label, { create: () => ++builds });
    registry.get(new Label());
    const delivery = registry.getAsync(new Label());
    expect(registry.stats(Label)).toMatchObject({ hits: 1, misses: 1 });
    registry.invalidate(Label);
    expect([await delivery, await registry.getAsync(new Label())]).toEqual([1, 2]);
  });

  test("rejects for a bad key or a fired signal, and does not throw", async () => {
    const registry = warmRegistry();
    await rejectsCode("BAD_KEY", registry.getAsync(bag(new WeakMap())));
    await expect(registry.getAsync(bag(0), { signal: AbortSignal.abort("left") })).rejects.toBe("left");
  });
});

describe("a generator is given its context", () => {
  // From text, so that no compiler rewrites the parameters.
  const written = (source: string) => runInThisContext(`(${source})`) as (...args: unknown[]) => unknown;
  const second = written("(key, context) => context");

  test.each([
    "(key, context) => context",
    "async (key, context) => context",
    "(...args) => args[1]",
    "(key, ...rest) => rest[0]",
    "(key, context = null) => context",
    "(key = String(1), context) => context",
    "({ id }, context) => context",
    "({ id: { length } = '' }, context) => context",
    "(key /* ) */, context) => context",
    "(key, context) => [context].map((each) => each)[0]",
    "(key, context) => [context].map(each => each)[0]",
    "function (key) { return arguments[1]; }",
    "function (key) { return eval('argu' + 'ments')[1]; }",
    "{ create(key, context) { return context; } }.create",
    "{ [String(1)](...args) { return args[1]; } }[1]",
  ])("when it is written as %s", async (source) => {
    const registry = new Registry().registerGenerator(Label, { create: written(source) });
    expect(await registry.getAsync(new Label())).toBeInstanceOf(BuildContext);
  });

  test.each([
    ["bound", second.bind(undefined)],
    ["a mock", vi.fn(second)],
    ["a proxy", new Proxy(written("(key) => key"), { apply: (_target, _self, args: unknown[]) => args[1] })],
  ])("when it is %s", (_name, create) => {
    expect(new Registry().registerGenerator(Label, { create }).get(new Label())).toBeInstanceOf(BuildContext);
  });
});

describe.each(["get", "getAsync"] as const)("a scope's %s of a key that the root has", (call) => {
  const own = new Box(bag(0));

  test.each([
    ["registers", (scope: Registry) => scope.registerGenerator(Bag, { create: () => own })],
    ["overrides", (scope: Registry) => scope.override(Bag, { create: () => own })],
    ["wraps", (scope: Registry) => scope.wrap(Bag, { useFactory: () => own })],
  ])("gives the root's value until the scope %s the key class", async (_verb, change) => {
    const registry = warmRegistry();
    const [scope, sibling] = [registry.createScope(), registry.createScope()];
    const shared = registry.get(bag(0));
    expect(await scope[call](bag(0))).toBe(shared);
    change(scope);
    for (let round = 0; round < 2; round++) {
      expect(await scope[call](bag(0))).toBe(own);
      expect(await sibling[call](bag(0))).toBe(shared);
      expect(await registry[call](bag(0))).toBe(shared);
    }
  });

  test("leaves a new value with the root, and is refused once the scope is disposed", async () => {
    const registry = warmRegistry();
    const scope = registry.createScope();
    const box = await scope[call](bag(1));
    await scope.dispose();
    expect([registry.get(bag(1)), box.disposals]).toEqual([box, 0]);
    await rejectsCode("DISPOSED", (async () => scope[call](bag(1)))());
  });
});
