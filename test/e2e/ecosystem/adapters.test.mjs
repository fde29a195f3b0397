// The tests of typeslot/react and typeslot/server once more, on the packed package, with 20,000 requests for each server.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { asInCheckout, bin, checkout, installFixture, node, writeJson } from "./support.mjs";

const FRAMEWORKS = ["react", "react-dom", "express", "fastify", "hono", "@hono/node-server"];
const SUITES = [
  "react/use-slot.test.tsx",
  "react/server-rendering.test.tsx",
  "server/current.test.ts",
  "server/frameworks.test.ts",
  "server/http/soak.test.ts",
].map((file) => `integrations/${file}`);

const { project } = await installFixture(undefined, ...asInCheckout(...FRAMEWORKS, "vitest", "vite", "jsdom"));
for (const file of [...SUITES, "support.ts", "integrations/server/http/apps.ts"])
  cpSync(join(checkout, "test", file), join(project, file));
writeJson(join(project, "tsconfig.json"), { compilerOptions: { jsx: "react-jsx" } });

for (const suite of SUITES) {
  test(suite, async (t) => {
    const output = await node(
      project,
      bin("vitest", "vitest", project),
      "run",
      "--testTimeout=120000",
      "--no-color",
      suite,
    );
    assert.match(output, /Test Files +1 passed \(1\)/);
    for (const line of output.match(/^.*the heap grew.*/gm) ?? []) t.diagnostic(line);
  });
}
