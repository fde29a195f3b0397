// Lets only so many builds of one key class run at once.
import type { Entry } from "../../kernel/graph/entry";

/** One build's wish to run. */
interface Turn {
  /** Cleared if the build ends first. */
  start: (() => void) | undefined;
  readonly entry: Entry;
  next?: Turn;
}

/** The builds that run, and those that wait their turn. */
export class Gate {
  private readonly running = new Set<Entry>();
  private readonly waiting = new Map<Entry, Turn>();
  private first: Turn | undefined = undefined;
  private last: Turn | undefined = undefined;

  constructor(private readonly most: number) {}

  /** Lets a new build run now if it may. One inside a sync get of a build that runs may, since that one cannot wait. */
  tryEnter(entry: Entry): boolean {
    let outer: Entry | undefined = entry;
    while (outer && !this.running.has(outer)) outer = outer.dependents?.from;
    const mayRun = outer !== undefined || this.running.size < this.most;
    if (mayRun) this.running.add(entry);
    return mayRun;
  }

  /** Calls `start` when it is the build's turn. One that has run before goes first, as it was asked for before the others. */
  queue(entry: Entry, start: () => void, hasRun: boolean): void {
    const turn: Turn = { entry, start, next: hasRun ? this.first : undefined };
    this.waiting.set(entry, turn);
    if (hasRun || !this.first) this.first = turn;
    else (this.last as Turn).next = turn;
    if (!turn.next) this.last = turn;
    this.admit();
  }

  /** The build has ended, or is waiting for another. If it was in the queue, its `start` is called all the same. */
  leave(entry: Entry): void {
    const turn = this.waiting.get(entry);
    if (turn) this.call(turn);
    this.running.delete(entry);
    this.admit();
  }

  private admit(): void {
    for (let turn = this.first; turn && this.running.size < this.most; turn = this.first) {
      this.first = turn.next;
      if (turn.start) this.running.add(turn.entry);
      this.call(turn);
    }
    if (!this.first) this.last = undefined;
  }

  private call(turn: Turn): void {
    const { start, entry } = turn;
    turn.start = undefined;
    if (start) this.waiting.delete(entry);
    start?.();
  }
}
