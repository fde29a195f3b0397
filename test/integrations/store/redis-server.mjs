// Redis servers of the tests' own, on loopback. REDIS_SERVER may name another program, such as valkey-server.

import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { until } from "./suite.mjs";

export const host = "127.0.0.1";
const children = new Set();
process.on("exit", () => children.forEach((child) => child.kill("SIGKILL")));

const usedPorts = new Set();

/** It is below the range that connections take their ports from, so none takes it before the server starts or restarts. */
async function freePort() {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(10_000, 32_000);
    if (usedPorts.has(port)) continue;
    usedPorts.add(port);
    const server = createServer().listen(port, host);
    if (await once(server, "listening").catch(() => false)) return once(server.close(), "close").then(() => port);
  }
  throw new Error("No port is free.");
}

/** Starts a server that saves nothing. `settings` are lines of its configuration. */
export async function startRedis({ isCluster = false, isSentinel = false, settings = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "typeslot-redis-"));
  const [port, busPort] = [await freePort(), await freePort()];
  const file = join(folder, "redis.conf");
  const lines = [
    `bind ${host}`,
    `port ${port}`,
    `dir ${folder}`,
    ...(isSentinel ? [] : ['save ""', "repl-diskless-sync-delay 0"]),
    ...(isCluster ? ["cluster-enabled yes", `cluster-port ${busPort}`] : []),
  ];
  writeFileSync(file, [...lines, ...settings, ""].join("\n"));
  let child;
  const launch = async (...args) => {
    child = spawn(process.env.REDIS_SERVER ?? "redis-server", [file, ...(isSentinel ? ["--sentinel"] : []), ...args]);
    children.add(child);
    let output = "";
    child.stdout.on("data", (text) => (output += text));
    await once(child, "spawn");
    await until(() => /Ready to accept|Sentinel ID/.test(output));
  };
  const halt = async () => {
    if (children.delete(child)) await (child.kill("SIGKILL"), once(child, "exit"));
  };
  await launch();
  const admin = new Redis({ host, port, retryStrategy: () => 50, maxRetriesPerRequest: null });
  admin.on("error", () => undefined);
  const info = async (name) => new RegExp(`^${name}:(.*)\r`, "m").exec(await admin.info("everything"))?.[1];
  return {
    port,
    busPort,
    admin,
    halt,
    launch,
    info,
    isPrimary: async () => (await info("role")) === "master",
    signal: (name) => child.kill(name),
    async close() {
      admin.disconnect();
      await halt();
      rmSync(folder, { recursive: true });
    },
  };
}

/** Starts three servers, and shares the slots among them. */
export async function startCluster(settings) {
  const nodes = [];
  for (let index = 0; index < 3; index++) {
    const node = await startRedis({ isCluster: true, settings });
    await node.admin.cluster("SET-CONFIG-EPOCH", index + 1);
    await node.admin.cluster("ADDSLOTSRANGE", Math.ceil((index * 16384) / 3), Math.ceil(((index + 1) * 16384) / 3) - 1);
    for (const { port, busPort } of nodes) await node.admin.cluster("MEET", host, port, busPort);
    nodes.push(node);
  }
  for (const { admin } of nodes) await until(async () => (await admin.cluster("INFO")).includes("cluster_state:ok"));
  return nodes;
}

/** The node that has this key's slot. */
export async function ownerOf(nodes, key) {
  const slot = await nodes[0].admin.cluster("KEYSLOT", key);
  const [, , [, port]] = (await nodes[0].admin.cluster("SLOTS")).find(([from, to]) => from <= slot && slot <= to);
  return nodes.find((node) => node.port === port);
}

/** How many of a server's connections are subscribed. */
export async function countSubscribers({ admin }) {
  return (await admin.client("LIST", "TYPE", "pubsub")).split("\n").length - 1;
}

/** How often each command has run since the last time that this was asked, also in scripts. */
export async function takeCommandCounts({ admin }) {
  const [[, text]] = await admin.multi().info("commandstats").config("RESETSTAT").exec();
  const counts = [...text.matchAll(/cmdstat_(\S+):calls=(\d+)/g)].map(([, name, calls]) => [name, Number(calls)]);
  return Object.fromEntries(counts.filter(([name]) => !/^(multi|exec|config\|resetstat)$/.test(name)));
}
