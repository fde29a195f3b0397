// Redis as a place for the store's suite.

import { setTimeout as sleep } from "node:timers/promises";
import { startProcess } from "./processes.mjs";
import { countSubscribers } from "./redis-server.mjs";
import { damaged } from "./suite.mjs";
import { primariesOf } from "./topologies.mjs";

/** `client` is what each agent gives to `connect`. */
export function placeOn(nodes, client, faults = []) {
  const onEach = (action) => Promise.all(nodes.map(action));
  const onPrimaries = async (action) => Promise.all((await primariesOf(nodes)).map(action));
  const limitTo = (bytes, policy = "allkeys-random") =>
    onEach(async ({ admin, info }) => {
      const used = Number(await info("used_memory"));
      // Connections and scripts take their share too.
      await admin.config("SET", "maxmemory", bytes > 1 ? used + bytes + 400_000 : bytes, "maxmemory-policy", policy);
    }).then(() => ({}));
  const empty = () => onPrimaries(({ admin }) => admin.flushall());
  async function runOutOfMemory() {
    await limitTo(1, "noeviction");
    await sleep(300);
    await limitTo(0);
  }
  return {
    nodes,
    limitTo,
    empty,
    faults: [runOutOfMemory, ...faults],
    start: (settings, ask) => startProcess({ ...settings, place: client }, ask),
    cut: () => onEach(({ admin }) => admin.client("KILL", "TYPE", "pubsub")),
    subscribers: () => onEach(countSubscribers),
    damageValues: (damage) =>
      onPrimaries(async ({ admin }) => {
        for (const key of await admin.keys("*:1")) await admin.set(key, damaged(await admin.getBuffer(key), damage));
      }),
    async freeze() {
      await onEach(({ signal }) => signal("SIGSTOP"));
      return () => onEach(({ signal }) => signal("SIGCONT"));
    },
    close: () =>
      onEach(({ signal }) => signal("SIGCONT"))
        .then(() => limitTo(0))
        .then(empty),
  };
}
