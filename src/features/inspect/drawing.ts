// Every string in a graph is treated as text, ids included, since a graph is plain data that anyone can make.

import { mustBe } from "../../declare/arguments";
import type { Graph, GraphEdge } from "./graph";

interface Syntax {
  readonly escape: (text: string) => string;
  readonly node: (id: string, name: string, note: string) => string;
  /** The label is "" for a plain dependency. The edges of `lazy` and `optional` are dashed. */
  readonly edge: (from: string, to: string, label: string, isDashed: boolean) => string;
}

function draw(graph: Graph, { escape, node, edge }: Syntax): string {
  const given = graph as Partial<Graph> | undefined;
  if (!Array.isArray(given?.nodes) || !Array.isArray(given.edges)) {
    throw mustBe("What is drawn", "the result of registry.graph()", graph);
  }
  const ids = new Map<string, string>();
  const safeId = (id: string): string => {
    const safe = ids.get(id) ?? `n${ids.size}`;
    ids.set(id, safe);
    return safe;
  };
  const labelOf = ({ kind }: GraphEdge): string => (kind === "dependency" ? "" : escape(kind));
  const lines = [
    ...graph.nodes.map(({ id, name, kind, lifetime }) =>
      node(safeId(id), escape(name), escape(kind === "missing" || kind === "external" ? kind : `${lifetime} ${kind}`)),
    ),
    ...graph.edges.map((each) =>
      edge(safeId(each.from), safeId(each.to), labelOf(each), each.kind === "lazy" || each.kind === "optional"),
    ),
  ];
  return lines.map((line) => `  ${line}\n`).join("");
}

// Mermaid looks for some sequences even after it has decoded a label: \n, $$, fa:fa-icon, and two placeholders of its own.
// An empty element splits them, and shows nothing.
const MERMAID_SEQUENCES = /#92;(?=n)|#36;(?=#36;)|#58;(?=fa#45;)|#64258;(?=#176;)|#182;(?=#223;)/g;

/** Draws a graph as a Mermaid flowchart. */
export function toMermaid(graph: Graph): string {
  const body = draw(graph, {
    // Mermaid gives a meaning to most punctuation, and to "direction TB" even inside quotes.
    escape: (text) =>
      text
        .replace(/[^A-Za-z0-9 ]|(?<=direction) /gu, (char) => `#${String(char.codePointAt(0))};`)
        .replace(MERMAID_SEQUENCES, "$&<span></span>"),
    node: (id, name, note) => `${id}["${name}<br>${note}"]`,
    edge: (from, to, label, isDashed) => `${from} ${isDashed ? "-.->" : "-->"}${label && `|"${label}"|`} ${to}`,
  });
  return `flowchart LR\n${body}`;
}

const DOT_ESCAPES: Record<string, string> = { "\\": "\\\\", '"': '\\"', "\n": "\\n", "&": "&amp;" };

/** Draws a graph in Graphviz's DOT language. */
export function toDot(graph: Graph): string {
  const body = draw(graph, {
    escape: (text) => text.replace(/[\\"&\p{Cc}]/gu, (char) => DOT_ESCAPES[char] ?? " "),
    node: (id, name, note) => `${id} [label="${name}\\n${note}"];`,
    edge: (from, to, label, isDashed) => `${from} -> ${to} [label="${label}"${isDashed ? ", style=dashed" : ""}];`,
  });
  return `digraph {\n  rankdir=LR;\n  node [shape=box];\n${body}}\n`;
}
