// npm run test:mutation -- [area ...] [--mutate src/kernel/caches/heap.ts] [--incremental]

import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { Stryker } from "@stryker-mutator/core";
import { areas } from "./areas.mjs";

const LEAST_PERCENT_KILLED = 90;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: { mutate: { type: "string", multiple: true }, incremental: { type: "boolean", default: false } },
});
const unknown = positionals.find((name) => !(name in areas));
if (unknown) throw new Error(`There is no area "${unknown}". Choose from: ${Object.keys(areas).join(", ")}.`);

for (const name of positionals.length > 0 ? positionals : Object.keys(areas)) {
  process.env.MUTATION_AREA = name;
  const incrementalFile = resolve(`.cache/mutation/${name}.earlier.json`);
  if (options.incremental) process.env.MUTATION_EARLIER_RUN = incrementalFile;
  await new Stryker({
    mutate: options.mutate ?? areas[name].mutate,
    plugins: [import.meta.resolve("./runner.mjs")],
    testRunner: "warm-vitest",
    buildCommand: areas[name].builds ? "node test/mutation/build.mjs" : undefined,
    // What mutants leave behind, such as timers and mocks, ends with the process.
    maxTestRunnerReuse: 300,
    // Modules live for one test file, so optimizing them costs more than it saves.
    testRunnerNodeArgs: ["--no-opt", "--no-flush-bytecode", "--single-threaded-gc", "--min-semi-space-size=16"],
    timeoutMS: 20_000,
    ignorePatterns: ["!dist", "coverage", "samples", "test/bench", "test/e2e/ecosystem"],
    tempDirName: ".cache/mutation/sandbox",
    disableTypeChecks: false,
    concurrency: availableParallelism() * (areas[name].waits ? 2 : 1) + 1,
    reporters: ["progress-append-only", "clear-text", "html", "json"],
    clearTextReporter: { reportTests: false, reportMutants: false },
    htmlReporter: { fileName: `.cache/mutation/${name}.html` },
    jsonReporter: { fileName: `.cache/mutation/${name}.json` },
    incremental: options.incremental,
    incrementalFile,
    thresholds: { break: LEAST_PERCENT_KILLED },
  }).runMutationTest();
}
