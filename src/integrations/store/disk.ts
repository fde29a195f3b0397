import { open, type RootDatabase } from "lmdb";
import { checkOptions, mustBe } from "../../declare/arguments";
import { unref } from "../../kernel/caches/alarm";
import type { ChangeListener } from "./backend";
import {
  CHANGES,
  LOCAL_RULES,
  LOCAL_TIMEOUT,
  LocalBackend,
  ordered,
  type LocalStoreOptions,
  type LocalTable,
  type Step,
} from "./backends/local";
import { storeOn, type Store } from "./store";

const DEFAULT_MAX_BYTES = 2 ** 30;
const POLL_EVERY = 50;
/**
 * How many changes the log keeps. A process that falls further behind checks every value that it has in memory against
 * the store.
 */
const CHANGES_KEPT = 1000;

function runToEnd<T>(step: Step<T>, table: LocalTable): T {
  const work = step(table);
  let next = work.next();
  while (!next.done) next = work.next(next.value);
  return next.value;
}

class DiskBackend extends LocalBackend {
  private readonly database: RootDatabase<unknown, string>;
  private readonly table: LocalTable;
  private poll: ReturnType<typeof setInterval> | undefined = undefined;

  constructor(folder: string, maxBytes: number) {
    super(maxBytes);
    // Records are stored as raw bytes, and bookkeeping as JSON, so that the files do not depend on lmdb's own encoding.
    this.database = open({ path: folder, noSubdir: false, encoding: "binary" });
    const { database } = this;
    const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
    const parse = (bytes: unknown): unknown => bytes && JSON.parse(decoder.decode(bytes as Uint8Array));
    this.table = {
      get: (key) => (key.startsWith("r/") ? (database.getBinary(key) as unknown) : parse(database.getBinary(key))),
      firstAfter: (prefix) => parse([...database.getRange({ start: prefix, end: `${prefix}~`, limit: 1 })][0]?.value),
      put: (key, value) => database.putSync(key, key.startsWith("r/") ? value : encoder.encode(JSON.stringify(value))),
      delete: (key) => database.removeSync(key),
    };
  }

  listen(listener: ChangeListener): void {
    let lastSeen: number | undefined;
    const readLog = (): void => {
      this.database.resetReadTxn();
      const latest = Number(this.table.get(CHANGES) ?? 0);
      if (lastSeen === undefined || latest < lastSeen || latest - lastSeen > CHANGES_KEPT) listener.listening();
      else
        for (let number = lastSeen + 1; number <= latest; number++)
          listener.changed(String(this.table.get(ordered("c/", number))), number);
      lastSeen = latest;
    };
    const pollSafely = (): void => {
      try {
        readLog();
      } catch {
        lastSeen = undefined;
      }
    };
    pollSafely();
    this.poll = unref(setInterval(pollSafely, POLL_EVERY));
  }

  close(): Promise<void> {
    clearInterval(this.poll);
    return this.database.close();
  }

  protected async transact<T>(writes: boolean, step: Step<T>): Promise<T> {
    if (!writes) {
      // It would otherwise read from a snapshot that may be older than another process's invalidation.
      this.database.resetReadTxn();
      return runToEnd(step, this.table);
    }
    try {
      // Not `transactionSync`, which would block this whole process for as long as a paused process has the write lock.
      return await this.database.transaction(() => runToEnd(step, this.table));
    } catch (error) {
      // lmdb puts the real error in a second promise, which would be an unhandled rejection.
      await (error as { commitError?: Promise<unknown> }).commitError;
      throw error;
    }
  }

  protected log(table: LocalTable, id: string, number: number): void {
    table.put(ordered("c/", number), id);
    if (number > CHANGES_KEPT) table.delete(ordered("c/", number - CHANGES_KEPT));
  }

  /**
   * Other processes find the change by polling the log. This waits for the flush to disk, so that an invalidation is
   * confirmed only once a loss of power cannot undo it.
   */
  protected tell(): unknown {
    return this.database.flushed;
  }
}

/** A store in a folder, which all the processes of one machine can share. It needs the package lmdb. */
export function diskStore(folder: string, options: LocalStoreOptions = {}): Store {
  if (typeof folder !== "string" || folder === "")
    throw mustBe("The first argument of diskStore()", "the path of a folder", folder);
  checkOptions(options, LOCAL_RULES, "diskStore()");
  const { timeout = LOCAL_TIMEOUT, lease, maxBytes = DEFAULT_MAX_BYTES } = options;
  return storeOn(new DiskBackend(folder, maxBytes), { timeout, lease });
}
