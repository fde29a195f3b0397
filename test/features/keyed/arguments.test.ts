// A key function's arguments: how they are counted, compared, copied and shown.

import { inspect } from "node:util";
import fc from "fast-check";
import { Vector3 } from "three";
import { byIdentity, compareBy, compareValues, getter, Key, keyed, Registry, token, ValueMap } from "typeslot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { reactive } from "vue";
import { thrice, throwsCode, untyped } from "../../support";

compareBy(Vector3, (vector) => vector.toArray());

const newEcho = (options = {}) => keyed("echo", (...args: unknown[]) => args, options);

test("any number count, whatever create declares, and trailing undefineds do not", () => {
  const none = keyed("none", untyped(() => ({})) as (...args: unknown[]) => object);
  const r = new Registry();
  const lists = [
    [],
    [1],
    [undefined, 1],
    [1, 2],
    [1, undefined, 2],
    [1, 2, 3],
    [1, 2, 3, 4],
    [1, 2, 3, 4, 5],
    [null],
    ["1"],
  ];
  const values = lists.map((args) => r.get(none(...args)));
  expect(new Set(values).size).toBe(lists.length);
  for (const count of [1, 2, 5]) {
    const padded = lists.map((args) => none(...args, ...new Array<undefined>(count).fill(undefined)));
    expect(padded.map((key, at) => r.get(key) === values[at])).not.toContain(false);
    expect(padded.map(({ args }) => args)).toStrictEqual(lists);
  }
});

test("two lists are one key exactly when a key class with that field says so, by a key or a getter", () => {
  class ListKey extends Key.of(token<object>("value")) {
    constructor(readonly args: unknown[]) {
      super();
    }
    create() {
      return {};
    }
  }
  const shared = {};
  const atom = fc.constantFrom<() => unknown>(
    ...[0, -0, 1, NaN, 1n, "1", "", "long".repeat(5000), true, null, undefined, Symbol.iterator, Map].map(
      (it) => () => it,
    ),
    () => new Date(1),
    () => new Set([1, 2]),
    () => new Set([2, 1]),
    () => ({ a: 1, b: -0 }),
    () => ({ b: 0, a: 1 }),
    () => [1],
    () => [[NaN]],
    () => new Uint8Array([1]),
    () => new Vector3(1, 2, 3),
    () => byIdentity(shared),
    () => new ListKey([1]),
  );
  const lists = fc.array(fc.oneof(fc.array(atom, { maxLength: 2 }), fc.array(atom, { maxLength: 5 })), {
    minLength: 30,
  });
  const law = (drawn: (() => unknown)[][]) => {
    const [value, r] = [keyed("value", (..._args: unknown[]) => ({})), new Registry()];
    const get = r.get(getter(value));
    const sharing = (find: (args: unknown[]) => object) => {
      const found = drawn.map((makers) => find(makers.map((make) => make())));
      return found.map((each) => found.indexOf(each));
    };
    const trimmed = (args: unknown[]) => args.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1);
    const expected = sharing((args) => r.get(new ListKey(trimmed(args))));
    expect(sharing((args) => r.get(value(...args)))).toEqual(expected);
    expect(sharing((args) => get(...args))).toEqual(expected);
    expect(r.stats(value).size).toBe(new Set(expected).size);
    for (const [key, cached] of r.entries(value))
      expect([r.peek(key), get(...key.args)].every((it) => it === cached)).toBe(true);
  };
  // Three arguments that look like those of map() are refused.
  const notMapped = (makers: (() => unknown)[]) => makers.length !== 3 || typeof makers[2]!() !== "object";
  fc.assert(
    fc.property(
      lists.map((drawn) => drawn.filter(notMapped)),
      law,
    ),
    { seed: 9, numRuns: 150 },
  );
});

test("lists are told apart when their hashes collide, also if one is the start of another", () => {
  const multiply = vi.spyOn(Math, "imul").mockReturnValue(0);
  onTestFinished(() => multiply.mockRestore());
  const lists = [[], [1], [1, 2], [1, 2, 3], [1, 2, 3, 4], [1, 2, 3, 4, 5], [[1]], [[1], 2], [[1, 2]], [{}], [{}, {}]];
  for (const order of [lists, [...lists].reverse()]) {
    const [echo, r] = [newEcho(), new Registry()];
    const get = r.get(getter(echo));
    for (const args of [...order, ...order]) expect([r.get(echo(...args)), get(...args)]).toEqual([args, args]);
  }
  expect(multiply).toHaveBeenCalled();
});

test("what cannot be compared is BAD_KEY at the get, unless the key function is transient", () => {
  class Socket {}
  const [socket, r] = [new Socket(), new Registry()];
  const cyclic: unknown[] = [];
  cyclic.push(cyclic);
  const throwing = {
    get part() {
      throw new Error("planned");
    },
  };
  const [echo, transient] = [newEcho(), newEcho({ lifetime: "transient" })];
  r.get(echo(1));
  for (const arg of [socket, cyclic, throwing]) {
    throwsCode("BAD_KEY", () => r.get(echo(arg)));
    throwsCode("BAD_KEY", () => r.get(getter(echo))(arg));
    expect(r.get(transient(arg))[0]).toBe(arg);
  }
  const plain = { a: 1 };
  expect([r.get(transient(plain))[0] === plain, r.stats(echo).size]).toEqual([true, 1]);
});

describe("a key cannot be changed", () => {
  test("through args", () => {
    const key = newEcho()(1, 2);
    expect(() => Object.assign(key, { args: [3] })).toThrow(TypeError);
    expect(() => Object.assign(key.args, [3])).toThrow(TypeError);
    expect(key.args).toEqual([1, 2]);
  });

  const objects: [string, () => object, (it: never) => unknown][] = [
    ["an object", () => ({ list: [1] }), (it: { list: number[] }) => it.list.push(2)],
    ["Vue's state", () => reactive({ list: [1] }), (it: { list: number[] }) => it.list.push(2)],
    ["a map", () => new Map([[1, 1]]), (it: Map<number, number>) => it.clear()],
    ["a date", () => new Date(1), (it: Date) => it.setTime(2)],
    ["a vector", () => new Vector3(1), (it: Vector3) => it.setX(2)],
  ];

  test.each(objects)("through %s that the caller, a reader or create has", (_name, make, change) => {
    const r = new Registry();
    const changing = keyed("changing", (it: object) => (change(untyped(it)), {}));
    const given = make();
    const key = changing(given);
    change(untyped(given));
    change(untyped(key.args[0]));
    expect(key.args).toEqual([make()]);
    const value = r.get(key);
    change(untyped(r.entries(changing)[0]![0].args[0]));
    const untouched = make();
    expect([r.get(changing(make())), r.get(key), r.get(getter(changing))(untouched)].every((it) => it === value)).toBe(
      true,
    );
    r.invalidate(changing);
    r.get(getter(changing))(untouched);
    expect([untouched, r.peek(changing(given))]).toEqual([make(), undefined]);
  });
});

test("a transient is built from what its key says, though the caller's objects have changed since", () => {
  const [echo, r] = [newEcho({ lifetime: "transient" }), new Registry()];
  const [plain, vector] = [{ x: 0, self: {} }, new Vector3()];
  const keys = [1, 2].flatMap((x) => [echo(Object.assign(plain, { x })), echo(vector.setX(x))]);
  const given = () => keys.map((key) => r.get(key)[0] as { x: number });
  expect(given().map((it) => [it.x, it === plain || it === vector])).toEqual([
    [1, false],
    [1, false],
    [2, true],
    [2, true],
  ]);
  plain.self = plain;
  expect(given()[2]).toEqual({ x: 2, self: {} });
});

test("a key prints as a call", () => {
  expect([String(newEcho()(2)), inspect(newEcho()({ a: 1 }))]).toEqual(["echo(2)", "echo({a: 1})"]);
  const inner = keyed("inner", (_id: number) => 1);
  const failing = keyed("failing", (..._args: unknown[]) => untyped("text"), { model: Date });
  const nameOf = (...args: unknown[]) =>
    throwsCode("TYPE_MISMATCH", () => new Registry().get(failing(...args))).path[0];
  expect([nameOf(), nameOf(2, undefined), nameOf("a", [1], { b: null }, inner(3))]).toEqual([
    "failing()",
    "failing(2)",
    'failing("a", [1], {b: null}, inner(3))',
  ]);
});

test("keys are values in a test's toEqual, a ValueMap, compareValues and another key", () => {
  const [echo, other, r] = [newEcho(), newEcho(), new Registry()];
  for (const [one, two] of [
    [1, 2],
    [{ a: 1 }, { a: 2 }],
  ]) {
    expect(echo(one)).toEqual(echo(one));
    expect(echo(one)).not.toEqual(echo(two));
    const map = new ValueMap<unknown, string>([[echo(one), "found"]]);
    expect([map.get(echo(one)), map.get(echo(two)), map.get(other(one))]).toEqual(["found", undefined, undefined]);
    expect(Math.sign(compareValues(echo(one), echo(two)))).toBe(-1);
    const [copy] = r.get(other(echo(one))) as [Key];
    expect([r.get(copy), r.get(other(echo(one))) === r.get(other(echo(two)))]).toEqual([[one], false]);
  }
  expect(r.get(reactive({ key: echo(1) }).key)).toBe(r.get(echo(1)));
});

describe("passed straight to map", () => {
  const user = keyed("user", (id: string) => id);

  test("it is refused, with the arrow to write, and so is its getter", () => {
    const get = new Registry().get(getter(user));
    thrice(() => get("a"));
    expect(throwsCode("BAD_ARGUMENT", () => ["a"].map(user)).message).toContain("items.map((item) => user(item))");
    expect(throwsCode("BAD_ARGUMENT", () => ["a"].map(get)).message).toContain("items.map((item) => get(item))");
    for (const items of [new Set(["a"]), new Map([[{}, "a"]])]) throwsCode("BAD_ARGUMENT", () => items.forEach(get));
    throwsCode("BAD_ARGUMENT", () => [NaN].forEach(untyped(user)));
    throwsCode("BAD_ARGUMENT", () => new Uint8Array(1).forEach(untyped(user)));
    expect(["a"].map((id) => get(id))).toEqual(["a"]);
  });

  test("unless create requires three arguments after its deps", () => {
    const r = new Registry();
    const three = keyed("three", (item: string, index: number, list: string[]) => `${item}${index}${list.length}`);
    expect([r.get(["a"].map(three)[0]!), ...["a"].map(r.get(getter(three)))]).toEqual(["a01", "a01"]);
    const two = keyed("two", (_registry, item: string, _index: number) => item, { deps: [Registry] });
    throwsCode("BAD_ARGUMENT", () => ["a"].map(two));
  });

  test("other lists of three are keys", () => {
    const [echo, r] = [newEcho(), new Registry()];
    const lists = [
      ["a", 1, ["a"]],
      [undefined, 5, ["a"]],
      ["a", 0, "a"],
      ["a", 0, null],
      ["a", 0, new Set(["a"])],
      [undefined, 0, new Map()],
    ];
    expect(lists.map((args) => r.get(echo(...args)))).toEqual(lists);
  });
});

describe("a key of one string", () => {
  class UrlKey extends Key.of(token<object>("page")) {
    constructor(readonly url: unknown) {
      super();
    }
    create() {
      return {};
    }
  }
  const page = keyed("page", (_url: unknown) => ({}));
  const kinds: [string, (url: unknown) => Key<object>, typeof UrlKey][] = [
    ["a key class", (url) => new UrlKey(url), UrlKey],
    ["a key function", page, untyped(page)],
  ];

  test.each(kinds)(
    "of %s is found, listed and dropped, whatever its length, beside other keys",
    (_name, keyOf, slot) => {
      const r = new Registry();
      const urls = [
        "",
        "1",
        1,
        ["1"],
        ...[16_383, 16_384].flatMap((length) => ["a", "b"].map((end) => end.padStart(length))),
      ];
      const values = urls.map((url) => r.get(keyOf(url)));
      expect([new Set(values).size, r.entries(slot).length]).toEqual([urls.length, urls.length]);
      urls.forEach((url, at) => {
        expect(r.get(keyOf(url))).toBe(values[at]);
        r.invalidate(keyOf(url));
        expect([r.peek(keyOf(url)), r.stats(slot).size]).toEqual([undefined, urls.length - at - 1]);
      });
    },
  );

  test.each([0, 1])("equals one that also has a hidden field, whichever came first: %i", (first) => {
    const r = new Registry();
    const keys = [new UrlKey("a"), Object.defineProperty(new UrlKey("a"), "secret", { value: 1 })];
    r.get(new UrlKey("sets the shape"));
    const value = r.get(keys[first]!);
    expect(r.get(keys[1 - first]!)).toBe(value);
    r.invalidate(keys[1 - first]!);
    expect(keys.map((key) => r.peek(key))).toEqual([undefined, undefined]);
  });
});
