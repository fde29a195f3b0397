// Runs samples/browser as it would be deployed: minified, and under a policy that forbids code generation.
// SCREENSHOT=file saves a picture of the last frame.

/* global document, window */

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { after, before, describe, it } from "node:test";
import { fileURLToPath } from "node:url";
import { build } from "vite";
import { launchChromium } from "./chromium.mjs";

const SAMPLE = fileURLToPath(new URL("../../../samples/browser", import.meta.url));
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };
const POLICY = "default-src 'self'; script-src 'self'";
const FRAMES = 60;
const SECONDS_PER_FRAME = 3;
const TURNOVERS = 5;

// Playwright's own evaluate() is exempt from the policy, so the proof has to be a script that the page loads.
const POLICY_CHECK = `try { window.generated = new Function("return 'allowed'")(); } catch (error) { window.generated = error.name; }`;

async function serve(folder) {
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, "http://127.0.0.1");
    const body = await readFile(join(folder, pathname)).catch(() => undefined);
    if (!body) return response.writeHead(pathname === "/favicon.ico" ? 204 : 404).end();
    response.writeHead(200, {
      "Content-Type": TYPES[extname(pathname)],
      "Content-Security-Policy": POLICY,
    });
    response.end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

/** Runs in the page before its scripts. The test supplies the frames, so the flight is the same on any machine. */
function instrument() {
  let waiting = [];
  window.requestAnimationFrame = (callback) => waiting.push(callback);
  window.drawFrame = (milliseconds) => {
    const due = waiting;
    waiting = [];
    for (const callback of due) callback(milliseconds);
    const widthOf = (selector) => document.querySelector(selector).getBoundingClientRect().width;
    const megabytesIn = (part) => (document.getElementById("slider").max * widthOf(`.bar ${part}`)) / widthOf(".bar");
    return {
      ...Object.fromEntries([...document.querySelectorAll("aside b")].map(({ id, textContent }) => [id, +textContent])),
      bar: { terrain: megabytesIn(".terrain"), surf: megabytesIn(".surf") },
    };
  };
  window.violations = [];
  document.addEventListener("securitypolicyviolation", ({ blockedURI, sourceFile }) =>
    window.violations.push({ blockedURI, sourceFile }),
  );
}

describe("the browser sample", () => {
  const frames = [];
  const errors = [];
  let folder, server, browser, generated, violations, lowered, least, raised, inspected;

  before(async () => {
    folder = await mkdtemp(join(tmpdir(), "typeslot-browser-"));
    await build({ root: SAMPLE, logLevel: "error", build: { outDir: folder, minify: true } });
    await writeFile(join(folder, "policy-check.js"), POLICY_CHECK);
    server = await serve(folder);

    browser = await launchChromium();
    const page = await browser.newPage({ viewport: { width: 320, height: 160 } });
    page.setDefaultTimeout(300_000);
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("console", (message) => {
      // Violations are counted from their events instead.
      if (message.type() === "error" && !message.text().includes("unsafe-eval")) errors.push(message.text());
    });
    await page.addInitScript(instrument);
    await page.goto(`http://127.0.0.1:${server.address().port}/index.html`);
    assert.deepEqual(errors, [], "the page failed to start");

    // From a timer, because code that the driver calls directly is exempt from the policy.
    const drawSoon = (time) => new Promise((resolve) => setTimeout(resolve)).then(() => window.drawFrame(time));
    const draw = (frame) => page.evaluate(drawSoon, frame * SECONDS_PER_FRAME * 1000);
    for (let frame = 1; frame <= FRAMES; frame++) frames.push(await draw(frame));

    if (process.env.SCREENSHOT) {
      await page.setViewportSize({ width: 1280, height: 640 });
      await page.waitForFunction(() => document.querySelector("canvas").width === 1280, null, { polling: 50 });
      await draw(FRAMES);
      await page.screenshot({ path: process.env.SCREENSHOT });
    }

    // The camera stays where it is, so that only the slider can have evicted anything.
    const slide = async (key, times, frame = FRAMES) => {
      for (let press = 0; press < times; press++) await page.locator("#slider").press(key);
      return draw(frame);
    };
    lowered = await slide("ArrowLeft", 3);
    least = await slide("Home", 1);
    raised = await slide("End", 1, FRAMES + 100);

    await page.setViewportSize({ width: 1280, height: 640 });
    await page.locator("#inspect").dispatchEvent("click");
    inspected = await page.locator(".node.cache b").allTextContents();

    // Violation events arrive in order, so once the check's own is here, all of the sample's are too.
    await page.addScriptTag({ url: "/policy-check.js" });
    generated = await page.evaluate(() => window.generated);
    if (generated === "EvalError") {
      await page.waitForFunction(() => window.violations.at(-1)?.sourceFile.endsWith("/policy-check.js"), null, {
        polling: 50,
      });
    }
    violations = (await page.evaluate(() => window.violations)).slice(0, -1);
  });

  after(async () => {
    await browser?.close();
    server?.close();
    if (folder) await rm(folder, { recursive: true, force: true });
  });

  it("builds many times more values than the budget holds, and evicts the rest", (t) => {
    const last = frames.at(-1);
    t.diagnostic(JSON.stringify(last));
    assert.ok(last.misses >= TURNOVERS * last.size, `only ${last.misses} values were built`);
    assert.ok(last.used > 0.98 * last.budget, `only ${last.used} MB are in use`);
    assert.equal(last.evictions, last.misses - last.size);
  });

  it("reuses tiles that come back into view", () => {
    assert.ok(frames.at(-1).hits > 0);
  });

  it("never has more on the GPU than the budget holds", () => {
    for (const { used, budget, uploaded, size } of [...frames, lowered, raised]) {
      assert.ok(used <= budget, `${used} MB were cached, with a budget of ${budget}`);
      assert.ok(uploaded <= size, `${uploaded} values were on the GPU, and ${size} cached`);
    }
    const { uploaded, size } = frames.at(-1);
    assert.ok(uploaded > 0.9 * size, `only ${uploaded} values were drawn, which proves nothing`);
  });

  it("has a bar of what each kind of value uses", () => {
    for (const { terrain, surf, used, bar } of [...frames, lowered, least, raised]) {
      const errors = [bar.terrain - terrain, bar.surf - surf, bar.terrain + bar.surf - used];
      assert.ok(surf > 1 && terrain > 1 && errors.every((error) => Math.abs(error) < 0.1), errors.join());
    }
  });

  it("evicts both kinds as soon as the slider goes down, but nothing that is in view", () => {
    const last = frames.at(-1);
    assert.deepEqual([last.budget, lowered.budget, least.budget, raised.budget], [12, 9, 0, 24]);
    assert.ok(lowered.terrain < last.terrain && lowered.surf < last.surf && lowered.uploaded < last.uploaded);
    assert.deepEqual([least.size, least.misses], [least.leased, lowered.misses]);
    assert.ok(raised.used > least.used && raised.evictions === least.evictions);
  });

  it("has a button for the devtools, which show its caches", () => {
    assert.deepEqual(inspected.filter((name) => name === "surf").concat(inspected.length), ["surf", 2]);
  });

  it("runs under a policy that stops its scripts from generating code", () => {
    assert.equal(generated, "EvalError");
  });

  it("breaks the policy just once, to learn that it cannot generate code", (t) => {
    t.diagnostic(`${violations.length} violations`);
    assert.ok(
      violations.length === 1 && violations.every(({ blockedURI }) => blockedURI === "eval"),
      JSON.stringify(violations),
    );
  });

  it("has no page errors", () => {
    assert.deepEqual(errors, []);
  });
});
