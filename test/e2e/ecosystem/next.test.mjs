// The manual's recipe for Next.js.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { asInCheckout, bin, blockOf, edit, eventually, installFixture, run, serve } from "./support.mjs";

const TOOLS = asInCheckout("react", "react-dom", "typescript", "@types/react", "@types/node");
const { project } = await installFixture("next", "next@16.5.2", ...TOOLS);
writeFileSync(join(project, "lib", "services.ts"), blockOf("docs/servers.md", "// lib/services.ts"));

const next = bin("next", "next", project);
const QUIET = { NEXT_TELEMETRY_DISABLED: "1" };

async function start(t, command) {
  const { address, output } = await serve(t, project, [next, command, "-H", "127.0.0.1", "-p", "0"], QUIET);
  /** The pool that a path used, once its text has this in it. */
  const poolAt = (path, expected) =>
    eventually(async () => {
      const text = await (await fetch(address + path)).text();
      assert.ok(text.includes(expected), `${text.slice(0, 500)}\n${output()}`);
      return /pool=([\w-]{36})/.exec(text)[1];
    });
  return { poolAt, poolsOpened: () => output().split("a pool was opened").length - 1 };
}

test("under next start, a route handler and a server component share one pool", async (t) => {
  await run(project, process.execPath, [next, "build"], { env: { ...process.env, ...QUIET } });
  const { poolAt, poolsOpened } = await start(t, "start");
  assert.equal(await poolAt("/api", "route-1"), await poolAt("/", "<p>hello from useSlot</p>"));
  assert.equal(poolsOpened(), 1);
});

test("under next dev, they keep it across edits", async (t) => {
  const { poolAt, poolsOpened } = await start(t, "dev");
  const pools = new Set([await poolAt("/", "<p>hello from useSlot</p>"), await poolAt("/api", "route-1")]);
  for (const version of [2, 3]) {
    edit(join(project, "lib", "pool.ts"), `edition = ${version - 1}`, `edition = ${version}`);
    edit(join(project, "app", "page.tsx"), `page-${version - 1}`, `page-${version}`);
    edit(join(project, "app", "api", "route.ts"), `route-${version - 1}`, `route-${version}`);
    pools.add(await poolAt("/", `page-${version} edition=${version}`));
    pools.add(await poolAt("/api", `route-${version} edition=${version}`));
  }
  assert.deepEqual([pools.size, poolsOpened()], [1, 1]);
});
