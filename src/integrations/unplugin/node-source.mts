// The transform as `typeslot/register` runs it, in the main thread and in the thread of Node's module hooks.

import { env } from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { ExportReader, type Resolution } from "./exports.mjs";
import { createPathsMatcher, getTsconfig, parseTsconfig } from "./libraries.mjs";
import { isTypeScript } from "./module-exports.mjs";
import { resolveAsNode } from "./resolve.mjs";
import { transform } from "./transform.mjs";

/** What a hook gives for a module. */
export interface Loaded {
  readonly format?: string;
  readonly source?: string | Uint8Array | null;
}

/** The `paths` of the one tsconfig.json that tsx reads. */
function readAliases(): ReturnType<typeof createPathsMatcher> {
  try {
    const path = env.TSX_TSCONFIG_PATH;
    const project = path ? { path, config: parseTsconfig(path) } : getTsconfig();
    return project && createPathsMatcher(project);
  } catch {
    // tsx reports the error.
    return null;
  }
}

const aliases = readAliases();
const reader = new ExportReader();
const resolutions = new Map<string, Resolution>();

/** The source of a TypeScript file with its types recorded, and a source map for the compiler to carry on. */
export function withRecordedTypes(code: string, file: string): string {
  const work = transform(code, file, reader);
  let step = work.next();
  while (!step.done) {
    const key = JSON.stringify(step.value);
    if (!resolutions.has(key)) resolutions.set(key, resolveAsNode(step.value, { aliases }));
    step = work.next(resolutions.get(key));
  }
  if (!step.value) return code;
  const { edited } = step.value;
  const map = edited.generateMap({ hires: true, includeContent: true });
  map.sources = [pathToFileURL(file).href];
  return `${edited.toString()}\n//# sourceMappingURL=${map.toUrl()}`;
}

/** The path of a file that is being read. */
export function fileOf(path: string | URL): string {
  return path instanceof URL ? fileURLToPath(path) : path;
}

/** Records the types in a module that Node has loaded. A CommonJS file may be read again, so it is passed to `expectRead`. */
export function recordIn(url: string, loaded: Loaded, expectRead: (file: string) => void): Loaded {
  const file = url.startsWith("file:") ? fileURLToPath(url) : "";
  if (!isTypeScript(file)) return loaded;
  const { format, source } = loaded;
  const code = typeof source === "string" ? source : source && new TextDecoder().decode(source);
  const result = code ? { ...loaded, source: withRecordedTypes(code, file) } : loaded;
  if (format?.startsWith("commonjs")) expectRead(file);
  return result;
}
