// Stryker's test runner. Its working directory is Stryker's copy of the project, which has every mutant behind a switch.

import { readFileSync, writeFileSync } from "node:fs";
import { PluginKind, declareFactoryPlugin } from "@stryker-mutator/api/plugin";
import { TestStatus } from "@stryker-mutator/api/test-runner";
import { configureGlobal } from "fast-check";
import { loadConfigFromFile } from "vite";
import { areas, LEFT_OUT } from "./areas.mjs";
import { readEarlierRun } from "./earlier-run.mjs";
import { ENDLESS } from "./endless.mjs";
import { startModules } from "./modules.mjs";

// The process that runs the tests with no mutant leaves their times here, for the others.
const TIMES = "test-times.json";
// Stands for what a file runs as it loads, on which each of its tests may depend.
const LOADING = "(loading)";
const SLOW_MS = 60;
// See `others` in areas.mjs.
const FEW_TESTS = 30;
const now = performance.now.bind(performance);

/**
 * Switches a mutant on. The mutated code asks which is on at every step, and that is the chance to end a loop that it
 * has made endless. Otherwise Stryker would wait far longer, and then start another process.
 */
function switchOn(id, timeoutOf) {
  let steps = 0;
  let deadline = Infinity;
  let isOverdue = false;
  const switches = {
    get activeMutant() {
      if (++steps % 1024 === 0) isOverdue = now() > deadline;
      if (isOverdue) throw new Error(ENDLESS);
      return id;
    },
  };
  const onStart = (name) => (deadline = now() + timeoutOf(name));
  return { switches, onStart };
}

/** The time of each test, by its file and its name. Tests may share a name, and then the slowest counts. */
function timesByFile(results) {
  const byFile = new Map();
  for (const { fileName, name, timeSpentMs } of results) {
    const times = byFile.get(fileName) ?? new Map();
    if (name !== LOADING) times.set(name, Math.max(timeSpentMs, times.get(name) ?? 0));
    byFile.set(fileName, times);
  }
  return byFile;
}

class Runner {
  area = areas[process.env.MUTATION_AREA];
  /** Neighbouring mutants are often noticed by one file, so the last to notice one comes first. */
  files = [...new Set([...this.area.tests, ...(this.area.others ?? [])])];
  hasSurvived = readEarlierRun(process.env.MUTATION_EARLIER_RUN);

  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    process.env.NODE_ENV = "test";
    // A random test draws fewer programs here, and does not look for the smallest that fails.
    Object.assign(process.env, { LAW_RUNS: "60", MODEL_RUNS: "100" });
    configureGlobal({ endOnFailure: true });
    const { config } = await loadConfigFromFile({ command: "serve", mode: "test" }, "vitest.config.mts");
    this.newModules = await startModules(config.resolve);
    // That file takes over the process's error handlers, and Stryker's own process loads this one too.
    this.runTestFile = (await import("./test-file.mjs")).runTestFile;
    // Compiling is not to count against a mutant's time.
    await this.newModules()("/src/core.ts");
    delete globalThis[Symbol.for("typeslot.copies")];
  }

  /** `switches` is what the mutated code reads and writes: which mutant is on, and what each test has reached. */
  async run(file, switches, options) {
    globalThis.__stryker__ = switches;
    const setup = this.area.tests.includes(file) ? undefined : this.area.setup;
    const load = this.newModules();
    try {
      return await this.runTestFile(file, { load, setup, ...options });
    } finally {
      // A timer of these modules may still fire.
      Object.defineProperty(switches, "activeMutant", { value: undefined });
    }
  }

  async dryRun() {
    const mutantCoverage = { static: {}, perTest: {} };
    const results = [];
    for (const file of this.files) {
      const switches = { mutantCoverage, currentTestId: `${file}#${LOADING}` };
      const { tests, failure } = await this.run(file, switches, {
        wanted: (name) => !LEFT_OUT.test(name),
        onStart: (name) => (switches.currentTestId = `${file}#${name}`),
        timeoutOf: () => 60_000,
      });
      if (failure) return { status: "error", errorMessage: `${file}: ${failure.name}: ${failure.message}` };
      // Each file counts for a second more, since a process that has just started must compile it.
      const whole = { name: LOADING, ms: tests.reduce((sum, { ms }) => sum + ms, 1000) };
      for (const { name, ms } of [whole, ...tests]) {
        results.push({ id: `${file}#${name}`, name, fileName: file, status: TestStatus.Success, timeSpentMs: ms });
      }
    }
    writeFileSync(TIMES, JSON.stringify(results));
    return { status: "complete", tests: results, mutantCoverage };
  }

  async mutantRun({ activeMutant, testFilter, hitLimit }) {
    this.times ??= timesByFile(JSON.parse(readFileSync(TIMES, "utf8")));
    const reaching = new Set(testFilter);
    const files = this.files.filter((file) => !this.hasSurvived(activeMutant, file));
    // Most mutants are noticed by a quick test, so the slow ones of all files wait.
    for (const isSlow of [false, true]) {
      for (const file of files) {
        if (isSlow && reaching.size > FEW_TESTS && !this.area.tests.includes(file)) continue;
        const isWhole = reaching.has(`${file}#${LOADING}`);
        const names = [...this.times.get(file)]
          .filter(([name, ms]) => ms > SLOW_MS === isSlow && (isWhole || reaching.has(`${file}#${name}`)))
          .map(([name]) => name);
        const failure = names.length > 0 && (await this.failureOf(file, names, activeMutant.id, hitLimit));
        if (!failure) continue;
        this.files = [file, ...this.files.filter((other) => other !== file)];
        return { status: "killed", killedBy: [`${file}#${failure.name ?? LOADING}`], failureMessage: failure.message };
      }
    }
    return { status: "survived" };
  }

  /** How a mutant makes these tests of a file fail, if it does. */
  async failureOf(file, names, id, hitLimit) {
    const timeoutOf = (name) => 1000 + 4 * this.times.get(file).get(name);
    const withMutant = () => {
      const { switches, onStart } = switchOn(id, timeoutOf);
      Object.assign(switches, { hitCount: 0, hitLimit });
      return this.run(file, switches, { wanted: (name) => names.includes(name), timeoutOf, onStart });
    };
    const { tests, failure } = await withMutant();
    // An error that belongs to no test may be a late one of an earlier mutant, and a test may have run out of time
    // only because the machine was busy. So these must come a second time.
    const isDoubtful = failure && (!failure.name || failure.message.includes(ENDLESS));
    if (!failure || (isDoubtful && !(await withMutant()).failure)) return undefined;

    // The mutant gets the blame only if the same tests pass without it. If not, Stryker tries it in a new process.
    const control = await this.run(file, {}, { wanted: (name) => tests.some((test) => test.name === name), timeoutOf });
    if (control.failure) throw new Error(`${file} fails with no mutant: ${control.failure.message}`);
    return failure;
  }
}

export const strykerPlugins = [declareFactoryPlugin(PluginKind.TestRunner, "warm-vitest", () => new Runner())];
