import { badArgument } from "../errors";
import { nameOf } from "../values/print";
import { checkFunction, checkTypeId } from "./arguments";
import { checkDependency, isKeyClass, Modifier, nameOfDependency, type Dependency } from "./dependency";
import { fixed } from "./fixed-key";
import { isClass, type TypeId } from "./token";

/** The data behind `optional`. */
export class Optional<T = unknown> extends Modifier<T | undefined> {
  constructor(readonly target: Dependency<T>) {
    super();
  }

  get name(): string {
    return `optional(${nameOfDependency(this.target)})`;
  }
}

/** The data behind `all`. */
export class All<T = unknown> extends Modifier<T[]> {
  constructor(
    readonly type: TypeId<T>,
    readonly compare: ((a: never, b: never) => number) | undefined,
  ) {
    super();
  }

  get name(): string {
    return `all(${nameOf(this.type)})`;
  }
}

/** Refuses a target of `lazy` that cannot be asked for. */
export function checkedTarget(target: unknown): Dependency {
  checkDependency(target, "What the function given to lazy() returns");
  return target;
}

/** The data behind `lazy`. */
export class Lazy<T = unknown> extends Modifier<() => T> {
  constructor(
    /** Gives the target, unchecked. */
    readonly find: () => unknown,
  ) {
    super();
  }

  /** Read as late as possible: with a circular import, it does not exist when `lazy` is called. */
  get target(): Dependency {
    return checkedTarget(this.find());
  }

  get name(): string {
    return "lazy(…)";
  }
}

/** Gives the value, or `undefined` if the dependency itself has no provider. A provider that fails still throws. */
export function optional<T>(dependency: Dependency<T>): Modifier<T | undefined> {
  checkDependency(dependency, "The argument of optional()");
  return new Optional(fixed(dependency));
}

/** Gives the values of all `multi` providers: highest `priority` first, or sorted by `compare`. */
export function all<T>(type: TypeId<T>, compare?: NoInfer<(a: T, b: T) => number>): Modifier<T[]> {
  checkTypeId(type, "The first argument of all()");
  if (isKeyClass(type)) throw badArgument(`${nameOf(type)} is a key class. For its cached values, use entries().`);
  if (compare !== undefined) checkFunction(compare, "The second argument of all()");
  return new All(type, compare);
}

/** Gives a function that gets the dependency when it is called. `lazy(() => X)` also survives a circular import. */
export function lazy<T>(dependency: () => Dependency<T>): Modifier<() => T>;
/** Gives a function that gets the dependency when it is called. It breaks a cycle. */
// eslint-disable-next-line @typescript-eslint/unified-signatures -- as a union, T would be inferred as any
export function lazy<T>(dependency: Dependency<T>): Modifier<() => T>;
export function lazy(dependency: unknown): Modifier {
  if (typeof dependency === "function" && !isClass(dependency)) return new Lazy(dependency as () => unknown);
  checkDependency(dependency, "The argument of lazy()");
  const target = fixed(dependency);
  return new Lazy(() => target);
}
