// A folder that is open, and whether its path still leads to the same files. A process that went on using files which
// have been deleted would load values that its neighbours have invalidated.
import { rmSync, statSync, truncateSync, type Stats } from "node:fs";
import { join } from "node:path";
import { isCutShort } from "./data-file";
import type { Database } from "./table";
import { WriteQueue } from "./write-queue";
import { openWriter, type Writer } from "./writer";

const DATA = "data.mdb";
const LOCK = "lock.mdb";
/** When one file has been lost, each process that had the folder open deletes the other, perhaps while this one opens it. */
const MOST_ATTEMPTS = 5;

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
    try {
      for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        const before = statOf(dataPath);
        if (before && isCutShort(dataPath)) throw new Error(`${DATA} has been cut short, as by an interrupted copy`);
        const folder = new Folder(path, await openWriter(path, onStarted), before, bytesPerTransaction);
        if (folder.isCurrent()) return folder;
        await folder.queue.close();
      }
      throw new Error("its files keep changing");
    } catch (cause) {
      const advice = "Check that this process may write there. If its files are damaged, delete the folder.";
      throw new Error(`${path} cannot be opened (${(cause as Error).message}). ${advice}`, { cause });
    }
  }

  /** Whether both files are those that were opened. lmdb never makes its file smaller. */
  isCurrent(): boolean {
    return this.hasSameData() && isSameFile(this.lock, statOf(this.lockPath));
  }

  /**
   * Deletes whichever of its files is still at the path, if they can no longer be used together. A lock file has the
   * number of the latest transaction, which would be wrong for another data file. And a data file that has been written
   * under two different locks, or cut short, may be damaged.
   */
  removeRemains(): void {
    if (this.isCurrent()) return;
    const data = statOf(this.dataPath);
    const hasData = data !== undefined && isSameFile(this.data, data);
    // lmdb reads the first two pages as it closes, which would kill the process if the file had lost them.
    if (hasData && data.size < 2 * this.pageSize) truncateSync(this.dataPath, 2 * this.pageSize);
    if (hasData || isSameFile(this.lock, statOf(this.lockPath))) rmSync(this.lockPath, { force: true });
    if (hasData) rmSync(this.dataPath, { force: true });
  }

  async close(): Promise<void> {
    try {
      this.removeRemains();
    } finally {
      await this.queue.close();
    }
  }

  private hasSameData(): boolean {
    const data = statOf(this.dataPath);
    if (!data || !isSameFile(this.data, data) || data.size < (this.data?.size ?? 0)) return false;
    this.data = data;
    return true;
  }
}
