// Asks a bundler what an import leads to. Each has its own aliases, and its own way to be asked.

import { dirname, isAbsolute } from "node:path";
import { OPAQUE, type Request, type Resolution } from "./exports.mjs";
import { resolveAsNode } from "./resolve.mjs";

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
export interface Context {
  getNativeBuildContext?(): NativeContext;
  resolve(specifier: string, importer: string): Promise<{ id: string; external?: unknown } | null>;
  readonly environment?: {
    readonly name: string;
    readonly depsOptimizer?: object;
    readonly config: { readonly resolve: { readonly alias: readonly { readonly find: string | RegExp }[] } };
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

/**
 * The file of an installed package, under Vite's dev server. To ask Vite would have it pre-bundle the package and reload
 * the page, even if only an interface is wanted.
 */
function beforePrebundling({ environment }: Context, request: Request): string | undefined {
  if (!environment?.depsOptimizer) return undefined;
  const { specifier } = request;
  const isAliased = environment.config.resolve.alias.some(({ find }) =>
    typeof find === "string" ? `${specifier}/`.startsWith(`${find}/`) : specifier.search(find) >= 0,
  );
  const file = isAliased ? undefined : resolveAsNode(request, { platform: "browser" });
  return typeof file === "string" && file.includes("node_modules") ? file : undefined;
}

/** What the import leads to in the tool that has called the hook. */
export async function resolveInTool(context: Context, request: Request): Promise<Resolution> {
  // Some tools throw for a module that they do not find.
  const id = beforePrebundling(context, request) ?? (await bundledId(context, request).catch(() => undefined));
  if (id === undefined) return resolveAsNode(request);
  // With a query, the file is not what the import gives.
  return isAbsolute(id) && !id.includes("?") ? id : OPAQUE;
}
