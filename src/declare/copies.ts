// Two installed copies of the package share nothing but this record, which lets errors name that as the cause.

interface Copies {
  count: number;
  /** The classes that any copy has decorated. */
  readonly decorated: WeakSet<object>;
}

const globals = globalThis as Record<symbol, Copies | undefined>;

/** What all loaded copies of the package know of each other. */
export const copies: Copies = (globals[Symbol.for("typeslot.copies")] ??= { count: 0, decorated: new WeakSet() });
copies.count++;

/** A sentence for errors that a second copy can cause, or "" if there is only one. */
export function copiesHint(): string {
  return copies.count > 1
    ? ` ${copies.count} copies of typeslot are loaded, and each knows only its own classes, tokens and keys: ` +
        'find them with "npm ls typeslot", and keep one.'
    : "";
}
