import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { open } from "lmdb";
import { Registry } from "typeslot";
import { Store } from "typeslot/store";
import { diskStore } from "typeslot/store/disk";
import { onTestFinished } from "vitest";

/** An empty store on disk. Each registry that `join` makes stands for a process. */
export function newDisk() {
  const folder = mkdtempSync(join(tmpdir(), "typeslot-store-"));
  const database = open<Uint8Array, string>({ path: folder, noSubdir: false, encoding: "binary" });
  const registries: Registry[] = [];
  const errors: Error[] = [];
  onTestFinished(async () => {
    for (const registry of registries) await registry.dispose();
    await database.close();
    rmSync(folder, { recursive: true });
  });
  return {
    folder,
    database,
    errors,
    join(options: Parameters<typeof diskStore>[1] = {}) {
      const registry = new Registry({ onError: (error) => errors.push(error as Error) });
      registries.push(registry);
      return registry.register(Store, { useFactory: () => diskStore(folder, { timeout: 60_000, ...options }) });
    },
    /** The ids of the records, and their bytes. */
    records() {
      database.resetReadTxn();
      const found = [...database.getRange({ start: "r/", end: "r0" })];
      return new Map(found.map(({ key, value }) => [key.slice(2), Uint8Array.from(value)]));
    },
    /** Writes a record, as the page on the format describes it. */
    async write(id: string, bytes: Uint8Array) {
      await Promise.all([database.put(`r/${id}`, bytes), database.put(`l/${id}`, Buffer.from("[9e15,0,0]"))]);
    },
  };
}
