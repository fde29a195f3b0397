import { RegistryError } from "../../errors";
import { waitingPath } from "../../kernel/construct/waiting";
import type { Entry } from "../../kernel/graph/entry";

const MOST_BUILDS_LOOKED_AT = 20;

/** The error for a build whose time has run out, which names what it may be waiting for. */
export function timeoutError(entry: Entry, timeout: number): RegistryError {
  const [call] = entry.extras?.calls ?? [];
  const others: string[] = [];
  let looks = 0;
  for (const other of entry.owner.pendingBuilds?.keys() ?? []) {
    looks++;
    if (looks > MOST_BUILDS_LOOKED_AT) break;
    if (other !== entry && other.slot.builds) others.push(other.slot.nameOf(other));
  }
  return timedOut(entry.slot.nameOf(entry), timeout, waitingPath(call ?? entry).slice(1), others);
}

const MOST_SUSPECTS = 5;

/** A build ran out of time. `awaited` is what it is known to wait for, and `others` are builds that it may wait for. */
function timedOut(name: string, timeout: number, awaited: string[], others: string[]): RegistryError {
  let cause = "Raise its timeout, or have it pass context.signal to what it waits for.";
  if (others.length > 0) cause = `Also still being built: ${others.slice(-MOST_SUSPECTS).join(", ")}. ${cause}`;
  const explanation =
    `${name} took longer than its timeout of ${timeout} ms. ${cause} If it gets a value from the registry itself after an await, ` +
    "it may be waiting on a cycle: get that from its context, which would report CYCLE.";
  return new RegistryError("TIMEOUT", explanation, awaited);
}
