// tsc is the judge: each shape of class must be given the same with the plugin as with `emitDecoratorMetadata`.

import { basename, join, resolve } from "node:path";
import ts from "typescript";
import types from "typeslot/unplugin";
import { expect } from "vitest";
import { writeProject } from "./files";
import { compiler, evaluate, runProject } from "./project";
import { shapesProgram, type Choice } from "./shapes.mjs";

type Outcomes = Record<string, string>;

// Mutation testing loads this module again for each mutant of the plugin, on which tsc's answers do not depend.
const kept = globalThis as { outcomesUnderTsc?: Record<string, Outcomes> };

/** Compiles the whole program with its type checker, and runs it. */
function outcomesUnderTsc(strict: boolean, choice: Choice) {
  const program = ts.createProgram([join(writeProject(shapesProgram(true, choice)), "main.ts")], {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.CommonJS,
    lib: ["lib.es2022.d.ts"],
    types: [],
    paths: { typeslot: [resolve("dist/cjs/core.d.ts")] },
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    skipLibCheck: true,
    strict,
  });
  const errors = ts.getPreEmitDiagnostics(program).map(({ file, messageText }) => {
    return `${file?.text.split("\n")[3]}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`;
  });
  expect([...new Set(errors)]).toEqual([]);

  const compiled = new Map<string, string>();
  program.emit(undefined, (file, code) => compiled.set(`./${basename(file, ".js")}`, code));
  const modules = new Map<string, Record<string, unknown>>();
  const load = (name: string) => {
    if (!modules.has(name)) evaluate(compiled.get(name)!, load, modules.set(name, {}).get(name));
    return modules.get(name)!;
  };
  return load("./main").outcomes as Outcomes;
}

/** Compares the plugin with tsc on these shapes. Gives the different outcomes that there were. */
export async function compareWithTsc(decorators: "legacy" | "standard", choice: Choice, strict = true) {
  const key = `${choice.types} ${choice.forms} ${strict}`;
  const expected = ((kept.outcomesUnderTsc ??= {})[key] ??= outcomesUnderTsc(strict, choice));
  const isLegacy = decorators === "legacy";
  const configuration = JSON.stringify({ compilerOptions: { strict, experimentalDecorators: isLegacy } });
  const { outcomes } = await runProject(
    { ...shapesProgram(isLegacy, choice), "tsconfig.json": configuration },
    { plugins: isLegacy ? [types.rolldown()] : [types.rolldown(), compiler()] },
  );
  const possible = Object.entries(expected).filter(([name]) => isLegacy || !name.includes("@inject"));
  expect(outcomes).toEqual(Object.fromEntries(possible));
  return [...new Set(Object.values(expected))];
}
