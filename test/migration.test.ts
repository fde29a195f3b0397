import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";

test("the migration sample injects in both directions", () => {
  const command = ["node_modules/ts-node/dist/bin.js", "--transpile-only", "samples/migration/main.ts"];
  expect(execFileSync(process.execPath, command, { encoding: "utf8" }).trim().split(/\r?\n/)).toEqual([
    "invoice 1: 6.50 EUR",
    "invoice 2: 2.50 EUR",
    "billing closed after 2 invoices",
  ]);
});
