// The one record of what can be taken back. A plugin has a journal, and so has each run of a module under hot reload.

import type { Root } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";

/** Takes one thing back, and gives the entries that must be invalidated for it. */
export type Undo = () => Entry[];

/** Several journals may list one step. The first to undo it empties it, so that the others keep nothing in memory. */
interface Step {
  undo: Undo | undefined;
}

/** A journal that is taking notes, of what is added to one root and its scopes. */
interface Recording {
  readonly journal: Journal;
  readonly root: Root;
}

const recordings: Recording[] = [];

/** Whether any journal is taking notes. */
export function isRecording(): boolean {
  return recordings.length > 0;
}

/** Notes how to take back an addition, in each journal that is recording this root. */
export function record(root: Root, undo: Undo): void {
  const step = { undo };
  for (const recording of recordings) {
    if (recording.root === root) recording.journal.steps.push(step);
  }
}

/** A list of steps that can be undone. */
export class Journal {
  readonly steps: Step[] = [];

  /** Calls `work`, and notes the providers and wrappers that it adds to the root and its scopes. */
  recordDuring<Result>(root: Root, work: () => Result): Result {
    recordings.push({ journal: this, root });
    try {
      return work();
    } finally {
      recordings.pop();
    }
  }

  /** Notes a step that invalidates for itself whatever it must. */
  add(undo: () => unknown): void {
    this.steps.push({
      undo() {
        undo();
        return [];
      },
    });
  }

  /** Undoes every step, the latest first, and gives the entries that must be invalidated. */
  undo(): Entry[] {
    const steps = this.steps.splice(0).reverse();
    return steps.flatMap((step) => {
      const { undo } = step;
      step.undo = undefined;
      return undo?.() ?? [];
    });
  }
}
