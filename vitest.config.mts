import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (name: string) => fileURLToPath(new URL(`src/${name}`, import.meta.url));

// What the registry does must not depend on whether a path is compiled, so these run once each way.
const behaviour = [
  "test/{declare,features,kernel}/**/*.test.ts",
  "test/reflect/constructors.test.ts",
  "test/values/key-contents.test.ts",
  "test/integrations/{server/current,tsyringe/link}.test.ts",
];
// These choose for themselves when paths are compiled, or do not depend on it.
const runOnce = ["test/kernel/compiled/*.test.ts", "test/features/adaptive/*.test.ts"];

const model = ["test/model/**/*.test.ts"];
const slow = [
  "test/**/leaks.test.ts",
  "test/e2e/server-sample.test.ts",
  // These try thousands of cases.
  "test/integrations/*/differential.test.ts",
  "test/integrations/store/format.test.ts",
  // These sit through real timers.
  "test/integrations/react/paused-renders.test.tsx",
  "test/integrations/server/lasting.test.ts",
];

const project = (name: string, include: string[], setup: string) => ({
  extends: true as const,
  test: { name, include, exclude: runOnce, setupFiles: `test/setup/${setup}.ts` },
});

export default defineConfig({
  resolve: {
    alias: [
      { find: /^typeslot$/, replacement: source("index.ts") },
      // The build writes this module.
      { find: "./page-script", replacement: source("../dist/esm/integrations/devtools/page-script.js") },
      { find: /^typeslot\/(vite|unplugin)$/, replacement: source("$1.mts") },
      { find: /^typeslot\/(\w+)\/(\w+)$/, replacement: source("$1-$2.ts") },
      { find: /^typeslot\/(\w+)$/, replacement: source("$1.ts") },
    ],
  },
  test: {
    testTimeout: 120_000,
    // By default one core is left idle, which is half of a small machine.
    maxWorkers: availableParallelism(),
    coverage: {
      include: ["src/**/*.{ts,mts}"],
      // These need a server, a browser or a process under tsx, and have test commands of their own.
      exclude: [
        "src/integrations/unplugin/{register,node-hooks,node-source}.mts",
        "src/integrations/devtools/view/*",
        "src/integrations/store/browser.ts",
        "src/integrations/store/{redis.ts,backends/redis/*}",
      ],
      reporter: ["text-summary", "html"],
      thresholds: { branches: 95 },
    },
    projects: [
      project("never compiled", behaviour, "never-compiled"),
      // `npm test` leaves out the projects whose names start with "slow".
      project("slow, never compiled", model, "never-compiled"),
      project("slow, compiled at once", [...behaviour, ...model], "compiled-at-once"),
      { extends: true, test: { name: "slow, as shipped", include: slow, exclude: ["**/node_modules"] } },
      { extends: true, test: { name: "compiling and eviction", include: runOnce } },
      {
        extends: true,
        test: {
          name: "as shipped",
          include: ["test/**/*.test.{ts,tsx}"],
          exclude: [...behaviour, ...model, ...slow, "**/node_modules", "test/e2e/ecosystem", "**/soak.test.ts"],
          typecheck: { enabled: true, include: ["test/*.test-d.ts"] },
        },
      },
    ],
  },
});
