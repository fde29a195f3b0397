// The manual's examples and settings, under Jest, Bun, Deno and Node's type stripping.

import assert from "node:assert/strict";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import {
  asInCheckout,
  bin,
  blockOf,
  blocksOf,
  checkout,
  copyFixture,
  install,
  installFixture,
  installNode,
  node,
  run,
  writeJson,
} from "./support.mjs";

const GENERATOR_EXAMPLE = blockOf("docs/keys.md", "@generator(");
const JEST = ["jest@30.5", "jest-environment-jsdom@30.5", "ts-jest@29.4", "@types/jest@30"];
const babelConfig = blockOf("docs/testing.md", "@babel/preset-env");
const BABEL = [...babelConfig.matchAll(/"(@babel\/.*?)"/g)].map(([, name]) => `${name}@7`);
const TOOLS = [...JEST, ...BABEL, "@babel/core@7", "babel-plugin-transform-typescript-metadata@0.4"];

const { temp, tarball, project } = await installFixture("jest", ...TOOLS, ...asInCheckout("typescript"));
const write = (folder, name, text) => writeFileSync(join(folder, name), text);

const tsconfig = blockOf("docs/compilers.md", '"target": "ES2022"');

describe("Jest", () => {
  write(project, "example.ts", GENERATOR_EXAMPLE);
  write(project, "babel.config.json", babelConfig);
  write(project, "symbols.js", blockOf("docs/testing.md", "Symbol.asyncDispose ??="));
  const { compilerOptions } = JSON.parse(tsconfig);
  const ofAnyProject = { module: "NodeNext", isolatedModules: true, types: ["jest"] };
  writeJson(join(project, "tsconfig.json"), { compilerOptions: { ...compilerOptions, ...ofAnyProject } });

  for (const [compiler, preset] of [["ts-jest", "ts-jest"], ["Babel"]]) {
    for (const testEnvironment of ["node", "jsdom"]) {
      test(`${compiler}, in ${testEnvironment}`, async () => {
        const setupFiles = testEnvironment === "jsdom" ? ["./symbols.js"] : [];
        const config = JSON.stringify({ preset, testEnvironment, setupFiles, cacheDirectory: join(temp, "jest") });
        const output = await node(project, bin("jest", "jest", project), "--config", config, "--json", "--runInBand");
        const { numPassedTests, numTotalTests } = JSON.parse(output);
        assert.deepEqual([numPassedTests, numTotalTests], [4, 4]);
      });
    }
  }
});

/** The program of a runtime, from the package for this platform. That needs no install script. */
function programIn(folder, scope, name) {
  const packages = readdirSync(join(folder, "node_modules", scope)).filter((each) => !each.includes("musl"));
  const places = packages.flatMap((each) =>
    ["", "bin"].map((inner) => join(folder, "node_modules", scope, each, inner)),
  );
  return places.flatMap((place) => [join(place, name), join(place, `${name}.exe`)]).find(existsSync);
}

for (const [name, version, scope, file, settings, args] of [
  ["bun", "1.5", "@oven", "tsconfig.json", tsconfig, []],
  ["deno", "2.9", "@deno", "deno.json", blockOf("docs/compilers.md", "nodeModulesDir"), ["--allow-net=127.0.0.1"]],
]) {
  test(name, async (t) => {
    const packages = [tarball, `${name}@${version}`, ...asInCheckout("hono")];
    const folder = await install(join(temp, name), "--ignore-scripts", ...packages);
    const env = {
      ...process.env,
      NO_COLOR: "1",
      DO_NOT_TRACK: "1",
      DENO_NO_UPDATE_CHECK: "1",
      DENO_DIR: join(temp, "cache"),
    };
    const printed = (script) => run(folder, programIn(folder, scope, name), ["run", ...args, script], { env });
    write(folder, file, settings);
    write(folder, "example.ts", blockOf("README.md", "keyed("));
    write(folder, "generator.ts", GENERATOR_EXAMPLE);
    copyFixture("hono", folder);
    await t.test("runs the README's example", async () => assert.equal(await printed("example.ts"), "Ada\ntrue\n"));
    await t.test("injects by type", async () => assert.equal(await printed("generator.ts"), "2000\ntrue\n"));
    await t.test("gives Hono's requests their scopes", async () => {
      assert.deepEqual(JSON.parse(await printed("server.mjs")), {
        texts: ["ada", "bob bob"],
        log: ["ada disposed", "bob disposed", "eve ended", "eve disposed"],
      });
    });
  });
}

for (const major of [22, 24]) {
  test(`Node ${major} runs the example without decorators, with no compiler`, async () => {
    const { program } = await installNode(temp, major);
    write(project, "stripped.mts", blockOf("docs/compilers.md", "service()(Engine)"));
    assert.equal(await run(project, program, ["stripped.mts"]), "true\n");
  });

  test(`Node ${major} runs the manual's key classes with no compiler, but for the one that says why not`, async () => {
    const { program } = await installNode(temp, major);
    const pages = readdirSync(join(checkout, "docs")).filter((name) => name.endsWith(".md"));
    const examples = pages
      .flatMap((name) => blocksOf(`docs/${name}`))
      .filter((code) => code.includes("extends Key.of") && code !== GENERATOR_EXAMPLE);
    assert.ok(examples.length > 0);
    for (const code of [...examples, blockOf("docs/keys.md", "deps: [BuildContext]")]) {
      write(project, "keys.mts", code);
      const expected = [...code.matchAll(/\/\/ => (.*)/g)].map(([, text]) => `${text}\n`).join("");
      assert.equal(await run(project, program, ["keys.mts"]), expected);
    }
  });
}
