// The devtools' panel and saved page in Chromium, from the packed package and minified.
// SCREENSHOT=file saves the picture of the panel that the README shows.

/* global document, getComputedStyle */

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { pathToFileURL } from "node:url";
import { launchChromium } from "./chromium.mjs";
import { bundlers, eventually, installFixture } from "./support.mjs";

const { temp, project } = await installFixture("devtools");
const files = {
  "/": [
    "text/html",
    '<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="page.css"><button>Outside</button><div id="panel"></div><script type="module" src="page.js"></script>',
  ],
  "/page.css": [
    "text/css",
    "body { margin: 0 } #panel { height: 520px } #panel div, button { color: red; font-size: 40px; text-transform: uppercase }",
  ],
  "/page.js": ["text/javascript", readFileSync(await bundlers.esbuild(project, "page.mjs"))],
};
const server = createServer(({ url }, response) => {
  const [type, body] = files[url] ?? [];
  if (!body) return response.writeHead(204).end();
  // No inline style, no generated code, and no markup from a string.
  const policy = "default-src 'self'; require-trusted-types-for 'script'";
  response.writeHead(200, { "content-type": type, "content-security-policy": policy }).end(body);
});
await once(server.listen(0, "127.0.0.1"), "listening");
const browser = await launchChromium();
after(() => (server.close(), browser.close()));

async function openPage(t, url, options) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 640 }, ...options });
  const [problems, requests] = [[], []];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => requests.push(request.url()));
  t.after(async () => {
    await page.close();
    assert.deepEqual(problems, []);
  });
  await page.goto(url);
  const textsOf = async (selector) =>
    (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, " "));
  return {
    page,
    requests,
    textsOf,
    node: (name) => page.locator(`.node[title="${name}"]`),
    tab: (name) => page.getByRole("tab", { name }).click(),
    shows: (selector, expected) => eventually(async () => assert.deepEqual(await textsOf(selector), expected)),
    isDark: () => page.locator(".panel").evaluate((panel) => getComputedStyle(panel).colorScheme === "dark"),
  };
}

async function openPanel(t, options) {
  const opened = await openPage(t, `http://127.0.0.1:${server.address().port}/`, options);
  await opened.page.evaluate("ready");
  return opened;
}

/** Opens what `html()` gives after this code has run, as a file. */
async function openSaved(t, code, options) {
  const { page } = await openPanel(t);
  const file = join(temp, "saved.html");
  writeFileSync(file, await page.evaluate(`${code}; inspector.html()`));
  return openPage(t, pathToFileURL(file).href, options);
}

async function openAfter(t, code, options) {
  const opened = await openPanel(t, options);
  await opened.page.evaluate(`${code}; undefined`);
  return opened;
}

for (const [name, open] of [
  ["the panel", openAfter],
  ["the saved page", openSaved],
]) {
  describe(name, () => {
    test("draws each class with its figures, and a click shows a cache's entries, and never a value", async (t) => {
      const { page, node, tab, shows, textsOf } = await open(t, "");
      await shows(".node[title=page]", ["page 13 values · 81% hits 1 failed"]);
      assert.deepEqual([await page.locator(".node").count(), await page.locator(".edge").count()], [10, 11]);
      const [left, right] = await Promise.all(["product", "page"].map((each) => node(each).boundingBox()));
      assert.ok(left.x + left.width < right.x);
      await node("rate").click();
      await shows("[role=tabpanel] li", ['rate("EUR") 10 min left in use', 'rate("USD") 10 min left in use']);
      await tab("Edges");
      await shows("[role=tabpanel] code", ["Config", "price"]);
      await node("page").click();
      assert.deepEqual((await textsOf("dl div")).slice(3), [
        "Hits 61",
        "Misses 14",
        "Evictions 0",
        "Building 0",
        "Leased 1",
        "Failures 1",
      ]);
      await node("product").click();
      assert.doesNotMatch((await page.content()) + (await textsOf(".panel")), /own text/);
    });

    test("says why a value went, and traces that on the graph", async (t) => {
      const { page, tab, shows } = await open(t, 'registry.invalidate(rate("USD"))');
      await tab("Gone");
      await page.getByRole("button", { name: 'page(3, "USD")' }).click();
      await shows(".why li code", ['rate("USD")', 'price(3, "USD")', 'page(3, "USD")']);
      assert.deepEqual(
        [await page.locator(".node.traced").count(), await page.locator(".traced .edge").count()],
        [3, 2],
      );
      await page.locator(".replay").click();
      await shows(".flash", ["−1", "−5", "−5"]);
    });

    test("lists budgets, open scopes and slow builds, and searches names and keys", async (t) => {
      const { page, tab, shows, textsOf } = await open(t, "void registry.getAsync(stuck())");
      await tab("Budgets");
      await shows("[role=tabpanel] li", ["page, picture 2.6K of 4K"]);
      await tab("Scopes");
      await shows("[role=tabpanel] li", [
        "tenant 1 open · 0 values · 0 leases",
        "tenant › (unnamed) 2 open · 2 values · 0 leases",
      ]);
      await tab("Slow");
      await eventually(async () => assert.equal(await page.locator("[role=tabpanel] .meter").count(), 30));
      // Which builds are slowest depends on the machine.
      for (const row of await textsOf("[role=tabpanel] li")) assert.match(row, /^\w.* [\d.]+ m?s$/);
      await tab("All");
      await page.getByRole("searchbox").fill("(12, ");
      await shows("[role=tabpanel] code", ['page(12, "USD")', 'price(12, "USD")']);
      await page.getByRole("searchbox").fill("PRI");
      await shows(".node:not(.dim) b", ["price"]);
      assert.deepEqual(await textsOf(".node .building"), ["1 building"]);
    });

    test("works by keyboard alone", async (t) => {
      const { page, node, shows } = await open(t, 'registry.invalidate(rate("USD"))');
      const press = async (...keys) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      await shows(".replay", ['↻ rate("USD")']);
      for (let tabs = 0; tabs < 6 && (await page.locator(".node:focus").count()) === 0; tabs++) await press("Tab");
      await press("ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight", "Enter");
      await shows("h2", ["page"]);
      for (let tabs = 0; tabs < 6 && (await page.locator("[role=tab]:focus").count()) === 0; tabs++) await press("Tab");
      await press("ArrowRight");
      await shows("[aria-selected=true]", ["Gone"]);
      await press("Tab", "Tab", "Enter");
      await page.locator(".why").waitFor();
      await press("Escape");
      await shows(".why", []);
      await press("/", "3");
      await shows("[role=tabpanel] code", ['page(3, "USD")']);
      await press("Escape");
      await shows("[role=tabpanel] code:text('12')", ['page(12, "USD")']);
      await press("Escape");
      await shows("h2", []);
      assert.equal(await node("page").getAttribute("aria-pressed"), "false");
    });

    test("shows markup in names and keys as text", async (t) => {
      const markup = "</script><img src=x onerror=alert(1)><!--";
      const code = `const odd = keyed(${JSON.stringify(markup)}, () => 0); registry.get(odd("<b>&amp;")); registry.get(odd("<i>")); registry.invalidate(odd("<i>"))`;
      const { page, tab, shows } = await open(t, code);
      await page.locator(".node", { hasText: markup }).click();
      await shows("h2, [role=tabpanel] code", [markup, `${markup}("<b>&amp;")`]);
      await tab("Gone");
      await page.locator("[role=tabpanel] button").click();
      await shows(".why code", [`${markup}("<i>")`]);
      assert.equal(await page.locator("img").count(), 0);
    });

    test("fits a phone", async (t) => {
      const { page, node } = await open(t, "", { viewport: { width: 360, height: 640 } });
      await node("page").click();
      const [graph, side] = await Promise.all([".graph", "aside"].map((each) => page.locator(each).boundingBox()));
      assert.deepEqual(
        [graph.width, side.width, await page.evaluate(() => document.documentElement.scrollWidth)],
        [360, 360, 360],
      );
    });
  });
}

describe("the live panel", () => {
  test("shows an invalidation spread from its cause, one step after another", async (t) => {
    const { page, node, tab, shows } = await openPanel(t, {
      viewport: { width: 1200, height: 640 },
      deviceScaleFactor: 1.5,
    });
    if (process.env.SCREENSHOT) await page.evaluate(() => (document.body.style.background = "#111"));
    await node("page").click();
    await tab("Gone");
    await page.evaluate('registry.invalidate(rate("EUR"))');
    await page.locator(".flash").first().waitFor();
    const flashes = await page
      .locator(".flash")
      .evaluateAll((all) => all.map((each) => [each.parentElement.title, each.style.animationDelay, each.textContent]));
    assert.deepEqual(flashes.sort(), [
      ["page", "520ms", "−8"],
      ["price", "260ms", "−8"],
      ["rate", "0ms", "−1"],
    ]);
    if (process.env.SCREENSHOT) {
      await page.locator("[role=tabpanel] button").first().click();
      await page.waitForTimeout(700);
      await page.locator(".panel").screenshot({ path: process.env.SCREENSHOT });
    }
    await shows(".node[title=page]", ["page 5 values · 81% hits 1 failed"]);
  });

  test("keeps the focus and the search as it changes, can be paused, and goes when it is removed", async (t) => {
    const { page, shows } = await openPanel(t);
    await page.getByRole("searchbox").fill("stu");
    await page.evaluate("void registry.getAsync(stuck())");
    await shows(".node:not(.dim) b", ["stuck"]);
    await page.keyboard.type("ck");
    assert.equal(await page.getByRole("searchbox").inputValue(), "stuck");
    await page.getByRole("button", { name: "Pause" }).click();
    await page.getByRole("button", { name: "Resume" }).waitFor();
    await page.waitForTimeout(100);
    await page.evaluate("registry.invalidate(page)");
    await page.waitForTimeout(1000);
    await shows(".replay", []);
    await page.getByRole("button", { name: "Resume" }).click();
    await shows(".replay", ["↻ page"]);
    await page.evaluate("inspector.stop()");
    await page.getByText("Not recording").waitFor();
    await page.evaluate("remove(), remove()");
    assert.equal(await page.locator("#panel").innerHTML(), "");
  });

  test("follows its page from light to dark, and neither takes the page's styles nor gives it any", async (t) => {
    const { page, node, isDark, requests } = await openPanel(t, { colorScheme: "dark" });
    const styleOf = (locator) =>
      locator.evaluate((element) =>
        ["fontSize", "textTransform", "borderRadius"].map((name) => getComputedStyle(element)[name]),
      );
    assert.deepEqual(await styleOf(node("page")), ["13px", "none", "9px"]);
    assert.deepEqual(await styleOf(page.getByText("Outside")), ["40px", "uppercase", "0px"]);
    assert.equal(await isDark(), false);
    await page.evaluate(() => (document.body.style.background = "oklch(0.2 0.02 260)"));
    await eventually(async () => assert.equal(await isDark(), true));
    assert.deepEqual(
      requests.map((url) => new URL(url).pathname).filter((path) => !(path in files) && path !== "/favicon.ico"),
      [],
    );
  });

  test("draws a part of a large graph, and finds any service or key in it", async (t) => {
    const code = `const big = new Registry({ compile: false });
      const tokens = Array.from({ length: 300 }, (_, at) => token("Service" + at));
      tokens.forEach((type, at) => big.register(type, { useFactory: () => at, deps: at ? [tokens[(at - 1) >> 1]] : [] }).get(type));
      const tile = keyed("tile", (id) => id);
      for (let id = 0; id < 30000; id++) big.get(tile(id));
      remove();
      inspect(big).mount(document.querySelector("#panel"))`;
    const { page, node, shows } = await openAfter(t, code);
    await eventually(async () => assert.equal(await page.locator(".node").count(), 50));
    await page.getByRole("searchbox").fill("(29999)");
    await shows("[role=tabpanel] code", ["tile(29999)"]);
    await page.getByRole("searchbox").fill("Service299");
    await page.locator("[role=tabpanel] button").click();
    await node("Service149").waitFor();
    await page.getByRole("button", { name: "Draw more" }).click();
    await eventually(async () => assert.equal(await page.locator(".node").count(), 100));
  });
});

test("the saved page needs no network, and follows the system from light to dark", async (t) => {
  const { page, requests, isDark } = await openSaved(t, "", { colorScheme: "light", offline: true });
  assert.equal(await isDark(), false);
  await page.emulateMedia({ colorScheme: "dark" });
  await eventually(async () => assert.equal(await isDark(), true));
  assert.deepEqual([requests.length, await page.locator("body > p").count()], [1, 0]);
});
