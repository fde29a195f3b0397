// The seam for an integration that keeps a current scope beside the call stack. A value is shared by all who ask
// for it, so its build must see its owner's scope there, and not that of the caller who happened to come first.

import type { Entry } from "../graph/entry";

/** Decides what is current during a build. Without an entry, the build is a hot tree's. */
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
