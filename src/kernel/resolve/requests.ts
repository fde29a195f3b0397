// The ways into `get` and `getAsync`. Each tries the shortcuts that apply, and else calls the resolver.

import { Key, type Dependency } from "../../declare/dependency";
import { checkedTarget, type Lazy } from "../../declare/modifiers";
import { isTypeId, type TypeId } from "../../declare/token";
import { lookUpLasting, lookUpOwn } from "../bindings/lookup";
import { scopeOf, type Binding, type Root, type Scope, type Tree } from "../bindings/scope";
import { compileAfter } from "../compiled/codegen";
import { CompiledTree } from "../compiled/compiled-tree";
import { planTree } from "../compiled/tree-plan";
import { ambient } from "../construct/ambient";
import { thrownToCaller } from "../construct/causes";
import { currentDepth } from "../graph/activity";
import type { Entry } from "../graph/entry";
import { noteUse } from "../graph/uses";
import { getKey, getKeyAsync } from "./key-shortcut";
import { resolve, resolveLater, resolveNow } from "./resolver";

/**
 * Gets a value that is not among the root's finished singletons. `user` is the value on whose behalf the get is made,
 * if there is one.
 */
export function get(request: Dependency, scope: Scope, user?: Entry): unknown {
  if (typeof request !== "function" && request instanceof Key) return getKey(request, scope, user);
  return scope.parent === undefined ? getFromRoot(request, scope, user) : resolveNow(request, scope, user);
}

/** As `get`, for a caller outside the library, who may be thrown the cause of a failure. */
export function getForCaller(request: Dependency, scope: Scope, user?: Entry): unknown {
  try {
    return get(request, scope, user);
  } catch (error) {
    throw thrownToCaller(error, request, scope, user);
  }
}

/** The function that `lazy` gives to a value. */
export function lazyFunction(request: Lazy, user: Entry): () => unknown {
  const scope = scopeOf(user);
  const readySingletons = scope.parent === undefined ? scope.root.readySingletons : undefined;
  return () => {
    const target = request.find();
    const entry = readySingletons === undefined ? readyEntryIn(scope, target) : readySingletons.get(target);
    if (entry === undefined) return getForCaller(checkedTarget(target), scope, user);
    noteUse(user, entry);
    return entry.value;
  };
}

/** The entry of a service that a scope has ready, where a get would do nothing but find it. */
function readyEntryIn(scope: Scope, target: unknown): Entry | undefined {
  // A named scope must check that the value is not a captive.
  if (scope.phase !== "open" || scope.name !== undefined || !isTypeId(target)) return undefined;
  const binding = scope.root.outerBindings?.has(target) ? undefined : lookUpOwn(scope, target);
  const entry = binding && (binding.entry ?? scope.entries.get(binding));
  return entry?.state === "ready" ? entry : undefined;
}

function getFromRoot(request: Dependency, scope: Scope, user: Entry | undefined): unknown {
  const root = scope.root;
  // A tree finds no cycles and reports no events, so the resolver serves a get inside a build, or under a monitor.
  const tree = currentDepth() === 0 && root.monitorCount === 0 ? root.trees.get(request) : undefined;
  if (tree !== undefined) {
    return ambient ? ambient.runFor(undefined, runTree, tree, request, user) : runTree(tree, request, user);
  }
  const { version } = root;
  const value = resolveNow(request, scope, user);
  if (root.version === version && scope.phase === "open" && isTypeId(request)) prepareShortcut(request, value, root);
  return value;
}

function runTree(tree: Tree, request: Dependency, user: Entry | undefined): unknown {
  return tree.get(request as TypeId, user);
}

function prepareShortcut(token: TypeId, value: unknown, root: Root): void {
  const binding = lookUpLasting(root, token);
  if (binding === undefined) return;
  const entry = builtSingletonOf(binding, root);
  if (entry !== undefined) {
    // Only the value that was just delivered is known to have passed the type check of each alias on the way.
    if (entry.value === value) root.readySingletons.set(token, entry);
  } else if (!binding.keeps && !root.trees.has(token)) {
    binding.rootGets++;
    if (binding.rootGets <= compileAfter.builds) return;
    const nodes = planTree(root, token);
    root.trees.set(token, nodes && new CompiledTree(root, nodes, resolve));
  }
}

function builtSingletonOf({ recipe, entry }: Binding, root: Root): Entry | undefined {
  if (recipe.kind !== "alias") return entry?.state === "ready" ? entry : undefined;
  const target = recipe.deps?.[0];
  const binding = target && lookUpLasting(root, target);
  return binding && builtSingletonOf(binding, root);
}

/** Gets a value that may be async. */
export function getAsync(request: Dependency, scope: Scope, options?: unknown): Promise<unknown> {
  return options === undefined && request instanceof Key
    ? getKeyAsync(request, scope)
    : resolveLater(request, scope, undefined, options);
}
