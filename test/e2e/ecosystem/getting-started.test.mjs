// Follows docs/getting-started.md from top to bottom, in a folder that holds only the packed package.
// A block that starts with a file's name is saved, each line of an sh block is run, and a text block is what those printed.

import assert from "node:assert/strict";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { checkout, edit, installFixture, run } from "./support.mjs";

const page = readFileSync(join(checkout, "docs", "getting-started.md"), "utf8").replaceAll("\r\n", "\n");
const blocks = [...page.matchAll(/^```(\w*)\n([^]*?)^```/gm)];

const { temp, tarball } = await installFixture();
const folder = join(temp, "newcomer");
mkdirSync(folder);
copyFileSync(tarball, join(folder, basename(tarball)));

const env = {
  ...process.env,
  // With these, the page's `node --test` would report to this test's runner, or print in colour.
  NODE_TEST_CONTEXT: undefined,
  FORCE_COLOR: undefined,
  npm_config_audit: "false",
  npm_config_fund: "false",
};
const type = (command) => run(folder, command, [], { shell: true, env });
const withoutTimes = (text) => text.replace(/\([\d.]+ms\)|(?<=duration_ms )[\d.]+/g, "(time)");

test("the page's commands print what the page shows", async () => {
  let printed = "";
  let compared = 0;
  for (const [, language, code] of blocks) {
    if (language === "sh") {
      printed = "";
      for (const command of code.trimEnd().split("\n")) printed += await type(command);
    } else if (language === "text") {
      assert.equal(withoutTimes(printed), withoutTimes(code));
      compared++;
    } else {
      const name = /^\/\/ ([\w./-]+)\n/.exec(code)?.[1];
      assert.ok(name, `This block does not start with the name of its file:\n${code}`);
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), code);
    }
  }
  assert.equal(compared, 2, "The page shows the output of the program, and of its test");
});

test("without the register line, validate shows the path that the page gives", async () => {
  const [, path] = /`(\w+ -> \w+)`/.exec(page);
  edit(join(folder, "src", "main.ts"), "registry.register(", "// registry.register(");
  await assert.rejects(type(/^node .*main\.ts$/m.exec(page)[0]), new RegExp(`The graph is invalid[^]*Path: ${path}`));
});
