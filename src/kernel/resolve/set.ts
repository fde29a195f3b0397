import { classOfKey, type Key } from "../../declare/dependency";
import { fits, mismatch } from "../../declare/invariant";
import { badArgument, disposed } from "../../errors";
import { nameOf, print } from "../../values/print";
import { isPromise } from "../../values/promises";
import { changeHooks } from "../bindings/change-hooks";
import { lookUpInner } from "../bindings/lookup";
import type { Binding, Scope } from "../bindings/scope";
import { explain } from "../construct/errors";
import { claim, install } from "../construct/steps";
import { now } from "../graph/clock";
import { handOver, holdUntilResumed, newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import { invalidate } from "../graph/invalidation";
import { isObserved } from "../graph/report";
import { isUnfinished } from "../graph/states";
import { cacheFor } from "./requests";

/** Puts a value in a key's slot, as if its generator had built it. */
export function setValue(scope: Scope, key: Key, value: unknown): void {
  const keyClass = classOfKey(key);
  // The value is the generator's, so it goes in that one's cache whatever bindings stand in front.
  const binding = lookUpInner(scope, keyClass) as Binding;
  const cache = cacheFor(keyClass, scope, binding);
  if (!cache) throw badArgument(`${nameOf(keyClass)} is transient, so it has no cache to set a value in.`);
  const entry = cache.entryFor(cache.read(key));
  const { type } = binding.recipe;
  if (isPromise(value)) throw badArgument("set() takes the value itself: await the promise first.");
  if (!fits(type, value)) throw mismatch(type, value, [print(key)]);
  const caller = newCaller(entry.owner, true);
  let isAwaited: boolean;
  hold(caller, entry);
  entry.value = value;
  claim(entry, binding, true);
  try {
    cache.eviction?.measure(entry);
    if (scope.phase !== "open" || binding.retired) throw disposed();
    const old = cache.entries(entry.key);
    isAwaited = old.some(isUnfinished);
    if (isObserved(entry)) entry.extras = { startedAt: now() };
    scope.root.runningTree?.interrupt();
    changeHooks?.setting(entry, binding, old);
    invalidate(old, () => {
      cache.add(entry);
      install(entry, binding);
    });
  } catch (thrown) {
    discard(entry);
    discard(caller);
    throw explain(thrown, print(key), entry);
  }
  // The callers of the old build start again in a microtask, and must find this value even if it cannot be kept.
  if (isAwaited) holdUntilResumed(caller, handOver);
  else handOver(caller);
}
