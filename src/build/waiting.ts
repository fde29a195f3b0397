// Async callers. Each waits behind a ticket, which keeps the value alive until the caller has it.

import type { Scope } from "../bindings/scope";
import { checkDependency, nameOfDependency, type Dependency } from "../declare/dependency";
import { activity, currentDepth } from "../lifetime/activity";
import { discard } from "../lifetime/disposal";
import { Flight, isAnswering, type Entry } from "../lifetime/entry";
import { endWait } from "../lifetime/hand-over";
import { hold, joinRing } from "../lifetime/links";
import { becomeLease, becomeReady, isUnfinished } from "../lifetime/states";
import { soon } from "../values/promises";
import { suspend } from "./build";
import { wayDown } from "./cycles";
import { disposed, MAX_RESTARTS, neverSettles } from "./faults";
import { Ticket } from "./ticket";

/** Gives a dependency's value or flight, and makes `holder` hold it. */
export type Resolve = (request: Dependency, scope: Scope, holder: Entry | undefined) => unknown;

/** One async call. */
export interface Call<Result> {
  readonly request: Dependency;
  readonly scope: Scope;
  /** Set if it came through a build's context: that build, and how deep it is. */
  readonly dependent?: { readonly entry: Entry; readonly depth: number };
  /** Decides what becomes of the ticket, and what the caller gets. */
  readonly deliver: (ticket: Ticket, value: unknown) => Result;
}

// An async caller can wait, so beyond this depth it continues on an empty call stack.
const DEEPEST_ON_STACK = 100;

/** Serves an async call. If the build that it waits for is invalidated, it starts again. */
export function wait<Result>(resolve: Resolve, { request, scope, dependent, deliver }: Call<Result>): Promise<Result> {
  const asker = dependent?.entry ?? activity.builds.at(-1);
  const depth = dependent?.depth ?? currentDepth();
  let restarts = 0;
  return new Promise((succeed, fail: (error: unknown) => void) => {
    checkDependency(request, "What is asked for");

    const restart = (): void => {
      const name = nameOfDependency(request);
      if (scope.phase !== "open") fail(disposed([name]));
      else if (++restarts > MAX_RESTARTS) fail(neverSettles(name));
      else attempt();
    };

    const end = (ticket: Ticket, getValue: () => unknown): void => {
      scope.flights?.delete(ticket);
      try {
        const value = getValue();
        if (ticket.state !== "unwanted") return succeed(deliver(ticket, value));
        soon(restart);
      } catch (error) {
        fail(error);
      }
      discard(ticket);
    };

    const attempt = (): void => {
      if (!isAnswering(scope)) return fail(disposed([nameOfDependency(request)]));
      const ticket = new Ticket(scope, asker, dependent !== undefined);
      let result: unknown;
      const { hiddenDepth } = activity;
      activity.hiddenDepth = depth - activity.builds.length;
      try {
        result = resolve(request, scope, ticket);
      } catch (error) {
        discard(ticket);
        return fail(error);
      } finally {
        activity.hiddenDepth = hiddenDepth;
      }
      if (!(result instanceof Flight)) return end(ticket, () => result);

      const { ended, entry } = result;
      if (ticket.state === "unwanted" || scope.phase !== "open") {
        discard(ticket);
        return soon(restart);
      }
      suspend(ticket, false).onCancel = () => soon(restart);
      const unlessCancelled = (getValue: () => unknown): void => {
        if (ticket.state === "pending") end(ticket, getValue);
      };
      ended.then(
        () => unlessCancelled(() => entry.value),
        (error: unknown) =>
          unlessCancelled(() => {
            throw error;
          }),
      );
    };

    if (activity.builds.length > DEEPEST_ON_STACK) soon(attempt);
    else attempt();
  });
}

/** Turns a ticket into a lease: it holds on until it is discarded, or its scope closes. */
export function keepTicket(ticket: Ticket): void {
  becomeLease(ticket);
  joinRing(ticket.owner.ring, ticket);
}

/** Keeps `dispose` off a value until the caller that is about to be resumed has run. `then` runs just ahead of that caller. */
export function beginDelivery(then?: () => void): void {
  activity.deliveries++;
  soon(() => {
    activity.deliveries--;
    then?.();
  });
}

/** Delivers a value to a caller that does not hold it. */
export function deliverToCaller(ticket: Ticket, value: unknown): unknown {
  const release = (): void => {
    if (ticket.state === "leased") endWait(ticket);
  };
  keepTicket(ticket);
  // No other build can evict the value between this release and the caller.
  // If it was invalidated on the way, the ticket is all that keeps it alive, and stays until the caller has run.
  beginDelivery(() => (holdsOnlyReady(ticket) ? release() : beginDelivery(release)));
  return value;
}

function holdsOnlyReady(ticket: Ticket): boolean {
  for (let edge = ticket.held; edge; edge = edge.nextHeld) if (edge.to.state !== "ready") return false;
  return true;
}

/** Delivers a value to the build that asked for it, which from now on holds it. */
export function deliverToBuild(dependent: Entry, ticket: Ticket, value: unknown): unknown {
  // The build need not have awaited the call. It may have failed since, or be what the value was built from.
  if (dependent.state === "disposing" || dependent.state === "gone") throw disposed();
  if (
    !isUnfinished(dependent) &&
    (dependent.state === "given" || wayDown(ticket, dependent, (entry) => entry !== ticket))
  ) {
    return deliverToCaller(ticket, value);
  }
  becomeReady(ticket);
  hold(dependent, ticket);
  return value;
}
