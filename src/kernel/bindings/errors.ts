// The errors of a lookup. Each starts with a path of one name. Every build that it passes on its way up adds its own.

import { providingAdvice } from "../../declare/advice";
import { copiesHint } from "../../declare/copies";
import { classBehind, keyFunctionRecipe } from "../../declare/defaults";
import { isKeyClass, Key } from "../../declare/dependency";
import type { Recipe } from "../../declare/recipe";
import { RELOAD_HINT } from "../../declare/reloading";
import { isClass, Token, type TypeId } from "../../declare/token";
import { badArgument, RegistryError } from "../../errors";
import { nameOf, print, shorten } from "../../values/print";
import { candidatesFor } from "./lookup";
import { nearMiss } from "./near-misses";
import type { Scope } from "./scope";

function fault(code: RegistryError["code"], name: string, explanation: string): RegistryError {
  return new RegistryError(code, explanation, [name]);
}

/** Why `lookUp` found no binding. */
export function notFound(scope: Scope, token: TypeId, name: string = nameOf(token)): RegistryError {
  const candidates = candidatesFor(scope, token);
  if (candidates.length > 0) return ambiguous(token, candidates, name);
  const type = nameOf(token);
  if (isClass(token) && token.prototype instanceof Key && !isKeyClass(token)) {
    return fault("MISSING", name, `${type} must extend Key.of(TheModel), and not Key itself.${copiesHint()}`);
  }
  const ownAdvice = providingAdvice.get(token);
  if (ownAdvice)
    return noteMissingToken(token, fault("MISSING", name, ownAdvice + nearMiss(scope, token) + copiesHint()));
  let advice = `Nothing provides ${type}. Call register() for it, or name it in a class's @service({ as }).`;
  if (isKeyClass(token)) {
    advice = `${type} has no generator. Use registerGenerator(${type}, { create }), a @generator class, or a create() method (not a field).`;
  } else if (isClass(token)) {
    advice = `Nothing provides ${type}. Decorate it with @service(), or a subclass with @service({ as: ${type} }), or call register() for it.`;
  }
  const linkHint = isClass(token) && !isKeyClass(token) ? (scope.root.link?.missingHint ?? "") : "";
  const likely = nearMiss(scope, token) || ` If that is done, the file that does it may not be imported.${linkHint}`;
  return noteMissingToken(token, fault("MISSING", name, advice + likely + copiesHint()));
}

const missingTokens = new WeakMap<RegistryError, TypeId>();

/** Notes which token a `MISSING` error is about, so that a build further up can check whether another scope has it. */
export function noteMissingToken(token: TypeId | undefined, error: RegistryError): RegistryError {
  if (token) missingTokens.set(error, token);
  return error;
}

/** The token that a `MISSING` error is about. */
export function missingTokenOf(error: RegistryError): TypeId | undefined {
  return missingTokens.get(error);
}

function ambiguous(token: TypeId, candidates: readonly Recipe[], name: string): RegistryError {
  const type = nameOf(token);
  if (candidates.some(({ multi }) => multi)) {
    return fault("AMBIGUOUS", name, `${type} has only multi providers. Ask for all(${type}).`);
  }
  const classes = candidates.map((rival) => nameOf(classBehind(rival)));
  const repeat = new Set(classes).size < classes.length ? RELOAD_HINT : "";
  const advice = isKeyClass(token)
    ? "Choose with registerGenerator(), or remove one @generator."
    : `Choose with register(${type}, { useClass }), or mark them multi and ask for all(${type}).`;
  return fault("AMBIGUOUS", name, `${type} has several defaults: ${shorten(classes.join(", "))}. ${advice}${repeat}`);
}

/** A key class was asked for in place of a key. */
export function keyClassAsked(token: TypeId): RegistryError {
  const name = nameOf(token);
  const explanation = keyFunctionRecipe(token)
    ? `${name} is a key function. Ask for one of its keys, ${name}(...), or for getter(${name}).`
    : `${name} is a key class. Ask for one of its keys: new ${name}(...).`;
  return fault("BAD_ARGUMENT", name, explanation);
}

/** The build context was asked for outside a build. */
export function noBuild(): RegistryError {
  return badArgument("A BuildContext exists only during a build. List it in deps, or as a constructor parameter.");
}

/** A linked container lacks what a parameter asks of it. */
export function foreignMissing(name: string): RegistryError {
  return fault(
    "MISSING",
    name,
    `Nothing provides ${name}. Register it in the container that this registry is linked to.`,
  );
}

/** Something scoped was asked for outside any scope, or any of the right name. */
export function needsScope(name: string, scopeName?: string): RegistryError {
  const make = scopeName === undefined ? "createScope()" : `createNamedScope(${print(scopeName)})`;
  const error = fault("NEEDS_SCOPE", name, `${name} is scoped, so ask a scope for it: registry.${make}.get(...).`);
  // What is lacking is the scope. A token of its name tells the builds that the error passes which one.
  return noteMissingToken(scopeName === undefined ? undefined : new Token(scopeName, undefined), error);
}

/** A scope was asked for a `fromScope` value that it was not given. */
export function notInScope(token: TypeId): RegistryError {
  const name = nameOf(token);
  return noteMissingToken(
    token,
    fault("MISSING", name, `This scope has no ${name}. Give it one: scope.register(${name}, { useValue }).`),
  );
}

/** The root was asked for a `fromScope` value. */
export function onlyInScopes(name: string): RegistryError {
  return fault(
    "NEEDS_SCOPE",
    name,
    `${name} is scoped, so ask a scope that has been given it: registry.createScope().register(${name}, { useValue }).get(...).`,
  );
}
