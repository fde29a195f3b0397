// Vitest starts a worker and reads every module again for each mutant, which takes seconds. Here Vite compiles a
// module once, and running it again takes microseconds. So each test file still gets modules that no other has touched.

import { createRequire } from "node:module";
import { dirname, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { hoistMocksPlugin } from "@vitest/mocker/node";
import { createServer } from "vite";
import * as names from "vite/module-runner";

const AsyncFunction = (async () => {}).constructor;
const PARAMETERS = [
  names.ssrModuleExportsKey,
  names.ssrImportMetaKey,
  names.ssrImportKey,
  names.ssrDynamicImportKey,
  names.ssrExportAllKey,
  names.ssrExportNameKey,
];
const require = createRequire(import.meta.url);

/** tsyringe has a global container, which must not pass from one test file to the next. */
function newTsyringe() {
  for (const file in require.cache) if (file.includes(`${sep}tsyringe${sep}dist${sep}`)) delete require.cache[file];
  return createRequire(import.meta.url)("tsyringe");
}

/** Gives a function that starts an empty set of modules, and returns its `import`. */
export async function startModules(resolve) {
  const server = await createServer({
    configFile: false,
    logLevel: "error",
    resolve,
    plugins: [hoistMocksPlugin({ filter: (id) => id.includes(".test.") })],
    oxc: { target: "node20" },
    optimizeDeps: { noDiscovery: true },
    server: { middlewareMode: true, ws: false, watch: null, preTransformRequests: false },
  });
  const compiled = new Map();

  async function compile(url, importer) {
    const { externalize, type, code, id, file } = await server.environments.ssr.fetchModule(url, importer, {
      inlineSourceMap: false,
    });
    if (!externalize)
      return { id, file, run: new AsyncFunction(...PARAMETERS, `"use strict";${code}\n//# sourceURL=${file}`) };
    const external = await import(externalize);
    return { external: type === "commonjs" ? { ...external.default, ...external } : external };
  }

  return () => {
    const loaded = new Map();
    let tsyringe;

    async function load(url, importer) {
      if (url === "tsyringe") return (tsyringe ??= newTsyringe());
      if (!compiled.has(url)) compiled.set(url, await compile(url, importer));
      const { external, id, file, run } = compiled.get(url);
      if (external) return external;
      if (loaded.has(id)) return loaded.get(id);
      const exports = { __proto__: null, [Symbol.toStringTag]: "Module" };
      loaded.set(id, exports);
      const exportName = (name, get) =>
        Object.defineProperty(exports, name, { get, enumerable: true, configurable: true });
      const exportAll = (from) =>
        Object.keys(from).forEach((name) => name in exports || exportName(name, () => from[name]));
      const meta = { url: pathToFileURL(file).href, filename: file, dirname: dirname(file), env: process.env };
      const importFromHere = (dependency) => load(dependency, id);
      await run(exports, meta, importFromHere, importFromHere, exportAll, exportName);
      return exports;
    }
    return load;
  };
}
