// Every load reads its class's token, and many read the same tags'. Without sharing, the node that has such a record
// would get a command for every load in the system.
import { now } from "../../../../kernel/graph/clock";
import { NativePromise } from "../../../../values/promises";
import type { Found, OnProgress } from "../../backend";

type Read = (ids: readonly string[]) => Promise<Found[]>;

interface Waiter {
  readonly ids: readonly string[];
  readonly onProgress: OnProgress | undefined;
  readonly resolve: (records: Promise<Found[]>) => void;
}

interface ReadInFlight {
  readonly startedAt: number;
  readonly waiters: Waiter[];
}

/**
 * Keeps one read in flight for each group of ids. Those who ask meanwhile share the next one. They cannot share the
 * present one: it may have been answered before an invalidation that ended before they asked.
 */
export class SharedReads {
  private readonly inFlight = new Map<string, ReadInFlight>();

  constructor(
    private readonly readNow: Read,
    /** After this many milliseconds nobody new waits behind a read, since a client may never answer one that it lost. */
    private readonly patience: number,
  ) {}

  read(group: string, ids: readonly string[], onProgress?: OnProgress): Promise<Found[]> {
    const current = this.inFlight.get(group);
    if (!current || now() - current.startedAt > this.patience) return this.start(group, ids);
    return new NativePromise((resolve) => current.waiters.push({ ids, onProgress, resolve }));
  }

  private start(group: string, ids: readonly string[]): Promise<Found[]> {
    const reading = this.readNow(ids);
    const own: ReadInFlight = { startedAt: now(), waiters: [] };
    const end = (): void => {
      if (this.inFlight.get(group) === own) this.inFlight.delete(group);
      if (own.waiters.length > 0) this.serve(group, own.waiters);
    };
    this.inFlight.set(group, own);
    reading.then(end, end);
    return reading;
  }

  private serve(group: string, waiters: readonly Waiter[]): void {
    const ids = [...new Set(waiters.flatMap((waiter) => waiter.ids))];
    const reading = this.start(group, ids).then((records) => new Map(ids.map((id, at) => [id, records[at]])));
    for (const waiter of waiters) {
      waiter.onProgress?.();
      waiter.resolve(reading.then((records) => waiter.ids.map((id) => records.get(id))));
    }
  }
}
