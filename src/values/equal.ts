import { fieldNames, isEnumerable, isField, type FieldName, type Fields } from "./fields";
import { hashValue } from "./hash";
import { classify, subclassOf, tagOf, type Classified } from "./kind";

/** Equality as `Map` has it: `NaN` is `NaN`, and `0` is `-0`. */
function sameAtom(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b);
}

/** Whether two values are equal by value. Both must have passed `hashValue`, which rules out cycles. */
export function equalValues(first: unknown, second: unknown): boolean {
  if (sameAtom(first, second)) return true;
  const a = classify(first);
  const b = classify(second);
  if (a.kind !== b.kind || a.kind === "atom" || a.kind === "opaque") return false;
  if (a.kind === "identity") return a.value.value === (second as typeof a.value).value;
  if (a.kind === "equatable") return sameClass(a.value, second as object) && a.value.equals(second);
  return equalContent(a, b) && equalFields(first as Fields, second as Fields);
}

/** Compares what two objects of one kind hold besides their fields. */
function equalContent({ kind, value: a }: Classified, { kind: otherKind, value: b }: Classified): boolean {
  if (kind === "key" && otherKind === kind) return sameClass(a, b);
  if (kind === "Array" && otherKind === kind) return equalItems(a, b);
  if (kind === "typedArray" && otherKind === kind) {
    return tagOf(a) === tagOf(b) && subclassOf(a) === subclassOf(b) && equalItems(a, b);
  }
  if (kind === "Date" && otherKind === kind) return sameAtom(a.getTime(), b.getTime());
  if (kind === "RegExp" && otherKind === kind) return a.source === b.source && a.flags === b.flags;
  if (kind === "URL" && otherKind === kind) return a.href === b.href;
  if ((kind === "Set" || kind === "Map") && otherKind === kind) return a.size === b.size && equalInAnyOrder(a, b);
  return kind === "plain";
}

function sameClass(a: object, b: object): boolean {
  return Object.getPrototypeOf(a) === Object.getPrototypeOf(b);
}

function equalFields(a: Fields, b: Fields): boolean {
  const names = fieldNames(a);
  const isInBoth = (name: FieldName): boolean =>
    isEnumerable(b, name) ? isEnumerable(a, name) : !isEnumerable(a, name) && isField(b, name);
  return (
    names.length === fieldNames(b).length && names.every((name) => isInBoth(name) && equalValues(a[name], b[name]))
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
    bucket[index] = bucket.at(-1);
    bucket.pop();
  }
  return true;
}
