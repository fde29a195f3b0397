// The modifier that `getter` and `asyncGetter` give. It has a file of its own so that the package's public
// declarations do not import the kernel's, which need types that a project may not have, such as `AbortController`.

import type { Dependency, KeyClass } from "../../declare/dependency";
import { Lazy } from "../../declare/modifiers";
import type { Callable } from "../../declare/recipe";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import type { Scope } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";
import { GetterCalls } from "./getter-calls";

/** The data behind `getter` and `asyncGetter`. */
export class Getter extends SelfResolving {
  constructor(
    override readonly needed: KeyClass,
    private readonly isAsync: boolean,
  ) {
    super();
  }

  get name(): string {
    return `${this.isAsync ? "asyncGetter" : "getter"}(${nameOf(this.needed)})`;
  }

  partsIn(): Dependency[] {
    // A survey looks only at the class of a key, so one with no fields stands for them all.
    return [new Lazy(() => Object.create(this.needed.prototype))];
  }

  resolve(_scope: Scope, user: Entry): Callable {
    const calls = new GetterCalls(this.needed, user);
    return this.isAsync ? calls.asyncFunction() : calls.syncFunction();
  }
}
