// Ties a request's scope to Node's request and response, which all four frameworks are built on.

import type { RequestScope } from "./request-scope";

interface Emitter {
  emit(...args: unknown[]): unknown;
  once(event: string, listener: (argument: never) => void): unknown;
}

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

/** Tells the scope when the response has closed, and makes it current in the listeners of both objects. */
export function followResponse(scope: RequestScope, request: Incoming, response: Outgoing): void {
  // Node emits their events in the async context of the connection, which is older than the request and so has no
  // scope.
  for (const emitter of [request, response]) {
    const emit = emitter.emit.bind(emitter);
    emitter.emit = (...args) => scope.run(() => emit(...args));
  }
  const { socket } = request;
  // The client may have left while earlier middleware was waiting.
  if (response.closed || (response.stream ?? socket)?.destroyed) return scope.closed();
  response.once("close", () => scope.closed());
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
