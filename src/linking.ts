// The hook by which the full package adds a container. `typeslot/core` leaves it empty.

import type { Root, Scope } from "./bindings/scope";
import { badArgument } from "./errors";

function refuse(): never {
  throw badArgument('typeslot/core has no link to a container. Import from "typeslot" to use one.');
}

/** How a registry reaches a container. */
export const linking: { link: (root: Root, container: unknown) => void; containerOf: (scope: Scope) => unknown } = {
  link: refuse,
  containerOf: refuse,
};
