import { existsSync, readFileSync } from "node:fs";
import { build } from "rolldown";

const { exports } = JSON.parse(readFileSync("package.json", "utf8"));
const modules = Object.values(exports).flatMap((entry) => entry.module ?? []);

// Joins the compiled modules into the CommonJS build. The entries share their chunks, and so one Registry class.
// Rolldown's command would print a table of them at each start.
await build({
  input: Object.fromEntries(modules.map((file) => [file.slice("./dist/esm/".length, -".js".length), file])),
  external: (name) => !name.startsWith(".") && !name.includes("dist"),
  // It warns of "use client", which it does keep at the top of an entry.
  onLog: (level, log, print) => log.code === "MODULE_LEVEL_DIRECTIVE" || print(level, log),
  // Without the compiler's maps, the joined files' maps would point at dist/esm and not at the source.
  plugins: [
    {
      name: "compiled-maps",
      load: (file) =>
        existsSync(`${file}.map`)
          ? { code: readFileSync(file, "utf8"), map: readFileSync(`${file}.map`, "utf8") }
          : null,
    },
  ],
  output: {
    sourcemap: true,
    sourcemapExcludeSources: true,
    dir: "dist/cjs",
    format: "cjs",
    strict: true,
    esModule: true,
    // V8 checks a top-level const or class at each use, in case it is not yet initialised.
    topLevelVar: true,
    chunkFileNames: "shared-[name].js",
    // A call between chunks is slower, so all that a get runs through is in one.
    codeSplitting: {
      groups: [
        {
          name: "core",
          test: /esm[\\/](reflect|values|declare|kernel|features|errors|registry)\b/,
        },
      ],
    },
  },
});
