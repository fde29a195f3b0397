import { rethrow } from "../../kernel/construct/steps";
import { ignore } from "../../values/promises";
import { followResponse, type Incoming, type Outgoing } from "./node-http";
import type { RequestScopeOptions, ScopeParent } from "./options";
import { isEventStream, scopeOpener, type RequestScope } from "./request-scope";

/** What `setUp` sees of Hono's context, unless you give its parameter Hono's own type. */
export interface PlainContext {
  readonly req: { readonly method: string; readonly url: string; header(name: string): string | undefined };
}

interface Context {
  readonly req: { readonly method: string; readonly raw: Request };
  /** These two are there under @hono/node-server. */
  readonly env?: { readonly incoming?: Incoming; readonly outgoing?: Outgoing };
  res: Response;
}

/**
 * Whether @hono/node-server has cached the whole body, as text or bytes. It then writes that directly. Reading
 * `response.body` would turn it into a stream, which is slower.
 */
function hasCachedBody(response: Response): boolean {
  const cache = Object.getOwnPropertySymbols(response).find(({ description }) => description === "cache");
  const parts: unknown = cache && Reflect.get(response, cache);
  return Array.isArray(parts) && (typeof parts[1] === "string" || parts[1] instanceof Uint8Array);
}

/**
 * Whether the body is written by code that runs apart from its reader, as the callbacks of `streamSSE` and `streamText`
 * do. Both set these headers.
 */
function hasOwnWriter({ headers }: Response): boolean {
  return isEventStream(headers.get("content-type")) || headers.get("transfer-encoding") === "chunked";
}

/** Passes the response's body on with the scope current, and calls `end` when it is used up or given up. */
function relayBody(scope: RequestScope, context: Context, end: () => void): ReadableStream | undefined {
  const { body } = context.res;
  // Only the end of the body shows that its writer has ended. If the body is given up first, the scope gets the grace.
  let isWriting = body !== null && hasOwnWriter(context.res);
  if (isWriting) scope.beginWork();
  // For HEAD, Hono drops the body unread.
  if (!body || context.req.method === "HEAD") {
    end();
    return undefined;
  }
  let isCancelled = false;
  const finish = (): void => {
    if (isWriting && !isCancelled) scope.endWork();
    isWriting = false;
    end();
  };
  const reader = body.getReader();
  const source: UnderlyingDefaultSource<Uint8Array> = {
    pull: (controller) =>
      scope
        .keepForBody(scope.run(() => reader.read()))
        .then(({ done, value }) => {
          if (!done) return controller.enqueue(value);
          finish();
          controller.close();
        })
        .catch((error: unknown) => {
          finish();
          throw error;
        }),
    cancel(reason) {
      isCancelled = true;
      return scope.keepForBody(scope.run(() => reader.cancel(reason))).finally(finish);
    },
  };
  // The stream reads two chunks ahead. So a body of one chunk reaches its end, and frees the scope, even if nobody
  // reads it.
  const relayed = new ReadableStream(source, { highWaterMark: 2 });
  context.res = new Response(relayed, context.res);
  return relayed;
}

/** Runs the handlers where there is no Node response to watch, as under Bun, Deno or `app.request`. */
async function serveByFetch(scope: RequestScope, context: Context, handle: () => Promise<unknown>): Promise<void> {
  const { signal } = context.req.raw;
  const close = (): void => {
    signal.removeEventListener("abort", close);
    scope.closed();
  };
  if (signal.aborted) close();
  else signal.addEventListener("abort", close);
  try {
    await handle();
    const relayed = relayBody(scope, context, close);
    // Outer middleware may drop the response unread. If nothing has begun to read it after `grace`, the scope is
    // closed.
    if (!scope.isClosed) scope.afterGrace(() => relayed?.locked || close());
  } catch (error) {
    close();
    throw error;
  }
}

/**
 * Hono middleware that gives each request a scope, and makes it current: `app.use(honoScopes(registry))`.
 * `setUp` is given Hono's context. The scope is disposed when the handler has ended and the response's body has too.
 */
export function honoScopes<Request extends object = PlainContext>(
  registry: ScopeParent<Request>,
  options: RequestScopeOptions<Request> = {},
): (context: Request, next: () => Promise<void>) => Promise<void> {
  const open = scopeOpener(registry, options, "honoScopes()");
  return async (given, next) => {
    const context = given as Context;
    const { incoming, outgoing } = context.env ?? {};
    const scope = open(given, incoming ?? context);
    const handle = (): Promise<unknown> => scope.setUp(next, rethrow);
    try {
      if (!incoming || !outgoing) return await serveByFetch(scope, context, handle);
      followResponse(scope, incoming, outgoing);
      await handle();
      if (!hasCachedBody(context.res)) relayBody(scope, context, ignore);
    } finally {
      scope.answered();
    }
  };
}
