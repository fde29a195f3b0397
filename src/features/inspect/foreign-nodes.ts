// How an integration describes another container's wiring to a survey. None of these is ever resolved.

import { Modifier, type Dependency } from "../../declare/dependency";
import type { RegistryError } from "../../errors";
import type { Binding, Scope } from "../../kernel/bindings/scope";

/** Dependencies in another container that are worked out only when the survey reaches them. */
export class ForeignParts extends Modifier {
  readonly name = "";

  constructor(readonly partsIn: (scope: Scope, dependent?: Binding) => readonly Dependency[]) {
    super();
  }
}

/** What is known of another container's token. */
export interface ForeignDetails {
  /** Why it cannot be resolved. */
  readonly problem?: RegistryError | undefined;
  /** The class that the problem is about, if the token leads to one. Several tokens may lead to the same. */
  readonly culprit?: unknown;
  /** Lists its dependencies. */
  readonly binding?: Binding;
  /** Those of them that it will not resolve again, because the container has cached the instance. */
  readonly unneeded?: ReadonlySet<Dependency>;
}

/** A token of another container. */
export class ForeignToken extends Modifier {
  constructor(
    /** Those with the same identity are one node. */
    readonly identity: unknown,
    readonly name: string,
    readonly details: ForeignDetails,
  ) {
    super();
  }
}

/** Where a value is built when a given scope asks for it. */
export interface Placement {
  /** The scope whose providers it is built from. */
  readonly scope: Scope;
  /** Why the scope that asked cannot have it. The path starts with the value's name. */
  readonly problem?: RegistryError | undefined;
  /** Set if it has been built for another scope, so that its dependencies have no part in the problem. */
  readonly isBuilt?: boolean;
}

/** The singletons that another container's rules may build in a scope under their own. `survey` is a key to cache by. */
export const foreignPlacements = new WeakMap<Binding, (asker: Scope, survey: object) => Placement>();
