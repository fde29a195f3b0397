// The calls that reach back into what is already built: invalidate, override and replace.

import { activeBindings, slotOf } from "../bindings/lookup";
import { bind, unbind } from "../bindings/registration";
import type { Binding, Scope } from "../bindings/scope";
import { entriesOf, ownersOf } from "../bindings/storage";
import { KeyedEntry } from "../cache/cache";
import { Key, Modifier } from "../declare/dependency";
import type { Recipe } from "../declare/recipe";
import type { TypeId } from "../declare/token";
import { isReader } from "../lifetime/delivery";
import type { Entry } from "../lifetime/entry";
import { invalidate } from "../lifetime/invalidation";
import { holdersOf, isWithin } from "../lifetime/links";

/** The builds in or under the scope that hold any of these entries. */
function dependentsWithin(scope: Scope, entries: readonly Entry[]): Entry[] {
  return entries.flatMap(holdersOf).filter((holder) => isWithin(holder.owner, scope) && !isReader(holder));
}

/** The entries that something built from the binding holds: its values, or its mark if it keeps none. */
function tracesOf(binding: Binding, scope: Scope, key?: Key): Entry[] {
  if (binding.keeps) return entriesOf(binding, scope, key);
  return binding.mark ? [binding.mark] : [];
}

/** The binding, and if it is an override, those that come back when it is restored. */
function withOverridden(binding: Binding): Binding[] {
  if (binding.role !== "override") return [binding];
  const { scope, recipe } = binding;
  return bindingsInSight(scope, recipe.token).filter((other) => other.scope === scope);
}

/** Drops a value, or all of a key class's, with all that was built from it. An alias leads on to its target. */
export function invalidateValue(scope: Scope, target: TypeId | Key): void {
  scope.family.runningTree?.interrupt();
  const stale: Entry[][] = [];
  const targets = new Set([target]);
  for (const current of targets) {
    const key = current instanceof Key ? current : undefined;
    stale.push(dependentsWithin(scope, [scope.family.markOf(slotOf(current))]));
    for (const binding of activeBindings(scope, slotOf(current)).flatMap(withOverridden)) {
      const { kind, deps = [] } = binding.recipe;
      const traces = tracesOf(binding, scope, key);
      // A given value cannot be built again, so it stays.
      if (kind === "value") stale.push(traces.flatMap(holdersOf));
      else if (binding.keeps) stale.push(traces);
      else
        stale.push(
          dependentsWithin(scope, traces).filter(
            (entry) => !key || (entry instanceof KeyedEntry && entry.isTransientOf(key)),
          ),
        );
      if (kind === "alias") for (const next of deps) if (!(next instanceof Modifier)) targets.add(next);
    }
  }
  invalidate(stale.flat());
}

/** Every binding of the token that something in the scope may have been built from, also one that is shadowed by now. */
function bindingsInSight(scope: Scope, token: TypeId): Binding[] {
  const { chosen, link } = scope.family;
  const bindings = new Set([...activeBindings(scope, token), chosen.get(token), link?.bindingFor(token, scope, false)]);
  for (let current: Scope | undefined = scope; current; current = current.parent) {
    for (let binding = current.bindings.get(token); binding; binding = binding.beneath) bindings.add(binding);
  }
  return [...bindings].filter((binding) => binding !== undefined);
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
  if (!keeps) return [];
  const entries = [...entriesOf(binding, scope), ...(mark ? [mark] : [])];
  for (const owner of ownersOf(binding, scope)) {
    if (!isWithin(owner, scope)) continue;
    owner.caches?.get(binding)?.eviction?.stop();
    owner.caches?.delete(binding);
  }
  return entries.filter(({ owner }) => isWithin(owner, scope));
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
