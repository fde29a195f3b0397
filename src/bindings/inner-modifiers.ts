import { Modifier, type Dependency } from "../declare/dependency";
import type { Entry } from "../lifetime/entry";
import type { Binding, Scope } from "./scope";

/** A dependency that resolves itself, such as a parameter that another container's decorator describes. */
export abstract class SelfResolving extends Modifier {
  /** Gives its value or a flight, as the resolver does. */
  abstract resolve(scope: Scope, holder: Entry): unknown;
  /** What a survey takes it for, as a dependency of this binding. */
  abstract partsIn(scope: Scope, dependent?: Binding): readonly Dependency[];
}

/** A part of another container's graph that a survey unfolds when it gets there. Nothing resolves one. */
export class Unfolding extends Modifier {
  readonly name = "";

  constructor(readonly partsIn: (scope: Scope, dependent?: Binding) => readonly Dependency[]) {
    super();
  }
}

/** A token of another container, as a survey sees it. Nothing resolves one. */
export class Outside extends Modifier {
  constructor(
    /** Those with the same identity are one node. */
    readonly identity: unknown,
    readonly name: string,
    readonly isMissing: boolean,
    /** Says what it leads to, where that is known. */
    readonly binding?: Binding,
  ) {
    super();
  }
}

/** Asks for one particular provider of a token: a member of a list, or what a wrapper wraps. */
export class Member extends Modifier {
  constructor(readonly binding: Binding) {
    super();
  }

  get name(): string {
    return this.binding.nameOf();
  }
}
