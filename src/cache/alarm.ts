// A longer delay overflows, and fires at once.
const LONGEST_DELAY = 2 ** 31 - 1;

/** One timer, set for the earliest time asked of it. It never keeps a process alive. */
export class Alarm {
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  private due = Infinity;

  constructor(private readonly ring: () => void) {}

  /** Makes sure that it rings no later than this time, on the clock of `performance.now()`. */
  ringBy(due: number): void {
    if (due >= this.due) return;
    this.stop();
    this.due = due;
    const delay = Math.min(Math.max(Math.ceil(due - performance.now()), 0), LONGEST_DELAY);
    this.timer = setTimeout(() => {
      this.stop();
      this.ring();
    }, delay);
    (this.timer as { unref?: () => void }).unref?.();
  }

  stop(): void {
    if (this.timer !== undefined) clearTimeout(this.timer);
    this.timer = undefined;
    this.due = Infinity;
  }
}
