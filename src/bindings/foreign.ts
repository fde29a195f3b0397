import { Modifier, type Dependency } from "../declare/dependency";
import type { Entry } from "../lifetime/entry";
import type { Binding, Scope } from "./scope";

/** A parameter that another container's decorator describes, and that is filled by that container's rules. */
export abstract class Foreign extends Modifier {
  /** Gives its value or a flight, as the resolver does. */
  abstract resolve(scope: Scope, holder: Entry): unknown;
  /** What a survey takes it for. */
  abstract partsIn(scope: Scope): readonly Dependency[];
}

/** A part of another container's graph that a survey unfolds when it gets there. Nothing resolves one. */
export class Unfolding extends Modifier {
  readonly name = "";

  constructor(readonly partsIn: (scope: Scope) => readonly Dependency[]) {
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
