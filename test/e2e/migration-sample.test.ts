import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";

function run(file: string, MOVED: string) {
  const command = ["node_modules/ts-node/dist/bin.js", "--transpile-only", `samples/migration/${file}`];
  const output = execFileSync(process.execPath, command, { encoding: "utf8", env: { ...process.env, MOVED } });
  return output.trim().split(/\r?\n/);
}

const receipts = ["Ada paid 6.50 EUR", "Grace paid 2.50 EUR"];
const saved = "database closed with 2 rows";

test.each([
  ["none", [...receipts, "database closed with 0 rows", ...receipts.map((receipt) => `LOST: ${receipt}`)]],
  ["some", [...receipts, saved]],
  ["all", ['validate: MISSING Refunds -> "mailer"', ...receipts, saved]],
])("the migration sample, with %s of its classes moved", (moved, lines) => {
  expect(run("main.ts", moved)).toEqual(lines);
  expect(run("shop.test.ts", moved).join("\n")).toMatch(/pass 5\n.*fail 0/);
});
