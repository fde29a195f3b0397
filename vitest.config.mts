import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (file: string) => fileURLToPath(new URL(`src/${file}`, import.meta.url));

// What the registry does must not depend on whether a path is hot, so these run once each way.
const behaviour =
  "test/{additions,async,caches,changes,constructors,control,current,disposal,errors,inspect,invariant,key-contents,keys,lifetimes,lives,messages,model,scopes,services,tsyringe,wrap}.test.ts";

export default defineConfig({
  resolve: {
    alias: [
      { find: /^typeslot$/, replacement: source("index.ts") },
      { find: /^typeslot\/vite$/, replacement: source("vite.mts") },
      { find: /^typeslot\/(.*)$/, replacement: source("$1.ts") },
    ],
  },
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
