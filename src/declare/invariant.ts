import { RegistryError } from "../errors";
import { mayReturnAnother } from "../reflect/constructors";
import { isReference } from "../values/identity";
import { classNameOf, nameOf, print } from "../values/print";
import { isPromise } from "../values/promises";
import { checkTypeId } from "./arguments";
import { isClass, type Class, type TypeId } from "./token";

/** The invariant: whether the value may enter the slot of this type. */
export function fits(type: TypeId, value: unknown): boolean {
  if (typeof type === "function") return value instanceof type;
  try {
    return type.guard === undefined || type.guard(value);
  } catch {
    // A guard that trips over a value has not accepted it.
    return false;
  }
}

/** Whether the value is of this type, by the check that guards its slot: `instanceof`, or the token's guard. */
export function is<T>(type: TypeId<T>, value: unknown): value is T {
  checkTypeId(type, "The first argument of is()");
  return fits(type, value);
}

/** Whether no instance of the class can pass the invariant, as far as that can be known without making one. */
export function canNeverFit(target: Class, type: Class): boolean {
  if (target === type || type[Symbol.hasInstance] !== Function.prototype[Symbol.hasInstance]) return false;
  if (target.prototype === type.prototype || target.prototype instanceof type) return false;
  for (let each: unknown = target; isClass(each); each = Object.getPrototypeOf(each)) {
    if (mayReturnAnother(each)) return false;
  }
  return true;
}

/** The error for a value that does not fit. */
export function mismatch(type: TypeId, value: unknown, path: readonly string[] = []): RegistryError {
  const name = nameOf(type);
  const given = isReference(value) ? `an instance of ${classNameOf(value)}` : print(value);
  let advice = "The token's guard refused it: correct the provider, or the guard.";
  if (typeof type === "function") {
    advice = `It must pass instanceof, so its class must extend ${name}: implements is not enough. For a test double use fake(${name}, { ... }); for an interface use token<T>().`;
    if (isPromise(value)) advice = "For a value that is still to come, give useFactory an async function.";
    if (isClass(value)) advice = "For a class to be constructed, give it as useClass.";
    if (value === undefined) advice = "Does its factory or generator return the value?";
    if (isReference(value) && classNameOf(value) === name)
      advice = "That is another class of the same name: is its module loaded twice?";
  }
  return new RegistryError("TYPE_MISMATCH", `The slot of ${name} cannot hold ${given}. ${advice}`, path);
}
