// Why a signal fired. Every reason is named "AbortError", which is how programs tell an abort from a failure.
// Its message says why, and so does its `cause` where there is one.

import { disposed, type RegistryError } from "../../errors";

/** Makes the reason of an abort. Most builds never read their signal, so the error is made only for one that does. */
export type AbortReason = () => Error;

function abortError(message: string, details?: { cause: unknown }): Error {
  // Some runtimes, such as those of mobile apps, have no DOMException.
  const error =
    typeof DOMException === "function"
      ? new DOMException(message, "AbortError")
      : Object.assign(new Error(message), { name: "AbortError" });
  return Object.assign(error, details);
}

/** The value that was being built has been invalidated. */
export const INVALIDATED: AbortReason = () =>
  abortError("The build was aborted because its value, or one that it needs, was invalidated or replaced.");

/** The registry or scope that owns the build is closing. */
export const CLOSING: AbortReason = () =>
  abortError("The build was aborted because its registry or scope is being disposed.", { cause: disposed() });

/** The one build or caller that was waiting for a transient has gone. */
export const UNNEEDED: AbortReason = () => abortError("The build was aborted because nothing waits for it any more.");

/** A leased value is out of date. */
export const OUTDATED: AbortReason = () =>
  abortError("The leased value was invalidated, or a newer one took its place.");

/** The last caller that waited has left, through a signal with this reason. */
export function callersLeft(cause: unknown): AbortReason {
  return () => abortError("The build was aborted because all its callers have left.", { cause });
}

/** The build has failed, or run out of time. */
export function failedWith(cause: RegistryError): AbortReason {
  return () => abortError(`The build was aborted because it failed with ${cause.code}: ${cause.message}`, { cause });
}
