// Each render makes its keys and modifiers anew. These say when two of them ask for the same thing.

import { isPlain } from "../../declare/arguments";
import { classOfKey, Key, type Dependency } from "../../declare/dependency";
import { All, Lazy, Optional } from "../../declare/modifiers";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { hashValue } from "../../values/hash";
import { byIdentity, isReference } from "../../values/identity";
import { kindOf } from "../../values/kind";

/** A value that is equal, by the rules for keys, for any two dependencies that are written alike. */
export function identityOf(dependency: Dependency): unknown {
  if (dependency instanceof Key) return comparable(dependency, new Map());
  if (dependency instanceof Optional) return ["optional", identityOf(dependency.target)];
  if (dependency instanceof Lazy) return ["lazy", identityOf(dependency.target)];
  if (dependency instanceof All) return ["all", identityOf(dependency.type), dependency.compare];
  const madeFrom = dependency instanceof SelfResolving ? dependency.madeFrom : undefined;
  return madeFrom ? [dependency.constructor, ...madeFrom.map(identityOf)] : byIdentity(dependency);
}

/** A transient's key may hold anything. What the rules for keys refuse in it is compared by reference. */
function comparable(value: unknown, known: Map<object, unknown>): unknown {
  if (!isReference(value) || isHashable(value)) return value;
  if (known.has(value)) return known.get(value);
  const isKey = value instanceof Key && kindOf(value) === "key";
  if (!(isKey || isPlain(value) || Array.isArray(value))) return byIdentity(value);
  // If the value turns up inside itself, this is what stands for it there.
  known.set(value, byIdentity(value));
  const fields = Reflect.ownKeys(value).map((name) => [name, comparable(Reflect.get(value, name), known)]);
  // The function at the front keeps this from being equal to an array of the user's.
  known.set(value, [comparable, isKey && classOfKey(value as Key), new Map(fields as [PropertyKey, unknown][])]);
  return known.get(value);
}

function isHashable(value: object): boolean {
  try {
    hashValue(value);
    return true;
  } catch {
    return false;
  }
}
