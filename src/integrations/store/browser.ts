import { checkOptions, mustBe } from "../../declare/arguments";
import { ignore, NativePromise } from "../../values/promises";
import { StoreFull, type ChangeCount, type ChangeListener } from "./backend";
import { CHANGES, LOCAL_RULES, LOCAL_TIMEOUT, LocalBackend, type LocalStoreOptions, type Step } from "./backends/local";
import { storeOn, type Store } from "./store";

const DEFAULT_MAX_BYTES = 2 ** 28;
const TABLE = "records";

/** A browser keeps a large value in a file of its own, and that file is gone. */
class LostValue extends Error {
  constructor(readonly key: string) {
    super(`The value of ${key} has been lost.`);
  }
}

/** Runs a step in a transaction, and resolves when that has committed. */
function run<T>(step: Step<T>, transaction: IDBTransaction): Promise<T> {
  const records = transaction.objectStore(TABLE);
  let lastKey = "";
  const work = step({
    get: (key) => records.get((lastKey = key)),
    firstAfter: (prefix, from) => records.get(IDBKeyRange.bound(from, `${prefix}~`)),
    // IndexedDB stores a view together with its whole buffer, so a view of part of a buffer is copied first.
    put: (key, value) =>
      records.put(value instanceof Uint8Array && value.length < value.buffer.byteLength ? value.slice() : value, key),
    delete: (key) => records.delete(key),
  });
  return new NativePromise((resolve, reject) => {
    const awaitAnswer = (request: IDBRequest): void => {
      request.onsuccess = () => advance(request.result);
      request.onerror = () => {
        if (request.error?.name === "NotReadableError") reject(new LostValue(lastKey));
      };
    };
    const advance = (answer?: unknown): void => {
      try {
        const next = work.next(answer);
        if (next.done) transaction.oncomplete = () => resolve(next.value);
        else awaitAnswer(next.value as IDBRequest);
      } catch (error) {
        reject(error);
        transaction.abort();
      }
    };
    transaction.onabort = () => reject(transaction.error ?? new Error("The transaction was aborted."));
    advance();
  });
}

function deletion(key: string): Step<void> {
  return function* (table) {
    table.delete(key);
    yield table.get(key);
  };
}

class BrowserBackend extends LocalBackend {
  private opening: Promise<IDBDatabase> | undefined = undefined;
  private channel: BroadcastChannel | undefined = undefined;
  private listener: ChangeListener | undefined = undefined;

  constructor(
    private readonly name: string,
    maxBytes: number,
  ) {
    super(maxBytes);
  }

  listen(listener: ChangeListener): void {
    this.listener = listener;
    this.channel = new BroadcastChannel(`typeslot:${this.name}`);
    this.channel.onmessage = ({ data }: MessageEvent<[string, number]>) => listener.changed(...data);
    listener.listening();
  }

  async close(): Promise<void> {
    this.channel?.close();
    (await this.opening)?.close();
  }

  /** A change that has no room deletes the count. While there is none, another such change leaves no trace. */
  override async countChanges(): Promise<ChangeCount> {
    const found = await super.countChanges();
    return { ...found, isCertain: found.count > 0 };
  }

  /** When the site's quota is used up, a browser commits only transactions that add nothing, not even a count. */
  protected revokeWithoutRoom(id: string): Promise<number> {
    return this.transact(true, function* (table) {
      table.delete(`r/${id}`);
      // A tab that compares counts then finds a lower one, and checks all its values.
      if ((yield table.get(CHANGES)) !== undefined) table.delete(CHANGES);
      return 0;
    });
  }

  protected async transact<T>(writes: boolean, step: Step<T>): Promise<T> {
    const opening = (this.opening ??= this.open());
    const database = await opening;
    try {
      return await run(step, database.transaction(TABLE, writes ? "readwrite" : "readonly"));
    } catch (error) {
      if (error instanceof Error && error.name === "QuotaExceededError") throw new StoreFull(error);
      if (error instanceof LostValue) {
        // Chromium fails every transaction that reads it, so it must be deleted unread.
        await this.transact(true, deletion(error.key));
        return this.transact(writes, step);
      }
      // A connection can be lost without an event, as when the browser's storage process has crashed.
      this.discard(opening);
      throw error;
    }
  }

  protected log(): void {
    // No log is needed, as `tell` broadcasts each change.
  }

  protected tell(id: string, number: number): void {
    this.channel?.postMessage([id, number]);
    // A BroadcastChannel does not deliver a message to its own sender.
    this.listener?.changed(id, number);
  }

  private open(): Promise<IDBDatabase> {
    const opening = new NativePromise<IDBDatabase>((resolve, reject) => {
      const request = indexedDB.open(this.name, 1);
      request.onupgradeneeded = () => request.result.createObjectStore(TABLE);
      request.onerror = () => reject(request.error ?? new Error("The database did not open."));
      request.onsuccess = () => {
        const database = request.result;
        // The user has cleared the site's data, or a tab is deleting the database.
        database.onversionchange = () => this.discard(opening);
        database.onclose = () => this.discard(opening);
        this.opens++;
        resolve(database);
        if (this.opens > 1) this.listener?.catchUp();
      };
    });
    opening.catch(() => this.discard(opening));
    return opening;
  }

  /** Closes a connection, so that the next step opens another. */
  private discard(opening: Promise<IDBDatabase>): void {
    if (this.opening === opening) this.opening = undefined;
    opening.then((database) => database.close(), ignore);
  }
}

/** A store in the IndexedDB database of this name, which a site's tabs and workers share. */
export function browserStore(name: string, options: LocalStoreOptions = {}): Store {
  if (typeof name !== "string" || name === "")
    throw mustBe("The first argument of browserStore()", "the name of a database", name);
  checkOptions(options, LOCAL_RULES, "browserStore()");
  const { timeout = LOCAL_TIMEOUT, maxBytes = DEFAULT_MAX_BYTES } = options;
  return storeOn(new BrowserBackend(name, maxBytes), timeout, options);
}
