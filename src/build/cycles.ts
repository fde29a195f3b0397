// Finds cycles in the edges between unfinished builds. Those edges outlast an `await`, unlike the call stack.

import type { Binding } from "../bindings/scope";
import { KeyedEntry } from "../cache/cache";
import type { Key } from "../declare/dependency";
import { isTicket } from "../lifetime/delivery";
import type { Entry } from "../lifetime/entry";
import { holdersOf } from "../lifetime/links";
import { equalValues } from "../values/equal";
import { hashValue } from "../values/hash";
import { cycle } from "./faults";

/** What it means to meet the same thing again. Each build of a transient service has a new entry, but the same home. */
export function identityOf(entry: Entry): object {
  return entry.home.keeps || entry instanceof KeyedEntry ? entry : entry.home;
}

/** The error for meeting the first of these entries again, which waits for the others in turn. */
export function cycleThrough(entries: readonly Entry[]): Error {
  const named = entries.filter((entry) => !isTicket(entry));
  return cycle(
    named.map((entry) => entry.home.nameOf(entry)),
    named.map(identityOf),
  );
}

/** The entries from `ancestor` down to `entry`, if there is such a way through entries that pass the test. */
export function wayDown(ancestor: Entry, entry: Entry, passes: (entry: Entry) => boolean): Entry[] | undefined {
  const below = new Map<Entry, Entry | undefined>([[entry, undefined]]);
  for (const current of below.keys()) {
    if (current === ancestor) {
      const way: Entry[] = [];
      for (let step: Entry | undefined = current; step; step = below.get(step)) way.push(step);
      return way;
    }
    if (!passes(current)) continue;
    const above = current.extras?.asker && !current.holders ? [current.extras.asker] : holdersOf(current);
    for (const next of above) if (!below.has(next)) below.set(next, current);
  }
  return undefined;
}

/** Refuses to let `holder` wait for a pending entry that is itself waiting for `holder`. */
export function checkWait(holder: Entry, pending: Entry): void {
  const way = wayDown(pending, holder, ({ state }) => state === "building" || state === "pending");
  if (way) throw cycleThrough(way);
}

/** Refuses to build a transient inside a build of the same one. It has no slot in which that would show. */
export function checkTransient(binding: Binding, holder: Entry, key: Key | undefined): void {
  for (let entry: Entry | undefined = holder; entry !== undefined && !entry.home.keeps;) {
    if (entry.home === binding && (key === undefined || isEntryOf(entry, key))) {
      throw cycleThrough([entry]);
    }
    entry = entry.holders?.from ?? (entry.extras?.isDependency ? entry.extras.asker : undefined);
  }
}

/** Whether this is the entry of a transient key that equals the given one. */
export function isEntryOf(entry: Entry, key: Key): boolean {
  const { key: own } = entry as Partial<KeyedEntry>;
  try {
    return hashValue(own) === hashValue(key) && equalValues(own, key);
  } catch {
    // A transient key is never stored, so it may hold what cannot be compared.
    return own === key;
  }
}
