/** A promise that has been resolved. An async function makes it, since the global `Promise` may be a library's. */
// eslint-disable-next-line @typescript-eslint/require-await
export const RESOLVED: Promise<void> = (async () => undefined)();

/** The engine's own `Promise`. Delivery counts on its order of microtasks, which a library's need not keep. */
export const NativePromise = RESOLVED.constructor as PromiseConstructor;

/** Does nothing. */
export function ignore(): void {
  return undefined;
}

/** Runs the task in a microtask. Unlike `queueMicrotask`, this is out of reach of fake timers. */
export function soon(task: () => unknown): void {
  void RESOLVED.then(task);
}

/** Whether the value is a native promise of any realm, or one of the global `Promise`. Other thenables, such as query builders, are ordinary values. */
export function isPromise(value: unknown): value is Promise<unknown> {
  if (value instanceof NativePromise || value instanceof Promise) return true;
  if (typeof value !== "object" || value === null || value instanceof Object || !("then" in value)) return false;
  try {
    // Only a real promise survives this call, and it runs no code of the value's own.
    void NativePromise.prototype.then.call(value, ignore, ignore);
    return true;
  } catch {
    return false;
  }
}

/**
 * Gives a function that makes the task run in a microtask, once. The task runs in the async context that is current now,
 * such as a request's `AsyncLocalStorage`, and not in that of whoever calls the function.
 */
export function prepareTask(task: () => unknown): () => void {
  let start = ignore;
  void new NativePromise<void>((resolve) => {
    start = resolve;
  }).then(task);
  return start;
}

/** Whether it was written with `async`, and so is sure to give a promise. */
export function isAsyncFunction(target: unknown): boolean {
  return Object.prototype.toString.call(target) === "[object AsyncFunction]";
}
