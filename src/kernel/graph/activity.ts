import type { BaseScope, Entry } from "./entry";

/**
 * The work that is on the call stack right now, in any registry. Between tasks, the lists are empty and the depth 0.
 */
export const activity: {
  /** The builds on the call stack, outermost first. */
  readonly builds: Entry[];
  /**
   * How many builds led to the running code without being in `builds`: they left the call stack at an `await`, or they
   * are part of a compiled tree. Without this count, an endless chain of async builds would never reach the depth
   * limit.
   */
  hiddenDepth: number;
  /** The scopes whose disposers are on the call stack. */
  readonly disposers: BaseScope[];
} = { builds: [], hiddenDepth: 0, disposers: [] };

/** How many builds lead to the code that is running. */
export function currentDepth(): number {
  return activity.builds.length + activity.hiddenDepth;
}
