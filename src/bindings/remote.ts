// The one seam for values that are kept outside the process. `typeslot/store` fills it.
import type { KeyedEntry } from "../cache/cache";
import type { Key } from "../declare/dependency";
import type { Recipe } from "../declare/recipe";
import type { TypeId } from "../declare/token";
import type { Entry } from "../lifetime/entry";
import type { Binding, Scope } from "./scope";

/** What the registry tells the store of. */
export interface Remote {
  /** A provider is about to be added. This may throw, to refuse it. */
  binding(scope: Scope, recipe: Recipe): void;
  /** An override has come or gone. Gives the entries that must go for it. */
  overridden(scope: Scope): Entry[];
  /** These keys and key classes are about to be invalidated, and with them `stale`, to which this may add. */
  invalidating(scope: Scope, targets: Iterable<TypeId | Key>, stale: Entry[], hasPredicate: boolean): Promise<unknown>;
  /** As `invalidating`, for a value that `set` is about to put in. */
  setting(entry: KeyedEntry, binding: Binding, stale: Entry[]): void;
}

/** The installed seam, if any key class is stored. */
export let remote: Remote | undefined;

/** Called when the first key class is stored. */
export function installRemote(installed: Remote): void {
  remote = installed;
}
