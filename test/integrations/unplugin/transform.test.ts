// What the plugin does beyond tsc, and what it leaves alone.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { registry, Registry, type Class, type RegistryError } from "typeslot";
import { container } from "tsyringe";
import types from "typeslot/unplugin";
import { createServer, type Alias, type Plugin } from "vite";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { pkg, writeProject, type Files } from "./files";
import { bundle, compiler, runProject } from "./project";
import { transformed } from "./records";

const IMPORT = 'import { generator, inject, Key, service, token } from "typeslot";';
const CLOCK = 'export interface Clock { time: string }\nexport const Clock = token<Clock>("Clock");';
const DB = `${IMPORT} @service() export class Db { tag = "Db"; }`;
const LEGACY = () => ({ plugins: [types.rolldown(), compiler({ experimentalDecorators: true })] });

const taking = (parameter: string) => `@service() export class Subject { constructor(readonly ${parameter}) {} }`;

/** What the `Subject` of main.ts is given, or the error. A `Clock` that it exports is provided. */
async function given(files: Files, options?: Parameters<typeof runProject>[1]) {
  const { Subject, Clock } = await runProject({ "db.ts": DB, ...files }, options);
  const registry = new Registry();
  if (Clock) registry.register(Clock as Class, { useValue: { time: "noon" } });
  try {
    return registry.get(Subject as Class<{ a: unknown }>).a;
  } catch (error) {
    return `${(error as RegistryError).code}: ${(error as Error).message}`;
  }
}
const main = (code: string) => ({ "main.ts": `${IMPORT}\n${code}` });

describe("a type is injected by the token of its name", () => {
  const clock = { "clock.ts": `${IMPORT} ${CLOCK}` };
  const passOn = 'export { Clock } from "./clock";';

  test.each<[string, Files]>([
    ["in the same file", main(`${taking("a: Clock")} ${CLOCK}`)],
    ["with a default value", main(`${CLOCK} ${taking('a: Clock = { time: "default" }')}`)],
    ["for an alias", main(`type Clock = 1; export const Clock = token("Clock"); ${taking("a: Clock")}`)],
    ["imported", { ...clock, ...main(`import { Clock } from "./clock"; ${passOn} ${taking("a: Clock")}`) }],
    ["in a namespace", { ...clock, ...main(`import * as all from "./clock"; ${passOn} ${taking("a: all.Clock")}`) }],
    [
      "for an imported interface",
      {
        "clock.ts": "export interface Clock {}",
        ...main(`import type { Clock } from "./clock"; export const Clock = token("Clock"); ${taking("a: Clock")}`),
      },
    ],
    [
      "for an imported interface, from another file",
      {
        "clock.ts": `${IMPORT} import type { Clock } from "only-types"; const Clock = token("Clock"); export { Clock };`,
        ...main(`import { Clock } from "./clock"; ${passOn} ${taking("a: Clock")}`),
      },
    ],
    [
      "for a global type",
      main(`const Storage = token("Storage"); export { Storage as Clock }; ${taking("a: Storage")}`),
    ],
  ])("%s", async (_name, files) => expect(await given(files)).toEqual({ time: "noon" }));

  test("but not by a class that only shares a global type's name", async () => {
    const other = `${DB} export const Storage = Db;`;
    expect(await given({ "main.ts": `${other} ${taking("a: Storage")}` })).toMatch(/^UNKNOWN_DEPENDENCY/);
    const imported = main(`import { Storage } from "./other"; ${taking("a: Storage")}`);
    expect(await given({ "other.ts": other, ...imported })).toMatch(/^UNKNOWN_DEPENDENCY/);
  });

  test("nor by a token that a type parameter hides", async () => {
    const code = `${CLOCK} @service() export class Subject<Clock> { constructor(readonly a: Clock) {} }`;
    expect(await given(main(code))).toMatch(/^UNKNOWN_DEPENDENCY/);
  });
});

describe("types are read when first needed", () => {
  test("so a class may come later in the file", async () => {
    const code = `${taking("a: Later")} @service() class Later { tag = "Later"; }`;
    expect(await given(main(code))).toEqual({ tag: "Later" });
  });

  test.each(["", " = null"])("and to ask too early is an error that is not kept: a: Later%s", async (initial) => {
    const { early, late } = await runProject(
      main(`import { Registry } from "typeslot";
        ${taking(`a: Later${initial}`)}
        const registry = new Registry();
        export const early = (() => { try { registry.get(Subject); } catch (error) { return error.message; } })();
        @service() class Later { tag = "Later"; }
        export const late = registry.get(Subject).a;`),
    );
    expect(early).toMatch(/main\.ts:3, its type Later is not defined yet/);
    expect(late).toEqual({ tag: "Later" });
  });

  test("a class expression can name itself", async () => {
    const code = "export const Subject = @service() class Own { constructor(readonly a: Own) {} };";
    expect(await given(main(code))).toMatch(/^CYCLE/);
  });
});

describe("deps and @inject win, and load nothing for a type", () => {
  const files = { "bomb.ts": 'export class Bomb {}\nthrow new Error("loaded");' };
  const top = 'import { Bomb } from "./bomb"; import { Db } from "./db"; import * as tsyringe from "tsyringe";';

  test.each([
    taking("a: Bomb").replace("()", "({ deps: [Db] })"),
    taking("a: Bomb").replace("()", '({ "deps": [Db] as const })'),
    taking("a: Bomb").replace("readonly", "@inject(Db) readonly"),
    taking("a: Bomb").replace("readonly", "@tsyringe.inject(Db) readonly"),
    taking("a: Db, ...more: Bomb[]"),
    `const deps = [Db]; ${taking("a: Bomb").replace("()", "({ deps })")}`,
    taking("a: Db").replace("()", "({ deps: Db.length ? [] : undefined })"),
  ])("%s", async (code) => expect(await given({ ...files, ...main(top + code) }, LEGACY())).toEqual({ tag: "Db" }));
});

test.each(["export abstract class", "export default abstract class"])("a base with only @inject: %s", async (start) => {
  const files = {
    "base.ts": `${IMPORT} import { Db } from "./db"; ${start} Base { constructor(@inject(Db) z: unknown, readonly a: Db) {} }`,
    ...main(
      `import ${start.includes("default") ? "Base" : "{ Base }"} from "./base"; @service() export class Subject extends Base {}`,
    ),
  };
  expect(await given(files, LEGACY())).toEqual({ tag: "Db" });
});

test("recorded types and the compiler's metadata work together", async () => {
  const plugins = [types.rolldown(), compiler({ experimentalDecorators: true, emitDecoratorMetadata: true })];
  expect(await given(main(`${CLOCK} ${taking("a: Clock")}`), { plugins })).toEqual({ time: "noon" });
});

describe("what cannot be injected is named, with its file and line", () => {
  test.each([
    ["interface Bare {}", "a: Bare", /its type Bare names no class or token\..* a token of the same name/],
    ["", "a: string", /its type string names no class/],
    ["", "a", /its type is not written\. Write it/],
    ["", `a: {\n${"long: 1; ".repeat(20)}}`, /its type \{ long: 1; .*… names no class/],
    ['import type { Db } from "./db";', "a: Db", /its type Db is imported as a type only\..* remove the word "type"/],
    ['import { Db } from "./db";', "a: Db | null", /its type Db \| null may be null or undefined\..* optional\(\)/],
    ['import { Event } from "only-types";', "a: Event", /its type Event comes from a module that was not found/],
    ["import A = B; import B = A;", "a: A", /its type A names no class/],
  ])("%s %s", async (top, parameter, reason) => {
    const code = `\uFEFF${IMPORT} ${top} // é😀\r\n@service()\nexport class Subject {\n  constructor(\n readonly ${parameter}) {} }`;
    const message = await given({ "main.ts": code });
    expect(message).toMatch(
      /^UNKNOWN_DEPENDENCY: Cannot tell .* parameter 1 of Subject's constructor\. At .*main\.ts:5, /,
    );
    expect(message).toMatch(reason);
  });

  test.each([
    ['import { Db } from "./db";', "const Db = 1;", "Db"],
    ['import * as all from "./db"; import Short = all.Db;', "const all = 1;", "Short"],
  ])("%s hidden by %s", async (top, inner, type) => {
    const local = taking(`a: ${type}`).replace("export", "");
    const code = `${top} export const Subject = (() => { ${inner} ${local} return Subject; })();`;
    expect(await given(main(code))).toMatch(/is hidden by another value of that name\. Rename/);
  });

  test("without the plugin, the message points to the table of tools", async () => {
    const message = await given(main(taking("a: Date")), { plugins: [compiler()] });
    expect(message).toMatch(/no metadata.*typeslot\/unplugin or typeslot\/register.*docs\/compilers\.md/);
  });
});

describe("typeslot's decorators are found", () => {
  test.each([
    ['import { service as s } from "typeslot/core"', "s"],
    ['import * as di from "typeslot"', "di.service"],
    ['import di from "typeslot"', "di.service"],
    ['import di = require("typeslot")', "di.service"],
    ['const di = require("typeslot") as typeof import("typeslot")', "di.service"],
    ['const { service: s, ...rest } = require("typeslot")', "s"],
  ])("after %s", async (top, name) => {
    const code = `${top}\nimport { Db } from "./db"\nexport @${name}() class Subject { constructor(readonly a: Db) {} }`;
    const folder = { "main.ts": code, "tsconfig.json": '{ "compilerOptions": { "experimentalDecorators": true } }' };
    expect(await given(folder, { plugins: [types.rolldown()] })).toEqual({ tag: "Db" });
  });

  test("under a name that the file gives one", async () => {
    const subject = taking("a: Db = null").replace("service()", "Singleton");
    expect(await given(main(`import { Db } from "./db"; const Singleton = service(); ${subject}`))).toEqual({
      tag: "Db",
    });
  });

  test("after await import() in a function", async () => {
    const { load } = await runProject(
      {
        "main.ts": `export async function load() {
          const { service, Registry } = await import("typeslot");
          @service() class Db { tag = "Db"; }
          ${taking("a: Db").replace("export", "")}
          return new Registry().get(Subject).a;
        }`,
      },
      { output: { format: "cjs", dynamicImportInCjs: false } },
    );
    expect(await (load as () => Promise<unknown>)()).toEqual({ tag: "Db" });
  });
});

describe("a file is left as it is", () => {
  test("unless it has a class to record", async () => {
    const { code } = (await transformed(`${IMPORT}\n${taking("a: Date")}\n`))!;
    expect(code.split("\n")).toHaveLength(3);
    expect(await transformed(code)).toBeUndefined();
  });

  test.each([
    ["another library's decorator", `import { service } from "other"; // Not typeslot.\n${taking("a: Date")}`],
    ["none of typeslot's decorators", `import { registry, type service } from "typeslot"; ${taking("a: Date")}`],
    ["no constructor", `${IMPORT} @service() class A { /* It has no constructor. */ }`],
    ["a syntax error", `${IMPORT} ${taking("a: Date")} function (`],
    ["JavaScript", `${IMPORT} ${taking("a: Date")}`, "/project/main.js?from=a.ts"],
  ])("with %s", async (_name, code, id?: string) => expect(await transformed(code, id)).toBeUndefined());

  test("with a syntax error in what it imports, which the compiler then reports", async () => {
    const folder = writeProject({
      "db.ts": "export class Db { (",
      ...main(`import { Db } from "./db"; ${taking("a: Db")}`),
    });
    await expect(bundle(folder, { plugins: [types.rolldown()] })).rejects.toThrow(/db\.ts/);
  });
});

describe("strictNullChecks is read as tsc would", () => {
  const code = main(`import { Db } from "./db"; ${taking("a: Db | null = null")}`);
  const typescript = (version: string) => ({ "node_modules/typescript/package.json": JSON.stringify({ version }) });
  const loose = '{ "compilerOptions": { "strict": true, "strictNullChecks": false }, "include": ["."] }';

  test.each<[string, Files, boolean]>([
    ["by default, under TypeScript 5", typescript("5.9.2"), true],
    ["by default, under TypeScript 6", typescript("6.0.3"), false],
    ["from a base", { "tsconfig.json": '{ "extends": "./base.json" }', "base.json": loose }, true],
    ["from a reference", { "tsconfig.json": '{ "references": [{ "path": "./app.json" }] }', "app.json": loose }, true],
    [
      "from a reference to a folder",
      {
        "tsconfig.json": '{ "references": [{ "path": "./app" }] }',
        "app/tsconfig.json": loose.replace('["."]', '[".."]'),
      },
      true,
    ],
    [
      "from strict alone",
      { ...typescript("6.0.3"), "tsconfig.json": '{ "compilerOptions": { "strict": false } }' },
      true,
    ],
  ])("%s", async (_name, files, isInjected) => {
    expect(await given({ ...code, ...files })).toEqual(isInjected ? { tag: "Db" } : null);
  });
});

describe("under Vite's dev server", () => {
  /** Gives a function that says whether main.ts now reads a value for its parameter's type. */
  async function serve(files: Files, alias: Alias[] = [], plugins: Plugin[] = []) {
    const root = writeProject({ "empty.ts": "", ...files });
    const server = await createServer({
      root,
      configFile: false,
      logLevel: "warn",
      plugins: [types.vite(), ...plugins],
      resolve: { alias: [{ find: /^typeslot$/, replacement: join(root, "empty.ts") }, ...alias] },
      server: { middlewareMode: true, ws: false, watch: null, preTransformRequests: false },
    });
    onTestFinished(() => server.close());
    return { root, server, isRead: async () => (await server.transformRequest("/main.ts"))!.code.includes("read:") };
  }

  test("a module is transformed again when a file that it takes a type from gains a token", async () => {
    const { root, server, isRead } = await serve({
      "clock.ts": "export interface Clock {}\nexport const other = 1;",
      ...main(`import { Clock, other } from "./clock"; ${taking("a: Clock = other")}`),
    });
    await server.transformRequest("/clock.ts");
    expect(await isRead()).toBe(false);

    writeFileSync(join(root, "clock.ts"), `${CLOCK}\nexport const other = 1;`);
    server.watcher.emit("change", join(root, "clock.ts"));
    await vi.waitFor(async () => expect(await isRead()).toBe(true), 10_000);
  });

  const usingPackage = {
    "node_modules/pkg/package.json": '{ "type": "module", "exports": "./index.js" }',
    "node_modules/pkg/index.js": "export const other = 1;",
    "db.ts": DB,
    ...main(`import { Db } from "pkg"; ${taking("a: Db")}`),
  };

  test("a package is not pre-bundled for an interface", async () => {
    const { server, isRead } = await serve(usingPackage);
    expect(await isRead()).toBe(false);
    expect(server.environments.client.depsOptimizer!.metadata.depInfoList).toEqual([]);
  });

  test.each([
    ["pkg", "/db.ts", true],
    [/^pkg$/, "/db.ts", true],
    ["pk", "/db.ts", false],
    [/^other$/, "/db.ts", false],
  ])("the alias %s wins over a package if it matches", async (find, replacement, isMatch) => {
    const { server, isRead } = await serve(usingPackage, [{ find, replacement }]);
    expect(await isRead()).toBe(isMatch);
    expect(server.environments.client.depsOptimizer!.metadata.depInfoList).toEqual([]);
  });

  test("an alias of a package's name also covers its files", async () => {
    const files = { ...pkg({}, { "db.js": "export const other = 1;" }), "own/db.ts": DB };
    const code = main(`import { Db } from "pkg/db"; ${taking("a: Db")}`);
    expect(await (await serve({ ...files, ...code }, [{ find: "pkg", replacement: "/own" }])).isRead()).toBe(true);
  });

  test("a package is read as a browser gets it", async () => {
    const exports = { browser: "./page.js", default: "./server.js" };
    const files = pkg(
      { type: "module", exports },
      { "page.js": "export const a = 1;", "server.js": "export class Db {}" },
    );
    expect(await (await serve({ ...usingPackage, ...files })).isRead()).toBe(false);
  });

  test("another plugin decides where the project's own imports lead", async () => {
    const files = {
      "db.ts": DB,
      "fake.ts": "export interface Db {}",
      ...main(`import { Db } from "./fake"; ${taking("a: Db")}`),
    };
    const redirect: Plugin = {
      name: "redirect",
      enforce: "pre",
      resolveId: (id, importer) => (id === "./fake" ? join(importer!, "../db.ts") : null),
    };
    expect(await (await serve(files, [], [redirect])).isRead()).toBe(true);
  });

  test("a Web Worker's bundle has the plugin too", async () => {
    const { server } = await serve({});
    const { plugins } = await server.config.worker.plugins([]);
    expect(plugins.map(({ name }) => name)).toContain("typeslot-types");
  });
});

describe("under typeslot/migrate, tsyringe gets a class with its recorded types", () => {
  test.each([false, true])("with the compiler's metadata: %s", async (emitDecoratorMetadata) => {
    await import("typeslot/migrate");
    const { Subject, Clock } = await runProject(
      main(`${CLOCK} @service() class Db { tag = "Db"; }
        @service() export class Subject { constructor(readonly clock: Clock, @inject(Db) readonly db: unknown) {} }`),
      { plugins: [types.rolldown(), compiler({ experimentalDecorators: true, emitDecoratorMetadata })] },
    );
    registry.register(Clock as Class, { useValue: { time: "noon" } });
    expect(container.resolve(Subject as new () => object)).toEqual({ clock: { time: "noon" }, db: { tag: "Db" } });
  });
});
