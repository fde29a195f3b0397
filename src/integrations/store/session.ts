// One process's dealings with one store: it keeps what is in memory true to what the store says.
import type { RegistryError } from "../../errors";
import type { Root } from "../../kernel/bindings/scope";
import { unref } from "../../kernel/caches/alarm";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { emit, report } from "../../kernel/graph/report";
import { isUnfinished } from "../../kernel/graph/states";
import { inBackground } from "../../values/background";
import { ignore, NativePromise } from "../../values/promises";
import type { Backend, ChangeListener } from "./backend";
import { Connection } from "./connection";
import { hasToken, type Stamp } from "./format/records";
import { NO_TOKEN, StampIndex } from "./stamp-index";

const IDS_PER_READ = 500;
const COUNT_CHANGES_EVERY = 30_000;
const MESSAGES_ARRIVE_WITHIN = 1000;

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
export class Session implements ChangeListener {
  readonly connection: Connection;
  readonly stampIndex = new StampIndex();
  readonly overlaps = new Set<Overlap>();
  /** How often the store has come back. */
  recoveries = 0;
  private readonly roots = new Set<Root>();
  private isStarted = false;
  private isClosed = false;
  private lastChange: number | undefined = undefined;
  private counting: ReturnType<typeof setInterval> | undefined = undefined;

  constructor(
    backend: Backend,
    timeout: number,
    readonly lease: number,
  ) {
    this.connection = new Connection(backend, timeout, (outage) => this.announce(outage));
  }

  /** A registry is about to use the store. */
  join(root: Root): void {
    if (this.roots.has(root)) return;
    for (const other of this.roots) if (other.scope.phase === "closed") this.roots.delete(other);
    this.roots.add(root);
    if (this.isStarted) return;
    this.isStarted = true;
    // The timer and the subscription serve the whole process, not the request that happens to be the first.
    inBackground(() => this.start());
  }

  private start(): void {
    if (this.isClosed) return;
    this.counting = unref(setInterval(() => void this.countChanges().catch(ignore), COUNT_CHANGES_EVERY));
    try {
      this.connection.backend.listen(this);
    } catch (error) {
      for (const root of this.roots) report(root, error);
    }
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
      const records = await this.connection.use((backend) => backend.read(batch.map(([id]) => id)));
      const found = batch.filter(([, token], at) => !hasToken(records[at], token));
      invalidate(this.stampIndex.entriesWith(found));
      dead.push(...found);
    }
    return dead;
  }

  changed(id: string, number: number): void {
    const hasMissed = this.lastChange !== undefined && number !== this.lastChange + 1;
    this.lastChange = number;
    this.interrupt(id);
    // The message may be older than the entry, as this process's own is. So it is only a reason to look.
    const stamps = this.stampIndex.stampsOf([id]);
    this.dropDead(stamps).catch(() => invalidate(this.stampIndex.entriesWith(stamps)));
    if (hasMissed) this.checkAll();
  }

  listening(): void {
    this.lastChange = undefined;
    this.connection
      .use((backend) => backend.countChanges())
      .then((count) => {
        this.lastChange ??= count;
        this.checkAll();
      }, ignore);
  }

  close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.counting);
    return this.connection.close();
  }

  private interrupt(id: string): void {
    for (const overlap of this.overlaps) (overlap.ids ??= new Set()).add(id);
  }

  private checkAll(): void {
    for (const overlap of this.overlaps) overlap.touchesAll = true;
    // If this fails, it is done again when the store is back.
    this.dropDead(this.stampIndex.stampsOf().filter(([, token]) => token !== NO_TOKEN)).catch(ignore);
  }

  private async countChanges(): Promise<void> {
    const before = this.lastChange ?? Infinity;
    const count = await this.connection.use((backend) => backend.countChanges());
    await new NativePromise((resolve) => unref(setTimeout(resolve, MESSAGES_ARRIVE_WITHIN)));
    if (count < before || count > (this.lastChange ?? 0)) this.listening();
  }

  private announce(outage: RegistryError | undefined): void {
    if (!outage) {
      this.recoveries++;
      // A build in progress is let finish, or a store that comes and goes could keep it from ever ending.
      const local = this.stampIndex.entriesWith(this.stampIndex.stampsOf().filter(([, token]) => token === NO_TOKEN));
      invalidate(local.filter((entry) => !isUnfinished(entry)));
      this.listening();
    }
    for (const root of this.roots) {
      if (outage) report(root, outage);
      emit(root.scope, outage ? { type: "outage", name: "Store", error: outage } : { type: "recovery", name: "Store" });
    }
  }
}
