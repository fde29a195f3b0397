import { badArgument } from "../../errors";

/**
 * Refuses the three arguments that `map`, `forEach` and the like pass. Each key would have the index and the whole array
 * in it, so nothing would ever be found again. It is for a function that does not require three arguments.
 */
export function refuseMapArguments(name: string, item: unknown, index: unknown, list: unknown): void {
  if (typeof list !== "object" || list === null || (typeof index !== "number" && typeof index !== "string")) return;
  if (!(index in list) || !Object.is(Reflect.get(list, index), item)) return;
  throw badArgument(
    `${name} was passed straight to map() or the like, which would put an index and the whole array in each key. ` +
      `Write an arrow: items.map((item) => ${name}(item)).`,
  );
}
