import { asCompared, type Compared } from "./comparisons";
import { fieldNames, isEnumerable, isField, type FieldName, type Fields } from "./fields";
import { hashValue } from "./hash";
import { classify, subclassOf, tagOf, textOf, type Classified } from "./kind";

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
  if (a.kind === "compared") return equalDescriptions(asCompared(a.value), asCompared(second as object));
  if (a.kind === "equatable") return sameClass(a.value, second as object) && a.value.equals(second);
  return equalContent(a, b) && equalFields(first as Fields, second as Fields);
}

/** Compares what two objects of one kind hold besides their fields. */
function equalContent(first: Classified, second: Classified): boolean {
  const { kind, value: a } = first;
  const { kind: otherKind, value: b } = second;
  if (kind === "key" && otherKind === kind) return sameClass(a, b);
  if (kind === "Array" && otherKind === kind) return equalItems(a, b);
  if (kind === "typedArray" && otherKind === kind) {
    return tagOf(a) === tagOf(b) && subclassOf(a) === subclassOf(b) && equalItems(a, b);
  }
  if (kind === "Date" && otherKind === kind) return sameAtom(a.getTime(), b.getTime());
  if (kind === "ArrayBuffer" && otherKind === kind) return equalItems(new Uint8Array(a), new Uint8Array(b));
  if ((kind === "Set" || kind === "Map") && otherKind === kind) return a.size === b.size && equalInAnyOrder(a, b);
  return textOf(first) === textOf(second);
}

function equalDescriptions(a: Compared, b: Compared): boolean {
  return a.describe === b.describe && sameClass(a.object, b.object) && equalValues(a.description, b.description);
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
