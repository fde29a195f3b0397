import { checkOptions, mustBe } from "../../declare/arguments";
import { NativePromise } from "../../values/promises";
import type { ChangeListener } from "./backend";
import { LOCAL_RULES, LOCAL_TIMEOUT, LocalBackend, type LocalStoreOptions, type Step } from "./backends/local";
import { storeOn, type Store } from "./store";

const DEFAULT_MAX_BYTES = 2 ** 28;
const TABLE = "records";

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

  protected async transact<T>(writes: boolean, step: Step<T>): Promise<T> {
    this.opening ??= this.open();
    const transaction = (await this.opening).transaction(TABLE, writes ? "readwrite" : "readonly");
    const records = transaction.objectStore(TABLE);
    const work = step({
      get: (key) => records.get(key),
      firstAfter: (prefix) => records.get(IDBKeyRange.bound(prefix, `${prefix}~`)),
      // IndexedDB stores a view together with its whole buffer, so a view of part of a buffer is copied first.
      put: (key, value) =>
        records.put(value instanceof Uint8Array && value.length < value.buffer.byteLength ? value.slice() : value, key),
      delete: (key) => records.delete(key),
    });
    return new NativePromise((resolve, reject) => {
      const advance = (answer?: unknown): void => {
        const next = work.next(answer);
        if (next.done) transaction.oncomplete = () => resolve(next.value);
        else (next.value as IDBRequest).onsuccess = ({ target }) => advance((target as IDBRequest).result);
      };
      transaction.onabort = () => reject(transaction.error ?? new Error("The transaction was aborted."));
      advance();
    });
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
    const forget = (): void => {
      this.opening = undefined;
    };
    const opening = new NativePromise<IDBDatabase>((resolve, reject) => {
      const request = indexedDB.open(this.name, 1);
      request.onupgradeneeded = () => request.result.createObjectStore(TABLE);
      request.onerror = () => reject(request.error ?? new Error("The database did not open."));
      request.onsuccess = () => {
        const database = request.result;
        // The user has cleared the site's data, or a tab is deleting the database. The next step opens it anew.
        const onLost = (): void => {
          database.close();
          forget();
        };
        database.onversionchange = onLost;
        database.onclose = onLost;
        resolve(database);
      };
    });
    opening.catch(forget);
    return opening;
  }
}

/** A store in the IndexedDB database of this name, which a site's tabs and workers share. */
export function browserStore(name: string, options: LocalStoreOptions = {}): Store {
  if (typeof name !== "string" || name === "")
    throw mustBe("The first argument of browserStore()", "the name of a database", name);
  checkOptions(options, LOCAL_RULES, "browserStore()");
  const { timeout = LOCAL_TIMEOUT, lease, maxBytes = DEFAULT_MAX_BYTES } = options;
  return storeOn(new BrowserBackend(name, maxBytes), { timeout, lease });
}
