// Runs in the thread of Node's module hooks. It is registered before tsx, and so is handed each file's source first.

import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { fileOf, recordIn, withRecordedTypes, type Loaded } from "./node-source.mjs";

/** The CommonJS files that have passed through `load`. For those, tsx may read the source again from the disk. */
const commonJsFiles = new Set<string>();
const files = fs.promises as { readFile: (path: string | URL, options: unknown) => Promise<unknown> };
const { readFile } = files;

files.readFile = async (path, options) => {
  const content = await readFile(path, options);
  const file = fileOf(path);
  return typeof content === "string" && commonJsFiles.delete(file) ? withRecordedTypes(content, file) : content;
};
syncBuiltinESMExports();

/** Node's hook for loading a module. */
export async function load(
  url: string,
  context: object,
  next: (url: string, context: object) => Promise<Loaded>,
): Promise<Loaded> {
  return recordIn(url, await next(url, context), (file) => commonJsFiles.add(file));
}
