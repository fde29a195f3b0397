// Two installed copies of the package share nothing but this record. It lets errors name that as the cause.

interface Copies {
  count: number;
  /** The classes that any copy has decorated. */
  readonly decorated: WeakSet<object>;
  /** The tokens of `token.for`, which every copy accepts. A record that an older copy made lacks this. */
  tokens?: Map<string, object>;
}

const globals = globalThis as Record<symbol, Copies | undefined>;
const COPIES = Symbol.for("typeslot.copies");

/** What all loaded copies of the package know of each other. */
export const copies: Copies = globals[COPIES] ?? { count: 0, decorated: new WeakSet() };
globals[COPIES] = copies;
copies.count++;

/** A sentence for errors that a second copy can cause, or "" if there is only one. */
export function copiesHint(): string {
  return copies.count > 1
    ? ` ${copies.count} copies of typeslot are loaded, and each knows only its own classes, tokens and keys: ` +
        'if "npm ls typeslot" shows several, keep one. If not, a test runner (as by jest.resetModules), a bundler ' +
        "or a reload has run the one copy again: have it load typeslot and your classes together, once."
    : "";
}
