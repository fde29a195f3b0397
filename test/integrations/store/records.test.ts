// The bytes of docs/store-format.md, one rule at a time. Through a store, the checksum hides most of these.

import { byIdentity, Key, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { keyIdentity } from "../../../src/integrations/store/format/key-identity";
import { fromCbor } from "../../../src/integrations/store/format/reader";
import * as records from "../../../src/integrations/store/format/records";
import { toCbor } from "../../../src/integrations/store/format/writer";
import { throwsCode } from "../../support";

const TOKEN = "0123456789abcdef";
const bytesOf = (hex: string) => new Uint8Array(Buffer.from(hex.replaceAll(" ", ""), "hex"));
const changed = (bytes: Uint8Array, at: number) => bytes.map((byte, index) => (index === at ? byte ^ 1 : byte));

test("a token's record has its token only while every byte is as it was", () => {
  const record = records.tokenRecord(TOKEN);
  expect([records.tokenIn(record), records.hasToken(record, TOKEN)]).toEqual([TOKEN, true]);
  for (const at of record.keys()) expect(records.tokenIn(changed(record, at))).not.toBe(TOKEN);
  for (const other of [changed(record, 3), changed(record, 18), Uint8Array.of(...record, 0), null])
    expect(records.hasToken(other, TOKEN)).toBe(false);
});

describe("the record under a value's id", () => {
  const value = (fields: object) =>
    records.valueRecord(TOKEN, { builtAt: 1, expiresAt: 2, stamps: [["id", TOKEN]], ...fields }, toCbor("data"));

  test("is a lock or a value", () => {
    const both = [records.lockRecord(TOKEN, ["other"]), value({})];
    expect(both.map(records.isValueRecord)).toEqual([false, true]);
    expect(both.map(records.parseRecord)).toEqual([
      { waitsFor: ["other"] },
      { builtAt: 1, expiresAt: 2, stamps: [["id", TOKEN]], data: "data" },
    ]);
  });

  test.each([[[2, TOKEN, []]], [{ 0: 1 }]])("is refused if it is of another format: %j", (data) => {
    expect(() => records.parseRecord(toCbor(data))).toThrow("It is not of format 1.");
  });

  test.each([
    toCbor([1, TOKEN, ["other", 5]]),
    toCbor([1, TOKEN, "other"]),
    toCbor([1, TOKEN, [], 0]),
    value({ builtAt: "1" }),
    value({ expiresAt: "2" }),
    ...[["id", 5], [5, TOKEN], "id"].map((stamp) => value({ stamps: [["id", TOKEN], stamp] })),
  ])("is refused if a part is of the wrong sort: %#", (record) => {
    expect(() => records.parseRecord(record)).toThrow("It is damaged.");
  });
});

test.each([
  ["two items", "01 01"],
  ["a text that is cut short", "82 63 6161"],
  ["bytes that are cut short", "43 00"],
  ["a count of 64 bits", "1b 0000000000000001"],
  ["an unknown simple value", "f3 0000000000000000"],
  ["another", "f8 0000000000000000"],
  ["the same, alone", "f8"],
  ["a field whose name is no text", "a1 01 01"],
  ["a date that is no number", "c1 60"],
  ["a set that is no list", "d90102 a0"],
  ["an unknown class", "d81b 82 6141 d845 42 6100"],
  ["lists that nest without end", `${"81".repeat(1100)}00`],
  ["objects that do", `${"a160".repeat(1100)}00`],
  ["sets that do", `${"d9010281".repeat(1100)}00`],
])("the reader refuses %s", (_, hex) => expect(() => fromCbor(bytesOf(hex))).toThrow("It is not well-formed."));

test("the reader takes the deepest data that the writer does", () => {
  const nested = (depth: number): unknown => (depth === 0 ? [] : [nested(depth - 1)]);
  expect(fromCbor(toCbor(nested(500)))).toEqual(nested(500));
  expect(() => toCbor(nested(501))).toThrow("nested more than 500 deep");
});

test.each(["\uFEFFa mark at the start", "\u0080", "a\uD800b", "seventeen letters", ""])(
  "the text %j comes back, from a Buffer and from a plain array",
  (text) => {
    const bytes = toCbor([text, 1]);
    expect([fromCbor(bytes), fromCbor(Buffer.from(bytes))]).toEqual([0, 1].map(() => [text, 1]));
  },
);

test("a field named __proto__ comes back as an ordinary one", () => {
  const data = JSON.parse('{ "__proto__": 1 }') as object;
  expect(Object.getOwnPropertyDescriptor(fromCbor(toCbor(data)), "__proto__")).toEqual(
    Object.getOwnPropertyDescriptor(data, "__proto__"),
  );
});

test("a date that seconds cannot hold comes back to the millisecond, and an invalid one by its name", () => {
  const times = Array.from({ length: 50 }, (_, at) => 4.45e15 + 7 * at);
  expect((fromCbor(toCbor(times.map((time) => new Date(time)))) as Date[]).map(Number)).toEqual(times);
  expect(toCbor(new Date(NaN)).slice(0, 2)).toEqual(bytesOf("d81b"));
});

test("every NaN is written alike", () => {
  const [unusual] = new Float64Array(bytesOf("01000000 0000f8ff").buffer);
  expect(toCbor(unusual)).toEqual(bytesOf("fb 7ff8000000000000"));
});

describe("the writer", () => {
  const withField = <T extends object>(object: T) => Object.assign(object, { added: 1 });

  test("refuses an added field, but does not search a very long typed array for one", () => {
    for (const list of [new Uint8Array(2), new Array<number>(65_537).fill(0)])
      expect(() => toCbor(withField(list))).toThrow("has the added field added");
    expect(fromCbor(toCbor(withField(new Uint8Array(65_537))))).toHaveLength(65_537);
  });

  test("says where a part is, and leaves a getter's own error as it is", () => {
    expect(() => toCbor(new Map([[Symbol(), 1]]))).toThrow(expect.objectContaining({ path: ".keys()" }));
    const inner = Object.defineProperty({}, "part", { enumerable: true, get: () => JSON.parse("") as unknown });
    expect(() => toCbor({ inner })).toThrow(expect.not.objectContaining({ path: expect.anything() as unknown }));
  });
});

describe("a key's identity", () => {
  class BoxKey extends Key.of(token("box")) {
    constructor(readonly part: unknown) {
      super();
    }
  }
  class Word {
    equals = () => true;
    hashCode = () => 1;
  }
  const identityOf = (part: unknown) => keyIdentity(new BoxKey(part), undefined);
  const refusalOf = (identify: () => unknown) => throwsCode("BAD_KEY", identify).message;

  test("is the same for 0 and -0", () => expect(identityOf(-0)).toBe(identityOf(0)));

  test.each([
    [new Word(), "an object with equals()"],
    [Word, "Word"],
    [Symbol("mark"), "Symbol(mark)"],
    [{ [Symbol("mark")]: 1 }, "Symbol(mark)"],
    [byIdentity([]), "byIdentity"],
  ])("is refused for a part that means nothing elsewhere: %#", (part, named) => {
    const message = refusalOf(() => identityOf(part));
    expect(message).toMatch(`cannot be stored: it is or holds ${named}`);
    expect(message).toMatch("which means nothing in another process");
  });

  test("is refused for a key that has its own equals", () => {
    const key = new (class extends BoxKey {
      equals() {
        return true;
      }
      hashCode() {
        return 1;
      }
    })(1);
    expect(refusalOf(() => keyIdentity(key, undefined))).toMatch("holds an object with equals()");
  });

  test("takes one class of a name as often as it comes, and refuses a second", () => {
    const [First, Second] = [0, 1].map(() => class Twin extends BoxKey {}) as [typeof BoxKey, typeof BoxKey];
    expect(identityOf(new First(1))).toBe(identityOf(new First(1)));
    expect(refusalOf(() => identityOf(new Second(1)))).toMatch("one of two classes that are both called Twin");
  });

  test("is refused if id gives nothing, gives a cycle, or throws", () => {
    const by = (id: () => unknown) => refusalOf(() => keyIdentity(new BoxKey(1), id));
    const cycle: unknown[] = [];
    cycle.push(cycle);
    expect(by(() => undefined)).toMatch("it is given nothing by id()");
    expect(by(() => cycle)).toMatch(/cycl/);
    expect(by(() => JSON.parse(""))).not.toMatch("Give stored() an id");
  });
});
