// The kinds of dependency that only the library makes. Those that users write are in `declare/modifiers.ts`.

import { Modifier, type Dependency, type Key } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import type { Entry } from "../graph/entry";
import type { Binding, Scope } from "./scope";

/** A dependency that resolves itself, such as a parameter that another container's decorator describes. */
export abstract class SelfResolving extends Modifier {
  /** Gives its value or a pending build, as the resolver does. */
  abstract resolve(scope: Scope, dependent: Entry): unknown;
  /** The dependencies that it would get for this binding, for code that walks the wiring and builds nothing. */
  abstract partsIn(scope: Scope, dependent?: Binding): readonly Dependency[];
  /** The token that must have a provider for it to count as provided, if any must. */
  declare readonly needed?: TypeId;

  /** For a kind that is made anew by each call: the call's arguments. Two of that kind with equal ones are alike. */
  get madeFrom(): readonly Dependency[] | undefined {
    return undefined;
  }
}

/** Asks for one particular provider of a token, such as a member of a list. */
export class Member extends Modifier {
  constructor(
    readonly binding: Binding,
    /** The key to ask for, if the provider is a generator. */
    readonly key?: Key,
  ) {
    super();
  }

  get name(): string {
    return this.binding.nameOf();
  }

  /** The binding to get the value from, when its turn has come. */
  bindingNow(): Binding {
    return this.binding;
  }
}
