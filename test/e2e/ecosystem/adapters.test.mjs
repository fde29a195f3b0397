// The tests of typeslot/react and typeslot/server once more, on the packed package, with 20,000 requests for each server.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { addPackages, asInCheckout, bin, checkout, installFixture, node, writeJson } from "./support.mjs";

const FRAMEWORKS = ["react", "react-dom", "express", "fastify", "hono", "@hono/node-server", "koa"];
const REACT = ["use-slot", "use-slots", "use-slot-state", "changes", "paused-renders"].map(
  (name) => `react/${name}.test.tsx`,
);
const SERVERS = ["current", "frameworks", "lasting", "adapters", "http/soak"].map((name) => `server/${name}.test.ts`);
const SUITES = [...REACT, "react/server-rendering.test.tsx", ...SERVERS];

const { project } = await installFixture(undefined, ...asInCheckout(...FRAMEWORKS, "vitest", "vite", "jsdom"));
for (const path of ["support.ts", "integrations/react", "integrations/server"])
  cpSync(join(checkout, "test", path), join(project, path), { recursive: true });
writeJson(join(project, "tsconfig.json"), { compilerOptions: { jsx: "react-jsx" } });

async function runSuite(t, suite) {
  const args = ["run", "--testTimeout=120000", "--no-color", `integrations/${suite}`];
  const output = await node(project, bin("vitest", "vitest", project), ...args);
  assert.match(output, /Test Files +1 passed \(1\)/);
  for (const line of output.match(/^.*the heap grew.*/gm) ?? []) t.diagnostic(line);
}

for (const suite of SUITES) test(suite, (t) => runSuite(t, suite));

test("under React 18", async (t) => {
  await addPackages(project, "react@18", "react-dom@18");
  for (const suite of REACT) await t.test(suite, (t) => runSuite(t, suite));
});

test("beside React 17, the package installs, and the provider says what it needs", async () => {
  await addPackages(project, "react@17", "react-dom@17");
  const render = `require("typeslot/react").RegistryProvider({ registry: new (require("typeslot/core").Registry)() })`;
  await assert.rejects(node(project, "-e", render), /needs React 18 or later, and this is 17/);
});
