import { RegistryError } from "../errors";
import { isReference } from "../values/identity";
import { classNameOf, nameOf, print } from "../values/print";
import { checkTypeId, mustBe } from "./arguments";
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

/** The error for a value that does not fit. */
export function mismatch(type: TypeId, value: unknown, path: readonly string[] = []): RegistryError {
  const name = nameOf(type);
  const given = isReference(value) ? `an instance of ${classNameOf(value)}` : print(value);
  let advice = "The token's guard refused it: correct the provider, or the guard.";
  if (typeof type === "function") {
    advice = `It must pass instanceof. For a test double use fake(${name}, { ... }); for an interface use token<T>().`;
    if (value instanceof Promise) advice = "For a value that is still to come, give useFactory an async function.";
    if (isClass(value)) advice = "For a class to be constructed, give it as useClass.";
    if (value === undefined) advice = "Does its factory or generator return the value?";
    if (isReference(value) && classNameOf(value) === name)
      advice = "That is another class of the same name: is its module loaded twice?";
  }
  return new RegistryError("TYPE_MISMATCH", `The slot of ${name} cannot hold ${given}. ${advice}`, path);
}

/** A test double that passes for an instance of the class. No constructor runs; members left out are the class's own. */
export function fake<T>(type: Class<T>, members: NoInfer<Partial<T>> = {}): T {
  if (!isClass(type)) throw mustBe("The first argument of fake()", "a class", type);
  if (!isReference(members)) throw mustBe("The second argument of fake()", "an object", members);
  const double = Object.create(type.prototype as object) as T & object;
  // A stub may be an instance of a class of its own, whose methods are on its prototypes.
  for (let layer: object | null = members; layer; layer = Reflect.getPrototypeOf(layer)) {
    if (layer !== members && Reflect.getPrototypeOf(layer) === null) break;
    for (const name of Reflect.ownKeys(layer)) {
      if (name === "constructor" || Object.hasOwn(double, name)) continue;
      Object.defineProperty(double, name, { ...Object.getOwnPropertyDescriptor(layer, name) });
    }
  }
  return double;
}
