// Adds bindings to a scope, and takes them out.
//
// A scope has a stack of bindings for each token, linked both ways. Temporary bindings are always above the others, and
// within each of the two groups the newest is uppermost:
//
//   scope.bindings.get(token)
//       |
//       v
//   temporary --beneath--> registration 2 --beneath--> registration 1
//             <--above----                <--above----
//
// A token has several registrations only if they are `multi`. A replacement cuts off all that would be beneath it.

import { CHANGE_ADVICE } from "../../declare/advice";
import { declaredOptions } from "../../declare/defaults";
import { isKeyClass } from "../../declare/dependency";
import type { Recipe } from "../../declare/recipe";
import { RELOAD_HINT } from "../../declare/reloading";
import { isClass, isTypeId, type Class, type TypeId } from "../../declare/token";
import { badArgument, RegistryError } from "../../errors";
import { nameOf } from "../../values/print";
import { moveToEnd } from "../graph/edges";
import { Entry } from "../graph/entry";
import { becomeReady } from "../graph/states";
import { changeHooks } from "./change-hooks";
import { isBuiltIn, lookUpOwn, scopedVariantOf } from "./lookup";
import { Binding, type Role, type Scope } from "./scope";
import { entriesOf } from "./storage";

const REGISTERED = "is already registered";

/** Adds a provider, or throws `DUPLICATE`. Values that are already built stay as they are. */
export function register(scope: Scope, recipe: Recipe): Binding {
  const conflict = conflictOf(scope, recipe);
  if (conflict !== undefined) {
    const name = nameOf(recipe.token);
    const orMulti = isKeyClass(recipe.token) ? "" : " To have several, mark each one multi.";
    const more = conflict === REGISTERED ? orMulti + RELOAD_HINT : "";
    const explanation = `${name} ${conflict}. ${CHANGE_ADVICE}${more}`;
    throw new RegistryError("DUPLICATE", explanation, [name]);
  }
  const standsIn = standsInForScoped(scope, recipe);
  const binding = bind(scope, recipe, "registration");
  binding.scopedVariant = scopedVariantOf(binding, recipe, standsIn);
  return binding;
}

/**
 * If the recipe puts a subclass with no stated lifetime in the place of a scoped service: that service's scope name.
 */
function standsInForScoped(
  scope: Scope,
  { token, source, multi, hasDefaultLifetime }: Recipe,
): Pick<Recipe, "scopeName"> | undefined {
  if (!hasDefaultLifetime || multi || source === token) return undefined;
  let displaced = lookUpOwn(scope, token)?.recipe;
  const target = displaced?.kind === "alias" ? displaced.deps?.[0] : undefined;
  if (isTypeId(target)) displaced = lookUpOwn(scope, target)?.recipe;
  const base = isClass(token) ? token : displaced?.source;
  if (!isClass(base) || !((source as Class).prototype instanceof base) || displaced?.kind === "fromScope") {
    return undefined;
  }
  // If several decorated classes provide the token, the lookup finds none. The base class's own decorator then decides.
  const declared = declaredOptions(base);
  return (displaced ?? declared)?.lifetime === "scoped" ? (displaced ?? { scopeName: declared?.scope }) : undefined;
}

/** The scope's uppermost binding of the token that is not temporary. */
export function lastingBinding(scope: Scope, token: TypeId): Binding | undefined {
  let binding = scope.bindings.get(token);
  while (binding?.role === "temporary") binding = binding.beneath;
  return binding;
}

/** What stands in the way of a registration, in words. */
function conflictOf(scope: Scope, { token, multi }: Recipe): string | undefined {
  const { root } = scope;
  const earlier = lastingBinding(scope, token);
  if (earlier !== undefined) return multi && earlier.recipe.multi ? undefined : REGISTERED;
  const isRoot = scope.parent === undefined;
  if (isRoot && root.link?.owns(token, scope)) return "is already registered in the linked container";
  const hasBuilt = isRoot || scope.caches !== undefined || !scope.entries.isUnused;
  const fallback = multi || !hasBuilt ? undefined : root.chosen.get(token);
  if (fallback === undefined) return undefined;
  // A look at a cache, as by `peek` or `stats`, makes an empty one.
  const { size = 0, misses = 0 } = scope.caches?.get(fallback) ?? {};
  const isBuilt = isRoot
    ? fallback.used || entriesOf(fallback, scope).length > 0
    : scope.entries.get(fallback) !== undefined || size + misses > 0;
  return isBuilt ? "was already built from its default" : undefined;
}

/** Puts a new binding in the scope: on top, except that only a temporary binding goes above another temporary one. */
export function bind(scope: Scope, recipe: Recipe, role: Role): Binding {
  const { token } = recipe;
  if (isBuiltIn(scope, token)) {
    throw badArgument(`${nameOf(token)} is provided by the registry itself, and takes no provider.`);
  }
  if (recipe.kind === "generator") changeHooks?.addingGenerator(scope, recipe);
  const binding = new Binding(recipe, scope, role);
  if (recipe.kind === "value") adopt(binding);
  let above: Binding | undefined;
  let beneath = scope.bindings.get(token);
  for (; role !== "temporary" && beneath?.role === "temporary"; beneath = beneath.beneath) above = beneath;
  link(scope, token, above, binding);
  if (role !== "replacement") link(scope, token, binding, beneath);
  announce(scope, token, recipe.multi && role === "registration");
  return binding;
}

/** Takes a binding out of its scope. */
export function unbind(binding: Binding): void {
  const { scope, recipe, above, beneath } = binding;
  link(scope, recipe.token, above, beneath);
  binding.above = undefined;
  binding.beneath = undefined;
  announce(scope, recipe.token, false);
}

/** Makes two of a token's bindings neighbours. With none above, the lower one is on top. */
function link(scope: Scope, token: TypeId, above: Binding | undefined, beneath: Binding | undefined): void {
  if (above) above.beneath = beneath;
  else scope.bindings.set(token, beneath);
  if (beneath) beneath.above = above;
  if (above && beneath) scope.hasStacks = true;
}

/**
 * Gives a `useValue` its entry at once, and not at the first get. A value with `dispose` is then disposed even if
 * nobody asks for it. One without is known to be borrowed before any factory can return it and so claim it.
 */
function adopt(binding: Binding): void {
  const { scope, recipe } = binding;
  const entry = new Entry(binding, scope);
  becomeReady(entry);
  entry.value = recipe.source;
  entry.disposer = scope.root.claims.take(scope, recipe.source, recipe.dispose);
  moveToEnd(scope.ownedEntries, entry);
  binding.placeholder = entry;
  if (recipe.init === undefined) binding.entry = entry;
}

/** Tells the shortcuts, and a linked container, that what a token gives in this scope has changed. */
export function announce(scope: Scope, token: TypeId, addsMember: boolean): void {
  const { root } = scope;
  if (root.watchers !== undefined) for (const watcher of root.watchers) watcher.onProviders(token, scope);
  if (scope.parent === undefined) {
    root.changed();
  } else if (!root.shadowed.has(token)) {
    root.shadowed.add(token);
    if (root.planned.has(token)) root.changed();
  }
  if (root.link === undefined) return;
  if (postponed === undefined) root.link.changed(token, scope, addsMember);
  else postponed.set(scope, (postponed.get(scope) ?? new Set()).add(token));
}

/** Set during `announceTogether`: the tokens that have changed in each scope. */
let postponed: Map<Scope, Set<TypeId>> | undefined;

/**
 * Calls `work`, and then tells linked containers once of each token that it changed. A link goes through all of a
 * token's providers at each removal, so telling it of each one would take time quadratic in their number.
 */
export function announceTogether<Result>(work: () => Result): Result {
  const outer = postponed;
  const changes = new Map<Scope, Set<TypeId>>();
  postponed = changes;
  try {
    return work();
  } finally {
    postponed = outer;
    for (const [scope, tokens] of changes) {
      if (scope.phase === "open") for (const token of tokens) announce(scope, token, false);
    }
  }
}
