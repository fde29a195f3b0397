// What is recorded for an imported type, from what its module exports.

import { describe, expect, test, vi } from "vitest";
import { pkg, type Files } from "./files";
import {
  CLASS,
  findingIn,
  KNOWN,
  NO_MODULE,
  NO_VALUE,
  POSSIBLE,
  read,
  SERVICE,
  subject,
  takingThing,
  TYPE_IMPORT,
} from "./records";

// The plugin reads Node's conditions once, as it loads.
const restoreFlags = vi.hoisted(() => {
  process.execArgv.unshift("--conditions=first");
  const { NODE_OPTIONS = "" } = process.env;
  process.env.NODE_OPTIONS = '-C  "second" --conditions third --title=x-C=unset';
  return () => (process.execArgv.shift(), Object.assign(process.env, { NODE_OPTIONS }));
});
restoreFlags();

const INTERFACE = "export interface Thing {}";
const OTHERS = {
  "lib.ts": `${CLASS} export interface Bare {} export class Other {}`,
  "types.ts": INTERFACE,
  "common.js": "module.exports = make();",
};

test.each([
  ["export class Other {}", NO_VALUE],
  ["export declare class Thing {}", NO_VALUE],
  ["declare class Thing {} export { Thing };", NO_VALUE],
  ["export enum Thing { One }", NO_VALUE],
  ["export function Thing() {} export interface Thing {}", NO_VALUE],
  ["class Thing {} export type { Thing };", TYPE_IMPORT],
  ['export type { Thing } from "./lib";', TYPE_IMPORT],
  ['export { Thing } from "./types";', NO_VALUE],
  ['export { Other } from "./lib";', NO_VALUE],
  ['import { Bare, Thing } from "./lib"; export { Bare }; export { Thing };', KNOWN],
  ['import { Bare, Thing } from "./lib"; export { Bare, Thing };', KNOWN],
  ['import { Bare as Thing, Other } from "./lib"; export { Other, Thing };', NO_VALUE],
  ['export * from "./common";', POSSIBLE],
  ['export * from "./common"; export * from "./lib";', KNOWN],
  ['export * from "./common"; export * from "./types";', NO_VALUE],
  ['export * from "./missing"; export * from "./lib";', KNOWN],
  ["class All {} interface All {} export=All;", POSSIBLE],
  ["export interface Options {} export = make();", POSSIBLE],
  ["class Other { (", POSSIBLE],
])("the Thing of %s", async (module, finding) => {
  expect(await findingIn(takingThing("./a"), { ...OTHERS, "a.ts": module })).toBe(finding);
});

test.each([
  ["a.mts", INTERFACE, NO_VALUE],
  ["a.mjs", "export const other = 1;", NO_VALUE],
  ["a.js", "export const other = <div />;", NO_VALUE],
  ["a.js", "export function Thing() {}", KNOWN],
  ["a.ts.js", "exports.Thing = class {};", POSSIBLE],
  ["a.js.txt", "export const other = 1;", POSSIBLE],
  ["a.d.ts", "export declare class Thing {}", NO_MODULE],
  ["a.d.mts", "export declare class Thing {}", NO_MODULE],
  ["a.d.ts.ts", CLASS, KNOWN],
])("%s is read by its ending: %s", async (name, module, finding) => {
  expect(await findingIn(takingThing(`./${name}`), { [name]: module })).toBe(finding);
});

test.each([
  ['import * as all from "./common";', "all.Thing", read("all", "Thing")],
  ['import * as all from "./barrel";', "all", NO_VALUE],
  ['import Thing from "./barrel";', "Thing", NO_VALUE],
  ['import { Bare, Other } from "./lib"; new Other();', "Bare", NO_VALUE],
  ['import Thing from "node:events";', "Thing", read("added", "default")],
  ['import Thing = require("node:events");', "Thing", `${read("Thing")}, path: []`],
  ['import { Thing } from "node:newer";', "Thing", POSSIBLE],
  // A browser's bundle may have a package of this name.
  ['import { Thing } from "events";', "Thing", POSSIBLE],
  ['import host = require("host");', "host.Thing", NO_MODULE],
  ['import { Thing } from "host"; interface Other extends Thing.Like {}', "Thing", NO_MODULE],
])("after %s, the type %s", async (top, type, finding) => {
  const files = { ...OTHERS, "barrel.ts": 'export * from "./common";' };
  expect(await findingIn(`${SERVICE} ${top} ${subject(type)}`, files)).toBe(finding);
});

describe("an import is found as Node or tsx would", () => {
  const NONE = "export const other = 1;";
  const under = (condition: string) =>
    pkg({ exports: { [condition]: "./a.js", default: "./b.js" } }, { "a.js": CLASS, "b.js": NONE });

  test.each<[string, string, Files]>([
    ["a .tsx file", "./a", { "a.tsx": CLASS }],
    ["a .jsx file", "./a", { "a.jsx": CLASS }],
    ["a .mts file", "./a.mjs", { "a.mts": CLASS }],
    ["a .ts file in a folder that ends in .js", "./three.js/a.js", { "three.js/a.ts": CLASS }],
    ["a .tsx file in such a folder", "./three.js/a.js", { "three.js/a.tsx": CLASS }],
    ["the source before what it was compiled to", "./a.js", { "a.ts": CLASS, "a.js": NONE }],
    ["but not in a package", "pkg/a.js", pkg({}, { "a.ts": NONE, "a.js": CLASS })],
    ["the importer's own folder", "./a/b", { "a/b.ts": 'export * from ".";', "a/index.ts": CLASS, "a.ts": NONE }],
    ["a main that is a folder", "pkg", pkg({ main: "lib" }, { "lib/index.js": CLASS })],
    ["the index, for a main that cannot exist", "pkg", pkg({ main: "a.js/b" }, { "a.js": NONE, "index.js": CLASS })],
    ["a package with no package.json", "pkg", { "node_modules/pkg/index.js": CLASS }],
    ["a package whose file ends in dots", "pkg/a..", pkg({}, { "a...js": CLASS })],
    [
      "the one of import and require that exists",
      "pkg",
      pkg({ exports: { import: "./a.js", require: "./b.js" } }, { "b.js": CLASS }),
    ],
    ...["node", "first", "second", "third"].map((name): [string, string, Files] => [
      `the condition ${name}`,
      "pkg",
      under(name),
    ]),
  ])("%s", async (_name, from, files) => expect(await findingIn(takingThing(from), files)).toBe(KNOWN));

  test.each(["browser", "unset"])("and not by the condition %s", async (name) => {
    expect(await findingIn(takingThing("pkg"), under(name))).toBe(NO_VALUE);
  });

  test("a colon makes a URL only at the start", async () => {
    expect(await findingIn(takingThing("./no:file"))).toBe(NO_MODULE);
  });
});
