// The tests that need a new tsyringe and typeslot for each random program load the CommonJS build. This is run in
// Stryker's copy of the project, and makes that build from the source with the mutants in it.

import { build } from "rolldown";

await build({
  input: { index: "src/index.ts", migrate: "src/migrate.ts" },
  external: ["tsyringe", "reflect-metadata"],
  tsconfig: "src/tsconfig.json",
  // package.json lists the side effects of built files only.
  treeshake: false,
  output: { dir: "dist/cjs", format: "cjs", strict: true, chunkFileNames: "mutated-[name].js" },
});
