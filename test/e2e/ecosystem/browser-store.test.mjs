// The store's suite, with a tab of Chromium for each agent, and the trouble that only a browser has.

/* global window, indexedDB, IDBKeyRange, app, source */

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "esbuild";
import { damaged, storeSuite, until } from "../../integrations/store/suite.mjs";
import { launchChromium, launchWithProfile } from "./chromium.mjs";
import { checkout } from "./support.mjs";

const SCRIPT = `
  import { browserStore } from "typeslot/store/browser";
  import { agent } from "./test/integrations/store/agent.mjs";
  import { Origin } from "./test/integrations/store/application.mjs";
  window.source = new Origin();
  window.startApplication = () => void (window.app = source.start(browserStore("suite", { timeout: 20000 }), { max: 200 }));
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

describe("the browser store in trouble", () => {
  function siteTest(name, body) {
    test(name, { timeout: 120_000 }, async (t) => {
      const profile = mkdtempSync(join(tmpdir(), "typeslot-profile-"));
      const context = await launchWithProfile(profile);
      t.after(() => context.close().then(() => rmSync(profile, { recursive: true, maxRetries: 5 })));
      const origin = `http://127.0.0.1:${server.address().port}`;
      const uncaught = [];
      context.on("weberror", (event) => uncaught.push(event.error()));
      /** A tab whose builds give this edition. */
      const open = async (edition, prepare = () => undefined) => {
        const page = await context.newPage();
        await page.goto(origin);
        await page.evaluate(prepare);
        await page.evaluate((given) => ((source.edition = given), window.startApplication()), edition);
        const call = (method) => (id) => page.evaluate(([name, argument]) => app[name](argument), [method, id]);
        const [editionOf, has, invalidate, messages] = ["editionOf", "has", "invalidate", "messages"].map(call);
        return { page, editionOf, has, invalidate, messages, events: () => page.evaluate(() => app.events) };
      };
      const debug = await context.newCDPSession(context.pages()[0]);
      const command = (name, details) => debug.send(`Storage.${name}`, { origin, ...details });
      await body({ profile, open, command });
      assert.deepEqual(uncaught, []);
    });
  }

  async function fillUp(tab) {
    await tab.page.evaluate(async () => {
      for (let id = 0; id < 5000 && app.events.length === 0; id++) await app.get(id < 40 ? 40_000 + id : `small ${id}`);
    });
    assert.match(await tab.messages(), /The store is full/);
  }

  siteTest("a quota that is used up is one outage, in which it loads and invalidates", async ({ open, command }) => {
    await command("overrideQuotaForOrigin", { quotaSize: 1e6 });
    const [filler, holder] = [await open(1), await open(1)];
    for (const id of ["kept", "edited"]) await holder.editionOf(id);
    await fillUp(filler);
    await filler.invalidate("edited");
    await until(async () => !(await holder.has("edited")));
    const late = await open(2);
    assert.deepEqual([await late.editionOf("kept"), await late.editionOf("edited")], [1, 2]);
    await command("overrideQuotaForOrigin", { quotaSize: 1e9 });
    await until(async () => (await filler.events()).at(-1) === "recovery");
    assert.deepEqual(await filler.events(), ["outage", "recovery"]);
  });

  const REMOVALS = {
    "is deleted": (tab) =>
      tab.page.evaluate(() => new Promise((end) => (indexedDB.deleteDatabase("suite").onsuccess = () => end()))),
    "is cleared by the user": (_tab, command) => command("clearDataForOrigin", { storageTypes: "indexeddb" }),
  };
  for (const [name, remove] of Object.entries(REMOVALS)) {
    siteTest(`a database that ${name} is opened again, and shared`, async ({ open, command }) => {
      const one = await open(1);
      await one.editionOf("a");
      await remove(one, command);
      const other = await open(2);
      await other.invalidate("a");
      await until(async () => !(await one.has("a")));
      assert.deepEqual([await other.editionOf("a"), await one.editionOf("a"), await one.messages()], [2, 2, ""]);
    });
  }

  for (const version of [1, 7]) {
    siteTest(`another program's database of version ${version} is one outage, and left alone`, async ({ open }) => {
      const create = `new Promise((end) => {
        const request = indexedDB.open("suite", ${version});
        request.onupgradeneeded = () => request.result.createObjectStore("theirs");
        request.onsuccess = () => end(request.result.close());
      })`;
      const one = await open(1, create);
      assert.deepEqual([await one.editionOf("a"), await one.events()], [1, ["outage"]]);
      await assert.rejects(one.invalidate("a"), /The store failed/);
      assert.deepEqual(await one.page.evaluate(() => indexedDB.databases()), [{ name: "suite", version }]);
      await one.page.evaluate(() => void indexedDB.deleteDatabase("suite"));
      await until(async () => (await one.events()).at(-1) === "recovery");
    });
  }

  siteTest("a database that there is no room to make is made once there is", async ({ open }) => {
    const one = await open(1, () => {
      indexedDB.open = () => {
        throw new DOMException("No room.", "QuotaExceededError");
      };
    });
    assert.deepEqual([await one.editionOf("a"), await one.events()], [1, ["outage"]]);
    await one.page.evaluate(() => delete indexedDB.open);
    await until(async () => (await one.events()).at(-1) === "recovery");
  });

  siteTest("without IndexedDB it is an outage", async ({ open }) => {
    const one = await open(1, () => void Object.defineProperty(window, "indexedDB", { value: undefined }));
    assert.deepEqual([await one.editionOf("a"), await one.events()], [1, ["outage"]]);
  });

  siteTest("without BroadcastChannel it says so, and polls", async ({ open }) => {
    const [deaf, other] = [await open(1, () => delete window.BroadcastChannel), await open(1)];
    await deaf.editionOf("a");
    await other.invalidate("a");
    await until(async () => !(await deaf.has("a")));
    assert.match(await deaf.messages(), /cannot listen for invalidations/);
    assert.deepEqual(await deaf.events(), []);
  });

  siteTest("without BroadcastChannel it sees a change that had no room to be counted", async ({ open, command }) => {
    await command("overrideQuotaForOrigin", { quotaSize: 1e6 });
    const [deaf, filler] = [await open(1, () => delete window.BroadcastChannel), await open(1)];
    for (const id of ["kept", "edited"]) await deaf.editionOf(id);
    // The tab's first count makes it check everything anyway.
    await sleep(1500);
    await fillUp(filler);
    await filler.invalidate("edited");
    await until(async () => !(await deaf.has("edited")));
    assert.equal(await deaf.has("kept"), true);
  });

  siteTest("a large value whose file is lost is built again", async ({ profile, open }) => {
    await (await open(1)).editionOf(2_000_000);
    const isBlob = (entry) => entry.isFile() && entry.parentPath.includes(".indexeddb.blob");
    const files = readdirSync(profile, { recursive: true, withFileTypes: true }).filter(isBlob);
    assert.equal(files.length, 1);
    rmSync(join(files[0].parentPath, files[0].name));
    const [second, third] = [await open(2), await open(3)];
    assert.deepEqual([await second.editionOf(2_000_000), await third.editionOf(2_000_000)], [2, 2]);
    assert.deepEqual(await second.events(), []);
  });
});
