// The one record of what can be taken back. A plugin has a journal, and so has each run of a module under hot reload.

import { announceTogether } from "../../kernel/bindings/registration";
import type { Root } from "../../kernel/bindings/scope";
import { activity, currentDepth } from "../../kernel/graph/activity";
import type { Entry } from "../../kernel/graph/entry";

/** Takes one thing back, and gives the entries that must be invalidated for it. */
export type Undo = () => Entry[];

/** A journal that is taking notes, of what is added to one root and its scopes. */
interface Recording {
  readonly steps: Undo[];
  readonly root: Root;
  /** How many builds and disposers were running when it began. */
  readonly nesting: number;
}

const recordings: Recording[] = [];

/**
 * How many builds and disposers are running. A journal ignores what is added at a deeper nesting than its own: if a
 * plugin's get runs a constructor that registers something, unloading the plugin must not take that back.
 */
export function currentNesting(): number {
  return currentDepth() + activity.disposers.length;
}

/** Whether any journal is taking notes. */
export function isRecording(): boolean {
  return recordings.length > 0;
}

/**
 * Notes how to take back an addition, in each journal that is recording this root at this nesting. Returns the step,
 * which acts only once.
 */
export function record(root: Root, undo: Undo | undefined): Undo {
  // Several journals may list the step. Once run, it drops `undo`, so that they do not keep the addition in memory.
  const step: Undo = () => {
    const once = undo;
    undo = undefined;
    return once?.() ?? [];
  };
  for (const recording of recordings) {
    if (recording.root === root && recording.nesting === currentNesting()) recording.steps.push(step);
  }
  return step;
}

/** A list of steps that can be undone. */
export class Journal {
  private readonly steps: Undo[] = [];

  /** Calls `work`, and notes the providers and wrappers that it adds to the root and its scopes. */
  recordDuring<Result>(root: Root, work: () => Result): Result {
    recordings.push({ steps: this.steps, root, nesting: currentNesting() });
    try {
      return work();
    } finally {
      recordings.pop();
    }
  }

  /** Notes a step that does its own invalidating, and so returns no entries. */
  add(undo: () => unknown): void {
    this.steps.push(() => {
      undo();
      return [];
    });
  }

  /** Undoes every step, the latest first, and gives the entries that must be invalidated. */
  undo(): Entry[] {
    const steps = this.steps.splice(0).reverse();
    return announceTogether(() => steps.flatMap((step) => step()));
  }
}
