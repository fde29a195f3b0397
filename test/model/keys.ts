// The keys of the random programs. One id can be written in each of the ways that a cache reads a key.

import { Key, type TypeId } from "typeslot";

/** For each way, the fields or arguments that stand for a number. */
export const PACKINGS = {
  number: (code) => [code],
  text: (code) => [`${code}`],
  // The hash of a short string is remembered in a place that its length and its ends choose, so these compete for one.
  few: (code) => [code, `a${code}bc`, true],
  // The first id's arguments are the start of the others'.
  growing: (code) => [code - (code % 10), "a", true, ...(code % 10 ? [code % 10] : [])],
  many: (code) => [code, "a", true, null],
  nested: (code) => [[code]],
  whole: (code) => [code, new Set(["a"])],
} satisfies Record<string, (code: number) => unknown[]>;
export type Packing = keyof typeof PACKINGS;

/** A key of either kind shows its contents as `args`. */
export type AnyKey<T> = Key<T> & { readonly args: readonly unknown[] };
export type AnyKeyClass<T> = (new (...args: unknown[]) => AnyKey<T>) & { readonly prototype: AnyKey<T> };

/** The number that was packed. */
export const codeIn = (args: readonly unknown[]) => Number(args[0]) + Number(args[3] ?? 0);

/** A key class with a field for each argument. */
export function newKeyClass<T>(type: TypeId<T>): AnyKeyClass<T> {
  return class extends Key.of(type) {
    constructor(...args: unknown[]) {
      super();
      args.forEach((arg, at) => Object.assign(this, { [`field${at}`]: arg }));
    }
    get args(): unknown[] {
      return Object.values<unknown>(this as object as Record<string, unknown>);
    }
  };
}
