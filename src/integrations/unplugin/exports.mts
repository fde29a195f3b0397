// Whether an imported name exists at run time. A compiler drops an import that only types use. To keep one for a bare
// interface would load a module that was never loaded, which may fail, run its effects, or put a server's code in a bundle.

import { readFileSync } from "node:fs";
import { parseSync, type StaticExportEntry } from "oxc-parser";
import type { Obstacle } from "../../declare/record-types.js";
import { scopeOf, type Declaration, type Scope, type Source } from "./scopes.mjs";

/** A module that exists, but whose exports only running it can tell: one of Node's own, or one that a plugin makes. */
export const OPAQUE = Symbol("opaque");

/** What an import leads to: a file's path, `OPAQUE`, or `undefined` if there is nothing to run. */
export type Resolution = string | typeof OPAQUE | undefined;

/** An import to resolve. */
export interface Request {
  readonly specifier: string;
  readonly importer: string;
}

/** Work that yields the imports that it needs resolved, since a bundler answers later and `require` cannot wait. */
export type Resolving<T> = Generator<Request, T, Resolution>;

/** What an export is. A "variable" has no type of its name beside it. Of a "possible" one, nothing is known. */
export type Export = "value" | "variable" | "possible" | Obstacle;

interface Module {
  readonly entries: readonly StaticExportEntry[];
  /** The declarations behind an export of TypeScript's. In JavaScript, whatever is exported is a value. */
  declarationsOf(entry: StaticExportEntry): readonly Declaration[] | undefined;
}

/** A syntax tree takes twice as long to make as the list of exports, and `export class` needs none. */
function declarationsIn(file: string, code: string): Module["declarationsOf"] {
  let scope: Scope | undefined;
  return ({ localName: { name, start }, isType }) => {
    if (name === null) return undefined;
    if (!isType && code.endsWith(" class ", start ?? 0)) return [{ isType: true, value: "class" }];
    scope ??= scopeOf(parseSync(file, code).program.body);
    return scope.get(name);
  };
}

function readModule(file: string): Module | typeof OPAQUE {
  try {
    if (!/\.[cm]?[jt]sx?$/.test(file)) return OPAQUE;
    const code = readFileSync(file, "utf8");
    const isTypeScript = /\.[cm]?tsx?$/.test(file);
    const parsed = parseSync(file, code, isTypeScript ? {} : { lang: "jsx" });
    const entries = parsed.module.staticExports.flatMap((statement) => statement.entries);
    const isCommonJs = isTypeScript ? /\bexport\s*=|\bmodule\.exports\b/.test(code) : !parsed.module.hasModuleSyntax;
    // A file with a syntax error is kept, so that the compiler reports the error.
    if (entries.every(({ isType }) => isType) && (isCommonJs || parsed.errors.length > 0)) return OPAQUE;
    return { entries, declarationsOf: isTypeScript ? declarationsIn(file, code) : () => undefined };
  } catch {
    // Another plugin supplies this file, or the tool will report that it cannot be read.
    return OPAQUE;
  }
}

/** Reads modules' exports, and remembers them until `clear`. */
export class ExportReader {
  private readonly modules = new Map<string, Module | typeof OPAQUE>();

  clear(): void {
    this.modules.clear();
  }

  /** What the path leads to among the exports of an import. The files that decide it are added to `files`. */
  *find(request: Request, path: readonly string[], files: Set<string>): Resolving<Export> {
    return (yield* this.search(request, path, files, new Set())) ?? "no-value";
  }

  /** Gives `undefined` if the module has no such name, not even for a type. */
  private *search(
    request: Request,
    path: readonly string[],
    files: Set<string>,
    seen: Set<string>,
  ): Resolving<Export | undefined> {
    const file = yield request;
    if (file === OPAQUE) return "possible";
    if (file === undefined || /\.d\.[cm]?ts$/.test(file)) return "no-module";
    const [name, ...members] = path;
    const visit = JSON.stringify([file, name]);
    if (seen.has(visit)) return undefined;
    seen.add(visit);
    const module = this.modules.get(file) ?? readModule(file);
    this.modules.set(file, module);
    if (module === OPAQUE) return "possible";
    files.add(file);

    const follow = (specifier: string, rest: readonly string[]): Resolving<Export | undefined> =>
      this.search({ specifier, importer: file }, rest, files, seen);
    const named = module.entries.filter((entry) => exportedName(entry) === name);
    const entry = named.find(({ isType }) => !isType) ?? named[0];
    if (!entry) return name === "default" ? undefined : yield* throughStars(module, (from) => follow(from, path));
    const declarations = module.declarationsOf(entry);
    const origin = originOf(entry, declarations);
    if (!origin) return ownExport(entry, declarations, members);
    const there = origin.name === undefined ? members : [origin.name, ...members];
    return passedOn(origin.isTypeOnly, yield* follow(origin.specifier, there));
  }
}

function exportedName({ exportName }: StaticExportEntry): string | null {
  return String(exportName.kind) === "Default" ? "default" : exportName.name;
}

/** The other module whose export this one passes on, if it does. */
function originOf(
  { moduleRequest, importName, isType }: StaticExportEntry,
  declarations: readonly Declaration[] | undefined,
): Omit<Source, "statement"> | undefined {
  if (moduleRequest) return { specifier: moduleRequest.value, name: importName.name ?? undefined, isTypeOnly: isType };
  // The parser does not trace `export default Name` to an import.
  return declarations?.some(({ value }) => value) ? undefined : declarations?.find(({ from }) => from)?.from;
}

/** Whether there is, or may be, a value to import. */
export function isImportable(found: Export | undefined): found is "value" | "variable" | "possible" {
  return found === "value" || found === "variable" || found === "possible";
}

function passedOn(isTypeOnly: boolean, found: Export | undefined): Export | undefined {
  return isTypeOnly && isImportable(found) ? "type-import" : found;
}

/** Looks through each `export * from`. A module that is known to have the name settles it. */
function* throughStars(
  { entries }: Module,
  follow: (specifier: string) => Resolving<Export | undefined>,
): Resolving<Export | undefined> {
  let unsure: Export | undefined;
  for (const { importName, moduleRequest, isType } of entries) {
    if (String(importName.kind) !== "AllButDefault" || !moduleRequest) continue;
    const found = yield* follow(moduleRequest.value);
    if (found === "possible") unsure = isType ? unsure : found;
    else if (found && found !== "no-module") return passedOn(isType, found);
  }
  return unsure;
}

/** What a module's own export is. It has no declarations if it is JavaScript, or a default export with no name. */
function ownExport(
  { isType }: StaticExportEntry,
  declarations: readonly Declaration[] | undefined,
  members: readonly string[],
): Export {
  if (declarations?.some(({ aliasOf }) => aliasOf)) return "possible";
  const exists = declarations?.some(({ value }) => value && value !== "ambient" && value !== "other") ?? !isType;
  if (!exists) return "no-value";
  if (isType) return "type-import";
  if (members.length > 0) return "possible";
  return declarations?.every((each) => !each.isType) ? "variable" : "value";
}
