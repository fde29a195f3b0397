// What the code that `typeslot/unplugin` adds to a file calls at run time. Packages are published with such calls in
// them, so every later release must understand `TypeRecord` as it is here.

import { recordedTypes, type RecordedType } from "./recorded-types";
import { isClass, isTypeId, type Class, type TypeId } from "./token";

/** Why the source alone shows that a type names no class or token. */
export type Obstacle = "no-value" | "no-type" | "type-import" | "nullable" | "hidden" | "no-module";

/** What the source says of one constructor parameter. It has either `read` or `obstacle`. */
export interface TypeRecord {
  readonly line: number;
  /** The type, as it is written. */
  readonly type: string;
  /** Gives the value of the same name as the type. It is passed the decorated class, which may have no name in scope. */
  readonly read?: (decorated: object) => unknown;
  /** The members to follow from what `read` gives. With a path, the value may turn out not to exist. */
  readonly path?: readonly string[];
  /** The value was declared apart from the type, so a class would be some other type of that name. */
  readonly tokenOnly?: true;
  readonly obstacle?: Obstacle;
}

const OR_DEPS = "list all the parameters in deps";

const ADVICE: Record<Obstacle | "pending", string> = {
  "no-value": `names no class or token. An interface or alias of your own can have a token of the same name, as in const Clock = token<Clock>("Clock"). For anything else, make a token and ${OR_DEPS}`,
  "no-type": `is not written. Write it, or ${OR_DEPS}`,
  "type-import": `is imported as a type only. If it is a class, or has a token of its name, remove the word "type" from its import or export. Or ${OR_DEPS}`,
  nullable: `may be null or undefined. Leave that out of the type, or ${OR_DEPS}, with optional() around this one`,
  hidden: `is hidden by another value of that name. Rename one of them, or ${OR_DEPS}`,
  "no-module": `comes from a module that was not found, or has only types. Make a token for it, and ${OR_DEPS}`,
  pending: "is not defined yet. Ask for the class once all modules have loaded, or add it to the mock of its module",
};

function injectable({ read, path, tokenOnly }: TypeRecord, decorated: Class): TypeId | "pending" | undefined {
  if (!read) return undefined;
  let value: unknown;
  try {
    value = (path ?? []).reduce((holder, name) => (holder as Record<string, unknown>)[name], read(decorated));
  } catch {
    // A `class` or `const` throws until its declaration has run. So does a mocked module, for an export that it lacks.
  }
  if (value === undefined && !path) return "pending";
  return isTypeId(value) && !(tokenOnly && isClass(value)) ? value : undefined;
}

/** Records the types of a constructor's parameters. `typeslot/unplugin` writes the calls of this: do not call it yourself. */
export function recordTypes(file: string, records: readonly TypeRecord[]): (target: object, context?: unknown) => void {
  return (target) => {
    // The transform puts this decorator on classes only.
    const decorated = target as Class;
    const types = records.map((record): RecordedType => {
      const read = (): ReturnType<RecordedType["read"]> => injectable(record, decorated);
      const explain = (): string => {
        const advice = ADVICE[read() === "pending" ? "pending" : (record.obstacle ?? "no-value")];
        return `At ${file}:${record.line}, its type ${record.type && `${record.type} `}${advice}.`;
      };
      return { read, explain };
    });
    recordedTypes.set(decorated, types);
  };
}
