// Lets each library's parameter decorators work on the other's classes.

import { inject, injectWithTransform, type DependencyContainer, type InjectionToken } from "tsyringe";
import type { Dependency, Injections } from "../../declare/dependency";
import { Optional } from "../../declare/modifiers";
import { isClass, isTypeId, type Class } from "../../declare/token";
import { ForeignToken } from "../../features/inspect/foreign-nodes";
import { foreignMissing } from "../../kernel/bindings/errors";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import type { Scope } from "../../kernel/bindings/scope";
import type { Registry } from "../../registry";
import { nameOf, print } from "../../values/print";
import { recoverError, rememberError } from "./error-recovery";
import { internalsOf, isDelayed, parametersOf, registrationsIn, type Parameter } from "./internals";

/** How a token of tsyringe's is shown in errors and graphs. */
export function nameOfToken(token: unknown): string {
  if (isDelayed(token)) return "delay(…)";
  return isTypeId(token) ? nameOf(token) : print(token);
}

/** Whether the container can be asked for the token. */
export function isResolvable(container: DependencyContainer, token: unknown): boolean {
  return isClass(token) || isDelayed(token) || registrationsIn(container, token).length > 0;
}

function containerOf({ registry }: Scope): DependencyContainer {
  return (registry as Registry).container;
}

/** A parameter with a string or symbol token, `@injectAll`, a transform or `delay`. It is filled as tsyringe would. */
class TsyringeParameter extends SelfResolving {
  constructor(private readonly parameter: Parameter) {
    super();
  }

  get name(): string {
    return nameOfToken(this.parameter.token);
  }

  partsIn(scope: Scope): Dependency[] {
    const { token, isOptional } = this.parameter;
    const isMissing = !isOptional && !isResolvable(containerOf(scope), token);
    return [new ForeignToken(token, this.name, { problem: isMissing ? foreignMissing(this.name) : undefined })];
  }

  resolve(scope: Scope): unknown {
    const { token, multiple, isOptional, transform, transformArgs = [] } = this.parameter;
    const container = containerOf(scope);
    const isThere = isResolvable(container, token);
    if (!isThere && !isOptional) throw foreignMissing(this.name);
    try {
      let value: unknown = multiple ? [] : undefined;
      if (isThere) value = internalsOf(container)[multiple ? "resolveAll" : "resolve"](token);
      return transform ? container.resolve(transform).transform(value, ...transformArgs) : value;
    } catch (thrown) {
      throw recoverError(thrown);
    }
  }
}

/** What tsyringe's decorators say of a constructor's parameters. typeslot resolves a plain class or token itself. */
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
export class RegistryTransform {
  /** After `container.reset()` tsyringe constructs one without `get`, and that one uses the default registry. */
  constructor(private readonly get: ((dependency: Dependency) => unknown) | null = null) {}

  transform(_self: unknown, dependency: Dependency, defaultRegistry: Registry): unknown {
    if (this.get) return this.get(dependency);
    try {
      return defaultRegistry.get(dependency);
    } catch (error) {
      throw rememberError(error);
    }
  }
}

/** Repeats one of typeslot's `@inject`s in tsyringe's terms, in case the class is one of tsyringe's. */
export function writeParameter(target: Class, index: number, dependency: Dependency, defaultRegistry: Registry): void {
  const decorate = isClass(dependency)
    ? inject(dependency as InjectionToken)
    : injectWithTransform(RegistryTransform, RegistryTransform, dependency, defaultRegistry);
  decorate(target, undefined, index);
}
