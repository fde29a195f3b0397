// The packed package on the real workerd, and with Vercel's own waitUntil.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "esbuild";
import { Miniflare } from "miniflare";
import { asInCheckout, blockOf, eventually, installFixture, node } from "./support.mjs";

const { project } = await installFixture("workers", ...asInCheckout("hono"), "@vercel/functions@3.1");

async function startWorker(entry, options) {
  const { outputFiles } = await build({
    absWorkingDir: project,
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: "esm",
    target: "es2022",
    conditions: ["workerd", "worker", "module"],
    external: ["cloudflare:*", "node:*"],
  });
  let output = "";
  const worker = new Miniflare({
    cf: false,
    host: "127.0.0.1",
    modules: [{ type: "ESModule", path: "worker.js", contents: outputFiles[0].text }],
    compatibilityDate: "2026-04-01",
    compatibilityFlags: ["nodejs_compat"],
    ...options,
    // Requests go straight to the Worker, so that it sees a client hang up.
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    handleRuntimeStdio: (...streams) => streams.forEach((stream) => stream.on("data", (chunk) => (output += chunk))),
  });
  after(() => worker.dispose());
  const base = await worker.unsafeGetDirectURL();
  const ask = async (path, headers) =>
    (await fetch(new URL(path, base), { headers, signal: AbortSignal.timeout(60_000) })).text();
  const logOf = async (name) => JSON.parse(await ask("/log")).filter((line) => line.includes(name));
  const logged = (line) => eventually(async () => assert.deepEqual(await logOf(line), [line]));
  /** Sends a request, and gives the function that hangs up. */
  const call = (path) => {
    const request = get(new URL(path, base)).on("error", () => undefined);
    return () => request.destroy();
  };
  /** Sends the second request once the build of the first has started. */
  const overlapping = (name, first, second) =>
    Promise.all([ask(`${first}/${name}`), logged(`start ${name}#1`).then(() => ask(`${second}/${name}`))]);
  return { ask, call, logOf, logged, overlapping, output: () => output };
}

for (const entry of ["worker.mjs", "lazy.mjs"]) {
  const { ask, call, logOf, logged, overlapping, output } = await startWorker(entry);

  describe(`on workerd, from ${entry}`, () => {
    test("a value can be got while the module loads", async () => assert.equal(await ask("/early"), "early"));

    test("two requests share a build, with waitUntil or without", async () => {
      assert.deepEqual(await overlapping("a700", "/told/get/plain", "/told/get/plain"), ["a700#1", "a700#1"]);
      assert.deepEqual(await overlapping("b700", "/untold/get/plain", "/untold/get/derived"), [
        "b700#1",
        "from b700#1",
      ]);
      assert.deepEqual(await overlapping("c700", "/told/get/wrapped", "/told/get/wrapped"), ["[c700#1]", "[c700#1]"]);
    });

    test("a build goes on when its first caller has answered, given up or hung up", async () => {
      assert.deepEqual(await overlapping("d700", "/told/begin/plain", "/told/get/plain"), ["undefined", "d700#1"]);
      assert.deepEqual(await overlapping("e1500", "/told/leave/plain", "/told/get/plain"), ["TimeoutError", "e1500#1"]);
      const hangUp = call("/told/get/plain/f3000");
      await logged("start f3000#1");
      hangUp();
      assert.equal(await ask("/told/get/plain/f3000"), "f3000#1");
    });

    test("a build that waits for another request's goes on after its own request has answered", async () => {
      await overlapping("g700", "/told/get/plain", "/told/begin/derived");
      await eventually(async () => assert.equal(await ask("/told/peek/derived/g700"), "from g700#1"));
    });

    test("stale serves the old value, and its refresh and a requested one end after the response", async () => {
      await ask("/told/get/stale/h200");
      await sleep(400);
      assert.equal(await ask("/told/get/stale/h200"), "h200#1");
      await logged("end h200#2");
      assert.equal(await ask("/told/peek/stale/h200"), "h200#2");
      await ask("/told/refresh/stale/h200");
      await eventually(async () => assert.equal(await ask("/told/peek/stale/h200"), "h200#3"));
    });

    test("an expired value is not served, and is disposed", async () => {
      await ask("/told/get/expiring/i");
      await sleep(400);
      assert.equal(await ask("/told/get/expiring/i"), "i#2");
      await logged("disposed i#1");
    });

    test("concurrency runs the builds of several requests one at a time, also of one that has answered", async () => {
      await ask("/told/begin/limited/j1_700");
      await ask("/told/begin/limited/j2_100");
      assert.equal(await ask("/told/get/limited/j3_100"), "j3_100#1");
      const inTurn = ["j1_700#1", "j2_100#1", "j3_100#1"].flatMap((value) => [`start ${value}`, `end ${value}`]);
      assert.deepEqual(await logOf(" j"), inTurn);
    });

    test("a timeout reaches every request that waits", async () => {
      assert.deepEqual(await overlapping("k5000", "/told/get/impatient", "/told/get/impatient"), [
        "TIMEOUT",
        "TIMEOUT",
      ]);
      assert.deepEqual(await overlapping("l5000", "/told/begin/impatient", "/told/get/impatient"), [
        "undefined",
        "TIMEOUT",
      ]);
      await logged("abort k5000#1");
    });

    test("another request's invalidation aborts a build and starts it again, and its set answers it", async () => {
      assert.deepEqual(await overlapping("m700", "/told/get/derived", "/told/invalidate/plain"), [
        "from m700#2",
        "undefined",
      ]);
      await logged("abort m700#1");
      assert.deepEqual(await overlapping("n700", "/untold/get/limited", "/untold/invalidate/limited"), [
        "n700#2",
        "undefined",
      ]);
      assert.deepEqual(await overlapping("o700", "/told/get/wrapped", "/told/set/wrapped"), ["[given]", "undefined"]);
    });

    test("another request's invalidation reaches a lease, whose release disposes the value", async () => {
      const watching = ask("/told/watch/disposable/p");
      await logged("leased p#1");
      await ask("/told/invalidate/disposable/p");
      assert.equal(await watching, "p#1 is outdated");
      await logged("disposed p#1");
    });

    test("async disposers end after the response, for an eviction and an invalidation", async () => {
      await ask("/told/get/disposable/q");
      await ask("/told/get/disposable/r");
      await ask("/told/invalidate/disposable/r");
      await logged("disposed q#1");
      await logged("disposed r#1");
    });

    test("honoScopes gives overlapping requests their own scopes, and disposes them", async () => {
      const pages = await Promise.all(["ada", "bob"].map((user) => ask(`/scoped/page?user=${user}`)));
      assert.deepEqual(pages, ["page500#1 ada", "page500#1 bob"]);
      assert.equal(await ask("/scoped/events?user=cy&beats=3"), "data: cy\n\n".repeat(3));
      for (const user of ["ada", "bob", "cy"]) await logged(`disposed ${user}`);
    });

    test("honoScopes disposes the scope of an event stream that is cut off", async () => {
      const hangUp = call("/scoped/events?user=eve&beats=10000");
      await sleep(500);
      hangUp();
      await logged("disposed eve");
      assert.deepEqual(await logOf("eve"), ["eve left", "disposed eve"]);
    });

    test("none of that made workerd warn, or went to onError", async () => {
      assert.deepEqual([output().match(/.*(Warning|different request|hung).*/g), await logOf("onError")], [null, []]);
    });

    test("a build that was dropped with its request is started again, and gives up its turn", async () => {
      assert.deepEqual(await overlapping("s300", "/untold/begin/plain", "/untold/get/plain"), ["undefined", "s300#2"]);
      await ask("/untold/begin/limited/t300");
      await ask("/untold/begin/limited/u300");
      assert.equal(await ask("/untold/get/limited/v"), "v#1");
    });

    test("it is also started again if no request waits for long", async () => {
      await ask("/untold/begin/plain/w100");
      await eventually(async () => assert.equal(await ask("/untold/leave/plain/w100"), "w100#2"));
    });

    test("one that nobody waits for is found by later work, within two minutes", async () => {
      await ask("/untold/begin/plain/x100");
      for (const other of ["y", "z"]) await ask("/skip").then(() => ask(`/untold/get/plain/${other}`));
      assert.equal(await ask("/untold/leave/plain/x100"), "x100#2");
    });

    test("a handler that is stuck under honoScopes fails at once, as it does without", async () => {
      assert.match(await ask("/scoped/stuck?user=sam"), /hung|Internal Server Error/);
    });
  });
}

{
  const { ask } = await startWorker("durable.mjs", { durableObjects: { ROOM: "Room" } });
  const inRoom = (room, path) => ask(path, { "x-room": room });

  describe("Durable Objects", () => {
    test("can wait for a timer in blockConcurrencyWhile, under a scope and in a build", async () => {
      assert.equal(await inRoom("a", "/scope/timer/700"), "open");
      assert.equal(await inRoom("a", "/build/timer/700"), "1 build");
    });

    test("that block for long are not taken for lost", async () => {
      const asked = [inRoom("b", "/scope/io/3000"), inRoom("c", "/build/io/3000"), inRoom("d", "/slow/3500")];
      assert.deepEqual(await Promise.all(asked), ["open", "1 build", "slow"]);
    });

    test("share a build", async () => {
      assert.deepEqual(await Promise.all(["e", "e", "f"].map((room) => inRoom(room, "/page"))), ["1", "1", "1"]);
    });
  });
}

for (const compatibilityDate of ["2025-05-05", "2026-04-01"]) {
  writeFileSync(join(project, "manual.js"), blockOf("docs/serverless.md", "// src/worker.js"));
  const { ask } = await startWorker("manual.js", { compatibilityDate });
  test(`the manual's Worker runs, as of ${compatibilityDate}`, async () => {
    const texts = await Promise.all([ask("/tea", { "x-user": "Ada" }), ask("/tea")]);
    assert.deepEqual(texts, ["All about tea, for Ada", "All about tea, for guest"]);
  });
}

test("Vercel's waitUntil hears of each request's work, in that request", async () => {
  writeFileSync(join(project, "registry.mjs"), blockOf("docs/serverless.md", "// lib/registry.js"));
  assert.deepEqual(JSON.parse(await node(project, "vercel.mjs")), [["built a"], ["built b", "disposed a"]]);
});
