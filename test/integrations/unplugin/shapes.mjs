// A program with many shapes of class: each type below, in each form of parameter. Its `outcomes` says what each was given.

const LIBRARY = {
  "lib.ts": `
    import { service } from "typeslot";
    @service() export class Db { tag = "Db"; }
    @service() export class Log { tag = "Log"; }
    @service() export class Pool<T> { tag = "Pool"; items: T[] = []; }
    @service() export default class Main { tag = "Main"; }
    export abstract class Store { abstract tag: string; }
    @service({ as: Store }) export class MemoryStore extends Store { tag = "MemoryStore"; }
    export class Unprovided { tag = "Unprovided"; }
    export interface Bare { tag: string }
    export type Alias = Db;
    export enum Colour { Red }
    export const enum Inlined { One }
    export declare class Ambient { tag: string }
    export namespace Space { @service() export class Inner { tag = "Inner"; } export interface Shape { tag: string } }
    export namespace OnlyTypes { export interface Shape { tag: string } }
    export import Shortcut = Space.Inner;
    interface Hidden { tag: string }
    export type { Hidden };
    @service() class Made { tag = "Made"; }
    export const Factory = Made;
    export type Factory = Made;
    export const Schema = { parse: 1 };
    export type Schema = { tag: string };
    export function Helper() {}
    export interface Helper { tag: string }`,
  "barrel.ts": `
    export * from "./types";
    export * from "./circle";
    export * from "./lib";
    export { Log as Renamed, default as Second } from "./lib";
    export type { Db as TypeOnly } from "./lib";
    export * as all from "./lib";
    import { Pool } from "./lib";
    export { Pool as Passed };
    export default Pool;`,
  "circle.ts": `export * from "./barrel";`,
  "types.ts": `export interface Elsewhere { tag: string }\nexport default interface Nameless { tag: string }`,
  "type-barrel.ts": `export type * from "./lib";`,
  "declared.d.ts": `export interface Declared { tag: string }`,
};

const named = (name, from = "lib") => `import { ${name} } from "./${from}";`;
const LOCAL = `@service() class Local { tag = "Local"; }`;

/** Each has a type, what it needs at the top of the file, and any code around the class, for which `$` stands. */
const TYPES = [
  ["Db", named("Db")],
  ["(Db)", named("Db")],
  ["Other", named("Db as Other")],
  ["Pool<string>", named("Pool")],
  ["Pool<string> | Pool<number>", named("Pool")],
  ["Store", named("Store")],
  ["Unprovided", named("Unprovided")],
  ["Db | undefined", named("Db")],
  ["null | Db", named("Db")],
  ["Db | (null | undefined)", named("Db")],
  ["Db | never", named("Db")],
  ["Local & unknown", LOCAL],
  ["Db | Log", named("Db, Log")],
  ["Db & Bare", named("Db, Bare")],
  ["1 extends 2 ? Db : Db", named("Db")],
  ["1 extends 2 ? Db : Log", named("Db, Log")],
  ["Db[]", named("Db")],
  ["Array<Db>", named("Db")],
  ["Promise<Db>", named("Db")],
  ["Readonly<Db>", named("Db")],
  ["typeof Db", named("Db")],
  ["() => Db", named("Db")],
  [`import("./lib").Db`],
  ...["string", "number", "unknown", "undefined", "object", "'text'", "{ tag: string }", "Object"].map((type) => [
    type,
  ]),
  ["Date"],
  ["Intl.Collator"],
  ["Date", "interface Date { tag: string }"],
  ["Date", "declare global { interface Date { tag?: string } }"],
  ["Date", "declare class Date { tag: string }"],
  ...["Bare", "Alias", "Colour", "Inlined", "Hidden", "Factory", "Schema", "Helper", "Shortcut"].map((name) => [
    name,
    named(name),
  ]),
  ["Colour.Red", named("Colour")],
  ["Space.Inner", named("Space")],
  ["Space.Shape", named("Space")],
  ["OnlyTypes.Shape", named("OnlyTypes")],
  ["Main", `import Main from "./lib";`],
  ["Main", named("default as Main")],
  ["Nameless", `import Nameless from "./types";`],
  ...["Db", "Bare", "default", "Space.Inner"].map((name) => [`lib.${name}`, `import * as lib from "./lib";`]),
  ...["Db", "Renamed", "Second", "TypeOnly", "Passed<1>", "Elsewhere"].map((type) => [
    type,
    named(type.replace("<1>", ""), "barrel"),
  ]),
  ["Chosen<1>", `import Chosen from "./barrel";`],
  ["all.Db", named("all", "barrel")],
  ["all.Bare", named("all", "barrel")],
  ["Db", named("Db", "type-barrel")],
  ["Declared", named("Declared", "declared")],
  ["Db", `import type { Db } from "./lib";`],
  ["Db", named("type Db")],
  ["lib.Db", `import type * as lib from "./lib";`],
  ["Short", `import * as lib from "./lib"; import Short = lib.Db;`],
  ["Short", `${named("Space")} import Short = Space.Shape;`],
  ["Local", LOCAL],
  ["Same", `${LOCAL} type Same = Local;`],
  ["Local", `${LOCAL} interface Local { more?: 1 }`],
  ["Own", "enum Own { One }"],
  ["Own.Local", `namespace Own { ${LOCAL.replace("class", "export class")} }`],
  ["Own.Deep.Local", `namespace Own.Deep { ${LOCAL.replace("class", "export class")} }`],
  ["Own.Shape", "namespace Own { export interface Shape { tag: string } }"],
  ...[
    `(<Db>() => { $ })()`,
    `((Db: unknown) => { $ })(Log)`,
    `(({ a: [Db] }, ...more: 1[]) => { $ })({ a: [Log] })`,
    `((Db = Log) => { $ })()`,
    `(() => { const Db = Log; $ })()`,
    `(() => { if (Log) { var Db = Log; } $ })()`,
    `(() => { { const Db = Log; } $ })()`,
    `(() => { function Db() {} $ })()`,
    `(() => { interface Db { tag: string } $ })()`,
    `(() => { type Db = Log; $ })()`,
    `(() => { @service() class Db { tag = "inner Db"; } $ })()`,
    `(function Db() { $ })()`,
    `for (const Db of [Log]) { $ }`,
    `for (let Db = Log, left = 1; left--; ) { $ }`,
    `try { throw Log; } catch (Db) { $ }`,
    `switch (1) { case 1: const Db = Log; $ }`,
    `class Outer<Db> { run() { $ } } new Outer().run();`,
    `class Outer { static { const Db = Log; $ } }`,
    `namespace Twice { export interface Db { tag: string } } namespace Twice { $ }`,
    `namespace Twice { interface Db { tag: string } } namespace Twice { $ }`,
  ].map((around) => ["Db", named("Db, Log"), around]),
];

const keep = "this.args = [a];";
const subject = (name, parameters, body = keep) =>
  `class ${name} { args: unknown[]; constructor(${parameters}) { ${body} } }`;

/** Each declares the class `Subject`, with `T` in place of the type. */
const FORMS = {
  required: `@service() ${subject("Subject", "a: T")}`,
  optional: `@service() ${subject("Subject", "a?: T")}`,
  property: `@service() ${subject("Subject", "private readonly a: T")}`,
  "with a default": `@service() ${subject("Subject", "readonly a: T = fallback")}`,
  "after a default": `@service() ${subject("Subject", "z = new First(), a?: T", "this.args = [z, a];")}`,
  rest: `@service() ${subject("Subject", "z: First, ...a: (T)[]", "this.args = [z, ...a];")}`,
  overloaded: `@service() class Subject { args: unknown[]; constructor(a: never, b: never); constructor(a: T); constructor(a: T) { ${keep} } }`,
  inherited: `@service() ${subject("Base", "a: T")} @service() class Subject extends Base { more = 1; }`,
  "inherited past a mixin": `@service() ${subject("Base", "a: T = fallback")} @service() class Subject extends mixin(Base) {}`,
  "inherited from another decorator's class": `@other ${subject("Base", "a: T")} @service() class Subject extends Base {}`,
  "inherited from a plain class": `${subject("Base", "a: T")} @service() class Subject extends Base {}`,
  generator: `class Made extends Key.of(First) {} @generator(Made) class Subject { args: unknown[]; constructor(a: T) { ${keep} } create() { return new First(); } }`,
};
const LEGACY_FORMS = {
  "beside @inject": `@service() ${subject("Subject", "@inject(First) z: unknown, a: T", "this.args = [z, a];")}`,
  "inherited from a class with @inject": `${subject("Base", "@inject(First) z: unknown, a: T", "this.args = [z, a];")} @service() class Subject extends Base {}`,
};

const SUPPORT = `
  import { Registry, service, type Class, type RegistryError } from "typeslot";
  export const fallback = { tag: "the default" } as never;
  @service() export class First { tag = "First"; }
  export function other(..._args: unknown[]) {}
  export const mixin = <B extends new (...args: any[]) => object>(Base: B) =>
    class extends Base { constructor(...args: any[]) { super(...args); } };
  export const outcomes: Record<string, string> = {};
  export function note(name: string, Subject: Class<{ args: unknown[] }>) {
    const registry = new Registry()
      .register(Date, { useValue: Object.assign(new Date(), { tag: "Date" }) })
      .register(Intl.Collator as never, { useValue: Object.assign(new Intl.Collator(), { tag: "Collator" }) } as never);
    try {
      outcomes[name] = registry.get(Subject).args.map((each: any) => each?.tag ?? String(each)).join();
    } catch (error) {
      outcomes[name] = (error as RegistryError).code;
    }
  }`;

/** The program's files, by name, for the types and forms that match. Parameters can have only legacy decorators. */
export function shapesProgram(isLegacy, { types = /./, forms = /./ } = {}) {
  const chosen = Object.entries({ ...FORMS, ...(isLegacy && LEGACY_FORMS) }).filter(([form]) => forms.test(form));
  const files = TYPES.filter(([type]) => types.test(type)).map(([type, top = "", around = "$"], index) => {
    const blocks = chosen.map(([form, code]) => {
      const name = JSON.stringify(`${form}: ${type} with ${top} ${around}`);
      return `(() => { ${code.replace(/\bT\b/g, type)} note(${name}, Subject); })();`;
    });
    const code = `
      import { generator, inject, Key, service } from "typeslot";
      import { fallback, First, mixin, note, other } from "./support";
      ${top}
      ${around.replace("$", blocks.join("\n"))}`;
    return [`shape-${index}.ts`, code];
  });
  const imports = files.map(([name]) => `import "./${name.replace(".ts", "")}";`).join("\n");
  const main = `${imports}\nexport { outcomes } from "./support";`;
  return { ...LIBRARY, ...Object.fromEntries(files), "support.ts": SUPPORT, "main.ts": main };
}
