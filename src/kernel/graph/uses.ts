// An entry that gets a value through `lazy` is a user of that value, and not a dependent. The value can be disposed at
// any time, and invalidating it does not invalidate the user. A use matters only when both are disposed together: the
// user then goes first, since its disposer may still need the value. Unlike edges, uses may form cycles.

import { dependentsOf, hold } from "./edges";
import { extrasOf, NO_SLOT, type Edge, type Entry } from "./entry";
import { isGivenOrDisposed } from "./states";

/** Records that `user` got `used` without depending on it. */
export function noteUse(user: Entry, used: Entry): void {
  // A placeholder has nothing to dispose, and some are made anew for each get.
  if (used.slot === NO_SLOT || isGivenOrDisposed(user)) return;
  const [ofUser, ofUsed] = [extrasOf(user), extrasOf(used)];
  ofUser.uses ??= new Set();
  ofUser.uses.add(used);
  ofUsed.users ??= new Set();
  ofUsed.users.add(user);
}

/** Removes an entry that is leaving the graph from the records of others. */
export function forgetUses(entry: Entry): void {
  const { extras } = entry;
  if (extras?.uses) for (const used of extras.uses) used.extras?.users?.delete(entry);
  if (extras?.users) for (const user of extras.users) user.extras?.uses?.delete(entry);
}

/**
 * Returns one more user of an entry that is about to be disposed, or `undefined` if there are no more. Each user is
 * returned only once, or two entries that use each other would each wait for the other for ever.
 */
export function nextUser({ extras }: Entry): Entry | undefined {
  if (extras?.users === undefined) return undefined;
  extras.usersInTurn ??= [...extras.users];
  const waiting = extras.usersInTurn;
  let user = waiting.pop();
  while (user && !extras.users.has(user)) user = waiting.pop();
  return user;
}

/**
 * Turns the uses among entries that were dropped together into edges, so that each user is disposed before what it
 * used. A user that something else keeps alive, such as a lease, gets no edge: that would keep the used value alive
 * too.
 */
export function orderUses(dropped: readonly Entry[]): void {
  const stack = dropped.filter(({ extras }) => extras?.users?.size);
  /** The entries whose place in the order is settled, and whether each will be disposed without waiting for a lease. */
  const goesNow = new Map<Entry, boolean>();
  const dependentsLeft = new Map<Entry, Edge | undefined>();
  for (let entry = stack.at(-1); entry; entry = stack.at(-1)) {
    if (entry.state !== "dropped") goesNow.set(entry, entry.state === "disposing");
    if (goesNow.has(entry)) {
      stack.pop();
      continue;
    }
    let edge = dependentsLeft.has(entry) ? dependentsLeft.get(entry) : entry.dependents;
    while (edge && goesNow.has(edge.from)) edge = edge.nextDependent;
    dependentsLeft.set(entry, edge);
    const earlier = edge?.from ?? nextUser(entry);
    if (earlier) stack.push(earlier);
    else goesNow.set(entry, linkUsersTo(entry, goesNow));
  }
}

/** Adds an edge to the entry from each user that is disposed now. Returns whether the entry is disposed now too. */
function linkUsersTo(entry: Entry, goesNow: ReadonlyMap<Entry, boolean>): boolean {
  const { extras } = entry;
  if (extras) extras.usersInTurn = undefined;
  for (const user of extras?.users ?? []) if (user.state === "dropped" && goesNow.get(user)) hold(user, entry);
  return dependentsOf(entry).every((dependent) => goesNow.get(dependent));
}
