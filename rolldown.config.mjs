// Joins the compiled modules into the CommonJS build. The entries share one chunk, and so one Registry class.
export default {
  input: ["dist/esm/index.js", "dist/esm/core.js", "dist/esm/migrate.js"],
  external: ["reflect-metadata", "tsyringe"],
  output: {
    dir: "dist/cjs",
    format: "cjs",
    strict: true,
    esModule: true,
    // V8 checks a top-level const or class at each use, in case it is not yet initialised.
    topLevelVar: true,
    chunkFileNames: "shared-[name].js",
  },
};
