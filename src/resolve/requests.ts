// What the registry's own get, lease and cache queries do.

import { notFound } from "../bindings/faults";
import { lookUp, lookUpOwn } from "../bindings/lookup";
import type { Binding, Scope } from "../bindings/scope";
import { cacheOf, ownerFor } from "../bindings/storage";
import { STALE } from "../build/build";
import { disposed, MAX_RESTARTS, neverSettles } from "../build/faults";
import { Ticket } from "../build/ticket";
import { beginDelivery, deliverToCaller, keepTicket, wait } from "../build/waiting";
import type { Cache } from "../cache/cache";
import { classOfKey, Key, nameOfDependency, type Dependency, type KeyClass } from "../declare/dependency";
import type { Lease } from "../declare/handles";
import { DISPOSE } from "../declare/symbols";
import { isTypeId } from "../declare/token";
import { heat } from "../hot/codegen";
import { planTree } from "../hot/hot-tree";
import { currentDepth } from "../lifetime/activity";
import { discard } from "../lifetime/disposal";
import { resolve, resolveNow } from "./resolver";

/** Gets a value that is not among the root's warm ones. */
export function get(request: Dependency, scope: Scope): unknown {
  if (scope.parent !== undefined) return resolveNow(request, scope, undefined);
  return request instanceof Key ? getKeyFromRoot(request, scope) : getFromRoot(request, scope);
}

function getKeyFromRoot(key: Key, scope: Scope): unknown {
  const cache = scope.family.warmCaches.get(key.constructor) ?? warmCache(classOfKey(key), scope);
  const entry = cache?.find(cache.read(key));
  return entry?.state === "ready" && cache?.touch(entry) ? entry.value : resolveNow(key, scope, undefined);
}

function warmCache(keyClass: KeyClass, scope: Scope): Cache | undefined {
  const binding = scope.phase === "open" ? lookUpOwn(scope, keyClass) : undefined;
  // Until a default has been used, a later decorator can still change it.
  const cache = binding?.used ? scope.caches?.get(binding) : undefined;
  if (cache) scope.family.warmCaches.set(keyClass, cache);
  return cache;
}

function getFromRoot(request: Dependency, scope: Scope): unknown {
  const root = scope.family;
  // A get from inside a build is left to the resolver, which finds cycles.
  const tree = currentDepth() === 0 ? root.trees.get(request) : undefined;
  const built = tree === undefined ? STALE : tree();
  if (built !== STALE) return built;
  const { version } = root;
  const value = resolveNow(request, scope, undefined);
  const binding =
    root.version === version && scope.phase === "open" && isTypeId(request) ? lookUpOwn(scope, request) : undefined;
  if (binding === undefined) return value;
  if (isBuiltSingleton(binding, scope)) {
    root.warm.set(request, value);
  } else if (!root.trees.has(request) && root.listening === 0 && binding.treeHeat++ >= heat.threshold) {
    // A tree reports no events, so there is none while anyone listens.
    root.trees.set(request, planTree(root, binding));
  }
  return value;
}

function isBuiltSingleton({ recipe, entry }: Binding, scope: Scope): boolean {
  if (recipe.kind !== "alias") return entry?.state === "ready";
  const target = recipe.deps?.[0];
  const binding = isTypeId(target) ? lookUpOwn(scope, target) : undefined;
  return binding !== undefined && isBuiltSingleton(binding, scope);
}

/** Gets a value that may be async. */
export function getAsync(request: Dependency, scope: Scope): Promise<unknown> {
  return wait(resolve, { request, scope, deliver: deliverToCaller });
}

function toLease(ticket: Ticket, value: unknown): Lease<unknown> {
  const release = (): void => {
    if (ticket.state === "leased") discard(ticket);
  };
  keepTicket(ticket);
  return { value, release, [DISPOSE]: release };
}

/** Gets a value, and holds it until the lease is released. */
export function lease(request: Dependency, scope: Scope): Lease<unknown> {
  for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
    const ticket = new Ticket(scope);
    try {
      const value = resolveNow(request, scope, ticket);
      if (ticket.state !== "unwanted") return toLease(ticket, value);
    } finally {
      if (ticket.state !== "leased") discard(ticket);
    }
  }
  throw neverSettles(nameOfDependency(request));
}

/** As `lease`, for a value that may be async. */
export function leaseAsync(request: Dependency, scope: Scope): Promise<Lease<unknown>> {
  const deliver = (ticket: Ticket, value: unknown): Lease<unknown> => {
    if (scope.phase !== "open") throw disposed();
    beginDelivery();
    return toLease(ticket, value);
  };
  return wait(resolve, { request, scope, deliver });
}

/** The cache that the scope's gets of a key class go to. A transient key class has none. */
export function cacheFor(keyClass: KeyClass, scope: Scope): Cache | undefined {
  const binding = lookUp(scope, keyClass);
  if (!binding) throw notFound(scope, keyClass);
  return binding.keeps ? cacheOf(binding, ownerFor(binding, scope)) : undefined;
}
