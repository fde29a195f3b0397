import type { Scope } from "../bindings/scope";
import type { Dependency } from "../declare/dependency";
import { currentDepth } from "../lifetime/activity";

/** What one run of a module has done. */
export class Run {
  /** How to undo each thing that it did, oldest first. */
  readonly undos: (() => unknown)[] = [];
  /** What it got with a plain `get`, and so may still have in a variable. */
  readonly gets = new Map<Scope, Set<Dependency>>();

  constructor(
    readonly id: string,
    /** Where its providers come among all others: where those of its first run did. */
    readonly place: number,
  ) {}

  takeBack(): void {
    this.gets.clear();
    for (let undo = this.undos.pop(); undo; undo = this.undos.pop()) undo();
  }
}

/** The latest run of each module, and the one whose code is on the call stack. */
export const journal: {
  readonly runs: Map<string, Run>;
  current: Run | undefined;
  /** Ends the turn of the latest run to have had one. */
  leave: (() => void) | undefined;
} = { runs: new Map(), current: undefined, leave: undefined };

/** The run that answers for what is done now. What a constructor does belongs to its instance, whoever asked for that. */
export function responsibleRun(): Run | undefined {
  return currentDepth() === 0 ? journal.current : undefined;
}
