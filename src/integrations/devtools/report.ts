// What the recording gives, as plain data. The view knows nothing else of a registry, so it also runs in a saved page.

import type { Graph, GraphEdge, GraphNode } from "../../features/inspect/graph";
import type { RemovalReason } from "../../kernel/graph/event-types";

/** The figures of one key class or key function, summed over all scopes. */
export interface CacheSnapshot {
  /** The name of the key class or key function. */
  readonly name: string;
  /** How many values are cached. */
  readonly size: number;
  /** As in `stats`. This and the next two include scopes that have ended since `inspect` was called. */
  readonly hits: number;
  /** Gets that started a build. */
  readonly misses: number;
  /** Values that a limit has removed. */
  readonly evictions: number;
  /** How many builds have failed since `inspect` was called. An aborted build does not count. */
  readonly failures: number;
  /** How many builds are under way. */
  readonly building: number;
  /** How many values are leased, also those that have been invalidated since. */
  readonly leased: number;
}

/** A registry at one moment, as plain JSON. */
export interface Snapshot {
  /** One for each key class or key function that is in use. */
  readonly caches: readonly CacheSnapshot[];
  /** What builds really got, through their context too. A key class is one node. */
  readonly graph: Graph;
}

/** Why a value went. */
export interface Removal {
  /** As in a "remove" event. */
  readonly reason: RemovalReason;
  /** The names from what was invalidated down to the value, each built from the one before. For any other reason, only the value's. */
  readonly path: readonly string[];
}

/** A node of the graph, with its figures. */
export interface NodeReport extends GraphNode {
  readonly builds: number;
  readonly failures: number;
  readonly building: number;
  readonly totalMs: number;
  readonly cache: CacheSnapshot | undefined;
}

/** One name on the path of a removal. Paths share their beginnings, so `from` is the index of the step before, or -1. */
export interface StepReport {
  readonly name: string;
  readonly node: string;
  readonly from: number;
}

/** The latest removal of one value. `step` is the index of its own step, and `count` how often it has gone. */
export interface RemovalReport {
  readonly id: number;
  readonly reason: RemovalReason;
  readonly step: number;
  readonly at: number;
  readonly count: number;
}

/** How one invalidation spread: for each node that it reached, after how many edges, and how many values went there. */
export interface Spread {
  readonly id: number;
  readonly origin: string;
  readonly nodes: readonly { readonly node: string; readonly depth: number; readonly removed: number }[];
}

/** A build that took long, or is still under way. */
export interface BuildReport {
  readonly node: string;
  readonly name: string;
  readonly ms: number;
  readonly outcome: "built" | "loaded" | "failed" | "under way";
}

/** A budget, and the nodes of its caches. Without a limit, `maxSize` is null. */
export interface BudgetReport {
  readonly size: number;
  readonly maxSize: number | null;
  readonly nodes: readonly string[];
}

/** The open scopes that are alike in their names and in those of the scopes above them. */
export interface ScopeReport {
  readonly path: readonly (string | null)[];
  count: number;
  /** How many values they keep, and how many leases are open on them. */
  values: number;
  leases: number;
}

/** All that the view shows, except the caches' entries. */
export interface Report {
  readonly time: number;
  readonly isRecording: boolean;
  readonly nodes: readonly NodeReport[];
  readonly edges: readonly GraphEdge[];
  /** Newest first. */
  readonly removals: readonly RemovalReport[];
  readonly steps: readonly StepReport[];
  /** Oldest first. */
  readonly spreads: readonly Spread[];
  readonly slowBuilds: readonly BuildReport[];
  readonly budgets: readonly BudgetReport[];
  readonly scopes: readonly ScopeReport[];
}

/** One entry of a cache. `expiresIn` is in ms, and below 0 for a stale value. */
export interface EntryReport {
  readonly node: string;
  readonly name: string;
  readonly state: "building" | "cached" | "in use" | "expired";
  readonly expiresIn: number | undefined;
}

/** Some of the entries that match a search. */
export interface EntryList {
  readonly entries: readonly EntryReport[];
  /** Whether there may be others that match. */
  readonly hasMore: boolean;
}

/** Where the view gets its data. */
export interface Source {
  /** Whether it changes, as a registry does and a saved page does not. */
  readonly isLive: boolean;
  report(): Report;
  /** Finds the entries whose keys contain the text, in one node's caches or in all. It may stop once `signal` has fired. */
  entries(node: string | undefined, text: string, signal: AbortSignal): Promise<EntryList>;
}

/** What a saved page holds: the report, and the first entries of each node. */
export interface SavedPage {
  readonly report: Report;
  readonly entries: Readonly<Record<string, EntryList>>;
}

/** Whether a name is found by a search. */
export function matches(name: string, text: string): boolean {
  return name.toLowerCase().includes(text.toLowerCase());
}
