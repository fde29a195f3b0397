// One process's dealings with one store: it keeps what is in memory true to what the store says.
import type { RegistryError } from "../../errors";
import type { Root } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { emit, report } from "../../kernel/graph/report";
import { isUnfinished } from "../../kernel/graph/states";
import { inBackground } from "../../values/background";
import type { Backend, StoreOptions } from "./backend";
import { ChangeTracker, type CachedValues } from "./change-tracker";
import { Connection, type Outage } from "./connection";
import { hasToken, type Stamp } from "./format/records";
import { NO_TOKEN, StampIndex } from "./stamp-index";

const IDS_PER_READ = 500;

/** The ids that were invalidated while a read was under way, which the read may or may not have seen. */
export class Overlap {
  ids: Set<string> | undefined = undefined;
  touchesAll = false;

  reset(): void {
    this.ids = undefined;
    this.touchesAll = false;
  }

  touches(stamps: readonly Stamp[]): boolean {
    return this.touchesAll || (this.ids !== undefined && stamps.some(([id]) => this.ids?.has(id)));
  }
}

/** The state behind a `Store`. */
export class Session implements CachedValues {
  readonly connection: Connection;
  readonly lease: number;
  readonly maxValueBytes: number;
  readonly stampIndex = new StampIndex();
  readonly overlaps = new Set<Overlap>();
  /** How often the values that were built without the store have been dropped. */
  localDrops = 0;
  private readonly tracker: ChangeTracker;
  private readonly roots = new Set<Root>();
  private isStarted = false;
  private isClosed = false;
  private isCheckingAll = false;
  /** Set while any value in memory may have been invalidated, and no check of them all has begun since. */
  private isCheckDue = false;

  constructor(backend: Backend, { timeout, lease, maxValueBytes }: Required<StoreOptions>) {
    this.lease = lease;
    this.maxValueBytes = maxValueBytes;
    this.connection = new Connection(backend, timeout, (outage, before) => this.announce(outage, before));
    this.tracker = new ChangeTracker(this.connection, this);
  }

  /** A registry is about to use the store. */
  join(root: Root): void {
    if (this.roots.has(root)) return;
    for (const other of this.roots) if (other.scope.phase === "closed") this.roots.delete(other);
    this.roots.add(root);
    if (this.isStarted) return;
    this.isStarted = true;
    // The timer and the subscription serve the whole process, not the request that happens to be the first.
    inBackground(() => {
      if (!this.isClosed) this.tracker.start();
    });
  }

  /** Notes an invalidation that this process is making. Gives the entries that it reaches. */
  noteInvalidation(id: string): Entry[] {
    this.interrupt(id);
    return this.stampIndex.entriesWith(this.stampIndex.stampsOf([id]));
  }

  /** The stamps that no longer hold. Their entries in memory are dropped, or all that is built from them would be a miss. */
  async dropDead(stamps: readonly Stamp[]): Promise<Stamp[]> {
    const dead: Stamp[] = [];
    for (let start = 0; start < stamps.length; start += IDS_PER_READ) {
      const batch = stamps.slice(start, start + IDS_PER_READ);
      const records = await this.connection.use((store) => store.read(batch.map(([id]) => id)));
      const found = batch.filter(([, token], at) => !hasToken(records[at], token));
      invalidate(this.stampIndex.entriesWith(found));
      dead.push(...found);
    }
    return dead;
  }

  /** Drops the entries whose stamps no longer hold, and all that have these stamps if the store cannot say. */
  async verify(stamps: readonly Stamp[]): Promise<void> {
    try {
      await this.dropDead(stamps);
    } catch {
      invalidate(this.stampIndex.entriesWith(stamps));
    }
  }

  check(id: string): void {
    this.interrupt(id);
    // The message may be older than the entry, as this process's own is. So it is only a reason to look.
    void this.verify(this.stampIndex.stampsOf([id]));
  }

  checkAll(): void {
    for (const overlap of this.overlaps) overlap.touchesAll = true;
    this.isCheckDue = true;
    void this.runDueCheck();
  }

  dropLocalValues(): void {
    this.localDrops++;
    // A build in progress is let finish, or a store that comes and goes could keep it from ever ending.
    const local = this.stampIndex.entriesWith(this.stampIndex.stampsOf().filter(([, token]) => token === NO_TOKEN));
    invalidate(local.filter((entry) => !isUnfinished(entry)));
  }

  report(error: RegistryError): void {
    for (const root of this.roots) report(root, error);
  }

  close(): Promise<void> {
    this.isClosed = true;
    this.tracker.stop();
    return this.connection.close();
  }

  private interrupt(id: string): void {
    for (const overlap of this.overlaps) (overlap.ids ??= new Set()).add(id);
  }

  /** Runs one check at a time, so that they cannot pile up when each takes longer than the next is in coming. */
  private async runDueCheck(): Promise<void> {
    if (this.isCheckingAll) return;
    this.isCheckingAll = true;
    try {
      while (this.isCheckDue) {
        this.isCheckDue = false;
        await this.dropDead(this.stampIndex.stampsOf().filter(([, token]) => token !== NO_TOKEN));
      }
    } catch {
      // It is done again when the store is back.
      this.isCheckDue = true;
    } finally {
      this.isCheckingAll = false;
    }
  }

  private announce(outage: Outage | undefined, before: Outage | undefined): void {
    if (!outage) this.dropLocalValues();
    if (before?.isDown) {
      this.tracker.catchUp();
      void this.runDueCheck();
    }
    // A store that goes from full to down, or back, is still in the same outage.
    if (outage) this.report(outage.error);
    if (outage && before) return;
    for (const { scope } of this.roots) {
      emit(
        scope,
        outage ? { type: "outage", name: "Store", error: outage.error } : { type: "recovery", name: "Store" },
      );
    }
  }
}
