// How long the compiler takes over a program of 500 services, written for typeslot and for tsyringe.
// npm run bench:types -- [--rounds 9] [--tsc <the path of another compiler's tsc>]

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { median } from "./timing.mjs";

const SERVICES = 500;
const { values: options } = parseArgs({
  options: {
    rounds: { type: "string", default: "9" },
    tsc: { type: "string", default: "node_modules/typescript/bin/tsc" },
  },
});

const indexes = Array.from({ length: SERVICES }, (_, index) => index);
const depsOf = (index) => [1, 7, 31].filter((step) => step <= index).map((step) => `Service${index - step}`);
const listOf = (index) => `[${depsOf(index).join(", ")}]`;

/** A service that takes up to three earlier ones. No two have the same members, as in an application. */
function classOf(index) {
  const parameters = depsOf(index).map((name, at) => `private readonly dependency${at}: ${name}`);
  return `export class Service${index} {
  constructor(${parameters.join(", ")}) {}
  run${index}(id: string): number { return id.length + ${index}; }
}`;
}

/** The 500 services, each with a decorator ahead of it or a statement after it. */
function program(imports, { before = () => "", after = () => "" }) {
  return [imports, ...indexes.map((index) => `${before(index)}\n${classOf(index)}\n${after(index)}`)].join("\n");
}

const typeslot = (parts) => program('import { registry, service } from "typeslot";', parts);
const tsyringe = (parts) => program('import { container, singleton } from "tsyringe";', parts);
const withDeps = (at) => `@service({ deps: ${listOf(at)} })`;
const singleton = () => "@singleton()";

const scenarios = {
  "decorators with deps": [typeslot({ before: withDeps }), tsyringe({ before: singleton })],
  "the same, and a get of each": [
    typeslot({ before: withDeps, after: (at) => `registry.get(Service${at}).run${at}("id");` }),
    tsyringe({ before: singleton, after: (at) => `container.resolve(Service${at}).run${at}("id");` }),
  ],
  "decorators without deps": [typeslot({ before: () => "@service()" }), tsyringe({ before: singleton })],
  "register with useClass and deps": [
    typeslot({ after: (at) => `registry.register(Service${at}, { useClass: Service${at}, deps: ${listOf(at)} });` }),
    tsyringe({ after: (at) => `container.register(Service${at}, { useClass: Service${at} });` }),
  ],
};

const folder = mkdtempSync(join(tmpdir(), "typeslot-bench-"));
mkdirSync(join(folder, "node_modules"));
symlinkSync(resolve("."), join(folder, "node_modules", "typeslot"));
symlinkSync(resolve("node_modules/tsyringe"), join(folder, "node_modules", "tsyringe"));
const compilerOptions = {
  ...{ strict: true, noEmit: true, skipLibCheck: true, experimentalDecorators: true },
  ...{ target: "ES2022", module: "NodeNext", types: [] },
};
writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["main.ts"] }));

/** The seconds that tsc reports for checking, and for its whole run. A type error makes this throw. */
function secondsFor(source) {
  writeFileSync(join(folder, "main.ts"), source);
  const report = String(execFileSync(process.execPath, [options.tsc, "-p", folder, "--extendedDiagnostics"]));
  const [check, total] = ["Check", "Total"].map((part) => Number(RegExp(`${part} time: *([\\d.]+)s`).exec(report)[1]));
  assert.ok(check > 0 && total > check);
  return { check, total };
}

try {
  for (const [name, sources] of Object.entries(scenarios)) {
    const rounds = Array.from({ length: Number(options.rounds) }, () => sources.map(secondsFor));
    const figures = ["check", "total"].map((part) => {
      const [ours, theirs] = [0, 1].map((side) => median(rounds.map((round) => round[side][part])));
      return `${part} ${ours.toFixed(2)} s against ${theirs.toFixed(2)} s, or ${(ours / theirs).toFixed(2)} times`;
    });
    console.log(`${name}: ${figures.join("; ")}`);
  }
} finally {
  rmSync(folder, { recursive: true });
}
