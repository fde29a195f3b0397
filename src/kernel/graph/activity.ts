import type { BaseScope, Entry } from "./entry";

/** What is under way right now, in any registry. Everything here is at rest when the call stack is empty. */
export const activity: {
  /** The builds on the call stack, outermost first. */
  readonly builds: Entry[];
  /** How many more builds lead here that are not in `builds`: before an `await`, or in compiled code. */
  hiddenDepth: number;
  /** The owners whose disposers are on the call stack. */
  readonly disposers: BaseScope[];
} = { builds: [], hiddenDepth: 0, disposers: [] };

/** How many builds lead to the code that is running. */
export function currentDepth(): number {
  return activity.builds.length + activity.hiddenDepth;
}
