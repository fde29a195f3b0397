// Redis servers of the tests' own, on loopback.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { until } from "./suite.mjs";

const host = "127.0.0.1";

async function freePort() {
  const server = createServer().listen(0, host);
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Starts a server that saves nothing. */
export async function startRedis({ isCluster = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "typeslot-redis-"));
  const [port, busPort] = [await freePort(), await freePort()];
  const cluster = isCluster ? ["--cluster-enabled", "yes", "--cluster-port", busPort] : [];
  let child;
  const kill = () => child.kill("SIGKILL");
  const launch = async () => {
    child = spawn("redis-server", ["--bind", host, "--port", port, "--save", "", "--dir", folder, ...cluster]);
    let output = "";
    child.stdout.on("data", (text) => (output += text));
    await once(child, "spawn");
    await until(() => output.includes("Ready to accept"));
  };
  const halt = () => (kill(), once(child, "exit"));
  await launch();
  process.on("exit", kill);
  const admin = new Redis({ host, port }).on("error", () => undefined);
  return {
    port,
    busPort,
    admin,
    halt,
    launch,
    signal: (name) => child.kill(name),
    async close() {
      admin.disconnect();
      process.off("exit", kill);
      await halt();
      rmSync(folder, { recursive: true });
    },
  };
}

/** Starts three servers, and shares the slots among them. */
export async function startCluster() {
  const nodes = [
    await startRedis({ isCluster: true }),
    await startRedis({ isCluster: true }),
    await startRedis({ isCluster: true }),
  ];
  for (const [index, { admin }] of nodes.entries()) {
    await admin.cluster("ADDSLOTSRANGE", Math.ceil((index * 16384) / 3), Math.ceil(((index + 1) * 16384) / 3) - 1);
    await admin.cluster("MEET", host, nodes[0].port, nodes[0].busPort);
  }
  for (const { admin } of nodes) await until(async () => (await admin.cluster("INFO")).includes("cluster_state:ok"));
  return nodes;
}
