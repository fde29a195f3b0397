// npm run bench:hits -- [folder]
// Hit rates on generated traces, or on a folder of files with one key on each line, plain or gzipped. Each is run at
// two cache sizes. To choose those, add --sizes name:250:1000,other:500
// It then prints what the builds cost under a budget with costOf. For that alone, add --only budget

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { gunzipSync } from "node:zlib";
import { LRUCache } from "lru-cache";
import transitory from "transitory";
import { adaptive, Key, Registry, token } from "../../dist/cjs/core.js";
import { costShare, geometricMean } from "./costs.mjs";
import { generatedTraces } from "./traces.mjs";

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: { sizes: { type: "string", default: "" }, only: { type: "string", default: "" } },
});

class ItemKey extends Key.of(token("item")) {
  constructor(id) {
    super();
    this.id = id;
  }
}

const typeslot = (policy) => (trace, max) => {
  const registry = new Registry().registerGenerator(ItemKey, { create: () => true, max, policy });
  for (const id of trace) registry.get(new ItemKey(id));
  return registry.stats(ItemKey).hits;
};

/** Belady's rule: evict, or decline to keep, whatever is needed furthest in the future. */
function optimum(trace, max) {
  const next = new Int32Array(trace.length);
  const seen = new Map();
  for (let at = trace.length - 1; at >= 0; at--) {
    next[at] = seen.get(trace[at]) ?? trace.length + at;
    seen.set(trace[at], at);
  }
  // The times at which the kept keys are needed next, latest first.
  const due = [];
  let hits = 0;
  for (let at = 0; at < trace.length; at++) {
    if (due.at(-1) === at) hits += Number(due.pop() === at);
    let [low, high] = [0, due.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (due[middle] > next[at]) low = middle + 1;
      else high = middle;
    }
    due.splice(low, 0, next[at]);
    if (due.length > max) due.shift();
  }
  return hits;
}

const caches = {
  adaptive: typeslot(adaptive),
  default: typeslot(undefined),
  "lru-cache"(trace, max) {
    const cache = new LRUCache({ max });
    return trace.filter((id) => cache.get(id) ?? !cache.set(id, true)).length;
  },
  async transitory(trace, max) {
    const cache = transitory.newCache().maxSize(max).build();
    let hits = 0;
    for (const id of trace) {
      if (cache.getIfPresent(id)) hits++;
      else cache.set(id, true);
      // It evicts from a timer, so it would hold more than its bound for the length of this loop.
      if (cache.size > max) cache.cleanUp();
    }
    return hits;
  },
  optimum,
};

function tracesIn(folder) {
  const chosen = new Map(
    options.sizes.split(",").map((each) => [each.split(":")[0], each.split(":").slice(1).map(Number)]),
  );
  return readdirSync(folder).flatMap((file) => {
    const bytes = readFileSync(join(folder, file));
    const trace = String(file.endsWith(".gz") ? gunzipSync(bytes) : bytes)
      .trim()
      .split(/\r?\n/);
    if (trace.some((line) => /\s/.test(line))) return [];
    const name = file.split(".")[0];
    const keys = new Set(trace).size;
    return { name, trace, sizes: chosen.get(name) ?? [0.05, 0.25].map((share) => Math.ceil(keys * share)) };
  });
}

const isChosen = (cache) => new RegExp(options.only).test(cache);
const runs = (positionals[0] ? tracesIn(positionals[0]) : generatedTraces()).flatMap(({ name, trace, sizes }) =>
  sizes.map((max) => ({ name: `${name} ${max}`, trace, max })),
);

const rows = {};
const sums = {};
for (const { name, trace, max } of runs) {
  const row = (rows[name] = {});
  for (const [cache, run] of Object.entries(caches)) {
    if (!isChosen(cache)) continue;
    const rate = (100 * (await run(trace, max))) / trace.length;
    row[cache] = Number(rate.toFixed(1));
    sums[cache] = (sums[cache] ?? 0) + rate;
  }
}
const meanOf = (sum) => Number((sum / runs.length).toFixed(1));
rows.mean = Object.fromEntries(Object.entries(sums).map(([cache, sum]) => [cache, meanOf(sum)]));
if (Object.keys(caches).some(isChosen)) console.table(rows);

if (isChosen("budget")) {
  const shares = runs.map(({ name, trace, max }) => [name, costShare(trace, max)]);
  shares.push(["geometric mean", geometricMean(shares.map(([, share]) => share))]);
  console.log("The cost of builds under a budget with costOf, as a share of their cost under adaptive");
  console.table(Object.fromEntries(shares.map(([name, share]) => [name, Number(share.toFixed(2))])));
}
