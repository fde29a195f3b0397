// What the registry's own get, lease and cache queries do.

import { notFound } from "../bindings/faults";
import { lookUp, lookUpOwn } from "../bindings/lookup";
import type { Binding, Scope, WarmCache } from "../bindings/scope";
import { cacheOf, ownerFor } from "../bindings/storage";
import { deliverToCaller, serveLater, serveNow, type Resolve } from "../build/callers";
import { disposed } from "../build/faults";
import { beginInCache } from "../build/slots";
import type { Cache } from "../cache/cache";
import { classOfKey, Key, type Dependency, type KeyClass } from "../declare/dependency";
import type { Lease } from "../declare/handles";
import { DISPOSE } from "../declare/symbols";
import { isTypeId } from "../declare/token";
import { heat } from "../hot/codegen";
import { planTree, STALE } from "../hot/hot-tree";
import { currentDepth } from "../lifetime/activity";
import { holdUntilResumed, keepAsLease } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import type { Entry } from "../lifetime/entry";
import type { Reading } from "../values/flat-shape";
import { complete, resolve, resolveNow } from "./resolver";

/** Gets a value that is not among the root's warm ones. */
export function get(request: Dependency, scope: Scope): unknown {
  if (scope.parent !== undefined) return resolveNow(request, scope);
  return request instanceof Key ? getKeyFromRoot(request, scope) : getFromRoot(request, scope);
}

function getKeyFromRoot(key: Key, scope: Scope): unknown {
  const warm = scope.family.warmCaches.get(key.constructor) ?? warmCache(classOfKey(key), scope);
  if (warm === undefined) return resolveNow(key, scope);
  const reading = warm.cache.read(key);
  const entry = warm.cache.find(reading);
  if (entry === undefined) return resolveNow(key, scope, afterMiss(warm, reading));
  return entry.state === "ready" && warm.cache.touch(entry) ? entry.value : resolveNow(key, scope);
}

function afterMiss({ binding, cache }: WarmCache, reading: Reading): Resolve {
  return (_key, _scope, ticket) => complete(beginInCache(binding, cache, reading, ticket), binding);
}

function warmCache(keyClass: KeyClass, scope: Scope): WarmCache | undefined {
  const binding = scope.phase === "open" ? lookUpOwn(scope, keyClass) : undefined;
  // Until a default has been used, a later decorator can still change it.
  const cache = binding?.used ? scope.caches?.get(binding) : undefined;
  if (!binding || !cache) return undefined;
  const warm = { binding, cache };
  scope.family.warmCaches.set(keyClass, warm);
  return warm;
}

function getFromRoot(request: Dependency, scope: Scope): unknown {
  const root = scope.family;
  // A get from inside a build is left to the resolver, which finds cycles.
  const tree = currentDepth() === 0 ? root.trees.get(request) : undefined;
  const built = tree === undefined ? STALE : tree();
  if (built !== STALE) return built;
  const { version } = root;
  const value = resolveNow(request, scope);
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
  return serveLater(resolve, { request, scope, deliver: deliverToCaller });
}

function leaseOf(ticket: Entry, value: unknown): Lease<unknown> {
  const release = (): void => {
    if (ticket.state === "leased" || ticket.state === "delivering") discard(ticket);
  };
  return { value, release, [DISPOSE]: release };
}

/** Gets a value, and holds it until the lease is released. */
export function lease(request: Dependency, scope: Scope): Lease<unknown> {
  const ticket = serveNow(resolve, request, scope, false);
  keepAsLease(ticket);
  return leaseOf(ticket, ticket.value);
}

/** As `lease`, for a value that may be async. */
export function leaseAsync(request: Dependency, scope: Scope): Promise<Lease<unknown>> {
  const deliver = (ticket: Entry, value: unknown): Lease<unknown> => {
    if (scope.phase !== "open") throw disposed();
    holdUntilResumed(ticket, keepAsLease);
    return leaseOf(ticket, value);
  };
  return serveLater(resolve, { request, scope, deliver });
}

/** The cache that the scope's gets of a key class go to. A transient key class has none. */
export function cacheFor(keyClass: KeyClass, scope: Scope): Cache | undefined {
  const binding = lookUp(scope, keyClass);
  if (!binding) throw notFound(scope, keyClass);
  return binding.keeps ? cacheOf(binding, ownerFor(binding, scope)) : undefined;
}
