// Carries a registry's invalidations, sets and overrides over to its store.
import { defaultsFor, keyFunctionRecipe } from "../../declare/defaults";
import { isKeyClass, Key } from "../../declare/dependency";
import type { Recipe } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import { badArgument, hasCode } from "../../errors";
import type { ChangeHooks } from "../../kernel/bindings/change-hooks";
import { lookUpInner, slotOf } from "../../kernel/bindings/lookup";
import { scopeOf, type Root, type Scope } from "../../kernel/bindings/scope";
import { KeyedEntry } from "../../kernel/caches/cache";
import { deliverToCaller, serveLater } from "../../kernel/construct/async-calls";
import { dependentsOf, hold, isWithin } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { report } from "../../kernel/graph/report";
import { isUnderWay } from "../../kernel/graph/states";
import { waitUntil } from "../../kernel/graph/wait-until";
import { bindingsInSight } from "../../kernel/resolve/changes";
import { get } from "../../kernel/resolve/requests";
import { resolve } from "../../kernel/resolve/resolver";
import { isReference } from "../../values/identity";
import { nameOf } from "../../values/print";
import { NativePromise } from "../../values/promises";
import { keyIdOf, storedClasses, type StoredClass } from "./options";
import { checkName, knownRegistryState, registryStateOf } from "./registry-state";
import type { Session } from "./session";
import { sessionOf, Store } from "./store";
import { loadsByCache, storedUnder, StoredValue, storedValueOf } from "./stored-value";

function defaultGenerators(keyClass: TypeId): readonly Recipe[] {
  const decorated = defaultsFor(keyClass);
  const own = keyFunctionRecipe(keyClass);
  return decorated.length === 0 && own ? [own] : decorated;
}

/** The stored class behind a key class, also one that an override hides. */
function storedClassIn(scope: Scope, keyClass: TypeId): [StoredClass, Scope] | undefined {
  const bindings = bindingsInSight(scope, keyClass);
  const hasOwn = bindings.some(({ role }) => role !== "temporary");
  const candidates = bindings.map(({ recipe, scope }) => [recipe, scope] as const);
  for (const recipe of hasOwn ? [] : defaultGenerators(keyClass)) candidates.push([recipe, scope.root.scope]);
  for (const [recipe, owner] of candidates) {
    const type = storedClasses.get(recipe);
    if (type) return [type, owner];
  }
  return undefined;
}

/**
 * Changes a record of the scope's store: now if that is built, and otherwise before any value is loaded from it.
 * What rests on the record is added to `stale`, or dropped if it is too late for that.
 */
function change(scope: Scope, id: string, stale: Entry[], send: (session: Session) => unknown): Promise<unknown> {
  const work = (store: unknown, drop: (entries: Entry[]) => void): unknown => {
    const session = sessionOf(store as Store);
    session.join(scope.root);
    drop(session.noteInvalidation(id));
    return send(session);
  };
  let store: unknown;
  try {
    store = get(Store, scope);
  } catch (error) {
    if (!hasCode(error, "ASYNC")) throw error;
    const { delayed } = registryStateOf(scope.root);
    const building = serveLater(resolve, { request: Store, scope, isInternal: true, deliver: deliverToCaller });
    const done = building.then((built) => work(built, invalidate));
    delayed.add(done);
    return done.finally(() => delayed.delete(done));
  }
  return NativePromise.resolve(work(store, (entries) => entries.forEach((entry) => stale.push(entry))));
}

/** The stored values that were built from these unstored entries. Those built from them in turn have their stamps. */
function storedAbove(entries: readonly Entry[]): StoredValue[] {
  const found: StoredValue[] = [];
  const seen = new Set(entries.filter((entry) => entry instanceof KeyedEntry && !storedValueOf(entry)));
  for (const entry of seen) {
    const stored = storedValueOf(entry);
    if (stored) found.push(stored);
    else for (const dependent of dependentsOf(entry)) seen.add(dependent);
  }
  return found;
}

/** The ids of all the records that a stored value would have stamps for, if it were built from this unstored entry. */
function sourceIdsOf(entry: Entry): Set<string> {
  return new Set(storedUnder(entry).flatMap(({ keyId, stamps }) => stamps?.map(([id]) => id) ?? keyId));
}

/** Invalidates a stored value's key everywhere. What rests on it here is added to `stale`. */
function revoke({ session, keyId }: StoredValue, stale: Entry[]): Promise<unknown> {
  for (const entry of session.noteInvalidation(keyId)) stale.push(entry);
  return session.connection.send(keyId);
}

/** Reports a failure that nobody may be awaiting. `STORE_FAILED` is left out, since the outage has been reported. */
function unawaited(root: Root, sent: Promise<unknown>): Promise<unknown> {
  const ended = sent.catch((error: unknown) => hasCode(error, "STORE_FAILED") || report(root, error));
  waitUntil(root, ended);
  return sent;
}

/** What the store does at each invalidation, `set`, refresh and override. */
export const storeHooks: ChangeHooks = {
  addingGenerator(scope, recipe) {
    const name = storedClasses.get(recipe)?.options.name;
    if (name === undefined) return;

    checkName(scope, recipe.token, name);
  },

  statsOf: (recipe, cache) => (storedClasses.has(recipe) ? { loads: loadsByCache.get(cache) ?? 0 } : {}),

  temporaryChanged(scope) {
    const registryState = knownRegistryState(scope.root);
    if (!registryState || (scope.parent && !scope.caches && !scope.lastChild)) return [];
    const isOverridden = registryState.isOverridden(scope);
    // Nobody knows what a loaded value was built from, and one that was built meanwhile has no stamps.
    const entries = [...(isOverridden ? registryState.loaded : registryState.bypassed)];
    return entries.filter((entry) => isWithin(entry.owner, scope));
  },

  invalidating(scope, targets, stale, hasPredicate) {
    const keys = [...targets].filter((target) => isKeyClass(slotOf(target)));
    const ids = keys.flatMap((target) => {
      const [type, owner] = storedClassIn(scope, slotOf(target)) ?? [];
      if (!type || !owner) return [];
      if (hasPredicate) {
        throw badArgument(
          `${nameOf(target)} is stored, and a predicate cannot reach other processes. Have its generator get a tag, a key that is stored with value: false, and invalidate that.`,
        );
      }
      return { owner, id: target instanceof Key ? keyIdOf(type, target) : type.classId };
    });
    const dependents = keys.length > 0 ? storedAbove(stale) : [];
    const sent = [
      ...ids.map(({ owner, id }) => change(owner, id, stale, ({ connection }) => connection.send(id))),
      ...dependents.map((dependent) => revoke(dependent, stale)),
    ];
    return unawaited(scope.root, NativePromise.all(sent));
  },

  renewing(old, rebuilt, stale) {
    const gained = sourceIdsOf(rebuilt);
    if (gained.size > 0) for (const id of sourceIdsOf(old)) gained.delete(id);
    if (gained.size === 0) return;
    // Their records lack the new stamps, so they would outlive an invalidation that drops `old`.
    void unawaited(scopeOf(old).root, NativePromise.all(storedAbove([old]).map((each) => revoke(each, stale))));
  },

  setting(entry, { recipe, scope }, stale) {
    const type = storedClasses.get(recipe);
    if (!type) return void this.invalidating(scope, [entry.key], stale, false);
    const same = stale.find(({ value }) => isReference(value) && value === entry.value);
    const refreshed = storedValueOf(entry);
    if (refreshed) {
      const replacing = refreshed.replace(same);
      for (const other of refreshed.session.noteInvalidation(refreshed.keyId)) if (other !== entry) stale.push(other);
      return replacing;
    }
    checkName(scope, recipe.token, type.options.name);
    const keyId = keyIdOf(type, entry.key);
    const given = change(scope, keyId, stale, (session) => {
      // While the `Store` was being built, the value may have been evicted, or invalidated through a dependency.
      if (!isUnderWay(entry) && entry.state !== "ready") return session.connection.send(keyId);
      const store = lookUpInner(scope, Store)?.entry;
      if (store) hold(entry, store);
      return new StoredValue(session, type, recipe, entry, keyId).give(same);
    });
    return void unawaited(scope.root, given);
  },
};
