/** What went wrong, as a string that never changes. docs/errors.md gives the cause and the fix of each. */
export type ErrorCode =
  | "AMBIGUOUS"
  | "ASYNC"
  | "BAD_ARGUMENT"
  | "BAD_KEY"
  | "BUILD_FAILED"
  | "CAPTIVE"
  | "CYCLE"
  | "DISPOSED"
  | "DUPLICATE"
  | "INVALID_GRAPH"
  | "MISSING"
  | "NEEDS_SCOPE"
  | "STORE_FAILED"
  | "TIMEOUT"
  | "TOO_DEEP"
  | "TYPE_MISMATCH"
  | "UNKNOWN_DEPENDENCY";

const LONGEST_PRINTED_PATH = 12;
const explanations = new WeakMap<RegistryError, string>();

/** Every error that typeslot raises. Branch on `code`: the message is for people. */
export class RegistryError extends Error {
  /** What went wrong. */
  readonly code: ErrorCode;
  /** The names from what was asked for to where the fault lies. */
  readonly path: readonly string[];
  /** For `INVALID_GRAPH`, an error for each fault. Otherwise empty. */
  readonly problems: readonly RegistryError[];
  /** What your code threw, untouched. Set for `BUILD_FAILED`. */
  declare readonly cause?: unknown;

  constructor(
    code: ErrorCode,
    explanation: string,
    path: readonly string[] = [],
    details: { cause?: unknown; problems?: readonly RegistryError[] } = {},
  ) {
    super(path.length > 1 ? `${explanation}\nPath: ${printPath(path)}` : explanation, details);
    this.code = code;
    this.path = path;
    this.problems = details.problems ?? [];
    explanations.set(this, explanation);
  }

  override get name(): string {
    return "RegistryError";
  }
}

function printPath(path: readonly string[]): string {
  const half = LONGEST_PRINTED_PATH / 2;
  const hidden = path.length - LONGEST_PRINTED_PATH;
  return (hidden > 0 ? [...path.slice(0, half), `(${hidden} more)`, ...path.slice(-half)] : path).join(" -> ");
}

/** The same fault, seen along another path. It is a copy because concurrent callers share one failure. */
export function withPath(error: RegistryError, path: readonly string[]): RegistryError {
  const details = { problems: error.problems, ...("cause" in error && { cause: error.cause }) };
  return new RegistryError(error.code, explanations.get(error) ?? error.message, path, details);
}

/** The error for an argument that the types forbid, or whose value makes no sense. */
export function badArgument(explanation: string): RegistryError {
  return new RegistryError("BAD_ARGUMENT", explanation);
}

/** Whether what was thrown is an error of this package, with this code. */
export function hasCode(thrown: unknown, code: ErrorCode): thrown is RegistryError {
  return thrown instanceof RegistryError && thrown.code === code;
}

/** The error for using a registry or scope after `dispose`. */
export function disposed(path: readonly string[] = []): RegistryError {
  return new RegistryError(
    "DISPOSED",
    "This registry or scope is disposed. Finish its work first, or make a new one.",
    path,
  );
}
