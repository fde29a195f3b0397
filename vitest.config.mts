import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

/** Makes the tests' imports of the package lead to the files in a folder. */
function aliasesTo(folder: string, extension: "ts" | "js") {
  const file = (name: string) => fileURLToPath(new URL(`${folder}/${name}`, import.meta.url));
  return [
    { find: /^typeslot$/, replacement: file(`index.${extension}`) },
    { find: /^typeslot\/vite$/, replacement: file(`vite.m${extension}`) },
    { find: /^typeslot\/(.*)$/, replacement: file(`$1.${extension}`) },
  ];
}

// What the registry does must not depend on whether a path is hot, so these run once each way.
const behaviour =
  "test/{additions,async,caches,changes,constructors,control,current,disposal,errors,inspect,invariant,key-contents,keys,lifetimes,lives,messages,model,scopes,services,tsyringe,wrap}.test.ts";

export default defineConfig({
  resolve: { alias: aliasesTo("src", "ts") },
  test: {
    testTimeout: 120_000,
    coverage: {
      include: ["src/**/*.{ts,mts}"],
      // These need a server or a browser, and have test commands of their own.
      exclude: ["src/store/browser.ts", "src/store/**/redis*.ts"],
      reporter: ["text-summary", "html"],
      thresholds: { branches: 95 },
    },
    projects: [
      {
        // The build for bundlers has shorter names inside, and must behave as the source does.
        resolve: { alias: aliasesTo("dist/esm", "js") },
        test: {
          name: "as bundled",
          testTimeout: 120_000,
          include: [behaviour, "test/{adaptive,compare-by,migrate,react,reload,shortcuts,store,values}.test.{ts,tsx}"],
          exclude: ["test/model.test.ts"],
          setupFiles: "test/setup/bundled.mjs",
        },
      },
      {
        extends: true,
        test: { name: "never compiled", include: [behaviour], setupFiles: "test/setup/never-compiled.ts" },
      },
      {
        extends: true,
        test: { name: "compiled at once", include: [behaviour], setupFiles: "test/setup/compiled-at-once.ts" },
      },
      {
        extends: true,
        test: {
          name: "as shipped",
          include: ["test/*.test.{ts,tsx}"],
          exclude: [behaviour],
          typecheck: { enabled: true, include: ["test/*.test-d.ts"] },
        },
      },
    ],
  },
});
