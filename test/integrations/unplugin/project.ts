// Builds small projects with the plugin in Rolldown, and runs them against the source of typeslot.

import { createRequire } from "node:module";
import { join } from "node:path";
import { runInThisContext } from "node:vm";
import { build, type BuildOptions, type Plugin } from "rolldown";
import ts from "typescript";
import * as typeslot from "typeslot";
import * as core from "typeslot/core";
import types from "typeslot/unplugin";
// After typeslot, which loads the polyfill that it needs.
import * as tsyringe from "tsyringe";
import { writeProject, type Files } from "./files";

const PACKAGES: Record<string, unknown> = { typeslot, "typeslot/core": core, tsyringe };

/** Runs CommonJS code. Apart from typeslot and tsyringe, `load` gives what it requires. */
export function evaluate(code: string, load: (name: string) => unknown, exports: Record<string, unknown> = {}) {
  const run = runInThisContext(`(exports, require, module) => {${code}\n}`) as (...args: unknown[]) => void;
  run(exports, (name: string) => PACKAGES[name] ?? load(name), { exports });
  return exports;
}

/** Compiles each file by itself, as Rolldown does not compile standard decorators. */
export function compiler(options: ts.CompilerOptions = {}): Plugin {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext, ...options };
  return {
    name: "compiler",
    transform: (code, id) =>
      id.endsWith(".ts") ? { code: ts.transpileModule(code, { compilerOptions }).outputText, moduleType: "js" } : null,
  };
}

/** Bundles `main.ts`. A warning, as of an import that does not exist, is a failure. */
export async function bundle(folder: string, options: BuildOptions = {}) {
  const { output } = await build({
    cwd: folder,
    input: "main.ts",
    platform: "node",
    external: Object.keys(PACKAGES),
    plugins: [types.rolldown(), compiler()],
    checks: { bundlerTimings: false },
    onLog: (_level, log, print) => print("error", log),
    write: false,
    output: { format: "cjs" },
    ...options,
  });
  return output[0].code;
}

/** Bundles and runs a project, and gives the exports of its `main.ts`. */
export async function runProject(files: Files, options?: BuildOptions) {
  const folder = writeProject(files);
  return evaluate(await bundle(folder, options), createRequire(join(folder, "main.ts")));
}
