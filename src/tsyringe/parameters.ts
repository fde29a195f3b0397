// Lets each library's parameter decorators work on the other's classes.

import { inject, injectWithTransform, type DependencyContainer, type InjectionToken } from "tsyringe";
import type { Dependency, Injections } from "../declare/dependency";
import { Foreign, Optional } from "../declare/modifiers";
import { isClass, isTypeId, type Class } from "../declare/token";
import type { Registry } from "../registry";
import { print } from "../values/print";
import { internalsOf, isDelayed, isRegisteredIn, parametersOf, type Parameter } from "./internals";

function containerOf(registry: object): DependencyContainer {
  return (registry as { container: DependencyContainer }).container;
}

/** A parameter with a string or symbol token, `@injectAll`, a transform or `delay`. It is filled as tsyringe would. */
class TsyringeParameter extends Foreign {
  constructor(private readonly parameter: Parameter) {
    super();
  }

  get name(): string {
    return isDelayed(this.parameter.token) ? "delay(…)" : print(this.parameter.token);
  }

  isProvided(registry: object): boolean {
    return this.parameter.isOptional === true || this.isResolvable(containerOf(registry));
  }

  get(registry: object): unknown {
    const { token, multiple, transform, transformArgs = [] } = this.parameter;
    const container = containerOf(registry);
    let value: unknown = multiple ? [] : undefined;
    if (this.isResolvable(container)) value = internalsOf(container)[multiple ? "resolveAll" : "resolve"](token);
    return transform ? container.resolve(transform).transform(value, ...transformArgs) : value;
  }

  private isResolvable(container: DependencyContainer): boolean {
    const { token } = this.parameter;
    return isClass(token) || isDelayed(token) || isRegisteredIn(container, token, () => true);
  }
}

/** What tsyringe's decorators say of a constructor's parameters. A plain class or token stays in typeslot's graph. */
export function readParameters(target: Class): Injections | undefined {
  const parameters = parametersOf(target);
  if (!parameters) return undefined;
  const injections: Injections = [];
  for (const [index, parameter] of Object.entries(parameters)) {
    const { token, multiple, transform, isOptional } = parameter;
    if (multiple || transform || !isTypeId(token)) injections[Number(index)] = new TsyringeParameter(parameter);
    else injections[Number(index)] = isOptional ? new Optional(token) : token;
  }
  return injections;
}

/** The transform through which tsyringe gets a token, key or modifier. Each link provides one for its own registry. */
export class Asker {
  /** After `container.reset()` tsyringe constructs one by itself, which then has no registry of its own. */
  constructor(private readonly registry: Registry | null = null) {}

  transform(_self: unknown, dependency: Dependency, defaultRegistry: Registry): unknown {
    return (this.registry ?? defaultRegistry).get(dependency);
  }
}

/** Repeats one of typeslot's `@inject`s in tsyringe's terms, in case the class is one of tsyringe's. */
export function writeParameter(target: Class, index: number, dependency: Dependency, defaultRegistry: Registry): void {
  const decorate = isClass(dependency)
    ? inject(dependency as InjectionToken)
    : injectWithTransform(Asker, Asker, dependency, defaultRegistry);
  decorate(target, undefined, index);
}
