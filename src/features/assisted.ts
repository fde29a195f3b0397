import { mustBe, mustBeType } from "../declare/arguments";
import { isKeyClass, Modifier, type Dependency, type ResolvedAll } from "../declare/dependency";
import { constructWith, fieldsOfClass } from "../declare/injected-fields";
import { All, Lazy, Optional } from "../declare/modifiers";
import { copyDeps } from "../declare/provider-recipe";
import { NO_DEPS, Recipe } from "../declare/recipe";
import { isClass, type Class, type Constructor } from "../declare/token";
import { SelfResolving } from "../kernel/bindings/inner-modifiers";
import { lookUp, membersOf, slotOf } from "../kernel/bindings/lookup";
import { Binding, type Scope } from "../kernel/bindings/scope";
import { openService } from "../kernel/construct/open";
import type { Entry } from "../kernel/graph/entry";
import { complete } from "../kernel/resolve/resolver";
import { nameOf } from "../values/print";
import { Requester } from "./requester";
import { originOf } from "./wrappers/wrap";

/** The parameters that are left when `D` has filled the first. */
type Remaining<Args extends readonly unknown[], D> = D extends readonly [unknown, ...infer Others]
  ? Args extends readonly [unknown?, ...infer Rest]
    ? Remaining<Args extends readonly [] ? never : Rest, Others>
    : never
  : Args;

type Fills<D extends readonly Dependency[], Args extends readonly unknown[]> = [Remaining<Args, D>] extends [never]
  ? { "deps is longer than the parameters": Args }
  : [...ResolvedAll<D>, ...Remaining<Args, D>] extends Args
    ? unknown
    : { "deps gives": ResolvedAll<D>; "but the constructor takes": Args };

function givesTransient(dependency: Dependency, scope: Scope): boolean {
  if (dependency instanceof Optional) return givesTransient(dependency.target, scope);
  const single = dependency instanceof Modifier ? undefined : lookUp(scope, slotOf(dependency));
  return (dependency instanceof All ? membersOf(scope, dependency.type) : [single]).some((binding) => {
    const { lifetime, kind } = (binding && originOf(binding, scope).recipe) ?? {};
    return lifetime === "transient" && kind !== "alias";
  });
}

class Assisted extends SelfResolving {
  constructor(
    private readonly type: Class,
    private readonly deps: readonly Dependency[],
  ) {
    super();
  }

  get name(): string {
    return `assisted(${nameOf(this.type)})`;
  }

  /** Its instances are never shared, so their `Requester` is right whatever the lifetime of that one is. */
  partsIn(scope: Scope): Dependency[] {
    return this.toResolve(scope).filter((part) => part !== Requester);
  }

  /** What is kept is awaited and held now. A transient is got anew for each instance. */
  private toResolve(scope: Scope): Dependency[] {
    return this.needs().map((dependency) =>
      givesTransient(dependency, scope) ? new Lazy(() => dependency) : dependency,
    );
  }

  resolve(scope: Scope, dependent: Entry): unknown {
    const { type } = this;
    const [needs, parts, fields] = [this.needs(), this.toResolve(scope), fieldsOfClass(type)];
    const recipe = new Recipe("list", type, "transient");
    recipe.name = this.name;
    recipe.deps = parts;
    recipe.source =
      (values: unknown[]) =>
      (...rest: unknown[]) => {
        const args = values.map((value, at) => (parts[at] === needs[at] ? value : (value as () => unknown)()));
        return constructWith(type, fields, args, rest);
      };
    const binding = new Binding(recipe, scope, "default");
    return complete(openService(binding, scope, dependent), binding);
  }

  private needs(): Dependency[] {
    return this.deps.concat(fieldsOfClass(this.type).map(({ dependency }) => dependency));
  }
}

/** Gives a function that constructs the class. `deps` fill its first parameters, and the caller, who owns the instance, gives the rest. */
export function assisted<T, Args extends readonly unknown[], const D extends readonly Dependency[]>(
  type: Constructor<T, Args>,
  deps: D & NoInfer<Fills<D, Args>>,
): Modifier<(...rest: Remaining<Args, D>) => T> {
  if (!isClass(type) || isKeyClass(type))
    throw mustBeType("The first argument of assisted()", "a class that is no key class", type);
  if (!Array.isArray(deps)) throw mustBe("The second argument of assisted()", "an array", deps);
  return new Assisted(type, copyDeps(deps) ?? NO_DEPS) as Modifier as Modifier<(...rest: Remaining<Args, D>) => T>;
}
