const SETTLED: Promise<void> = Promise.resolve();

/** Does nothing. */
export function ignore(): void {
  return undefined;
}

/** Runs the task in a microtask. Unlike `queueMicrotask`, this is out of reach of fake timers. */
export function soon(task: () => unknown): void {
  void SETTLED.then(task);
}

/** Whether the value is a native promise, of any realm. Other thenables, such as query builders, are ordinary values. */
export function isPromise(value: unknown): value is Promise<unknown> {
  if (value instanceof Promise) return true;
  if (typeof value !== "object" || value === null || value instanceof Object || !("then" in value)) return false;
  try {
    // Only a real promise survives this call, and it runs no code of the value's own.
    void Promise.prototype.then.call(value, ignore, ignore);
    return true;
  } catch {
    return false;
  }
}
