import { inBackground } from "../../values/background";
import { LONGEST_DELAY, startTimer } from "../../values/timers";
import { now } from "../graph/clock";

// A timer that is this late is taken to have been cleared, as by a test tool, or by the end of a request on workerd.
const LOST_AFTER = 1000;

/** One timer, set for the earliest time asked of it. It never keeps a process alive. */
export class Alarm {
  private due = Infinity;
  /** The `setTimeout` that made the timer. If a test tool has changed that since, the timer may never fire. */
  private setBy: unknown = undefined;
  /** Whether a task is queued that will set the timer again, outside the caller's async context. */
  private isBeingMoved = false;
  private clear: (() => void) | undefined = undefined;

  constructor(private readonly onDue: () => void) {}

  /** Makes sure that it fires no later than this time, on the clock of `now()`. */
  fireBy(due: number): void {
    if (due < this.due) this.set(due);
  }

  /** Sets the timer again, if it may have been lost. */
  check(time: number): void {
    if (this.due < Infinity && (this.setBy !== setTimeout || time > this.due + LOST_AFTER)) {
      this.set(Math.max(this.due, time));
    }
  }

  stop(): void {
    this.clear?.();
    this.clear = undefined;
    this.due = Infinity;
  }

  private set(due: number): void {
    // A test may advance a fake clock on its next line, so the timer must exist at once. But a timer keeps the async
    // context in which it was set, and with it a whole request. So a microtask sets it again, outside that context.
    this.start(due);
    if (this.isBeingMoved) return;
    this.isBeingMoved = true;
    inBackground(() => {
      this.isBeingMoved = false;
      if (this.due < Infinity && this.setBy === setTimeout) this.start(this.due);
    });
  }

  private start(due: number): void {
    this.stop();
    const delay = Math.min(Math.max(Math.ceil(due - now()), 0), LONGEST_DELAY);
    this.clear = startTimer(delay, () => {
      this.stop();
      this.onDue();
    });
    this.setBy = setTimeout;
    this.due = due;
  }
}
