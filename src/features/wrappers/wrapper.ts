// A wrapper is one more binding for each that it wraps: a factory of the same lifetime, which depends on the inner one.
import { checkFunction, checkOptions, FUNCTION, rules, type Rules } from "../../declare/arguments";
import { modelOf, type Dependency } from "../../declare/dependency";
import type { Wrapper } from "../../declare/provider";
import { copyDeps, DEPS } from "../../declare/provider-recipe";
import { callable, methodOf, nextInSequence, NO_DEPS, Recipe, type Bounds, type Callable } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import { badArgument } from "../../errors";
import { Member } from "../../kernel/bindings/inner-modifiers";
import { isBuiltIn } from "../../kernel/bindings/lookup";
import { Binding, newPlaceholder, type Scope } from "../../kernel/bindings/scope";
import { isWithin } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";

const WRAPPER_RULES: Rules = rules({ useFactory: FUNCTION, deps: DEPS, dispose: FUNCTION });

/** The bounds by which the outer values of a cache go when the inner ones would. */
function outerBounds(inner: Bounds): Bounds {
  const expires = inner.ttl < Infinity || inner.expiry;
  return {
    ...inner,
    ttl: Infinity,
    expiry: expires ? { ttlOf: undefined, stale: inner.expiry?.stale ?? 0, inherits: true } : undefined,
  };
}

/** A wrapper that has been checked, with the bindings that it has made. */
export class TokenWrapping {
  /** Held by every value that it makes. */
  readonly placeholder: Entry;
  readonly order: number = nextInSequence();
  /** The bindings with caches that it has made in its own scope. Those below go with their scopes. */
  readonly own: Binding[] = [];
  private readonly made = new WeakMap<Binding, WeakMap<Binding, Binding>>();
  private readonly deps: readonly Dependency[];
  private readonly factory: Callable;
  private readonly dispose: Callable | false;

  constructor(
    readonly scope: Scope,
    private readonly token: TypeId,
    given: unknown,
  ) {
    checkOptions(given, WRAPPER_RULES, "wrap()");
    const wrapper = given as Wrapper<never, readonly never[]>;
    checkFunction(wrapper.useFactory, 'The option "useFactory" of wrap()');
    if (isBuiltIn(scope, token))
      throw badArgument(`${nameOf(token)} is provided by the registry itself, and takes no wrapper.`);
    if (!wrapper.deps && wrapper.useFactory.length > 1)
      throw badArgument(`The wrapper of ${nameOf(token)} takes more than the inner value, so list the rest in deps.`);
    this.placeholder = newPlaceholder(scope);
    this.deps = copyDeps(wrapper.deps) ?? NO_DEPS;
    const factory = callable(methodOf(wrapper, wrapper.useFactory));
    this.factory = factory;
    this.dispose = callable<undefined>(methodOf(wrapper, wrapper.dispose)) ?? false;
  }

  around(inner: Binding, origin: Binding): Binding {
    const byOrigin = this.made.get(inner) ?? new WeakMap<Binding, Binding>();
    let binding = byOrigin.get(origin);
    if (!binding) this.made.set(inner, byOrigin.set(origin, (binding = this.bind(inner, origin))));
    return binding;
  }

  private bind(inner: Binding, origin: Binding): Binding {
    const { token, factory } = this;
    const { bounds, kind } = inner.recipe;
    const isKeyed = kind === "generator";
    const recipe = new Recipe(isKeyed ? kind : "factory", token, origin.recipe.lifetime, modelOf(token));
    recipe.source = isKeyed ? (_key: unknown, ...args: unknown[]) => factory(...args) : factory;
    recipe.deps = [new Member(inner), ...this.deps];
    recipe.dispose = this.dispose;
    recipe.bounds = bounds && outerBounds(bounds);
    recipe.scopeName = origin.recipe.scopeName;
    recipe.name = `wrap(${nameOf(token)})`;
    const scope = [inner.scope, origin.scope].reduce(
      (deepest, other) => (isWithin(other, deepest) ? other : deepest),
      this.scope,
    );
    const binding = new Binding(recipe, scope, "default");
    binding.inner = inner;
    binding.placeholder = this.placeholder;
    if (isKeyed && scope === this.scope) this.own.push(binding);
    return binding;
  }
}
