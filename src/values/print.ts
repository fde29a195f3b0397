import { asCompared } from "./comparisons";
import { classOf, type Fields } from "./fields";
import { classify, FieldwiseValue, tagOf } from "./kind";
import { argumentsOf } from "./own-shapes";

const MAX_LENGTH = 100;
const MAX_ITEMS = 12;
const MAX_DEPTH = 3;

/** The name of a class, function or token, for messages. */
export function nameOf(named: unknown): string {
  const name = (named as { name?: unknown } | null | undefined)?.name;
  return typeof name === "string" && name !== "" ? name : "(anonymous)";
}

/** The name of an object's class. */
export function classNameOf(object: object): string {
  return nameOf(classOf(object) ?? Object);
}

/** Cuts a long text short. */
export function shorten(text: string, length: number = MAX_LENGTH): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

/**
 * A short text for any value, such as `SphereKey(radius: 2)`. It never throws, since errors are made with it.
 * `instancePrefix` goes before an object that prints as only its class's name.
 */
export function print(value: unknown, instancePrefix = ""): string {
  try {
    return (instancePrefix && classify(value).kind === "opaque" ? instancePrefix : "") + shorten(printAt(value, 0));
  } catch {
    return "(unprintable)";
  }
}

function printAt(input: unknown, depth: number): string {
  const list = <T>(items: readonly T[], printItem: (item: T) => string): string => {
    const shown = items.slice(0, depth < MAX_DEPTH ? MAX_ITEMS : 0).map(printItem);
    return (shown.length < items.length ? [...shown, "…"] : shown).join(", ");
  };
  const fields = (object: Fields): string =>
    list(Object.keys(object), (name) => `${name}: ${printAt(object[name], depth + 1)}`);

  if (input instanceof FieldwiseValue) {
    const args = argumentsOf(input);
    const content = args ? list(args, (arg) => printAt(arg, depth + 1)) : fields(input as Fields);
    return `${classNameOf(input)}(${content})`;
  }
  const { kind, value } = classify(input);
  switch (kind) {
    case "atom":
      if (typeof value === "string") return JSON.stringify(value.slice(0, MAX_LENGTH));
      if (typeof value === "function") return nameOf(value);
      return typeof value === "bigint" ? `${value}n` : String(value);
    case "plain":
      return `{${fields(value)}}`;
    case "Array":
      return `[${list(value, (item) => printAt(item, depth + 1))}]`;
    case "identity":
      return `byIdentity(${classNameOf(value.value)})`;
    case "Date":
      return `Date(${value.toJSON()})`;
    case "RegExp":
    case "URL":
    case "URLSearchParams":
      return String(value);
    case "Temporal":
      return (value as { toString(): string }).toString();
    case "compared": {
      const { object, description } = asCompared(value);
      return `${classNameOf(object)}(${printAt(description, depth + 1)})`;
    }
    case "Map":
    case "Set":
      return `${kind}(${value.size})`;
    case "typedArray":
      return `${tagOf(value)}(${value.length})`;
    default:
      return classNameOf(value);
  }
}
