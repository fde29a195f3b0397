// The errors of a build. Every build that an error passes on its way up adds its own name to the front of the path.

import { decorationAdvice } from "../../declare/advice";
import { declaredOptions } from "../../declare/defaults";
import { classOfKey } from "../../declare/dependency";
import type { Recipe } from "../../declare/recipe";
import type { Class } from "../../declare/token";
import { hasCode, RegistryError, withPath } from "../../errors";
import { nameOf, print, shorten } from "../../values/print";
import { missingTokenOf, noteMissingToken } from "../bindings/errors";
import { isProvided } from "../bindings/lookup";
import type { Scope } from "../bindings/scope";
import { KeyedEntry } from "../caches/cache";
import { currentDepth } from "../graph/activity";
import type { Entry } from "../graph/entry";

/** The most builds that may wait on each other. It leaves room for a chain of 1,000 in which each link is an alias. */
export const MAX_DEPTH = 2048;
/** The most times that a get starts again because its build was invalidated. */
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

/**
 * A singleton needs a token that only the scope which asked for it provides. That token is the last name in the path.
 */
export function outOfSight(singleton: string, recipe: Recipe, path: readonly string[]): RegistryError {
  const lack = String(path.at(-1));
  const explanation =
    `The scope that asked has ${lack}, but ${singleton} ${recipe.scopeName === undefined ? "is a singleton, which is built where it is registered" : `is built in its "${recipe.scopeName}" scope`} and cannot see that. ` +
    `${toMakeScoped(singleton, recipe)}, as any singleton after it in the path, or register them in the scope that has ${lack}.`;
  return new RegistryError("MISSING", explanation, path);
}

/** A sync get met a build that has to wait, which is the last name in the path. `instead` is what to do. */
export function stillPending(path: readonly string[], canBeStarted: boolean, instead: string): RegistryError {
  const [first, last] = [String(path[0]), String(path.at(-1))];
  const ahead = canBeStarted ? `, or build it beforehand with await start(${first})` : "";
  return new RegistryError("ASYNC", `${last} is async, and is not built yet. ${instead}${ahead}.`, path);
}

/** A build is invalidated each time that it runs. */
export function alwaysInvalidated(name: string): RegistryError {
  const explanation = `${name} was invalidated ${MAX_RESTARTS} times in a row while it was built. Does its build do that?`;
  return new RegistryError("CYCLE", explanation, [name]);
}

/** A key's new value was built from an older one, and so would go with that. */
export function builtFromOlder(): RegistryError {
  const explanation =
    "The new value depends on the one that it is to replace, and would be invalidated with it. " +
    "Read the old value with peek(), which makes no dependency.";
  return new RegistryError("CYCLE", explanation);
}

/** A chain of builds is longer than `MAX_DEPTH`, or than the call stack allows. */
export function tooDeep(): RegistryError {
  const explanation =
    `Dependencies nest too deep: the limit is ${MAX_DEPTH}, or less if the call stack ends first. ` +
    "Look for a generator that never stops asking for keys, or get the deepest values first.";
  return new RegistryError("TOO_DEEP", explanation);
}

/**
 * What must come up twice in a path for it to be a cycle. That is the entry, except for a transient service: each of
 * its builds has a new entry, so its slot is used.
 */
export function identityOf(entry: Entry): object {
  return entry.slot.keeps || entry instanceof KeyedEntry ? entry : entry.slot;
}

function isSameBuild(a: object, b: unknown): boolean {
  return a === b || (a instanceof KeyedEntry && b instanceof KeyedEntry && a.slot === b.slot && a.isTransientOf(b.key));
}

/** The identity of each build in an error's path. Two classes may share a name, so names alone cannot show a cycle. */
const identitiesByError = new WeakMap<RegistryError, readonly unknown[]>();

/** A dependency leads back to itself. */
export function cycle(path: readonly string[], identities: readonly unknown[] = []): RegistryError {
  const again = String(path.at(-1));
  const last = identities.at(-1);
  const advice = decorationAdvice(last instanceof KeyedEntry ? nameOf(classOfKey(last.key)) : again);
  const explanation =
    path.at(-2) === again
      ? `${again} needs itself while it is being built. ${advice} If not, get it only after the build has ended.`
      : `These dependencies need each other. ${advice} If not, make one of them lazy(...) and call it only after the build, or move what they share to a third.`;
  const error = new RegistryError("CYCLE", explanation, path);
  identitiesByError.set(error, identities);
  return error;
}

// A stack overflow with no more builds than this under way is blamed on the user's own recursion, and not on nesting.
const DEPTH_THAT_CAN_OVERFLOW = 100;

/** Whether the error says that the builds under way have used up the call stack. */
export function isOutOfStack(error: unknown): boolean {
  if (currentDepth() <= DEPTH_THAT_CAN_OVERFLOW) return false;
  // No RegExp here: V8 ends the process if it has to compile one with the stack nearly full.
  const message = error instanceof Error && !(error instanceof RegistryError) ? error.message : "";
  return message.includes("call stack") || message.includes("much recursion");
}

function asRegistryError(thrown: unknown, name: string): RegistryError {
  // The stack may also end while a key is read, which is no fault of that key.
  const original = hasCode(thrown, "BAD_KEY") ? thrown.cause : thrown;
  if (isOutOfStack(original)) return tooDeep();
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
  const lack = missingTokenOf(error);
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
  if (inner.code !== "CYCLE" && inner.code !== "TOO_DEEP")
    return noteMissingToken(missingTokenOf(inner), withPath(inner, path));
  const identities = [identity, ...(identitiesByError.get(inner) ?? [])];
  // If this build comes up again further down the path, the path ends there. So a cycle that went round until it hit
  // the depth limit is reported as CYCLE, and not as TOO_DEEP.
  const end = identities.findIndex((other, index) => index > 0 && isSameBuild(identity, other)) + 1;
  if (end > 0) return cycle(path.slice(0, end), identities.slice(0, end));
  const error = withPath(inner, path);
  identitiesByError.set(error, identities);
  return error;
}
