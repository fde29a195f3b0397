// Keeps a request's scopes open while Fastify runs the hooks that may come after its response has closed.

import { isPromise } from "../../values/promises";
import type { RequestScope } from "./request-scope";

type Hook = (request: object, ...rest: unknown[]) => unknown;

const LATE_HOOKS = ["onSend", "onError", "onResponse", "onRequestAbort", "onTimeout"] as const;

/** Fastify's record of a route, with all the hooks that apply to it. */
type RouteContext = Partial<Record<(typeof LATE_HOOKS)[number], Hook[] | null>>;

const scopesByRequest = new WeakMap<object, readonly RequestScope[]>();
const followedRoutes = new WeakSet<RouteContext>();
let contextSymbol: symbol | undefined;

function followed(hook: Hook): Hook {
  return (request, ...rest) => {
    const scopes = scopesByRequest.get(request);
    if (!scopes) return hook(request, ...rest);
    let isRunning = true;
    const end = (): void => {
      if (isRunning) for (const scope of scopes) scope.endWork();
      isRunning = false;
    };
    const done = rest.pop() as (...args: unknown[]) => unknown;
    const endAndGoOn = (...args: unknown[]): unknown => {
      end();
      return done(...args);
    };
    for (const scope of scopes) scope.beginWork();
    try {
      const result = hook(request, ...rest, endAndGoOn);
      if (isPromise(result)) result.then(end, end);
      // A hook that neither returns a promise nor has a parameter for `done` is over.
      else if (hook.length <= rest.length + 1) end();
      return result;
    } catch (error) {
      end();
      throw error;
    }
  };
}

/** A socket's timeout comes in the async context of its connection, which has no scope. */
function inScope(hook: Hook): Hook {
  return (request, ...rest) => {
    const scope = scopesByRequest.get(request)?.at(-1);
    return scope ? scope.run(() => hook(request, ...rest)) : hook(request, ...rest);
  };
}

/**
 * Makes these scopes outlast the request's hooks. Fastify has no public way to run after them all, or to see those that
 * were added before a plugin loaded. So the hooks are wrapped in its own record of the route, on the first request.
 */
export function followHooks(request: object, scopes: readonly RequestScope[]): void {
  scopesByRequest.set(request, scopes);
  if (!contextSymbol || !(contextSymbol in request)) {
    contextSymbol = Object.getOwnPropertySymbols(request).find(({ description }) => description === "fastify.context");
  }
  const route = contextSymbol && (Reflect.get(request, contextSymbol) as RouteContext | undefined);
  if (!route || followedRoutes.has(route)) return;
  followedRoutes.add(route);
  for (const name of LATE_HOOKS) route[name] &&= route[name].map(followed);
  route.onTimeout &&= route.onTimeout.map(inScope);
}
