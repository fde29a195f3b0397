// Works out how an invalidation reached each entry, by following its edges again before any of them is cut.

import { Key } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import { slotOf } from "../../kernel/bindings/lookup";
import { OuterBinding, scopeOf } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { KeyedEntry } from "../../kernel/caches/cache";
import { dependenciesOfEntry } from "../../kernel/graph/edges";
import type { Entry, Invalidation } from "../../kernel/graph/entry";
import { innerOf } from "../../kernel/graph/outer-entries";
import { equalValues } from "../../values/equal";
import { nameOf, print } from "../../values/print";
import { shownBindingOf, type Node, type Nodes } from "./nodes";

/** One name on a path, which leads back to what was invalidated. */
export interface Step {
  readonly name: string;
  readonly node: Node;
  readonly from: Step | undefined;
}

/** How an entry was reached: from another, or as the first, perhaps because of something that has not gone itself. */
interface Link {
  readonly from: Entry | undefined;
  readonly origin: Step | undefined;
  /** How many names come before its own on its path. */
  readonly depth: number;
}

const FIRST: Link = { from: undefined, origin: undefined, depth: 0 };

/** The step of an entry that has a node. */
export function stepOf(entry: Entry, node: Node, from?: Step): Step {
  return { name: entry.slot.nameOf(entry), node, from };
}

/** The paths of one invalidation. Each is a shortest one. */
export class Causes {
  private readonly links = new Map<Entry, Link>();
  private readonly steps = new Map<Entry, Step | undefined>();
  private readonly reached: ReadonlySet<Entry>;
  private readonly targets: readonly (TypeId | Key)[];

  constructor(
    private readonly invalidation: Invalidation,
    private readonly nodes: Nodes,
  ) {
    this.reached = new Set(invalidation.reached);
    this.targets = invalidation.change?.targets ?? [];
    const first = invalidation.first.filter((entry) => this.reached.has(entry));
    this.spreadFrom(first, (entry) => (this.isTarget(entry) ? FIRST : undefined));
    this.spreadFrom(first, (entry) => this.linkTo(this.originUnder(entry)));
    // No target explains the rest, as when another process has invalidated a stored value.
    this.spreadFrom(first, (entry) =>
      this.isLowest(entry) ? (this.linkTo(this.originInStore(entry)) ?? FIRST) : undefined,
    );
    this.spreadFrom(invalidation.reached, () => FIRST);
  }

  hasReached(entry: Entry | undefined): boolean {
    return entry !== undefined && this.reached.has(entry);
  }

  /** How many names come before the entry's own on its path, and the first of them if that has not gone itself. */
  linkOf(entry: Entry): Link {
    return this.links.get(entry) ?? FIRST;
  }

  /** The last step of the entry's path. Only now are keys printed, since most paths are never asked for. */
  pathTo(last: Entry): Step | undefined {
    const unnamed: Entry[] = [];
    let entry: Entry | undefined = last;
    for (; entry && !this.steps.has(entry); entry = this.linkOf(entry).from) unnamed.push(entry);
    let step = entry && this.steps.get(entry);
    for (const each of unnamed.reverse()) {
      const binding = shownBindingOf(each);
      step ??= this.linkOf(each).origin;
      if (binding) step = stepOf(each, this.nodes.of(binding), step);
      this.steps.set(each, step);
    }
    return step;
  }

  /** Links those of these entries that `start` accepts and that have no path yet, and then all that was built from them. */
  private spreadFrom(entries: readonly Entry[], start: (entry: Entry) => Link | undefined): void {
    const { links, reached } = this;
    if (links.size === reached.size) return;
    const queue: Entry[] = [];
    for (const entry of entries) {
      const link = links.has(entry) ? undefined : start(entry);
      if (!link) continue;
      links.set(entry, link);
      queue.push(entry);
    }
    for (const from of queue) {
      if (!from.dependents) continue;
      const link = { from, origin: undefined, depth: this.linkOf(from).depth + (shownBindingOf(from) ? 1 : 0) };
      for (let edge: Entry["dependents"] = from.dependents; edge; edge = edge.nextDependent) {
        if (links.has(edge.from) || !reached.has(edge.from)) continue;
        links.set(edge.from, link);
        queue.push(edge.from);
      }
    }
  }

  private linkTo(origin: Step | undefined): Link | undefined {
    return origin && { from: undefined, origin, depth: 1 };
  }

  /** Whether the entry is the value of a target. An alias is left out, since its own target goes too. */
  private isTarget(entry: Entry): boolean {
    const binding = shownBindingOf(entry);
    if (!binding || binding instanceof OuterBinding || binding.recipe.kind === "alias") return false;
    return this.targets.some((target) => isValueOf(entry, binding.recipe.token, target));
  }

  /** A target that the entry was built from, and that stays: a `useValue`, an overridden value, or one that was absent. */
  private originUnder(entry: Entry): Step | undefined {
    const { targets } = this;
    const own = shownBindingOf(entry);
    for (const dependency of targets.length > 0 ? dependenciesOfEntry(entry) : []) {
      const binding = shownBindingOf(dependency);
      const target = targets.find((each) =>
        binding ? isOrWrapsValueOf(dependency, each) : dependency === scopeOf(entry).root.placeholderFor(slotOf(each)),
      );
      if (target && binding) return this.stepsThrough(dependency);
      if (target && own?.recipe.token !== target) return this.stepOfTarget(target);
    }
    return undefined;
  }

  /** The steps from a value through the wrappers in front of it, up to this entry. */
  private stepsThrough(entry: Entry): Step | undefined {
    const [inner, binding] = [innerOf(entry), shownBindingOf(entry)];
    return binding && stepOf(entry, this.nodes.of(binding), inner && this.stepsThrough(inner));
  }

  private isLowest(entry: Entry): boolean {
    return !dependenciesOfEntry(entry).some((dependency) => this.reached.has(dependency));
  }

  /** A value that was loaded has no edges. If it goes with a stored key, its record says that it was built from that. */
  private originInStore(entry: Entry): Step | undefined {
    // Under an override, stored values go whatever they were built from.
    const target = this.invalidation.change?.isOfProviders ? undefined : this.targets.at(-1);
    return target && bindingOf(entry)?.recipe.hasCopies ? this.stepOfTarget(target) : undefined;
  }

  private stepOfTarget(target: TypeId | Key): Step {
    const name = target instanceof Key ? print(target) : nameOf(target);
    return { name, node: this.nodes.named(slotOf(target)), from: undefined };
  }
}

/** The wrapper of an alias has the alias's token, though the value that it wraps is that of the alias's target. */
function isOrWrapsValueOf(entry: Entry | undefined, target: TypeId | Key): boolean {
  const binding = entry && shownBindingOf(entry);
  if (!binding) return false;
  return isValueOf(entry, binding.recipe.token, target) || isOrWrapsValueOf(innerOf(entry), target);
}

function isValueOf(entry: Entry, token: TypeId, target: TypeId | Key): boolean {
  if (slotOf(target) !== token) return false;
  if (!(target instanceof Key) || !(entry instanceof KeyedEntry)) return true;
  return entry.slot.keeps ? equalValues(entry.key, target) : entry.isTransientOf(target);
}
