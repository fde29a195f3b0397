import type { Dependency } from "../../declare/dependency";
import { currentNesting, Journal } from "../../features/plugins/journal";
import type { Scope } from "../../kernel/bindings/scope";
import { invalidate } from "../../kernel/graph/invalidation";

/** What one run of a module has done. */
export class Run {
  /** How to undo each thing that it did. */
  readonly journal = new Journal();
  /** What it got with a plain `get`, and so may still have in a variable. */
  readonly gets = new Map<Scope, Set<Dependency>>();

  constructor(
    readonly id: string,
    /** Where its providers come among all others: where those of its first run did. */
    readonly place: number,
  ) {}

  takeBack(): void {
    this.gets.clear();
    invalidate(this.journal.undo());
  }
}

/** The latest run of each module, and the one whose code is on the call stack. */
export const moduleRuns: {
  readonly latest: Map<string, Run>;
  current: Run | undefined;
  /** Ends the turn of the latest run to have had one. */
  leave: (() => void) | undefined;
} = { latest: new Map(), current: undefined, leave: undefined };

/** The run that answers for what is done now. What a constructor does belongs to its instance, whoever asked for that. */
export function responsibleRun(): Run | undefined {
  return currentNesting() === 0 ? moduleRuns.current : undefined;
}
