// Makes sure that a process learns of every change to its store. Each should come as a message, and comparing their
// numbers with the store's own count shows when one has not.
import type { RegistryError } from "../../errors";
import { ignore, NativePromise } from "../../values/promises";
import { unref } from "../../values/timers";
import type { ChangeListener } from "./backend";
import type { Connection } from "./connection";
import { cannotAnnounce, cannotListen } from "./failures";

const COUNT_EVERY = 30_000;
const POLL_EVERY = 1000;
const MESSAGES_ARRIVE_WITHIN = 400;

/** What the tracker keeps up to date. */
export interface CachedValues {
  /** The record with this id has changed. */
  check(id: string): void;
  /** Any record may have changed. */
  checkAll(): void;
  /** Drops the values that were built without the store, which cannot say whether they have been invalidated. */
  dropLocalValues(): void;
  report(error: RegistryError): void;
}

/** Follows the changes to one store. */
export class ChangeTracker implements ChangeListener {
  /** The number of the latest change that has been acted on. */
  private latest: number | undefined = undefined;
  private history: string | undefined = undefined;
  /** Set if messages may have been lost since the count was last compared. */
  private wasCutOff = true;
  private isListenFailureReported = false;
  private timer: ReturnType<typeof setInterval> | undefined = undefined;

  constructor(
    private readonly connection: Connection,
    private readonly memory: CachedValues,
  ) {}

  start(): void {
    const { backend } = this.connection;
    let period = backend.needsPolling ? POLL_EVERY : COUNT_EVERY;
    let poll = (): void => void this.compareCount().catch(ignore);
    try {
      backend.listen(this);
    } catch (cause) {
      this.cannotListen(cause);
      period = POLL_EVERY;
      poll = () => this.catchUp();
    }
    this.timer = unref(setInterval(poll, period));
  }

  stop(): void {
    clearInterval(this.timer);
  }

  changed(id: string, number: number): void {
    const { latest = number } = this;
    // A message can be late: a count that was read may already have included it.
    this.latest = number > latest ? number : latest;
    this.memory.check(id);
    if (number > latest + 1) this.noteMissedChanges();
  }

  listening(): void {
    this.isListenFailureReported = false;
    this.catchUp();
  }

  cannotListen(cause: unknown): void {
    // A store that is down has been reported as such. If the back end still cannot listen afterward, it says so again.
    if (this.isListenFailureReported || this.connection.isDown) return;
    this.isListenFailureReported = true;
    this.memory.report(cannotListen(cause));
  }

  cannotAnnounce(cause: unknown): void {
    this.memory.report(cannotAnnounce(cause));
  }

  /** Finds out what has been missed while the process was cut off. If that fails, the end of the outage calls this. */
  catchUp(): void {
    this.wasCutOff = true;
    this.compareCount().catch(ignore);
  }

  private async compareCount(): Promise<void> {
    const { wasCutOff, latest: before = 0 } = this;
    this.wasCutOff = false;
    const { count, history, isCertain } = await this.connection.use((store) => store.countChanges());
    if (history !== this.history || count < before || (wasCutOff && !isCertain)) {
      // The first count has no earlier one to differ from, and so is no sign of a missed change.
      const isFirst = this.history === undefined && !this.connection.outage;
      this.history = history;
      this.latest = count;
      return isFirst ? this.memory.checkAll() : this.noteMissedChanges();
    }
    const isBehind = (): boolean => count > (this.latest ?? 0);
    // The messages of the latest changes may still be on their way.
    if (isBehind() && !wasCutOff)
      await new NativePromise((resolve) => unref(setTimeout(resolve, MESSAGES_ARRIVE_WITHIN)));
    if (!isBehind()) return;
    this.latest = count;
    this.noteMissedChanges();
  }

  private noteMissedChanges(): void {
    this.memory.dropLocalValues();
    this.memory.checkAll();
  }
}
