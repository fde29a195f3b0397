import { badArgument } from "../errors";
import { equalValues } from "./equal";
import { classOf, type Fields } from "./fields";
import { MULTIPLIES, Walk } from "./growth";
import { idOf } from "./identity";
import { classify, FieldwiseValue, MAX_NESTING } from "./kind";
import { classNameOf, print } from "./print";

const KINDS_IN_ORDER: readonly string[] = [
  "undefined",
  "null",
  "boolean",
  "number",
  "string",
  "Date",
  "Array",
  "plain",
  "key",
];

/**
 * Orders mixed values, for `sort`. It goes by kind (`undefined`, `null`, booleans, numbers with bigints,
 * strings, dates, arrays, plain objects, keys), then by value. Any other kind is `BAD_ARGUMENT`.
 */
export function compareValues(a: unknown, b: unknown): number {
  return compareAt(a, b, 0, new Walk(a));
}

function orderedKindOf(value: unknown): string {
  if (value === null) return "null";
  if (typeof value !== "object") return typeof value === "bigint" ? "number" : typeof value;
  return value instanceof FieldwiseValue ? "key" : classify(value).kind;
}

function rankOf(value: unknown): number {
  const rank = KINDS_IN_ORDER.indexOf(orderedKindOf(value));
  if (rank >= 0) return rank;
  throw badArgument(`${print(value)} has no order. Use primitives, dates, arrays, plain objects or keys.`);
}

function compareOrdered<T>(a: T, b: T): number {
  if (a < b) return -1;
  if (a > b) return 1;
  // NaN is neither less nor greater than a number, so it is put last.
  return Number(a !== a) - Number(b !== b);
}

function compareAt(a: unknown, b: unknown, depth: number, walk: Walk): number {
  const byKind = Math.sign(rankOf(a) - rankOf(b));
  if (byKind !== 0) return byKind;
  // 1 and 1n are different keys, so they must not tie. Their types then decide the order.
  if (typeof a !== "object" || a === null) return compareOrdered(a, b) || compareOrdered(typeof b, typeof a);
  if (depth > MAX_NESTING) throw badArgument(`A value that is cyclic, or over ${MAX_NESTING} deep, has no order.`);
  if (Array.isArray(a)) return compareItems(a, b as unknown[], depth, walk);
  if (orderedKindOf(a) === "Date") return compareOrdered(Number(a), Number(b));
  return compareFields(a as Fields, b as Fields, depth, walk);
}

function compareFields(a: Fields, b: Fields, depth: number, walk: Walk): number {
  if (a instanceof FieldwiseValue) {
    // Classes that share a name are ordered by when they were first seen.
    const byClass =
      compareOrdered(classNameOf(a), classNameOf(b)) || compareOrdered(idOf(classOf(a) ?? a), idOf(classOf(b) ?? b));
    if (byClass !== 0) return byClass;
    if (classify(a).kind === "equatable" && equalValues(a, b)) return 0;
  }
  const namesAndValues = (object: Fields): unknown[] =>
    Object.keys(object)
      .sort()
      .flatMap((name) => [name, object[name]]);
  return compareItems(namesAndValues(a), namesAndValues(b), depth, walk);
}

function compareItems(a: readonly unknown[], b: readonly unknown[], depth: number, walk: Walk): number {
  if (!walk.allows(a.length)) throw badArgument(`A value that ${MULTIPLIES} has no order.`);
  for (let index = 0; index < a.length && index < b.length; index++) {
    const order = compareAt(a[index], b[index], depth + 1, walk);
    if (order !== 0) return order;
  }
  return Math.sign(a.length - b.length);
}
