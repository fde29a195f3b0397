import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { RegistryError, type ErrorCode } from "typeslot";
import { expect, vi } from "vitest";

function checked(code: ErrorCode, error: unknown) {
  if (!(error instanceof RegistryError)) throw error;
  expect(error.code, error.message).toBe(code);
  return error;
}

/** Asserts that the action throws a RegistryError with this code, and returns it. */
export function throwsCode(code: ErrorCode, action: () => unknown) {
  try {
    action();
  } catch (error) {
    return checked(code, error);
  }
  return expect.unreachable(`expected ${code}`);
}

/** Asserts that the action is refused as a bad argument, by a message that says this. */
export function refuses(saying: string | RegExp, action: () => unknown) {
  expect(throwsCode("BAD_ARGUMENT", action).message).toMatch(saying);
}

/** Asserts that the promise rejects with a RegistryError with this code, and returns it. */
export function rejectsCode(code: ErrorCode, promise: Promise<unknown>) {
  return promise.then(
    () => expect.unreachable(`expected ${code}`),
    (error: unknown) => checked(code, error),
  );
}

/** Passes a value as plain JavaScript would, past the compiler. */
export const untyped = (value: unknown) => value as never;

/** A promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  let fail!: (error: unknown) => void;
  const promise = new Promise<T>((resolve, reject) => {
    open = resolve;
    fail = reject;
  });
  return { promise, open, fail };
}

/** Waits until every microtask has run. */
export const settle = () => new Promise((resolve) => setImmediate(resolve));

let gc: (() => void) | undefined;

/** Runs the garbage collector now. A `WeakRef` holds on to its object until the turn in which it was last used is over. */
export function collectGarbage() {
  setFlagsFromString("--expose-gc");
  (gc ??= runInNewContext("gc") as () => void)();
}

/** A value that records its disposal. */
export class Resource {
  disposals = 0;

  constructor(
    readonly name = "",
    private readonly log: string[] = [],
  ) {}

  dispose(): unknown {
    this.disposals++;
    this.log.push(this.name);
    return undefined;
  }
}

/** Each problem that a `validate` finds, as its code and path. */
export const problemsOf = (check: () => unknown) =>
  throwsCode("INVALID_GRAPH", check).problems.map(({ code, path }) => [code, ...path].join(" "));

/** Often enough for a path to be interpreted at first, and then compiled. */
export const thrice = <T>(get: () => T) => [get(), get(), get()];

/**
 * Fakes timeouts and both clocks, and leaves `settle` working. A `ttl` function also goes by the wall clock, so with a
 * real `Date` a slow machine would expire values.
 */
export const fakeTime = () => vi.useFakeTimers({ toFake: ["Date", "performance", "setTimeout", "clearTimeout"] });
