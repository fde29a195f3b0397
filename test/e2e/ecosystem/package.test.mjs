// typeslot as a package: how it installs, loads, bundles and type-checks outside the checkout.

import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import {
  bin,
  bundlers,
  checkout,
  copyFixture,
  install,
  installFixture,
  node,
  run,
  tsc,
  writeJson,
} from "./support.mjs";

const ONE_REGISTRY = { sameRegistry: true, sameCore: true, importedIsShared: true, requiredIsShared: true };

const { temp, tarball, project } = await installFixture("consumer");
const installed = join(project, "node_modules", "typeslot");

// Here, any import of tsyringe or reflect-metadata fails.
const alone = join(temp, "alone");
cpSync(installed, join(alone, "node_modules", "typeslot"), { recursive: true });
copyFixture("consumer", alone);

const printed = async (folder, ...args) => JSON.parse(await node(folder, ...args));

function typeCheck(folder, compiler, files, options) {
  // skipDefaultLibCheck spares only TypeScript's own libraries, which take most of the time.
  const common = { strict: true, target: "ES2022", declaration: true, outDir: "out", skipDefaultLibCheck: true };
  writeJson(join(folder, "tsconfig.json"), { compilerOptions: { ...common, ...options }, files });
  return node(folder, compiler);
}

describe("import and require share one default registry", () => {
  test("installed from the tarball", async () => {
    assert.deepEqual(await printed(project, "one-registry.mjs"), ONE_REGISTRY);
  });

  test("installed from a git URL of the last commit", async () => {
    const clone = join(temp, "clone");
    await run(temp, "git", ["clone", "--quiet", checkout, clone]);
    const folder = await install(join(temp, "from-git"), `git+${pathToFileURL(clone)}`);
    copyFixture("consumer", folder);
    assert.deepEqual(await printed(folder, "one-registry.mjs"), ONE_REGISTRY);
  });

  for (const [name, bundle] of Object.entries(bundlers)) {
    test(`bundled by ${name}`, async () => {
      assert.deepEqual(await printed(project, await bundle(project, "one-registry.mjs")), ONE_REGISTRY);
    });
  }
});

describe("typeslot/migrate loads", () => {
  test("by import", async () => assert.equal(await printed(project, "migrate.mjs"), "ada"));

  test("by require", async () => {
    const source = readFileSync(join(project, "migrate.mjs"), "utf8")
      .replace(/^import (".*");/gm, "require($1);")
      .replace(/^import (.*) from (.*);/gm, "const $1 = require($2);");
    assert.equal(await printed(project, "-e", source), "ada");
  });

  for (const [name, bundle] of Object.entries(bundlers)) {
    test(`bundled by ${name}`, async () => {
      assert.equal(await printed(project, await bundle(project, "migrate.mjs")), "ada");
    });
  }
});

describe("two installed copies share an instance, or fail and name the cause", () => {
  cpSync(installed, `${installed}-copy`, { recursive: true });

  for (const first of ["typeslot", "typeslot-copy"]) {
    for (const metadata of ["metadata", "no metadata"]) {
      test(`${first} loads first, ${metadata}`, async () => {
        const { distinctCopies, outcomes } = await printed(project, "two-copies.cjs", first, metadata);
        assert.ok(distinctCopies);
        const acceptable = /^shared$|2 copies of typeslot are loaded.*npm ls typeslot/s;
        const wrong = Object.entries(outcomes).filter(([, outcome]) => !acceptable.test(outcome));
        assert.deepEqual(wrong, []);
      });
    }
  }
});

describe("package checkers find no error", () => {
  test("publint", () => node(temp, bin("publint"), "run", tarball));
  const attw = (...args) => node(temp, bin("@arethetypeswrong/cli", "attw"), tarball, "--no-definitely-typed", ...args);
  // Like Vite and the parser, these are ES modules only.
  const PLUGINS = ["./vite", "./unplugin", "./register"];
  test("attw", () => attw("--exclude-entrypoints", ...PLUGINS));
  test("attw, for the plugins", () => attw("--entrypoints", ...PLUGINS, "--profile", "esm-only"));
});

describe("a strict project compiles with no extra lib, skipLibCheck or @types/node", () => {
  const NODENEXT = { module: "NodeNext" };
  const BUNDLER = { module: "ESNext", moduleResolution: "bundler" };
  const NODE10 = { module: "CommonJS", moduleResolution: "node10" };
  const oldest = bin("typescript-5.4", "tsc");
  // Under nodenext, the two extensions make one CommonJS module and one ES module.
  cpSync(join(project, "types.ts"), join(project, "esm-types.mts"));

  for (const [name, compiler, options] of [
    ["nodenext", tsc, NODENEXT],
    ["nodenext, without the DOM's types", tsc, { ...NODENEXT, lib: ["ES2022"] }],
    ["bundler", tsc, BUNDLER],
    ["node10", tsc, { ...NODE10, ignoreDeprecations: "6.0" }],
    ["TypeScript 5.4, nodenext", oldest, NODENEXT],
    ["TypeScript 5.4, bundler", oldest, BUNDLER],
    ["TypeScript 5.4, node10", oldest, NODE10],
  ]) {
    test(name, async () => {
      assert.ok(!existsSync(join(project, "node_modules", "@types")));
      await typeCheck(project, compiler, ["types.ts", "esm-types.mts"], options);
      const declarations = readFileSync(join(project, "out", "types.d.ts"), "utf8");
      assert.doesNotMatch(declarations, /typeslot\/dist|\bany\b/);
    });
  }
});

describe("typeslot/core needs neither tsyringe nor reflect-metadata", () => {
  const WORKS = { power: 90, polyfilled: false };

  test("to load", async () => assert.deepEqual(await printed(alone, "core.mjs"), WORKS));
  test("to type-check", () => typeCheck(alone, tsc, ["core-types.ts"], { module: "NodeNext" }));

  for (const [name, bundle] of Object.entries(bundlers)) {
    test(`to be bundled by ${name}`, async () => {
      assert.deepEqual(await printed(alone, await bundle(alone, "core.mjs")), WORKS);
    });
  }
});

test("the store loads no other package, except that the disk's names lmdb", async () => {
  await node(alone, "-e", 'for (const part of ["", "/redis", "/browser"]) require(`typeslot/store${part}`)');
  await assert.rejects(node(alone, "-e", 'require("typeslot/store/disk")'), /Cannot find module 'lmdb'/);
});

test("typeslot/server loads no other package, and typeslot/react names the one that it needs", async () => {
  await node(alone, "-e", 'require("typeslot/server"); import("typeslot/vite")');
  await assert.rejects(node(alone, "-e", 'require("typeslot/react")'), /Cannot find module 'react'/);
});

test("typeslot/devtools loads no other package, and typeslot/otel names the one that it needs", async () => {
  const page = 'require("typeslot/devtools").inspect(new (require("typeslot/core").Registry)()).html()';
  assert.match(await node(alone, "-p", page), /^<!doctype html>[^]*Chris Pettitt/);
  await assert.rejects(node(alone, "-e", 'require("typeslot/otel")'), /Cannot find module '@opentelemetry\/api'/);
});

test("typeslot/unplugin and typeslot/register name a package that they need", async () => {
  for (const entry of ["unplugin", "register"]) {
    const missing = /Cannot find package '(unplugin|oxc-parser|magic-string)'/;
    await assert.rejects(node(alone, "--import", `typeslot/${entry}`, "-e", "0"), missing);
  }
});

test("a bundle holds the adaptive policy only if it imports it", async () => {
  for (const [names, holdsIt] of [
    ["Registry", false],
    ["Registry, adaptive", true],
  ]) {
    writeFileSync(join(alone, "some.mjs"), `export { ${names} } from "typeslot/core";`);
    assert.equal(readFileSync(await bundlers.esbuild(alone, "some.mjs"), "utf8").includes("Uint16Array"), holdsIt);
  }
});

for (const [entry, names] of [
  ["typeslot/core", "keyed, Registry, service"],
  ["typeslot", "keyed, registry, service"],
]) {
  test(`what the README's example imports from ${entry} is no larger than the README says`, async (t) => {
    const readme = readFileSync(join(checkout, "README.md"), "utf8").replace(/\s+/g, " ");
    const [, stated] = new RegExp(`(\\d+) kB from \`${entry}\``).exec(readme);
    writeFileSync(join(project, "imports.mjs"), `export { ${names} } from "${entry}";`);
    const bytes = gzipSync(readFileSync(await bundlers.esbuild(project, "imports.mjs")), { level: 9 }).length;
    t.diagnostic(`${entry} is ${bytes} bytes, minified and gzipped`);
    assert.ok(bytes <= stated * 1000, `It is ${bytes} bytes.`);
  });
}
