// Carries a registry's invalidations, sets and overrides over to its store.
import { lookUpInner, slotOf } from "../bindings/lookup";
import type { Remote } from "../bindings/remote";
import type { Root, Scope } from "../bindings/scope";
import { KeyedEntry } from "../cache/cache";
import { defaultsFor } from "../declare/defaults";
import { isKeyClass, Key, type KeyClass } from "../declare/dependency";
import type { TypeId } from "../declare/token";
import { badArgument, hasCode } from "../errors";
import type { Entry } from "../lifetime/entry";
import { invalidate } from "../lifetime/invalidation";
import { hold, holdersOf, isWithin } from "../lifetime/links";
import { report } from "../lifetime/report";
import { isDisposed } from "../lifetime/states";
import { bindingsInSight } from "../resolve/changes";
import { get, getAsync } from "../resolve/requests";
import { nameOf } from "../values/print";
import { NativePromise } from "../values/promises";
import { keyIdOf, storedClasses, type StoredClass } from "./options";
import type { Session } from "./session";
import { sessionOf, Store } from "./store";
import { StoredValue, storedValueOf } from "./stored-value";
import { checkName, knownTenancy, tenancyOf } from "./tenancy";

/** The stored class behind a key class, also one that an override hides. */
function storedClassIn(scope: Scope, keyClass: TypeId): [StoredClass, Scope] | undefined {
  const bindings = bindingsInSight(scope, keyClass);
  const hasOwn = bindings.some(({ role }) => role !== "override");
  const candidates = bindings.map(({ recipe, scope }) => [recipe, scope] as const);
  if (!hasOwn) for (const recipe of defaultsFor(keyClass)) candidates.push([recipe, scope.family.scope]);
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
    session.join(scope.family);
    drop(session.noteInvalidation(id));
    return send(session);
  };
  let store: unknown;
  try {
    store = get(Store, scope);
  } catch (error) {
    if (!hasCode(error, "ASYNC")) throw error;
    const { delayed } = tenancyOf(scope.family);
    const done = getAsync(Store, scope).then((built) => work(built, invalidate));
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
    else for (const holder of holdersOf(entry)) seen.add(holder);
  }
  return found;
}

/** A caller who does not wait hears of an outage as such. Any other failure has no caller. */
function unawaited(root: Root, sent: Promise<unknown>): Promise<unknown> {
  sent.catch((error: unknown) => hasCode(error, "STORE_FAILED") || report(root, error));
  return sent;
}

/** The registry's seam. */
export const storeRemote: Remote = {
  binding(scope, recipe) {
    const { name } = (storedClasses.get(recipe) as StoredClass).options;
    const { classesByName } = tenancyOf(scope.family);
    checkName(scope, recipe.token, name);
    classesByName.set(name, (classesByName.get(name) ?? new Set()).add(recipe.token as KeyClass));
  },

  overridden(scope) {
    const tenancy = knownTenancy(scope.family);
    if (!tenancy || (scope.parent && !scope.caches && !scope.lastChild)) return [];
    const isOverridden = tenancy.isOverridden(scope);
    // Nobody knows what a loaded value was built from, and one that was built meanwhile has no stamps.
    const entries = [...(isOverridden ? tenancy.loaded : tenancy.bypassed)];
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
      ...dependents.map(({ session, keyId }) => {
        for (const entry of session.noteInvalidation(keyId)) stale.push(entry);
        return session.connection.send(keyId);
      }),
    ];
    return unawaited(scope.family, NativePromise.all(sent));
  },

  setting(entry, { recipe, scope }, stale) {
    const type = storedClasses.get(recipe);
    if (!type) return void this.invalidating(scope, [entry.key], stale, false);
    checkName(scope, recipe.token, type.options.name);
    const keyId = keyIdOf(type, entry.key);
    const given = change(scope, keyId, stale, (session) => {
      const store = lookUpInner(scope, Store)?.entry;
      if (store && !isDisposed(entry)) hold(entry, store);
      new StoredValue(session, type, recipe, entry, keyId).give();
    });
    void unawaited(scope.family, given);
  },
};
