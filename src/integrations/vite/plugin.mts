import { instrument, RUNTIME } from "./instrument.mjs";
import type { Node } from "./syntax.mjs";

/** A Vite plugin, as far as its user needs to know it. */
export interface VitePlugin {
  readonly name: string;
}

interface TransformContext {
  readonly environment: {
    readonly name: string;
    readonly config: { readonly consumer: string; readonly plugins: readonly VitePlugin[] };
  };
  parse(code: string): Node;
}

const SCRIPT = /\.(m?[jt]sx?|vue|svelte|astro)$/;
const OWN_FOLDER = decodeURIComponent(new URL("../..", import.meta.url).pathname).replace(/^\/(?=\w:)/, "");

// Vitest moves `vi.mock` and `vi.hoisted` to the top of a file, which it cannot do once calls have been added around them.
const USES_VITEST = /\b(vi|vitest)\s*\.\s*\w+\s*\(|["']vitest["']/;

function isApplicationModule(id: string): boolean {
  const [path = "", query = ""] = id.split("?");
  const isOthers = id.startsWith("\0") || path.includes("/node_modules/") || path.startsWith(OWN_FOLDER);
  return SCRIPT.test(path) && !isOthers && !/\b(raw|url|worker|sharedworker|type=(style|classic))\b/.test(query);
}

/**
 * The Vite plugin: `plugins: [typeslot()]`. When an edit runs a module again, what it declared and registered is taken
 * back, and its instances are disposed. It does nothing in a build.
 */
export default function typeslot(): VitePlugin {
  const plugin = {
    name: "typeslot",
    apply: "serve",
    // Run after the other plugins, when the code is plain JavaScript, whatever it was written in.
    enforce: "post",
    config: () => ({
      experimental: { hmrPartialAccept: true },
      // Every module imports the runtime, also one in a workspace package that does not depend on typeslot. `dedupe`
      // makes Vite resolve that import from the project's root.
      resolve: { dedupe: ["typeslot"] },
      // Vite's scan for dependencies cannot see the added import, and would reload the page on finding it later. So it
      // is listed here, unless typeslot is a linked package, which Vite does not pre-bundle.
      optimizeDeps: { include: OWN_FOLDER.includes("/node_modules/") ? [RUNTIME] : [] },
    }),
    transform(this: TransformContext, code: string, id: string) {
      if (!isApplicationModule(id)) return undefined;
      const { name, config } = this.environment;
      const isTest = config.plugins.some((other) => other.name.startsWith("vitest"));
      if (isTest && USES_VITEST.test(code)) return undefined;
      const isBrowser = config.consumer === "client";
      const moduleId = isBrowser ? id : `${id} (${name})`;
      const place = isBrowser ? "browser" : "server";
      return { code: instrument(code, this.parse(code), moduleId, isTest ? "test" : place), map: null };
    },
  };
  return plugin;
}
