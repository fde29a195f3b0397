// Fails the calls to a store when it stops answering.
import { timerInBackground } from "../../values/background";
import { NativePromise } from "../../values/promises";
import { LONGEST_DELAY } from "../../values/timers";
import type { Backend, OnProgress } from "./backend";

const TICKS_PER_TIMEOUT = 5;

/** One operation on a back end. */
export type Call<T> = (backend: Backend, onProgress: OnProgress) => Promise<T>;

type Fail = (cause: unknown) => void;

/**
 * Makes calls, and counts the ticks of a timer for which one of them has stayed the oldest. Measuring each call's time
 * would mistake a blocked event loop, or a long queue that is moving, for an outage.
 */
export class Watchdog {
  /** The calls that have had no answer, in the order of their latest requests, each as the function that fails it. */
  private readonly calls = new Set<Fail>();
  private watched: Fail | undefined = undefined;
  private ticks = 0;
  private stopTimer: (() => void) | undefined = undefined;

  constructor(
    private readonly backend: Backend,
    private readonly timeout: number,
  ) {}

  /** Makes the call. If that fails or the store stops answering, it rejects with what `toError` gives for the cause. */
  run<T>(call: Call<T>, toError: (cause: unknown) => unknown): Promise<T> {
    return new NativePromise((resolve, reject) => {
      const { calls } = this;
      const fail: Fail = (cause) => {
        if (calls.delete(fail)) reject(toError(cause));
      };
      const moveToBack = (): void => {
        if (calls.delete(fail)) calls.add(fail);
        if (this.watched === fail) this.watched = undefined;
      };
      calls.add(fail);
      this.stopTimer ??= timerInBackground(() => this.startTimer());
      try {
        call(this.backend, moveToBack).then((result) => calls.delete(fail) && resolve(result), fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  stop(): void {
    this.stopTimer?.();
    this.stopTimer = undefined;
    this.watched = undefined;
  }

  private startTimer(): ReturnType<typeof setInterval> {
    [this.watched] = this.calls;
    this.ticks = 0;
    return setInterval(() => this.tick(), Math.min(this.timeout / TICKS_PER_TIMEOUT, LONGEST_DELAY));
  }

  private tick(): void {
    const [oldest] = this.calls;
    if (!oldest) return this.stop();
    this.ticks = oldest === this.watched && !this.backend.isStarting ? this.ticks + 1 : 0;
    this.watched = oldest;
    if (this.ticks < TICKS_PER_TIMEOUT) return;
    const cause = new Error(`It did not answer in ${this.timeout} ms.`);
    for (const fail of [...this.calls]) fail(cause);
  }
}
