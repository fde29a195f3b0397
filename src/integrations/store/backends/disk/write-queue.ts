// Commits the steps that are waiting together, since each transaction costs a flush to disk.
import { NativePromise } from "../../../../values/promises";
import { StoreFull } from "../../backend";
import type { Step } from "../local";
import { DiskTable, type Writes } from "./table";
import type { Writer } from "./writer";

/** However little it writes, a step makes lmdb copy about two pages. */
const BYTES_PER_STEP = 8192;
const [FEWEST_STEPS, MOST_STEPS] = [16, 1000];
/**
 * ENOSPC, EFBIG, EDQUOT on Linux and on macOS, Windows' ERROR_DISK_FULL, MDB_MAP_FULL, and EIO, which is what lmdb makes
 * of a write that only partly fits.
 */
const NO_ROOM = new Set<unknown>([28, 27, 122, 69, 112, -30792, 5]);

interface Job {
  /** Runs the step, and gives the function that delivers its result. */
  readonly run: (table: DiskTable) => () => void;
  readonly reject: (error: unknown) => void;
  isAlone: boolean;
}

/** The writes to one folder. */
export class WriteQueue {
  private readonly jobs: Job[] = [];
  private draining: Promise<void> | undefined = undefined;

  constructor(
    private readonly writer: Writer,
    /** lmdb cannot use again the pages that a transaction frees until two more have ended, so large ones grow the file. */
    private readonly bytesPerTransaction: number,
  ) {}

  add<T>(step: Step<T>): Promise<T> {
    return new NativePromise((resolve, reject) => {
      const run = (table: DiskTable): (() => void) => {
        const result = table.run(step);
        return () => resolve(result);
      };
      this.jobs.push({ run, reject, isAlone: false });
      this.draining ??= this.drain();
    });
  }

  async close(): Promise<void> {
    while (this.draining) await this.draining;
    await this.writer.close();
  }

  private async drain(): Promise<void> {
    while (this.jobs.length > 0) await this.commitSome();
    this.draining = undefined;
  }

  private async commitSome(): Promise<void> {
    const batch: Job[] = [];
    const deliveries: (() => void)[] = [];
    const mostSteps = Math.min(Math.max(this.bytesPerTransaction / BYTES_PER_STEP, FEWEST_STEPS), MOST_STEPS);
    const prepare = (table: DiskTable): Writes => {
      for (const job of this.jobs) {
        batch.push(job);
        deliveries.push(job.run(table));
        if (job.isAlone || batch.length >= mostSteps || table.writtenBytes > this.bytesPerTransaction) break;
      }
      return table.writes;
    };
    try {
      await this.writer.write(() => DiskTable.use(this.writer.database, prepare));
      this.jobs.splice(0, batch.length);
      for (const deliver of deliveries) deliver();
    } catch (error) {
      // One step must not fail the others, as a value that does not fit would an invalidation.
      if (batch.length > 1) for (const job of batch) job.isAlone = true;
      else
        this.jobs
          .shift()
          ?.reject(NO_ROOM.has((error as { code?: unknown }).code) ? new StoreFull(error as Error) : error);
    }
  }
}
