// The errors of a build. Each starts with the name of the fault, and gains its path while it unwinds.

import { KeyedEntry } from "../cache/cache";
import { RegistryError, withPath } from "../errors";
import { currentDepth } from "../lifetime/activity";
import type { Entry } from "../lifetime/entry";
import { print, shorten } from "../values/print";

/** The most builds that may wait on each other. It leaves room for a chain of 1,000 in which each link is an alias. */
export const MAX_DEPTH = 2048;
/** How often a get starts again because its build was invalidated. */
export const MAX_RESTARTS = 1000;

/** A singleton needs something scoped, which is the last name in the path. */
export function captive(singleton: string, path: readonly string[]): RegistryError {
  const explanation =
    `The singleton ${singleton} needs ${String(path.at(-1))}, which is scoped, and would keep the first scope's for all. ` +
    `Give ${singleton} lifetime: "scoped", or pass the value to its methods.`;
  return new RegistryError("CAPTIVE", explanation, path);
}

/** A sync get met a build that has to wait, which is the last name in the path. */
export function notSettled(path: readonly string[]): RegistryError {
  const explanation = `${String(path.at(-1))} is async, and is not built yet. Use await getAsync(...), or await start() first.`;
  return new RegistryError("ASYNC", explanation, path);
}

/** A registry or scope was used after `dispose`. */
export function disposed(path: readonly string[] = []): RegistryError {
  return new RegistryError(
    "DISPOSED",
    "This registry or scope is disposed. Finish its work first, or make a new one.",
    path,
  );
}

/** A build is invalidated each time that it runs. */
export function neverSettles(name: string): RegistryError {
  const explanation = `${name} was invalidated ${MAX_RESTARTS} times in a row while it was built. Does its build do that?`;
  return new RegistryError("CYCLE", explanation, [name]);
}

/** A chain of builds is longer than `MAX_DEPTH`, or than the call stack allows. */
export function tooDeep(): RegistryError {
  const explanation =
    `Dependencies nest too deep: the limit is ${MAX_DEPTH}, or less if the call stack ends first. ` +
    "Look for a generator that never stops asking for keys, or get the deepest values first.";
  return new RegistryError("TOO_DEEP", explanation);
}

/** What it means to meet the same thing again. Each build of a transient has a new entry, but the same home. */
export function identityOf(entry: Entry): object {
  return entry.home.keeps || entry instanceof KeyedEntry ? entry : entry.home;
}

function isSameBuild(a: object, b: unknown): boolean {
  return a === b || (a instanceof KeyedEntry && b instanceof KeyedEntry && a.home === b.home && a.isTransientOf(b.key));
}

/** The identities behind the names in an error's path. Names can repeat without a cycle; these cannot. */
const trails = new WeakMap<RegistryError, readonly unknown[]>();

/** A dependency leads back to itself. */
export function cycle(path: readonly string[], trail: readonly unknown[] = []): RegistryError {
  const explanation =
    "These dependencies need each other. Make one of them lazy(...), or move what they share to a third.";
  const error = new RegistryError("CYCLE", explanation, path);
  trails.set(error, trail);
  return error;
}

// Far below any engine's limit: an overflow this near the top is the fault of the user's own recursion.
const DEPTH_THAT_CAN_OVERFLOW = 100;

// No RegExp here: V8 ends the process if it has to compile one with the stack nearly full.
function isStackOverflow(error: unknown): boolean {
  return error instanceof Error && (error.message.includes("call stack") || error.message.includes("much recursion"));
}

function asRegistryError(thrown: unknown, name: string): RegistryError {
  if (thrown instanceof RegistryError) return thrown;
  if (currentDepth() > DEPTH_THAT_CAN_OVERFLOW && isStackOverflow(thrown)) return tooDeep();
  const message: unknown = (thrown as Partial<Error> | null | undefined)?.message;
  const reason = typeof message === "string" ? shorten(message, 400) : print(thrown);
  return new RegistryError("BUILD_FAILED", `Building ${name} failed (see the cause): ${reason}`, [], { cause: thrown });
}

/** What was thrown inside a build, as the error that the build's caller sees. */
export function explain(thrown: unknown, name: string, identity: object, isKept: boolean): RegistryError {
  const inner = asRegistryError(thrown, name);
  const path = [name, ...inner.path];
  if (inner.code === "NEEDS_SCOPE" && isKept) return captive(name, path);
  if (inner.code !== "CYCLE" && inner.code !== "TOO_DEEP") return withPath(inner, path);
  const trail = [identity, ...(trails.get(inner) ?? [])];
  // Cut the path where it first comes round. This also unmasks a cycle that ran to the depth limit.
  const end = trail.findIndex((other, index) => index > 0 && isSameBuild(identity, other)) + 1;
  if (end > 0) return cycle(path.slice(0, end), trail.slice(0, end));
  const error = withPath(inner, path);
  trails.set(error, trail);
  return error;
}
