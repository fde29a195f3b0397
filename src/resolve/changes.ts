// The calls that reach back into what is already built: invalidate, override and replace.

import { activeBindings, lookUp, slotOf } from "../bindings/lookup";
import { bind, unbind } from "../bindings/registration";
import type { Binding, Scope } from "../bindings/scope";
import { entriesOf, ownersOf } from "../bindings/storage";
import { claim, install } from "../build/build";
import { disposed, explain } from "../build/faults";
import { KeyedEntry } from "../cache/cache";
import { classOfKey, Key, Modifier } from "../declare/dependency";
import { fits, mismatch } from "../declare/invariant";
import type { Callable, Recipe } from "../declare/recipe";
import type { TypeId } from "../declare/token";
import { badArgument } from "../errors";
import { now } from "../lifetime/clock";
import { handOver, holdUntilResumed, newTicket } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import type { Entry } from "../lifetime/entry";
import { invalidate } from "../lifetime/invalidation";
import { hold, holdersOf } from "../lifetime/links";
import { isObserved } from "../lifetime/report";
import { isUnfinished } from "../lifetime/states";
import { nameOf, print } from "../values/print";
import { isPromise } from "../values/promises";
import { dependentsWithin, type Trace } from "./dependents";
import { cacheFor } from "./requests";

/** What something built from the binding holds: its values, or its mark if it keeps none. */
function tracesOf(binding: Binding, scope: Scope): Trace[] {
  if (!binding.keeps) return binding.mark ? [binding.mark] : [];
  return ownersOf(binding, scope).flatMap(
    (owner) => owner.caches?.get(binding) ?? owner.entries.get(binding) ?? binding.entry ?? [],
  );
}

function withTwin(binding: Binding): Binding[] {
  return binding.twin ? [binding, binding.twin] : [binding];
}

/** The binding, and if it is an override, those that come back when it is restored. */
function withOverridden(binding: Binding): Binding[] {
  if (binding.role !== "override") return withTwin(binding);
  const { scope, recipe } = binding;
  return bindingsInSight(scope, recipe.token).filter((other) => other.scope === scope);
}

/** Drops a value, or all of a key class's, with all that was built from it. An alias leads on to its target. */
export function invalidateValue(scope: Scope, target: TypeId | Key, matches?: Callable): void {
  scope.family.runningTree?.interrupt();
  const stale: Entry[][] = [];
  const targets = new Set([target]);
  for (const current of targets) {
    const key = current instanceof Key ? current : undefined;
    stale.push(dependentsWithin(scope, [scope.family.markOf(slotOf(current))]));
    for (const binding of activeBindings(scope, slotOf(current)).flatMap(withOverridden)) {
      const { kind, deps = [] } = binding.recipe;
      const isOfKey = (entry: Entry): boolean => !key || (entry instanceof KeyedEntry && entry.isTransientOf(key));
      // A given value cannot be built again, so it stays.
      if (kind === "value") stale.push(entriesOf(binding, scope).flatMap(holdersOf));
      else if (binding.keeps) stale.push(entriesOf(binding, scope, key));
      else stale.push(dependentsWithin(scope, tracesOf(binding, scope)).filter(isOfKey));
      if (kind === "alias") for (const next of deps) if (!(next instanceof Modifier)) targets.add(next);
    }
  }
  // The predicate sees every key before any is dropped, so that nothing is lost if it throws.
  const isMatch = (entry: Entry): unknown => !matches || (entry instanceof KeyedEntry && matches(entry.keyToShare()));
  invalidate(stale.flat().filter(isMatch));
}

/** Puts a value in a key's slot, as if its generator had built it. */
export function setValue(scope: Scope, key: Key, value: unknown): void {
  const keyClass = classOfKey(key);
  const cache = cacheFor(keyClass, scope);
  if (!cache) throw badArgument(`${nameOf(keyClass)} is transient, so it has no cache to set a value in.`);
  const binding = lookUp(scope, keyClass) as Binding;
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

/** Every binding of the token that something in the scope may have been built from, also one that is shadowed by now. */
function bindingsInSight(scope: Scope, token: TypeId): Binding[] {
  const { chosen, link } = scope.family;
  const bindings = new Set([...activeBindings(scope, token), chosen.get(token), link?.bindingFor(token, scope, false)]);
  for (let current: Scope | undefined = scope; current; current = current.parent) {
    for (let binding = current.bindings.get(token); binding; binding = binding.beneath) bindings.add(binding);
  }
  return [...bindings].flatMap((binding) => (binding ? withTwin(binding) : []));
}

/** What was built from the token, in or under the scope. */
function builtFrom(scope: Scope, token: TypeId, bindings: readonly Binding[]): Entry[] {
  scope.family.runningTree?.interrupt();
  const traces = bindings.flatMap((binding) => tracesOf(binding, scope));
  return dependentsWithin(scope, [...traces, scope.family.markOf(token)]);
}

/** Takes what a binding that will never be used again owns in or under the scope. */
function retire(binding: Binding, scope: Scope): Entry[] {
  const { keeps, mark } = binding;
  binding.retired ||= binding.scope === scope;
  if (!keeps || (binding.scope !== scope && binding.recipe.lifetime === "singleton")) return [];
  const entries = [...entriesOf(binding, scope), ...(mark ? [mark] : [])];
  for (const owner of ownersOf(binding, scope)) {
    owner.caches?.get(binding)?.eviction?.stop();
    owner.caches?.delete(binding);
  }
  return entries;
}

/** Changes a token's provider for good. Overrides of it stay on top. */
export function replace(scope: Scope, recipe: Recipe): void {
  const { token } = recipe;
  const inSight = bindingsInSight(scope, token);
  const replaced = inSight.filter((binding) => binding.role !== "override" || binding.scope !== scope);
  const stale = builtFrom(scope, token, inSight);
  bind(scope, recipe, "replacement");
  invalidate(stale.concat(replaced.flatMap((binding) => retire(binding, scope))));
}

/** Puts a provider on top of a token's others. Returns the function that takes it off again. */
export function override(scope: Scope, recipe: Recipe): () => void {
  const { token } = recipe;
  const stale = builtFrom(scope, token, bindingsInSight(scope, token));
  let binding: Binding | undefined = bind(scope, recipe, "override");
  invalidate(stale);
  return () => {
    const restored = binding;
    binding = undefined;
    if (!restored || scope.phase !== "open") return;
    // Only the override on top can have anything built from it.
    const dependents = scope.bindings.get(token) === restored ? builtFrom(scope, token, [restored]) : [];
    unbind(restored);
    invalidate(dependents.concat(retire(restored, scope)));
  };
}
