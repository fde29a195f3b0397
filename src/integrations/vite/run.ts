import type { Dependency } from "../../declare/dependency";
import type { Recipe } from "../../declare/recipe";
import { currentNesting, Journal } from "../../features/plugins/journal";
import type { Scope } from "../../kernel/bindings/scope";
import { invalidate } from "../../kernel/graph/invalidation";

/** What one run of a module has done. */
export class Run {
  /** How to undo each thing that it did. */
  readonly journal = new Journal();
  /** What it got with a plain `get`, and so may still have in a variable. */
  readonly gets = new Map<Scope, Set<Dependency>>();
  /** What its decorators provided, and how to withdraw each class, for as long as that stands. */
  readonly declared = new Map<readonly Recipe[], () => void>();
  /** Whether it has taken the place of earlier runs that were not yet undone. */
  hasReplacedEarlier = false;

  constructor(
    readonly id: string,
    /** Where its providers come among all others: where those of its first run did. */
    readonly place: number,
    /** The run before it, if that is not yet undone. */
    public earlier?: Run,
  ) {}

  /** Undoes the earlier runs that are not yet undone. */
  undoEarlierRuns(): void {
    for (let run = this.earlier; run; run = run.earlier) run.undo();
    this.earlier = undefined;
    this.hasReplacedEarlier = true;
  }

  /** Withdraws the classes of earlier runs that cannot stand beside these providers. */
  withdrawClashes(recipes: readonly Recipe[]): void {
    // A stored generator clashes even for a new key class, through its name in the store.
    const clashes = (old: Recipe): boolean =>
      recipes.some(({ token, multi, hasCopies }) => (!multi && token === old.token) || (hasCopies && old.hasCopies));
    for (let run = this.earlier; run; run = run.earlier) {
      for (const [declared, withdraw] of run.declared) {
        if (!declared.some(clashes)) continue;
        withdraw();
        this.hasReplacedEarlier = true;
      }
    }
  }

  undo(): void {
    this.gets.clear();
    invalidate(this.journal.undo());
  }
}

/** The latest run of each module, and the one whose code is on the call stack. */
export const moduleRuns: {
  readonly latest: Map<string, Run>;
  current: Run | undefined;
  /** Marks the run that last began or resumed as no longer running. */
  leave: (() => void) | undefined;
} = { latest: new Map(), current: undefined, leave: undefined };

/** The run that answers for what is done now. What a constructor does belongs to its instance, whoever asked for that. */
export function responsibleRun(): Run | undefined {
  return currentNesting() === 0 ? moduleRuns.current : undefined;
}
