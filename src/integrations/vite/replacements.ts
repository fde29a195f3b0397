// `replace` removes a token's providers for good, and disposes their values, so a hot update cannot bring them back.
// These functions notice when an edit would need that. The update then reloads the page, or warns.

import { sequence } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import { lastingBinding } from "../../kernel/bindings/registration";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { invalidate } from "../../kernel/graph/invalidation";
import { ownBindings, removeProvider } from "../../kernel/resolve/changes";
import { nameOf } from "../../values/print";
import { checkAfterUpdate } from "./update";

/** The tokens that would have a provider in each scope, but for a replacement. */
const displacedByScope = new WeakMap<Scope, WeakSet<TypeId>>();

/** Notes that a replacement has taken the place of one of the token's providers. */
export function noteDisplaced(scope: Scope, token: TypeId): void {
  displacedByScope.set(scope, (displacedByScope.get(scope) ?? new WeakSet()).add(token));
}

function replacementIn(scope: Scope, token: TypeId): Binding | undefined {
  return ownBindings(scope, token).find(({ role }) => role === "replacement");
}

/** Whether the token has a replacement that a fresh start would make after the call that is being made now. */
export function isReplacedLater(scope: Scope, token: TypeId): boolean {
  return (replacementIn(scope, token)?.recipe.order ?? 0) > sequence.last;
}

/** How to undo a replacement. `displaced` is the newest of the providers that it has just removed. */
export function undoOfReplacement(replacement: Binding, displaced: Binding | undefined): () => void {
  const { scope, recipe } = replacement;
  const { token } = recipe;
  if (displaced) noteDisplaced(scope, token);
  // A fresh start would have added that provider after this call, and so kept it.
  if (displaced && displaced.recipe.order > recipe.order) checkAfterUpdate(() => nameOf(token));
  return () => {
    invalidate(removeProvider(replacement));
    checkAfterUpdate(() => (lacksProviders(scope, token) ? nameOf(token) : undefined));
  };
}

function lacksProviders(scope: Scope, token: TypeId): boolean {
  if (scope.phase !== "open" || !displacedByScope.get(scope)?.has(token) || replacementIn(scope, token)) return false;
  return lastingBinding(scope, token)?.recipe.multi !== false;
}
