// The plugin for bundlers. Each resolves imports in its own way, with its own aliases, so each is asked.

import { dirname, isAbsolute } from "node:path";
import { createUnplugin, type UnpluginOptions } from "unplugin";
import { ExportReader, OPAQUE, type Request, type Resolution } from "./exports.mjs";
import { isTypeScript } from "./module-exports.mjs";
import { resolveAsNode } from "./resolve.mjs";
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

/** The parts of esbuild and webpack that resolve an import. Their own types would need both to be installed. */
type NativeContext =
  | {
      framework: "esbuild";
      build: {
        resolve(specifier: string, options: object): Promise<{ path: string; namespace: string; external: boolean }>;
      };
    }
  | {
      framework: "webpack";
      loaderContext: { getResolve(options: object): (folder: string, specifier: string) => Promise<string | false> };
    };

/** The context of a hook. Rollup, Rolldown and Vite have `resolve`, and the other tools a native context. */
interface Context {
  getNativeBuildContext?(): NativeContext;
  resolve(specifier: string, importer: string): Promise<{ id: string; external?: unknown } | null>;
  readonly environment?: {
    readonly name: string;
    readonly moduleGraph?: {
      getModuleById(id: string): object | undefined;
      invalidateModule(module: object): void;
    };
  };
}

/** The id of the module that the tool would bundle for an import, if there is one. */
async function bundledId(context: Context, { specifier, importer }: Request): Promise<string | undefined> {
  const native = context.getNativeBuildContext?.();
  if (native?.framework === "esbuild") {
    const options = { importer, resolveDir: dirname(importer), kind: "import-statement" };
    const { path, namespace, external } = await native.build.resolve(specifier, options);
    if (external || !path) return undefined;
    return namespace === "file" ? path : `\0${path}`;
  }
  if (native?.framework === "webpack") {
    const resolve = native.loaderContext.getResolve({ dependencyType: "esm" });
    return (await resolve(dirname(importer), specifier)) || undefined;
  }
  const resolved = await context.resolve(specifier, importer);
  return resolved?.external ? undefined : resolved?.id;
}

async function resolveInTool(context: Context, request: Request): Promise<Resolution> {
  // Some tools throw for a module that they do not find.
  const id = await bundledId(context, request).catch(() => undefined);
  if (id === undefined) return resolveAsNode(request);
  // With a query, the file is not what the import gives. Vite marks the packages that it has pre-bundled in that way.
  return isAbsolute(id) && !id.includes("?") ? id : OPAQUE;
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
    vite: {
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
