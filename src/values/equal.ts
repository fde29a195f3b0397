import { hashValue } from "./hash";
import { classify, fieldNames, hasField, tagOf, type Fields } from "./kind";

/** Equality as `Map` has it: `NaN` is `NaN`, and `0` is `-0`. */
function sameAtom(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b);
}

/** Whether two values are equal by value. Both must have passed `hashValue`, which rules out cycles. */
export function equalValues(first: unknown, second: unknown): boolean {
  if (sameAtom(first, second)) return true;
  const { kind, value: a } = classify(first);
  const { kind: otherKind, value: b } = classify(second);
  if (kind === "plain" && otherKind === kind) return equalFields(a, b);
  if (kind === "key" && otherKind === kind) return sameClass(a, b) && equalFields(a, b);
  if (kind === "equatable" && otherKind === kind) return sameClass(a, b) && a.equals(b);
  if (kind === "identity" && otherKind === kind) return a.value === b.value;
  if (kind === "Array" && otherKind === kind) return equalItems(a, b);
  if (kind === "typedArray" && otherKind === kind) return tagOf(a) === tagOf(b) && equalItems(a, b);
  if (kind === "Date" && otherKind === kind) return sameAtom(a.getTime(), b.getTime());
  if ((kind === "RegExp" || kind === "URL") && otherKind === kind) return a.toString() === b.toString();
  if ((kind === "Set" || kind === "Map") && otherKind === kind) return a.size === b.size && equalInAnyOrder(a, b);
  return false;
}

function sameClass(a: object, b: object): boolean {
  return Object.getPrototypeOf(a) === Object.getPrototypeOf(b);
}

function equalFields(a: Fields, b: Fields): boolean {
  const names = fieldNames(a);
  return (
    names.length === fieldNames(b).length && names.every((name) => hasField(b, name) && equalValues(a[name], b[name]))
  );
}

function equalItems(a: ArrayLike<unknown>, b: ArrayLike<unknown>): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (!equalValues(a[index], b[index])) return false;
  return true;
}

/** Pairs members off one to one, since a Set may hold several objects that are equal by value. */
function equalInAnyOrder(a: Iterable<unknown>, b: Iterable<unknown>): boolean {
  const unpaired = new Map<number, unknown[]>();
  for (const member of a) {
    const hash = hashValue(member);
    const bucket = unpaired.get(hash);
    if (bucket) bucket.push(member);
    else unpaired.set(hash, [member]);
  }
  for (const member of b) {
    const bucket = unpaired.get(hashValue(member)) ?? [];
    const index = bucket.findIndex((candidate) => equalValues(candidate, member));
    if (index < 0) return false;
    bucket.splice(index, 1);
  }
  return true;
}
