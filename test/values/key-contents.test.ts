// Whatever a generator can read from a key is compared and copied, or the key is refused.

import { all, Key, lazy, optional, Registry, token, ValueMap } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, settle, throwsCode } from "../support";

const Box = token<{ key: Bag }>("box");
class Bag extends Key.of(Box) {
  declare content: unknown;
  create() {
    return { key: this };
  }
}
const bag = (content: unknown) => Object.assign(new Bag(), { content });
const TAG = Symbol("tag");
const withField = <T extends object>(object: T, name: PropertyKey, value: unknown) =>
  Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
const withGetter = <T extends object>(object: T, name: PropertyKey, value: unknown) =>
  Object.defineProperty(object, name, { get: () => value, configurable: true });

const hosts: [string, () => object][] = [
  ["a plain object", () => ({})],
  ["an object without a prototype", () => Object.create(null) as object],
  ["an array", () => [1]],
  ["a typed array", () => new Uint8Array(1)],
  ["a date", () => new Date(5)],
  ["a pattern", () => /a/],
  ["a URL", () => new URL("file:///a")],
  ["a map", () => new Map([[1, 2]])],
  ["a set", () => new Set([1])],
  ["a key", () => new Bag()],
];

describe.each([
  ["a field", withField, "unit"],
  ["a symbol-named field", withField, TAG],
  ["a field called __proto__", withField, "__proto__"],
  ["a field called constructor", withField, "constructor"],
  ["a hidden getter", withGetter, "unit"],
  ["a hidden symbol-named getter", withGetter, TAG],
] as const)("%s is compared and copied", (_sort, add, name) => {
  test.each(hosts)("on %s", (_host, make) => {
    const registry = new Registry();
    const get = (content: object) => registry.get(bag(content));
    const [bare, metres, feet] = [get(make()), get(add(make(), name, "m")), get(add(make(), name, "ft"))];
    expect(new Set([bare, metres, feet]).size).toBe(3);
    expect(Reflect.get(feet.key.content as object, name)).toBe("ft");
    expect(get(add(make(), name, "m"))).toBe(metres);
    expect(new ValueMap([[add(make(), name, "m"), 1]]).has(add(make(), name, "ft"))).toBe(false);
  });

  test("on the key itself, though the first key of its class had none", () => {
    const registry = new Registry();
    const bare = registry.get(bag(1));
    const metres = registry.get(add(bag(1), name, "m"));
    expect(metres).not.toBe(bare);
    expect(Reflect.get(registry.get(add(bag(1), name, "ft")).key, name)).toBe("ft");
    expect(registry.get(add(bag(1), name, "m"))).toBe(metres);
    expect(registry.get(bag(1))).toBe(bare);
  });
});

test("a getter is read when the key is given, and later changes reach no entry", () => {
  const registry = new Registry();
  let page = 1;
  const cursor = Object.defineProperty(new Bag(), "content", { get: () => page });
  const first = registry.get(cursor);
  page = 2;
  expect([first.key.content, registry.get(cursor).key.content]).toEqual([1, 2]);
  page = 1;
  expect(registry.get(cursor)).toBe(first);
});

test("a generator is given 0 for -0, since the two are one key", () => {
  expect(new Registry().get(bag(-0)).key.content).toBe(0);
  expect(new Registry().get(bag([-0, Float64Array.of(-0)])).key.content).toEqual([0, Float64Array.of(0)]);
});

describe("what cannot be compared is refused", () => {
  const secrets = new WeakMap<object, number>();
  class Sealed extends Bag {
    constructor(secret: number) {
      super();
      secrets.set(this, secret);
    }
    get secret() {
      return secrets.get(this);
    }
  }
  class Path extends Array<number> {}
  class Deadline extends Date {
    isPast() {}
  }
  class Counts extends Map<string, number> {}
  class Samples extends Uint8Array {
    #rate = 8;
    rate() {
      return this.#rate;
    }
  }
  class Claimant {
    [Symbol.toStringTag] = "Date";
  }

  test.each([
    ["inherited fields", () => bag(Object.create({ unit: "m" }))],
    ["a key made from another", () => Object.create(bag(1)) as Bag],
    ["a getter that reads a WeakMap", () => new Sealed(1)],
    ["a subclass of Array", () => bag(new Path())],
    ["a subclass of Date", () => bag(new Deadline())],
    ["a subclass of Map", () => bag(new Counts())],
    ["a typed array with private members", () => bag(new Samples(1))],
    ["a class that claims a built-in's tag", () => bag(new Claimant())],
  ])("%s", (_name, make) => {
    const registry = new Registry();
    throwsCode("BAD_KEY", () => registry.get(make()));
    expect(registry.get(bag(1)).key.content).toBe(1);
  });
});

test("a typed array's subclass is part of its value", () => {
  class Pixels extends Uint8Array {}
  const registry = new Registry();
  expect(registry.get(bag(new Uint8Array(1))).key.content).not.toBeInstanceOf(Pixels);
  expect(registry.get(bag(new Pixels(1))).key.content).toBeInstanceOf(Pixels);
});

describe("a late step works from the key as it was given", () => {
  test.each(["getAsync", "leaseAsync"] as const)("when %s starts again", async (call) => {
    const { promise, open } = gate();
    const registry = new Registry().registerGenerator(Bag, { create: (key) => promise.then(() => ({ key })) });
    const key = bag(["mine"]);
    const answer = call === "getAsync" ? registry.getAsync(key) : registry.leaseAsync(key).then(({ value }) => value);
    key.content = ["another's"];
    registry.invalidate(Bag);
    await settle();
    open();
    expect((await answer).key.content).toEqual(["mine"]);
  });

  test("when a sync get starts again", () => {
    const key = bag(1);
    const registry: Registry = new Registry().registerGenerator(Bag, {
      create(copy) {
        if (key.content === 1) {
          key.content = 2;
          registry.invalidate(Bag);
        }
        return { key: copy };
      },
    });
    expect(registry.get(key).key.content).toBe(1);
  });

  test("in deps, an alias, a modifier and start", async () => {
    const key = bag(1);
    const [Listed, Members] = [token("listed"), token<{ key: Bag }>("members")];
    const registry = new Registry()
      .register(Listed, { deps: [key], useFactory: (box) => box.key.content })
      .register(Members, { useToken: key, multi: true });
    const [maybe, later] = [optional(key), lazy(key)];
    const started = registry.start(key);
    key.content = 2;
    await started;
    const boxes = [...registry.get(all(Members)), registry.get(maybe), registry.get(later)()];
    expect([registry.get(Listed), ...boxes.map((box) => box?.key.content)]).toEqual([1, 1, 1, 1]);
    expect(registry.stats(Bag).size).toBe(1);
  });
});

test("a transient key whose generator uses up its list is no cycle", () => {
  const Sum = token<number>("sum");
  class SumKey extends Key.of(Sum) {
    constructor(readonly rest: number[]) {
      super();
    }
  }
  const registry = new Registry().registerGenerator(SumKey, {
    lifetime: "transient",
    create: ({ rest }, { get }): number => (rest.length > 0 ? rest.pop()! + get(new SumKey(rest)) : 0),
  });
  expect(registry.get(new SumKey([1, 2, 3, 4]))).toBe(10);
});

describe("size", () => {
  test.each([
    ["arrays", (part: unknown) => [part, part]],
    ["objects", (part: unknown) => ({ left: part, right: part })],
    ["maps", (part: unknown) => new Map([[part, part]])],
    ["sets", (part: unknown) => new Set([part, [part]])],
  ])("shared %s that multiply are refused", (_name, double) => {
    let tree: unknown = [0];
    for (let level = 0; level < 40; level++) tree = double(tree);
    expect(throwsCode("BAD_KEY", () => new Registry().get(bag(tree))).message).toMatch(/shared parts/);
  });

  test("so is a huge array of holes", () => {
    throwsCode("BAD_KEY", () => new Registry().get(bag(new Array(2 ** 31))));
  });

  test("a key that is merely large works, also with a part that it repeats", () => {
    const registry = new Registry();
    const origin = { x: 0, y: 0 };
    const large = () => bag([new Float32Array(200_000), new Array(30_000).fill(origin)]);
    expect(registry.get(large())).toBe(registry.get(large()));
  });
});
