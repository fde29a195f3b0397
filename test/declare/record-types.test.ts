// Packages are published with these calls in them, so they are written here as the plugin wrote them.

import { recordTypes, Registry, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { throwsCode } from "../support";

type Record = Omit<Parameters<typeof recordTypes>[1][number], "line" | "type">;

class Db {}
const Clock = token<string>("Clock");
const notYet = () => {
  throw new ReferenceError("not yet");
};

function given(record: Record, { type = "Thing", hasDefault = false } = {}) {
  class Required {
    constructor(readonly given: unknown) {}
  }
  class Defaulted {
    constructor(readonly given: unknown = "default") {}
  }
  const Subject = hasDefault ? Defaulted : Required;
  recordTypes("app.ts", [{ line: 7, type, ...record }])(Subject);
  return new Registry().register(Db).register(Clock, { useValue: "noon" }).register(Subject).get(Subject).given;
}

test.each<[string, Record, unknown]>([
  ["a class", { read: () => Db }, new Db()],
  ["a token", { read: () => Clock }, "noon"],
  ["a token that was declared apart from its type", { read: () => Clock, tokenOnly: true }, "noon"],
  ["a member of a module", { read: () => ({ inner: { Db } }), path: ["inner", "Db"] }, new Db()],
])("a recorded type is injected: %s", (_, record, expected) => expect(given(record)).toStrictEqual(expected));

describe("one that cannot be", () => {
  const NO_VALUE = /names no class or token\..* make a token and list all the parameters in deps\.$/;
  const PENDING = /is not defined yet\. Ask for the class once all modules have loaded/;
  const messageOf = (...args: Parameters<typeof given>) =>
    throwsCode("UNKNOWN_DEPENDENCY", () => given(...args)).message;

  test.each<[Record, RegExp]>([
    [{ read: () => 5 }, NO_VALUE],
    [{ read: () => Db, tokenOnly: true }, NO_VALUE],
    [{ read: () => ({}), path: ["inner", "Db"] }, NO_VALUE],
    [{ obstacle: "type-import" }, /is imported as a type only\..* remove the word "type"/],
    [{ obstacle: "nullable" }, /may be null or undefined\..* optional\(\)/],
    [{ obstacle: "hidden" }, /is hidden by another value of that name\. Rename/],
    [{ obstacle: "no-module" }, /comes from a module that was not found/],
  ])("is explained, unless its parameter has a default: %o", (record, reason) => {
    expect(messageOf(record)).toMatch(new RegExp(`At app\\.ts:7, its type Thing ${reason.source}`));
    expect(given(record, { hasDefault: true })).toBe("default");
  });

  test("is explained if no type is written", () => {
    expect(messageOf({ obstacle: "no-type" }, { type: "" })).toMatch("At app.ts:7, its type is not written. Write it");
  });

  test.each([notYet, () => undefined])("yet is an error, even with a default: %#", (read) => {
    for (const hasDefault of [false, true]) expect(messageOf({ read }, { hasDefault })).toMatch(PENDING);
  });
});
