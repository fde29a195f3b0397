// Checks a provider, and turns it into a recipe.

import { badArgument } from "../errors";
import { compareValues } from "../values/compare";
import { nameOf } from "../values/print";
import { snapshot } from "../values/snapshot";
import {
  ANYTHING,
  BOOLEAN,
  checkOptions,
  FUNCTION,
  isPlain,
  mustBeType,
  POSITIVE,
  rules,
  type Rule,
  type Rules,
} from "./arguments";
import { declaredOptions } from "./defaults";
import { checkDependency, type Dependency } from "./dependency";
import { fixed } from "./fixed-key";
import { fits, mismatch } from "./invariant";
import type { MultiOptions } from "./provider";
import { aliasRecipe, callable, methodOf, NO_DEPS, Recipe, type Declared } from "./recipe";
import { isClass, type Class, type TypeId } from "./token";

/** The rule for `deps`. `copyDeps` checks the members. */
export const DEPS: Rule = [Array.isArray, "an array"];
/** The rule for `lifetime`. */
export const LIFETIME: Rule = [
  (value) => value === "singleton" || value === "scoped" || value === "transient",
  '"singleton", "scoped" or "transient"',
];
/** The rule for the name of a scope. */
export const SCOPE_NAME: Rule = [(value) => typeof value === "string" && value !== "", "a name"];

/** The rule for `dispose`. */
export const DISPOSER: Rule = [(value) => value === false || typeof value === "function", "a function or false"];

const MULTI = { multi: BOOLEAN, priority: ANYTHING };
const HOOKS = { init: FUNCTION, dispose: DISPOSER };
/** The rules for the options of whatever builds a value. */
export const BUILD_RULES: Record<string, Rule> = {
  deps: DEPS,
  lifetime: [(value) => value === "resolution" || LIFETIME[0](value), `"resolution", ${LIFETIME[1]}`],
  scope: SCOPE_NAME,
  timeout: POSITIVE,
  ...MULTI,
  ...HOOKS,
};

const CLASS_RULES: Rules = rules({ useClass: ANYTHING, ...BUILD_RULES });
const FACTORY_RULES: Rules = rules({ useFactory: FUNCTION, ...BUILD_RULES });
const VALUE_RULES: Rules = rules({ useValue: ANYTHING, ...MULTI, ...HOOKS });
const ALIAS_RULES: Rules = rules({ useToken: ANYTHING, ...MULTI });
const SCOPE_RULES: Rules = rules({ fromScope: [(value) => value === true, "true"] });

interface AnyProvider extends Declared {
  useClass?: unknown;
  useFactory?: (...args: never) => unknown;
  useValue?: unknown;
  useToken?: unknown;
  fromScope?: unknown;
}

/** The recipe for a provider of the token. */
export function providerRecipe(token: TypeId, given: unknown): Recipe {
  const provider: AnyProvider = typeof given === "object" && given !== null ? given : {};
  if (provider.useClass !== undefined) return useClass(token, provider);
  if (provider.useFactory !== undefined) return useFactory(token, provider, provider.useFactory);
  if (provider.fromScope !== undefined) {
    checkOptions(provider, SCOPE_RULES, "a fromScope provider");
    return withOptions(new Recipe("fromScope", token, "scoped"), { deps: NO_DEPS });
  }
  if (provider.useToken !== undefined) return useToken(token, provider);
  if ("useValue" in provider) return useValue(token, provider);
  // A circular import leaves `useClass` or `useToken` present but undefined. These calls throw an error that says so.
  if ("useClass" in provider) return useClass(token, provider);
  if ("useToken" in provider) return useToken(token, provider);
  if (isClass(token) && isPlain(given) && !("useFactory" in provider) && Object.keys(provider).length > 0) {
    return useClass(token, { ...provider, useClass: token });
  }
  throw badArgument(
    `The provider of ${nameOf(token)} must be an object with one of useClass, useFactory, useValue, useToken and fromScope. A class may also be given its options alone.`,
  );
}

function useClass(token: TypeId, provider: AnyProvider): Recipe {
  checkOptions(provider, CLASS_RULES, "a useClass provider");
  const target = provider.useClass;
  if (!isClass(target)) throw mustBeType("useClass", "a class", target);
  const { lifetime, multi, priority } = provider;
  // This runs once for each class at start-up, before V8 has optimised it. So no call is made for an absent option.
  const init = provider.init && methodOf(provider, provider.init);
  const dispose = provider.dispose && methodOf(provider, provider.dispose);
  const timeout = provider.timeout && timeoutOf(provider);
  const scope = provider.scope && scopeNameOf(provider);
  return withDeclared(token, target, {
    deps: copyDeps(provider.deps),
    lifetime,
    init,
    dispose,
    multi,
    priority,
    timeout,
    scope,
  });
}

/** The option `scope`, which must come with its lifetime. */
export function scopeNameOf(options: Pick<Declared, "lifetime" | "scope">): string | undefined {
  if (options.scope === undefined || !isPlain(options)) return undefined;
  if (options.lifetime !== "scoped") throw badArgument(`scope: "${options.scope}" needs lifetime: "scoped" beside it.`);
  return options.scope;
}

function timeoutOf(provider: AnyProvider): number | undefined {
  return provider.timeout !== undefined && isPlain(provider) ? provider.timeout : undefined;
}

/** The recipe for `useClass`, with the options that were left out taken from the class's decorator. */
function withDeclared(token: TypeId, target: Class, given: Declared): Recipe {
  const declared = declaredOptions(target);
  const { deps, lifetime, init, dispose, timeout, multi, priority = multi ? declared?.priority : undefined } = given;
  const recipe = classRecipe(
    token,
    target,
    declared
      ? {
          deps: deps ?? declared.deps,
          lifetime: lifetime ?? declared.lifetime,
          init: init ?? declared.init,
          dispose: dispose ?? declared.dispose,
          timeout: timeout ?? declared.timeout,
          scope: lifetime ? given.scope : declared.scope,
          multi,
          priority,
        }
      : given,
  );
  if (target !== token && (deps ?? lifetime ?? init ?? dispose ?? timeout) === undefined) {
    recipe.sharing = withMulti(aliasRecipe(token, target), { multi, priority });
  }
  if (!declared) recipe.given = given;
  return recipe;
}

/**
 * A new recipe with the decorator's options, if the class was decorated after it was registered. That happens when a
 * static block of the class registers it.
 */
export function revised({ given, token, source, order }: Recipe): Recipe | undefined {
  if (given === undefined || !declaredOptions(source as Class)) return undefined;
  const recipe = withDeclared(token, source as Class, given);
  recipe.order = order;
  if (recipe.sharing) recipe.sharing.order = order;
  return recipe;
}

function useFactory(token: TypeId, provider: AnyProvider, factory: (...args: never) => unknown): Recipe {
  checkOptions(provider, FACTORY_RULES, "a useFactory provider");
  if (!provider.deps && factory.length > 0) {
    throw badArgument(`The factory of ${nameOf(token)} takes arguments, so list them in deps: [A, B].`);
  }
  const recipe = withOptions(new Recipe("factory", token, provider.lifetime ?? "singleton"), provider);
  recipe.source = methodOf(provider, factory);
  recipe.deps = copyDeps(provider.deps) ?? NO_DEPS;
  return recipe;
}

function useValue(token: TypeId, provider: AnyProvider): Recipe {
  // A server registers values on every request, nearly always with no other option, so the check is skipped then.
  let hasOptions = false;
  for (const name in provider) hasOptions ||= name !== "useValue";
  if (hasOptions) checkOptions(provider, VALUE_RULES, "a useValue provider");
  const value = provider.useValue;
  if (!fits(token, value)) throw mismatch(token, value, [nameOf(token)]);
  const recipe = withOptions(new Recipe("value", token, "singleton"), provider);
  recipe.source = value;
  recipe.deps = NO_DEPS;
  recipe.dispose ??= false;
  return recipe;
}

function useToken(token: TypeId, provider: AnyProvider): Recipe {
  checkOptions(provider, ALIAS_RULES, "a useToken provider");
  checkDependency(provider.useToken, "useToken");
  return withMulti(aliasRecipe(token, fixed(provider.useToken)), provider);
}

/** The recipe that constructs a class, from options that have been checked. */
export function classRecipe(token: TypeId, target: Class, options: Declared): Recipe {
  const recipe = withOptions(new Recipe("class", token, options.lifetime ?? "singleton"), options);
  recipe.source = target;
  recipe.hasDefaultLifetime = options.lifetime === undefined;
  return recipe;
}

function withOptions(recipe: Recipe, options: Declared): Recipe {
  recipe.deps = options.deps;
  if (options.scope) recipe.scopeName = scopeNameOf(options);
  if (options.timeout && timeoutOf(options)) recipe.limits = { timeout: options.timeout };
  if (options.init) recipe.init = callable<undefined>(methodOf(options, options.init));
  if (options.dispose !== undefined) recipe.dispose = callable<false | undefined>(methodOf(options, options.dispose));
  return options.multi || options.priority !== undefined ? withMulti(recipe, options) : recipe;
}

/** Gives a recipe its place among the other providers of its token. */
export function withMulti(recipe: Recipe, { multi = false, priority }: MultiOptions): Recipe {
  recipe.multi = multi;
  if (priority === undefined) return recipe;
  if (!multi) throw badArgument(`The priority of ${nameOf(recipe.token)} orders nothing without multi: true.`);
  // This throws for a priority that cannot be ordered, so that the error comes now and not at some later get.
  compareValues(priority, priority);
  recipe.priority = snapshot(priority);
  return recipe;
}

/** A checked copy of a `deps` option. */
export function copyDeps(deps: readonly unknown[] | undefined): Dependency[] | undefined {
  if (deps === undefined) return undefined;
  const copy = deps.slice();
  for (let index = 0; index < copy.length; index++) {
    const dependency = copy[index];
    if (isClass(dependency)) continue;
    checkDependency(dependency, `deps[${index}]`);
    copy[index] = fixed(dependency);
  }
  return copy as Dependency[];
}
