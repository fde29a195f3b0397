// What `inspect` and `instrument` cost: for a get, and with 1,000 services and a million entries. The second part needs Chromium.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { context } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import { build } from "rolldown";
import { keyed, Registry, token } from "../../dist/cjs/core.js";
import { inspect } from "../../dist/cjs/devtools.js";
import { instrument } from "../../dist/cjs/otel.js";
import { launchChromium } from "../e2e/ecosystem/chromium.mjs";
import { median } from "./timing.mjs";

const [ROUNDS, PAIRS] = [3, 60];

const watchers = {
  inspect,
  instrument(registry) {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    const meterProvider = new MeterProvider({ readers: [new (class extends MetricReader {})()] });
    instrument(registry, { tracerProvider: new BasicTracerProvider(), meterProvider });
  },
};

const tile = keyed("tile", (x, y) => ({ x, y }), { max: 1000 });
const Pool = token("Pool");
/** Each get, and how many of them make a batch. */
const gets = {
  "a singleton": [(registry) => registry.get(Pool), 500_000],
  "a hit on a key": [(registry, index) => registry.get(tile(index & 511, 0)), 50_000],
  "an async hit on a key": [(registry, index) => registry.getAsync(tile(index & 511, 0)), 20_000],
  "a miss that evicts": [(registry, index) => registry.get(tile(index, 1)), 2000],
};

/** Times batches on a plain and a watched registry by turns, so that a slow spell of the machine falls on both. */
async function timeGet(name, watcher) {
  const [plain, watched] = [0, 1].map(() => new Registry().register(Pool, { useFactory: () => ({}) }));
  const [get, count] = gets[name];
  watchers[watcher](watched);
  assert.equal(await get(watched, 1), await get(watched, 1));
  const batch = async (registry, first) => {
    const start = performance.now();
    let last;
    for (let index = first; index < first + count; index++) last = get(registry, index);
    assert.ok(await last);
    return ((performance.now() - start) / count) * 1e6;
  };
  const pairs = [];
  for (let pair = 0; pair < PAIRS; pair++)
    pairs.push([await batch(plain, pair * count), await batch(watched, pair * count)]);
  const warm = pairs.slice(PAIRS / 3);
  return { ns: median(warm.map(([, ns]) => ns)), ratio: median(warm.map(([without, ns]) => ns / without)) };
}

function compareGets() {
  const cellOf = (name, watcher) => {
    const run = () => JSON.parse(execFileSync(process.execPath, [import.meta.filename, name, watcher]));
    const rounds = Array.from({ length: ROUNDS }, run);
    return `${median(rounds.map(({ ratio }) => ratio)).toFixed(2)} (${median(rounds.map(({ ns }) => ns)).toFixed(0)} ns)`;
  };
  const rowOf = (name) => Object.fromEntries(Object.keys(watchers).map((watcher) => [watcher, cellOf(name, watcher)]));
  console.log("The time of a get, as a multiple of that in a registry that nobody watches");
  console.table(Object.fromEntries(Object.keys(gets).map((name) => [name, rowOf(name)])));
}

async function measureLarge() {
  const { output } = await build({
    input: `${import.meta.dirname}/inspection-page.mjs`,
    write: false,
    output: { format: "iife" },
  });
  const browser = await launchChromium();
  const rounds = [];
  for (let round = 0; round < 5; round++) {
    const page = await browser.newPage();
    await page.addScriptTag({ content: output[0].code });
    const { html, ...times } = await page.evaluate("measure()");
    await page.close();
    const saved = await browser.newPage();
    const start = performance.now();
    await saved.setContent(html);
    await saved.locator(".node").first().waitFor();
    rounds.push({
      ...times,
      "opening the saved page": performance.now() - start,
      "its size in kB": html.length / 1000,
    });
    await saved.close();
  }
  await browser.close();
  console.log("Milliseconds with 1,000 services and a million entries, in Chromium");
  const summary = (all) => ({ median: Math.round(median(all)), most: Math.round(Math.max(...all)) });
  console.table(
    Object.fromEntries(Object.keys(rounds[0]).map((name) => [name, summary(rounds.map((each) => each[name]))])),
  );
}

if (process.argv.length === 4) {
  console.log(JSON.stringify(await timeGet(process.argv[2], process.argv[3])));
} else {
  compareGets();
  await measureLarge();
}
