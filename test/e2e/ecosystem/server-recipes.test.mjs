// The manual's whole servers, each in a process of its own, on the packed package.

import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { asInCheckout, blockOf, eventually, installFixture, node, serve, tsc, writeJson } from "./support.mjs";

const NEST = ["common", "core", "platform-express"].map((name) => `@nestjs/${name}@12`);
const FRAMEWORKS = [...asInCheckout("express", "hono", "@hono/node-server", "@types/node"), "ws@8", "rxjs@7", ...NEST];
const { project } = await installFixture(undefined, ...FRAMEWORKS);

// Loaded first. It moves the program's server to a free port on loopback, and prints that.
writeFileSync(
  join(project, "loopback.cjs"),
  `const { Server } = require("node:net");
  const { listen } = Server.prototype;
  Server.prototype.listen = function (...args) {
    this.once("listening", () => console.log("http://127.0.0.1:" + this.address().port));
    return listen.call(this, 0, "127.0.0.1", args.find((arg) => typeof arg === "function"));
  };`,
);

async function start(t, file) {
  const server = await serve(t, project, ["--require", "./loopback.cjs", file]);
  return { ...server, prints: (pattern) => eventually(() => assert.match(server.output(), pattern)) };
}

function startBlock(t, file) {
  writeFileSync(join(project, file), blockOf("docs/servers.md", `// ${file}`));
  return start(t, file);
}

test("an event stream has its own scope, which outlasts its client", async (t) => {
  const { address, prints } = await startBlock(t, "events.mjs");
  for (let client = 0; client < 2; client++) {
    const reader = (await fetch(`${address}/events`)).body.pipeThrough(new TextDecoderStream()).getReader();
    assert.match((await reader.read()).value, /^data: 1\n/);
    await reader.cancel();
  }
  await prints(/^(?=(.*left after [1-9]){2})(.*feed closed){2}/s);
});

test("each WebSocket has its own scope, until it closes", async (t) => {
  const { address, prints, output } = await startBlock(t, "socket.mjs");
  const { WebSocket } = createRequire(join(project, "package.json"))("ws");
  const sockets = ["ada", "bob"].map((user) => new WebSocket(address, { headers: { "x-user": user } }));
  t.after(() => sockets.forEach((socket) => socket.terminate()));
  await Promise.all(sockets.map((socket) => once(socket, "open")));
  const say = async (socket) => (socket.send("hi"), String(await once(socket, "message").then(([data]) => data)));
  assert.deepEqual(await Promise.all(sockets.map(say)), ["ada: hi", "bob: hi"]);
  sockets[0].close();
  await prints(/ada left/);
  assert.equal(await say(sockets[1]), "bob: hi");
  assert.doesNotMatch(output(), /bob left/);
});

test("SIGTERM lets an open request finish, and then closes the pool and ends the process", async (t) => {
  const { address, prints, output, child } = await startBlock(t, "shutdown.mjs");
  const answer = fetch(address).then((response) => response.text());
  await prints(/query started/);
  const closed = once(child, "close");
  child.kill("SIGTERM");
  assert.deepEqual([await answer, await closed], ["rows", [0, null]]);
  assert.match(output(), /pool closed\n$/);
});

test("inside NestJS, requests have their scopes, and Nest's shutdown disposes the registry", async (t) => {
  writeFileSync(join(project, "main.mts"), blockOf("docs/servers.md", "NestFactory"));
  const decorators = { experimentalDecorators: true, emitDecoratorMetadata: true };
  const compilerOptions = {
    ...decorators,
    module: "NodeNext",
    target: "ES2022",
    strict: true,
    skipLibCheck: true,
    types: ["node"],
  };
  writeJson(join(project, "tsconfig.json"), { compilerOptions, files: ["main.mts"] });
  await node(project, tsc);
  const { address, prints, child } = await start(t, "main.mjs");
  const read = async (user) => (await fetch(`${address}/reports/2026`, { headers: { "x-user": user } })).text();
  const reports = await Promise.all(["ada", "bob"].map(read));
  assert.deepEqual(reports, ["Report for 2026, read by ada", "Report for 2026, read by bob"]);
  child.kill("SIGTERM");
  await prints(/Report for 2026 closed/);
});
