// The graph of what builds got. To read a million entries' edges at each snapshot would be too slow, so each build adds
// its edges when it ends. Nodes refer to tokens only weakly, and go with them, as when a plugin has been unloaded.

import { Modifier, type Key } from "../../declare/dependency";
import { Optional } from "../../declare/modifiers";
import type { Recipe } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import type { GraphEdge, GraphNode } from "../../features/inspect/graph";
import { lifetimeOf, nodeKindOf } from "../../features/inspect/subjects";
import { slotOf } from "../../kernel/bindings/lookup";
import { OuterBinding, type Binding } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";
import { SweptSet } from "./swept-set";

/** A service, a key class or a wrapper of either, in whichever scopes. */
export class Node {
  /** These two are those of the provider that was used last. */
  kind: GraphNode["kind"] = "missing";
  lifetime: GraphNode["lifetime"] = "transient";
  isKeyClass = false;
  readonly needs = new Map<Node, GraphEdge["kind"]>();
  builds = 0;
  failures = 0;
  totalMs = 0;
  /** What its caches that have ended had counted. */
  readonly ended = { hits: 0, misses: 0, evictions: 0 };

  constructor(
    readonly id: string,
    readonly name: string,
    readonly token: WeakRef<TypeId>,
  ) {}
}

/** The binding of an entry that has a node. A list has none: what got it has an edge to each member. */
export function shownBindingOf(entry: Entry): Binding | undefined {
  const binding = bindingOf(entry);
  return binding?.recipe.kind === "list" ? undefined : binding;
}

function isOptionalIn({ deps = [] }: Recipe, token: TypeId): boolean {
  return deps.some(
    (each) => each instanceof Optional && !(each.target instanceof Modifier) && slotOf(each.target) === token,
  );
}

/** The nodes and edges that have been seen. */
export class Nodes {
  /** What each token was last seen to be an alias of. */
  readonly aliases = new WeakMap<TypeId, WeakRef<TypeId | Key>>();
  /** The providers of one token are one node, unless their names differ. Each request may register its own. */
  private readonly byToken = new WeakMap<TypeId, Map<string, Node>>();
  private readonly known: SweptSet<Node> = new SweptSet(
    ({ token }) => token.deref() !== undefined,
    () => this.dropDeadEdges(),
  );
  private count = 0;

  /** The nodes whose tokens are still in memory. */
  list(): Node[] {
    return this.known.members();
  }

  /** The token's node of this name, made on first use. */
  named(token: TypeId, name: string = nameOf(token)): Node {
    const byName = this.byToken.get(token) ?? new Map<string, Node>();
    const found = byName.get(name);
    if (found) return found;
    const node = new Node(`n${this.count}`, name, new WeakRef(token));
    this.count++;
    this.byToken.set(token, byName.set(name, node));
    this.known.add(node);
    return node;
  }

  /** The node of a binding that is in use. */
  of(binding: Binding): Node {
    const { token, kind, multi, deps } = binding.recipe;
    const node = this.named(token, binding.nameOf());
    node.kind = nodeKindOf(binding);
    node.isKeyClass = kind === "generator" && !(binding instanceof OuterBinding);
    const target = kind === "alias" && !multi ? deps?.[0] : undefined;
    // A value that each request registers for itself, such as its user, would be misnamed a singleton.
    if (kind !== "alias") node.lifetime = kind === "value" && binding.scope.parent ? "scoped" : lifetimeOf(binding);
    if (target && !(target instanceof Modifier)) this.aliases.set(token, new WeakRef(target));
    else if (kind !== "alias" && !(binding instanceof OuterBinding)) this.aliases.delete(token);
    return node;
  }

  /** Adds the edges of an entry's build. Gives its node, if it has one. */
  addEdgesOf(entry: Entry): Node | undefined {
    const binding = shownBindingOf(entry);
    if (!binding) return undefined;
    const node = this.of(binding);
    if (entry.dependencies) this.addNeeds(node, binding.recipe, entry, node.kind === "alias" ? "alias" : "dependency");
    return node;
  }

  private addNeeds(node: Node, recipe: Recipe, entry: Entry, kind: GraphEdge["kind"]): void {
    for (let edge = entry.dependencies; edge; edge = edge.nextDependency) {
      const { to } = edge;
      const binding = shownBindingOf(to);
      if (!binding) {
        this.addNeeds(node, recipe, to, bindingOf(to) ? "all" : kind);
        continue;
      }
      const need = this.of(binding);
      // A `useValue` with `init` depends on the entry that owns its value.
      if (need === node && node.kind === "value") continue;
      if (kind === "alias") node.lifetime = need.lifetime;
      if (node.needs.has(need)) continue;
      node.needs.set(need, kind === "dependency" && isOptionalIn(recipe, binding.recipe.token) ? "optional" : kind);
    }
  }

  private dropDeadEdges(): void {
    for (const { needs } of this.known) for (const need of needs.keys()) if (!this.known.has(need)) needs.delete(need);
  }
}
