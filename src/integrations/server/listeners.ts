// Node emits the events of a request and a response in the async context of their connection, which is older than the
// request and so has no scope.

import { Scope } from "../../kernel/bindings/scope";
import { currentFrame, runInFrame, scopesOfRequests } from "./frames";
import type { RequestScope } from "./request-scope";

/** A listener. One that was added by `once` is a wrapper, with the given function in `listener`. */
type Listener = ((...args: unknown[]) => unknown) & { readonly listener?: Listener };

/** Node's `EventEmitter`. */
export interface Emitter {
  emit(event: unknown, ...args: unknown[]): unknown;
  on(event: string, listener: (...args: never[]) => void): unknown;
  once(event: string, listener: (argument: never) => void): unknown;
  rawListeners(event: unknown): Listener[];
}

/** The first scope of each emitter's request, until a second is added. */
const firstScopes = new WeakMap<Emitter, RequestScope | undefined>();

/** Makes the scope current in the emitter's listeners. With several, each listener has the one that it was added in. */
export function scopeListeners(emitter: Emitter, scope: RequestScope): void {
  const first = firstScopes.get(emitter);
  if (first) {
    firstScopes.set(emitter, undefined);
    tellListenersApart(emitter, first);
  } else if (!firstScopes.has(emitter)) {
    firstScopes.set(emitter, scope);
    const emit = emitter.emit.bind(emitter);
    emitter.emit = (...args) => scope.run(() => emit(...args));
  }
}

function tellListenersApart(emitter: Emitter, first: RequestScope): void {
  const scopes = new WeakMap<Listener, Scope>();
  const emit = emitter.emit.bind(emitter);
  emitter.on("newListener", (_event: unknown, listener: Listener) => {
    const frame = currentFrame();
    if (frame instanceof Scope && scopesOfRequests.has(frame)) scopes.set(listener, frame);
  });
  emitter.emit = (event, ...args) => {
    const listeners = emitter.rawListeners(event);
    const frames = listeners.map((each) => scopes.get(each.listener ?? each));
    if (event === "newListener") {
      // The one above must see the frame of whoever adds a listener, which the first scope's `emit` would hide.
      for (const listener of listeners) listener.apply(emitter, args);
      return true;
    }
    if (frames.every((frame) => frame === undefined)) return emit(event, ...args);
    for (const [at, listener] of listeners.entries()) {
      const call = (): unknown => listener.apply(emitter, args);
      if (frames[at]) runInFrame(frames[at], call);
      else first.run(call);
    }
    return true;
  };
}
