// The shape of src, as docs/architecture.md describes it.

import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";

/** From the bottom up. Any other file is an entry point, and above them all. */
const LAYERS = [
  "errors",
  "reflect/",
  "values/",
  "declare/",
  "kernel/graph/",
  "kernel/caches/",
  "kernel/bindings/",
  "kernel/construct/",
  "kernel/compiled/",
  "kernel/resolve/",
  "features/",
  "registry",
  "integrations/",
];

const sources = new Map(
  readdirSync("src", { recursive: true, encoding: "utf8" })
    .filter((file) => /(?<!\.d)\.m?tsx?$/.test(file))
    .map((file) => [file.replaceAll("\\", "/").replace(/\.m?tsx?$/, ""), readFileSync(`src/${file}`, "utf8")]),
);
const specifiersOf = (name: string) =>
  ts.preProcessFile(sources.get(name)!).importedFiles.map(({ fileName }) => fileName);
const importsOf = (name: string) =>
  specifiersOf(name)
    .filter((path) => path.startsWith("."))
    .map((path) => posix.join(posix.dirname(name), path.replace(".mjs", "")));
const names = [...sources.keys()];

function layerOf(name: string) {
  const layer = LAYERS.findIndex((prefix) => name.startsWith(prefix));
  return layer < 0 ? LAYERS.length : layer;
}

test("imports run only downward", () => {
  const upward = names.flatMap((name) =>
    importsOf(name).flatMap((need) => (layerOf(need) > layerOf(name) ? `${name} imports ${need}` : [])),
  );
  expect(upward).toEqual([]);
});

test("imports never run in a circle", () => {
  const imports = new Map(names.map((name) => [name, importsOf(name)]));
  // Files that need none of the remaining ones are taken away. What is left is on a circle.
  for (let round = 0; round < names.length; round++) {
    for (const [name, needs] of imports) if (!needs.some((need) => imports.has(need))) imports.delete(name);
  }
  expect([...imports.keys()]).toEqual([]);
});

test("only its own integration imports tsyringe, and no integration imports another", () => {
  const importers = names.filter((name) => specifiersOf(name).includes("tsyringe"));
  expect(importers.filter((name) => !name.startsWith("integrations/tsyringe/"))).toEqual([]);
  const integrationOf = (name: string) => /^integrations\/(\w+)/.exec(name)?.[1];
  for (const name of names.filter(integrationOf)) {
    const foreign = importsOf(name).filter(
      (need) => integrationOf(need) && integrationOf(need) !== integrationOf(name),
    );
    expect(foreign, name).toEqual([]);
  }
});

test("an entry point only imports and exports", () => {
  for (const name of names.filter((each) => layerOf(each) === LAYERS.length)) {
    const { statements } = ts.createSourceFile(name, sources.get(name)!, ts.ScriptTarget.Latest);
    const others = statements.filter((each) => !ts.isImportDeclaration(each) && !ts.isExportDeclaration(each));
    const texts = others.map(({ pos, end }) => sources.get(name)!.slice(pos, end).trim());
    expect(
      texts.filter((text) => text !== '"use client";'),
      name,
    ).toEqual([]);
  }
});

const FEATURE_WORD =
  /^(wrap(s|ped|pers?|pings?)?|plugins?|unload|journal|overrid(e|es|den)|limiter|concurrency|timeout|assisted|requester|inspect(ion)?|validate|surveys?|adaptive|budgets?)$/;
const INTEGRATION_WORD = /^(tsyringe|migrate|store[ds]?|redis|react|server|vite|reloader|devtools|otel|spans?)$/;

/** The words in a file's names, strings and comments. */
function wordsIn(source: string) {
  const text = source
    // A keyword and two globals, which have nothing to do with the features of those names.
    .replace(/^( *(?:protected )?)override /gm, "$1")
    .replace(/\b(set|clear)Timeout\b/g, "");
  return text.split(/[^a-zA-Z]+|(?<=[a-z])(?=[A-Z])/).map((word) => word.toLowerCase());
}

test("the kernel names no feature and no integration, in its code or its comments", () => {
  const kernel = names.filter((name) => name.startsWith("kernel/"));
  const mentions = kernel.flatMap((name) =>
    [...new Set(wordsIn(sources.get(name)!))]
      .filter((word) => FEATURE_WORD.test(word) || INTEGRATION_WORD.test(word))
      .map((word) => `${name}: ${word}`),
  );
  expect(kernel.length).toBeGreaterThan(30);
  expect(mentions).toEqual([]);
});
