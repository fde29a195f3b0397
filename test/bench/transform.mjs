// What typeslot/unplugin adds to a build, for each file. The hook is called as Rollup calls it.

import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import types from "../../dist/esm/unplugin.mjs";
import { median } from "./timing.mjs";

const [FILES, ROUNDS] = [500, 7];

const method = (index) => `
  async find${index}(id: string, limit = 10): Promise<string[]> {
    const rows = await this.a.query("select name from things where owner = $1", [id, ${index}]);
    if (rows.length === 0) throw new Error(\`Nothing for \${id}\`);
    return rows.filter((row) => row.isActive).slice(0, limit).map((row) => row.name);
  }
`;

/** A service that takes three others, each from a file of its own. */
function source(index, methods, from) {
  const [a, b, c] = [1, 7, 31].map((step) => (index + step) % FILES);
  return `import { service } from "${from}";
${[a, b, c].map((other) => `import { Service${other} } from "./service-${other}.ts";`).join("\n")}

@service()
export class Service${index} {
  constructor(readonly a: Service${a}, readonly b: Service${b}, readonly c: Service${c}) {}
${Array.from({ length: methods }, (_, each) => method(each)).join("")}}
`;
}

const context = {
  resolve: async (specifier, importer) => ({ id: join(dirname(importer), specifier) }),
  addWatchFile() {},
};

async function measure(name, methods, from) {
  const folder = mkdtempSync(join(tmpdir(), "typeslot-bench-"));
  const files = Array.from({ length: FILES }, (_, index) => [
    join(folder, `service-${index}.ts`),
    source(index, methods, from),
  ]);
  for (const [file, code] of files) writeFileSync(file, code);
  const times = [];
  while (times.length < ROUNDS) {
    // A new plugin remembers nothing, so each round also reads the exports of every file.
    const { transform } = types.rollup();
    const hook = transform.handler ?? transform;
    const start = performance.now();
    for (const [file, code] of files) {
      const result = await hook.call(context, code, file);
      assert.equal(result?.code.match(/read: /g).length, from === "typeslot" ? 3 : undefined);
    }
    times.push((performance.now() - start) / FILES);
  }
  rmSync(folder, { recursive: true });
  const lines = files[0][1].split("\n").length;
  console.log(
    `${name}, ${lines} lines: ${median(times).toFixed(3)} ms a file, and ${times[0].toFixed(3)} in the first round`,
  );
}

await measure("a service", 8, "typeslot");
await measure("a small service", 1, "typeslot");
await measure("a large service", 80, "typeslot");
await measure("a file that does not mention typeslot", 8, "other");
