import {
  ANYTHING,
  BOOLEAN,
  checkOptions,
  FUNCTION,
  mustBe,
  POSITIVE,
  rules,
  type Rules,
} from "../../declare/arguments";
import type { BuildContext, Key } from "../../declare/dependency";
import { methodOf, type Attachable, type Callable, type Recipe } from "../../declare/recipe";
import { Stored } from "../../declare/storage";
import { badArgument } from "../../errors";
import { installChangeHooks } from "../../kernel/bindings/change-hooks";
import { scopeOf } from "../../kernel/bindings/scope";
import type { KeyedEntry } from "../../kernel/caches/cache";
import { activity } from "../../kernel/graph/activity";
import { Shape } from "../../values/reading";
import { storeHooks } from "./changes";
import { storedNames } from "./format/key-identity";
import { keyIdOf, storedClasses, type StoredOptions } from "./options";
import { checkName, defaultNames } from "./registry-state";
import { sessionOf, Store } from "./store";
import { StoredValue, storedValueOf } from "./stored-value";

const WEEK = 7 * 24 * 3600 * 1000;
const LONGEST_KEEP = 5000 * WEEK;
const LONGEST_NAME = 100;

const STORED_RULES: Rules = rules({
  name: ANYTHING,
  version: [(value) => Number.isSafeInteger(value) && Number(value) >= 0, "a whole number"],
  encode: FUNCTION,
  decode: FUNCTION,
  keep: POSITIVE,
  id: FUNCTION,
  value: BOOLEAN,
});

/** The entry whose generator or `init` is being called. */
function entryBeingBuilt(): KeyedEntry {
  return activity.builds.at(-1) as KeyedEntry;
}

class StoredOption extends Stored<unknown, unknown> implements Attachable {
  constructor(private readonly options: StoredOptions<Key, unknown, unknown>) {
    super();
  }

  attach(recipe: Recipe, isDefault: boolean): void {
    const { options } = this;
    const { name, version = 1 } = options;
    const { bounds, token, deps = [] } = recipe;
    const { ttl = Infinity, expiry } = bounds ?? {};
    const stale = expiry?.stale ?? 0;
    const keep = Math.min(options.keep ?? (ttl < Infinity ? ttl + stale : WEEK), LONGEST_KEEP);
    const type = { options, classId: encodeURIComponent(name), version, keep, ttl, stale };
    const create = recipe.source as Callable;
    storedClasses.set(recipe, type);
    storedNames.set(token, name);
    if (isDefault) defaultNames.note(name, token);
    installChangeHooks(storeHooks);

    recipe.hasCopies = true;
    recipe.deps = [...deps, Store];
    recipe.source = (key: Key, ...args: unknown[]): unknown => {
      const entry = entryBeingBuilt();
      const scope = scopeOf(entry);
      const session = sessionOf(args[deps.length] as Store);
      const own = args.slice(0, deps.length);
      checkName(scope, token, name);
      session.join(scope.root);
      const value = new StoredValue(
        session,
        type,
        recipe,
        entry,
        keyIdOf(type, entry.keyOrShape instanceof Shape ? key : entry.key),
      );
      return value.obtain(own.at(-1) as BuildContext, () => create(key, ...own));
    };
    // The value is saved from `init`, which runs after its type has been checked, so a wrong value never reaches the
    // store. If saving throws, the registry disposes the value, as after any failed `init`.
    recipe.init = () => {
      const stored = storedValueOf(entryBeingBuilt());
      return stored?.isLoaded ? undefined : stored?.save();
    };
  }
}

/**
 * This form cannot be called. The compiler checks a generic call that may return a function after the other arguments
 * around it, so inside the options of `keyed` it knows the types of the key and the value by then.
 */
export function stored<Unused extends never>(none: Unused, neither: Unused): () => void;
/** The `store` option of a key class: its values are built once among all the processes that share the registry's `Store`. */
export function stored<K, T, Data = T>(options: StoredOptions<K, T, Data>): Stored<K, T>;
export function stored<K, T, Data = T>(options: StoredOptions<K, T, Data>): Stored<K, T> | (() => void) {
  checkOptions(options, STORED_RULES, "stored()");
  const { name, version, keep, value, encode, decode, id } = options as StoredOptions<Key, unknown, unknown>;
  if (typeof name !== "string" || name === "" || name.length > LONGEST_NAME || /\p{Surrogate}/u.test(name)) {
    throw mustBe('The option "name" of stored()', `a text of 1 to ${LONGEST_NAME} characters`, name);
  }
  if (!encode !== !decode)
    throw badArgument(`stored "${name}" needs encode and decode together: give both, or neither.`);
  if (encode && value === false) throw badArgument(`stored "${name}" has value: false, and so nothing to encode.`);
  const methods = { encode: methodOf(options, encode), decode: methodOf(options, decode), id: methodOf(options, id) };
  return new StoredOption({ name, version, keep, value, ...methods });
}
