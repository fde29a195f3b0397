import { classOfKey, type Key } from "../../declare/dependency";
import { fits, mismatch } from "../../declare/invariant";
import { badArgument, disposed } from "../../errors";
import { isReference } from "../../values/identity";
import { nameOf, print } from "../../values/print";
import { isPromise } from "../../values/promises";
import { changeHooks } from "../bindings/change-hooks";
import type { OuterBinding, Scope } from "../bindings/scope";
import { carryOver } from "../caches/carry-over";
import { explain } from "../construct/errors";
import { claim, install } from "../construct/steps";
import { now } from "../graph/clock";
import { handOver, holdUntilResumed, newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import type { Entry } from "../graph/entry";
import { invalidate } from "../graph/invalidation";
import { isObserved } from "../graph/report";
import { isUnfinished } from "../graph/states";
import { cacheView } from "./cache-views";

/** Puts a value in a key's slot, as if its generator had built it. */
export function setValue(scope: Scope, key: Key, given: unknown): void {
  const { binding, cache, outer } = cacheView(classOfKey(key), scope);
  if (!cache) throw badArgument(`${nameOf(classOfKey(key))} is transient, so it has no cache to set a value in.`);
  const entry = cache.entryFor(cache.read(key));
  const { type } = binding.recipe;
  if (isPromise(given)) throw badArgument("set() takes the value itself: await the promise first.");
  if (!fits(type, given)) throw mismatch(type, given, [print(key)]);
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
    isAwaited = old.some((each) => isUnfinished(outer?.entryFor(each) ?? each));
    if (isObserved(entry)) entry.extras = { startedAt: now() };
    scope.root.runningTree?.interrupt();
    const stale = [...old];
    changeHooks?.setting(entry, binding, stale);
    for (const each of old) {
      if (isReference(each.value) && each.value === entry.value && !isUnfinished(each)) carryOver(each, entry);
    }
    const shown = same && outer.entryFor(same);
    if (shown?.state === "ready") outer?.takeOver(shown, entry, caller);
    invalidate(stale, () => {
      cache.add(entry);
      install(entry, binding);
    });
  } catch (thrown) {
    discard(entry);
    discard(caller);
    throw explain(thrown, print(key), entry);
  }
  if (entry.state === "ready") outer?.buildFor(entry, scope);
  // The callers that waited for the old build start again in a microtask. The caller entry stays until then, or a cache
  // with no room would evict this value before they find it.
  if (isAwaited) holdUntilResumed(caller, handOver);
  else handOver(caller);
}

/**
 * Whether the value is the outer value in front of this entry, as `peek` gives it. If that is passed to `set`, the
 * new entry takes over both values. Otherwise it would get a second outer value around it, while the inner value that
 * it was made from is disposed.
 */
function isOuterValueOf(entry: Entry, outer: OuterBinding, value: unknown): boolean {
  return isReference(value) && value !== entry.value && value === outer.entryFor(entry)?.value;
}
