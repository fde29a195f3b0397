import fc from "fast-check";
import { runInNewContext } from "node:vm";
import { byIdentity, compareValues, Key, token, ValueMap } from "typeslot";
import { describe, expect, test } from "vitest";
import { throwsCode, untyped } from "../support";

class Point extends Key.of(token("point")) {
  constructor(readonly x: unknown) {
    super();
  }
}
class Spot extends Point {}
class Word extends Point {
  equals(other: Word) {
    return String(this.x).toLowerCase() === String(other.x).toLowerCase();
  }
  hashCode() {
    return String(this.x).length;
  }
}

describe("ValueMap", () => {
  const [symbol, twinSymbol, object] = [Symbol("s"), Symbol("s"), {}];
  const distinct = (): unknown[] => [
    ...[undefined, null, true, false, 0, 1, 1.5, 2 ** 40, NaN, 1n, "1", "", "null", symbol, twinSymbol],
    ...[Symbol.for("s"), Point, Spot, byIdentity(object), byIdentity(Point)],
    ...[[], [undefined], [1, 2], [2, 1], [[1], 2], ["1,2"], {}, { a: 1 }, { b: 1 }, { a: undefined }, { 0: 1, 1: 2 }],
    ...[{ [symbol]: 1 }, { [twinSymbol]: 1 }, JSON.parse('{"__proto__": 1}') as unknown],
    ...[new Date(0), new Date(1), new Date(NaN), /a/, /a/g, /b/, new URL("a:b"), new URL("a:c"), "a:b"],
    ...[new Uint8Array([1, 2]), new Int8Array([1, 2]), new Uint8Array([1]), new Float64Array([NaN])],
    ...[new Set(), new Map(), new Set([1, 2]), new Set([[1, 2]]), new Map([[1, 2]]), new Map([[2, 1]])],
    ...[
      new Set([[1], [1], [2]]),
      new Set([[1], [2], [2]]),
      new Point(1),
      new Spot(1),
      { x: 1 },
      new Word("a"),
      new Word("b"),
    ],
  ];

  test("tells apart what differs, and finds what is equal", () => {
    for (const wrap of [(value: unknown) => value, (value: unknown) => [{ value }]]) {
      const map = new ValueMap(distinct().map((key, index) => [wrap(key), index]));
      expect(distinct().map((key) => map.get(wrap(key)))).toEqual(distinct().map((_, index) => index));
      expect([...map.keys()].every((key) => map.has(key))).toBe(true);
    }
  });

  test("tells apart what differs even when every hash collides", () => {
    // The two hashes of a swapped pair of equatables are the same, so only the comparison can tell.
    const tag = (id: number) => ({ id, equals: (other: { id: number }) => other.id === id, hashCode: () => 0 });
    const shapes = [
      (v: unknown) => [v],
      (v: unknown) => ({ v }),
      (v: unknown) => new Set([v]),
      (v: unknown) => new Map([[v, v]]),
    ];
    for (const shape of shapes) {
      const map = new ValueMap([1, 2, 3].map((id) => [shape(tag(id)), id]));
      map.delete(shape(tag(1)));
      expect([1, 2, 3].map((id) => map.get(shape(tag(id))))).toEqual([undefined, 2, 3]);
    }
  });

  test.each([
    ["fields in another order", { a: 1, b: 2 }, { b: 2, a: 1 }],
    ["zeros", [0], [-0]],
    ["sets in another order", new Set([[1], [2]]), new Set([[2], [1]])],
    ["maps in another order", new Map(Object.entries({ a: 1, b: 2 })), new Map(Object.entries({ b: 2, a: 1 }))],
    ["a Buffer and its bytes", Buffer.from([1]), new Uint8Array([1])],
    ["no prototype", Object.create(null), {}],
    ["by equals", new Word("a"), new Word("A")],
    ["another realm", runInNewContext("[{ a: new Date(1) }, new Set([/a/])]"), [{ a: new Date(1) }, new Set([/a/])]],
  ])("equal: %s", (_name, a: unknown, b: unknown) => {
    expect(new ValueMap([[a, "found"]]).get(b)).toBe("found");
  });

  test("keeps a copy of every kind of key", () => {
    const make = () => ({ date: new Date(0), bytes: Buffer.from([1]), set: new Set([[1]]), url: new URL("a:b") });
    const key = make();
    const map = new ValueMap([[key, 1]]);
    for (const changed of [key, ...map.keys(), [...map][0]![0]]) {
      changed.date.setTime(1);
      changed.bytes[0] = 2;
      changed.set.forEach((member) => member.push(2));
      changed.url.hash = "c";
    }
    expect([map.get(make()), map.has(key)]).toEqual([1, false]);
  });

  test("behaves as a Map keyed by the key's text does", () => {
    const key = fc.oneof(fc.nat(60), fc.array(fc.nat(12), { maxLength: 2 }));
    const steps = fc.array(fc.tuple(fc.boolean(), key, fc.nat()), { size: "large", maxLength: 400 });
    fc.assert(
      fc.property(steps, (list) => {
        const map = new ValueMap<unknown, number>();
        const model = new Map<string, number>();
        for (const [sets, id, value] of [...list, ...list.slice(3).map(([, id]) => [false, id, 0] as const)]) {
          const text = JSON.stringify(id);
          if (sets) expect(map.set(id, value).size).toBe(model.set(text, value).size);
          else expect(map.delete(id)).toBe(model.delete(text));
        }
        expect([...map].map(([id, value]) => [JSON.stringify(id), value])).toEqual([...model]);
      }),
      { seed: 1, numRuns: 50 },
    );
  });

  test("has the rest of a Map's methods", () => {
    const map = new ValueMap<number[], string>();
    expect([map.getOrInsert([1], "a"), map.getOrInsertComputed([1], () => "b")]).toEqual(["a", "a"]);
    const seen: unknown[] = [];
    map.forEach((...args) => seen.push(args));
    expect(seen).toEqual([["a", [1], map]]);
    map.clear();
    expect([map.size, map.has([1])]).toEqual([0, false]);
    throwsCode("BAD_KEY", () => map.set(untyped(new Error()), "c"));
    throwsCode("BAD_ARGUMENT", () => new ValueMap(untyped({ a: 1 })));
  });
});

describe("compareValues", () => {
  test("orders by kind, then by value", () => {
    const ordered = [
      ...[undefined, null, false, true, -Infinity, -1n, 0.5, 1, 1n, 2, 10n ** 30n, Infinity, NaN, "", "10", "9", "a"],
      ...[new Date(0), new Date(5), new Date(NaN), [], [1], [1, "x"], [2], {}, { a: 1 }, { a: 2 }, { b: 0 }],
      ...[new Point(1), new Point(2), new Spot(0), new Word("a"), new Word("b")],
    ];
    ordered.forEach((a, i) =>
      ordered.forEach((b, j) => expect(compareValues(a, b), `${i}, ${j}`).toBe(Math.sign(i - j))),
    );
    expect(compareValues(new Word("a"), new Word("A"))).toBe(0);
  });

  test("is a total order, whose ties are exactly the equal keys", () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(undefined, null, true, 0, -0, 1, 1n, NaN, "a", new Date(1)),
        fc.array(tie("value"), { maxLength: 2 }),
        fc.dictionary(fc.constantFrom("a", "b"), tie("value")),
      ),
    }));
    fc.assert(
      fc.property(value, value, value, (a, b, c) => {
        expect(compareValues(a, b) + compareValues(b, a)).toBe(0);
        expect(compareValues(a, b) === 0).toBe(new ValueMap([[a, 1]]).has(b));
        if (compareValues(a, b) <= 0 && compareValues(b, c) <= 0) expect(compareValues(a, c)).toBeLessThanOrEqual(0);
      }),
      { seed: 2, numRuns: 3000 },
    );
  });

  test("refuses what has no order", () => {
    const cyclic: unknown[] = [];
    cyclic.push(cyclic);
    for (const value of [Symbol(), () => 1, new Map(), [new Error()], cyclic]) {
      throwsCode("BAD_ARGUMENT", () => compareValues(value, value));
    }
  });
});
