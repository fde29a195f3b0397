// The store's suite, with a tab of Chromium for each agent.

/* global window, indexedDB, IDBKeyRange */

import { once } from "node:events";
import { createServer } from "node:http";
import { after, before, describe } from "node:test";
import { build } from "esbuild";
import { damaged, storeSuite } from "../../integrations/store/suite.mjs";
import { launchChromium } from "./chromium.mjs";
import { checkout } from "./support.mjs";

const SCRIPT = `
  import { browserStore } from "typeslot/store/browser";
  import { agent } from "./test/integrations/store/agent.mjs";
  window.start = ({ storeOptions, ...options }) => void (window.run = agent(browserStore("suite", storeOptions), window.ask, options));`;

let server, browser;

before(async () => {
  const { outputFiles } = await build({
    stdin: { contents: SCRIPT, resolveDir: checkout },
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    write: false,
  });
  server = createServer(({ url }, response) => {
    response.writeHead(200, {
      "Content-Type": url === "/" ? "text/html" : "text/javascript",
      "Content-Security-Policy": "script-src 'self'",
    });
    response.end(url === "/" ? '<script src="/agent.js"></script>' : outputFiles[0].text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  browser = await launchChromium();
});

after(async () => {
  await browser?.close();
  server?.close();
});

/** Runs in a tab that is no agent. */
async function tamper([action, detail]) {
  const result = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
  const database = await result(indexedDB.open("suite"));
  const records = database.transaction("records", "readwrite").objectStore("records");
  const all = IDBKeyRange.bound("r/", "r0");
  if (action === "empty") await result(records.delete(all));
  if (action === "write") await result(records.put(Uint8Array.from(detail.bytes), detail.key));
  if (action === "read") {
    const key = (await result(records.getAllKeys(all))).find((each) => each.endsWith(":1"));
    return { key, bytes: [...(await result(records.get(key)))] };
  }
  if (action !== "freeze") return undefined;
  // A transaction lasts for as long as it has a request, and every other waits for it.
  await result(records.get(""));
  window.isFrozen = true;
  const spin = () => window.isFrozen && (records.get("").onsuccess = spin);
  return void spin();
}

async function newPlace() {
  const context = await browser.newContext();
  const newTab = async () => {
    const page = await context.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    return page;
  };
  const outsider = await newTab();
  return {
    async start(settings, ask) {
      const page = await newTab();
      await page.exposeFunction("ask", ask);
      await page.evaluate((given) => window.start(given), settings);
      const debug = await context.newCDPSession(page);
      await debug.send("Debugger.enable");
      const ended = ({ message }) => ({
        error: { code: page.isClosed() || /closed/.test(message) ? "ENDED" : "CRASHED", message },
      });
      let awake = Promise.resolve();
      let wake;
      return {
        run: (...args) => awake.then(() => page.evaluate((all) => window.run(...all), args)).catch(ended),
        async pause() {
          awake = new Promise((resolve) => (wake = resolve));
          const paused = once(debug, "Debugger.paused");
          debug.send("Runtime.evaluate", { expression: "debugger" }).catch(() => undefined);
          await paused;
        },
        resume: () => debug.send("Debugger.resume").then(wake),
        kill: () => page.close(),
      };
    },
    limitTo: (maxBytes) => ({ maxBytes }),
    empty: () => outsider.evaluate(tamper, ["empty"]),
    async damageValues(damage) {
      const { key, bytes } = await outsider.evaluate(tamper, ["read"]);
      await outsider.evaluate(tamper, ["write", { key, bytes: damaged(bytes, damage) }]);
    },
    async freeze() {
      await outsider.evaluate(tamper, ["freeze"]);
      return () => outsider.evaluate(() => (window.isFrozen = false));
    },
    close: () => context.close(),
  };
}

describe("the browser store", () => storeSuite({ newPlace }));
