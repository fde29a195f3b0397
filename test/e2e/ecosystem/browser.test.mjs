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
    return Object.fromEntries(
      [...document.querySelectorAll("aside [id]")].map((cell) => [cell.id, Number.parseInt(cell.textContent)]),
    );
  };
  window.violations = [];
  document.addEventListener("securitypolicyviolation", ({ blockedURI, sourceFile }) =>
    window.violations.push({ blockedURI, sourceFile }),
  );
}

describe("the browser sample", () => {
  const frames = [];
  const errors = [];
  let folder, server, browser, generated, violations;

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

  it("builds many times more tiles than the cache holds, and evicts the rest", (t) => {
    const last = frames.at(-1);
    t.diagnostic(JSON.stringify(last));
    assert.ok(last.misses >= TURNOVERS * last.max, `only ${last.misses} tiles were built`);
    assert.equal(last.size, last.max);
    assert.equal(last.evictions, last.misses - last.size);
  });

  it("reuses tiles that come back into view", () => {
    assert.ok(frames.at(-1).hits > 0);
  });

  it("never has more geometries on the GPU than the cache's bound", (t) => {
    const peak = Math.max(...frames.map(({ geometries }) => geometries));
    const { max } = frames.at(-1);
    t.diagnostic(`at most ${peak} geometries and ${Math.max(...frames.map(({ leased }) => leased))} leases`);
    assert.ok(peak > max / 2, `only ${peak} geometries were drawn, which proves nothing`);
    assert.ok(peak <= max, `${peak} geometries were alive, with a bound of ${max}`);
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
