import { checkFunction, checkOptions, FUNCTION, rules, type Rules } from "../../declare/arguments";
import type { Dependency } from "../../declare/dependency";
import type { Wrapper } from "../../declare/provider";
import { copyDeps, DEPS } from "../../declare/provider-recipe";
import { callable, methodOf, nextInSequence, NO_DEPS, type Callable } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import { badArgument } from "../../errors";
import { isBuiltIn } from "../../kernel/bindings/lookup";
import { newPlaceholder, type Scope } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";

const WRAPPER_RULES: Rules = rules({ useFactory: FUNCTION, deps: DEPS, dispose: FUNCTION });

/** One call of `wrap`, with its options checked. */
export class CheckedWrapper {
  /** Every value that it makes depends on this, so that `restore` can find them. */
  readonly placeholder: Entry;
  /** Its place among the token's wrappers, the earliest innermost. */
  readonly order: number = nextInSequence();
  readonly deps: readonly Dependency[];
  readonly factory: Callable;
  readonly dispose: Callable | false;
  isRemoved = false;

  constructor(
    readonly scope: Scope,
    readonly token: TypeId,
    given: unknown,
  ) {
    checkOptions(given, WRAPPER_RULES, "wrap()");
    const wrapper = given as Wrapper<never, readonly never[]>;
    checkFunction(wrapper.useFactory, 'The option "useFactory" of wrap()');
    if (isBuiltIn(scope, token)) {
      throw badArgument(`${nameOf(token)} is provided by the registry itself, and takes no wrapper.`);
    }
    if (!wrapper.deps && wrapper.useFactory.length > 1) {
      throw badArgument(`The wrapper of ${nameOf(token)} takes more than the inner value, so list the rest in deps.`);
    }
    this.placeholder = newPlaceholder(scope);
    this.deps = copyDeps(wrapper.deps) ?? NO_DEPS;
    const factory = callable(wrapper.useFactory);
    this.factory = methodOf(wrapper, factory);
    this.dispose = callable<undefined>(methodOf(wrapper, wrapper.dispose)) ?? false;
  }
}
