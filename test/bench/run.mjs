// npm run bench -- [scenario ...] [--rounds 5] [--only typeslot]

import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { scenarios } from "./scenarios.mjs";
import { median } from "./timing.mjs";

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    only: { type: "string", default: "" },
    child: { type: "string" },
  },
});

function runInNewProcess(scenario, library) {
  const output = execFileSync(process.execPath, ["--expose-gc", import.meta.filename, scenario, "--child", library], {
    encoding: "utf8",
  });
  return JSON.parse(output);
}

function compare(name) {
  const { title, libraries, extraRounds = 1 } = scenarios[name];
  const samples = new Map(
    Object.keys(libraries).flatMap((library) => (new RegExp(options.only).test(library) ? [[library, []]] : [])),
  );
  // The libraries take turns, so that a slow spell of the machine falls on all of them.
  for (let round = 0; round < options.rounds * extraRounds; round++) {
    for (const [library, times] of samples) {
      const time = runInNewProcess(name, library);
      if (time === null) samples.delete(library);
      else times.push(time);
    }
  }
  const isPeer = (library) => !library.startsWith("typeslot") && library !== "by hand";
  const peers = [...samples].flatMap(([library, times]) => (isPeer(library) ? [times] : []));
  const shareBy = (pick, times) => Number((pick(times) / Math.min(...peers.map(pick))).toFixed(2));
  const best = (times) => Math.min(...times);
  const round = (time) => Number(time.toPrecision(3));
  const rows = [...samples].map(([library, times]) => {
    const shares = { "share of fastest peer": shareBy(median, times), "by the least": shareBy(best, times) };
    const [least, most] = [best(times), Math.max(...times)].map(round);
    return [library, { ns: round(median(times)), least, most, ...shares }];
  });
  console.log(`\n${title}`);
  console.table(Object.fromEntries(rows));
}

const unknown = positionals.find((name) => !(name in scenarios));
if (unknown) throw new Error(`There is no scenario "${unknown}". Choose from: ${Object.keys(scenarios).join(", ")}.`);

if (options.child) {
  const { run, libraries } = scenarios[positionals[0]];
  console.log((await run(await libraries[options.child]())) ?? null);
} else {
  console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0].model}`);
  for (const name of positionals.length > 0 ? positionals : Object.keys(scenarios)) compare(name);
}
