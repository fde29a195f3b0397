// The one resolver, for sync and async callers alike. For a value that is not there yet, it returns a `PendingBuild`.

import { BuildContext, checkDependency, classOfKey, isKeyClass, Key, type Dependency } from "../../declare/dependency";
import { All, Lazy, type Optional } from "../../declare/modifiers";
import { dependenciesOf } from "../../declare/parameters";
import { isTypeId, type TypeId } from "../../declare/token";
import { print } from "../../values/print";
import { keyClassAsked, noBuild, notFound } from "../bindings/errors";
import { Member, SelfResolving } from "../bindings/inner-modifiers";
import { listBinding, REMOVED_MEMBER } from "../bindings/lists";
import { isBuiltIn, isProvided, lookUp, slotOf } from "../bindings/lookup";
import { scopeOf, type Binding, type Scope } from "../bindings/scope";
import { compiledBuildOf, type Interpreter } from "../compiled/compiled-build";
import { ambient } from "../construct/ambient";
import { deliverToCaller, serveLater } from "../construct/async-calls";
import { Context } from "../construct/context";
import { openKey, openService } from "../construct/open";
import { acceptResult, awaitArguments, construct, fail, leave, makerOf } from "../construct/steps";
import { deliverNow, serveNow } from "../construct/sync-calls";
import { isPendingBuild } from "../construct/waiting";
import { activity } from "../graph/activity";
import { hold } from "../graph/edges";
import { extrasOf, type Entry, type Extras } from "../graph/entry";

const RESOLVER: Interpreter = { resolve, complete };

/**
 * Returns the value of a dependency, or its pending build. `dependent` is the build or caller entry that asks, and it
 * gets an edge to the value's entry.
 */
export function resolve(request: Dependency, scope: Scope, dependent: Entry): unknown {
  // Each link in a chain of dependencies keeps this frame and that of `complete` on the stack. To allow long chains,
  // other work is done in helpers that return before the next link starts.
  if (typeof request !== "function" && request instanceof Key) {
    const binding = bindingOfKey(request, scope);
    if (binding.serve !== undefined) return binding.serve(scope, dependent, request);
    return complete(openKey(binding, request, scope, dependent), binding);
  }
  if (typeof request !== "function" && !isTypeId(request)) return resolveModifier(request, scope, dependent);
  const binding = isBuiltIn(scope, request) ? undefined : lookUp(scope, request);
  if (binding === undefined) return resolveUnbound(request, scope, dependent);
  if (binding.serve !== undefined) return binding.serve(scope, dependent);
  // A singleton that is built is the commonest case. The last two lines do what `openService` would, in fewer calls.
  if (binding.entry?.state !== "ready") return complete(openService(binding, scope, dependent), binding);
  hold(dependent, binding.entry);
  return binding.entry.value;
}

function bindingOfKey(key: Key, scope: Scope): Binding {
  const binding = lookUp(scope, classOfKey(key));
  if (binding === undefined) throw notFound(scope, classOfKey(key), print(key));
  return binding;
}

/**
 * Gets a value for a caller that cannot wait, and does not hold it. `user` is the value on whose behalf the get is
 * made, if there is one.
 */
export function resolveNow(request: Dependency, scope: Scope, user?: Entry): unknown {
  return deliverNow(serveNow(resolve, request, scope, true, resolve, user), user);
}

/** As `resolveNow`, for a caller that can wait. */
export function resolveLater(request: Dependency, scope: Scope, user?: Entry, options?: unknown): Promise<unknown> {
  return serveLater(resolve, { request, scope, options, user, deliver: deliverToCaller });
}

function resolveUnbound(token: TypeId, scope: Scope, dependent: Entry): unknown {
  if (token === BuildContext) {
    if (!dependent.slot.builds) throw noBuild();
    return new Context(dependent, resolve);
  }
  if (token === scope.root.registryClass) return scope.registry;
  checkDependency(token, "What is asked for");
  throw isKeyClass(token) ? keyClassAsked(token) : notFound(scope, token);
}

function resolveModifier(request: Dependency, scope: Scope, dependent: Entry): unknown {
  checkDependency(request, "What is asked for");
  if (request instanceof Lazy) return scope.root.hooks.lazyFunction(request, dependent);
  if (request instanceof All || request instanceof Member) {
    const binding = request instanceof All ? listBinding(request, scope) : request.bindingNow();
    if (binding.retired) return REMOVED_MEMBER;
    const key = request instanceof Member ? request.key : undefined;
    if (binding.serve !== undefined) return binding.serve(scope, dependent, key);
    return complete(key ? openKey(binding, key, scope, dependent) : openService(binding, scope, dependent), binding);
  }
  if (request instanceof SelfResolving) return request.resolve(scope, dependent);
  const { target } = request as Optional;
  if (target instanceof All || isProvided(scope, target)) return resolve(target, scope, dependent);
  if (isTypeId(target) || target instanceof Key) hold(dependent, scope.root.placeholderFor(slotOf(target)));
  return undefined;
}

/**
 * Gives the value of an entry from `openService` or `openKey`, or its pending build. If the entry is new, this builds
 * it.
 */
export function complete(entry: Entry, binding: Binding): unknown {
  if (entry.state !== "building") return entry.state === "ready" ? entry.value : entry.owner.pendingBuilds?.get(entry);
  if (ambient !== undefined && !ambient.suits(entry)) return ambient.runFor(entry, complete, entry, binding);
  if (entry.extras !== undefined && isToBeSurrounded(entry.extras)) return completeSurrounded(entry, binding);
  let result: unknown;
  try {
    const compiled = binding.recipe.lifetime === "singleton" ? undefined : compiledBuildOf(binding, RESOLVER);
    if (binding.supervisor !== undefined) {
      result = binding.supervisor.run(entry, plainBuild(entry, binding));
    } else if (compiled !== undefined) {
      result = compiled(entry);
    } else {
      const args = gatherArguments(entry, binding);
      if (args.some(isPendingBuild)) {
        result = awaitArguments(entry, binding, args);
      } else {
        result = makerOf(entry)(entry, binding, args);
        result = acceptResult(entry, binding, result);
      }
    }
  } catch (thrown) {
    throw fail(entry, binding, thrown);
  }
  leave();
  return result;
}

// To surround a build takes several stack frames. Beyond this depth it is left out, so that a long chain still fits.
const DEEPEST_SURROUNDED = 32;

function isToBeSurrounded({ surround }: Extras): boolean {
  return surround !== undefined && activity.builds.length <= DEEPEST_SURROUNDED;
}

function completeSurrounded(entry: Entry, binding: Binding): unknown {
  const extras = extrasOf(entry);
  const { surround } = extras;
  // It is unset meanwhile, or `complete` would come back here.
  extras.surround = undefined;
  try {
    return surround?.(() => complete(entry, binding));
  } finally {
    extras.surround = surround;
  }
}

/**
 * The middle of `complete`, as a function for a supervisor to call. `complete` repeats this code and does not call it,
 * because one more frame for each link would shorten the longest chain that fits on the stack.
 */
function plainBuild(entry: Entry, binding: Binding): () => unknown {
  return () => {
    const args = gatherArguments(entry, binding);
    return args.some(isPendingBuild) ? awaitArguments(entry, binding, args) : construct(entry, binding, args);
  };
}

/** Starts all of a build's dependencies before waiting for any, so that the async ones run side by side. */
function gatherArguments(entry: Entry, binding: Binding): unknown[] {
  const scope = scopeOf(entry);
  const deps = dependenciesOf(binding.recipe);
  const args = new Array<unknown>(deps.length);
  for (let index = 0; index < deps.length; index++) {
    const target = binding.version === scope.root.version ? binding.targets?.[index] : undefined;
    args[index] = target
      ? complete(openService(target, scope, entry), target)
      : resolve(deps[index] as Dependency, scope, entry);
  }
  return args;
}
