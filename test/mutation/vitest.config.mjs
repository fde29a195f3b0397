import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import shared from "../../vitest.config.mjs";
import { areas } from "./areas.mjs";

const include = areas[process.env.MUTATION_AREA].tests.map((name) => `test/${name}.test.ts`);
const placeOf = ({ moduleId }) => include.findIndex((file) => moduleId.endsWith(file));

class AsListed extends BaseSequencer {
  async sort(files) {
    return files.toSorted((a, b) => placeOf(a) - placeOf(b));
  }
}

export default defineConfig({
  resolve: shared.resolve,
  test: {
    include,
    isolate: false,
    sequence: { sequencer: AsListed },
    setupFiles: "test/mutation/skip-slow.mjs",
    testTimeout: 6000,
  },
});
