// Opens a folder with lmdb, and writes to it from a thread. Neither of lmdb's own ways will do on the main thread.
// `transactionSync` and `open` block it for as long as a paused process has the write lock. `transaction` holds the lock
// in a native thread until the event loop answers, so that `process.exit()` never ends, and locks all others out.
import { open } from "lmdb";
import { ignore } from "../../../../values/promises";
import type { Database, Writes } from "./table";
import { Thread } from "./thread";

/** An open folder. */
export interface Writer {
  /** For reading. */
  readonly database: Database;
  /** Calls `prepare` while nobody else can write, and resolves when a loss of power can no longer undo its writes. */
  write(prepare: () => Writes): Promise<void>;
  close(): Promise<void>;
}

// Each process takes one reader's place, and lmdb's default is 126.
const OPTIONS = { noSubdir: false, encoding: "binary", maxReaders: 1024 } as const;

/** Gives `undefined` where threads are forbidden, or a bundler has put lmdb where a thread cannot find it. */
async function startThread(path: string): Promise<Thread | undefined> {
  let thread: Thread | undefined;
  try {
    thread = new Thread({ ...OPTIONS, path });
    await thread.ask("load");
    return thread;
  } catch {
    await thread?.ask("close").catch(ignore);
    return undefined;
  }
}

async function writerInThread(thread: Thread, path: string): Promise<Writer> {
  let database: Database;
  try {
    await thread.ask("open");
    // Opening to read takes no lock.
    database = open({ ...OPTIONS, path, readOnly: true });
  } catch (error) {
    await thread.ask("close");
    throw error;
  }
  return {
    database,
    async write(prepare) {
      await thread.ask("lock");
      let writes: Writes = new Map();
      try {
        writes = prepare();
      } finally {
        await thread.ask(writes);
      }
    },
    async close() {
      await database.close();
      await thread.ask("close");
    },
  };
}

function writerWithoutThread(path: string): Writer {
  const database: Database = open({ ...OPTIONS, path });
  const apply = (writes: Writes): void => {
    for (const [key, content] of writes) {
      if (content === undefined) database.removeSync(key);
      else database.putSync(key, content);
    }
  };
  return {
    database,
    async write(prepare) {
      try {
        await database.transaction(() => apply(prepare()));
        await database.flushed;
      } catch (error) {
        // lmdb puts the real error in a second promise, which would be an unhandled rejection.
        await (error as { commitError?: Promise<unknown> }).commitError;
        throw error;
      }
    },
    close: () => database.close(),
  };
}

/** Opens a folder, and makes it if there is none. `onStarted` is called once only the folder itself is waited for. */
export async function openWriter(path: string, onStarted: () => void): Promise<Writer> {
  const thread = await startThread(path);
  onStarted();
  return thread ? writerInThread(thread, path) : writerWithoutThread(path);
}
