// The right to build one value, which stands in that value's place in the store.
import { RegistryError } from "../../errors";
import { unref } from "../../kernel/caches/alarm";
import { above } from "../../kernel/construct/cycles";
import type { Entry } from "../../kernel/graph/entry";
import { report } from "../../kernel/graph/report";
import { isUnfinished } from "../../kernel/graph/states";
import { ignore } from "../../values/promises";
import type { Backend } from "./backend";
import { lockRecord, newToken, parseRecord, type LockRecord } from "./format/records";
import type { Session } from "./session";

const RENEWALS_PER_LEASE = 3;

/** The locks of the builds in this process. */
const locks = new WeakMap<Entry, Lock>();

/** One claim on a value. Its token is also the fence: a builder that has lost the lock cannot write. */
export class Lock {
  readonly token = newToken();
  /** For each value that is being built elsewhere, the builds under this one that wait for it. */
  private readonly waits = new Map<Entry, string>();
  private renewal: ReturnType<typeof setInterval> | undefined = undefined;
  private mayHold = false;

  constructor(
    private readonly session: Session,
    readonly id: string,
    private readonly entry: Entry,
  ) {}

  private get record(): Uint8Array {
    return lockRecord(this.token, [...new Set(this.waits.values())]);
  }

  /** Takes the value's place, if `found` is still what is there. */
  async claim(backend: Backend, found: Uint8Array | undefined | "any"): Promise<boolean> {
    this.mayHold = true;
    const isWon = await backend.swap(this.id, found, this.record, this.session.lease);
    this.mayHold &&= isWon;
    return isWon;
  }

  /** Renews the lease, and does `also`, until it is released. */
  keep(also: (backend: Backend) => Promise<unknown>): void {
    locks.set(this.entry, this);
    const renew = (): void => {
      this.rewrite();
      this.session.connection.use(also).catch(ignore);
    };
    this.renewal = unref(setInterval(renew, this.session.lease / RENEWALS_PER_LEASE));
  }

  /** Puts the value in the lock's place. A store that refuses it, as for its size, is not down. */
  async commit(record: Uint8Array, life: number): Promise<void> {
    await this.session.connection.use((backend) =>
      backend.swap(this.id, this.record, record, life).then(
        () => (this.mayHold = false),
        (cause: unknown) => {
          const explanation = `The store did not take ${this.entry.slot.nameOf(this.entry)} (see the cause).`;
          report(this.entry.owner.root, new RegistryError("STORE_FAILED", explanation, [], { cause }));
        },
      ),
    );
  }

  release(): void {
    clearInterval(this.renewal);
    locks.delete(this.entry);
    if (!this.mayHold) return;
    this.mayHold = false;
    // Also in an outage: a claim that timed out may yet arrive, and this is then right behind it.
    const { connection } = this.session;
    const remove = async (backend: Backend): Promise<boolean> => backend.swap(this.id, this.record, undefined, 0);
    (connection.outage ? remove(connection.backend) : connection.use(remove)).catch(ignore);
  }

  /** Says that a build under this one waits for a value that another process is building, or no longer does. */
  noteWait(waiter: Entry, id: string | undefined): void {
    if (this.waits.get(waiter) === id) return;
    if (id === undefined) this.waits.delete(waiter);
    else this.waits.set(waiter, id);
    this.rewrite();
  }

  private rewrite(): void {
    const { record, session } = this;
    if (this.mayHold)
      session.connection.use((backend) => backend.swap(this.id, record, record, session.lease)).catch(ignore);
  }
}

/** The locks of the builds that wait for this entry, at any height. */
export function locksAbove(entry: Entry): Lock[] {
  const entries = new Set([entry]);
  for (const each of entries) for (const outer of above(each)) if (isUnfinished(outer)) entries.add(outer);
  return [...entries].flatMap((each) => locks.get(each) ?? []);
}

/** Whether the builder of a value waits, through any number of processes, for one of these locks. */
export async function waitsForAny(
  { connection }: Session,
  { waitsFor }: LockRecord,
  mine: readonly Lock[],
): Promise<boolean> {
  const ids = new Set(waitsFor);
  for (const id of ids) {
    if (mine.some((lock) => lock.id === id)) return true;
    const [bytes] = await connection.use((backend) => backend.read([id]));
    try {
      const record = bytes && parseRecord(bytes);
      if (record && "waitsFor" in record) for (const next of record.waitsFor) ids.add(next);
    } catch {
      // Whoever asks for that value reports it.
    }
  }
  return false;
}
