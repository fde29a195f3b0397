// The half of `typeslot/vite` that runs beside the application, in development only. The plugin makes each module call
// `begin`. What the module then does to any registry is recorded, and undone before the module is run again.

import { nextInSequence, sequence } from "../../declare/recipe";
import { soon } from "../../values/promises";
import { watchRegistries } from "./recording";
import { moduleRuns, Run } from "./run";
import { followUpdates, noteChange, type Hot } from "./update";

/** What the plugin's code calls, in one run of a module. It is no public API. */
export interface ModuleRun {
  /** The module's own code is running from here on. */
  enter(): void;
  /** The module's own code has ended, or is about to wait at a top-level `await`. */
  leave(): void;
  /** `await x` becomes `back(await away(x))`, so that what other code does meanwhile is not taken for the module's. */
  away(awaited: unknown): Promise<() => unknown>;
  /** Resumes the module's run, and gives the awaited value or throws its error. */
  back(outcome: () => unknown): unknown;
}

// Providers are ordered by a sequence number, which goes up by 1 in a module's first run. A later run numbers its
// providers from where the first began, in steps so small that they all come before those of the next module. So an
// edit does not change the order of `all()` lists or of wrappers.
const STEP_OF_A_RERUN = 2 ** -20;

watchRegistries();

/**
 * Starts a run of a module, and undoes its previous run. `isKeptInPlace` says that the module accepts hot updates only
 * because the plugin made it do so.
 */
export function begin(id: string, hot?: Hot, isKeptInPlace = false): ModuleRun {
  const last = moduleRuns.latest.get(id);
  // A module that provides nothing yet still takes a number, or it would share its place with the next.
  const run = new Run(id, last?.place ?? nextInSequence());
  const undo = (ended: Run): void => {
    noteChange(isKeptInPlace);
    ended.undo();
  };
  if (hot) followUpdates(hot);
  hot?.prune(() => undo(run));
  if (last) undo(last);
  return start(run, last !== undefined);
}

/**
 * Starts a run of a module under Vitest. After `vi.resetModules()`, a test may go on using what an earlier run made. So
 * that is undone only if this run clashes with it.
 */
export function beginInTest(id: string): ModuleRun {
  return start(new Run(id, sequence.last, moduleRuns.latest.get(id)), false);
}

function start(run: Run, takesEarlierPlace: boolean): ModuleRun {
  moduleRuns.latest.set(run.id, run);
  let place = run.place;
  let resumeAt: number | undefined;
  const leave = (): void => {
    if (moduleRuns.current === run) moduleRuns.current = undefined;
    if (resumeAt === undefined) return;
    place = sequence.last;
    Object.assign(sequence, { last: resumeAt, step: 1 });
    resumeAt = undefined;
  };
  const enter = (): void => {
    moduleRuns.leave?.();
    Object.assign(moduleRuns, { current: run, leave });
    if (takesEarlierPlace) {
      resumeAt = sequence.last;
      Object.assign(sequence, { last: place, step: STEP_OF_A_RERUN });
    }
    // A module that throws never reaches its call of `leave`, so a microtask makes that call too.
    soon(leave);
  };
  enter();
  return {
    enter,
    leave,
    away(awaited) {
      leave();
      return Promise.resolve(awaited).then(
        (value) => () => value,
        (error: unknown) => () => {
          throw error;
        },
      );
    },
    back(outcome) {
      enter();
      return outcome();
    },
  };
}
