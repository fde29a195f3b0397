// Runs one test file in this process, with Vitest's own runner, `expect` and `vi`. The packages `@vitest/*`
// here are those that come with Vitest, so that their versions agree.

import { AsyncLocalStorage } from "node:async_hooks";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { getFn, startTests } from "@vitest/runner";
import { getTestName, getTests } from "@vitest/runner/utils";
import { setSafeTimers } from "@vitest/utils/timers";
import { ENDLESS } from "./endless.mjs";

// What `expect` and `vi` read from the worker that they are used to running in.
globalThis.__vitest_worker__ = {
  config: { fakeTimers: { loopLimit: 10_000, shouldClearNativeTimers: true } },
  ctx: {},
};
setSafeTimers();
const { vi } = await import("vitest");
const { builtinEnvironments } = await import("vitest/runtime");

const { setTimeout, clearTimeout, Request, Response, URL } = globalThis;

let strayErrors = [];
let listenersAtStart = 0;
process.on("uncaughtException", (error) => strayErrors.push(error));
process.on("unhandledRejection", (error) => {
  // As in Vitest, a test that listens for these expects them.
  if (process.listenerCount("unhandledRejection") <= listenersAtStart) strayErrors.push(error);
});

// Node keeps each of these until it is disabled, and visits them all for every promise. Each set of modules makes its own.
const storages = new Set();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  storages.add(this);
  return run.apply(this, args);
};

const CONFIG = {
  root: process.cwd(),
  setupFiles: [],
  tags: [],
  sequence: { hooks: "stack" },
  maxConcurrency: 1,
  testTimeout: 0,
  hookTimeout: 5000,
};

function within(ms, run) {
  let timer;
  const late = new Promise((_, reject) => (timer = setTimeout(reject, ms, new Error(ENDLESS))));
  return Promise.race([run(), late]).finally(() => clearTimeout(timer));
}

const errorsIn = (task) => [...(task.result?.errors ?? []), ...(task.tasks ?? []).flatMap(errorsIn)];

/**
 * Runs the tests of `file` that `wanted` accepts, up to the first that fails. It gives those that ran, and a `failure`
 * if one failed, the file did not load, or an error reached nobody.
 */
export async function runTestFile(file, { load, setup, wanted, timeoutOf, onStart }) {
  let failed;
  strayErrors = [];
  listenersAtStart = process.listenerCount("unhandledRejection");
  const [, environment] = /@vitest-environment (\w+)/.exec(readFileSync(file, "utf8")) ?? [];
  const window = await builtinEnvironments[environment]?.setup(globalThis, {});
  const [ran] = await startTests([resolve(file)], {
    config: { ...CONFIG },
    async importFile() {
      if (setup) await load(`/test/setup/${setup}.ts`);
      await load(`/${file}`);
    },
    onBeforeRunTask(test) {
      const name = getTestName(test);
      if (failed || !wanted(name)) test.mode = "skip";
      else onStart?.(name);
    },
    runTask: (test) => within(timeoutOf(getTestName(test)), async () => getFn(test)()),
    onAfterRunTask(test) {
      if (test.result.state === "fail") failed ??= getTestName(test);
    },
  });
  vi.useRealTimers().restoreAllMocks().unstubAllGlobals();
  // A spy that was set on a fake timer has just put that back, and Hono's server replaces the other two.
  Object.assign(globalThis, { setTimeout, clearTimeout, Request, Response });
  await setImmediate();
  await window?.teardown(globalThis);
  // That leaves jsdom's subclasses of these in place.
  Object.assign(globalThis, { Request, URL });
  for (const storage of storages) storage.disable();
  storages.clear();
  delete globalThis[Symbol.for("typeslot.copies")];
  const errors = [...errorsIn(ran), ...strayErrors];
  return {
    tests: getTests(ran)
      .filter(({ result }) => result?.state === "pass" || result?.state === "fail")
      .map((test) => ({ name: getTestName(test), ms: test.result.duration })),
    failure: errors.length > 0 ? { name: failed, message: String(errors[0]?.message ?? errors[0]) } : undefined,
  };
}
