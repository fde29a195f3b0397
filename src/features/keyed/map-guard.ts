// `ids.map(user)` would put an index and the whole array in each key, so that no value would ever be found again.

import { badArgument, type RegistryError } from "../../errors";

/** Whether these are the three arguments that `map`, `forEach` and the like pass: an item, its index and the list. */
export function looksMapped(args: readonly unknown[]): boolean {
  if (args.length !== 3) return false;
  const [item, index, list] = args;
  if (typeof list !== "object" || list === null) return false;
  if (list instanceof Set) return list.has(item) && Object.is(index, item);
  if (list instanceof Map) return list.has(index) && Object.is(list.get(index), item);
  const isIndex = typeof index === "number" || typeof index === "string";
  return isIndex && index in list && Object.is(Reflect.get(list, index), item);
}

/** The error for such a call. `name` is how the advice calls the function. */
export function passedToMap(subject: string, name: string): RegistryError {
  return badArgument(
    `${subject} seems to have been passed straight to map() or the like, which would put an index and the whole array in each key. ` +
      `Write an arrow: items.map((item) => ${name}(item)). If you do mean these three arguments, declare three parameters without defaults.`,
  );
}
