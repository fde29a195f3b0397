// The three ways to run Redis, each with the changes that an operator makes to it while it is in use.

import { setTimeout as sleep } from "node:timers/promises";
import { host, ownerOf, startCluster, startRedis } from "./redis-server.mjs";
import { until } from "./suite.mjs";

const isInStep = async (replica) => (await replica.info("master_link_status")) === "up";

export async function primariesOf(nodes) {
  const roles = await Promise.all(nodes.map(({ isPrimary }) => isPrimary()));
  return nodes.filter((_, index) => roles[index]);
}

/** Moves a key's slot to another primary. `meanwhile` is awaited before the keys move, and again after. */
export async function moveSlot(nodes, key, meanwhile) {
  const primaries = await primariesOf(nodes);
  const [slot, from] = [await nodes[0].admin.cluster("KEYSLOT", key), await ownerOf(primaries, key)];
  const to = primaries.find((node) => node !== from);
  const [fromId, toId] = [await from.admin.cluster("MYID"), await to.admin.cluster("MYID")];
  await to.admin.cluster("SETSLOT", slot, "IMPORTING", fromId);
  await from.admin.cluster("SETSLOT", slot, "MIGRATING", toId);
  await meanwhile();
  await until(async () => {
    const keys = await from.admin.cluster("GETKEYSINSLOT", slot, 100);
    if (keys.length > 0) await from.admin.migrate(host, to.port, "", 0, 5000, "KEYS", ...keys);
    return keys.length === 0;
  });
  await meanwhile();
  for (const { admin } of new Set([to, from, ...primaries])) await admin.cluster("SETSLOT", slot, "NODE", toId);
}

async function plain() {
  const server = await startRedis();
  return { port: server.port, nodes: [server], servers: [server], faults: [] };
}

async function sentinel() {
  const first = await startRedis();
  const nodes = [first, await startRedis({ settings: [`replicaof ${host} ${first.port}`] })];
  await until(() => isInStep(nodes[1]));
  const settings = [`monitor main ${host} ${first.port} 1`, "down-after-milliseconds main 60000"];
  const watcher = await startRedis({ isSentinel: true, settings: settings.map((line) => `sentinel ${line}`) });
  const ask = (...words) => watcher.admin.call("SENTINEL", ...words);

  // The replica catches up before the primary dies. A failover that loses writes is outside the guarantees.
  async function failOver() {
    const [old] = await primariesOf(nodes);
    const next = nodes.find((node) => node !== old);
    await until(async () => (await ask("REPLICAS", "main")).flat().includes("ok"));
    await old.admin.client("PAUSE", 60_000, "WRITE");
    const offset = Number(await old.info("master_repl_offset"));
    await until(async () => Number(await next.info("slave_repl_offset")) >= offset);
    await old.halt();
    await until(() => ask("FAILOVER", "main").catch(() => false));
    await until(async () => (await ask("MASTER", "main")).includes(String(next.port)));
    await old.launch("--replicaof", host, next.port);
    await until(() => isInStep(old));
  }
  return { port: watcher.port, nodes, servers: [...nodes, watcher], faults: [failOver] };
}

async function cluster() {
  const nodes = await startCluster();
  const pair = [nodes[0], await startRedis({ isCluster: true })];
  for (const { port, busPort } of nodes) await pair[1].admin.cluster("MEET", host, port, busPort);
  const primaryId = await nodes[0].admin.cluster("MYID");
  await until(() => pair[1].admin.cluster("REPLICATE", primaryId).catch(() => false));
  nodes.push(pair[1]);
  const isKnownToAll = async () => {
    const views = await Promise.all(nodes.map(({ admin }) => admin.cluster("NODES")));
    const [primary] = await primariesOf(pair);
    const id = await primary.admin.cluster("MYID");
    return views.every((view) => view.includes(`slave ${id}`));
  };
  await until(async () => (await isInStep(pair[1])) && isKnownToAll());

  async function failOver() {
    const [old] = await primariesOf(pair);
    const next = pair.find((node) => node !== old);
    await until(() => isInStep(next));
    await next.admin.cluster("FAILOVER");
    await until(async () => (await next.isPrimary()) && !(await old.isPrimary()) && isKnownToAll());
  }
  async function reshard() {
    const primaries = await primariesOf(nodes);
    const names = (await Promise.all(primaries.map(({ admin }) => admin.keys("*")))).flat();
    const chosen = [/#changes$/, /:item$/, /:item:[^:]+$/, /:1$/].map((kind) => names.find((name) => kind.test(name)));
    for (const name of chosen) if (name) await moveSlot(nodes, name, () => sleep(40));
  }
  let freezes = 0;
  async function freezeOne() {
    const frozen = (await primariesOf(nodes))[freezes++ % 3];
    frozen.signal("SIGSTOP");
    await sleep(400);
    frozen.signal("SIGCONT");
  }
  return { port: nodes[0].port, nodes, servers: nodes, faults: [failOver, reshard, freezeOne] };
}

/** Each gives the `port` to connect to, the `nodes` that have data, all its `servers`, and its own `faults`. */
export const topologies = { plain, Sentinel: sentinel, Cluster: cluster };
