// The one seam for another container. The full package installs tsyringe's bridge; `typeslot/core` has none.

import { badArgument } from "../errors";
import type { Dependency, Injections } from "./dependency";
import type { Class, TypeId } from "./token";

/** All that the core asks of, or tells to, the code that knows another container. */
export interface Bridge {
  /** Links the root of a new registry to a container. */
  link(root: object, container: unknown): void;
  /** The container that sees a scope. */
  containerOf(scope: object): unknown;
  /** Whether this is the default registry, which answers for every decorated class. */
  isDefault(registry: object): boolean;
  /** A decorator has given the token a default. */
  declared(token: TypeId): void;
  /** What the container's own decorators say of a constructor's parameters. */
  injectionsOf(target: Class): Injections | undefined;
  /** One of typeslot's `@inject`s has run. */
  injected(target: Class, index: number, dependency: Dependency): void;
}

/** The installed bridge, if any. */
export let bridge: Bridge | undefined;

/** Called once, as the full package loads. */
export function installBridge(installed: Bridge): void {
  bridge = installed;
}

/** The bridge, for a call that makes no sense without one. */
export function requireBridge(): Bridge {
  if (!bridge) throw badArgument('typeslot/core has no link to a container. Import from "typeslot" to use one.');
  return bridge;
}
