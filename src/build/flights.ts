// Waiting, for builds and tickets alike.

import { isTicket } from "../lifetime/delivery";
import { cancel, release } from "../lifetime/disposal";
import { Flight, type Entry, type Failure } from "../lifetime/entry";
import { unhold } from "../lifetime/links";
import { startWaiting } from "../lifetime/states";
import { soon } from "../values/promises";
import { notSettled } from "./faults";

/** Whether a resolved dependency is still to come. */
export function isFlight(value: unknown): value is Flight {
  return Flight.is(value);
}

/** Marks an entry as waiting, and returns its flight. */
export function suspend(entry: Entry, running: boolean): Flight {
  const flights = (entry.owner.flights ??= new Map<Entry, Flight>());
  const flight = flights.get(entry) ?? new Flight(entry);
  flights.set(entry, flight);
  flight.running = running;
  if (entry.state === "unwanted") cancel(entry);
  else startWaiting(entry);
  return flight;
}

/** Suspends an entry until all these flights have landed, or one has failed. If it is cancelled first, `next` never runs. */
export function awaitFlights(
  entry: Entry,
  others: readonly Flight[],
  next: (failure: Failure | undefined) => void,
  onCancel?: () => void,
): Flight {
  const flight = suspend(entry, false);
  if (entry.state !== "pending") return flight;
  let remaining = 0;
  const stop = (): void => others.forEach(({ waiters }) => waiters.delete(waiter));
  const waiter = (failure: Failure | undefined): void => {
    if (!failure && --remaining > 0) return;
    stop();
    soon(() => entry.state === "pending" && next(failure));
  };
  for (const { waiters } of others) {
    if (!waiters.has(waiter)) remaining++;
    waiters.add(waiter);
  }
  flight.onCancel = () => {
    stop();
    onCancel?.();
  };
  return flight;
}

/** Ends a flight, and tells those that wait for it. */
export function land({ entry, waiters, onEnd }: Flight, failure: Failure | undefined): void {
  entry.owner.flights?.delete(entry);
  onEnd?.();
  for (const waiter of waiters) waiter(failure);
}

/** Passes a value, but throws `ASYNC` for a flight. A kept value goes on being built, so that a later get finds it. */
export function refuseFlight(result: unknown, holder: Entry): unknown {
  if (!isFlight(result)) return result;
  const pending = result.entry;
  const path = waitingPath(pending);
  unhold(holder, pending);
  if (!pending.holders) release(pending);
  const canBeStarted = pending.home.keeps && pending.owner.parent === undefined;
  throw notSettled(path, canBeStarted, !isTicket(holder));
}

/** The names from a waiting build down to one that it waits for, and that waits for no other. */
export function waitingPath(top: Entry): string[] {
  const path: string[] = [];
  for (let entry: Entry | undefined = top; entry; entry = firstAwaitedBy(entry)) path.push(entry.home.nameOf(entry));
  return path;
}

function firstAwaitedBy(entry: Entry): Entry | undefined {
  let first: Entry | undefined;
  for (let edge = entry.held; edge; edge = edge.nextHeld) if (edge.to.state === "pending") first = edge.to;
  return first;
}
