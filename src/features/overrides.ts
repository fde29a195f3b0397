// Swaps a token's provider, for a while or for good, and invalidates what was built from the old one.

import type { Recipe } from "../declare/recipe";
import { changeHooks } from "../kernel/bindings/change-hooks";
import { bind, unbind } from "../kernel/bindings/registration";
import type { Binding, Scope } from "../kernel/bindings/scope";
import { invalidateForProviders } from "../kernel/graph/invalidation";
import { bindingsInSight, builtFrom, retire } from "../kernel/resolve/changes";

/** Changes a token's provider for good. Overrides of it stay on top. */
export function replace(scope: Scope, recipe: Recipe): void {
  const { token } = recipe;
  const inSight = bindingsInSight(scope, token);
  const replaced = inSight.filter((binding) => binding.role !== "temporary" || binding.scope !== scope);
  const stale = builtFrom(scope, token, inSight);
  bind(scope, recipe, "replacement");
  invalidateForProviders(token, stale.concat(replaced.flatMap((binding) => retire(binding, scope))));
}

/** Puts a provider on top of a token's others. Returns the function that takes it off again. */
export function override(scope: Scope, recipe: Recipe): () => void {
  const { token } = recipe;
  const stale = builtFrom(scope, token, bindingsInSight(scope, token));
  let binding: Binding | undefined = bind(scope, recipe, "temporary");
  invalidateForProviders(token, stale.concat(changeHooks?.temporaryChanged(scope) ?? []));
  return () => {
    const restored = binding;
    binding = undefined;
    if (!restored || scope.phase !== "open") return;
    // Only the override on top can have anything built from it.
    const dependents = scope.bindings.get(token) === restored ? builtFrom(scope, token, [restored]) : [];
    unbind(restored);
    invalidateForProviders(
      token,
      dependents.concat(retire(restored, scope), changeHooks?.temporaryChanged(scope) ?? []),
    );
  };
}
