// The parameter types that `typeslot/unplugin` has recorded. Only `recordTypes` fills this, so a program that is built
// without the plugin carries none of its code.

import type { Class, TypeId } from "./token";

/** The type of one constructor parameter. */
export interface RecordedType {
  /** The class or token that the type names, if it names one. It is `"pending"` if that is not defined yet. */
  read(): TypeId | "pending" | undefined;
  /** Where the parameter is, why its type cannot be injected, and what to write. */
  explain(): string;
}

/** The recorded types of each class's own constructor, by position. */
export const recordedTypes = new WeakMap<Class, readonly RecordedType[]>();
