import { now } from "../../kernel/graph/clock";
import { LONGEST_DELAY, startTimer } from "../../values/timers";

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
    this.clearTimer = startTimer(this.remaining, this.onZero, true);
    this.startedAt = now();
  }

  pause(): void {
    if (!this.clearTimer) return;
    this.clearTimer();
    this.clearTimer = undefined;
    this.remaining = Math.max(this.remaining - (now() - this.startedAt), 0);
  }
}
