// Whether an imported name exists at run time. A compiler drops an import that only types use. To keep one for a bare
// interface would load a module that was never loaded, which may fail, run its effects, or put a server's code in a bundle.

import { createRequire, isBuiltin } from "node:module";
import type { Obstacle } from "../../declare/record-types.js";
import { ModuleExports, type NamedExport, type Origin } from "./module-exports.mjs";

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

/** Whether there is, or may be, a value to import. */
export function isImportable(found: Export | undefined): found is "value" | "variable" | "possible" {
  return found === "value" || found === "variable" || found === "possible";
}

/** Follows an export from module to module. It remembers each module until `clear`. */
export class ExportReader {
  private readonly modules = new Map<string, ModuleExports | undefined>();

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
    if (isAbsentFromNode(request, path)) return undefined;
    const file = yield request;
    if (file === OPAQUE) return "possible";
    if (file === undefined || /\.d\.[cm]?ts$/.test(file)) return "no-module";
    const [name, ...members] = path;
    const visit = JSON.stringify([file, name]);
    if (seen.has(visit)) return undefined;
    seen.add(visit);
    if (!this.modules.has(file)) this.modules.set(file, ModuleExports.read(file));
    const module = this.modules.get(file);
    if (!module) return "possible";
    files.add(file);

    const follow = ({ specifier }: Origin, rest: readonly string[]): Resolving<Export | undefined> =>
      this.search({ specifier, importer: file }, rest, files, seen);
    if (name === undefined) return "no-value";
    const named = module.named(name);
    if (!named) return name === "default" ? undefined : yield* throughStars(module, (star) => follow(star, path));
    const { origin } = named;
    if (!origin) return ownExport(named, members);
    return passedOn(origin, yield* follow(origin, origin.name === undefined ? members : [origin.name, ...members]));
  }
}

/** Even to resolve one of Node's own modules makes a bundler for browsers warn. */
function isAbsentFromNode({ specifier }: Request, [name = "default"]: readonly string[]): boolean {
  if (!specifier.startsWith("node:") || !isBuiltin(specifier) || name === "default") return false;
  return !(name in (createRequire(import.meta.url)(specifier) as object));
}

function passedOn({ isTypeOnly }: Origin, found: Export | undefined): Export | undefined {
  return isTypeOnly && isImportable(found) ? "type-import" : found;
}

/** Looks through each `export * from`. A module that is known to have the name settles it. */
function* throughStars(
  { stars }: ModuleExports,
  follow: (star: Origin) => Resolving<Export | undefined>,
): Resolving<Export | undefined> {
  let unsure: Export | undefined;
  // A module may be passed on twice, once for its types alone, and then its values do exist.
  for (const star of [...stars].sort((a, b) => Number(a.isTypeOnly) - Number(b.isTypeOnly))) {
    const found = yield* follow(star);
    if (found === "possible") unsure = star.isTypeOnly ? unsure : found;
    else if (found && found !== "no-module") return passedOn(star, found);
  }
  return unsure;
}

function ownExport({ isTypeOnly, declarations }: NamedExport, members: readonly string[]): Export {
  if (declarations?.some(({ aliasOf }) => aliasOf)) return "possible";
  const exists = declarations?.some(({ value }) => value && value !== "ambient" && value !== "other") ?? !isTypeOnly;
  if (!exists) return "no-value";
  if (isTypeOnly) return "type-import";
  if (members.length > 0) return "possible";
  return declarations?.every(({ isType, from }) => !isType || from) ? "variable" : "value";
}
