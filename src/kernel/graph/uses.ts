// An entry that gets a value through `lazy` is a user of that value, and not a dependent. The value can be disposed at
// any time, and invalidating it does not invalidate the user. A use matters only when both are disposed together: the
// user then goes first, since its disposer may still need the value. Unlike edges, uses may form cycles.
//
// One user may get a million cached values, so a use has to cost next to nothing. It is noted on one side only, by way
// of a small record that stands for the user. A user that goes leaves its record, and the values drop that later.
//
//   used.users --> record --> user            the usual case, which allocates nothing
//   used.users --> set of records --> users

import { dependentsOf, hold } from "./edges";
import { extrasOf, NO_SLOT, UserRecord, type Edge, type Entry } from "./entry";
import { isGivenOrDisposed } from "./states";

/** The records of a value's users, once it has had two at a time. */
class UserRecords extends Set<UserRecord> {
  private tidyAt = 8;

  /** Adds a record. Whenever the set has doubled, it first drops those whose users have gone. */
  note(record: UserRecord): this {
    if (this.size >= this.tidyAt) {
      for (const each of this) if (each.entries.length === 0) this.delete(each);
      this.tidyAt = 8 + 2 * this.size;
    }
    return this.add(record);
  }
}

/** Records that `user` got `used` without depending on it. */
export function noteUse(user: Entry, used: Entry): void {
  const record = user.extras?.asUser;
  if (record === undefined || used.users !== record) addUse(user, used);
}

function addUse(user: Entry, used: Entry): void {
  // A placeholder has nothing to dispose, and some are made anew for each get.
  if (isGivenOrDisposed(user) || used.slot === NO_SLOT) return;
  const extras = extrasOf(user);
  extras.asUser ??= new UserRecord(user);
  const { users } = used;
  if (users instanceof UserRecords) users.note(extras.asUser);
  else if (users instanceof UserRecord && users.entries.length > 0)
    used.users = new UserRecords([users, extras.asUser]);
  else used.users = extras.asUser;
}

/** Makes `next`, which has been given the object of `old`, a user of all that `old` uses. */
export function inheritUses(old: Entry, next: Entry): void {
  const record = old.extras?.asUser;
  if (record === undefined) return;
  const extras = extrasOf(next);
  extras.asEarlierUser ??= extras.asUser;
  extras.asUser = record;
  record.entries.push(next);
}

/** Takes an entry that is leaving the graph out of its records, so that what it used does not keep it in memory. */
export function forgetUses(entry: Entry): void {
  entry.extras?.asUser?.remove(entry);
  entry.extras?.asEarlierUser?.remove(entry);
}

function usersOf({ users }: Entry): Entry[] {
  return users instanceof UserRecord ? [...users.entries] : [...(users ?? [])].flatMap(({ entries }) => entries);
}

/**
 * Returns one more user of an entry that is about to be disposed, or `undefined` if there are no more. Each user is
 * returned only once, or two entries that use each other would each wait for the other for ever.
 */
export function nextUser(entry: Entry): Entry | undefined {
  const { users } = entry;
  if (users === undefined || (users instanceof UserRecord && users.entries.length === 0)) return undefined;
  const extras = extrasOf(entry);
  extras.usersInTurn ??= usersOf(entry);
  let user = extras.usersInTurn.pop();
  // A user has a record for as long as it is in the graph.
  while (user && !user.extras?.asUser) user = extras.usersInTurn.pop();
  return user;
}

/**
 * Turns the uses among entries that were dropped together into edges, so that each user is disposed before what it
 * used. A user that something else keeps alive, such as a lease, gets no edge: that would keep the used value alive
 * too.
 */
export function orderUses(dropped: readonly Entry[]): void {
  const stack = dropped.filter(({ users }) => users);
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
  for (const user of usersOf(entry)) if (user.state === "dropped" && goesNow.get(user)) hold(user, entry);
  return dependentsOf(entry).every((dependent) => goesNow.get(dependent));
}
