// tsyringe wraps what a dependency throws in a new error, and keeps only its message, so a RegistryError would lose its
// code on the way through. The last one that was thrown into tsyringe is remembered, and recognised by its message.
import { RegistryError } from "../../errors";
import { soon } from "../../values/promises";

let last: { readonly error: RegistryError; readonly thrownAs: unknown } | undefined;

/** Records that an error is about to be thrown into tsyringe, as itself or as `thrownAs`. Returns what to throw. */
export function rememberError(error: unknown, thrownAs: unknown = error): unknown {
  if (!(error instanceof RegistryError)) return thrownAs;
  last = { error, thrownAs };
  // tsyringe is synchronous, so the error is out again by the next microtask. Kept longer, it would keep its cause alive.
  soon(forgetError);
  return thrownAs;
}

function forgetError(): void {
  last = undefined;
}

function unindented(error: unknown): string | undefined {
  const message: unknown = (error as Partial<Error> | null | undefined)?.message;
  return typeof message === "string" ? message.replaceAll("    ", "") : undefined;
}

/** The remembered error, if what came out of tsyringe is that one or wraps it. Otherwise what came out. */
export function recoverError(thrown: unknown): unknown {
  if (last === undefined || thrown instanceof RegistryError) return thrown;
  if (thrown === last.thrownAs) return last.error;
  const [outer, inner] = [unindented(thrown), unindented(last.thrownAs)];
  return inner !== undefined && outer?.endsWith(`Reason:\n${inner}`) ? last.error : thrown;
}
