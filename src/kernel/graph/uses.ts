// A value that was got through `lazy` is used, but not held: it can go at any time, and its invalidation spreads no
// further. Only when it goes together with its user does the use count, to put the user first. Uses may form cycles.

import { dependentsOf, hold } from "./edges";
import { extrasOf, NO_SLOT, type Edge, type Entry } from "./entry";
import { hasLeft } from "./states";

/** Records that `user` got `used` without holding it. */
export function noteUse(user: Entry, used: Entry): void {
  // A placeholder has nothing to dispose, and some are made anew for each get.
  if (used.slot === NO_SLOT || hasLeft(user)) return;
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

/** Gives the users of an entry that is about to go, one at each call. Each is given only once, which is what ends a cycle. */
export function nextUser({ extras }: Entry): Entry | undefined {
  if (extras?.users === undefined) return undefined;
  const waiting = (extras.usersInTurn ??= [...extras.users]);
  let user = waiting.pop();
  while (user && !extras.users.has(user)) user = waiting.pop();
  return user;
}

/** Among entries that were dropped together, makes each user hold what it used, unless that would keep it for longer. */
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
    else goesNow.set(entry, takePlace(entry, goesNow));
  }
}

function takePlace(entry: Entry, goesNow: ReadonlyMap<Entry, boolean>): boolean {
  const { extras } = entry;
  if (extras) extras.usersInTurn = undefined;
  for (const user of extras?.users ?? []) if (user.state === "dropped" && goesNow.get(user)) hold(user, entry);
  return dependentsOf(entry).every((dependent) => goesNow.get(dependent));
}
