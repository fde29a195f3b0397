import { LONGEST_DELAY } from "../../kernel/caches/alarm";
import { now } from "../../kernel/graph/clock";

/** A timer that can be paused. Unlike a cache's, it keeps the process alive, since callers wait for it. */
export class Countdown {
  private startedAt = 0;
  private clearTimer: (() => void) | undefined = undefined;

  constructor(
    private remaining: number,
    private readonly onZero: () => void,
  ) {}

  /** Starts it, or lets it go on. */
  start(): void {
    if (this.clearTimer || this.remaining > LONGEST_DELAY) return;
    const timer = setTimeout(this.onZero, this.remaining);
    // A test tool may swap the timer functions meanwhile, and only the matching one can clear this timer.
    const clear = clearTimeout;
    this.clearTimer = () => clear(timer);
    this.startedAt = now();
  }

  pause(): void {
    if (!this.clearTimer) return;
    this.clearTimer();
    this.clearTimer = undefined;
    this.remaining = Math.max(this.remaining - (now() - this.startedAt), 0);
  }
}
