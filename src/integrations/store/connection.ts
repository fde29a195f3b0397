// Guards every call to a store. If the store is down, calls fail at once and do not hang, and invalidations are kept
// and sent when it is back.
import { RegistryError } from "../../errors";
import { LONGEST_DELAY, unref } from "../../kernel/caches/alarm";
import { rethrow } from "../../kernel/construct/steps";
import { timerInBackground } from "../../values/background";
import { print } from "../../values/print";
import { ignore, NativePromise, RESOLVED } from "../../values/promises";
import type { Backend } from "./backend";
import { newToken, tokenRecord } from "./format/records";

const TICKS_PER_TIMEOUT = 5;
const RETRY_EVERY = 100;
const PROBE = "#probe";

function storeFailed(cause: unknown): RegistryError {
  const reason = cause instanceof Error ? cause.message : print(cause);
  const explanation = `The store failed (see the cause): ${reason}\nUntil it is back, values are built locally, and invalidations wait to be sent.`;
  return new RegistryError("STORE_FAILED", explanation, [], { cause });
}

/** A back end, and whether it answers. */
export class Connection {
  /** Set while the store is down. */
  outage: RegistryError | undefined = undefined;
  /** The calls that have had no answer, oldest first, each as the function that fails it. */
  private readonly calls = new Set<(error: unknown) => void>();
  private stopWatchdog: (() => void) | undefined = undefined;
  /**
   * For each id, a promise for the end of its latest invalidation in progress. `allSent` waits for all of them. None
   * rejects.
   */
  private readonly sending = new Map<string, Promise<void>>();
  private allSent: Promise<void> | undefined = undefined;
  private readonly unawaited = new Set<Promise<unknown>>();
  private readonly unsent = new Set<string>();
  private recovery: Promise<void> | undefined = undefined;
  private cancelRetry: () => void = ignore;
  private isClosed = false;

  constructor(
    readonly backend: Backend,
    private readonly timeout: number,
    /** Told when the store goes down, and with `undefined` when it is back. */
    private readonly onChange: (outage: RegistryError | undefined) => void,
  ) {}

  /**
   * Calls the back end, after the invalidations in progress have been sent, so that it cannot read a value that this
   * process has invalidated. It rejects with `STORE_FAILED` if the call fails, and at once during an outage.
   */
  use<T>(step: (backend: Backend) => Promise<T>): Promise<T> {
    if (this.outage) return NativePromise.reject(this.outage);
    return this.allSent
      ? this.allSent.then(() => (this.outage ? rethrow(this.outage) : this.call(step)))
      : this.call(step);
  }

  /**
   * Sends an invalidation: now, or as soon as the store is back. A custom `step` may do more than revoke the id, but is
   * tried only once. After an outage, only a plain revoke is sent.
   */
  send(
    id: string,
    step = (backend: Backend): Promise<string | undefined> => backend.revoke(id),
  ): Promise<string | undefined> {
    // Wait for earlier invalidations of this key and of its class, so that the store gets them in the order in which
    // they were made. An invalidation of a whole class waits for all earlier ones.
    const [classId] = id.split(":");
    const earlier = id === classId ? [this.allSent] : [this.sending.get(id), this.sending.get(String(classId))];
    const awaited = earlier.filter((each) => each !== undefined);
    const sendNow = async (): Promise<string | undefined> => {
      if (!this.outage) return this.call(step, () => this.unsent.add(id));
      this.unsent.add(id);
      return this.recover().then(() => undefined);
    };
    const sent = awaited.length > 0 && !this.outage ? NativePromise.all(awaited).then(sendNow) : sendNow();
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
    if (this.unsent.size > 0) await this.recover().catch(ignore);
    this.isClosed = true;
    this.cancelRetry();
    const closing = this.call((backend) => backend.close());
    this.outage ??= storeFailed(new Error("It has been disposed."));
    await closing.catch(ignore);
    this.stopWatching();
    if (this.unsent.size > 0) throw storeFailed(new Error(`${this.unsent.size} invalidations were never sent.`));
  }

  private call<T>(step: (backend: Backend) => Promise<T>, onFailure?: () => void): Promise<T> {
    return new NativePromise((resolve, reject) => {
      const fail = (cause: unknown): void => {
        if (!this.calls.delete(fail)) return;
        onFailure?.();
        reject(this.goDown(cause));
      };
      this.calls.add(fail);
      this.stopWatchdog ??= timerInBackground(() => this.watch());
      try {
        step(this.backend).then((result) => this.calls.delete(fail) && resolve(result), fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  /**
   * Starts the timer that fails all calls when the store stops answering. It counts the ticks for which one call has
   * stayed the oldest. Measuring each call's time would mistake a blocked event loop, or a long queue that is moving,
   * for an outage.
   */
  private watch(): ReturnType<typeof setInterval> {
    let [lastOldest] = this.calls;
    let ticks = 0;
    return setInterval(
      () => {
        const [oldest] = this.calls;
        ticks = oldest === lastOldest ? ticks + 1 : 0;
        lastOldest = oldest;
        if (!oldest) return this.stopWatching();
        if (ticks < TICKS_PER_TIMEOUT) return;
        const cause = new Error(`It did not answer in ${this.timeout} ms.`);
        for (const fail of [...this.calls]) fail(cause);
      },
      Math.min(this.timeout / TICKS_PER_TIMEOUT, LONGEST_DELAY),
    );
  }

  private stopWatching(): void {
    this.stopWatchdog?.();
    this.stopWatchdog = undefined;
  }

  private goDown(cause: unknown): RegistryError {
    if (this.outage) return this.outage;
    const outage = storeFailed(cause);
    this.outage = outage;
    this.retryLater();
    this.onChange(outage);
    return outage;
  }

  private retryLater(): void {
    this.cancelRetry();
    if (this.isClosed) return;
    this.cancelRetry = timerInBackground(() => unref(setTimeout(() => void this.recover().catch(ignore), RETRY_EVERY)));
  }

  private recover(): Promise<void> {
    this.recovery ??= this.tryToRecover();
    return this.recovery;
  }

  private async tryToRecover(): Promise<void> {
    try {
      await RESOLVED;
      if (this.isClosed) rethrow(this.outage);
      // Invalidations go before the probe, because a full store refuses the probe's write but still accepts them.
      await this.sendUnsent();
      await this.call((backend) => backend.swap(PROBE, "any", tokenRecord(newToken()), RETRY_EVERY));
      while (this.unsent.size > 0) await this.sendUnsent();
    } catch (error) {
      this.retryLater();
      throw error;
    } finally {
      this.recovery = undefined;
    }
    this.cancelRetry();
    this.outage = undefined;
    this.onChange(undefined);
  }

  private async sendUnsent(): Promise<void> {
    // Send one alone, and then batches. An offline client queues its commands, and would otherwise gain a copy of every
    // invalidation at each retry.
    for (let batchSize = 1; this.unsent.size > 0; batchSize = 500) {
      const ids = [...this.unsent].slice(0, batchSize);
      for (const id of ids) this.unsent.delete(id);
      await NativePromise.all(
        ids.map((id) =>
          this.call(
            (backend) => backend.revoke(id),
            () => this.unsent.add(id),
          ),
        ),
      );
    }
  }
}
