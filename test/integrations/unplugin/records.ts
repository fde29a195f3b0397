// Calls the plugin's transform as Rollup does, and reads the records that it adds. Their form is fixed, since packages
// are published with them.

import { join } from "node:path";
import types from "typeslot/unplugin";
import { writeProject, type Files } from "./files";

interface Result {
  code: string;
  map: { sources: string[]; sourcesContent: string[]; mappings: string };
}

/** `tool` replaces parts of the hook's context. By default the bundler finds no import, so the plugin looks as Node would. */
export function transformed(code: string, id = "/project/main.ts", tool: object = {}) {
  const { transform } = types.rollup() as unknown as {
    transform: { handler(code: string, id: string): Promise<Result | undefined> };
  };
  return transform.handler.call({ resolve: async () => null, addWatchFile() {}, ...tool }, code, id);
}

/** What the last record of a main.ts says besides its line and type, or `undefined` if it has none. */
export async function findingIn(code: string, files: Files = {}, tool?: (folder: string) => object) {
  const folder = writeProject(files);
  const result = await transformed(code, join(folder, "main.ts"), tool?.(folder));
  const findings = result?.code.matchAll(/\{ line: \d+, type: "(?:[^"\\]|\\.)*", (.*?) \}/g);
  return findings && [...findings].at(-1)![1]!.replace(/__typeslot_\d+/, "added");
}

export const SERVICE = 'import { service } from "typeslot";';
export const subject = (type: string) => `@service() class Subject { constructor(a: ${type}) {} }`;

export const CLASS = "export class Thing {}";
/** A file that takes the `Thing` of a module. */
export const takingThing = (from: string) => `${SERVICE} import { Thing } from "${from}"; ${subject("Thing")}`;

export const obstacle = (name: string) => `obstacle: "${name}"`;
export const read = (root: string, ...path: string[]) =>
  `read: () => ${root}${path.length > 0 ? `, path: ${JSON.stringify(path)}` : ""}`;

export const [NO_VALUE, NO_MODULE, HIDDEN, TYPE_IMPORT] = ["no-value", "no-module", "hidden", "type-import"].map(
  obstacle,
) as [string, string, string, string];
/** `Thing` is known to be exported. */
export const KNOWN = read("Thing");
/** Only running its module can tell. */
export const POSSIBLE = read("added", "Thing");
