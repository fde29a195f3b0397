// Keeps a request's scopes open while Fastify runs the hooks that may come after its response has closed.

import { isAsyncFunction, isPromise } from "../../values/promises";
import type { RequestScope } from "./request-scope";

type Hook = (request: object, ...rest: unknown[]) => unknown;

const LATE_HOOKS = ["onSend", "onError", "onResponse", "onRequestAbort", "onTimeout"] as const;

/** These come before the response, but an async one may send that and then go on. */
const EARLY_HOOKS = ["onRequest", "preParsing", "preValidation", "preHandler"] as const;

/** An error handler. Its prototype is the one that Fastify falls back on. */
interface ErrorHandler {
  func?: Hook;
}

/** Fastify's record of a route, with all the hooks that apply to it. */
type RouteContext = Partial<Record<(typeof LATE_HOOKS | typeof EARLY_HOOKS)[number], Hook[] | null>> & {
  handler: Hook;
  errorHandler?: ErrorHandler;
};

const scopesByFastifyRequest = new WeakMap<object, readonly RequestScope[]>();
const followedRoutes = new WeakSet<RouteContext>();
let contextSymbol: symbol | undefined;

function followed(hook: Hook): Hook {
  return (request, ...rest) => {
    const scopes = scopesByFastifyRequest.get(request);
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
      // Fastify calls some from a listener that it added before any scope, or in the context of the connection.
      const result = (scopes.at(-1) as RequestScope).run(() => hook(request, ...rest, endAndGoOn));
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

/** Keeps the scopes open until an async function has ended. `at` is where the request is among its arguments. */
function followedIfAsync(hook: Hook, at = 0): Hook {
  if (!isAsyncFunction(hook)) return hook;
  return function (this: unknown, ...args) {
    const result = hook.apply(this, args) as Promise<unknown>;
    for (const scope of scopesByFastifyRequest.get(args[at] as object) ?? []) void scope.keepDuring(result);
    return result;
  };
}

/**
 * Makes these scopes outlast the request's hooks. Fastify has no public way to run after them all, or to see those that
 * were added before a plugin loaded. So the hooks are wrapped in its own record of the route, on the first request.
 */
export function followHooks(request: object, scopes: readonly RequestScope[]): void {
  scopesByFastifyRequest.set(request, scopes);
  if (!contextSymbol || !(contextSymbol in request)) {
    contextSymbol = Object.getOwnPropertySymbols(request).find(({ description }) => description === "fastify.context");
  }
  const route = contextSymbol && (Reflect.get(request, contextSymbol) as RouteContext | undefined);
  if (!route || followedRoutes.has(route)) return;
  followedRoutes.add(route);
  for (const name of LATE_HOOKS) route[name] &&= route[name].map(followed);
  // These lists are changed in place, since Fastify is in the middle of the first.
  for (const name of EARLY_HOOKS) route[name]?.forEach((hook, at, hooks) => (hooks[at] = followedIfAsync(hook)));
  // Fastify publishes the end of every other handler.
  if (Reflect.get(request, "is404")) route.handler = followedIfAsync(route.handler);
  for (let handler = route.errorHandler; handler?.func; handler = Object.getPrototypeOf(handler) as ErrorHandler) {
    handler.func = followedIfAsync(handler.func, 1);
  }
}
