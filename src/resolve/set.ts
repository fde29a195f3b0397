import { lookUpInner } from "../bindings/lookup";
import { remote } from "../bindings/remote";
import type { Binding, Scope } from "../bindings/scope";
import { claim, install } from "../build/build";
import { disposed, explain } from "../build/faults";
import { classOfKey, type Key } from "../declare/dependency";
import { fits, mismatch } from "../declare/invariant";
import { badArgument } from "../errors";
import { now } from "../lifetime/clock";
import { handOver, holdUntilResumed, newTicket } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import { invalidate } from "../lifetime/invalidation";
import { hold } from "../lifetime/links";
import { isObserved } from "../lifetime/report";
import { isUnfinished } from "../lifetime/states";
import { nameOf, print } from "../values/print";
import { isPromise } from "../values/promises";
import { cacheFor } from "./requests";

/** Puts a value in a key's slot, as if its generator had built it. */
export function setValue(scope: Scope, key: Key, value: unknown): void {
  const keyClass = classOfKey(key);
  // The value is the generator's, so it still passes through any wrapper.
  const binding = lookUpInner(scope, keyClass) as Binding;
  const cache = cacheFor(keyClass, scope, binding);
  if (!cache) throw badArgument(`${nameOf(keyClass)} is transient, so it has no cache to set a value in.`);
  const entry = cache.entryFor(cache.read(key));
  const { type } = binding.recipe;
  if (isPromise(value)) throw badArgument("set() takes the value itself: await the promise first.");
  if (!fits(type, value)) throw mismatch(type, value, [print(key)]);
  const ticket = newTicket(entry.owner, true);
  let isAwaited: boolean;
  hold(ticket, entry);
  entry.value = value;
  claim(entry, binding, true);
  try {
    cache.eviction?.measure(entry);
    if (scope.phase !== "open" || binding.retired) throw disposed();
    const old = cache.entries(entry.key);
    isAwaited = old.some(isUnfinished);
    if (isObserved(entry)) entry.extras = { startedAt: now() };
    scope.family.runningTree?.interrupt();
    remote?.setting(entry, binding, old);
    invalidate(old, () => {
      cache.add(entry);
      install(entry, binding);
    });
  } catch (thrown) {
    discard(entry);
    discard(ticket);
    throw explain(thrown, print(key), entry);
  }
  // The callers of the old build start again in a microtask, and must find this value even if it cannot be kept.
  if (isAwaited) holdUntilResumed(ticket, handOver);
  else handOver(ticket);
}
