// Users' own tests, on the packed package: Vitest with and without the Vite plugin, and node:test's mock timers.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { asInCheckout, bin, blockOf, installFixture, installNode, run, writeJson } from "./support.mjs";

const { temp, project } = await installFixture("vitest", ...asInCheckout("vitest", "vite", "jsdom", "tsyringe"));
writeJson(join(project, "tsconfig.json"), { compilerOptions: { experimentalDecorators: true } });

/** The outcome of each test in a folder of the fixture. A file that cannot be loaded has none. */
function outcomes(folder, PLUGIN, environment) {
  const args = [bin("vitest", "vitest", project), "run", "--reporter=json", `--environment=${environment}`, folder];
  const { stdout } = spawnSync(process.execPath, args, { cwd: project, env: { ...process.env, PLUGIN } });
  return JSON.parse(stdout).testResults.flatMap(({ assertionResults }) => assertionResults.map(({ status }) => status));
}

for (const environment of ["node", "jsdom"]) {
  test(`the plugin changes no result of vi.hoisted, vi.mock or vi.resetModules, in ${environment}`, () => {
    for (const plugin of ["off", "on"]) {
      assert.deepEqual(outcomes("same/", plugin, environment), new Array(6).fill("passed"), plugin);
    }
  });

  test(`a module that would clash with its earlier run takes its place, in ${environment}`, () => {
    assert.deepEqual(outcomes("clashing/", "off", environment), ["failed", "failed"]);
    assert.deepEqual(outcomes("clashing/", "on", environment), ["passed", "passed"]);
  });
}

for (const major of [20, 22, 24]) {
  test(`the mock timers of Node ${major} move a cache's clock`, async () => {
    const { program } = await installNode(temp, major);
    writeFileSync(join(project, "manual.mjs"), blockOf("docs/testing.md", "mock.timers"));
    const env = { ...process.env, NODE_TEST_CONTEXT: undefined };
    const output = await run(project, program, ["--test", "--test-reporter=tap", "manual.mjs", "timers.mjs"], { env });
    assert.match(output, /# pass 6\n# fail 0/);
  });
}
