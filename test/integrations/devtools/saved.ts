import type { Inspector } from "typeslot/devtools";
import type { SavedPage } from "../../../src/integrations/devtools/report";

/** The graph's edges, as sorted lines. */
export function edgesOf({ snapshot }: Inspector) {
  const { nodes, edges } = snapshot().graph;
  const nameOf = (id: string) => nodes.find((node) => node.id === id)?.name;
  return edges.map(({ from, to, kind }) => `${nameOf(from)} ${kind} ${nameOf(to)}`).sort();
}

/** The data in the saved page. */
export const savedBy = ({ html }: Inspector) =>
  JSON.parse(/<script type="application\/json">(.*?)<\/script>/.exec(html())![1]!) as SavedPage;
