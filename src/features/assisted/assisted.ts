import { mustBe, mustBeType } from "../../declare/arguments";
import { isKeyClass, type Dependency, type Modifier, type ResolvedAll } from "../../declare/dependency";
import { constructWith, fieldsOfClass } from "../../declare/injected-fields";
import { Lazy } from "../../declare/modifiers";
import { copyDeps } from "../../declare/provider-recipe";
import { NO_DEPS, Recipe } from "../../declare/recipe";
import { isClass, type Class, type Constructor } from "../../declare/token";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { Binding, type Scope } from "../../kernel/bindings/scope";
import { openService } from "../../kernel/construct/open";
import { getFor, type Resolve } from "../../kernel/construct/sync-calls";
import { refusePending } from "../../kernel/construct/waiting";
import { extrasOf, type Entry, type Slot } from "../../kernel/graph/entry";
import { complete, resolve } from "../../kernel/resolve/resolver";
import { nameOf } from "../../values/print";
import { Requester } from "../requester";
import { Ahead, builtAheadFor, resolutionWith } from "./built-ahead";
import { givesTransient, timingOf, type Timing } from "./timing";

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

type Factory = (...rest: unknown[]) => unknown;

/** For each binding that makes an assisted function: the modifier that it makes it for. */
const modifiers = new WeakMap<Slot, Assisted>();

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

  override get madeFrom(): readonly Dependency[] {
    return [this.type, ...this.deps];
  }

  /**
   * `Requester` is left out. Checking it would demand that the class which has the function be transient, but it is the
   * constructed instances that get the `Requester`, and those are never shared.
   */
  partsIn(scope: Scope): Dependency[] {
    return this.needs()
      .filter((need) => need !== Requester)
      .map((need) => (givesTransient(need, scope) ? new Lazy(() => need) : need));
  }

  resolve(scope: Scope, dependent: Entry): unknown {
    // A class may have a field with an assisted function for that same class. Resolving it now would recurse for ever,
    // so the inner function is resolved only when it is called.
    if (this.isBeingResolvedAbove(dependent)) {
      return (...rest: unknown[]) => (getFor(dependent, resolve, this) as Factory)(...rest);
    }
    const needs = this.needs();
    const timings = needs.map((need) => timingOf(need, scope));
    const ownResolution = new Map<Slot, Entry>();
    const recipe = new Recipe("list", this.type, "transient");
    recipe.name = this.name;
    recipe.deps = needs.map((need, at) => {
      if (timings[at] === "once") return need;
      return timings[at] === "try ahead" ? new Ahead(need, ownResolution) : new Lazy(() => need);
    });
    const binding = new Binding(recipe, scope, "default");
    modifiers.set(binding, this);
    const entry = openService(binding, scope, dependent);
    recipe.source = (values: unknown[]) => this.factoryFor(entry, values, timings);
    return complete(entry, binding);
  }

  private isBeingResolvedAbove(dependent: Entry): boolean {
    let entry: Entry | undefined = dependent;
    while (entry && !entry.slot.builds && modifiers.get(entry.slot) !== this) entry = entry.dependents?.from;
    return entry !== undefined && !entry.slot.builds;
  }

  /** The function itself. `values` has a value for each dependency that is got once. */
  private factoryFor(entry: Entry, values: readonly unknown[], timings: readonly Timing[]): Factory {
    const { type } = this;
    const [needs, fields] = [this.needs(), fieldsOfClass(type)];
    const kept = values.map((value, at) => (timings[at] === "once" ? value : undefined));
    if (timings.every((timing) => timing === "once")) return (...rest) => constructWith(type, fields, kept, rest);
    let builtAhead = timings.includes("try ahead") ? builtAheadFor(entry) : [];
    // All of one call's dependencies are got for one caller entry, which is what makes them one resolution.
    const gather: Resolve = (_request, scope, caller) => {
      extrasOf(caller).resolution = resolutionWith(builtAhead, scope);
      builtAhead = builtAhead.filter(({ isAsync }) => isAsync);
      return needs.map((need, at) =>
        timings[at] === "once" ? kept[at] : refusePending(resolve(need, scope, caller), caller),
      );
    };
    return (...rest) => constructWith(type, fields, getFor(entry, gather, this) as unknown[], rest);
  }

  private needs(): Dependency[] {
    return this.deps.concat(fieldsOfClass(this.type).map(({ dependency }) => dependency));
  }
}

/**
 * Gives a function that constructs the class. `deps` fill its first parameters, and the caller, who owns the instance,
 * gives the rest.
 */
export function assisted<T, Args extends readonly unknown[], const D extends readonly Dependency[]>(
  type: Constructor<T, Args>,
  deps: D & NoInfer<Fills<D, Args>>,
): Modifier<(...rest: Remaining<Args, D>) => T> {
  if (!isClass(type) || isKeyClass(type)) {
    throw mustBeType("The first argument of assisted()", "a class that is no key class", type);
  }
  if (!Array.isArray(deps)) throw mustBe("The second argument of assisted()", "an array", deps);
  return new Assisted(type, copyDeps(deps) ?? NO_DEPS) as Modifier as Modifier<(...rest: Remaining<Args, D>) => T>;
}
