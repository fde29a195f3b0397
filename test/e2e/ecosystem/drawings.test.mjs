// Whatever a token is called, Mermaid and Graphviz must draw the same nodes and edges, with the name as text.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { instance } from "@viz-js/viz";
import { JSDOM } from "jsdom";
import { Registry, all, lazy, optional, toDot, toMermaid, token } from "../../../dist/cjs/core.js";

// Mermaid needs a DOM as it loads. jsdom lays nothing out, so everything is given one size.
const { window } = new JSDOM();
Object.assign(globalThis, { window, document: window.document, CSSStyleSheet: window.CSSStyleSheet });
window.SVGElement.prototype.getBBox = () => ({ x: 0, y: 0, width: 100, height: 40 });
const { default: mermaid } = await import("mermaid");
const graphviz = await instance();

const NAMES = {
  "plain words": ["Database", "two words", "42"],
  quotes: ['"', 'say "hi"', "it's", '"]; x["', '"]; x -> y; z [label="'],
  brackets: ["a[0]", "]", "f(x)", "((round))", "{a|b}", "}", "a@{ shape: circle }", "[link](page)"],
  arrows: ["a --> b", "a -> b", "a -.-> b", "a & b", "a; b", "a:::b"],
  newlines: ["one\ntwo", "one\n\ntwo", "one\nn0 --> n1"],
  backslashes: ["\\", "ends in \\", '\\"', "a\\\\b", "\\N \\G \\E \\L", "left\\lright\\r", "C:\\new"],
  HTML: ["<b>bold</b>", "a<br>b", "Map<K, V>", "<script>1</script>", "<img>", "<!-- note -->", "</span>"],
  entities: ["&", "&amp;", "&lt;b&gt;", "&#65;", "&#x41;", "#quot;", "#35;", "&nbsp;"],
  comments: ["%%", "%% note", "a\n%% note", '%%{init: {"theme": "dark"}}%%', "// note", "/* note */", "# note"],
  Markdown: ["`", "`code`", "`**bold**`", "**bold**", "_slanted_", "1. item", "- item", "---", "~~gone~~"],
  mathematics: ["$", "$$", "$$x^2$$", "a $$ b $$ c"],
  icons: ["fa:fa-user", "fab:fa-github x"],
  keywords: ["end", "subgraph", "graph", "flowchart LR", "click n0", "default", "node", "edge", "digraph", "n0"],
  styles: ["style", "style n0 fill:#f00;", "classDef a color:#f00;", "linkStyle 0", "accTitle: a", "accDescr { a }"],
  directions: ["direction TB", "direction  LR", "direction\nRL", "a direction BT b"],
  "non-ASCII text": ["Größe", "价格表", "Цена", "سعر", "😀", "e\u0301", "ﬂ°°60¶ß", "a…b"],
};

/** A graph with a node of each name, and each kind of edge into or out of it. */
function graphOf(names) {
  const registry = new Registry();
  const useFactory = () => undefined;
  const [base, plugin, alias] = ["base", "plugin", "alias"].map((name) => token(name));
  const named = names.map((name) => token(name));
  registry.register(base, { useValue: 0 }).register(plugin, { multi: true, useFactory, deps: named.map(lazy) });
  for (const each of named) registry.register(each, { useFactory, deps: [base, optional(base), all(plugin)] });
  const graph = registry.register(alias, { useToken: named[0] }).graph();
  assert.deepEqual(graph.nodes.map(({ name }) => name).sort(), [...names, "base", "plugin", "alias"].sort());
  return graph;
}

/** What a drawing of the graph should show. Edges name their ends by position. */
function expected({ nodes, edges }) {
  const position = (id) => nodes.findIndex((node) => node.id === id);
  return {
    nodes: nodes.map(({ name, lifetime, kind }) => `${name}\n${lifetime} ${kind}`),
    edges: edges
      .map(({ from, to, kind }) => [
        position(from),
        position(to),
        kind === "dependency" ? "" : kind,
        kind === "lazy" || kind === "optional",
      ])
      .sort(),
  };
}

/** A label's text. Any element but a line break or one of Mermaid's wrappers shows as markup, and so fails. */
function textOf(node) {
  if (node.nodeType === node.TEXT_NODE) return node.data;
  if (node.localName === "br") return "\n";
  return ["span", "p"].includes(node.localName) ? [...node.childNodes].map(textOf).join("") : `[${node.nodeName}]`;
}

// The labels are read from the finished picture, because Mermaid interprets them only as it renders.
async function drawnByMermaid(graph) {
  const source = toMermaid(graph);
  const picture = JSDOM.fragment((await mermaid.render("drawing", source)).svg);
  const { db } = await mermaid.mermaidAPI.getDiagramFromText(source);
  const ids = [...db.getVertices().keys()];
  assert.equal(db.getDirection(), "LR");
  assert.equal(picture.querySelectorAll(".node").length, ids.length);
  assert.equal(picture.querySelectorAll(".flowchart-link").length, db.getEdges().length);
  return {
    nodes: ids.map((id) => textOf(picture.querySelector(`.node[id*="-${id}-"] .nodeLabel`))),
    edges: db
      .getEdges()
      .map(({ start, end, text, stroke }) => [ids.indexOf(start), ids.indexOf(end), text, stroke === "dotted"])
      .sort(),
  };
}

// Graphviz's JSON doubles the backslashes in drawn text, so here too the labels are read from the picture.
function drawnByGraphviz(graph) {
  const { output, errors } = graphviz.renderFormats(toDot(graph), ["json", "svg"]);
  assert.deepEqual(
    errors.filter(({ message }) => !message.includes("no value for width of non-ASCII character")),
    [],
  );
  const { objects, edges } = JSON.parse(output.json);
  const picture = new window.DOMParser().parseFromString(output.svg, "image/svg+xml");
  // The second of two spaces is written as a no-break space, so that SVG keeps it.
  const drawnText = ({ _gvid }) =>
    [...picture.querySelectorAll(`#node${_gvid + 1} text`)]
      .map(({ textContent }) => textContent.replaceAll("\u00a0", " "))
      .join("\n");
  return {
    nodes: objects.map(drawnText),
    edges: edges.map((edge) => [edge.tail, edge.head, edge.label, edge.style === "dashed"]).sort(),
  };
}

describe("Mermaid", () => {
  for (const [subject, names] of Object.entries(NAMES)) {
    test(`draws names with ${subject}`, async () => {
      const graph = graphOf(names);
      assert.deepEqual(await drawnByMermaid(graph), expected(graph));
    });
  }
});

describe("Graphviz", () => {
  for (const [subject, names] of Object.entries(NAMES)) {
    test(`draws names with ${subject}`, () => {
      const graph = graphOf(names);
      const { nodes, edges } = expected(graph);
      // An empty line takes up room, but has no text to draw.
      assert.deepEqual(drawnByGraphviz(graph), { nodes: nodes.map((text) => text.replace(/\n+/g, "\n")), edges });
    });
  }
});
