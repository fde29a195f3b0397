// Hears what a registry does, and keeps what cannot be read from its state later.

import { Key } from "../../declare/dependency";
import { cachesUnder, keyedEntryOf } from "../../features/inspect/subjects";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import type { Cache } from "../../kernel/caches/cache";
import { now } from "../../kernel/graph/clock";
import { isWithin, membersOfList, subtreeOf } from "../../kernel/graph/edges";
import type { Entry, Invalidation, Monitor, Slot } from "../../kernel/graph/entry";
import type { RemovalReason } from "../../kernel/graph/event-types";
import { innerOf } from "../../kernel/graph/outer-entries";
import { Causes, stepOf, type Step } from "./causes";
import { History } from "./history";
import { Nodes, shownBindingOf, type Node } from "./nodes";
import type { BuildReport, Spread } from "./report";
import { SweptSet } from "./swept-set";

/** How many of the slowest builds are kept. */
export const MOST_SLOW_BUILDS = 30;
const MOST_SPREADS = 20;

/** The entry that this one wraps, if that has records under the same token. When both go, its record will do. */
function innerOfSameSlot(entry: Entry): Entry | undefined {
  const inner = innerOf(entry);
  return inner?.slot.builds && bindingOf(inner)?.recipe.token === bindingOf(entry)?.recipe.token ? inner : undefined;
}

/** The monitor behind an inspector. */
export class Recorder implements Monitor {
  readonly nodes = new Nodes();
  readonly history: History;
  /** The caller entries of the open leases. One that has been released holds no value. */
  readonly leases = new SweptSet<Entry>(({ state }) => state === "leased");
  /** Slowest first. */
  readonly slowBuilds: BuildReport[] = [];
  /** Oldest first. */
  readonly spreads: Spread[] = [];

  constructor(
    readonly scope: Scope,
    historyLimit: number,
  ) {
    this.history = new History(historyLimit);
    this.readExisting();
  }

  onBuildEnd(entry: Entry, error: unknown): void {
    const node = this.nodes.addEdgesOf(entry);
    if (!node || !entry.slot.builds || entry.state === "unwanted") return;
    if (error) node.failures++;
    const { startedAt, eventType } = entry.extras ?? {};
    if (startedAt === undefined) return;
    const ms = now() - startedAt;
    node.builds++;
    node.totalMs += ms;
    if (ms <= (this.slowBuilds[MOST_SLOW_BUILDS - 1]?.ms ?? -1)) return;
    const outcome = error ? "failed" : eventType === "load" ? "loaded" : "built";
    this.slowBuilds.push({ node: node.id, name: entry.slot.nameOf(entry), ms, outcome });
    this.slowBuilds.sort((a, b) => b.ms - a.ms).splice(MOST_SLOW_BUILDS);
  }

  onRemoval(entry: Entry, reason: RemovalReason): void {
    // An invalidation has been recorded already, with its path.
    if (reason === "invalidated" || innerOfSameSlot(entry)) return;
    this.history.nextTurn();
    this.remember(entry, reason, stepOf(entry, this.nodes.of(bindingOf(entry) as Binding)));
  }

  onInvalidation(invalidation: Invalidation): void {
    const causes = new Causes(invalidation, this.nodes);
    const removed = invalidation.removed.filter(
      ({ slot, owner }) => slot.builds && slot.keeps && isWithin(owner, this.scope),
    );
    const own = removed.filter((entry) => !causes.hasReached(innerOfSameSlot(entry)));
    // If not all can be kept, those nearest to the cause are the ones to keep, and so they come last.
    own.sort((a, b) => causes.linkOf(b).depth - causes.linkOf(a).depth);
    this.history.nextTurn();
    for (const entry of own.slice(Math.max(own.length - this.history.limit, 0))) {
      this.remember(entry, "invalidated", causes.pathTo(entry) as Step);
    }
    const nearest = own.at(-1);
    if (nearest) this.addSpread(invalidation, causes, nearest);
  }

  onLease(caller: Entry): void {
    this.leases.add(caller);
  }

  onCacheEnd(slot: Slot): void {
    const { ended } = this.nodes.of(bindingOf({ slot }) as Binding);
    const { hits, misses, evictions } = slot as Cache;
    ended.hits += hits;
    ended.misses += misses;
    ended.evictions += evictions;
  }

  private remember(entry: Entry, reason: RemovalReason, step: Step): void {
    const { token } = (bindingOf(entry) as Binding).recipe;
    this.history.add(token, keyedEntryOf(entry)?.key, reason, step);
  }

  private addSpread({ reached, change }: Invalidation, causes: Causes, nearest: Entry): void {
    const byNode = new Map<Node, { node: string; depth: number; removed: number }>();
    const reach = (node: Node, depth: number, removed: number): void => {
      const known = byNode.get(node) ?? { node: node.id, depth, removed: 0 };
      known.depth = Math.min(known.depth, depth);
      known.removed += removed;
      byNode.set(node, known);
    };
    for (const entry of reached) {
      const binding = shownBindingOf(entry);
      const { depth, origin } = causes.linkOf(entry);
      if (origin) reach(origin.node, 0, 0);
      if (binding) reach(this.nodes.of(binding), depth, binding.keeps ? 1 : 0);
    }
    let first = causes.pathTo(nearest) as Step;
    while (first.from) first = first.from;
    // Where several values of a class have gone at once, the name of one of them would mislead.
    const isOfMany = (byNode.get(first.node)?.removed ?? 0) > 1 && !(change?.targets[0] instanceof Key);
    const origin = isOfMany ? first.node.name : first.name;
    this.spreads.push({ id: (this.spreads.at(-1)?.id ?? 0) + 1, origin, nodes: [...byNode.values()] });
    if (this.spreads.length > MOST_SPREADS) this.spreads.shift();
  }

  /** Takes in the values and leases that were there before the recording began. */
  private readExisting(): void {
    const seen = new Set<Entry>();
    const read = (top: Entry): void => {
      const entries = [top];
      for (let entry = entries.pop(); entry; entry = entries.pop()) {
        if (entry.state === "leased") this.leases.add(entry);
        this.nodes.addEdgesOf(entry);
        // A transient is in no list, and is found through what it was built for.
        for (let edge = entry.dependencies; edge; edge = edge.nextDependency) {
          if (edge.to.slot.keeps || seen.has(edge.to)) continue;
          seen.add(edge.to);
          entries.push(edge.to);
        }
      }
    };
    const anchors = subtreeOf(this.scope).map(({ ownedEntries }) => ownedEntries);
    for (const anchor of anchors.concat(cachesUnder(this.scope).flatMap(([, { eviction }]) => eviction?.lists ?? []))) {
      for (const entry of membersOfList(anchor)) read(entry);
    }
  }
}
