import type { Lifetime } from "../../declare/provider";

/** A service, or a key class. */
export interface GraphNode {
  /** Unique in its graph, which a name need not be. */
  readonly id: string;
  readonly name: string;
  /** What provides it. `"external"` is a linked container, and `"missing"` is nothing, or no single provider. */
  readonly kind: "class" | "factory" | "value" | "alias" | "key" | "fromScope" | "external" | "missing";
  /** For an alias, that of its target. A factory in a linked container counts as transient, though it may keep its value. */
  readonly lifetime: Lifetime | "resolution";
}

/** Says that the node `from` needs the node `to`. */
export interface GraphEdge {
  readonly from: string;
  readonly to: string;
  readonly kind: "dependency" | "optional" | "all" | "lazy" | "alias";
}

/** Services and what each needs, as plain data. `registry.graph()` gives what is declared, and an inspector what builds got. */
export interface Graph {
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly GraphEdge[];
}
