import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (file: string) => fileURLToPath(new URL(`src/${file}`, import.meta.url));

export default defineConfig({
  resolve: { alias: { "typeslot/core": source("core.ts"), typeslot: source("index.ts") } },
  test: {
    include: ["test/*.test.ts"],
    testTimeout: 120_000,
    typecheck: { enabled: true, include: ["test/*.test-d.ts"] },
  },
});
