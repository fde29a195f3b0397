// Which modules the plugin loads for a type. They are left external, so it must find them as Node would.

import { Registry, type Class } from "typeslot";
import { describe, expect, test } from "vitest";
import { pkg, writeProject, type Files } from "./files";
import { bundle, runProject } from "./project";
import { CLASS } from "./records";

const taking = (from: string, name = "Thing") => ({
  "main.ts": `
    import { service } from "typeslot";
    import { ${name} } from "${from}";
    @service() export class Subject { constructor(readonly a: ${name} = null) {} }`,
});
const own = (manifest: object) => ({ "package.json": JSON.stringify(manifest), "src/thing.ts": CLASS });

async function isImported(from: string, files: Files) {
  const code = await bundle(writeProject({ ...files, ...taking(from) }), { external: (id) => !id.endsWith("main.ts") });
  return code.match(/require\(/g)!.length > 1;
}

describe("the import is kept", () => {
  test.each<[string, string, Files]>([
    ["for a file named by what it compiles to", "./thing.js", { "thing.tsx": CLASS }],
    ["for a folder", "./things", { "things/index.ts": CLASS }],
    ["for a folder beside a file", "./things/", { "things/index.ts": CLASS, "things.ts": "export {};" }],
    ["for a package's main", "pkg", pkg({ main: "lib/all" }, { "lib/all.js": CLASS })],
    ["for a package's index", "@org/pkg", pkg({}, { "index.js": CLASS }, "@org/pkg")],
    ["for a file in a package", "pkg/thing", pkg({}, { "thing.js": CLASS })],
    ["for an ES-only package", "pkg/a", pkg({ exports: { "./a": { import: "./b.mjs" } } }, { "b.mjs": CLASS })],
    ["for a CommonJS-only package", "pkg", pkg({ exports: { require: "./b.cjs" } }, { "b.cjs": "exports.a = 1" })],
    ["for export =", "./thing", { "thing.ts": "class Thing {}\nexport = { Thing };" }],
    ["for what CommonJS may give", "./a", { "a.ts": 'export * from "./b";', "b.js": "module.exports = make();" }],
    ["for a file passed on twice", "./a", { "a.ts": 'export type * from "./b"; export * from "./b";', "b.ts": CLASS }],
    ["for a package's own imports", "#thing", own({ imports: { "#*": "./src/*.js" } })],
    ["for a package's own name", "own/thing", own({ name: "own", exports: { "./*": "./src/*.ts" } })],
    ["for a file of another kind", "./thing.vue", { "thing.vue": "<template />" }],
    ["for a runtime's own module", "cloudflare:workers", {}],
  ])("%s", async (_name, from, files) => expect(await isImported(from, files)).toBe(true));
});

describe("the import is dropped", () => {
  test.each<[string, string, Files]>([
    ["for a bare interface", "./thing", { "thing.ts": "interface Thing {}\nexport { Thing };\nexport class Other {}" }],
    ["for a file of declarations", "./thing.js", { "thing.d.ts": "export declare class Thing {}" }],
    ["for export = of a type", "./thing", { "thing.ts": "namespace All { export interface Thing {} }\nexport = All;" }],
    [
      "for CommonJS in a comment",
      "./thing",
      { "thing.ts": "export interface Thing {} // Not module.exports or export =" },
    ],
    [
      "for a class exported as a type",
      "./a",
      { "a.ts": 'import { Thing } from "./b"; export type { Thing };', "b.ts": CLASS },
    ],
    ["for a declared class", "./thing", { "thing.ts": "export declare class Thing {}" }],
    ["for an interface of an ES package", "pkg", pkg({}, { "index.js": "export class Other {}" })],
    ["for a package that exports only types", "pkg", pkg({ exports: { types: "./index.d.ts" } })],
    ["for a package with no code", "pkg", pkg({ main: "", types: "index.d.ts" }, { "index.d.ts": "" })],
    ["for a package in @types", "pkg", pkg({}, { "index.d.ts": "" }, "@types/pkg")],
    ["for a package that is damaged", "pkg", { "node_modules/pkg/package.json": "{" }],
    ["for types passed on from CommonJS", "./a", { "a.ts": 'export type * from "./b";', "b.js": "exports.a = 1;" }],
    ["for files that pass each other on", "./a", { "a.ts": 'export * from "./b";', "b.ts": 'export * from "./a";' }],
    ["for an interface of Node's", "node:events", {}],
    ["for a path through a file", "./a.ts/b", { "a.ts": CLASS }],
  ])("%s", async (_name, from, files) => expect(await isImported(from, files)).toBe(false));
});

test.each([
  ["node:events", "EventEmitter", true],
  ["node:http", "ServerOptions", false],
  ["pkg", "Thing", true],
  ["pkg", "Options", false],
])("%s shows only at run time whether it has %s", async (from, name, exists) => {
  const files = { ...pkg({}, { "index.js": "module.exports = { Thing: class {} };" }), ...taking(from, name) };
  files["main.ts"] += `\nimport * as all from "${from}"; export const Found = all["${name}".trim()];`;
  const { Subject, Found } = await runProject(files);
  const registry = new Registry();
  if (Found) registry.register(Found as new () => object, { deps: [] });
  const { a } = registry.get(Subject as Class<{ a: unknown }>);
  expect(a).toEqual(exists ? expect.any(Found) : null);
});

test.each([
  ["new Thing()", true],
  ["[].push(Thing)", true],
  ["Thing.create()", true],
  ["class Other extends Thing {}", true],
  ["class Other implements Thing.Like {}", false],
  ["let other: Thing", false],
])("a module that only the host has is read if the file uses it: %s", async (code, isRead) => {
  const folder = writeProject({ "main.ts": `${taking("host")["main.ts"]} export function use() { ${code} }` });
  expect((await bundle(folder, { external: ["typeslot", "host"] })).includes("read:")).toBe(isRead);
});
