// The seam for an integration that keeps copies of values outside the process, and so must hear of every change.

import type { Key } from "../../declare/dependency";
import type { CacheStats } from "../../declare/handles";
import type { Recipe } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import type { Cache, KeyedEntry } from "../caches/cache";
import type { Entry } from "../graph/entry";
import type { Binding, Scope } from "./scope";

/** What the registry tells such an integration. */
export interface ChangeHooks {
  /** A generator is about to be added. This may throw, to refuse it. */
  addingGenerator(scope: Scope, recipe: Recipe): void;
  /** A temporary provider has come or gone. Gives the entries that must be invalidated for it. */
  temporaryChanged(scope: Scope): Entry[];
  /**
   * These keys and key classes are about to be invalidated, and with them the entries in `stale`, to which this may
   * add.
   */
  invalidating(scope: Scope, targets: Iterable<TypeId | Key>, stale: Entry[], hasPredicate: boolean): Promise<unknown>;
  /**
   * As `invalidating`, for a value that `set` or a requested refresh is about to put in. For a refresh it may give a
   * promise, which never rejects: of whether the copies have been replaced, or else the refresh must start again.
   */
  setting(entry: KeyedEntry, binding: Binding, stale: Entry[]): Promise<boolean> | undefined;
  /**
   * A refresh has found `old` unchanged, and that is about to gain the dependencies of `rebuilt`. The copies of its
   * dependents that cannot follow those are invalidated, and their entries added to `stale`.
   */
  renewing(old: Entry, rebuilt: Entry, stale: Entry[]): void;
  /** The counters that it adds to `stats` of a generator's cache. */
  statsOf(recipe: Recipe, cache: Cache): Partial<CacheStats>;
}

/** The installed hooks, if any. */
export let changeHooks: ChangeHooks | undefined;

/** Makes every registry report its changes to these hooks. */
export function installChangeHooks(hooks: ChangeHooks): void {
  changeHooks = hooks;
}
