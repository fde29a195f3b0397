// Guards every call to a store. If the store is down, calls fail at once and do not hang, and invalidations are kept
// and sent when it is back. If it is only full, that goes for the calls that would add a record.
import type { RegistryError } from "../../errors";
import { rethrow } from "../../kernel/construct/steps";
import { timerInBackground } from "../../values/background";
import { ignore, NativePromise, RESOLVED } from "../../values/promises";
import { unref } from "../../values/timers";
import { StoreFull, type Backend, type Operations } from "./backend";
import { storeDown, storeFull } from "./failures";
import { newToken, tokenRecord } from "./format/records";
import { Watchdog, type Call } from "./watchdog";

const PROBE = "#probe";
const PROBE_LIFE = 100;
/** The milliseconds before the first probes of an outage, most of which are short. Later ones have the longest delay. */
const PROBE_DELAYS = [100, 100, 100, 100, 200, 400, 800];
const LONGEST_PROBE_DELAY = 1000;
const IDS_PER_BATCH = 500;

/** What is wrong with a store. */
export interface Outage {
  readonly error: RegistryError;
  /** False if the store is only full, and so still loads and invalidates. */
  readonly isDown: boolean;
}

/** An invalidation that also gives the key a new token, and resolves to that. */
type Replacement = (store: Operations) => Promise<string | undefined>;

/** A test write. With an `id`, it goes to the node that has that id. */
function probeWrite(id?: string): Call<unknown> {
  return (backend) =>
    backend.swap((id && backend.probeIdNear?.(id)) ?? PROBE, "any", tokenRecord(newToken()), PROBE_LIFE);
}

/** A back end, and whether it answers. */
export class Connection {
  outage: Outage | undefined = undefined;
  private readonly watchdog: Watchdog;
  /**
   * The calls that began the outage. It ends only when they work again, since the rest of a store can work well while
   * one node is frozen or one command is refused.
   */
  private readonly failedCalls = new Set<Call<unknown>>();
  /**
   * For each id, a promise for the end of its latest invalidation in progress. `allSent` waits for all of them. None
   * rejects.
   */
  private readonly sending = new Map<string, Promise<void>>();
  private allSent: Promise<void> | undefined = undefined;
  private readonly unawaited = new Set<Promise<unknown>>();
  private readonly unsent = new Set<string>();
  /** Set while some invalidations have been taken out of `unsent`, and the store has not yet confirmed them. */
  private isResending = false;
  private recovery: Promise<void> | undefined = undefined;
  private probes = 0;
  private cancelProbe: () => void = ignore;
  private isClosed = false;

  /** The back end's operations, each of which rejects with `STORE_FAILED` if it fails. */
  private readonly guarded: Operations = {
    read: (ids) => this.call((backend, onProgress) => backend.read(ids, onProgress)),
    swap: (id, expected, next, life) => {
      const swap: Call<boolean> = (backend, onProgress) => backend.swap(id, expected, next, life, onProgress);
      return next ? this.callThatAdds(swap, probeWrite(id)) : this.call(swap);
    },
    stamp: (id, life) => this.callThatAdds((backend) => backend.stamp(id, life)),
    revoke: (id, successor) =>
      this.callThatAdds((backend, onProgress) => backend.revoke(id, successor, onProgress), probeWrite()),
    countChanges: () => this.call((backend, onProgress) => backend.countChanges(onProgress)),
  };

  constructor(
    readonly backend: Backend,
    timeout: number,
    /** Told when an outage begins, ends or changes its kind. */
    private readonly onChange: (outage: Outage | undefined, before: Outage | undefined) => void,
  ) {
    this.watchdog = new Watchdog(backend, timeout);
  }

  get isDown(): boolean {
    return this.outage?.isDown ?? false;
  }

  /**
   * Runs the step after the invalidations in progress have been sent, so that it cannot read a value that this process
   * has invalidated.
   */
  use<T>(step: (store: Operations) => Promise<T>): Promise<T> {
    return this.allSent && !this.isDown ? this.allSent.then(() => step(this.guarded)) : step(this.guarded);
  }

  /** Replaces a lock with a value. The store may refuse just this value, as for its size, so that is no outage. */
  commit(id: string, lock: Uint8Array, record: Uint8Array, life: number): Promise<{ cause: unknown } | undefined> {
    const write: Call<{ cause: unknown } | undefined> = (backend, onProgress) =>
      backend.swap(id, lock, record, life, onProgress).then(
        () => undefined,
        (cause: unknown) => ({ cause }),
      );
    return this.use(() => this.callThatAdds(write, probeWrite(id)));
  }

  /**
   * Sends an invalidation: now, or as soon as the store is back. A `replacement` is tried only once, and not during an
   * outage. Otherwise the id is just revoked.
   */
  send(id: string, replacement?: Replacement): Promise<string | undefined> {
    // Wait for earlier invalidations of this key and of its class, so that the store gets them in the order in which
    // they were made. An invalidation of a whole class waits for all earlier ones.
    const [classId] = id.split(":");
    const earlier = id === classId ? [this.allSent] : [this.sending.get(id), this.sending.get(String(classId))];
    const awaited = earlier.filter((each) => each !== undefined);
    const sendNow = (): Promise<string | undefined> => this.sendNow(id, replacement);
    const sent = awaited.length > 0 && !this.isDown ? NativePromise.all(awaited).then(sendNow) : sendNow();
    const ended = sent.then(ignore, ignore);
    const allSent = NativePromise.all([this.allSent, ended]).then(() => {
      if (this.sending.get(id) === ended) this.sending.delete(id);
      if (this.allSent === allSent) this.allSent = undefined;
    });
    this.sending.set(id, ended);
    this.allSent = allSent;
    return sent;
  }

  /** Makes `close` wait for some work that nobody else awaits. */
  finishBeforeClosing(work: Promise<unknown>): Promise<unknown> {
    this.unawaited.add(work);
    return work.finally(() => this.unawaited.delete(work));
  }

  /** Tries once more to send any unsent invalidations, and closes the back end. Rejects if some were never sent. */
  async close(): Promise<void> {
    await NativePromise.allSettled([this.allSent ?? RESOLVED, ...this.unawaited]);
    if (this.unsent.size > 0 || this.isResending) await this.recover().catch(ignore);
    this.isClosed = true;
    this.cancelProbe();
    if (!this.isDown) this.outage = { error: storeDown(new Error("It has been disposed.")), isDown: true };
    await this.watchdog.run((backend) => backend.close(), ignore).catch(ignore);
    this.watchdog.stop();
    if (this.unsent.size > 0) throw storeDown(new Error(`${this.unsent.size} invalidations were never sent.`));
  }

  private async sendNow(id: string, replacement: Replacement | undefined): Promise<string | undefined> {
    if (replacement && !this.outage) {
      try {
        return await replacement(this.guarded);
      } catch (error) {
        // A store that is only full goes on loading, so the old value must still be revoked before the next read.
        if (this.isDown) {
          this.unsent.add(id);
          throw error;
        }
      }
    }
    if (this.isDown) {
      this.unsent.add(id);
      await this.recover();
    } else {
      await this.revoke(id);
    }
    return undefined;
  }

  /** If this fails the store is down, even if only for lack of room: it has a value that must not be loaded. */
  private revoke(id: string): Promise<unknown> {
    return this.watchdog.run(
      (backend, onProgress) => backend.revoke(id, undefined, onProgress),
      (cause) => {
        this.unsent.add(id);
        return this.beginOutage(cause, true);
      },
    );
  }

  /** Makes a call, unless the store is down. `retry` is what must work again, if the call itself is not to be repeated. */
  private call<T>(call: Call<T>, retry: Call<unknown> = call): Promise<T> {
    if (this.outage?.isDown) return NativePromise.reject(this.outage.error);
    return this.watchdog.run(call, (cause) => this.beginOutage(cause, !(cause instanceof StoreFull), retry));
  }

  /** As `call`, for one that adds a record, and so is not made while the store is full either. */
  private callThatAdds<T>(call: Call<T>, retry?: Call<unknown>): Promise<T> {
    return this.outage ? NativePromise.reject(this.outage.error) : this.call(call, retry);
  }

  /** Notes a failure, unless the store is known to be at least that badly off. Gives the error for the caller. */
  private beginOutage(cause: unknown, isDown: boolean, retry?: Call<unknown>): RegistryError {
    if (this.outage && (this.outage.isDown || !isDown)) return this.outage.error;
    const error = isDown ? storeDown(cause) : storeFull(cause);
    if (retry) this.failedCalls.add(retry);
    if (!this.outage) this.probes = 0;
    this.probeLater();
    this.change({ error, isDown });
    return error;
  }

  private change(outage: Outage | undefined): void {
    const before = this.outage;
    this.outage = outage;
    this.onChange(outage, before);
  }

  private probeLater(): void {
    this.cancelProbe();
    if (this.isClosed) return;
    const probe = (): void => {
      this.probes++;
      this.recover().catch(ignore);
    };
    this.cancelProbe = timerInBackground(() =>
      unref(setTimeout(probe, PROBE_DELAYS[this.probes] ?? LONGEST_PROBE_DELAY)),
    );
  }

  private recover(): Promise<void> {
    this.recovery ??= this.tryToRecover();
    return this.recovery;
  }

  /** Resolves if the store is no longer down, though it may be full. */
  private async tryToRecover(): Promise<void> {
    const { outage } = this;
    let full: StoreFull | undefined;
    try {
      await RESOLVED;
      if (this.isClosed) rethrow(this.outage?.error);
      await this.sendUnsent();
      full = await this.probe(probeWrite());
      // The first use of a store that is back is to ask what has changed meanwhile.
      await this.probe((backend, onProgress) => backend.countChanges(onProgress));
      for (const call of this.failedCalls) {
        const refusal = await this.probe(call);
        if (refusal) full = refusal;
        else this.failedCalls.delete(call);
      }
      while (this.unsent.size > 0) await this.sendUnsent();
      // A full store is in use while it is probed, so it may have gone down since, or have been closed.
      if (this.outage !== outage) rethrow(this.outage?.error);
    } catch (error) {
      this.probeLater();
      throw error;
    } finally {
      this.recovery = undefined;
    }
    if (!full) {
      this.cancelProbe();
      return this.change(undefined);
    }
    this.probeLater();
    if (this.isDown) this.change({ error: storeFull(full), isDown: false });
  }

  /** Makes a call during an outage. Gives the refusal if the store is full, and rejects if it fails in any other way. */
  private probe(call: Call<unknown>): Promise<StoreFull | undefined> {
    const attempt: Call<StoreFull | undefined> = (backend, onProgress) =>
      call(backend, onProgress).then(
        () => undefined,
        (cause: unknown) => (cause instanceof StoreFull ? cause : rethrow(cause)),
      );
    return this.watchdog.run(attempt, (cause) => this.beginOutage(cause, true));
  }

  private async sendUnsent(): Promise<void> {
    // Send one alone, and then batches. An offline client queues its commands, and would otherwise gain a copy of every
    // invalidation at each retry.
    for (let batchSize = 1; this.unsent.size > 0; batchSize = IDS_PER_BATCH) {
      const ids = [...this.unsent].slice(0, batchSize);
      for (const id of ids) this.unsent.delete(id);
      this.isResending = true;
      const results = await NativePromise.allSettled(ids.map((id) => this.revoke(id)));
      this.isResending = false;
      for (const result of results) if (result.status === "rejected") throw result.reason;
    }
  }
}
