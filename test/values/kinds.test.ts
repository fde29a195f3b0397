// The rules for values, each by itself. Through a registry they hide each other's faults: keys with different hashes are
// never compared, a poor hash is only slow, and so is a short way that is never taken.

import { runInNewContext } from "node:vm";
import { byIdentity, compareBy, compareValues, Key, token, ValueMap } from "typeslot/core";
import { describe, expect, test, vi } from "vitest";
import { equalValues } from "../../src/values/equal";
import { fingerprint } from "../../src/values/fingerprint";
import { FlatShape } from "../../src/values/flat-shape";
import { hashOf, matches } from "../../src/values/reading";
import { Walk } from "../../src/values/growth";
import { copyKey, hashValue } from "../../src/values/hash";
import { classify } from "../../src/values/kind";
import { classNameOf, nameOf, print } from "../../src/values/print";
import { isPromise } from "../../src/values/promises";
import { snapshot } from "../../src/values/snapshot";
import { Table, type Row } from "../../src/values/table";
import { throwsCode, untyped } from "../support";

vi.hoisted(() => {
  let state = 11;
  vi.spyOn(Math, "random").mockImplementation(() => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32);
});
vi.restoreAllMocks();

class Bag extends Key.of(token("bag")) {}
class OtherBag extends Bag {}
const bag = (fields: object) => Object.assign(new Bag(), fields);
class Word {
  constructor(readonly text: unknown) {}
  equals(other: Word) {
    return this.text === other.text;
  }
  hashCode() {
    return this.text;
  }
}
class OtherWord extends Word {}
class Vector {
  constructor(public x: unknown) {}
}
class OtherVector extends Vector {}
compareBy(Vector, ({ x }) => [x]);
class Pixels extends Uint8Array {}
/** As much of a Temporal class as is looked at. */
class Duration {
  constructor(
    readonly text: string,
    readonly milliseconds = 0,
  ) {}
  static from = ({ text, milliseconds }: Duration) => new Duration(text, milliseconds);
  get [Symbol.toStringTag]() {
    return "Temporal.Duration";
  }
  toString() {
    return this.text;
  }
}
const withHidden = <T extends object>(object: T, name: PropertyKey, field: PropertyDescriptor) =>
  Object.defineProperty(object, name, field);
const range = (length: number) => Array.from({ length }, (_, at) => at);
/** An empty array of this length. One that was once far longer takes no memory for its holes. */
const holes = (length: number) => Object.assign(new Array<unknown>(2 ** 30), { length });
const evaluated = (source: string) => runInNewContext(`(${source})`) as object;
const [TAG, TWIN, ONE, OTHER] = [Symbol("tag"), Symbol("tag"), {}, {}];

/** No two of these are equal, and each equals its counterpart from another call. */
const distinct = (): unknown[] => [
  ...[undefined, null, true, false, 0, 1, -1, 1.5, 2.5, 1 + 2 ** -52, 2 ** 40, NaN, Infinity, 1n, 2n, 16n],
  ...["", "a", "b", "ab", "ba", "abc", "bbc", "abd", "abcd", "abdc", "1", "\0", "\0\0", "Symbol(tag)"],
  ...[
    TAG,
    TWIN,
    Symbol.for("tag"),
    Symbol.for("other"),
    Bag,
    OtherBag,
    byIdentity(ONE),
    byIdentity(OTHER),
    byIdentity(Bag),
  ],
  ...[
    [],
    [0],
    [undefined],
    [1, 2],
    [2, 1],
    [1, 2, 3],
    [[]],
    [{}],
    Object.assign([], { a: 1 }),
    Object.assign([], { 4294967295: 1 }),
  ],
  ...[
    {},
    { a: 1 },
    { a: 2 },
    { b: 1 },
    { a: 1, b: 2 },
    { a: 2, b: 1 },
    { a: 1, b: 3 },
    { a: undefined },
    { b: undefined },
    { [TAG]: 1 },
  ],
  ...[withHidden({}, "c", { get: () => 1 }), withHidden({}, "d", { get: () => undefined })],
  ...[
    bag({}),
    new OtherBag(),
    bag({ a: 1 }),
    new Word("a"),
    new Word("b"),
    new Vector(1),
    new Vector(2),
    new OtherVector(1),
  ],
  ...[new Date(0), new Date(1), new Date(NaN), /a/, /a/g, /b/, new URL("a:b"), new URL("a:c")],
  ...[new URLSearchParams("a=1"), new URLSearchParams("a=2"), Uint8Array.of(1).buffer, Uint8Array.of(2).buffer],
  ...[
    Uint8Array.of(1),
    Uint8Array.of(2),
    Uint8Array.of(1, 0),
    Int8Array.of(1),
    Object.assign(Uint8Array.of(1), { a: 1 }),
  ],
  ...[
    new Set(),
    new Set([1]),
    new Set([2]),
    new Set([1, 2]),
    new Set([1, 3]),
    new Set([[1], [1], [2]]),
    new Set([[1], [2], [2]]),
  ],
  ...[
    new Map(),
    new Map([[1, 2]]),
    new Map([[2, 1]]),
    new Map([[1, 3]]),
    new Map([[3, 2]]),
    new Map([
      [1, 2],
      [3, 4],
    ]),
    new Map([
      [1, 4],
      [3, 2],
    ]),
  ],
  ...[new Duration("PT1S"), new Duration("PT2S"), new Duration("PT1S", 1000)],
];
/** These differ from some of those, though their hashes do not. */
const colliding = (): unknown[] => [
  ...[new OtherWord("a"), Pixels.of(1), withHidden({}, "a", { get: () => 1 }), { c: 1 }],
  ...[
    new Set([new Word("a"), new Word("a")]),
    new Set([new Word("a"), new OtherWord("a")]),
    new Set([new OtherWord("a"), new OtherWord("a")]),
  ],
];

describe("equality", () => {
  test("holds of exactly the values that are alike", () => {
    const [these, those] = [0, 1].map(() => [...distinct(), ...colliding()]) as [unknown[], unknown[]];
    const equals = these.map((one) => those.flatMap((other, at) => (equalValues(one, other) ? at : [])));
    expect(equals).toEqual(these.map((_, at) => [at]));
  });

  test("pairs the members of a set off in any order, also where they share a hash", () => {
    const members = () => [
      new Word("a"),
      new OtherWord("a"),
      new Word("a"),
      new OtherWord("a"),
      new (class extends Word {})("b"),
    ];
    const [a, b, c, d] = members();
    for (const order of [
      [a, b, c, d],
      [d, c, b, a],
      [b, d, a, c],
      [a, c, d, b],
    ]) {
      expect(equalValues(new Set(members().slice(0, 4)), new Set(order))).toBe(true);
    }
  });

  test("never holds of two objects that cannot be compared, nor of a hidden getter and a hidden field", () => {
    expect(equalValues(new WeakMap(), new WeakMap())).toBe(false);
    const [getter, field] = [
      withHidden({}, "a", { get: () => 1 }),
      withHidden(withHidden({}, "b", { get: () => 1 }), "a", { value: 1 }),
    ];
    expect(equalValues(getter, field)).toBe(false);
  });
});

describe("a hash", () => {
  test("is the same for equal values, and differs for the others", () => {
    const hashes = distinct().map(hashValue);
    expect([distinct().map(hashValue), new Set(hashes).size]).toEqual([hashes, hashes.length]);
    expect(hashValue(new Float64Array(new BigInt64Array([-1n]).buffer)[0])).toBe(hashValue(NaN));
  });

  test.each<[string, (at: number) => unknown]>([
    ["fractions", (at) => [at / 1024]],
    ["texts", (at) => `item ${at}`],
    ["pairs", (at) => [at % 25, Math.floor(at / 25)]],
    ["objects", (at) => ({ x: at % 25, y: Math.floor(at / 25) })],
    ["keys", (at) => bag({ id: at * 1024 })],
  ])("spreads %s over a table's buckets", (_name, valueAt) => {
    expect(new Set(range(512).map((at) => hashValue(valueAt(at)) & 1023)).size).toBeGreaterThan(370);
  });
});

describe("a value that is refused", () => {
  class Half extends Bag {
    equals() {
      return true;
    }
  }
  const secrets = new WeakMap<object, number>();
  class Sealed extends Bag {
    get secret() {
      return secrets.get(this);
    }
  }
  class Private extends Bag {
    #secret = 1;
    reveal() {
      return this.#secret;
    }
  }
  class Undescribed {}
  compareBy(Undescribed, () => undefined);
  const sealed = new Sealed();
  secrets.set(sealed, 1);
  const cyclic: unknown[] = [];
  cyclic.push(cyclic);

  test.each<[unknown, RegExp]>([
    [new Half(), /^Half\(\) cannot be a key: it has equals\(\) but no hashCode\(\)\. Give Half both, or neither\.$/],
    [sealed, /it uses a getter that reads more than its fields, .* or give Sealed equals\(\) and hashCode\(\)\.$/],
    [new Private(), /it uses #private members/],
    [Object.create({ a: 1 }), /it inherits fields from another object/],
    [
      { a: [1, new Error()] },
      /its field "a\.1" is an instance of Error, .*compareBy\(Error, .*wrap it in byIdentity\(\)\.$/,
    ],
    [new Set([new Error()]), /its field "values\(\)" is/],
    [new Map([[new Error(), 1]]), /its field "keys\(\)" is/],
    [new Map([[1, new Error()]]), /its field "values\(\)" is/],
    [new Vector(new Error()), /its field "compareBy\(\)\.0" is/],
    [new Undescribed(), /it must be described by what its function in compareBy\(\) returns/],
    [new Word(undefined), /it must return a number or string from hashCode\(\)/],
    [new Word({}), /it must return a number or string from hashCode\(\)/],
    [cyclic, /its field "(0\.){29}0…" is cyclic, or nested more than 100 deep/],
    [holes(6e6), /it repeats shared parts, or holes, until it has over 5 million values\. Give it an id/],
  ])("is told why, and where: %#", (value, message) => {
    const error = throwsCode("BAD_KEY", () => hashValue(value));
    expect([error.message, error.path, "cause" in error]).toEqual([
      expect.stringMatching(message),
      [print(value)],
      false,
    ]);
  });

  test("because its own code throws, then or when it is copied, has that as the cause", () => {
    const cause = new Error("no");
    const value = [
      withHidden({}, "a", {
        enumerable: true,
        get: () =>
          (() => {
            throw cause;
          })(),
      }),
    ];
    for (const step of [hashValue, copyKey]) {
      const error = throwsCode("BAD_KEY", () => step(value));
      expect([error.cause, error.path, error.message]).toEqual([
        cause,
        ["(unprintable)"],
        expect.stringMatching(/threw\. See the cause/),
      ]);
    }
    expect(Object.keys(cause)).toEqual([]);
  });

  test("is not one whose getter gives nothing, or throws, as it would on a copy", () => {
    class Unset extends Bag {
      get broken(): number {
        throw new Error("not yet");
      }
      get size() {
        return 1;
      }
    }
    const strictArguments = evaluated('function () { "use strict"; return arguments; }()');
    expect([new Sealed(), new Unset()].map((key) => classify(key).kind)).toEqual(["key", "key"]);
    expect([FlatShape.of(new Sealed()), equalValues(strictArguments, snapshot(strictArguments))]).toEqual([
      undefined,
      true,
    ]);
  });
});

describe("the kind of a value", () => {
  const subDate = (body: string, name = "Other") => evaluated(`new (class ${name} extends Date { ${body} })(0)`);
  const claiming = (tag: string, name: string) =>
    evaluated(`new (class ${name} { get [Symbol.toStringTag]() { return "${tag}"; } })`);

  test.each<[string, string, unknown]>([
    ["plain", "another realm's object", evaluated("{}")],
    ["plain", "a fast dictionary", Object.create(Object.create(null) as object)],
    ["plain", "an object with equals alone", { equals: () => true }],
    ["plain", "an object with hashCode alone", { hashCode: () => 0 }],
    [
      "opaque",
      "an object that inherits from a dictionary",
      Object.create(Object.assign(Object.create(null) as object, { constructor: 1, a: 1 })),
    ],
    [
      "opaque",
      "one that inherits half of Object's methods",
      Object.create(Object.assign(Object.create(null) as object, { isPrototypeOf: 1 })),
    ],
    [
      "opaque",
      "one that inherits the other half",
      Object.create(Object.assign(Object.create(null) as object, { hasOwnProperty: 1 })),
    ],
    ["opaque", "what only inherits from Array", Object.create(Array.prototype)],
    ["Array", "another realm's array", evaluated("[]")],
    ["opaque", "a DataView", new DataView(new ArrayBuffer(1))],
    ["Date", "a fake clock's date, by its name", evaluated("((Real) => new (class Date extends Real {})(0))(Date)")],
    ["Date", "a fake clock's date, by its now", subDate("static now() {}")],
    ["opaque", "another subclass of Date", subDate("")],
    ["opaque", "one with a method", subDate("static now() {} isPast() {}")],
    ["opaque", "one with a private field", subDate("static now() {} #zone;")],
    ["opaque", "a subclass of Map with a now", evaluated("new (class extends Map { static now() {} })")],
    [
      "opaque",
      "a date whose class is lost",
      Object.setPrototypeOf(new Date(), Object.create(Date.prototype, { constructor: { value: 1 } }) as object),
    ],
    ["opaque", "a class that claims a Temporal tag", claiming("Temporal.Instant", "Instant")],
    ["opaque", "a class that has from", evaluated("new (class { static from() {} })")],
    ["opaque", "a class that has only a built-in's name", claiming("Other", "Map")],
    ["opaque", "a tag without a class", Object.create({ constructor: 1, [Symbol.toStringTag]: "Map" })],
    [
      "opaque",
      "a Temporal tag without a class",
      Object.create({ constructor: 1, [Symbol.toStringTag]: "Temporal.Instant" }),
    ],
  ])("is %s for %s", (kind, _name, value) => expect(classify(value).kind).toBe(kind));

  test("is Date for the class that stands in the place of Date now", () => {
    class Installed extends Date {}
    vi.stubGlobal("Date", Installed);
    const { kind } = classify(new Installed());
    vi.unstubAllGlobals();
    expect(kind).toBe("Date");
  });
});

describe("a copy", () => {
  test.each([snapshot, copyKey])("by %o equals its value, and shares only what cannot change", (copy) => {
    const shared = distinct().filter((value) => {
      const copied = copy(value);
      expect([equalValues(copied, value), hashValue(copied)]).toEqual([true, hashValue(value)]);
      return typeof value === "object" && value !== null && copied === value;
    });
    const kinds = new Set(shared.map((value) => classify(value).kind));
    expect([...kinds]).toEqual(["identity", "equatable", ...(copy === snapshot ? ["compared"] : [])]);
  });

  test("has fields that can be changed or deleted, and keeps hidden ones hidden", () => {
    const copy = snapshot(withHidden(withHidden({ a: 1 }, "getter", { get: () => 2 }), "field", { value: 3 }));
    expect(Object.getOwnPropertyDescriptors(copy)).toMatchObject({
      a: { value: 1, writable: true, enumerable: true, configurable: true },
      getter: { enumerable: false, configurable: true },
      field: { value: 3, enumerable: false },
    });
    expect(snapshot(Object.assign(/a/g, { lastIndex: 3 })).lastIndex).toBe(0);
    expect(snapshot(BigInt64Array.of(1n))).toEqual(BigInt64Array.of(1n));
  });

  test("of a compared object is its clone, if that is another object", () => {
    const cloning = (clone: unknown) => Object.assign(new Vector(1), { clone });
    const clone = new Vector(1);
    expect(snapshot(copyKey(cloning(() => clone)))).toBe(clone);
    const selfish: Vector = cloning(() => selfish);
    for (const vector of [selfish, cloning(() => 1), cloning(1)]) expect(snapshot(copyKey(vector))).toBe(vector);
  });
});

describe("the short way", () => {
  const readingsOf = (...keys: Bag[]) => {
    const shape = FlatShape.of(keys[0]!)!;
    return { shape, readings: keys.map((key) => shape.read(key, Object.getPrototypeOf(key) as object)) };
  };
  const plainData = () => [
    ...[
      0,
      1,
      "a",
      null,
      undefined,
      Bag,
      [],
      [1],
      [2],
      [1, 2],
      [[1], 2],
      [null],
      [undefined],
      {},
      { a: 1 },
      { a: 2 },
      { b: 1 },
    ],
    ...[
      { a: { a: 1 } },
      bag({ a: 1 }),
      evaluated("{ c: [1] }"),
      range(150),
      Object.assign(Object.create(null) as object, { d: 1 }),
    ],
  ];

  test.each([0, 1, 2, 3, 4])("reads plain data in field %i, with the general hash, and tells it apart", (place) => {
    for (const count of new Set([place + 1, 5])) {
      const keys = () =>
        plainData().map((value) =>
          bag(Object.fromEntries(range(count).map((at) => [`f${at}`, at === place ? value : at]))),
        );
      const [{ shape, readings }, again] = [readingsOf(...keys()), readingsOf(...keys()).readings];
      expect(readings.map((reading) => hashOf(reading!))).toEqual(keys().map(hashValue));
      expect(readings.map((reading, at) => equalValues(shape.unpack(reading!), keys()[at]))).not.toContain(false);
      // Each evaluation has a realm, and so a prototype, of its own.
      const found = readings.map((one) => again.flatMap((other, at) => (matches(one!, other!) ? at : [])));
      expect(found).toEqual(readings.map((_, at) => (at === 19 ? [] : [at])));
    }
  });

  test("keeps up to three primitives without a list", () => {
    expect(readingsOf(bag({ a: 1, b: null, c: 3 })).readings[0]).toMatchObject({ first: 1, second: null, third: 3 });
  });

  test.each<[string, Bag]>([
    ["another class", Object.assign(new OtherBag(), { a: 1 })],
    ["fewer fields", bag({})],
    ["other fields", bag({ b: 1 })],
    ["a hidden field", withHidden(bag({ a: 1 }), "b", { value: 1 })],
    ["a date in an array", bag({ a: [new Date()] })],
    ["a date in an object", bag({ a: { a: new Date() } })],
    ["a hidden field first in an object", bag({ a: Object.assign(withHidden({}, "a", { value: 1 }), { b: 1 }) })],
    ["a hidden field last in an object", bag({ a: withHidden({ a: 1 }, "b", { value: 1 }) })],
    ["a symbol in an object", bag({ a: { [TAG]: 1 } })],
    ["a long array", bag({ a: range(197) })],
    ["a wide object", bag({ a: Object.fromEntries(range(197).map((at) => [`f${at}`, at])) })],
  ])("is not for a key with %s", (_name, key) => expect(readingsOf(bag({ a: 1 }), key).readings[1]).toBeUndefined());

  test("is not for a class whose fields hide its members, or that has equals", () => {
    expect(
      [bag({ toString: 1, a: 1 }), bag({ equals: () => true, hashCode: () => 0 })].map((key) => FlatShape.of(key)),
    ).toEqual([undefined, undefined]);
  });
});

test("a table keeps its chains short as it grows, gives its room back, and removes from anywhere", () => {
  interface Item extends Row<Item> {
    readonly key: number;
  }
  const table = new Table<Item>();
  const item = (key: number, hash = key): Item => ({ key, hash, nextInBucket: undefined });
  // With hash 0 in the table, the number of buckets is the least hash that falls on the same one.
  const buckets = () => 2 ** range(20).find((bits) => table.bucket(2 ** bits) === table.bucket(0))!;
  const items = range(64).map((key) => item(key));
  const sizes = items.map((each) => (table.add(each), buckets()));
  expect([sizes[3], sizes[4], sizes[63]]).toEqual([8, 16, 128]);
  const more = range(200).map((key) => item(key + 64));
  for (const each of more) table.add(each);
  const shrinking = [...items, ...more]
    .slice(1)
    .reverse()
    .map((each) => (table.remove(each), [table.size, buckets()]));
  expect(shrinking.filter(([, count], at) => count !== shrinking[at - 1]?.[1])).toEqual([
    [263, 1024],
    [63, 512],
    [31, 256],
    [15, 128],
  ]);

  const twins = [item(1, 0), item(2, 0), item(1, 0), item(1, 128), item(1, 0)];
  for (const each of twins) table.add(each);
  table.remove(twins[2]!);
  expect([table.findAll(1, 0).map((each) => twins.indexOf(each)), [...table].length, twins[2]?.nextInBucket]).toEqual([
    [4, 0],
    5,
    undefined,
  ]);
});

describe("a walk that turns out long", () => {
  const goesOn = (value: unknown) => new Walk(value).allows(20_001);
  const repeated = (part: unknown, times = 1000) => new Array<unknown>(times).fill(part);
  const thousands = () => range(6000);

  test("looks at its value once, and only then", () => {
    const walk = new Walk(holes(6e6));
    expect([walk.allows(20_000), walk.allows(1), walk.allows(1)]).toEqual([true, false, true]);
  });

  test("ends at over 5 million values that are also over 100 times those in memory", () => {
    expect([5e6, 5e6 + 1].map((length) => goesOn(holes(length)))).toEqual([true, false]);
    expect([100, 101].map((times) => goesOn(repeated(new Uint8Array(60_000), times)))).toEqual([true, false]);
    expect(goesOn(Object.assign(holes(5_000_000 - 49_999), { 0: new Uint8Array(50_000) }))).toBe(true);
  });

  test.each<[string, boolean, unknown]>([
    ["an array", false, thousands()],
    ["an object", false, Object.fromEntries(thousands().entries())],
    ["a set", false, new Set(thousands())],
    ["a set of half that size", true, new Set(range(3000))],
    ["a map of half that size", false, new Map(range(3000).entries())],
    ["a buffer", false, new ArrayBuffer(6000)],
    ["a description", false, new Vector(thousands())],
    ["a text", true, "a".repeat(6000)],
    ["an object with equals", true, new Word(thousands())],
    ["an identity", true, byIdentity(thousands())],
    ["what is refused anyway", true, Object.assign(new Error(), { list: thousands() })],
  ])("counts what %s holds, or goes on: %s", (_name, expected, part) => expect(goesOn(repeated(part))).toBe(expected));

  test("leaves what is cyclic or too deep to the walk itself", () => {
    const [cyclic, self] = [[] as unknown[], new Vector(0)];
    cyclic.push(cyclic);
    self.x = self;
    const under = (depth: number) => range(depth).reduce<unknown>((inner) => [inner], holes(6e6));
    expect([cyclic, self, under(101), under(100)].map(goesOn)).toEqual([true, true, true, false]);
  });
});

test("a fingerprint is shared only by small plain data that is the same, and runs no getter", () => {
  const values = () => [
    1,
    "1",
    1n,
    null,
    [],
    {},
    [1],
    { 0: 1 },
    { a: 1 },
    { a: 2 },
    { b: 1 },
    [[], 1],
    [[1]],
    bag({ a: 1 }),
    range(48),
    Object.create(null) as object,
  ];
  const prints = values().map(fingerprint);
  expect([values().map(fingerprint), new Set([...prints, undefined]).size]).toEqual([prints, prints.length + 1]);
  const unseen = [
    [Bag],
    [TAG],
    { [TAG]: 1 },
    new Date(),
    range(49),
    new Array(101),
    withHidden({}, "a", { get: () => expect.unreachable() }),
  ];
  expect(unseen.map(fingerprint)).toEqual(unseen.map(() => undefined));
  expect(fingerprint(new Array(100))).toBeDefined();
});

test.each<[string, unknown]>([
  ['"a\\n"', "a\n"],
  [`"${"a".repeat(98)}"`, "a".repeat(98)],
  [`"${"a".repeat(98)}…`, "a".repeat(99)],
  ["[1n, null, Bag, (anonymous), Symbol(tag)]", [1n, null, Bag, [() => 1][0], TAG]],
  ["[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, …]", range(13)],
  ["Bag(a: {b: [[…], []]}, c: 1)", bag({ a: { b: [[1], []] }, c: 1 })],
  ["[byIdentity(Bag), Vector([1]), Word, Error]", [byIdentity(new Bag()), new Vector(1), new Word(1), new Error()]],
  [
    "[Date(1970-01-01T00:00:00.000Z), /a/g, a:b, a=1, PT1S]",
    [new Date(0), /a/g, new URL("a:b"), new URLSearchParams("a=1"), new Duration("PT1S")],
  ],
  ["[Map(0), Set(1), Uint8Array(2), ArrayBuffer]", [new Map(), new Set([1]), new Uint8Array(2), new ArrayBuffer(1)]],
  ["Vector([Vector([…])])", new Vector(new Vector(1))],
])("a value prints as %s", (text, value) => expect(print(value)).toBe(text));

test("only an object that prints as its class's name is called an instance, and anything has a name", () => {
  expect([new Error(), [1]].map((value) => print(value, "an instance of "))).toEqual(["an instance of Error", "[1]"]);
  expect([nameOf(undefined), nameOf({ name: 1 }), classNameOf(Object.create(null) as object)]).toEqual([
    "(anonymous)",
    "(anonymous)",
    "Object",
  ]);
});

test("a promise of any realm is one, and a thenable is not, nor is it called", () => {
  const then = vi.fn();
  const thenables = [{ then }, Object.assign(Object.create(null) as object, { then }), evaluated("{}"), null, "then"];
  expect([evaluated("Promise.resolve()"), Promise.resolve(), ...thenables].map(isPromise)).toEqual([
    true,
    true,
    ...thenables.map(() => false),
  ]);
  expect(then).not.toHaveBeenCalled();
  class Library {}
  vi.stubGlobal("Promise", Library);
  const found = [new Library(), (async () => undefined)()].map(isPromise);
  vi.unstubAllGlobals();
  expect(found).toEqual([true, true]);
});

describe("what users are told", () => {
  const nested = (depth: number) => range(depth).reduce<unknown>((inner) => [inner], []);

  test.each<[RegExp, () => unknown]>([
    [/^byIdentity\(\) takes an object/, () => byIdentity(untyped(1))],
    [/^new ValueMap\(\) takes an iterable/, () => new ValueMap(untyped(1))],
    [/^Map\(0\) has no order\. Use primitives/, () => compareValues(1, new Map())],
    [/cyclic, or over 100 deep, has no order/, () => compareValues(nested(101), nested(101))],
    [/repeats shared parts.* has no order/, () => compareValues(holes(6e6), [])],
  ])("%s", (message, call) => expect(throwsCode("BAD_ARGUMENT", call).message).toMatch(message));

  test("compareValues orders to 100 deep, whatever the order of fields, and keys of one name by their classes", () => {
    const [First, Second] = [0, 1].map(() => class Same extends Bag {}) as [typeof Bag, typeof Bag];
    class Early extends Bag {}
    expect(compareValues(nested(100), nested(100))).toBe(0);
    expect(compareValues({ a: 1, b: 2 }, { b: 1, a: 2 })).toBe(-1);
    expect([compareValues(new First(), new Second()), compareValues(new Second(), new First())]).toEqual([-1, 1]);
    expect(compareValues(new First(), new Early())).toBe(1);
  });

  test("a ValueMap gives copies of its keys, and forgets them when they are deleted or cleared", () => {
    const map = new ValueMap<unknown, number>([
      [[1], 1],
      [null, 2],
      [1, 3],
    ]);
    const [key] = map.keys();
    expect([map.get(key), map.get(null), map.delete(1), map.delete([2]), map.delete([1]), map.has([1])]).toEqual([
      1,
      2,
      true,
      false,
      true,
      false,
    ]);
    for (const forget of [() => map.delete({ a: 1, b: 2 }), () => map.clear()]) {
      map.clear();
      map.set({ a: 1, b: 2 }, 1);
      forget();
      expect(JSON.stringify([...map.set({ b: 2, a: 1 }, 1).keys()])).toBe('[{"b":2,"a":1}]');
    }
  });
});
