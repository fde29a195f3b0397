// The errors of moved classes: typeslot's own, and those that tsyringe would have thrown in their place.

import { isSpecific } from "../../../declare/parameters";
import { isClass, type Class } from "../../../declare/token";
import { RegistryError, type ErrorCode } from "../../../errors";
import type { Failure } from "../../../kernel/graph/entry";
import { nameOf } from "../../../values/print";
import { internalsOf } from "../internals";
import { nameOfToken } from "../parameters";
import type { Moved } from "./moved";
import type { KeptBinding } from "./moved-bindings";
import type { Tie } from "./ties";

/** How to give each child container its own instance, in words. That depends on what made the class a singleton. */
export function oneForEachChild({ moved, token, madeBy }: KeptBinding): string {
  const name = nameOf(moved.type);
  const singleton = `registerSingleton(${nameOfToken(token)}, ${name})`;
  const inChild = `or call ${singleton} on that child too`;
  if (madeBy === "decorator") return `Give ${name} lifetime: "scoped", ${inChild}`;
  if (madeBy === "call") return `Register ${name} with Lifecycle.ContainerScoped and not as a singleton, ${inChild}`;
  return `${name} is container-scoped, but the child is older than that registration, and so shares its parent's instance. Create the child later, ${inChild}`;
}

/**
 * A singleton needs a token, the last name in the path, that the asking child has overridden.
 * `firstAsker` describes a container that could build it for all, if there is one.
 */
export function keepsChildsValue(
  singleton: KeptBinding,
  path: readonly string[],
  firstAsker: string | undefined,
): RegistryError {
  const explanation =
    `The singleton ${nameOf(singleton.moved.type)} needs ${String(path.at(-1))}, of which the child container that asked has its own, and would keep that one for all. ` +
    `${oneForEachChild(singleton)}. Do the same for any singleton that needs it.` +
    (firstAsker === undefined ? "" : ` Or resolve it from ${firstAsker} first.`);
  return new RegistryError("CAPTIVE", explanation, path);
}

/** A container asked for a value that is tied to a child which is not that container, nor above it. */
export function tiedElsewhere(name: string, { container, singleton, token, advice }: Tie): RegistryError {
  const subject = name === singleton ? "it" : `${name}, which is built from it,`;
  const child = container?.deref();
  const next =
    child === undefined || internalsOf(child).disposed
      ? "That child is gone. To start again, as between tests, call clearInstances() on the singleton's container."
      : "Ask that child.";
  const explanation =
    `The singleton ${singleton} needs ${token}, which it got from a child container, so ${subject} serves only that child and those under it. ` +
    `${next} Or let each child have its own: ${advice}. Do the same for any singleton that needs it.`;
  return new RegistryError("CAPTIVE", explanation, [name]);
}

/** One parameter of a constructor. */
export interface Position {
  readonly type: Class;
  readonly index: number;
}

/** Why tsyringe cannot resolve a parameter: nothing is registered for its token, or it cannot construct that class. */
export function unresolvable(token: unknown, { type, index }: Position): RegistryError {
  const name = nameOfToken(token);
  // A circular import is recorded as `undefined`.
  if (token === undefined || (isClass(token) && !isSpecific(token))) {
    const explanation =
      `Cannot tell what to pass as parameter ${index + 1} of ${nameOf(type)}'s constructor. Its type is no class at run time: an interface, a primitive, a type-only import or a circular import. ` +
      `Mark it with @inject(token). Or, if ${nameOf(type)} is only ever built with new, remove its decorator.`;
    return new RegistryError("UNKNOWN_DEPENDENCY", explanation);
  }
  const advice = isClass(token)
    ? `Its constructor has parameters, so decorate it with @service({ lifetime: "transient" }), or register an instance of it.`
    : "Register it in the container that this registry is linked to. If only a child container has it, ask that child's registry, child.resolve(Registry), " +
      "and register there any singleton or wrapper in the path that has deps or a typeslot provider.";
  return new RegistryError("MISSING", `Nothing provides ${name}. ${advice}`, [name]);
}

// The faults that tsyringe has no error for.
const OWN_CODES: readonly ErrorCode[] = ["ASYNC", "CAPTIVE", "CYCLE", "NEEDS_SCOPE", "TOO_DEEP", "TYPE_MISMATCH"];

/** What tsyringe would have thrown where a moved class's build failed with this error. */
export function asTsyringeError(error: unknown, { type, parameters }: Moved, failure: Failure | undefined): unknown {
  if (!(error instanceof RegistryError) || OWN_CODES.includes(error.code)) return error;
  if (failure) return failure.error;
  if (error.path.length > 1) return error;
  if (error.code === "BUILD_FAILED") return error.cause;
  const lacksTypes = error.code === "UNKNOWN_DEPENDENCY" && parameters?.length === 0;
  return lacksTypes ? new Error(`TypeInfo not known for "${type.name}"`) : error;
}
