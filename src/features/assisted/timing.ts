// When each dependency of an assisted class is got: once, with the function, or anew at each call.

import { Modifier, type Dependency } from "../../declare/dependency";
import { All, Optional } from "../../declare/modifiers";
import { dependenciesOf } from "../../declare/parameters";
import type { Recipe } from "../../declare/recipe";
import { Member } from "../../kernel/bindings/inner-modifiers";
import { lookUp, membersOf, outermost, slotOf } from "../../kernel/bindings/lookup";
import type { Binding, Scope } from "../../kernel/bindings/scope";

/**
 * When a dependency is got.
 *
 * - "once": when the function is made. A slot keeps the value anyway, and the function's entry depends on it.
 * - "each call": it has a transient in it, or is of the lifetime "resolution" and sure to be sync.
 * - "try ahead": it is of the lifetime "resolution", and only building it can tell whether it is async.
 */
export type Timing = "once" | "each call" | "try ahead";

/** When to get the dependency, by the providers that this scope sees now. */
export function timingOf(dependency: Dependency, scope: Scope): Timing {
  if (givesTransient(dependency, scope)) return "each call";
  const providers = providersOf(dependency, scope, new Set());
  if (!providers.some(({ recipe }) => recipe.lifetime === "resolution")) return "once";
  return providers.every((binding) => isSurelySync(binding, scope, new Map())) ? "each call" : "try ahead";
}

/** Whether the dependency's value is, or has in it, that of a transient. */
export function givesTransient(dependency: Dependency, scope: Scope): boolean {
  return providersOf(dependency, scope, new Set()).some(({ recipe }) => recipe.lifetime === "transient");
}

/** The bindings that make the dependency's value, behind any aliases. */
function providersOf(dependency: Dependency, scope: Scope, aliases: Set<Binding>): Binding[] {
  if (dependency instanceof Optional) return providersOf(dependency.target, scope, aliases);
  return bindingsOf(dependency, scope).flatMap((binding) => {
    if (binding.recipe.kind !== "alias") return binding;
    // A circle of aliases is reported by the get.
    if (aliases.has(binding)) return [];
    return providersOf(binding.recipe.deps?.[0] as Dependency, scope, aliases.add(binding));
  });
}

function bindingsOf(dependency: Dependency, scope: Scope): Binding[] {
  if (dependency instanceof Member) return [dependency.binding];
  if (dependency instanceof All) return membersOf(scope, dependency.type).map((member) => outermost(member, scope));
  const binding = dependency instanceof Modifier ? undefined : lookUp(scope, slotOf(dependency));
  return binding ? [binding] : [];
}

/**
 * Whether it is a given value, or a class with no `init` whose dependencies are all of these sorts too. It is not
 * enough that a singleton is built already, since it may be invalidated before a call.
 */
function isSurelySync(binding: Binding, scope: Scope, known: Map<Binding, boolean>): boolean {
  const { recipe } = binding;
  if (recipe.kind === "value") return true;
  if (recipe.kind !== "class" || recipe.init) return false;
  if (known.has(binding)) return known.get(binding) as boolean;
  // If a cycle leads back here, the answer is no. The value is then built ahead, which reports the cycle at once.
  known.set(binding, false);
  const from = recipe.lifetime === "singleton" ? binding.scope : scope;
  const isSync = knownDependenciesOf(recipe)?.every((dependency) => {
    const providers = providersOf(dependency, from, new Set());
    return providers.length > 0 && providers.every((provider) => isSurelySync(provider, from, known));
  });
  // A scoped class may be out of this scope's reach. Building it ahead reports that at once, and not at the first call.
  known.set(binding, isSync === true && recipe.lifetime !== "scoped");
  return known.get(binding) as boolean;
}

function knownDependenciesOf(recipe: Recipe): readonly Dependency[] | undefined {
  try {
    return dependenciesOf(recipe);
  } catch {
    // The build throws the same error, with its path.
    return undefined;
  }
}
