// What is stored comes back as it went in, in this release and every later one.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { crc32 } from "node:zlib";
import { decode, encode, Tag } from "cbor-x";
import fc from "fast-check";
import { Temporal } from "temporal-polyfill";
import { Vector3 } from "three";
import { byIdentity, compareBy, Key, keyed, token, ValueMap, type Registry } from "typeslot";
import { stored } from "typeslot/store";
import { describe, expect, test } from "vitest";
import { newDisk } from "./support";
import { rejectsCode, untyped } from "../../support";

class BoxKey extends Key.of(token("box")) {
  constructor(readonly id: unknown) {
    super();
  }
}
class Inner extends Key.of(token("inner")) {
  readonly n = 1;
}
compareBy(Vector3, (vector) => vector.toArray());

const boxes = (registry: Registry, create: (key: BoxKey) => unknown) =>
  registry.registerGenerator(BoxKey, { create, max: 1, store: stored({ name: "box" }) });
// It shows classes, -0 and invalid dates, of which a deep comparison misses one or another.
const spelled = (value: unknown) => inspect(value, { depth: null, maxArrayLength: null });
const unbuilt = () => "built";
const valueIn = (records: Map<string, Uint8Array>) => [...records].find(([id]) => id.endsWith(":1"))!;

const EVERY_KIND = {
  primitives: [
    undefined,
    null,
    true,
    0,
    -0,
    -25,
    2 ** 32,
    0.1,
    NaN,
    -Infinity,
    2n ** 70n,
    -1n,
    "",
    "\ufeffé😀",
    "\ud800",
  ],
  dates: [new Date(1e12 + 1), new Date(NaN), new Date(8.64e15 - 1)],
  collections: [
    new Map<unknown, unknown>([[{}, new Set([1, [2]])]]),
    Object.create(null),
    JSON.parse('{"__proto__":1}'),
  ] as unknown[],
  bytes: [Buffer.from([1]), Uint8Array.of(2), Float32Array.of(1, 2, 3).subarray(1), BigInt64Array.of(-1n)],
};
const EVERY_KEY = [
  "plain",
  { b: [1, 2n, NaN, undefined], a: new Set(["y", "x"]), c: new Map([[new Date(5), /a/g]]) },
  [new URL("file:///a"), new URLSearchParams("a=1"), Float32Array.of(0.5), Uint8Array.of(1).buffer],
  [new Inner(), new Vector3(1, 2, 3), Temporal.PlainDate.from("2030-01-01")],
];

// Never change this file: it is what a user's store holds.
test("the records and key identities of format 1 are still read", async () => {
  const disk = newDisk();
  const records = JSON.parse(readFileSync("test/integrations/store/format-1.json", "utf8")) as Record<string, string>;
  for (const [id, hex] of Object.entries(records)) await disk.write(id, Buffer.from(hex, "hex"));
  const registry = boxes(disk.join(), unbuilt);
  for (const id of EVERY_KEY)
    expect(spelled(await registry.getAsync(new BoxKey(id)))).toBe(spelled(id === "plain" ? EVERY_KIND : "found"));
});

test("a record is standard CBOR with a standard check, and a key's identity a standard digest", async () => {
  const data = {
    when: new Date(5),
    big: 2n ** 70n,
    list: new Set([1.5]),
    map: new Map([[1, 2]]),
    mesh: Float32Array.of(1),
  };
  for (const id of ["", "x".repeat(49), "x".repeat(50), "é".repeat(300)]) {
    const disk = newDisk();
    await boxes(disk.join(), () => data).getAsync(new BoxKey(id));
    const [valueId, bytes] = valueIn(disk.records());
    const items = decode(bytes) as unknown[];
    expect([items[0], items[5], items[6]]).toEqual([1, data, crc32(bytes.subarray(0, -4))]);
    expect(valueId).toBe(
      `box:${createHash("sha256")
        .update(encode(["id", id]))
        .digest("base64url")}:1`,
    );
  }
});

test("a digest follows the recipe in docs/store-format.md", async () => {
  const digestOf = (form: unknown) => createHash("sha256").update(encode(form)).digest("base64url");
  const missing = Array<string>(5).fill("undefined").join();
  const forms: [unknown, unknown][] = [
    [
      [-0, 2 ** 32, 1 - 2 ** 32, 0.1, undefined, null],
      ["Array", [0, 2 ** 32, 1 - 2 ** 32, 0.1, undefined, null]],
    ],
    [{ b: true, B: {} }, ["plain", null, "B", ["plain", null], "b", true]],
    [Object.defineProperties({}, { hidden: { get: () => 1 }, left: { value: 2 } }), ["plain", null, ["hidden"], 1]],
    [new Inner(), ["key", "Inner", "n", 1]],
    [new BoxKey(1), ["key", ":box", "id", 1]],
    [Buffer.of(1, 2), ["typedArray", ["Uint8Array", null, 1, 2]]],
    [Uint8Array.of(1).buffer, ["ArrayBuffer", new Tag(Buffer.of(1), 64)]],
    [new Date(5), ["Date", 5]],
    [new Set(["x", "y"]), ["Set", [digestOf("x"), digestOf("y")].sort()]],
    [new Map([[1, 2]]), ["Map", [digestOf(["Array", [1, 2]])]]],
    [/a/g, ["RegExp", "/a/g"]],
    [new URL("file:///a"), ["URL", "file:///a"]],
    [new URLSearchParams("a=1"), ["URLSearchParams", "a=1"]],
    [Temporal.PlainDate.from("2030-01-01"), ["Temporal", `Temporal.PlainDate,2030-01-01,${missing}`]],
    [new Vector3(1, 2, 3), ["compared", ["Vector3", ["Array", [1, 2, 3]]]]],
    [0n, new Tag(Buffer.of(0), 2)],
    [-257n, new Tag(Buffer.of(1, 0), 3)],
  ];
  const disk = newDisk();
  const registry = boxes(disk.join(), unbuilt);
  for (const [id, form] of forms) {
    await registry.getAsync(new BoxKey(id));
    expect(disk.records().has(`box:${digestOf(["id", form])}`), spelled(id)).toBe(true);
  }
  const tile = keyed("tile", (zoom: number, style: string) => `${style}${zoom}`, { store: stored({ name: "tile" }) });
  await registry.getAsync(tile(3, "dark"));
  const printed = /\/\/ => (.*)/.exec(readFileSync("docs/store-format.md", "utf8"))?.[1];
  expect(disk.records().has(`tile:${printed}`)).toBe(true);
});

const anything = (withTypedArray: boolean) =>
  fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withTypedArray,
    stringUnit: "binary",
    maxDepth: 3,
    maxKeys: 4,
  });

test("any plain data comes back as it went in", async () => {
  const values = [EVERY_KIND, ...fc.sample(anything(true), { seed: 2, numRuns: 300 })];
  const disk = newDisk();
  const [writer, reader] = [boxes(disk.join(), ({ id }) => values[id as number]), boxes(disk.join(), unbuilt)];
  const getAll = (registry: Registry) => Promise.all(values.map((_, id) => registry.getAsync(new BoxKey(id))));
  await getAll(writer);
  expect((await getAll(reader)).map(spelled)).toEqual(values.map(spelled));
});

test("keys share an identity exactly if they are equal", async () => {
  const small = fc.letrec((tie) => ({
    part: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom<unknown>(
        0,
        -0,
        1,
        1n,
        "1",
        "a",
        NaN,
        null,
        undefined,
        new Date(1),
        Uint8Array.of(1),
        Int8Array.of(1),
      ),
      fc
        .array(tie("part"), { maxLength: 2 })
        .chain((items) => fc.constantFrom<unknown>(items, new Set(items), new Map(items.map((item) => [item, 1])))),
      fc.dictionary(fc.constantFrom("a", "b"), tie("part")),
    ),
  })).part;
  const ids = fc.sample(small, { seed: 3, numRuns: 600 });
  const firsts = new ValueMap<unknown, number>();
  const registry = boxes(newDisk().join(), ({ id }) => firsts.size + Number(firsts.has(id)) / 2);
  for (const id of ids) {
    const value = await registry.getAsync(new BoxKey(id));
    expect(value).toBe(firsts.getOrInsert(id, firsts.size));
  }
  expect(registry.stats(BoxKey).loads).toBeGreaterThan(200);
});

test("a key inside a key goes by its stored name, so its class may be renamed", async () => {
  const disk = newDisk();
  const getIn = (type: typeof Inner, value: string) =>
    boxes(disk.join(), () => value)
      .registerGenerator(type, { create: unbuilt, store: stored({ name: "inner" }) })
      .getAsync(new BoxKey(new type()));
  await getIn(class Before extends Inner {}, "first");
  expect(await getIn(class After extends Inner {}, "second")).toBe("first");
});

test("long texts and lists come back whole", async () => {
  const disk = newDisk();
  const value = [300, 70_000].map((length) => ["é".repeat(length), Array.from({ length }, (_, at) => at)]);
  await boxes(disk.join(), () => value).getAsync(new BoxKey(1));
  expect(await boxes(disk.join(), unbuilt).getAsync(new BoxKey(1))).toEqual(value);
});

describe("what means nothing elsewhere is refused", () => {
  const cyclic: unknown[] = [];
  cyclic.push(cyclic);
  let doubling: unknown = [];
  for (let level = 0; level < 40; level++) doubling = [doubling, doubling];

  test.each<[unknown, RegExp]>(
    [
      [{ shapes: [1, new Vector3()] }, /value\.shapes\.1 is an instance of Vector3/],
      [new Map([[1, /a/]]), /value\.values\(\) is an instance of RegExp/],
      [[String], /value\.0 is a function/],
      [{ [Symbol("tag")]: 1 }, /hidden field Symbol\(tag\)/],
      [Object.assign([1], { unit: "m" }), /added field unit/],
      [new Array(2), /holes/],
      [new (class Pixels extends Uint8Array {})(), /Pixels/],
      [cyclic, /cyclic/],
      [{ doubling }, /shared parts/],
    ].map(([value, message]) => [() => value, message as RegExp]),
  )("in a value, with its path (%#)", async (create, message) => {
    const error = await rejectsCode(
      "BAD_ARGUMENT",
      boxes(newDisk().join(), create as () => unknown).getAsync(new BoxKey(1)),
    );
    expect(error.message).toMatch(message);
  });

  const namesake = () => new (class Twin extends Inner {})();
  test.each(
    [Symbol("a"), byIdentity({}), String, { equals: () => true, hashCode: () => 1 }, [namesake(), namesake()]].map(
      (id) => ({ id }),
    ),
  )("in a key, until it has an id (%#)", async ({ id }) => {
    const registry = boxes(newDisk().join(), unbuilt);
    expect((await rejectsCode("BAD_KEY", registry.getAsync(new BoxKey(id)))).message).toMatch(/id\(key\)/);
    registry.replace(BoxKey, { create: unbuilt, store: stored({ name: "box", id: () => "the one" }) });
    expect(await registry.getAsync(new BoxKey(id))).toBe("built");
  });

  test.each<() => unknown>([() => undefined, () => JSON.parse("{") as unknown, () => ({ [Symbol("tag")]: 1 })])(
    "in what id gives: %s",
    async (id) => {
      const registry = newDisk().join();
      registry.registerGenerator(BoxKey, { create: unbuilt, store: stored({ name: "box", id: untyped(id) }) });
      await rejectsCode("BAD_KEY", registry.getAsync(new BoxKey(1)));
    },
  );
});

test("any bytes give a value or a miss", async () => {
  const disk = newDisk();
  const registry = boxes(disk.join(), () => EVERY_KIND);
  const key = new BoxKey(1);
  await registry.getAsync(key);
  const [id, whole] = valueIn(disk.records());
  const edit = fc.tuple(
    fc.nat(whole.length - 1),
    fc.oneof(fc.nat(255), fc.constantFrom(0x9a, 0xba, 0x5a, 0x7a, 0xd8, 0xff)),
  );
  const edited = fc
    .array(edit, { minLength: 1, maxLength: 4 })
    .map((edits) => edits.reduce((bytes, [at, byte]) => bytes.with(at, byte), whole));
  const hostile = [0x81, 0xc1, 0xa1]
    .map((byte) => new Uint8Array(100_000).fill(byte))
    .concat(Uint8Array.of(0x9a, 255, 255, 255, 255));
  const samples = fc.sample(
    fc.oneof(
      edited,
      edited,
      fc.uint8Array(),
      fc.nat(whole.length).map((end) => whole.slice(0, end)),
    ),
    { seed: 4, numRuns: Number(process.env.MODEL_RUNS ?? 600) },
  );
  for (const bytes of [...hostile, ...samples]) {
    registry.set(new BoxKey("evicts the other"), 0);
    await disk.write(id, bytes);
    expect(spelled(await registry.getAsync(key))).toBe(spelled(EVERY_KIND));
  }
  expect(disk.errors.length).toBeGreaterThan(samples.length * 0.9);
});
