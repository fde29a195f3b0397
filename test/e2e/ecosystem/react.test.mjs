// A list that is edited and the manual's search box, in Chromium, on the packed package under React 18 and 19.

/* global document, window */

import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, test } from "node:test";
import { build } from "esbuild";
import { launchChromium } from "./chromium.mjs";
import { addPackages, asInCheckout, blockOf, eventually, installFixture } from "./support.mjs";

const { project } = await installFixture("react", "react@18", "react-dom@18", ...asInCheckout("tsyringe"));
writeFileSync(join(project, "Search.tsx"), blockOf("docs/react.md", "// src/Search.tsx"));
const browser = await launchChromium();
after(() => browser.close());

/** Opens the page. Its server answers a request for data only when the test says so. */
async function open(t, mode) {
  const define = { "process.env.NODE_ENV": JSON.stringify(mode) };
  const settings = { absWorkingDir: project, bundle: true, write: false, jsx: "automatic", define };
  const [script] = (await build({ ...settings, entryPoints: ["main.tsx"] })).outputFiles;
  const files = { "/": '<!doctype html><link rel="icon" href="data:,"><main></main><script src="/main.js"></script>' };
  files["/main.js"] = script.text;
  const [waiting, aborted, problems] = [new Map(), [], []];
  const server = createServer(({ url }, response) => {
    if (url in files) return response.end(files[url]);
    waiting.set(url, response);
    response.on("close", () => response.writableEnded || (waiting.delete(url), aborted.push(url)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const page = await browser.newPage();
  t.after(() => page.close());
  page.on("pageerror", (error) => problems.push(error.message));
  page.on(
    "console",
    (message) => message.type() === "error" && !/status of 500/.test(message.text()) && problems.push(message.text()),
  );
  await page.goto(`http://127.0.0.1:${server.address().port}`);

  const asked = (...urls) =>
    eventually(() =>
      assert.deepEqual(
        urls.filter((url) => !waiting.has(url)),
        [],
      ),
    );
  async function answer(url, text, status = 200) {
    await asked(url);
    waiting.get(url).writeHead(status).end(text);
    waiting.delete(url);
  }
  const shows = (selector, ...texts) =>
    eventually(async () => assert.deepEqual([await page.locator(selector).allTextContents(), problems], [texts, []]));
  return { page, aborted, asked, answer, shows };
}

for (const version of [18, 19]) {
  for (const mode of ["development", "production"]) {
    test(`React ${version}, in ${mode}`, async (t) => {
      if (version === 19) await addPackages(project, ...asInCheckout("react", "react-dom"));
      const { page, aborted, asked, answer, shows } = await open(t, mode);

      await t.test("three slots load side by side", async () => {
        await asked("/parts/a", "/parts/b", "/parts/c");
        for (const name of ["c", "b", "a"]) await answer(`/parts/${name}`, name);
        await shows("h1", "abc");
      });

      await t.test("editing rows while typing in one keeps the list, the focus and the text", async () => {
        for (const id of [1, 2, 3]) await answer(`/rows/${id}`, `row ${id}`);
        await shows("li:visible b", "row 1", "row 2", "row 3");
        await page.locator("#note-2").click();
        await page.keyboard.type("one ");
        await page.evaluate(() => [1, 2].forEach(window.edited));
        await page.keyboard.type("two ");
        await shows("li:visible[aria-busy=true] b", "row 1", "row 2");
        await Promise.all([
          page.keyboard.type("three", { delay: 20 }),
          answer("/rows/1", "first"),
          answer("/rows/2", "second"),
        ]);
        await shows("li:visible[aria-busy=false] b", "first", "second", "row 3");
        const focused = await page.evaluate(() => [document.activeElement.id, document.activeElement.value]);
        assert.deepEqual(focused, ["note-2", "one two three"]);
      });

      await t.test("the search box aborts the builds that it has left, and keeps the last result", async () => {
        await answer("/search?q=", '["all"]');
        await shows("output", "all");
        await page.locator("search input").click();
        for (const text of ["t", "te", "tea"]) {
          await page.keyboard.type(text.at(-1));
          await asked(`/search?q=${text}`);
        }
        await eventually(() => assert.deepEqual(aborted.sort(), ["/search?q=t", "/search?q=te"]));
        await shows("[aria-busy=true] output", "all");
        await answer("/search?q=tea", "", 500);
        await page.click("text=Try again");
        await answer("/search?q=tea", '["green", "black"]');
        await shows("[aria-busy=false] output", "green, black");
        assert.equal(aborted.length, 2);
      });
    });
  }
}
