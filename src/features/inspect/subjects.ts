// What the bindings, entries and caches that a survey or a monitor meets stand for.

import { isKeyClass } from "../../declare/dependency";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { KeyedEntry, type Cache } from "../../kernel/caches/cache";
import { subtreeOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { innermostOf } from "../../kernel/graph/outer-entries";
import type { GraphNode } from "./graph";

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

/** The kind of a binding's node in a graph. A list has no node: whatever asks for `all(x)` has an edge to each member. */
export function nodeKindOf({ recipe: { kind } }: Binding): GraphNode["kind"] {
  return kind === "generator" ? "key" : (kind as Exclude<typeof kind, "list">);
}

/** How long the values of a binding last. A linked container's is transient, as each get asks that, so the link says. */
export function lifetimeOf(
  { recipe, scope }: Binding,
  token: unknown = recipe.token,
  asker = scope,
): GraphNode["lifetime"] {
  return (recipe.kind === "external" ? asker.root.link?.lifetimeOf(token, asker) : undefined) ?? recipe.lifetime;
}
