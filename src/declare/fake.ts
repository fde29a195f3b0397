import type { FieldName } from "../values/fields";
import { isReference } from "../values/identity";
import { mustBe } from "./arguments";
import { isClass, type Class } from "./token";

/**
 * A test double that passes for an instance of the class. No constructor runs; members left out are the class's own.
 */
export function fake<T>(type: Class<T>, members: NoInfer<Partial<T>> = {}): T {
  if (!isClass(type)) throw mustBe("The first argument of fake()", "a class", type);
  if (!isReference(members)) throw mustBe("The second argument of fake()", "an object", members);
  const double = Object.create(type.prototype as object) as T & object;
  if (makesMembersOnDemand(members, double)) return forwardTo(members, double);
  for (const [layer, name] of membersOfAllLayers(members)) {
    // Some mocking libraries add a stub `then`, with which the double would pass for a promise that never settles.
    const isStrayThen = name === "then" && !(name in double);
    if (Object.hasOwn(double, name) || isStrayThen) continue;
    Object.defineProperty(double, name, { ...Object.getOwnPropertyDescriptor(layer, name) });
  }
  return double;
}

/** An object's own members, then those of its classes: a stub may be an instance of a class of its own. */
function* membersOfAllLayers(object: object): Generator<[layer: object, name: FieldName]> {
  for (let layer: object | null = object; layer; layer = Reflect.getPrototypeOf(layer)) {
    if (layer !== object && Reflect.getPrototypeOf(layer) === null) return;
    for (const name of Reflect.ownKeys(layer)) if (name !== "constructor") yield [layer, name];
  }
}

/** Whether it is a mocking library's proxy, which answers for members that it does not list. */
function makesMembersOnDemand(members: object, double: object): boolean {
  const listed = new Set(Array.from(membersOfAllLayers(members), ([, name]) => name));
  const names = [...Array.from(membersOfAllLayers(double), ([, name]) => name), "typeslotProbe"];
  try {
    return names.some(
      (name) => !listed.has(name) && !(name in Object.prototype) && Reflect.get(members, name) !== undefined,
    );
  } catch {
    // A strict mock throws for what it was not told to expect.
    return true;
  }
}

function forwardTo<T extends object>(mock: object, double: T): T {
  // A mock would make up these too. With a `then`, it would pass for a promise that never settles.
  const isForMock = (name: FieldName): boolean =>
    name in double
      ? !(name in Object.prototype) && !Object.hasOwn(double, name)
      : typeof name === "string" && name !== "then";
  return new Proxy(double, {
    get: (_double, name, receiver): unknown =>
      isForMock(name) ? Reflect.get(mock, name) : Reflect.get(double, name, receiver),
    set: (_double, name, value) => Reflect.set(isForMock(name) ? mock : double, name, value),
  });
}
