// A visit is one stretch of tsyringe's resolution that passes through typeslot's builds. It carries what tsyringe
// would have handed down by itself: the container that was asked, and the resolution's context.

import type { DependencyContainer } from "tsyringe";
import { RegistryError, type ErrorCode } from "../../../errors";
import type { Entry, Failure } from "../../../kernel/graph/entry";
import { entering } from "../crossing";
import { registrationsIn, type Registration, type ResolutionContext } from "../internals";
import { nameOfToken } from "../parameters";
import type { Moved } from "./moved";

/** How the parameters of one moved instance are resolved. */
export interface Visit {
  readonly entry: Entry;
  readonly container: DependencyContainer;
  readonly context: ResolutionContext;
  /** The singleton that this is a part of, if a child of its own container asked for it. */
  readonly captor: { readonly name: string; readonly home: DependencyContainer } | undefined;
  /** What tsyringe would have thrown, once a parameter has failed. */
  failure?: Failure;
}

/** What is under way right now. */
export const visits: {
  /** The visit of the innermost build that tsyringe's resolution began. */
  building: Visit | undefined;
  /** The visit whose parameter is being resolved. There is none while a moved class's own code runs. */
  resolving: Visit | undefined;
  /** Grows whenever tsyringe is given a value that typeslot built, or one that was built from such a value. */
  passed: number;
} = { building: undefined, resolving: undefined, passed: 0 };

/** The visit in progress, if it is this container that it asks. */
export function visitOf(container: DependencyContainer): Visit | undefined {
  return visits.resolving?.container === container ? visits.resolving : undefined;
}

/** Refuses to give a moved singleton what only the child that asked for it has. */
export function checkCapture(container: DependencyContainer, token: unknown, all: boolean): void {
  const captor = visitOf(container)?.captor;
  if (!captor) return;
  const inUse = (asked: DependencyContainer): readonly Registration[] =>
    registrationsIn(asked, token).slice(all ? 0 : -1);
  const [mine, theirs] = [inUse(container), inUse(captor.home)];
  if (mine.length === theirs.length && mine.every((each, index) => each === theirs[index])) return;
  const [singleton, name] = [captor.name, nameOfToken(token)];
  const explanation =
    `The singleton ${singleton} needs ${name}, of which the child container that asked has its own, and would keep that one for all. ` +
    `Give ${singleton} lifetime: "scoped", or register it in that child too. Or resolve it from its own container first.`;
  throw entering(new RegistryError("CAPTIVE", explanation, [name]));
}

// The faults that tsyringe has no error for.
const OWN_CODES: readonly ErrorCode[] = ["ASYNC", "CAPTIVE", "CYCLE", "NEEDS_SCOPE", "TOO_DEEP", "TYPE_MISMATCH"];

/** What tsyringe would have thrown where a moved class's build failed with this error. */
export function faceOf(error: unknown, { type, parameters }: Moved, failure: Failure | undefined): unknown {
  if (!(error instanceof RegistryError) || OWN_CODES.includes(error.code)) return error;
  if (failure) return failure.error;
  if (error.path.length > 1) return error;
  if (error.code === "BUILD_FAILED") return error.cause;
  const lacksTypes = error.code === "UNKNOWN_DEPENDENCY" && parameters?.length === 0;
  return lacksTypes ? new Error(`TypeInfo not known for "${type.name}"`) : error;
}
