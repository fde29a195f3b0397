// tsc is the judge: each shape of class must be given the same with the plugin as with `emitDecoratorMetadata`.

import { basename, join, resolve } from "node:path";
import ts from "typescript";
import types from "typeslot/unplugin";
import { expect, test } from "vitest";
import { compiler, evaluate, runProject, writeProject } from "./project";
import { shapesProgram } from "./shapes.mjs";

/** Compiles the whole program with its type checker, and runs it. */
function outcomesUnderTsc(strict: boolean, pattern: RegExp) {
  const program = ts.createProgram([join(writeProject(shapesProgram(true, pattern)), "main.ts")], {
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
  return load("./main").outcomes as Record<string, string>;
}

test.each([
  ["every type", true, /./, ["Db", "inner Db", "Inner", "Date", "the default", "MISSING", "UNKNOWN_DEPENDENCY"]],
  ["unions, without strictNullChecks", false, /\|/, ["Db", "the default", "UNKNOWN_DEPENDENCY"]],
])("the plugin injects what tsc does: %s", async (_name, strict, pattern, someOutcomes) => {
  const expected = outcomesUnderTsc(strict, pattern);
  expect([...new Set(Object.values(expected))]).toEqual(expect.arrayContaining(someOutcomes));

  const configuration = (more: object) => JSON.stringify({ compilerOptions: { strict, ...more } });
  const legacy = await runProject(
    { ...shapesProgram(true, pattern), "tsconfig.json": configuration({ experimentalDecorators: true }) },
    { plugins: [types.rolldown()] },
  );
  expect(legacy.outcomes).toEqual(expected);

  const standard = await runProject(
    { ...shapesProgram(false, pattern), "tsconfig.json": configuration({}) },
    { plugins: [types.rolldown(), compiler()] },
  );
  const withoutInject = Object.entries(expected).filter(([name]) => !name.includes("@inject"));
  expect(standard.outcomes).toEqual(Object.fromEntries(withoutInject));
});
