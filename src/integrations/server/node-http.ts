// Ties a request's scope to Node's request and response, which Express, Fastify and Koa use, as Hono does under
// @hono/node-server.

import { NativePromise } from "../../values/promises";
import { scopeListeners, type Emitter } from "./listeners";
import { isEventStream, type RequestScope } from "./request-scope";

interface Socket extends Emitter {
  readonly destroyed: boolean;
}

/** Node's request, for HTTP/1 or 2. */
export interface Incoming extends Emitter {
  readonly socket?: Socket | null;
}

/** Node's response, for HTTP/1 or 2. */
export interface Outgoing extends Emitter {
  readonly socket?: Socket | null;
  readonly closed?: boolean;
  readonly writableEnded?: boolean;
  /** Only for HTTP/2. */
  readonly stream?: { readonly destroyed: boolean };
  /** Only for HTTP/1: the headers that were sent, as text. `getHeader` does not know those given to `writeHead`. */
  readonly _header?: string | null;
  end(...args: unknown[]): unknown;
  getHeader(name: string): unknown;
}

/**
 * For each connection, the scopes of pipelined requests whose responses are queued behind another. If the connection
 * closes, Node emits no "close" on those responses, so their scopes would never be disposed.
 */
const pipelined = new WeakMap<Socket, Set<RequestScope>>();

function followConnection(scope: RequestScope, socket: Socket, response: Outgoing): void {
  const waiting = pipelined.get(socket) ?? new Set();
  if (!pipelined.has(socket)) socket.once("close", () => waiting.forEach((each) => each.closed()));
  pipelined.set(socket, waiting.add(scope));
  response.once("close", () => waiting.delete(scope));
}

function sendsEvents(response: Outgoing): boolean {
  return isEventStream(
    response.getHeader("content-type") ?? /^content-type: *(.*)/im.exec(response._header ?? "")?.[1],
  );
}

/**
 * Counts a Node stream as the answer, since `end` is never called on a response that is cut off. The scope stays open
 * until the stream has ended or been destroyed, which waits for a generator that feeds it.
 */
export function answerWithStream(scope: RequestScope, body: Emitter & { readonly closed?: boolean }): void {
  // A stream of an older kind has no `closed`, and may never say that it has ended.
  if (body.closed === false) {
    const ended = new NativePromise((resolve) => ["end", "close"].forEach((name) => body.once(name, resolve)));
    void scope.keepForBody(ended);
  }
  scope.answered();
}

/** Tells the scope when the response has closed, and makes it current in the listeners of both objects. */
export function followResponse(scope: RequestScope, request: Incoming, response: Outgoing): void {
  scopeListeners(request, scope);
  scopeListeners(response, scope);
  const { socket } = request;
  const close = (): void => scope.closed(response.writableEnded ? undefined : () => sendsEvents(response));
  // The client may have left while earlier middleware was waiting.
  if (response.closed || (response.stream ?? socket)?.destroyed) return close();
  response.once("close", close);
  if (socket && response.socket === null) followConnection(scope, socket, response);
}

/**
 * Tells the scope that the request is answered when the response's `end` is first called. It wraps that method because,
 * once the client has hung up, Node emits no event for the call.
 */
export function answerOnEnd(scope: RequestScope, response: Outgoing): void {
  if (response.writableEnded) return scope.answered();
  const end = response.end.bind(response);
  response.end = (...args) => {
    const result = end(...args);
    scope.answered();
    return result;
  };
}
