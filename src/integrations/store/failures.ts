// What `onError` is told when a store is in trouble.
import { RegistryError } from "../../errors";
import { print } from "../../values/print";

function failure(what: string, cause: unknown, consequence: string): RegistryError {
  const reason = cause instanceof Error ? cause.message || cause.name : print(cause);
  return new RegistryError("STORE_FAILED", `${what} (see the cause): ${reason}\n${consequence}`, [], { cause });
}

/** The store cannot be used at all. */
export function storeDown(cause: unknown): RegistryError {
  const consequence = "Until it is back, values are built locally, and invalidations wait to be sent.";
  return failure("The store failed", cause, consequence);
}

/** The store takes no new records. */
export function storeFull(cause: unknown): RegistryError {
  const consequence = "Until it has room, new values are built locally. Loads and invalidations go on.";
  return failure("The store is full", cause, consequence);
}

/** The store has refused one value. */
export function valueRefused(name: string, cause: unknown): RegistryError {
  return failure(`The store did not take ${name}`, cause, "Each process that needs this value builds it.");
}

/** This process gets no messages about changes. */
export function cannotListen(cause: unknown): RegistryError {
  const consequence = "Until it can, it polls the store, and takes up to 2 s to learn of one.";
  return failure("This process cannot listen for invalidations", cause, consequence);
}

/** This process sends no messages about changes. */
export function cannotAnnounce(cause: unknown): RegistryError {
  const consequence = "They still take effect, but other processes take up to 2 s to learn of one.";
  return failure("This process cannot announce its invalidations", cause, consequence);
}
