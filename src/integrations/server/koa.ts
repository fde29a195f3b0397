import { rethrow } from "../../kernel/construct/steps";
import type { Emitter } from "./listeners";
import { answerOnEnd, answerWithStream, followResponse, type Incoming, type Outgoing } from "./node-http";
import type { PlainRequest, RequestScopeOptions, ScopeParent } from "./options";
import { lastScopeOf, scopeOpener, type RequestScope } from "./request-scope";

interface Context {
  readonly req: Incoming;
  readonly res: Outgoing;
  onerror(error: unknown): void;
}

interface Readable extends Emitter {
  read?(...args: unknown[]): unknown;
}

/** Koa pipes a streamed body to the response after all its middleware has returned, and so outside the scope. */
function followBody(scope: RequestScope, { req, res }: Context): void {
  res.once("pipe", (body: Readable) => {
    const read = body.read?.bind(body);
    if (read) body.read = (...args) => lastScopeOf(req).run(() => read(...args));
    answerWithStream(scope, body);
  });
}

/** Makes the scope current in the application's "error" listeners, which Koa also calls after its middleware. */
function followErrors(scope: RequestScope, context: Context): void {
  const onerror = context.onerror.bind(context);
  context.onerror = (error) => {
    lastScopeOf(context.req).run(() => onerror(error));
    // If the client has left, Koa does not end the response of a request that failed.
    if (error && scope.isClosed) scope.answered();
  };
}

/**
 * Koa middleware that gives each request a scope, and makes it current: `app.use(koaScopes(registry))`.
 * `setUp` is given Koa's context. The scope is disposed when all later middleware has ended and the response has closed.
 */
export function koaScopes<Request extends object = PlainRequest>(
  registry: ScopeParent<Request>,
  options: RequestScopeOptions<Request> = {},
): (context: Request, next: () => Promise<unknown>) => Promise<void> {
  const open = scopeOpener(registry, options, "koaScopes()");
  return async (given, next) => {
    const context = given as Context;
    const scope = open(given, context.req);
    scope.beginWork();
    followResponse(scope, context.req, context.res);
    answerOnEnd(scope, context.res);
    followBody(scope, context);
    followErrors(scope, context);
    try {
      await scope.setUp(next, rethrow);
    } finally {
      scope.endWork();
    }
  };
}
