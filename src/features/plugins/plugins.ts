// A plugin is a function whose registrations and wrappers can be taken back together.

import type { Recipe } from "../../declare/recipe";
import { badArgument } from "../../errors";
import { register } from "../../kernel/bindings/registration";
import type { Root, Scope } from "../../kernel/bindings/scope";
import { invalidate } from "../../kernel/graph/invalidation";
import { report } from "../../kernel/graph/report";
import { removeProvider } from "../../kernel/resolve/changes";
import { isPromise } from "../../values/promises";
import { isRecording, Journal, record } from "./journal";
import { invalidateAndWait } from "./unloading";

/** Registers a provider. If a plugin is loading, its `unload` will take the provider back. */
export function addProvider(scope: Scope, recipe: Recipe): void {
  const binding = register(scope, recipe);
  // A closure here would cost every registration an allocation, also outside a plugin.
  if (isRecording()) record(scope.root, removeProvider.bind(undefined, binding));
}

/** Runs a plugin, and keeps all that it adds or none of it. Returns the function that takes that back. */
export function loadPlugin({ root }: Scope, plugin: () => unknown): () => Promise<void> {
  const journal = new Journal();
  try {
    refusePromise(root, journal.recordDuring(root, plugin));
  } catch (error) {
    invalidate(journal.undo());
    throw error;
  }
  let unloaded: Promise<void> | undefined;
  return () => {
    unloaded ??= invalidateAndWait(journal.undo());
    return unloaded;
  };
}

function refusePromise(root: Root, result: unknown): void {
  if (!isPromise(result)) return;
  result.catch((error: unknown) => report(root, error));
  throw badArgument("A plugin must not be async. Await what it needs before load(), or register an async factory.");
}
