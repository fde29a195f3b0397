import { badArgument } from "../errors";
import { comparisons, type Describe } from "../values/comparisons";
import { FieldwiseValue } from "../values/kind";
import { nameOf } from "../values/print";
import { checkFunction, mustBe } from "./arguments";
import { isClass, type Class } from "./token";

/**
 * Lets another library's class, and its subclasses, be a field of any key. An instance is compared by what `describe`
 * returns when the key is used, such as `(vector) => vector.toArray()`.
 */
export function compareBy<T extends object>(type: Class<T>, describe: NoInfer<(value: T) => unknown>): void {
  if (!isClass(type)) throw mustBe("The first argument of compareBy()", "a class", type);
  checkFunction(describe, "The second argument of compareBy()");
  const { prototype } = type;
  if (prototype instanceof FieldwiseValue || prototype === Object.prototype || Array.isArray(prototype)) {
    throw badArgument(
      `${nameOf(type)} is already compared by its content. To change that for a key, give it equals() and hashCode().`,
    );
  }
  comparisons.byPrototype ??= new WeakMap();
  comparisons.byPrototype.set(prototype, describe as Describe);
}
