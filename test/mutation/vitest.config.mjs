import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import { areas } from "./areas.mjs";

const include = areas[process.env.MUTATION_AREA].tests.map((name) => `test/${name}.test.ts`);
const placeOf = ({ moduleId }) => include.findIndex((file) => moduleId.endsWith(file));

class AsListed extends BaseSequencer {
  async sort(files) {
    return files.toSorted((a, b) => placeOf(a) - placeOf(b));
  }
}

export default defineConfig({
  test: {
    include,
    isolate: false,
    // The tests import the package by its name, and so get the build of the mutated source. Node loads that fastest.
    server: { deps: { external: [/\/dist\/cjs\//] } },
    sequence: { sequencer: AsListed },
    setupFiles: "test/mutation/skip-slow.mjs",
    testTimeout: 3000,
  },
});
