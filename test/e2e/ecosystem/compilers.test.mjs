// One application, built by each common compiler against the packed package, and run on each supported Node.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { transformFileSync } from "@swc/core";
import {
  bin,
  bundlers,
  copyFixture,
  installFixture,
  installNode,
  node,
  resolveTopLevel,
  run,
  tsc,
  writeJson,
} from "./support.mjs";

const EXPECTED = {
  injected: "Hello, Ada",
  inherited: "HELLO, ADA",
  abstractSharesInstance: true,
  keys: { label: "Hello, label 2", equalKeysShare: true, stats: { size: 2, hits: 2, misses: 2, evictions: 0 } },
  scopes: { sameWithin: true, sameAcross: false, fromRoot: "NEEDS_SCOPE" },
  async: { early: "ASYNC", url: "db://Hello, db", settled: true },
  transients: { distinct: 1000, injected: 1000 },
  fields: 1000,
  tsyringe: { receivesService: true, isInjected: true, resolvesService: true },
  disposal: { order: ["session", "session", "connection", "greeter"], afterwards: "DISPOSED" },
};

const COMPILER_OPTIONS = {
  target: "ES2022",
  module: "NodeNext",
  strict: true,
  skipLibCheck: true,
  allowJs: true,
  rootDir: ".",
  outDir: "out",
};
const LEGACY = { experimentalDecorators: true, emitDecoratorMetadata: true };
const STANDARD = {};

// Each compiler resolves to the arguments with which Node runs its result.
const compilers = {
  async tsc(folder, entry) {
    await node(folder, tsc);
    return [join("out", entry.replace(".ts", ".js"))];
  },
  "ts-node": (folder, entry) => [resolveTopLevel("ts-node/dist/bin.js"), entry],
  swc(folder, entry, decorators) {
    const transform =
      decorators === LEGACY ? { legacyDecorator: true, decoratorMetadata: true } : { decoratorVersion: "2022-03" };
    const jsc = { parser: { syntax: "typescript", decorators: true }, target: "es2022", transform };
    const { code } = transformFileSync(join(folder, entry), { jsc, module: { type: "commonjs" } });
    writeFileSync(join(folder, "out.js"), code);
    return ["out.js"];
  },
  esbuild: async (folder, entry) => [await bundlers.esbuild(folder, entry)],
  tsx: (folder, entry) => [bin("tsx"), entry],
  async Vite(folder, entry) {
    const bundle = await bundlers.Vite(folder, entry);
    assert.doesNotMatch(readFileSync(bundle, "utf8"), /\bclass Greeter\b|\bGreeter ?=/, "class names are minified");
    return [bundle];
  },
  none: (folder, entry) => [entry],
};

const BUILDS = [
  ["tsc, legacy decorators", compilers.tsc, "metadata.ts", LEGACY],
  ["tsc, standard decorators", compilers.tsc, "deps.ts", STANDARD],
  ["ts-node", compilers["ts-node"], "metadata.ts", LEGACY],
  ["swc, legacy decorators", compilers.swc, "metadata.ts", LEGACY],
  ["swc, standard decorators", compilers.swc, "deps.ts", STANDARD],
  ["esbuild minified, legacy decorators", compilers.esbuild, "deps.ts", LEGACY],
  ["esbuild minified, standard decorators", compilers.esbuild, "deps.ts", STANDARD],
  ["tsx, legacy decorators", compilers.tsx, "deps.ts", LEGACY],
  ["tsx, standard decorators", compilers.tsx, "deps.ts", STANDARD],
  ["Vite minified", compilers.Vite, "metadata.ts", LEGACY],
  ["plain JavaScript", compilers.none, "plain.mjs"],
];

const { temp, project } = await installFixture("app");
const nodes = [];
for (const major of [20, 22, 24]) nodes.push(await installNode(temp, major));

function assertNamesMissingMetadata({ code, message }) {
  assert.equal(code, "UNKNOWN_DEPENDENCY");
  assert.match(message, /no metadata.*esbuild, tsx, standard decorators, plain JavaScript/);
  assert.match(message, /@service\(\{ deps: \[/);
}

for (const [index, [name, compile, entry, decorators]] of BUILDS.entries()) {
  test(name, async (t) => {
    const folder = join(project, `build-${index}`);
    copyFixture("app", folder);
    writeJson(join(folder, "tsconfig.json"), {
      compilerOptions: { ...COMPILER_OPTIONS, ...decorators },
      files: [entry],
    });
    const args = await compile(folder, entry, decorators);

    for (const { major, program } of nodes) {
      await t.test(`on Node ${major}`, async () => {
        const { withoutDeps, ...result } = JSON.parse(await run(folder, program, args));
        assert.deepEqual(result, EXPECTED);
        if (entry === "metadata.ts") assert.deepEqual(withoutDeps, ["Hello, Bo", "Hello, Bo"]);
        else withoutDeps.forEach(assertNamesMissingMetadata);
      });
    }
  });
}
