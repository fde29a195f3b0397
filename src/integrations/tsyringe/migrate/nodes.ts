// tsyringe's tokens and classes, as validate and graph see them.

import { Lifecycle } from "tsyringe";
import type { Dependency } from "../../../declare/dependency";
import { Recipe } from "../../../declare/recipe";
import { isClass, Token } from "../../../declare/token";
import { withPath, type RegistryError } from "../../../errors";
import { ForeignParts, ForeignToken, type Placement } from "../../../features/inspect/foreign-nodes";
import { Member } from "../../../kernel/bindings/inner-modifiers";
import { Binding, type Scope } from "../../../kernel/bindings/scope";
import { isWithin } from "../../../kernel/graph/edges";
import {
  constructorParameters,
  isDelayed,
  isValueProvider,
  registrationsIn,
  registrationsUsed,
  type Registration,
} from "../internals";
import { isResolvable, nameOfToken } from "../parameters";
import type { Builder } from "./builder";
import { tiedElsewhere, unresolvable, type Position } from "./errors";
import { conflictError, Forecast } from "./forecast";
import { described, movedClass, ownDependency } from "./moved";
import type { KeptBinding } from "./moved-bindings";
import { serves, tieOfBinding, tieOfValue } from "./ties";

/** The dependencies that stand for one of tsyringe's parameters in a survey. */
export function nodesOfParameter(builder: Builder, scope: Scope, given: unknown, position: Position): Dependency[] {
  const parameter = described(given);
  const { token, multiple = false, isOptional, transform } = parameter;
  const own = ownDependency(parameter);
  if (own) return [own];
  const isAbsent = isOptional && !isResolvable(builder.link.containerOf(scope), token);
  return [
    ...(isAbsent ? [] : [nodeOf(builder, scope, token, multiple, position)]),
    ...(transform ? [nodeOf(builder, scope, transform, false, position)] : []),
  ];
}

/** A token as a survey sees it: a moved class as itself, and any other as a node with the dependencies behind it. */
function nodeOf(builder: Builder, scope: Scope, token: unknown, all: boolean, position: Position): Dependency {
  const container = builder.link.containerOf(scope);
  const registrations = registrationsUsed(container, token, all);
  let problem: RegistryError | undefined;
  let culprit: unknown;
  // Tokens may form a circle, so the next step is worked out only when the survey gets there.
  const step = (parameter: unknown, at: Position): Dependency =>
    new ForeignParts((asker) => nodesOfParameter(builder, asker, parameter, at));
  const constructing = (type: unknown): Dependency[] => {
    const moved = movedClass(type);
    if (moved) return [new Member(builder.bindings.of(moved, container).registryBinding)];
    const parameters = isClass(type) && constructorParameters(type);
    if (parameters) return parameters.flatMap((parameter, index) => step(parameter, { type, index }));
    if (!isDelayed(type) && !problem) {
      problem = unresolvable(type, position);
      culprit = type;
    }
    return [];
  };
  const behind = (registration: Registration): Dependency[] => {
    const target = builder.targets.ofRegistration(container, registration, token);
    if (target) return [typeof target === "function" ? target(scope) : new Member(target.registryBinding)];
    const { provider, instance } = registration;
    const tie = tieOfValue(registration, instance);
    if (tie && !serves(tie, container)) problem ??= tiedElsewhere(nameOfToken(token), tie);
    if (isValueProvider(provider)) return [];
    if (provider.useToken) return [step(provider.useToken, position)];
    return provider.useClass ? constructing(provider.useClass) : [];
  };
  const groups = registrations.length > 0 ? registrations.map(behind) : [constructing(token)];
  const deps = groups.flat();
  const [only, second] = deps;
  const isItself = only === token || (only instanceof Member && only.binding.recipe.token === token);
  if (only && !second && isItself && !problem) return only;
  const name = registrations.length > 1 ? `all(${nameOfToken(token)})` : nameOfToken(token);
  const isScoped = !(only instanceof Member) && registrations[0]?.options.lifecycle === Lifecycle.ContainerScoped;
  const recipe = new Recipe("external", new Token(name, undefined), isScoped ? "scoped" : "transient");
  recipe.deps = deps;
  return new ForeignToken(registrations.length > 1 ? registrationsIn(container, token) : token, name, {
    problem,
    culprit,
    binding: new Binding(recipe, scope, "default"),
    unneeded: new Set(groups.filter((_group, index) => registrations[index]?.instance).flat()),
  });
}

const forecastsBySurvey = new WeakMap<object, Forecast>();

/** Where a registry's get from this scope would build a moved singleton, and what would stop it. */
export function placementOf(builder: Builder, singleton: KeptBinding, asker: Scope, survey: object): Placement {
  const { link, childScopes, targets } = builder;
  const { binding } = singleton;
  const builtTie = tieOfBinding(binding);
  if (builtTie && !serves(builtTie, link.containerOf(asker))) {
    return { scope: binding.scope, problem: tiedElsewhere(binding.nameOf(), builtTie), isBuilt: true };
  }
  const isAsChild = asker !== binding.scope && isWithin(asker, binding.scope) && (builtTie ?? !binding.entry);
  if (!isAsChild) return { scope: binding.scope };
  const forecast = forecastsBySurvey.get(survey) ?? new Forecast(targets, true);
  forecastsBySurvey.set(survey, forecast);
  const { container, fails, tie, conflict } = forecast.outcomeOf(singleton, link.containerOf(asker));
  if (!fails) return { scope: childScopes.scopeOf(tie?.container?.deref() ?? container) };
  const error = conflict && conflictError(targets, singleton, conflict, tie);
  return {
    scope: childScopes.scopeOf(container),
    problem: error && withPath(error, [binding.nameOf(), ...error.path]),
  };
}
