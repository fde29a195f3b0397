// What the registry's own get, lease and cache queries do.

import { notFound } from "../bindings/faults";
import { lookUp, lookUpLasting } from "../bindings/lookup";
import type { Binding, Root, Scope, Tree } from "../bindings/scope";
import { cacheOf, ownerFor } from "../bindings/storage";
import { ambient } from "../build/ambient";
import { serveLater } from "../build/async-calls";
import { serveNow } from "../build/callers";
import { disposed } from "../build/faults";
import type { Cache } from "../cache/cache";
import { Key, type Dependency, type KeyClass } from "../declare/dependency";
import type { Lease } from "../declare/handles";
import { DISPOSE } from "../declare/symbols";
import { isTypeId, type TypeId } from "../declare/token";
import { heat } from "../hot/codegen";
import { HotTree } from "../hot/hot-tree";
import { planTree } from "../hot/tree-plan";
import { currentDepth } from "../lifetime/activity";
import { holdUntilResumed, keepAsLease } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import type { Entry } from "../lifetime/entry";
import { isHolding } from "../lifetime/states";
import { ignore } from "../values/promises";
import { resolve, resolveLater, resolveNow } from "./resolver";
import { getKey, getKeyAsync } from "./warm-keys";

/** Gets a value that is not among the root's finished singletons. */
export function get(request: Dependency, scope: Scope): unknown {
  if (typeof request !== "function" && request instanceof Key) return getKey(request, scope);
  return scope.parent === undefined ? getFromRoot(request, scope) : resolveNow(request, scope);
}

function getFromRoot(request: Dependency, scope: Scope): unknown {
  const root = scope.family;
  // A tree finds no cycles and reports no events, so the resolver serves a get inside a build, or while anyone listens.
  const tree = currentDepth() === 0 && root.listening === 0 ? root.trees.get(request) : undefined;
  if (tree !== undefined) return ambient ? ambient.runFor(undefined, grow, tree, request) : grow(tree, request);
  const { version } = root;
  const value = resolveNow(request, scope);
  if (root.version === version && scope.phase === "open" && isTypeId(request)) prepareShortcut(request, value, root);
  return value;
}

function grow(tree: Tree, request: Dependency): unknown {
  return tree.get(request as TypeId);
}

function prepareShortcut(token: TypeId, value: unknown, root: Root): void {
  const binding = lookUpLasting(root, token);
  if (binding === undefined) return;
  if (isBuiltSingleton(binding, root.scope)) {
    root.warm.set(token, value);
  } else if (!binding.keeps && !root.trees.has(token) && binding.treeHeat++ >= heat.threshold) {
    const nodes = planTree(root, token);
    root.trees.set(token, nodes && new HotTree(root, nodes, resolve));
  }
}

function isBuiltSingleton({ recipe, entry }: Binding, scope: Scope): boolean {
  if (recipe.kind !== "alias") return entry?.state === "ready";
  const target = recipe.deps?.[0];
  const binding = isTypeId(target) ? lookUpLasting(scope.family, target) : undefined;
  return binding !== undefined && isBuiltSingleton(binding, scope);
}

/** Gets a value that may be async. */
export function getAsync(request: Dependency, scope: Scope, options?: unknown): Promise<unknown> {
  return options === undefined && request instanceof Key
    ? getKeyAsync(request, scope)
    : resolveLater(request, scope, options);
}

class TicketLease implements Lease<unknown> {
  readonly #ticket: Entry;
  #controller: AbortController | undefined = undefined;
  readonly release = (): void => {
    if (!isHolding(this.#ticket)) return;
    if (this.#ticket.extras?.isOutdated) (this.#controller ??= new AbortController()).abort();
    discard(this.#ticket);
  };
  readonly [DISPOSE] = this.release;

  constructor(
    ticket: Entry,
    readonly value: unknown,
  ) {
    this.#ticket = ticket;
  }

  /** Made on first use, since an `AbortController` costs more than the rest of a lease. */
  get signal(): AbortSignal {
    const extras = (this.#ticket.extras ??= {});
    extras.controller = this.#controller ??= new AbortController();
    if (extras.isOutdated) this.#controller.abort();
    return this.#controller.signal;
  }
}

/** Gets a value, and holds it until the lease is released. */
export function lease(request: Dependency, scope: Scope): Lease<unknown> {
  const ticket = serveNow(resolve, request, scope, false);
  keepAsLease(ticket);
  return new TicketLease(ticket, ticket.value);
}

/** As `lease`, for a value that may be async. */
export function leaseAsync(request: Dependency, scope: Scope, options: unknown): Promise<Lease<unknown>> {
  const deliver = (ticket: Entry, value: unknown): Lease<unknown> => {
    if (scope.phase !== "open") throw disposed();
    holdUntilResumed(ticket, keepAsLease);
    return new TicketLease(ticket, value);
  };
  return serveLater(resolve, { request, scope, options, deliver });
}

/** Leases a value that may be async, and calls back as soon as it can. If nothing has to wait, that is before it returns. */
export function leaseSoon(
  request: Dependency,
  scope: Scope,
  onLease: (lease: Lease<unknown>) => void,
  onFailure: (error: unknown) => void,
): Promise<void> {
  const deliver = (ticket: Entry, value: unknown): void => {
    if (scope.phase !== "open") throw disposed();
    keepAsLease(ticket);
    onLease(new TicketLease(ticket, value));
  };
  return serveLater(resolve, { request, scope, deliver, onFailure }).catch(ignore);
}

/** The cache that the scope's gets of a key class go to. A transient key class has none. */
export function cacheFor(keyClass: KeyClass, scope: Scope, binding = lookUp(scope, keyClass)): Cache | undefined {
  if (!binding) throw notFound(scope, keyClass);
  return binding.keeps ? cacheOf(binding, ownerFor(binding, scope)) : undefined;
}
