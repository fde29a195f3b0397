// Serves a caller behind a ticket, now or when the value is there. If the ticket is invalidated, it starts again.

import type { Scope } from "../bindings/scope";
import { checkDependency, nameOfDependency, type Dependency } from "../declare/dependency";
import { activity, currentDepth } from "../lifetime/activity";
import { handOver, holdUntilResumed, newTicket } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import { isAnswering, type Entry, type Failure } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { becomeReady, isUnfinished } from "../lifetime/states";
import { soon } from "../values/promises";
import { wayDown } from "./cycles";
import { disposed, MAX_RESTARTS, neverSettles } from "./faults";
import { awaitFlights, isFlight, refuseFlight } from "./flights";

/** Gives a dependency's value or flight, and makes `holder` hold it. */
export type Resolve = (request: Dependency, scope: Scope, holder: Entry) => unknown;

/** Serves a caller that cannot wait. Returns its ticket, with the value. `firstTry` carries on a shortcut's work. */
export function serveNow(
  resolve: Resolve,
  request: Dependency,
  scope: Scope,
  isPlainGet: boolean,
  firstTry: Resolve = resolve,
): Entry {
  for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
    const attempt = restarts === 0 ? firstTry : resolve;
    if (attempt === resolve && !isAnswering(scope)) throw disposed([nameOfDependency(request)]);
    const ticket = newTicket(scope, isPlainGet);
    try {
      ticket.value = refuseFlight(attempt(request, scope, ticket), ticket);
    } catch (error) {
      discard(ticket);
      throw error;
    }
    if (ticket.state !== "unwanted") return ticket;
    discard(ticket);
  }
  throw neverSettles(nameOfDependency(request));
}

/** Gives a sync caller the value on its ticket. */
export function deliverNow(ticket: Entry): unknown {
  const { value } = ticket;
  handOver(ticket);
  return value;
}

/** One async call. */
export interface Call<Result> {
  readonly request: Dependency;
  readonly scope: Scope;
  /** Set if it came through a build's context: that build, and how deep it is. */
  readonly dependent?: { readonly entry: Entry; readonly depth: number };
  /** Decides what becomes of the ticket, and what the caller gets. */
  readonly deliver: (ticket: Entry, value: unknown) => Result;
}

// An async caller can wait, so beyond this depth it continues on an empty call stack.
const DEEPEST_ON_STACK = 100;

/** Serves a caller that can wait. */
export function serveLater<Result>(
  resolve: Resolve,
  { request, scope, dependent, deliver }: Call<Result>,
): Promise<Result> {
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

    const end = (ticket: Entry, value: unknown, failure?: Failure): void => {
      scope.flights?.delete(ticket);
      try {
        if (failure) fail(failure.error);
        else if (ticket.state === "unwanted") soon(restart);
        else return succeed(deliver(ticket, value));
      } catch (error) {
        fail(error);
      }
      discard(ticket);
    };

    const attempt = (): void => {
      if (!isAnswering(scope)) return fail(disposed([nameOfDependency(request)]));
      const ticket = newTicket(scope, false);
      if (asker) ticket.extras = { asker, isDependency: dependent !== undefined };
      let result: unknown;
      const { hiddenDepth } = activity;
      activity.hiddenDepth = depth - activity.builds.length;
      try {
        result = resolve(request, scope, ticket);
      } catch (error) {
        return end(ticket, undefined, { error });
      } finally {
        activity.hiddenDepth = hiddenDepth;
      }
      if (!isFlight(result)) return end(ticket, result);
      if (ticket.state === "unwanted" || scope.phase !== "open") {
        discard(ticket);
        return soon(restart);
      }
      const { entry } = result;
      awaitFlights(
        ticket,
        [result],
        (failure) => end(ticket, entry.value, failure),
        () => soon(restart),
      );
    };

    if (activity.builds.length > DEEPEST_ON_STACK) soon(attempt);
    else attempt();
  });
}

/** Delivers a value to an async caller that does not hold it. */
export function deliverToCaller(ticket: Entry, value: unknown): unknown {
  holdUntilResumed(ticket, handOver);
  return value;
}

/** Delivers a value to the build that asked for it, which from now on holds it. */
export function deliverToBuild(dependent: Entry, ticket: Entry, value: unknown): unknown {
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
