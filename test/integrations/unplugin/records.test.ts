// What is recorded for a parameter, from its own file alone.

import { resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { findingIn, HIDDEN, NO_VALUE, obstacle, read, SERVICE, subject, transformed, TYPE_IMPORT } from "./records";

const DB = read("Db");

/** `$` stands for the class. The file also has a class `Db`. */
const findingFor = (type: string, around = "$") =>
  findingIn(`${SERVICE} class Db {} ${around.replace("$", subject(type))}`);

describe("a class's name", () => {
  test.each([
    "function f(Db) { $ }",
    "function f(...Db) { $ }",
    "function f({ a, ...Db }) { $ }",
    "(function (Db) { $ })",
    "(function Db() { $ })",
    "class Outer { constructor(private Db) { $ } }",
    "class Outer { static { { var Db; } $ } }",
    "function f() { function Db() {} $ }",
    "function f() { switch (1) { case 1: var Db; } $ }",
    "function f() { try {} catch { var Db; } $ }",
    "for (const Db in {}) { $ }",
    "namespace Space { const Db = 1; $ }",
  ])("is hidden by a value in %s", async (around) => expect(await findingFor("Db", around)).toBe(HIDDEN));

  test.each([
    "function f<Db>() { $ }",
    "function f() { enum Db { One } $ }",
    "function f() { interface Db {} function Db() { $ } }",
    "export namespace Twice { export interface Db {} } export namespace Twice { $ }",
    "namespace Outer { namespace Twice { export interface Db {} } namespace Twice { $ } }",
  ])("means another type in %s", async (around) => expect(await findingFor("Db", around)).toBe(NO_VALUE));

  test.each([
    "namespace One { export interface Db {} } namespace Other { $ } export {};",
    'declare module "a" { export interface Db {} } declare module "b"; namespace Space { $ }',
    "function f() { function g() { var Db; } class Other { static { var Db; } } $ }",
    "function f() { const { ...rest } = {}, [, second] = []; $ }",
    "export default class {} $",
    "export default function () { $ }",
  ])("is not touched by %s", async (around) => expect(await findingFor("Db", around)).toBe(DB));
});

const SPACE = "namespace Space { export class Inner {} }";

test.each([
  ["Db | undefined", "$", obstacle("nullable")],
  ["Db | (null)", "$", obstacle("nullable")],
  ["null | undefined", "$", NO_VALUE],
  ["string | null", "$", NO_VALUE],
  ["Db | Date", "$", NO_VALUE],
  ["1 extends 2 ? Db : never", "$", DB],
  ["Main", "export default class Main {} $", read("Main")],
  ["Colour.Red", "enum Colour { Red } $", NO_VALUE],
  ["Host", "declare class Host {} $", read("globalThis", "Host")],
  ["Host", "interface Host {} declare const Host: new () => Host; $", read("globalThis", "Host")],
  ["Host.Inner", "declare namespace Host { class Inner {} } $", read("globalThis", "Host", "Inner")],
  ["Space.Inner", `function Space() {} ${SPACE} $`, read("Space", "Inner")],
  ["Space.Inner", `class Space { method() { $ } } ${SPACE}`, read("Space", "Inner")],
  ["Short", `${SPACE} namespace Other { import Short = Space.Inner; $ }`, read("Space", "Inner")],
  ["Short.Inner", `${SPACE} import Short = Space; $`, read("Space", "Inner")],
  ["Short", `${SPACE} import Short = Space.Inner; function f() { enum Space { Inner } $ }`, HIDDEN],
  ["lib.Db", 'import type lib = require("./lib"); $', TYPE_IMPORT],
  ["Clock", "interface Clock {} const Clock = token(); $", read("Clock")],
  ["Clock", "function f() { interface Clock {} { { var Clock = token(); } $ } }", read("Clock")],
  ["Clock", 'import type { Clock } from "./clock"; const Clock = token(); $', `${read("Clock")}, tokenOnly: true`],
  ["Storage", "function f() { const Storage = token(); $ }", HIDDEN],
  ["Intl.Collator", "const Intl = {}; $", HIDDEN],
])("the type %s in %s", async (type, around, finding) => expect(await findingFor(type, around)).toBe(finding));

test.each([
  ["Own", "read: (self) => self"],
  ["Db", DB],
])("a class expression takes a %s", async (type, finding) => {
  const code = `${SERVICE} class Db {} const made = @service() class Own { constructor(a: ${type}) {} };`;
  expect(await findingIn(code)).toBe(finding);
});

describe("decorators", () => {
  const TOP = `
    import { service, inject, optional } from "typeslot";
    import * as di from "typeslot";
    import { injectAll } from "tsyringe";
    import { inject as foreign } from "inversify";
    class Db {} function other() {}`;

  test.each([
    ["@inject(Db) a: Db", NO_VALUE],
    ["@injectAll(Db) a: Db", NO_VALUE],
    ["...a: Db", NO_VALUE],
    ["@foreign(Db) a: Db", DB],
    ["@optional() a: Db", DB],
    ["@other() a: Db", DB],
    ["@other a: Db", DB],
  ])("the parameter %s", async (parameter, finding) => {
    expect(await findingIn(`${TOP} @service() class A { method(b: Date) {} constructor(${parameter}) {} }`)).toBe(
      finding,
    );
  });

  test.each([
    ['@service({ lifetime: "scoped", deps: [Db] })', undefined],
    ["@di.service({ ...options, deps: [Db] })", undefined],
    ['@service({ lifetime: "scoped" })', DB],
    ["@service({ ...options })", DB],
    ["@service({ deps: undefined })", DB],
    ["@service() @other({ deps: [Db] })", DB],
    ["@service.with({ deps: [Db] })", DB],
    ["@di({ deps: [Db] })", DB],
    ["@other().service({ deps: [Db] })", DB],
  ])("types are recorded unless typeslot is sure to have deps: %s", async (decorators, finding) => {
    expect(await findingIn(`${TOP} ${decorators} class A { constructor(a: Db) {} }`)).toBe(finding);
  });

  test.each([
    ['import { generator as mark } from "typeslot"', DB],
    ['import { inject as mark } from "typeslot"', DB],
    ['const { Registry, service: mark } = require("typeslot")', DB],
    ['const { Registry: mark, service: { name } } = require("typeslot")', undefined],
    ['const [mark] = require("typeslot")', undefined],
    ['const { service: mark } = load("typeslot")', undefined],
    ['import { service as mark } from "not-typeslot"', undefined],
    ['import { service as mark } from "typeslot-extras"', undefined],
  ])("a class is recorded only where one of typeslot's is in reach: %s", async (top, finding) => {
    expect(await findingIn(`${top}; class Db {} @mark() class A { constructor(a: Db) {} }`)).toBe(finding);
  });

  test.each([
    ['await  import("typeslot")', '(await import("typeslot")).recordTypes'],
    ['require("typeslot"); await import("other")', '(require("typeslot")).recordTypes'],
  ])("the recorder is loaded as they are: %s", async (loading, added) => {
    expect((await transformed(`const { service } = ${loading}; ${subject("Date")}`))!.code).toContain(added);
  });
});

describe("what an error will show", () => {
  const codeFor = async (code: string, id?: string) => (await transformed(SERVICE + code, id))!.code;

  test.each([
    ["Map<\n    string,\n    1>", "Map< string, 1>"],
    ["A".repeat(80), "A".repeat(80)],
    ["A".repeat(81), `${"A".repeat(80)}…`],
  ])("a type is on one short line, case %#", async (type, shown) => {
    expect(await codeFor(subject(type))).toContain(`type: "${shown}",`);
  });

  test.each([
    ["src/a.ts", '"src/a.ts"'],
    ["src\\a.ts", '"src/a.ts"'],
    ["a\u2028b.ts", '"a\\u2028b.ts"'],
  ])("a file is named from the project's folder: %j", async (file, shown) => {
    expect(await codeFor(subject("Date"), resolve(file))).toContain(`(${shown}, [`);
  });

  test.each(["\n", "\r\n", "\r"])("lines that end with %j are counted, also backwards", async (end) => {
    const lines = ["@service() class Outer {", "method() {", subject("Inner"), "}", "", "constructor(a: Late) {} }"];
    const code = await codeFor([...lines, `// ${"-".repeat(1000)}`, subject("Last")].join(end));
    expect(code.match(/\d+, type: "\w+"/g)).toEqual(['6, type: "Late"', '3, type: "Inner"', '8, type: "Last"']);
  });
});
