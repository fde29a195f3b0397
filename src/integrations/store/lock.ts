// A lock that lets only one process build a value. It is a record under the value's own id, which the built value then
// replaces.
import { above } from "../../kernel/construct/cycles";
import type { Entry } from "../../kernel/graph/entry";
import { report } from "../../kernel/graph/report";
import { isUnfinished } from "../../kernel/graph/states";
import { waitUntil } from "../../kernel/graph/wait-until";
import { ignore } from "../../values/promises";
import { unref } from "../../values/timers";
import type { Expected, Operations } from "./backend";
import { valueRefused } from "./failures";
import { lockRecord, newToken, parseRecord, type LockRecord } from "./format/records";
import type { Session } from "./session";

const RENEWALS_PER_LEASE = 3;

/** The locks of the builds in this process. */
const locks = new WeakMap<Entry, Lock>();

/**
 * One attempt to lock a value. Every write compares the lock's token, so a builder whose lock has expired cannot
 * overwrite the work of another.
 */
export class Lock {
  readonly token = newToken();
  /**
   * The builds that this one depends on and that are waiting for another process, each with the id of the value that it
   * waits for. The ids go in the lock's record, so that processes can detect a deadlock.
   */
  private readonly waits = new Map<Entry, string>();
  private renewal: ReturnType<typeof setInterval> | undefined = undefined;
  /** Whether the store may have this lock's record. It is set before a claim is sent, as the answer may never come. */
  private mayHold = false;

  constructor(
    private readonly session: Session,
    readonly id: string,
    private readonly entry: Entry,
  ) {}

  private get record(): Uint8Array {
    return lockRecord(this.token, [...new Set(this.waits.values())]);
  }

  /** Takes the lock, if the value's record is still `found`. Resolves to whether it did. */
  async claim(store: Operations, found: Expected): Promise<boolean> {
    this.mayHold = true;
    const isWon = await store.swap(this.id, found, this.record, this.session.lease);
    this.mayHold &&= isWon;
    return isWon;
  }

  /** Renews the lock's expiry at intervals, and calls `also` each time, until the lock is released. */
  keep(also: (store: Operations) => Promise<unknown>): void {
    locks.set(this.entry, this);
    const renew = (): void => {
      this.rewrite();
      this.session.connection.use(also).catch(ignore);
    };
    this.renewal = unref(setInterval(renew, this.session.lease / RENEWALS_PER_LEASE));
  }

  /** Replaces the lock with the value. If the store refuses the value, that is reported. */
  async commit(record: Uint8Array, life: number): Promise<void> {
    const refusal = await this.session.connection.commit(this.id, this.record, record, life);
    if (refusal) this.reportRefusal(refusal.cause);
    else this.mayHold = false;
  }

  /** Tells `onError` why the value will not replace the lock. */
  reportRefusal(cause: unknown): void {
    const { entry } = this;
    report(entry.owner.root, valueRefused(entry.slot.nameOf(entry), cause));
  }

  release(): void {
    clearInterval(this.renewal);
    // A timer refers to the async context in which it was made, and the lock lasts as long as the value.
    this.renewal = undefined;
    locks.delete(this.entry);
    if (!this.mayHold) return;
    this.mayHold = false;
    // Send the removal even during an outage. A claim that timed out may still reach the store, and would block other
    // processes until it expired. The removal is queued right behind it.
    const { connection } = this.session;
    const remove = async (store: Operations): Promise<boolean> => store.swap(this.id, this.record, undefined, 0);
    // Nothing bounds the wait for a store that is down.
    if (connection.isDown) remove(connection.backend).catch(ignore);
    else waitUntil(this.entry.owner.root, connection.use(remove).catch(ignore));
  }

  /**
   * Records that a build which this one depends on waits for another process to build the value `id`. An `id` of
   * `undefined` says that the wait is over.
   */
  noteWait(waiter: Entry, id: string | undefined): void {
    if (this.waits.get(waiter) === id) return;
    if (id === undefined) this.waits.delete(waiter);
    else this.waits.set(waiter, id);
    this.rewrite();
  }

  private rewrite(): void {
    const { record, session } = this;
    if (this.mayHold)
      session.connection.use((store) => store.swap(this.id, record, record, session.lease)).catch(ignore);
  }
}

/** The locks of the builds that wait for this entry, directly or through other builds. */
export function locksAbove(entry: Entry): Lock[] {
  const entries = new Set([entry]);
  for (const each of entries) for (const outer of above(each)) if (isUnfinished(outer)) entries.add(outer);
  return [...entries].flatMap((each) => locks.get(each) ?? []);
}

/**
 * Whether the builder of a value waits, through any number of processes, for one of these locks. Waiting for it would
 * then be a deadlock.
 */
export async function waitsForAny(
  { connection }: Session,
  { waitsFor }: LockRecord,
  mine: readonly Lock[],
): Promise<boolean> {
  const ids = new Set(waitsFor);
  for (const id of ids) {
    if (mine.some((lock) => lock.id === id)) return true;
    const [bytes] = await connection.use((store) => store.read([id]));
    try {
      const record = bytes && parseRecord(bytes);
      if (record && "waitsFor" in record) for (const next of record.waitsFor) ids.add(next);
    } catch {
      // The record is damaged. That is reported by the get that loads it, and here it just leads no further.
    }
  }
  return false;
}
