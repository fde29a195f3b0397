// What the entries and caches that a monitor meets stand for.

import { isKeyClass } from "../../declare/dependency";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { KeyedEntry, type Cache } from "../../kernel/caches/cache";
import { subtreeOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { innermostOf } from "../../kernel/graph/outer-entries";

/** The entry that has this one's key: itself, or the one that it wraps. A wrapper of an alias for a key has none. */
export function keyedEntryOf(entry: Entry): KeyedEntry | undefined {
  const innermost = innermostOf(entry);
  if (!(innermost instanceof KeyedEntry)) return undefined;
  return innermost === entry || isKeyClass(bindingOf(entry)?.recipe.token) ? innermost : undefined;
}

/** The caches of a scope and of the open scopes under it, each with its generator. */
export function cachesUnder(scope: Scope): [Binding, Cache][] {
  return subtreeOf(scope).flatMap(({ caches }) => [...(caches ?? [])]);
}
