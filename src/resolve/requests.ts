// What the registry's own get, lease and cache queries do.

import type { Cache } from "../cache/cache";
import { Key, Modifier, nameOfDependency, type Dependency, type KeyClass } from "../declare/dependency";
import type { Lease } from "../declare/handles";
import { discard } from "../lifetime/disposal";
import { DISPOSE } from "../declare/symbols";
import { disposed, MAX_RESTARTS, neverSettles, notFound } from "./faults";
import { lookUp } from "./lookup";
import { resolve, resolveNow } from "./resolver";
import type { Scope } from "./scope";
import { cacheOf, ownerFor } from "./storage";
import { Ticket } from "./ticket";
import { beginDelivery, deliverToCaller, keepTicket, wait } from "./waiting";

/** Gets a value, and remembers it for the next get if it is one of the root's singletons. */
export function get(request: Dependency, scope: Scope): unknown {
  const value = resolveNow(request, scope, undefined);
  if (scope.parent === undefined && scope.phase === "open" && !(request instanceof Key) && isWarm(request, scope)) {
    scope.family.warm.set(request, value);
  }
  return value;
}

function isWarm(request: Dependency | undefined, scope: Scope): boolean {
  if (!request || request instanceof Key || request instanceof Modifier) return false;
  const binding = lookUp(scope, request);
  if (binding?.recipe.kind === "alias") return isWarm(binding.recipe.deps?.[0], scope);
  return binding?.entry?.state === "ready";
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
