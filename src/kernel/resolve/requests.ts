// The ways into `get` and `getAsync`. Each tries the shortcuts that apply, and else calls the resolver.

import { Key, type Dependency } from "../../declare/dependency";
import { isTypeId, type TypeId } from "../../declare/token";
import { lookUpLasting } from "../bindings/lookup";
import type { Binding, Root, Scope, Tree } from "../bindings/scope";
import { compileAfter } from "../compiled/codegen";
import { CompiledTree } from "../compiled/compiled-tree";
import { planTree } from "../compiled/tree-plan";
import { ambient } from "../construct/ambient";
import { currentDepth } from "../graph/activity";
import { getKey, getKeyAsync } from "./key-shortcut";
import { resolve, resolveLater, resolveNow } from "./resolver";

/** Gets a value that is not among the root's finished singletons. */
export function get(request: Dependency, scope: Scope): unknown {
  if (typeof request !== "function" && request instanceof Key) return getKey(request, scope);
  return scope.parent === undefined ? getFromRoot(request, scope) : resolveNow(request, scope);
}

function getFromRoot(request: Dependency, scope: Scope): unknown {
  const root = scope.root;
  // A tree finds no cycles and reports no events, so the resolver serves a get inside a build, or while anyone listens.
  const tree = currentDepth() === 0 && root.listening === 0 ? root.trees.get(request) : undefined;
  if (tree !== undefined) return ambient ? ambient.runFor(undefined, runTree, tree, request) : runTree(tree, request);
  const { version } = root;
  const value = resolveNow(request, scope);
  if (root.version === version && scope.phase === "open" && isTypeId(request)) prepareShortcut(request, value, root);
  return value;
}

function runTree(tree: Tree, request: Dependency): unknown {
  return tree.get(request as TypeId);
}

function prepareShortcut(token: TypeId, value: unknown, root: Root): void {
  const binding = lookUpLasting(root, token);
  if (binding === undefined) return;
  if (isBuiltSingleton(binding, root.scope)) {
    root.readySingletons.set(token, value);
  } else if (!binding.keeps && !root.trees.has(token)) {
    binding.rootGets++;
    if (binding.rootGets <= compileAfter.builds) return;
    const nodes = planTree(root, token);
    root.trees.set(token, nodes && new CompiledTree(root, nodes, resolve));
  }
}

function isBuiltSingleton({ recipe, entry }: Binding, scope: Scope): boolean {
  if (recipe.kind !== "alias") return entry?.state === "ready";
  const target = recipe.deps?.[0];
  const binding = target && lookUpLasting(scope.root, target);
  return binding !== undefined && isBuiltSingleton(binding, scope);
}

/** Gets a value that may be async. */
export function getAsync(request: Dependency, scope: Scope, options?: unknown): Promise<unknown> {
  return options === undefined && request instanceof Key
    ? getKeyAsync(request, scope)
    : resolveLater(request, scope, options);
}
