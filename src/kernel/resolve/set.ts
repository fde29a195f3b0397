import { classOfKey, type Dependency, type Key } from "../../declare/dependency";
import { fits, mismatch } from "../../declare/invariant";
import { badArgument, disposed } from "../../errors";
import { isReference } from "../../values/identity";
import { nameOf, print } from "../../values/print";
import { isPromise } from "../../values/promises";
import { changeHooks } from "../bindings/change-hooks";
import { scopeOf, type Binding, type OuterBinding, type Scope } from "../bindings/scope";
import type { Cache, KeyedEntry } from "../caches/cache";
import { carryOver } from "../caches/carry-over";
import { thrownToCaller } from "../construct/causes";
import { checkIndependent } from "../construct/cycles";
import { blameSingleton, explain } from "../construct/errors";
import { claim, install } from "../construct/steps";
import { refusePending } from "../construct/waiting";
import { now } from "../graph/clock";
import { handOver, holdUntilResumed, newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import { replacementOf, type Entry } from "../graph/entry";
import { invalidateFor } from "../graph/invalidation";
import { isObserved } from "../graph/report";
import { isUnfinished, isValid } from "../graph/states";
import { cacheView } from "./cache-views";
import { resolve } from "./resolver";

/** The new entry of a `set`, and where it is to go. `scope` is the one that was called. */
interface Target {
  readonly entry: KeyedEntry;
  readonly binding: Binding;
  readonly cache: Cache;
  readonly outer: OuterBinding | undefined;
  readonly scope: Scope;
}

/** Puts a value in a key's slot, as if its generator had built it from `deps`. */
export function setValue(scope: Scope, key: Key, given: unknown, deps: readonly Dependency[] | undefined): void {
  const { binding, cache, outer } = cacheView(classOfKey(key), scope);
  if (!cache) throw badArgument(`${nameOf(classOfKey(key))} is transient, so it has no cache to set a value in.`);
  const entry = cache.entryFor(cache.read(key));
  const { type } = binding.recipe;
  if (isPromise(given)) throw badArgument("set() takes the value itself: await the promise first.");
  if (!fits(type, given)) throw mismatch(type, given, [print(key)]);
  const target = { entry, binding, cache, outer, scope };
  if (!deps) return put(target, given);

  // Building a dependency could evict the key's present value, which may be the very object that is given.
  const keeper = newCaller(entry.owner, true);
  for (const old of cache.entries(entry.key)) if (isValid(old)) hold(keeper, old);
  try {
    getDependencies(target, deps);
    put(target, given);
  } finally {
    handOver(keeper);
  }
}

/** Gives the entry its value, and has it take the place of the key's other entries. */
function put({ entry, binding, cache, outer, scope }: Target, given: unknown): void {
  const same = outer && cache.entries(entry.key).find((old) => isOuterValueOf(old, outer, given));
  const caller = newCaller(entry.owner, true);
  let isAwaited: boolean;
  hold(caller, entry);
  entry.value = same ? same.value : given;
  claim(entry, binding, true);
  try {
    cache.eviction?.measure(entry);
    if (scope.phase !== "open" || binding.retired) throw disposed();
    const old = cache.entries(entry.key);
    isAwaited = old.some((each) => isUnfinished(replacementOf(each) ?? outer?.entryFor(each) ?? each));
    if (isObserved(entry)) entry.extras = { startedAt: now() };
    scope.root.runningTree?.interrupt();
    const stale = [...old];
    void changeHooks?.setting(entry, binding, stale);
    for (const each of old) {
      if (isReference(each.value) && each.value === entry.value && !isUnfinished(each)) carryOver(each, entry);
    }
    const shown = same && outer.entryFor(same);
    if (shown?.state === "ready") outer?.takeOver(shown, entry, caller);
    invalidateFor([entry.key], stale, () => {
      // One of its dependencies may have been invalidated during this call. The value then goes at once.
      if (entry.state !== "unwanted") cache.add(entry);
      install(entry, binding);
    });
  } catch (thrown) {
    discard(entry);
    discard(caller);
    throw explain(thrown, print(entry.key), entry);
  }
  if (entry.state === "ready") outer?.buildFor(entry, scope);
  // The callers that waited for the old build start again in a microtask. The caller entry stays until then, or a cache
  // with no room would evict this value before they find it.
  if (isAwaited) holdUntilResumed(caller, handOver);
  else handOver(caller);
}

/** Makes the entry depend on these. It has no value yet, so a failure leaves the caller's value alone. */
function getDependencies({ entry, binding, cache, scope: asker }: Target, deps: readonly Dependency[]): void {
  const scope = scopeOf(entry);
  let dependency: Dependency = entry.key;
  try {
    for (dependency of deps) {
      refusePending(
        resolve(dependency, scope, entry),
        entry,
        "Take a lease on it with await leaseAsync(...) before set()",
      );
    }
    checkIndependent(entry, cache.entries(entry.key));
  } catch (error) {
    discard(entry);
    const explained = blameSingleton(explain(error, print(entry.key), entry), binding.recipe, scope, asker);
    throw thrownToCaller(explained, dependency, scope);
  }
}

/**
 * Whether the value is the outer value in front of this entry, as `peek` gives it. If that is passed to `set`, the
 * new entry takes over both values. Otherwise it would get a second outer value around it, while the inner value that
 * it was made from is disposed.
 */
function isOuterValueOf(entry: Entry, outer: OuterBinding, value: unknown): boolean {
  return isReference(value) && value !== entry.value && value === outer.entryFor(entry)?.value;
}
