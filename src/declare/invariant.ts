import { RegistryError } from "../errors";
import { mayReturnAnother } from "../reflect/constructors";
import { isReference } from "../values/identity";
import { classNameOf, nameOf, print } from "../values/print";
import { ignore, isPromise } from "../values/promises";
import { checkTypeId } from "./arguments";
import { isClass, type Class, type TypeId } from "./token";

/** Whether the value is of the type: it passes `instanceof`, or the token's guard. A slot takes no value that fails. */
export function fits(type: TypeId, value: unknown): boolean {
  if (typeof type === "function") return value instanceof type;
  try {
    return type.guard === undefined || isYes(type.guard(value));
  } catch {
    // A guard that trips over a value has not accepted it.
    return false;
  }
}

/** Whether a guard accepted the value. A promise counts as no, or an async guard would accept every value. */
function isYes(answer: unknown): boolean {
  if (answer === true) return true;
  if (!isPromise(answer)) return Boolean(answer);
  answer.catch(ignore);
  return false;
}

/** Whether the value is of this type, by the check that guards its slot: `instanceof`, or the token's guard. */
export function is<T>(type: TypeId<T>, value: unknown): value is T {
  checkTypeId(type, "The first argument of is()");
  return fits(type, value);
}

/** Whether no instance of `target` can pass `instanceof type`, as far as that can be known without making one. */
export function canNeverFit(target: Class, type: Class): boolean {
  if (target === type || type[Symbol.hasInstance] !== Function.prototype[Symbol.hasInstance]) return false;
  if (target.prototype === type.prototype || target.prototype instanceof type) return false;
  for (let each: unknown = target; isClass(each); each = Object.getPrototypeOf(each)) {
    if (mayReturnAnother(each)) return false;
  }
  return true;
}

function otherRealmAdvice(name: string): string {
  return (
    `That is the ${name} of another realm, such as a frame or a vm context. Under Jest, Node's own modules give such values. ` +
    `Copy it into a ${name} of this realm, or use a token in place of the class.`
  );
}

/** The error for a value that does not fit. */
export function mismatch(type: TypeId, value: unknown, path: readonly string[] = []): RegistryError {
  const name = nameOf(type);
  const given = isReference(value) ? `an instance of ${classNameOf(value)}` : print(value);
  let advice = "The token's guard refused it: correct the provider, or the guard, which must not be async.";
  if (typeof type === "function") {
    advice = `It must pass instanceof, so its class must extend ${name}: implements is not enough. For a test double use fake(${name}, { ... }); for an interface use token<T>().`;
    if (isPromise(value)) advice = "For a value that is still to come, give useFactory an async function.";
    if (isClass(value)) advice = "For a class to be constructed, give it as useClass.";
    if (value === undefined) advice = "Does its factory or generator return the value?";
    if (isReference(value) && classNameOf(value) === name) {
      advice =
        value instanceof Object
          ? "That is another class of the same name: is its module loaded twice?"
          : otherRealmAdvice(name);
    }
  }
  return new RegistryError("TYPE_MISMATCH", `The slot of ${name} cannot hold ${given}. ${advice}`, path);
}
