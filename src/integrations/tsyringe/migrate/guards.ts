// The checks, made while tsyringe resolves, that keep one child container's values from reaching another.

import type { DependencyContainer } from "tsyringe";
import { activity } from "../../../kernel/graph/activity";
import { rememberError } from "../error-recovery";
import {
  registrationsIn,
  tokenOf,
  type Internals,
  type Registration,
  type ResolutionContext,
  type Unbound,
} from "../internals";
import { nameOfToken } from "../parameters";
import { tiedElsewhere } from "./errors";
import { conflictError } from "./forecast";
import { current, frameOf, inheritTie } from "./frames";
import { serves, tieOfValue, tieValue, type Tie } from "./ties";

/** Lets a container have a tied value, or throws `CAPTIVE`. */
export function admitTied(name: () => string, tie: Tie, container: DependencyContainer): void {
  if (serves(tie, container)) return inheritTie(tie);
  const firstAttempt = current.resolving?.firstAttempt;
  if (firstAttempt && serves(tie, firstAttempt.asker)) firstAttempt.needsAsker = true;
  throw tiedElsewhere(name(), tie);
}

/** Checks a container's lookup of a token, if it is made for a moved singleton of a container above. */
export function checkLookup(container: DependencyContainer, token: unknown, all: boolean): void {
  const frame = frameOf(container);
  if (!frame) return;
  const { usage, firstAttempt, forecast } = frame;
  if (firstAttempt && registrationsIn(container, token).length === 0) {
    firstAttempt.needsAsker ||= registrationsIn(firstAttempt.asker, token).length > 0;
  }
  if (!usage || !forecast) return;
  const pathSoFar = (): string[] => {
    const start = activity.builds.map(({ slot }) => slot).lastIndexOf(usage.singleton.binding) + 1;
    return activity.builds.slice(start).map((entry) => entry.slot.nameOf(entry));
  };
  const difference = usage.compare(container, token, all, pathSoFar);
  if (!difference) return;
  if (!("path" in difference)) return inheritTie(difference);
  if (usage.tie && usage.allows(difference)) return inheritTie(usage.tie);
  // A later parameter may yet tie the singleton to this child, so the verdict waits for the last one. But what
  // tsyringe caches cannot be taken back, and would pass the child's value on to whoever asks next.
  if (usage.openCaches === 0) return usage.addConflict(difference);
  const conflict = { ...difference, path: difference.path.slice(-1) };
  throw rememberError(conflictError(forecast.targets, usage.singleton, conflict, usage.tie));
}

/** Runs one of tsyringe's own singletons or factories. If it caches a value built from a tied one, that is tied too. */
export function guardCached(
  container: DependencyContainer,
  registration: Registration,
  context: ResolutionContext,
  resolveRegistration: Unbound<Internals>["resolveRegistration"],
): unknown {
  const usage = frameOf(container)?.usage;
  const outerTies = current.ties;
  const ties: Tie[] = [];
  let value: unknown;
  current.ties = ties;
  if (usage) usage.openCaches++;
  try {
    value = resolveRegistration.call(container, registration, context);
  } finally {
    current.ties = outerTies;
    if (usage) usage.openCaches--;
  }
  let deepest: Tie | undefined;
  for (const tie of ties) if (tie.depth > (deepest?.depth ?? 0) && serves(tie, container)) deepest = tie;
  if (deepest) tieValue(registration, value, deepest);
  const tie = deepest ?? tieOfValue(registration, value);
  if (!tie) return value;
  try {
    admitTied(() => nameOfToken(tokenOf(container, registration)), tie, container);
  } catch (error) {
    throw rememberError(error);
  }
  return value;
}
