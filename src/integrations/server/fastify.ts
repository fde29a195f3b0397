import { subscribe } from "node:diagnostics_channel";
import { isReference } from "../../values/identity";
import { isPromise } from "../../values/promises";
import { followHooks } from "./fastify-hooks";
import type { Emitter } from "./listeners";
import { answerOnEnd, answerWithStream, followResponse, type Incoming, type Outgoing } from "./node-http";
import type { PlainRequest, RequestScopeOptions, ScopeParent } from "./options";
import { isEventStream, scopeOpener, type RequestScope } from "./request-scope";

type Done = (error?: unknown) => void;

interface Reply {
  readonly raw: Outgoing;
  /** Whether the response has ended, or the handler has taken it over. */
  readonly sent: boolean;
  getHeader(name: string): unknown;
  send(...args: unknown[]): unknown;
  then(...args: unknown[]): unknown;
}

interface Route {
  handler: (this: unknown, request: unknown, reply: Reply) => unknown;
}

interface App<Request> {
  addHook(name: "onRoute", hook: (route: Route) => void): void;
  addHook(name: "onRequest", hook: (request: Request & { raw: Incoming }, reply: Reply, done: Done) => void): void;
  addHook(name: "onSend", hook: (request: Request, reply: Reply, payload: unknown, done: Done) => void): void;
}

/** A request in Fastify. It has a scope for each time that the plugin was registered above its route. */
interface Handling {
  readonly scopes: RequestScope[];
  isSending: boolean;
  /** Whether an async handler is under way. */
  isRunning: boolean;
}

/** What Fastify publishes about a handler. */
interface Trace {
  readonly reply: Reply;
  readonly async: boolean;
}

const handlings = new WeakMap<Reply, Handling>();
let isTracing = false;

function handlerEnded(reply: Reply): void {
  const handling = handlings.get(reply);
  if (!handling?.isRunning) return;
  handling.isRunning = false;
  for (const scope of handling.scopes) scope.endWork();
}

/** Follows async handlers to their end. Unlike an `onRoute` hook, this also sees routes added before the plugin loaded. */
function traceHandlers(): void {
  if (isTracing) return;
  isTracing = true;
  subscribe("tracing:fastify.request.handler:end", (message) => {
    const { reply, async } = message as Trace;
    const handling = handlings.get(reply);
    if (!async || !handling) return;
    handling.isRunning = true;
    for (const scope of handling.scopes) scope.beginWork();
  });
  subscribe("tracing:fastify.request.handler:asyncEnd", (message) => {
    const { reply } = message as Trace;
    const { scopes = [], isSending } = handlings.get(reply) ?? {};
    // If the client has left and the handler returns nothing, Fastify never calls `end`, so the request counts as
    // answered here.
    for (const scope of scopes) if (scope.isClosed && !isSending) scope.answered();
    handlerEnded(reply);
  });
}

/** Wraps a route's handler to see it end. Fastify publishes no "asyncEnd" for one that has called `reply.hijack()`. */
function traceHijacks(route: Route): void {
  const { handler } = route;
  route.handler = function (request, reply) {
    const result = handler.call(this, request, reply);
    const ended = (): unknown => reply.sent && handlerEnded(reply);
    if (isPromise(result)) result.then(ended, ended);
    return result;
  };
}

function handlingOf(reply: Reply): Handling {
  const known = handlings.get(reply);
  if (known) return known;
  const handling: Handling = { scopes: [], isSending: false, isRunning: false };
  const [send, then] = [reply.send.bind(reply), reply.then.bind(reply)];
  reply.send = (...args) => {
    handling.isSending = true;
    return send(...args);
  };
  // A reply is a thenable, which never settles if the response is cut off. A handler that returns or awaits it would
  // then keep its scope, so it counts as ended when the response closes.
  const endIfCutOff = (): unknown => reply.sent || handlerEnded(reply);
  reply.then = (...args) => {
    if (handling.scopes[0]?.isClosed) setTimeout(endIfCutOff);
    else reply.raw.once("close", endIfCutOff);
    return then(...args);
  };
  handlings.set(reply, handling);
  return handling;
}

/** If a streamed response is cut off, `end` is never called. So a stream counts as the answer as soon as it is sent. */
function followStream(reply: Reply, payload: object): void {
  const scopes = handlings.get(reply)?.scopes ?? [];
  const body = payload instanceof Response ? payload.body : payload;
  const contentType = payload instanceof Response ? payload.headers.get("content-type") : undefined;
  // Fastify has yet to pass its headers on to Node, and never does if the client has left.
  if (isEventStream(contentType ?? reply.getHeader("content-type"))) return;
  for (const scope of scopes) {
    if (body instanceof ReadableStream) followCancel(scope, body);
    if (body && "once" in body) answerWithStream(scope, body as Emitter);
    else scope.answered();
  }
}

/** Keeps the scope open while a web stream is cancelled, which waits for a generator that feeds it. */
function followCancel(scope: RequestScope, body: ReadableStream): void {
  const getReader = body.getReader.bind(body);
  body.getReader = (() => {
    const reader = getReader();
    const cancel = reader.cancel.bind(reader);
    reader.cancel = (reason) => scope.keepForBody(cancel(reason));
    return reader;
  }) as ReadableStream["getReader"];
}

/**
 * A Fastify plugin that gives each request a scope, and makes it current: `app.register(fastifyScopes(registry))`.
 * The scope is disposed when the handler and the hooks have ended, and the response has closed.
 */
export function fastifyScopes<Request extends object = PlainRequest>(
  registry: ScopeParent<Request>,
  options: RequestScopeOptions<Request> = {},
): (app: object, options: unknown, done: () => void) => void {
  const open = scopeOpener(registry, options, "fastifyScopes()");
  const plugin = (instance: object, _options: unknown, loaded: () => void): void => {
    const app = instance as App<Request>;
    traceHandlers();
    app.addHook("onRoute", traceHijacks);
    app.addHook("onRequest", (request, reply, done) => {
      const scope = open(request, request.raw);
      const { scopes } = handlingOf(reply);
      scopes.push(scope);
      followHooks(request, scopes);
      followResponse(scope, request.raw, reply.raw);
      answerOnEnd(scope, reply.raw);
      void scope.setUp(() => done(), done);
    });
    app.addHook("onSend", (_request, reply, payload, done) => {
      if (isReference(payload) && !ArrayBuffer.isView(payload)) followStream(reply, payload);
      done();
    });
    loaded();
  };
  // Without "skip-override", Fastify would apply the hooks only to routes that the plugin itself adds.
  return Object.assign(plugin, {
    [Symbol.for("skip-override")]: true,
    [Symbol.for("fastify.display-name")]: "typeslot",
  });
}
