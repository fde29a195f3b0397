// Runs a build within its recipe's `concurrency` and `timeout`.
import type { Binding } from "../bindings/scope";
import { LONGEST_DELAY } from "../cache/alarm";
import type { Limits } from "../declare/recipe";
import type { RegistryError } from "../errors";
import { activity, currentDepth } from "../lifetime/activity";
import { Flight, type Entry } from "../lifetime/entry";
import { isUnfinished } from "../lifetime/states";
import { NativePromise } from "../values/promises";
import { resume, rethrow } from "./build";
import { timedOut } from "./faults";
import { awaitFlights, waitingPath } from "./flights";
import { Gate } from "./gate";

const gates = new WeakMap<Binding, Gate>();

/** The builds whose time has run out. Their code may run on, but what it would get could never be disposed. */
export const timeouts = new WeakMap<Entry, RegistryError>();

function gateOf(binding: Binding, most: number): Gate {
  if (!gates.has(binding)) gates.set(binding, new Gate(most));
  return gates.get(binding) as Gate;
}

/** Gives what `run` gives, or a flight that calls it when its turn comes. The time limit counts from then. */
export function buildWithin(
  { timeout, concurrency }: Limits,
  entry: Entry,
  binding: Binding,
  run: () => unknown,
): unknown {
  const gate = concurrency === undefined ? undefined : gateOf(binding, concurrency);
  const start = (): unknown => {
    if (gate) (entry.extras ??= {}).stepAside = stepAsideAt(gate, entry);
    try {
      return run();
    } finally {
      const flight = entry.owner.flights?.get(entry);
      if (flight) watch(flight, binding, timeout, gate);
      else gate?.leave(entry);
    }
  };
  if (!gate || gate.tryEnter(entry)) return start();
  const depth = currentDepth();
  const turn = new Flight(entry);
  const flight = awaitFlights(entry, [turn], () => {
    activity.hiddenDepth = depth - 1;
    resume(flight, binding, start);
    activity.hiddenDepth = 0;
  });
  if (entry.state !== "pending") return flight;
  flight.onEnd = () => gate.leave(entry);
  gate.queue(entry, () => turn.waiters.forEach((waiter) => waiter(undefined)), false);
  return flight;
}

function watch(flight: Flight, binding: Binding, timeout = Infinity, gate: Gate | undefined): void {
  const { entry } = flight;
  const expire = (): void => {
    flight.onCancel?.();
    const error = timeoutOf(entry, timeout);
    timeouts.set(entry, error);
    resume(flight, binding, () => rethrow(error));
  };
  // Unlike a cache's timer, this one keeps the process alive, since callers wait for it.
  const timer = timeout <= LONGEST_DELAY ? setTimeout(expire, timeout) : undefined;
  const clearThisSort = clearTimeout;
  flight.onEnd = () => {
    clearThisSort(timer);
    gate?.leave(entry);
  };
}

const MOST_FLIGHTS_LOOKED_AT = 20;

function timeoutOf(entry: Entry, timeout: number): RegistryError {
  const [call] = entry.extras?.calls ?? [];
  const others: string[] = [];
  let looks = 0;
  for (const other of entry.owner.flights?.keys() ?? []) {
    if (++looks > MOST_FLIGHTS_LOOKED_AT) break;
    if (other !== entry && other.home.builds) others.push(other.home.nameOf(other));
  }
  return timedOut(entry.home.nameOf(entry), timeout, waitingPath(call ?? entry).slice(1), others);
}

/** While a build waits for others through its context it does not count, and then it waits for a turn to go on. */
function stepAsideAt(gate: Gate, entry: Entry): (call: Promise<unknown>) => Promise<unknown> {
  let calls = 0;
  return async (call) => {
    calls++;
    gate.leave(entry);
    try {
      return await call;
    } finally {
      if (--calls === 0 && isUnfinished(entry)) await new NativePromise<void>((go) => gate.queue(entry, go, true));
    }
  };
}
