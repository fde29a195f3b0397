// The errors of a build. Each starts with the name of the fault, and gains its path while it unwinds.

import { decorationAdvice } from "../../declare/advice";
import { declaredOptions } from "../../declare/defaults";
import type { Recipe } from "../../declare/recipe";
import type { Class } from "../../declare/token";
import { hasCode, RegistryError, withPath } from "../../errors";
import { nameOf, print, shorten } from "../../values/print";
import { lacking, lackOf } from "../bindings/errors";
import { isProvided } from "../bindings/lookup";
import type { Scope } from "../bindings/scope";
import { KeyedEntry } from "../caches/cache";
import { currentDepth } from "../graph/activity";
import type { Entry } from "../graph/entry";

/** The most builds that may wait on each other. It leaves room for a chain of 1,000 in which each link is an alias. */
export const MAX_DEPTH = 2048;
/** How often a get starts again because its build was invalidated. */
export const MAX_RESTARTS = 1000;

/** How to make the recipe's values scoped, in words. */
function toMakeScoped(name: string, { kind, token, source, scopeName, scopedAdvice }: Recipe): string {
  if (scopedAdvice !== undefined) return scopedAdvice;
  if (scopeName !== undefined) return `Take the option scope from ${name}`;
  if (kind === "generator") return `Give ${nameOf(token)} a generator with lifetime: "scoped"`;
  if (kind !== "class" || !declaredOptions(source as Class)?.isGenerator) return `Give ${name} lifetime: "scoped"`;
  return `A @generator class is always a singleton, so give it lifetime: "scoped", which scopes its cache, and get that value from the context in create()`;
}

/** A singleton needs something scoped, which is the last name in the path. */
export function captive(singleton: string, recipe: Recipe, path: readonly string[]): RegistryError {
  const explanation =
    `${recipe.scopeName === undefined ? "The singleton" : `The "${recipe.scopeName}" scope's`} ${singleton} needs ${String(path.at(-1))}, which is scoped, and would keep the first scope's for all. ` +
    `${toMakeScoped(singleton, recipe)}. Or pass the value to its methods.`;
  return new RegistryError("CAPTIVE", explanation, path);
}

/** A singleton lacks what the scope that asked for it has, which is the last name in the path. */
export function outOfSight(singleton: string, recipe: Recipe, path: readonly string[]): RegistryError {
  const lack = String(path.at(-1));
  const explanation =
    `The scope that asked has ${lack}, but ${singleton} ${recipe.scopeName === undefined ? "is a singleton, which is built where it is registered" : `is built in its "${recipe.scopeName}" scope`} and cannot see that. ` +
    `${toMakeScoped(singleton, recipe)}, as any singleton after it in the path, or register them in the scope that has ${lack}.`;
  return new RegistryError("MISSING", explanation, path);
}

/** A sync get met a build that has to wait, which is the last name in the path. */
export function stillPending(path: readonly string[], canBeStarted: boolean, isInContext: boolean): RegistryError {
  const [first, last] = [String(path[0]), String(path.at(-1))];
  const instead = isInContext
    ? "Make this build async, and use await context.getAsync(...) in it"
    : "Use await getAsync(...) or leaseAsync(...) in place of this call";
  const ahead = canBeStarted ? `, or build it beforehand with await start(${first})` : "";
  return new RegistryError("ASYNC", `${last} is async, and is not built yet. ${instead}${ahead}.`, path);
}

/** A build is invalidated each time that it runs. */
export function alwaysInvalidated(name: string): RegistryError {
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
  return entry.slot.keeps || entry instanceof KeyedEntry ? entry : entry.slot;
}

function isSameBuild(a: object, b: unknown): boolean {
  return a === b || (a instanceof KeyedEntry && b instanceof KeyedEntry && a.slot === b.slot && a.isTransientOf(b.key));
}

/** The identities behind the names in an error's path. Names can repeat without a cycle; these cannot. */
const trails = new WeakMap<RegistryError, readonly unknown[]>();

/** A dependency leads back to itself. */
export function cycle(path: readonly string[], trail: readonly unknown[] = []): RegistryError {
  const again = String(path.at(-1));
  const advice = decorationAdvice(again);
  const explanation =
    path.at(-2) === again
      ? `${again} needs itself while it is being built. ${advice} If not, get it only after the build has ended.`
      : `These dependencies need each other. ${advice} If not, make one of them lazy(...) and call it only after the build, or move what they share to a third.`;
  const error = new RegistryError("CYCLE", explanation, path);
  trails.set(error, trail);
  return error;
}

// Far below any engine's limit: an overflow this near the top is the fault of the user's own recursion.
const DEPTH_THAT_CAN_OVERFLOW = 100;

// No RegExp here: V8 ends the process if it has to compile one with the stack nearly full.
function isStackOverflow(error: unknown): boolean {
  const message = error instanceof Error && !(error instanceof RegistryError) ? error.message : "";
  return message.includes("call stack") || message.includes("much recursion");
}

function asRegistryError(thrown: unknown, name: string): RegistryError {
  // The stack may also end while a key is read, which is no fault of that key.
  const original = hasCode(thrown, "BAD_KEY") ? thrown.cause : thrown;
  if (currentDepth() > DEPTH_THAT_CAN_OVERFLOW && isStackOverflow(original)) return tooDeep();
  if (thrown instanceof RegistryError) return thrown;
  const message: unknown = (thrown as Partial<Error> | null | undefined)?.message;
  const reason = typeof message === "string" ? shorten(message, 400) : print(thrown);
  return new RegistryError("BUILD_FAILED", `Building ${name} failed (see the cause): ${reason}`, [], { cause: thrown });
}

/** The error that left a build, reworded if the fault is that the build is a singleton's. `asker` is the scope that asked. */
export function blameSingleton(
  error: RegistryError,
  recipe: Recipe,
  scope: Scope,
  asker: Scope | undefined,
): RegistryError {
  if (recipe.lifetime !== "singleton" && recipe.scopeName === undefined) return error;
  const { code, path } = error;
  if (code === "NEEDS_SCOPE" && scope.parent === undefined) return captive(String(path[0]), recipe, path);
  const lack = lackOf(error);
  if (code === "NEEDS_SCOPE" && lack && asker !== scope) {
    // If the asker is in a scope of the lacking name, advice to make such a scope would be of no use.
    for (let above = asker; above; above = above.parent) {
      if (above.name === lack.name) return captive(String(path[0]), recipe, path);
    }
  }
  return lack && asker && asker !== scope && isProvided(asker, lack)
    ? outOfSight(String(path[0]), recipe, path)
    : error;
}

/** What was thrown inside a build, as the error that the build's caller sees. */
export function explain(thrown: unknown, name: string, identity: object): RegistryError {
  const inner = asRegistryError(thrown, name);
  const path = [name, ...inner.path];
  if (inner.code !== "CYCLE" && inner.code !== "TOO_DEEP") return lacking(lackOf(inner), withPath(inner, path));
  const trail = [identity, ...(trails.get(inner) ?? [])];
  // Cut the path where it first comes round. This also unmasks a cycle that ran to the depth limit.
  const end = trail.findIndex((other, index) => index > 0 && isSameBuild(identity, other)) + 1;
  if (end > 0) return cycle(path.slice(0, end), trail.slice(0, end));
  const error = withPath(inner, path);
  trails.set(error, trail);
  return error;
}
