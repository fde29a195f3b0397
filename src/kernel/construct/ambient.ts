// The seam for an integration that tracks a current scope, as with `AsyncLocalStorage`. A value is shared by all who
// ask for it, so during its build the current scope must be its owner, and not that of the caller who came first.

import type { Entry } from "../graph/entry";

/** Decides which scope is current during a build. `runFor` gets no entry for a compiled tree, which makes none. */
export interface Ambient {
  /** Whether what is current now is already right for the entry's build. */
  suits(entry: Entry): boolean;
  /** Calls `step` with the right scope current. That lasts through its awaits. */
  runFor<Args extends unknown[], Result>(
    entry: Entry | undefined,
    step: (...args: Args) => Result,
    ...args: Args
  ): Result;
}

/** Set once such an integration is loaded. */
export let ambient: Ambient | undefined;

/** Makes every later build consult this. */
export function installAmbient(installed: Ambient): void {
  ambient = installed;
}
