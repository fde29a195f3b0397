// The plugin for bundlers.

import { createUnplugin, type UnpluginOptions } from "unplugin";
import { ExportReader, type Request, type Resolution } from "./exports.mjs";
import { isTypeScript } from "./module-exports.mjs";
import { resolveInTool, type Context } from "./tools.mjs";
import { transform } from "./transform.mjs";

/** Makes the plugin for each tool. The types are only as exact as a tool's list of plugins needs. */
export interface TypesPlugin {
  /** For Vite and Vitest. */
  vite(): { name: string };
  /** For esbuild. Put it before any other plugin that loads TypeScript. */
  esbuild(): { name: string; setup(build: unknown): void };
  /** For Rollup. Put it before the plugin that compiles TypeScript. */
  rollup(): { name: string };
  /** For Rolldown. */
  rolldown(): { name: string };
  /** For webpack. */
  webpack(): { apply(compiler: unknown): void };
}

function createPlugin(): UnpluginOptions {
  const reader = new ExportReader();
  const resolutions = new Map<string, Promise<Resolution>>();
  /** For each transformed module, the files whose exports decided its code. */
  const filesByModule = new Map<string, ReadonlySet<string>>();
  const forget = (): void => {
    reader.clear();
    resolutions.clear();
  };
  const resolve = (context: Context, request: Request): Promise<Resolution> => {
    const key = JSON.stringify([context.environment?.name, request.importer, request.specifier]);
    const resolution = resolutions.get(key) ?? resolveInTool(context, request);
    resolutions.set(key, resolution);
    return resolution;
  };

  return {
    name: "typeslot-types",
    enforce: "pre",
    buildStart: forget,
    watchChange: forget,
    transform: {
      filter: { id: { include: /\.[cm]?tsx?(\?|$)/, exclude: /[?&](raw|url)\b/ }, code: "typeslot" },
      async handler(code, id) {
        const [file = ""] = id.split("?");
        if (!isTypeScript(file)) return undefined;
        const work = transform(code, file, reader);
        let step = work.next();
        while (!step.done) step = work.next(await resolve(this as unknown as Context, step.value));
        if (!step.value) return undefined;
        const { edited, files } = step.value;
        filesByModule.set(id, files);
        for (const each of files) if (!each.includes("node_modules")) this.addWatchFile(each);
        const map = edited.generateMap({ source: file, hires: true, includeContent: true });
        return { code: edited.toString(), map };
      },
    },
    // Rollup reuses a module from its cache if the module's own text is unchanged.
    rollup: { shouldTransformCachedModule: ({ code }: { code: string }) => code.includes("recordTypes") || null },
    vite: {
      // A build bundles each Web Worker apart, with plugins of its own.
      config: () => ({ worker: { plugins: () => [types.vite()] } }),
      // When a file changes, Vite reuses the transformed code of its importers. Theirs may depend on its exports.
      hotUpdate({ file }: { file: string }) {
        const graph = (this as unknown as Context).environment?.moduleGraph;
        for (const [id, files] of filesByModule) {
          const module = files.has(file) ? graph?.getModuleById(id) : undefined;
          if (module) graph?.invalidateModule(module);
        }
      },
    },
  };
}

/** Records the types of constructor parameters, so that typeslot injects by them: `plugins: [types.vite()]`. */
const types: TypesPlugin = createUnplugin<undefined, false>(createPlugin);
export default types;
