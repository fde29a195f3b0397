// tsyringe wraps what a dependency throws in a new error, and keeps only its message. So the last error to enter
// tsyringe is remembered, and known again by that message when it comes out.
import { RegistryError } from "../../errors";
import { soon } from "../../values/promises";

let last: { readonly error: RegistryError; readonly face: unknown } | undefined;

/** Records that an error is about to be thrown into tsyringe, as itself or as `face`. Returns what to throw. */
export function entering(error: unknown, face: unknown = error): unknown {
  if (!(error instanceof RegistryError)) return face;
  last = { error, face };
  // A crossing never outlasts the call stack, and the error's cause should not either.
  soon(() => (last = undefined));
  return face;
}

function unindented(error: unknown): string | undefined {
  const message: unknown = (error as Partial<Error> | null | undefined)?.message;
  return typeof message === "string" ? message.replaceAll("    ", "") : undefined;
}

/** What came out of tsyringe, as the error that went in if it is that one. */
export function recovered(thrown: unknown): unknown {
  if (last === undefined || thrown instanceof RegistryError) return thrown;
  if (thrown === last.face) return last.error;
  const [outer, inner] = [unindented(thrown), unindented(last.face)];
  return inner !== undefined && outer?.endsWith(`Reason:\n${inner}`) ? last.error : thrown;
}
