// What a key is called in a store. Equal keys have one name in every process, and unequal keys never share one.
import type { Key } from "../../../declare/dependency";
import { reloader } from "../../../declare/reloading";
import { RegistryError } from "../../../errors";
import { asCompared } from "../../../values/comparisons";
import { classOf, fieldNames, isEnumerable, type Fields } from "../../../values/fields";
import { badKey, hashValue } from "../../../values/hash";
import { isReference } from "../../../values/identity";
import { classify, subclassOf, tagOf, textOf, type Classified } from "../../../values/kind";
import { argumentsOf } from "../../../values/own-shapes";
import { nameOf, print } from "../../../values/print";
import { snapshot } from "../../../values/snapshot";
import { sha256 } from "./digests";
import { NotPlain, toCbor } from "./writer";

/** The prototype that has each name, and how many hot updates there had been when it was last seen. */
const classesByName = new Map<string, { readonly prototype: WeakRef<object>; readonly updateCount: number }>();

/** The store's name for each key class that has one. */
export const storedNames = new WeakMap<object, string>();

/** A digest of the key's fields, or of what `id` gives for it. */
export function keyIdentity(key: Key, id: ((key: Key) => unknown) | undefined): string {
  try {
    const data = id ? id(snapshot(key)) : key;
    if (data === undefined) throw new NotPlain("is given nothing by id()");
    if (id) hashValue(data);
    return sha256(toCbor(id ? canonical(data) : classify(key).kind === "key" ? fieldsOf(key) : refuse(key)));
  } catch (error) {
    if (!(error instanceof NotPlain)) throw error instanceof RegistryError ? error : badKey(key, error);
    const explanation = `${print(key)} cannot be stored: it ${error.message}. Give stored() an id(key) that returns plain data for it.`;
    throw new RegistryError("BAD_KEY", explanation);
  }
}

function refuse(part: unknown): never {
  const what = classify(part).kind === "equatable" ? "an object with equals()" : print(part);
  throw new NotPlain(`is or holds ${what}, which means nothing in another process`);
}

/**
 * The name that stands for an object's class in a digest. Another process knows a class only by its name, so a second
 * class of the same name is refused: keys that differ only in that class would share a stored value.
 */
function nameOfClass(object: object): string {
  const type = classOf(object) as object;
  const stored = storedNames.get(type);
  if (stored !== undefined) return `:${stored}`;
  const name = nameOf(type);
  const prototype = Reflect.getPrototypeOf(object) as object;
  const updateCount = reloader?.updateCount ?? 0;
  const seen = classesByName.get(name);
  // A class that has not been seen since an edit may be this very one, from before its module ran again.
  const known = seen?.updateCount === updateCount ? seen.prototype.deref() : undefined;
  if (known && known !== prototype)
    throw new NotPlain(`holds an instance of one of two classes that are both called ${name}`);
  if (!known) classesByName.set(name, { prototype: new WeakRef(prototype), updateCount });
  return name;
}

function fieldsOf(object: object): unknown[] {
  const args = argumentsOf(object);
  if (args) return ["args", canonical(args)];
  const names = fieldNames(object).map((name) => (typeof name === "string" ? name : refuse(name)));
  const fields: unknown[] = [];
  for (const name of names.sort())
    fields.push(isEnumerable(object, name) ? name : [name], canonical((object as Fields)[name]));
  return fields;
}

/**
 * A form of the value that is the same for all equal values. A primitive stays as it is. An object becomes a list of
 * its kind, its content and its fields, sorted so that the order of insertion makes no difference.
 */
function canonical(part: unknown): unknown {
  if (typeof part === "function" || typeof part === "symbol") return refuse(part);
  if (!isReference(part)) return part === 0 ? 0 : part;
  const classified = classify(part);
  if (classified.kind !== "compared") return [classified.kind, contentOf(classified), ...fieldsOf(part)];
  const { object, description } = asCompared(part);
  return ["compared", [nameOfClass(object), canonical(description)]];
}

function contentOf(classified: Classified): unknown {
  const { kind, value } = classified;
  switch (kind) {
    case "plain":
      return null;
    case "key":
      return nameOfClass(value);
    case "Array":
      return Array.from(value, canonical);
    case "typedArray":
      return [tagOf(value), subclassOf(value) ? nameOfClass(value) : null, ...Array.from(value, canonical)];
    case "ArrayBuffer":
      return new Uint8Array(value);
    case "Date":
      return value.getTime();
    case "Set":
    case "Map":
      return Array.from<unknown, string>(value, (member) => sha256(toCbor(canonical(member)))).sort();
    default:
      return textOf(classified) ?? refuse(value);
  }
}
