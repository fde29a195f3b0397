// What the plugin asks of a bundler, and tells it. The bundlers here are stand-ins, which can give each kind of answer.
// test/e2e/ecosystem/transform.test.mjs runs the real ones.

import { join } from "node:path";
import types from "typeslot/unplugin";
import { describe, expect, test, vi } from "vitest";
import { pkg, writeProject } from "./files";
import { CLASS, findingIn, KNOWN, NO_VALUE, POSSIBLE, SERVICE, subject, takingThing, transformed } from "./records";

// Node would find the package, which has no class. The bundler may know of the project's own file.
const FILES = { "own.ts": CLASS, ...pkg({}, { "index.js": "export const other = 1;" }) };
const findingWith = (tool: (folder: string) => object) => findingIn(takingThing("pkg"), FILES, tool);

test.each([
  ["a file", (file: string) => ({ id: file }), KNOWN],
  ["a file that another plugin supplies", (file: string) => ({ id: `${file}.ts` }), POSSIBLE],
  ["a file with a query", (file: string) => ({ id: `${file}?as=a.d.ts` }), POSSIBLE],
  ["a virtual module", () => ({ id: "\0virtual.d.ts" }), POSSIBLE],
  ["an external module", (file: string) => ({ id: file, external: true }), NO_VALUE],
  ["an error", () => Promise.reject(new Error("not found")), NO_VALUE],
])("Rollup resolves an import to %s", async (_name, answer, finding) => {
  expect(await findingWith((folder) => ({ resolve: async () => answer(join(folder, "own.ts")) }))).toBe(finding);
});

test.each([
  [{}, KNOWN],
  [{ namespace: "virtual" }, POSSIBLE],
  [{ external: true }, NO_VALUE],
  [{ path: "", namespace: "" }, NO_VALUE],
])("esbuild resolves an import to a file with %j", async (answer, finding) => {
  const resolve = vi.fn();
  let expected;
  const found = await findingWith((folder) => {
    resolve.mockResolvedValue({ path: join(folder, "own.ts"), namespace: "file", external: false, ...answer });
    expected = ["pkg", { importer: join(folder, "main.ts"), resolveDir: folder, kind: "import-statement" }];
    return { getNativeBuildContext: () => ({ framework: "esbuild", build: { resolve } }) };
  });
  expect([found, resolve.mock.calls]).toEqual([finding, [expected]]);
});

test.each([
  [true, KNOWN],
  [false, NO_VALUE],
])("webpack resolves an import to a file: %s", async (isFound, finding) => {
  const getResolve = vi.fn(() => async (folder: string) => isFound && join(folder, "own.ts"));
  const found = await findingWith(() => ({
    getNativeBuildContext: () => ({ framework: "webpack", loaderContext: { getResolve } }),
  }));
  expect([found, getResolve.mock.calls]).toEqual([finding, [[{ dependencyType: "esm" }]]]);
});

test("the project's files that decided a record are watched, and installed ones are not", async () => {
  const folder = writeProject({ ...FILES, "barrel.ts": 'export * from "pkg"; export * from "./own";' });
  const addWatchFile = vi.fn();
  await transformed(takingThing("./barrel"), join(folder, "main.ts"), { addWatchFile });
  expect(addWatchFile.mock.calls).toEqual([[join(folder, "barrel.ts")], [join(folder, "own.ts")]]);
});

describe("a module", () => {
  const code = `${SERVICE} ${subject("Date")}`;

  test.each([
    ["main.mts", true],
    ["draw.tsx?v=1", true],
    ["main.ts?raw", false],
    ["main.ts?v=1&url", false],
  ])("called %s is transformed: %s", async (name, isTransformed) => {
    expect((await transformed(code, `/project/${name}`)) !== undefined).toBe(isTransformed);
  });

  test("in JavaScript is not, whatever its query", async () => {
    expect(await transformed(code.replace(": Date", ""), "/project/main.js?from=a.ts")).toBeUndefined();
  });

  test("gets a source map with its text, and a position for each character", async () => {
    const { map } = (await transformed(code))!;
    expect([map.sources, map.sourcesContent]).toEqual([["/project/main.ts"], [code]]);
    expect(map.mappings.split(",")).toHaveLength(code.length);
  });

  test("is transformed again in place of Rollup's cached one only if it has records", async () => {
    const plugin = types.rollup() as unknown as { shouldTransformCachedModule(module: { code: string }): unknown };
    const modules = [(await transformed(code))!, { code }];
    expect(modules.map((module) => plugin.shouldTransformCachedModule(module))).toEqual([true, null]);
  });
});
