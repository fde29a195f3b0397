// The programs that disk-trouble.test.mjs runs in processes of their own, since they may hang or be killed.
// Usage: node disk-programs.mjs <name> <folder> [argument]. Each prints its result as JSON.

import { truncateSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { diskStore } from "typeslot/store/disk";
import { idsUpTo, Origin } from "./application.mjs";
import { until } from "./suite.mjs";

const [name, folder, argument] = process.argv.slice(2);
const origin = new Origin();
const start = (options) => origin.start(diskStore(folder, { timeout: 5000, ...options }));
const sizes = Array.from({ length: 60 }, (_, index) => 100 * index);

const programs = {
  /** Gets some values, and ends without disposing anything. */
  async get() {
    const one = start(argument && { timeout: Number(argument) });
    await Promise.all(sizes.map(one.get));
    return { builds: origin.builds, events: one.events, message: one.messages() };
  },

  async exitWhileWriting() {
    const applications = [start(), start()];
    await Promise.all(applications.map(({ get }) => get("a")));
    for (const { registry, item } of applications) for (const id of idsUpTo(3)) registry.invalidate(item(id));
    await sleep(0);
    // While this runs, a write takes the lock and waits for the event loop.
    for (const { registry, item } of applications) registry.invalidate(item("a"));
    await null;
    for (const end = Date.now() + 100; Date.now() < end;);
    if (argument === "throw") throw new Error("Uncaught.");
    process.exit(7);
  },

  async truncateWhileOpen() {
    const one = start();
    await Promise.all(sizes.map(one.get));
    truncateSync(join(folder, "data.mdb"), Number(argument));
    await sleep(120);
    const editions = await Promise.all(idsUpTo(20).map(one.editionOf));
    await one.registry.dispose();
    return editions.length;
  },

  /** Runs where the file cannot grow past a limit. */
  async fill() {
    const [one, other] = [start(), start()];
    await other.get("stored");
    await other.get("edited");
    for (let id = 0; id < 5000 && one.events.length === 0; id++) await one.get(id < 100 ? 30_000 + id : `small ${id}`);
    for (const id of idsUpTo(20)) await one.get(id);
    origin.edition++;
    const failures = [];
    const events = [...one.events];
    // Each of these would add to the log of changes.
    for (const id of [...idsUpTo(500), "edited"])
      await one.invalidate(id).catch(({ message }) => failures.push(message));
    await until(() => !other.has("edited"));
    const editions = [await one.editionOf("stored"), await one.editionOf("edited")];
    return { editions, failures, events, isFull: /is full/.test(one.messages()) };
  },
};

console.log(JSON.stringify(await programs[name]()));
