// Which classes count as moved, and what tsyringe would have made of their constructors.

import { injectable, Lifecycle } from "tsyringe";
import { declaredOptions } from "../../../declare/defaults";
import { BuildContext, type Dependency } from "../../../declare/dependency";
import { emittedTypes, isSpecific } from "../../../declare/parameters";
import type { Recipe } from "../../../declare/recipe";
import { recordedTypes } from "../../../declare/recorded-types";
import { isClass, type Class, type Constructor } from "../../../declare/token";
import { isValueProvider, parametersOf, type Parameter, type Registration } from "../internals";
import { RegistryTransform } from "../parameters";

/** A decorated class, which tsyringe's registrations lead to and typeslot builds. */
export interface Moved {
  readonly type: Class;
  /** The recipe that its decorator made. */
  readonly recipe: Recipe;
  /** Its parameters as tsyringe lists them, unless only typeslot can read them. */
  readonly parameters: readonly unknown[] | undefined;
}

const movedByClass = new WeakMap<object, Moved>();

/** The record of a class that has moved. */
export function movedClass(token: unknown): Moved | undefined {
  return typeof token === "function" ? movedByClass.get(token) : undefined;
}

/** The moved class that a registration constructs. */
export function movedBehind({ provider }: Registration): Moved | undefined {
  const moved = movedClass(provider.useClass);
  return moved && !isValueProvider(provider) && !provider.useToken ? moved : undefined;
}

/** The lifecycle that the class's old decorator registered it with. `@injectable()` registers nothing. */
export function lifecycleOf({ recipe: { lifetime } }: Moved): Lifecycle | undefined {
  if (lifetime === "singleton") return Lifecycle.Singleton;
  return lifetime === "scoped" ? Lifecycle.ContainerScoped : undefined;
}

/** Whether tsyringe cannot read what the constructor takes, because that is in `deps` or in the plugin's record. */
function isReadByTypeslot(type: unknown): boolean {
  if (!isClass(type)) return false;
  if (declaredOptions(type)?.deps) return true;
  const [emitted, decorated, recorded] = [emittedTypes(type), parametersOf(type), recordedTypes.get(type)];
  if (recorded) return recorded.some((_type, index) => !decorated?.[index] && !isSpecific(emitted?.[index]));
  return emitted === undefined && decorated === undefined && isReadByTypeslot(Object.getPrototypeOf(type));
}

/** Counts the class of a decorator's recipe as moved, unless the recipe has options that tsyringe has no match for. */
export function move(recipe: Recipe): Moved | undefined {
  if (recipe.kind !== "class" || recipe.multi || recipe.lifetime === "resolution" || recipe.scopeName) return undefined;
  const type = recipe.source as Class;
  let moved = movedByClass.get(type);
  if (moved) return moved;
  let parameters: unknown[] | undefined;
  if (!isReadByTypeslot(type)) {
    // `@injectable()` writes the decorated parameters into the emitted types, an array that a subclass may share with
    // its base. Other classes can depend on that side effect, so the real decorator is run.
    injectable()(type as Constructor<unknown, unknown[]>);
    const emitted = Reflect.getMetadata("design:paramtypes", type) as unknown[] | undefined;
    parameters = emitted ?? Object.assign([], parametersOf(type));
  }
  moved = { type, recipe, parameters };
  movedByClass.set(type, moved);
  return moved;
}

/** A parameter from tsyringe's list, where an undecorated one is only its type. */
export function described(parameter: unknown): Parameter {
  const isDescriptor = typeof parameter === "object" && parameter !== null && "token" in parameter;
  return isDescriptor ? parameter : { token: parameter };
}

/** The typeslot token, key, modifier or `BuildContext` that a parameter asks for, if it asks for one. */
export function ownDependency({ token, transform, transformArgs }: Parameter): Dependency | undefined {
  if (transform === RegistryTransform) return transformArgs?.[0] as Dependency;
  return token === BuildContext ? BuildContext : undefined;
}
