// A folder that is open, and whether its path still leads to the same files. A process that went on using files which
// have been deleted would load values that its neighbours have invalidated.
import { rmSync, statSync, type Stats } from "node:fs";
import { join } from "node:path";
import { isCutShort } from "./data-file";
import type { Database } from "./table";
import { WriteQueue } from "./write-queue";
import { openWriter, type Writer } from "./writer";

const DATA = "data.mdb";
const LOCK = "lock.mdb";

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function isSameFile(one: Stats | undefined, other: Stats | undefined): boolean {
  return one !== undefined && one.ino === other?.ino && one.dev === other.dev;
}

/** Whether there is a store at the path. */
export function hasStore(path: string): boolean {
  return statOf(join(path, DATA)) !== undefined;
}

/** An open folder. */
export class Folder {
  readonly database: Database;
  readonly queue: WriteQueue;
  readonly pageSize: number;
  private readonly dataPath: string;
  private readonly lockPath: string;
  private readonly lock: Stats | undefined;
  private data: Stats | undefined;

  private constructor(path: string, writer: Writer, before: Stats | undefined, bytesPerTransaction: number) {
    this.database = writer.database;
    this.queue = new WriteQueue(writer, bytesPerTransaction);
    this.pageSize = (writer.database.getStats() as { pageSize: number }).pageSize;
    this.dataPath = join(path, DATA);
    this.lockPath = join(path, LOCK);
    this.lock = statOf(this.lockPath);
    // If the file was replaced while it was being opened, it is not known which of the two is open.
    this.data = before ?? statOf(this.dataPath);
  }

  static async open(path: string, bytesPerTransaction: number, onStarted: () => void): Promise<Folder> {
    const dataPath = join(path, DATA);
    const before = statOf(dataPath);
    if (before && isCutShort(dataPath))
      throw new Error(`${dataPath} has been cut short, as by an interrupted copy. Delete the folder.`);
    try {
      return new Folder(path, await openWriter(path, onStarted), before, bytesPerTransaction);
    } catch (cause) {
      const advice = "Check that this process may write there. If its files are damaged, delete the folder.";
      throw new Error(`${path} cannot be opened (${(cause as Error).message}). ${advice}`, { cause });
    }
  }

  /** Whether both files are those that were opened. lmdb never makes its file smaller. */
  isCurrent(): boolean {
    return this.hasSameData() && isSameFile(this.lock, statOf(this.lockPath));
  }

  /** The lock file has the number of the latest transaction, which would be wrong for another data file. */
  removeOrphanedLock(): void {
    if (!this.hasSameData() && isSameFile(this.lock, statOf(this.lockPath))) rmSync(this.lockPath, { force: true });
  }

  async close(): Promise<void> {
    const data = statOf(this.dataPath);
    // Closing reads the first two pages, and would kill the process if the file has lost them.
    if (data && isSameFile(this.data, data) && data.size < 2 * this.pageSize) return;
    await this.queue.close();
  }

  private hasSameData(): boolean {
    const data = statOf(this.dataPath);
    if (!data || !isSameFile(this.data, data) || data.size < (this.data?.size ?? 0)) return false;
    this.data = data;
    return true;
  }
}
