// Vite's React template, set up as the manual says, in Chromium: the examples, edits, and the React sample.

/* global window */

import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { launchChromium } from "./chromium.mjs";
import {
  addPackages,
  asInCheckout,
  bin,
  blockOf,
  checkout,
  copyFixture,
  edit,
  eventually,
  installFixture,
  node,
  npm,
  serve,
} from "./support.mjs";

const { temp, project: tools, tarball } = await installFixture(undefined, "create-vite@9.4.1");
await node(temp, bin("create-vite", "create-vite", tools), "app", "--template", "react-ts", "--no-interactive");
const app = join(temp, "app");
await addPackages(app, tarball, ...asInCheckout("tsyringe", "three", "@react-three/fiber", "vitest"));

const file = (...path) => join(app, ...path);
const vite = bin("vite", "vite", app);
const settings = JSON.stringify(JSON.parse(blockOf("docs/vite.md", "experimentalDecorators"))).slice(1, -1);
edit(file("tsconfig.app.json"), '"erasableSyntaxOnly": true', settings);
writeFileSync(file("vite.config.ts"), blockOf("docs/vite.md", "// vite.config.ts"));

const browser = await launchChromium();
after(() => browser.close());

async function open(t, ...args) {
  const { address } = await serve(t, app, [vite, ...args, "--host", "127.0.0.1", "--port", "0"]);
  const page = await browser.newPage({ viewport: { width: 640, height: 420 } });
  t.after(() => page.close());
  page.setDefaultTimeout(120_000);
  const [logs, problems] = [[], []];
  let loads = 0;
  page.on("load", () => loads++).on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => {
    const isProblem = message.type() === "error" || message.text().startsWith("typeslot");
    if (isProblem || message.type() === "log") (isProblem ? problems : logs).push(message.text());
  });
  await page.goto(address);
  const shows = (selector, text) =>
    eventually(async () => assert.deepEqual([await page.locator(selector).allTextContents(), problems], [[text], []]));
  return { page, logs, problems, shows, loads: () => loads };
}

test("the README's example and the manual's component", async (t) => {
  writeFileSync(file("src", "example.ts"), blockOf("README.md", "keyed("));
  writeFileSync(file("src", "generator-example.ts"), blockOf("docs/keys.md", "@generator("));
  writeFileSync(file("src", "App.tsx"), blockOf("docs/react.md", "// src/App.tsx"));
  edit(file("src", "main.tsx"), "import App", 'import "./example.ts";\nimport "./generator-example.ts";\nimport App');

  await t.test("pass the template's tsc -b, and its build holds nothing of the plugin", async () => {
    await npm(app, "run", "build");
    const scripts = readdirSync(file("dist", "assets")).filter((name) => name.endsWith(".js"));
    const bundle = scripts.map((name) => readFileSync(file("dist", "assets", name), "utf8")).join();
    assert.match(bundle, /Sunny in/);
    assert.doesNotMatch(bundle, /vite:beforeUpdate|undoEarlierRuns|src\/example/);
  });

  for (const command of ["dev", "preview"]) {
    await t.test(`run under vite ${command}`, async (t) => {
      const { page, logs, shows } = await open(t, command);
      await shows("p", "Sunny in Oslo");
      await page.fill("input", "Lima");
      await shows("p", "Sunny in Lima");
      // The first example awaits. As a module of its own it lets the second run meanwhile; in a bundle it does not.
      const expected = command === "dev" ? ["2000", "true", "Ada", "true"] : ["Ada", "true", "2000", "true"];
      assert.deepEqual(logs, expected);
    });
  }
});

const EDITS = { service: "clock", provider: "theme", generator: "badges", register: "motto", token: "tokens" };

/** Edits each kind of module in turn, twice over. `check` is given the texts that must show, and all that must be disposed. */
async function editInTurn(check) {
  const texts = Object.keys(EDITS).map((kind) => `${kind}-1`);
  const disposed = [];
  await check(texts, disposed);
  for (const version of [2, 3]) {
    for (const [index, [kind, name]] of Object.entries(EDITS).entries()) {
      disposed.push(texts[index]);
      // A file watcher drops a change that comes too soon after the last.
      await sleep(200);
      edit(file("src", `${name}.ts`), texts[index], (texts[index] = `${kind}-${version}`));
      await check(texts, disposed);
    }
  }
}

test("in the browser, each edit runs the new code, disposes the old instance and keeps the page's state", async (t) => {
  copyFixture("hot", app);
  const { page, shows, loads } = await open(t, "dev");
  await page.click("button");
  await editInTurn(async (texts, disposed) => {
    await shows("button", `1 ${texts.join(" ")} true`);
    await eventually(async () => assert.deepEqual(await page.evaluate(() => window.disposals), disposed));
  });
  assert.equal(loads(), 1);
});

test("a module that keeps a value of the old code makes the page reload", async (t) => {
  copyFixture("hot", app);
  edit(file("src", "main.tsx"), "./example.ts", "./held.ts");
  const { page, shows, loads } = await open(t, "dev");
  await shows("button", "0 service-1 provider-1 generator-1 register-1 token-1 true");
  edit(file("src", "motto.ts"), "register-1", "register-2");
  await eventually(async () => assert.deepEqual([await page.title(), loads()], ["register-2", 2]));
});

test("on a server, each edit runs the new code and disposes the old instance", async (t) => {
  copyFixture("hot", app);
  const { address, output } = await serve(t, app, ["server.mjs"]);
  await editInTurn((texts, disposals) =>
    eventually(async () => assert.deepEqual(await (await fetch(address)).json(), { texts, disposals })),
  );
  assert.doesNotMatch(output(), /typeslot:|DUPLICATE|AMBIGUOUS/);
});

test("Vitest runs with the plugin", async () => {
  copyFixture("hot", app);
  assert.match(await node(app, bin("vitest", "vitest", app), "run", "--no-color"), /Tests +1 passed/);
});

test("the React sample leaks nothing, whatever is changed, invalidated or edited", async (t) => {
  cpSync(join(checkout, "samples", "react"), file("src", "sample"), { recursive: true });
  const { page, problems, loads } = await open(t, "dev", "src/sample");
  const counts = (expected) =>
    eventually(async () => {
      const cells = await page.$$eval("b", (all) => all.map(({ title, textContent }) => [title, Number(textContent)]));
      const shown = Object.fromEntries(cells.filter(([name]) => name in expected));
      assert.deepEqual([shown, problems], [expected, []]);
    });
  const everywhere = (alive) => ({ Alive: alive, Cached: alive, "On the GPU": alive });

  await counts({ Built: 12, ...everywhere(12) });
  await page.click("text=Invalidate the first");
  await counts({ Built: 13, ...everywhere(12) });
  await page.click("text=Invalidate all");
  await counts({ Built: 25, ...everywhere(12) });
  for (const [at, twists] of ["4", "5", "7"].entries()) {
    await page.fill("[name=Twists]", twists);
    await counts({ Built: 37 + 12 * at, ...everywhere(12) });
  }
  edit(file("src", "sample", "knots.ts"), "0.16", "0.25");
  await counts({ Built: 73, ...everywhere(12) });
  await page.fill("[name=Knots]", "0");
  await counts({ Built: 73, ...everywhere(6) });
  await page.click("text=Invalidate all");
  await counts({ Disposed: 73, ...everywhere(0) });
  await page.click("text=Devtools");
  await page.locator(".replay", { hasText: "KnotKey" }).waitFor();
  assert.equal(loads(), 1);
});

test("the React sample fits a phone, also when that is turned", async (t) => {
  cpSync(join(checkout, "samples", "react"), file("src", "sample"), { recursive: true });
  const { page, shows } = await open(t, "dev", "src/sample");
  await shows("[title=Alive]", "12");
  for (const [width, height] of [
    [360, 640],
    [740, 360],
    [320, 568],
  ]) {
    await page.setViewportSize({ width, height });
    await eventually(async () => {
      const [canvas, aside] = await Promise.all(["canvas", "aside"].map((each) => page.locator(each).boundingBox()));
      const size = await page.$eval("html", ({ scrollWidth, scrollHeight }) => [scrollWidth, scrollHeight]);
      assert.deepEqual(size, [width, height]);
      assert.ok(canvas.width * canvas.height > 0.4 * width * height, "the scene is too small");
      assert.ok(canvas.x >= aside.x + aside.width || canvas.y + canvas.height <= aside.y + 1, "the controls cover it");
    });
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `knots-${width}.png`) });
  }
});
