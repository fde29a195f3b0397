// Finds the binding for a token: the nearest scope's, else a decorator's default, else a linked container's.

import { declaredOptions, defaultsFor } from "../../declare/defaults";
import { BuildContext, classOfKey, isKeyClass, Key, type Dependency } from "../../declare/dependency";
import { ownCreateRecipe } from "../../declare/generator-recipe";
import { All, Lazy, Optional } from "../../declare/modifiers";
import { revised } from "../../declare/provider-recipe";
import { Recipe } from "../../declare/recipe";
import { isTypeId, type Class, type TypeId } from "../../declare/token";
import { compareValues } from "../../values/compare";
import { Member, SelfResolving } from "./inner-modifiers";
import { Binding, OuterBinding, type Root, type Scope } from "./scope";

/** The binding that `get(token)` uses. There is none if the token has no provider, or several. */
export function lookUp(scope: Scope, token: TypeId): Binding | undefined {
  // This repeats the body of `lookUpInner`. That saves a call for each dependency while a program is starting.
  const binding = lookUpOwn(scope, token) ?? lookUpLinked(scope, token);
  return binding !== undefined && scope.root.outerBindings !== undefined ? outermost(binding, scope, token) : binding;
}

/**
 * The outermost of the bindings that stand in front of this one, as the scope sees them, or else the binding itself.
 */
export function outermost(binding: Binding, scope: Scope, token: TypeId = binding.recipe.token): Binding {
  return scope.root.outerBindings?.around(binding, scope, token) ?? binding;
}

/** The outermost binding in front of a generator, as this scope sees it, if there is any. */
export function outerBindingOf(generator: Binding, scope: Scope): OuterBinding | undefined {
  const binding = outermost(generator, scope);
  return binding instanceof OuterBinding ? binding : undefined;
}

/**
 * As `lookUp` from the root, but it never asks a linked container, whose answer could change unnoticed. So the result
 * may be remembered until the root's version changes.
 */
export function lookUpLasting(root: Root, token: Dependency): Binding | undefined {
  if (token instanceof Member) return token.key ? undefined : token.binding;
  if (!isTypeId(token)) return undefined;
  const binding = lookUpOwn(root.scope, token);
  return binding && outermost(binding, root.scope, token);
}

/** As `lookUp`, without outer bindings. */
export function lookUpInner(scope: Scope, token: TypeId): Binding | undefined {
  return lookUpOwn(scope, token) ?? lookUpLinked(scope, token);
}

function lookUpLinked(scope: Scope, token: TypeId): Binding | undefined {
  const { link } = scope.root;
  return link === undefined || candidatesFor(scope, token).length > 0
    ? undefined
    : link.bindingFor(token, scope, false);
}

/** As `lookUp`, without outer bindings or a linked container. */
export function lookUpOwn(scope: Scope, token: TypeId): Binding | undefined {
  for (let current: Scope | undefined = scope; current !== undefined; current = current.parent) {
    for (let binding = current.bindings.get(token); binding !== undefined; binding = binding.beneath) {
      if (!binding.recipe.multi || binding.role === "temporary") {
        if (isUndecided(binding)) decideRecipe(binding);
        return binding.scopedVariant === undefined || current === scope
          ? binding
          : seenFromBelow(binding, binding.scopedVariant, scope);
      }
      if (binding.role === "replacement") return undefined;
    }
  }
  return chooseDefault(scope.root, token);
}

function defaultRecipes(root: Root, token: TypeId): readonly Recipe[] {
  const recipes = defaultsFor(token);
  const { link } = root;
  return recipes.length > 0 && link && (link.takesOver(token) || link.owns(token, root.scope)) ? [] : recipes;
}

function defaultBinding(root: Root, recipe: Recipe): Binding {
  let binding = root.defaults.get(recipe);
  if (!binding) {
    binding = new Binding(recipe, root.scope, "default");
    root.defaults.set(recipe, binding);
  }
  return binding;
}

function isSingle({ multi }: Recipe): boolean {
  return !multi;
}

function chooseDefault(root: Root, token: TypeId): Binding | undefined {
  const chosen = root.chosen.get(token);
  // A default that is in use stays: a class that is decorated later must not break a running program.
  if (chosen !== undefined && (chosen.used || chosen.entry !== undefined)) return chosen;
  let recipes = defaultRecipes(root, token);
  if (recipes.length > 1 || recipes[0]?.multi) recipes = recipes.filter(isSingle);
  const recipe = recipes[0] ?? (isKeyClass(token) ? ownCreateRecipe(token) : undefined);
  if (!recipe || recipes.length > 1) return undefined;
  const binding = defaultBinding(root, recipe);
  root.chosen.set(token, binding);
  return binding;
}

/** Whether `decideRecipe` must run: nothing is built yet, or the provider whose instance it shares may have gone. */
function isUndecided({ used, entry, unshared, scope }: Binding): boolean {
  return unshared === undefined ? !used && entry === undefined : unshared.checkedAt !== scope.root.removals;
}

/**
 * Decides which options a `useClass` has, and whether it shares the instance of that class's own provider. This waits
 * for the first lookup, so that the class may be decorated or registered before or after.
 */
function decideRecipe(binding: Binding): void {
  const { scope, unshared } = binding;
  if (unshared) {
    unshared.checkedAt = scope.root.removals;
    if (providesItself(scope, unshared.recipe.source as Class)) return;
    // The class's own provider has been removed. There is no instance to share, so the binding builds its own again.
    binding.unshared = undefined;
    binding.used = false;
    binding.placeholder = undefined;
    changeRecipe(binding, unshared.recipe);
  }
  const revision = revised(binding.recipe);
  if (revision) binding.scopedVariant = scopedVariantOf(binding, revision, binding.scopedVariant?.recipe);
  const own = revision ?? binding.recipe;
  if (own.sharing !== undefined && providesItself(scope, own.source as Class)) {
    binding.unshared = { recipe: own, checkedAt: scope.root.removals };
    changeRecipe(binding, own.sharing);
  } else if (revision) {
    changeRecipe(binding, revision);
  }
}

function changeRecipe(binding: Binding, recipe: Recipe): void {
  binding.follow(recipe);
  binding.version = -1;
  if (binding.scope.parent === undefined) binding.scope.root.changed();
}

/**
 * Makes the scoped variant of a binding, if it needs one. It does if it puts a class with no stated lifetime in the
 * place of a scoped service. That class would default to a singleton, which all scopes would share. So the scopes under
 * the one that registered it use this variant, and each has its own instance.
 */
export function scopedVariantOf(
  { scope, role }: Binding,
  recipe: Recipe,
  displaced: Pick<Recipe, "scopeName"> | undefined,
): Binding | undefined {
  if (!displaced || !recipe.hasDefaultLifetime) return undefined;
  const scoped: Recipe = Object.assign(new Recipe("class", recipe.token, "scoped"), recipe, {
    lifetime: "scoped",
    scopeName: displaced.scopeName,
  });
  return new Binding(scoped, scope, role);
}

/** Which of a binding and its scoped variant serves a scope under the one that registered it. */
function seenFromBelow(binding: Binding, scopedVariant: Binding, scope: Scope): Binding {
  const { recipe } = binding;
  // If the binding is an alias of the class's own provider, and that states a lifetime, the stated lifetime wins.
  const shared = recipe.kind === "alias" ? lookUpOwn(scope, scopedVariant.recipe.source as Class)?.recipe : recipe;
  return shared?.hasDefaultLifetime ? scopedVariant : binding;
}

/** Whether the class is provided under its own name: by a registration, a decorator or a linked container. */
function providesItself(scope: Scope, target: Class): boolean {
  for (let current: Scope | undefined = scope; current; current = current.parent) {
    for (let binding = current.bindings.get(target); binding; binding = binding.beneath) {
      if (binding.role !== "temporary" && !binding.recipe.multi) return true;
    }
  }
  const isDecorated = declaredOptions(target) && defaultsFor(target).some(isSingle);
  return isDecorated || (scope.root.link?.owns(target, scope) ?? false);
}

/** The bindings that `all(token)` uses, in order. */
export function membersOf(scope: Scope, token: TypeId): Binding[] {
  const members = unorderedMembersOf(scope, token);
  for (const member of members) if (isUndecided(member)) decideRecipe(member);
  return members.sort(({ recipe: a }, { recipe: b }) => compareValues(b.priority, a.priority) || a.order - b.order);
}

function unorderedMembersOf(scope: Scope, token: TypeId): Binding[] {
  const members: Binding[] = [];
  for (let current: Scope | undefined = scope; current; current = current.parent) {
    for (let binding = current.bindings.get(token); binding; binding = binding.beneath) {
      if (binding.role !== "registration") return [...members, binding];
      if (binding.recipe.multi) members.push(binding);
    }
  }
  const defaults = defaultRecipes(scope.root, token).filter(({ multi }) => multi);
  return members.concat(defaults.map((recipe) => defaultBinding(scope.root, recipe)));
}

/** The bindings that a token is now served from, by `get` or by `all`, without outer bindings. */
export function activeBindings(scope: Scope, token: TypeId): Binding[] {
  const single = lookUpInner(scope, token);
  return [...new Set([...(single ? [single] : []), ...membersOf(scope, token)])];
}

/** For a token that `lookUp` finds nothing for: the recipes that it could not choose between, if any. */
export function candidatesFor(scope: Scope, token: TypeId): Recipe[] {
  const singles = defaultRecipes(scope.root, token).filter(isSingle);
  return singles.length > 1 ? singles : unorderedMembersOf(scope, token).map(({ recipe }) => recipe);
}

/** Whether the token is one that every registry answers by itself. */
export function isBuiltIn(scope: Scope, token: unknown): boolean {
  return token === scope.root.registryClass || token === BuildContext;
}

/** The token that a request is looked up by. For a key, that is its class. */
export function slotOf(request: TypeId | Key): TypeId {
  return request instanceof Key ? classOfKey(request) : request;
}

/** Whether the dependency has a provider. It builds nothing. */
export function isProvided(scope: Scope, request: Dependency): boolean {
  if (request instanceof Optional || request instanceof Lazy) return isProvided(scope, request.target);
  if (request instanceof SelfResolving) return request.needed === undefined || isProvided(scope, request.needed);
  if (request instanceof All) {
    const { type } = request;
    return unorderedMembersOf(scope, type).length > 0 || scope.root.link?.bindingFor(type, scope, true) !== undefined;
  }
  const token = slotOf(request);
  const binding = lookUpInner(scope, token);
  // At the root, a `fromScope` token counts as provided. `optional()` then throws NEEDS_SCOPE, where `undefined` would
  // hide that the root was asked by mistake.
  if (binding) return binding.recipe.kind !== "fromScope" || scope.parent === undefined;
  return isBuiltIn(scope, token) || candidatesFor(scope, token).length > 0;
}
