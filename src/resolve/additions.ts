// The calls that add to a registry and can be taken back: register, wrap, and plugins made of those.
import { announce, register, unbind } from "../bindings/registration";
import type { Binding, Scope, Wrapping } from "../bindings/scope";
import { bindingOf } from "../bindings/storage";
import { TokenWrapping } from "../bindings/wrapping";
import type { Recipe } from "../declare/recipe";
import type { TypeId } from "../declare/token";
import { badArgument } from "../errors";
import { isReader } from "../lifetime/delivery";
import type { Entry } from "../lifetime/entry";
import { invalidate, invalidateAndWait } from "../lifetime/invalidation";
import { holdersOf } from "../lifetime/links";
import { report } from "../lifetime/report";
import { isPromise } from "../values/promises";
import { bindingsInSight, builtFrom, retire, tracesOf, withTwin } from "./changes";
import { dependentsWithin } from "./dependents";

/** Registers a provider. A plugin that is loading will take it back. */
export function addProvider(scope: Scope, recipe: Recipe): void {
  const binding = register(scope, recipe);
  // A closure here would cost every registration an allocation, also outside a plugin.
  scope.family.journal?.push(removeProvider.bind(undefined, binding));
}

/** Takes a binding out for good. Gives its entries, and what was built from them. */
export function removeProvider(binding: Binding): Entry[] {
  const { scope, retired } = binding;
  if (retired || scope.phase !== "open") return [];
  scope.family.runningTree?.interrupt();
  const dependents = dependentsWithin(
    scope,
    withTwin(binding).flatMap((each) => tracesOf(each, scope)),
  );
  unbind(binding);
  return dependents.concat(withTwin(binding).flatMap((each) => retire(each, scope)));
}

/** Puts a wrapper around a token's values. Returns the function that takes it off again. */
export function addWrapper(scope: Scope, token: TypeId, wrapper: unknown): () => void {
  let wrapping: TokenWrapping | undefined = new TokenWrapping(scope, token, wrapper);
  const change = (wrappings: readonly Wrapping[]): void => {
    if (wrappings.length > 0) (scope.wrappings ??= new Map()).set(token, wrappings);
    else scope.wrappings?.delete(token);
    announce(scope, token, false);
  };
  // What earlier wrappers have made stays, to be wrapped in turn.
  const stale = new Set(builtFrom(scope, token, bindingsInSight(scope, token)));
  const isOuter = (entry: Entry): boolean =>
    bindingOf(entry)?.inner !== undefined && bindingOf(entry)?.recipe.token === token;
  for (const entry of stale)
    if (isOuter(entry)) for (const holder of holdersOf(entry)) if (!isReader(holder)) stale.add(holder);
  (scope.family.wrapped ??= new WeakSet()).add(token);
  change([...(scope.wrappings?.get(token) ?? []), wrapping]);
  const remove = (): Entry[] => {
    const removed = wrapping;
    wrapping = undefined;
    if (!removed || scope.phase !== "open") return [];
    change(scope.wrappings?.get(token)?.filter((other) => other !== removed) ?? []);
    return holdersOf(removed.mark).concat(removed.own.flatMap((binding) => retire(binding, scope)));
  };
  scope.family.journal?.push(remove);
  invalidate([...stale].filter((entry) => !isOuter(entry)));
  return () => invalidate(remove());
}

/** Runs a plugin, and keeps all that it adds or none of it. Returns the function that takes that back. */
export function loadPlugin({ family }: Scope, run: () => unknown): () => Promise<void> {
  const outer = family.journal;
  const journal: (() => Entry[])[] = (family.journal = []);
  const undo = (): Entry[] =>
    journal
      .splice(0)
      .reverse()
      .flatMap((step) => step());
  try {
    const result = run();
    if (isPromise(result)) {
      result.catch((error: unknown) => report(family, error));
      throw badArgument("A plugin must not be async. Await what it needs before load(), or register an async factory.");
    }
  } catch (error) {
    family.journal = outer;
    invalidate(undo());
    throw error;
  }
  family.journal = outer;
  outer?.push(undo);
  let unloaded: Promise<void> | undefined;
  return () => (unloaded ??= invalidateAndWait(undo()));
}
