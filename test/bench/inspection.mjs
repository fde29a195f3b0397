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
import { median, nanosecondsOf } from "./timing.mjs";

const ROUNDS = 7;

const watchers = {
  nothing: () => undefined,
  inspect,
  instrument(registry) {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    const meterProvider = new MeterProvider({ readers: [new (class extends MetricReader {})()] });
    instrument(registry, { tracerProvider: new BasicTracerProvider(), meterProvider });
  },
};

const tile = keyed("tile", (x, y) => ({ x, y }), { max: 1000 });
const Pool = token("Pool");
const gets = {
  "a singleton": (registry) => registry.get(Pool),
  "a hit on a key": (registry, index) => registry.get(tile(index & 511, 0)),
  "a miss that evicts": (registry, index) => registry.get(tile(index, 1)),
};

function timeGet(name, watcher) {
  const registry = new Registry().register(Pool, { useFactory: () => ({}) });
  const get = gets[name];
  watchers[watcher](registry);
  assert.equal(get(registry, 1), get(registry, 1));
  return nanosecondsOf((index) => get(registry, index));
}

function compareGets() {
  const rows = Object.keys(gets).map((name) => {
    const times = Object.fromEntries(Object.keys(watchers).map((watcher) => [watcher, []]));
    // Each has a process of its own, and they take turns.
    for (let round = 0; round < ROUNDS; round++) {
      for (const watcher in times)
        times[watcher].push(Number(execFileSync(process.execPath, [import.meta.filename, name, watcher])));
    }
    const cells = Object.entries(times).map(([watcher, all]) => [
      watcher,
      `${Math.min(...all).toFixed(1)} (${median(all).toFixed(1)})`,
    ]);
    return [name, Object.fromEntries(cells)];
  });
  console.log("Nanoseconds for a get: the best round, and the median");
  console.table(Object.fromEntries(rows));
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
  console.log(await timeGet(process.argv[2], process.argv[3]));
} else {
  compareGets();
  await measureLarge();
}
