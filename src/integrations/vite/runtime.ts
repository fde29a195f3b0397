// The half of `typeslot/vite` that runs beside the application, in development only. The plugin makes each module call
// `begin`. What the module then does to any registry is noted, and taken back when it is run again.

import { sequence } from "../../declare/recipe";
import { soon } from "../../values/promises";
import { watchRegistries } from "./recording";
import { moduleRuns, Run } from "./run";
import { followUpdates, noteChange, type Hot } from "./update";

/** What the plugin's code calls, in one run of a module. It is no public API. */
export interface ModuleRun {
  /** The module's own code is running from here on. */
  enter(): void;
  /** It has ended, or is about to wait. */
  leave(): void;
  /** `await x` becomes `back(await away(x))`, so that what other code does meanwhile is not taken for the module's. */
  away(awaited: unknown): Promise<() => unknown>;
  back(outcome: () => unknown): unknown;
}

// Far below the distance between two places of a first run.
const STEP_OF_A_RERUN = 2 ** -20;

watchRegistries();

/** Starts a run of a module, and takes back its last. `isKeptInPlace` says that only the plugin made it accept edits. */
export function begin(id: string, hot?: Hot, isKeptInPlace = false): ModuleRun {
  const last = moduleRuns.latest.get(id);
  const run = new Run(id, last?.place ?? sequence.last);
  const takeBack = (ended: Run): void => {
    noteChange(isKeptInPlace);
    ended.takeBack();
  };
  if (hot) followUpdates(hot);
  hot?.prune(() => takeBack(run));
  if (last) takeBack(last);
  moduleRuns.latest.set(id, run);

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
    if (last) resumeAt = sequence.last;
    if (last) Object.assign(sequence, { last: place, step: STEP_OF_A_RERUN });
    // A module that throws never says that it has ended.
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
    back: (outcome) => (enter(), outcome()),
  };
}
