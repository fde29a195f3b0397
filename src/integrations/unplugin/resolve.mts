// Finds the file that an import loads under tsx or Node. A hook cannot ask tsx, and a bundler does not look for a
// package that it leaves external.

import { readFileSync, realpathSync, statSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { env, execArgv } from "node:process";
import { OPAQUE, type Request, type Resolution } from "./exports.mjs";
import { resolveExports, resolveImports } from "./libraries.mjs";

type PackageMap = Parameters<typeof resolveExports>[0];

interface Manifest {
  readonly name?: string;
  readonly main?: string;
  readonly exports?: PackageMap;
  readonly imports?: Parameters<typeof resolveImports>[0];
}

/** Those that Node was started with, by which a workspace's packages may point at their source. */
function conditionsOfProcess(): string[] {
  const flags = [...execArgv, env.NODE_OPTIONS].join(" ");
  return [...flags.matchAll(/(?:^|\s)(?:--conditions|-C)[=\s]+"?([^\s"]+)/g)].flatMap(([, name]) => name ?? []);
}

/** How an import is to be resolved. */
interface Settings {
  /** The places that tsconfig's `paths` has for a specifier. */
  readonly aliases?: ((specifier: string) => string[]) | null;
  readonly platform?: "node" | "browser";
}

const PROCESS_CONDITIONS = conditionsOfProcess();
const ENDINGS = ["", ".ts", ".tsx", ".js", ".jsx"];

function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() === true;
  } catch {
    // A folder on the path is a file.
    return false;
  }
}

function manifestIn(folder: string): Manifest | undefined {
  const file = join(folder, "package.json");
  return isFile(file) ? (JSON.parse(readFileSync(file, "utf8")) as Manifest) : undefined;
}

/** TypeScript's imports name a file by what it compiles to, or leave out its extension. */
function fileAt(path: string): string | undefined {
  const sources = [path.replace(/\.([cm]?)jsx?$/, ".$1ts"), path.replace(/\.jsx?$/, ".tsx")];
  const guesses = ENDINGS.map((ending) => path + ending);
  const found = [...(path.includes("node_modules") ? [path] : []), ...sources, ...guesses].find(isFile);
  return found && realpathSync(found);
}

function folderAt(path: string): string | undefined {
  const main = manifestIn(path)?.main;
  const mains = main ? [main, join(main, "index")] : [];
  return [...mains, "index"].map((name) => fileAt(join(path, name))).find(Boolean);
}

function fileOrFolderAt(path: string): string | undefined {
  return fileAt(path) ?? folderAt(path);
}

function foldersAbove(file: string): string[] {
  const folder = dirname(file);
  return folder === file ? [] : [folder, ...foldersAbove(folder)];
}

/** Resolves the targets of an `exports` or `imports` field, which are relative to their package. */
function viaMap(folder: string, platform: string, targetsFor: (conditions: string[]) => string[]): Resolution {
  const importer = join(folder, "package.json");
  // A package may offer only one of the two ways. Where it has both, they export the same names.
  const targets = ["import", "require"].flatMap((way) => {
    try {
      return targetsFor([platform, way, ...PROCESS_CONDITIONS]);
    } catch {
      // The package has nothing for these conditions.
      return [];
    }
  });
  return targets.map((specifier) => resolveAsNode({ specifier, importer })).find((found) => found !== undefined);
}

function inPackage({ specifier, importer }: Request, platform: string): Resolution {
  const folders = foldersAbove(importer);
  const home = folders.find((folder) => isFile(join(folder, "package.json")));
  const own = home === undefined ? undefined : manifestIn(home);
  if (specifier.startsWith("#")) {
    return viaMap(home ?? "", platform, (conditions) => resolveImports(own?.imports ?? {}, specifier, conditions));
  }
  const [, name = "", subpath = ""] = /^((?:@[^/]+\/)?[^/]+)\/?(.*)/.exec(specifier) ?? [];
  const installed = folders.map((folder) => join(folder, "node_modules", name));
  const folder =
    own?.name === name && own.exports ? home : installed.find((each) => manifestIn(each) ?? folderAt(each));
  if (folder === undefined) return undefined;
  const exports = manifestIn(folder)?.exports;
  if (!exports) return subpath ? fileOrFolderAt(join(folder, subpath)) : folderAt(folder);
  return viaMap(folder, platform, (conditions) => resolveExports(exports, subpath, conditions));
}

/** What Node would load for an import. */
export function resolveAsNode(request: Request, { aliases, platform = "node" }: Settings = {}): Resolution {
  const { specifier, importer } = request;
  if (isBuiltin(specifier) || /^[a-z][\w+.-]+:/i.test(specifier)) return OPAQUE;
  try {
    if (/^\.\.?(\/|$)/.test(specifier) || isAbsolute(specifier)) {
      const path = resolve(dirname(importer), specifier);
      // These name a folder, even if a file beside it has the same name.
      return /(^|\/)\.{0,2}$/.test(specifier) ? folderAt(path) : fileOrFolderAt(path);
    }
    return aliases?.(specifier).map(fileOrFolderAt).find(Boolean) ?? inPackage(request, platform);
  } catch {
    // A package.json is not valid, so Node could not load this either.
    return undefined;
  }
}
