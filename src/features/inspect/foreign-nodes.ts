import { Modifier, type Dependency } from "../../declare/dependency";
import type { Binding, Scope } from "../../kernel/bindings/scope";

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
