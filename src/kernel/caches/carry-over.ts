// A `set` or a refresh may give the very object that is already cached. The object then gets a new entry. Disposing the
// old entry must neither run the object's clean-ups nor release its dependencies, since the object is still in use.
// Either entry may outlive the other, as the old one can be leased. So the dependencies and clean-ups move to a support
// entry, which both depend on, and which is disposed after the later of them.
//
//   old entry ---------------------> lasting support --> what the object was first built from
//   new entry --> recent support --^                \-> (its clean-ups)
//                      \--> what later refreshes got, one value of each

import type { Key } from "../../declare/dependency";
import { isReference } from "../../values/identity";
import { Table, type Row } from "../../values/table";
import { cutEdge, dependenciesOfEntry, hold } from "../graph/edges";
import { Entry, extrasOf, NO_SLOT, type Slot } from "../graph/entry";
import { innermostOf, innerOf } from "../graph/outer-entries";
import { becomeReady, isGivenOrDisposed } from "../graph/states";
import { inheritUses } from "../graph/uses";
import { KeyedEntry } from "./cache";

const SUPPORT: Slot = { ...NO_SLOT, keeps: false };

/** For each entry that took an object over from another: the support entry with that object's clean-ups. */
const lastingSupports = new WeakMap<Entry, Entry>();
/** For each entry that has passed its object on to a newer one: that same support entry. */
const successors = new WeakMap<Entry, Entry>();

/** Whether the entry only carries the dependencies and clean-ups of an earlier one. */
export function isSupport(entry: Entry): boolean {
  return entry.slot === SUPPORT;
}

/** The entry that takes a clean-up which a build adds after it has ended: its own, or the support that took over. */
export function cleanUpOwnerOf(entry: Entry): Entry {
  return successors.get(entry) ?? entry;
}

/** Makes `next`, which has been given the object of `old`, keep its clean-ups and dependencies. */
export function carryOver(old: Entry, next: Entry): void {
  const inherited = lastingSupports.get(old);
  const cleanUps = old.extras?.cleanUps;
  // An old outer entry's inner one is being replaced too, and the new outer entry has its own.
  const dependencies = dependenciesOfEntry(old).filter((each) => each !== innerOf(old));
  let lasting = inherited;
  let recent: Entry[] = [];
  if (lasting && !cleanUps) {
    // If each refresh's dependencies were all kept, an object that is refreshed for ever would keep ever more.
    const got = dependencies.flatMap((each) => (isSupport(each) ? dependenciesOfEntry(each) : each));
    recent = withoutSuperseded(got, dependenciesOfEntry(next));
  } else {
    lasting = newSupport(old, dependencies);
    extrasOf(lasting).cleanUps = cleanUps;
    extrasOf(old).cleanUps = undefined;
    hold(old, lasting);
  }
  hold(next, newSupport(next, [lasting, ...recent]));
  lastingSupports.set(next, lasting);
  successors.set(old, lasting);
  inheritUses(old, next);
}

/**
 * Moves the clean-ups that the entry has gained since it took its object over to the lasting support. Left with the
 * entry, they would make the next `carryOver` keep all of its present dependencies for good.
 */
export function poolCleanUps(entry: Entry): void {
  const lasting = lastingSupports.get(entry);
  const { extras } = entry;
  if (!lasting || !extras?.cleanUps) return;
  const pooled = (extrasOf(lasting).cleanUps ??= []);
  for (const cleanUp of extras.cleanUps) pooled.push(cleanUp);
  extras.cleanUps = undefined;
}

/**
 * Follows `carryOver(old, next)` where it is `old` that stays. That takes the dependencies of `next`, which include the
 * supports, in place of its own. Gives the entries that have lost their last dependent, for the caller to release.
 */
export function carryBack(next: Entry, old: Entry): Entry[] {
  const freed: Entry[] = [];
  for (let edge = old.dependencies; edge; edge = edge.nextDependency) if (cutEdge(edge)) freed.push(edge.to);
  old.dependencies = undefined;
  holdAll(old, dependenciesOfEntry(next));
  const lasting = lastingSupports.get(next) as Entry;
  lastingSupports.set(old, lasting);
  if (!isReference(next.value) || next.value !== old.value) return freed;
  // The second build has worked on the very object that stays, so its clean-ups must wait until that goes.
  extrasOf(old).cleanUps = next.extras?.cleanUps;
  extrasOf(next).cleanUps = undefined;
  successors.set(next, lasting);
  return freed;
}

function newSupport({ owner }: Entry, dependencies: readonly Entry[]): Entry {
  const support = new Entry(SUPPORT, owner);
  becomeReady(support);
  holdAll(support, dependencies);
  return support;
}

function holdAll(dependent: Entry, dependencies: readonly Entry[]): void {
  // The list is newest first, so reversing it keeps the order of the edges. It may include the entry of a build that
  // failed and whose error was caught. That entry is disposed already, and must not get a dependent.
  for (const dependency of [...new Set(dependencies)].reverse())
    if (!isGivenOrDisposed(dependency)) hold(dependent, dependency);
}

/**
 * The entries of `older`, without those that `newer` has a replacement for: a transient of the same binding, or a
 * cached value of the same key.
 */
function withoutSuperseded(older: readonly Entry[], newer: readonly Entry[]): Entry[] {
  const keysByOrigin = new Map<object, Table<KeyRow>>();
  for (const entry of newer.map(innermostOf)) {
    const keys = keysByOrigin.get(originOf(entry)) ?? new Table();
    keysByOrigin.set(originOf(entry), keys);
    if (isCached(entry)) keys.add({ key: entry.key, hash: entry.hash, nextInBucket: undefined });
  }
  return older.filter((each) => {
    const entry = innermostOf(each);
    const keys = keysByOrigin.get(originOf(entry));
    if (!keys) return true;
    return isCached(entry) ? keys.find(entry.key, entry.hash) === undefined : entry.slot.keeps;
  });
}

/**
 * What two entries have in common if one provider made both. A list gets a new binding each time, but every transient
 * depends on a placeholder that stands for its provider, and does so first.
 */
function originOf(entry: Entry): object {
  return entry.slot.keeps || isSupport(entry) ? entry.slot : (dependenciesOfEntry(entry).at(-1) ?? entry.slot);
}

function isCached(entry: Entry): entry is KeyedEntry {
  return entry instanceof KeyedEntry && entry.slot.keeps;
}

interface KeyRow extends Row<KeyRow> {
  readonly key: Key;
}
