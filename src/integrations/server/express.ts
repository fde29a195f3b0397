import { answerOnEnd, followResponse, type Incoming, type Outgoing } from "./node-http";
import type { PlainRequest, RequestScopeOptions, ScopeParent } from "./options";
import { scopeOpener } from "./request-scope";

/**
 * Express middleware that gives each request a scope, and makes it current: `app.use(expressScopes(registry))`.
 * The scope is disposed when `res.end` has been called and the response has closed.
 */
export function expressScopes<Request extends object = PlainRequest>(
  registry: ScopeParent<Request>,
  options: RequestScopeOptions<Request> = {},
): (request: Request, response: object, next: (error?: unknown) => void) => void {
  const open = scopeOpener(registry, options, "expressScopes()");
  return (request, response, next) => {
    const scope = open(request, request);
    followResponse(scope, request as Incoming, response as Outgoing);
    answerOnEnd(scope, response as Outgoing);
    void scope.setUp(() => next(), next);
  };
}
