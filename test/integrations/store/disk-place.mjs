// A folder as a place for the store's suite.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { open } from "lmdb";
import { startProcess } from "./processes.mjs";
import { damaged } from "./suite.mjs";

// Holds the write lock until its input ends, as a process would that was paused in the middle of a write.
const HOLD_THE_LOCK = `
  require("lmdb").open({ path: process.argv[1], noSubdir: false }).transactionSync(() => {
    require("node:fs").writeSync(1, "locked");
    require("node:fs").readFileSync(0);
  });`;

/** Takes a folder's write lock. Gives the function that releases it. */
export async function freezeFolder(folder) {
  const holder = spawn(process.execPath, ["-e", HOLD_THE_LOCK, folder], { stdio: ["pipe", "pipe", "inherit"] });
  await once(holder.stdout, "data");
  return () => (holder.stdin.end(), once(holder, "exit"));
}

export function newPlace() {
  const folder = mkdtempSync(join(tmpdir(), "typeslot-disk-"));
  const database = open({ path: folder, noSubdir: false, encoding: "binary" });
  const recordKeys = () => [...database.getKeys({ start: "r/", end: "r0" })];
  return {
    start: (settings, ask) => startProcess({ ...settings, place: { folder } }, ask),
    limitTo: (maxBytes) => ({ maxBytes }),
    empty: () => database.transaction(() => recordKeys().forEach((key) => database.remove(key))),
    damageValues: (damage) =>
      database.transaction(() => {
        for (const key of recordKeys()) if (key.endsWith(":1")) database.put(key, damaged(database.get(key), damage));
      }),
    freeze: () => freezeFolder(folder),
    close: () => database.close().then(() => rmSync(folder, { recursive: true })),
  };
}
