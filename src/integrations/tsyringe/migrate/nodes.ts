// tsyringe's tokens and classes, as validate and graph see them.

import { container as globalContainer, Lifecycle } from "tsyringe";
import type { Dependency } from "../../../declare/dependency";
import { Recipe } from "../../../declare/recipe";
import { isClass, Token, type Class } from "../../../declare/token";
import { Outside, Unfolding } from "../../../features/inspect/foreign-nodes";
import { Member } from "../../../kernel/bindings/inner-modifiers";
import { Binding, type Scope } from "../../../kernel/bindings/scope";
import { rethrow } from "../../../kernel/construct/steps";
import { registrationsIn, type Internals, type Registration, type Unbound } from "../internals";
import { isResolvable, nameOfToken } from "../parameters";
import { described, isValueProvider, movedClass, ownDependency } from "./moved";
import type { Server } from "./server";

const { construct } = Object.getPrototypeOf(globalContainer) as Unbound<Internals>;

/** What a survey takes one of tsyringe's parameters for. */
export function nodesOfParameter(server: Server, scope: Scope, given: unknown): Dependency[] {
  const parameter = described(given);
  const { token, multiple = false, isOptional, transform } = parameter;
  const own = ownDependency(parameter);
  if (own) return [own];
  const isAbsent = isOptional && !isResolvable(server.link.containerOf(scope), token);
  return [
    ...(isAbsent ? [] : [nodeOf(server, scope, token, multiple)]),
    ...(transform ? [nodeOf(server, scope, transform, false)] : []),
  ];
}

/** The parameters of a class that tsyringe builds, or `undefined` if it would refuse to. Nothing is constructed. */
function unmovedParameters(type: Class): readonly unknown[] | undefined {
  // It would be constructed if it turned out to have none.
  if (type.length === 0) return [];
  let found: readonly unknown[] | undefined;
  const stop = (_parameter: unknown, _index: number, all: unknown[]): never => rethrow((found = all));
  try {
    construct.call({ resolveParams: () => stop }, type, { scopedResolutions: new Map() });
  } catch {
    // Either way it ends here.
  }
  return found;
}

/** A token as a survey sees it: a moved class as itself, and any other as a node that leads on. */
function nodeOf(server: Server, scope: Scope, token: unknown, all: boolean): Dependency {
  const container = server.link.containerOf(scope);
  const listed = registrationsIn(container, token);
  const registrations = all ? listed : listed.slice(-1);
  let isMissing = !isResolvable(container, token);
  // Tokens may form a circle, so the survey takes the next step only when it gets there.
  const step = (parameter: unknown): Dependency => new Unfolding((asker) => nodesOfParameter(server, asker, parameter));
  const constructing = (type: unknown): Dependency[] => {
    const moved = movedClass(type);
    if (moved) return [new Member(server.places.of(moved, container).declared)];
    const parameters = isClass(type) ? unmovedParameters(type) : [];
    isMissing ||= parameters === undefined;
    return (parameters ?? []).map(step);
  };
  const behind = (registration: Registration): Dependency[] => {
    const target = server.targetOf(container, registration, token);
    if (target) return [typeof target === "function" ? target(scope) : new Member(target.declared)];
    const { provider } = registration;
    if (isValueProvider(provider)) return [];
    if (!provider.useToken) return constructing(provider.useClass);
    return [step(provider.useToken)];
  };
  const deps = registrations.length > 0 ? registrations.flatMap(behind) : constructing(token);
  const [only, second] = deps;
  if (only && !second && (only === token || (only instanceof Member && only.binding.recipe.token === token)))
    return only;
  const name = registrations.length > 1 ? `all(${nameOfToken(token)})` : nameOfToken(token);
  const isScoped = !(only instanceof Member) && registrations[0]?.options.lifecycle === Lifecycle.ContainerScoped;
  const recipe = new Recipe("external", new Token(name, undefined), isScoped ? "scoped" : "transient");
  recipe.deps = deps;
  return new Outside(registrations.length > 1 ? listed : token, name, isMissing, new Binding(recipe, scope, "default"));
}
