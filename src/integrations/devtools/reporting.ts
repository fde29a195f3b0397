// Joins the recording with the registry's present state. The work grows with the number of nodes, scopes, leases and
// pending builds, and not with that of entries.

import { Budget } from "../../declare/budget";
import type { GraphEdge } from "../../features/inspect/graph";
import { cachesUnder } from "../../features/inspect/subjects";
import type { Scope } from "../../kernel/bindings/scope";
import { KeyedEntry } from "../../kernel/caches/cache";
import { activity } from "../../kernel/graph/activity";
import { now } from "../../kernel/graph/clock";
import { dependenciesOfEntry, isWithin, subtreeOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { innermostOf } from "../../kernel/graph/outer-entries";
import { isUnderWay } from "../../kernel/graph/states";
import type { Step } from "./causes";
import { shownBindingOf, type Node } from "./nodes";
import { MOST_SLOW_BUILDS, type Recorder } from "./recorder";
import type { BudgetReport, BuildReport, NodeReport, Report, ScopeReport, Snapshot, StepReport } from "./report";

function buildsUnderWay({ scope }: Recorder): Entry[] {
  const pending = subtreeOf(scope).flatMap(({ pendingBuilds }) => [...(pendingBuilds?.keys() ?? [])]);
  const onStack = activity.builds.filter(({ owner }) => isWithin(owner, scope));
  return [...new Set([...pending, ...onStack])].filter((entry) => entry.slot.builds && isUnderWay(entry));
}

/** The keys' entries that leases are on, directly or through an alias, a list or a wrapper. */
function leasedEntries({ leases }: Recorder): Entry[] {
  const entries = new Set(leases.members());
  for (const entry of entries) {
    if (!entry.slot.builds) for (const dependency of dependenciesOfEntry(entry)) entries.add(innermostOf(dependency));
  }
  return [...entries].filter((entry) => entry instanceof KeyedEntry);
}

function nodeOf({ nodes }: Recorder, entry: Entry): Node | undefined {
  const binding = shownBindingOf(entry);
  return binding && nodes.of(binding);
}

function countByNode(recorder: Recorder, entries: readonly Entry[]): Map<Node | undefined, number> {
  const counts = new Map<Node | undefined, number>();
  for (const node of entries.map((entry) => nodeOf(recorder, entry))) counts.set(node, (counts.get(node) ?? 0) + 1);
  return counts;
}

function graphReport(recorder: Recorder, underWay: readonly Entry[]): Pick<Report, "nodes" | "edges"> {
  for (const entry of underWay) recorder.nodes.addEdgesOf(entry);
  const [building, leased] = [countByNode(recorder, underWay), countByNode(recorder, leasedEntries(recorder))];
  const sums = new Map<Node, Node["ended"] & { size: number }>();
  for (const [binding, cache] of cachesUnder(recorder.scope)) {
    const node = recorder.nodes.of(binding);
    const sum = sums.get(node) ?? { size: 0, ...node.ended };
    for (const figure of ["size", "hits", "misses", "evictions"] as const) sum[figure] += cache[figure];
    sums.set(node, sum);
  }
  const all = recorder.nodes.list();
  const nodes = all.map((node): NodeReport => {
    const { id, name, kind, lifetime, builds, totalMs, failures } = node;
    const counts = { failures, building: building.get(node) ?? 0 };
    const cache = { name, size: 0, ...node.ended, ...sums.get(node), ...counts, leased: leased.get(node) ?? 0 };
    return { id, name, kind, lifetime, builds, totalMs, ...counts, cache: node.isKeyClass ? cache : undefined };
  });
  const edges = all.flatMap(({ id, needs }) =>
    Array.from(needs, ([need, kind]): GraphEdge => ({ from: id, to: need.id, kind })),
  );
  return { nodes, edges };
}

function removalsReport({ history }: Recorder): Pick<Report, "removals" | "steps"> {
  const steps: StepReport[] = [];
  const indexes = new Map<Step | undefined, number>([[undefined, -1]]);
  const indexOf = (last: Step): number => {
    const unlisted: Step[] = [];
    for (let step: Step | undefined = last; step && !indexes.has(step); step = step.from) unlisted.push(step);
    for (const step of unlisted.reverse()) {
      indexes.set(step, steps.length);
      steps.push({ name: step.name, node: step.node.id, from: indexes.get(step.from) as number });
    }
    return indexes.get(last) as number;
  };
  const removals = history
    .list()
    .map(({ id, reason, step, at, count }) => ({ id, reason, step: indexOf(step), at, count }));
  return { removals, steps };
}

function slowBuildsReport(recorder: Recorder, underWay: readonly Entry[]): BuildReport[] {
  const time = now();
  const ageOf = ({ extras }: Entry): number => time - (extras?.startedAt ?? time);
  const oldest = [...underWay].sort((a, b) => ageOf(b) - ageOf(a)).slice(0, MOST_SLOW_BUILDS);
  const unfinished = oldest.map((entry): BuildReport => {
    const { id } = nodeOf(recorder, entry) as Node;
    return { node: id, name: entry.slot.nameOf(entry), ms: ageOf(entry), outcome: "under way" };
  });
  return [...recorder.slowBuilds, ...unfinished].sort((a, b) => b.ms - a.ms).slice(0, MOST_SLOW_BUILDS);
}

function budgetsReport({ scope, nodes }: Recorder): BudgetReport[] {
  const users = new Map<Budget<never, never>, Set<string>>();
  for (const [binding] of cachesUnder(scope)) {
    const policy = binding.recipe.bounds?.policy;
    if (policy instanceof Budget) users.set(policy, (users.get(policy) ?? new Set<string>()).add(nodes.of(binding).id));
  }
  return Array.from(users, ([{ size, maxSize }, ids]) => ({
    size,
    maxSize: maxSize < Infinity ? maxSize : null,
    nodes: [...ids],
  }));
}

function scopesReport({ scope: top, leases }: Recorder): ScopeReport[] {
  const groups = new Map<Scope | undefined, ScopeReport>();
  const groupsUnder = new Map<ScopeReport | undefined, Map<string | undefined, ScopeReport>>();
  for (const scope of subtreeOf(top).slice(1)) {
    const above = groups.get(scope.parent);
    const byName = groupsUnder.get(above) ?? new Map<string | undefined, ScopeReport>();
    const group = byName.get(scope.name) ?? {
      path: [...(above?.path ?? []), scope.name ?? null],
      count: 0,
      values: 0,
      leases: 0,
    };
    groupsUnder.set(above, byName.set(scope.name, group));
    groups.set(scope, group);
    group.count++;
    group.values += scope.entries.entries().length;
    for (const { size } of scope.caches?.values() ?? []) group.values += size;
  }
  for (const { owner } of leases.members()) {
    const group = groups.get(owner as Scope);
    if (group) group.leases++;
  }
  return [...new Set(groups.values())];
}

/** The part of a report that is public. */
export function snapshotOf(recorder: Recorder): Snapshot {
  const { nodes, edges } = graphReport(recorder, buildsUnderWay(recorder));
  return {
    caches: nodes.flatMap(({ cache }) => cache ?? []),
    graph: { nodes: nodes.map(({ id, name, kind, lifetime }) => ({ id, name, kind, lifetime })), edges },
  };
}

/** All that the view shows. */
export function reportOf(recorder: Recorder): Report {
  const underWay = buildsUnderWay(recorder);
  return {
    time: Date.now(),
    isRecording: recorder.scope.monitors?.has(recorder) ?? false,
    ...graphReport(recorder, underWay),
    ...removalsReport(recorder),
    spreads: [...recorder.spreads],
    slowBuilds: slowBuildsReport(recorder, underWay),
    budgets: budgetsReport(recorder),
    scopes: scopesReport(recorder),
  };
}
