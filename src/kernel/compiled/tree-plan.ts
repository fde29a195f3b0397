// Finds the transients that can be built as a tree: those made only of transient classes, aliases and singletons.

import type { Dependency } from "../../declare/dependency";
import { dependenciesOf } from "../../declare/parameters";
import type { TypeId } from "../../declare/token";
import { lookUpLasting } from "../bindings/lookup";
import type { Binding, Root } from "../bindings/scope";

// A larger function is more than V8 will optimise.
const MOST_NODES = 100;

/** One value of a tree. Nodes are listed in the order of building, so the top is last. */
export interface TreeNode {
  readonly token: Dependency;
  readonly binding: Binding;
  /** The positions of its arguments in that list. */
  readonly args: readonly number[];
  /** The position at which its build begins: that of the first node under it, or its own. */
  readonly beginsAt: number;
}

/** The nodes of a token's tree, if it is simple enough to have one. */
export function planTree(root: Root, top: TypeId): TreeNode[] | undefined {
  const nodes: TreeNode[] = [];
  let visits = 0;
  const visit = (token: Dependency): number => {
    visits++;
    if (visits > MOST_NODES) return -1;
    const binding = lookUpLasting(root, token);
    if (!binding) return -1;
    const beginsAt = nodes.length;
    const { lifetime, kind, init } = binding.recipe;
    if (lifetime === "singleton" && kind !== "generator") return nodes.push({ token, binding, args: [], beginsAt }) - 1;
    if (lifetime !== "transient" || init || (kind !== "class" && kind !== "alias")) return -1;
    const args = dependenciesOf(binding.recipe).map(visit);
    return args.includes(-1) || binding.recipe.fields?.length ? -1 : nodes.push({ token, binding, args, beginsAt }) - 1;
  };
  try {
    return visit(top) < 0 ? undefined : nodes;
  } catch {
    // The resolver reports an unknown dependency, with its path.
    return undefined;
  }
}
