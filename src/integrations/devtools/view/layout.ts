// Chooses the part of the graph to draw, and places it. Edges run from a value to what is built from it, left to right,
// which is the way that an invalidation spreads.

import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel } from "@dagrejs/dagre";
import type { GraphEdge } from "../../../features/inspect/graph";
import type { NodeReport, Report } from "../report";

/** The height of a node, in pixels. */
export const NODE_HEIGHT = 54;

/** The width that all nodes have, so that the longest name fits, within limits. */
function widthFor(names: readonly string[]): number {
  return Math.min(Math.max(164, ...names.map(({ length }) => 24 + 8.5 * length)), 240);
}

interface Point {
  readonly x: number;
  readonly y: number;
}

/** Some nodes, by id, with the edges between them. */
interface Part {
  readonly ids: readonly string[];
  readonly nodeWidth: number;
  readonly edges: readonly GraphEdge[];
}

/** Where a part's nodes have their centres, and how its edges run. */
export interface Drawing {
  readonly width: number;
  readonly height: number;
  readonly nodeWidth: number;
  readonly places: ReadonlyMap<string, Point>;
  /** The node with the most edges, which is the one to show first if not all fit. */
  readonly hub: string | undefined;
  readonly edges: readonly (GraphEdge & { readonly path: string })[];
}

/** Caches come first, and among equals the busiest. */
function byInterest(a: NodeReport, b: NodeReport): number {
  const gets = ({ cache }: NodeReport): number => (cache ? 1 + cache.hits + cache.misses : 0);
  return gets(b) - gets(a) || b.totalMs - a.totalMs;
}

/** The whole graph, or if that has more than `most` nodes, those nearest to `centre`. Nobody could read a larger one. */
export function partAround({ nodes, edges }: Report, centre: string | undefined, most: number): Part {
  const neighbours = new Map(nodes.map(({ id }): [string, string[]] => [id, []]));
  for (const { from, to } of edges) {
    neighbours.get(from)?.push(to);
    neighbours.get(to)?.push(from);
  }
  const chosen = new Set<string>();
  const starts = [...nodes].sort(byInterest).map(({ id }) => id);
  for (const start of centre === undefined ? starts : [centre, ...starts]) {
    const queue = [start];
    for (const id of queue) {
      if (chosen.size === most || chosen.has(id)) continue;
      chosen.add(id);
      for (const next of neighbours.get(id) ?? []) queue.push(next);
    }
  }
  const shown = nodes.filter(({ id }) => chosen.has(id));
  return {
    ids: shown.map(({ id }) => id),
    nodeWidth: widthFor(shown.map(({ name }) => name)),
    edges: edges.filter(({ from, to }) => chosen.has(from) && chosen.has(to)),
  };
}

/** A smooth line through the points, which leaves and enters each of them level. */
function curveThrough([first, ...rest]: readonly Point[]): string {
  let last = first as Point;
  let path = `M${last.x} ${last.y}`;
  for (const point of rest) {
    const middle = (last.x + point.x) / 2;
    path += `C${middle} ${last.y} ${middle} ${point.y} ${point.x} ${point.y}`;
    last = point;
  }
  return path;
}

/** The line from a key class to itself, as a loop over its node. */
function loopOver({ x, y }: Point): string {
  const top = y - NODE_HEIGHT / 2;
  return `M${x + 40} ${top}c0 -18 24 -18 24 -2`;
}

/** How many edges for each node the layout takes into account. Its time grows steeply with them. */
const EDGES_PER_NODE = 3;

/** Lays a part out. */
export function draw({ ids, nodeWidth, edges }: Part): Drawing {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>();
  graph.setGraph({ rankdir: "LR", nodesep: 22, edgesep: 8, ranksep: 56, marginx: 24, marginy: 24 });
  for (const id of ids) graph.setNode(id, { width: nodeWidth, height: NODE_HEIGHT });
  const placed = edges.filter(({ from, to }) => from !== to).slice(0, EDGES_PER_NODE * ids.length);
  for (const { from, to } of placed) graph.setEdge(to, from, {});
  if (ids.length > 0) layout(graph, { useDynamic: false });
  const places = new Map(ids.map((id) => [id, graph.node(id) as Point]));
  const pathOf = ({ from, to }: GraphEdge): string => {
    const [start, end] = [places.get(to), places.get(from)] as [Point, Point];
    if (from === to) return loopOver(start);
    const side = (Math.sign(end.x - start.x) * nodeWidth) / 2;
    const points: Point[] = graph.hasEdge(to, from) ? (graph.edge(to, from).points ?? []) : [];
    // Every second point is in a column that the edge crosses, where it must stay level to keep clear of the nodes.
    const crossings = points.slice(2, -2).filter((_point, at) => at % 2 === 0);
    const between = crossings.flatMap(({ x, y }) => [
      { x: x - side, y },
      { x: x + side, y },
    ]);
    return curveThrough([{ x: start.x + side, y: start.y }, ...between, { x: end.x - side, y: end.y }]);
  };
  const { width = 0, height = 0 } = graph.graph();
  const edgeCountOf = (id: string): number => edges.filter(({ from, to }) => from === id || to === id).length;
  const [hub] = ids.map((id) => ({ id, count: edgeCountOf(id) })).sort((a, b) => b.count - a.count);
  return {
    width,
    height,
    nodeWidth,
    places,
    hub: hub?.id,
    edges: edges.map((edge) => ({ ...edge, path: pathOf(edge) })),
  };
}

/** The node that an arrow key leads to: the nearest that lies in its direction. */
export function nextInDirection(
  { places }: Drawing,
  id: string,
  [dx, dy]: readonly [number, number],
): string | undefined {
  const from = places.get(id) as Point;
  const candidates = [...places].flatMap(([other, { x, y }]) => {
    const ahead = (x - from.x) * dx + (y - from.y) * dy;
    const aside = Math.abs((x - from.x) * dy) + Math.abs((y - from.y) * dx);
    return ahead > 0 ? { other, distance: ahead + 3 * aside } : [];
  });
  return candidates.sort((a, b) => a.distance - b.distance)[0]?.other;
}
