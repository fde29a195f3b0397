// The one rule of delivery: every caller has a ticket, which holds the value from before it is built until the caller
// has it. Nothing that is held can be disposed, so eviction, invalidation and closing need no exception for it.
// A hit does without a ticket where there is nothing to guard: see `warm-keys.ts`.

import { soon } from "../values/promises";
import { release } from "./disposal";
import { Entry, NOWHERE, type Home, type Owner } from "./entry";
import { cut, joinRing, leaveRing } from "./links";
import { becomeLease, giveAway, startDelivery } from "./states";
import { forgetUses, noteUse } from "./uses";

const CALLER: Home = { ...NOWHERE, keeps: false };
const READER: Home = { ...CALLER };

/** An entry that stands for a caller in the graph, and holds what the caller waits for or has leased. */
export function newTicket(owner: Owner, isPlainGet: boolean): Entry {
  return new Entry(isPlainGet ? READER : CALLER, owner);
}

/** Whether the entry stands for a plain `get`. It is no dependent: an override made meanwhile waits for the next get. */
export function isReader(entry: Entry): boolean {
  return entry.home === READER;
}

/** Whether the entry stands for a caller. */
export function isTicket(entry: Entry): boolean {
  return entry.home === CALLER || isReader(entry);
}

/** Turns a ticket into a lease: it holds on until it is discarded, or its scope closes. */
export function keepAsLease(ticket: Entry): void {
  becomeLease(ticket);
  joinRing(ticket.owner.ring, ticket);
}

/** What becomes of a ticket when its caller has the value. */
type End = (ticket: Entry, user: Entry | undefined) => void;

/** Holds on while a promise carries the value to its caller, and then calls `end`. The promise must be resolved next. */
export function holdUntilResumed(ticket: Entry, end: End, user?: Entry): void {
  startDelivery(ticket);
  joinRing(ticket.owner.ring, ticket);
  // This runs just ahead of the caller, whose next get then finds the cache as it would after a sync get.
  // It is bound, since the first call of a new closure takes a detour through the engine.
  soon(arrive.bind(undefined, ticket, end, user, true));
}

function arrive(ticket: Entry, end: End, user: Entry | undefined, isAhead: boolean): void {
  // If the ticket has become all that keeps the value alive, it stays until the caller has run.
  if (isAhead && isLastSupport(ticket)) soon(arrive.bind(undefined, ticket, end, user, false));
  else if (ticket.state === "delivering") end(ticket, user);
}

function isLastSupport({ owner, held }: Entry): boolean {
  return owner.phase !== "open" || held?.to.state === "dropped";
}

/** Ends a ticket's hold, as the caller takes the value. A cache disposes what is overdue by then at its next sweep. */
export function handOver(ticket: Entry, user?: Entry): void {
  forget(ticket, true, user);
}

/** Takes an entry out of the graph without disposing it. `isPassedOn` says that the caller gets what it holds, not it. */
function forget(entry: Entry, isPassedOn: boolean, user: Entry | undefined): void {
  let edge = entry.held;
  if (entry.disposer !== undefined) entry.owner.family.claims.letGo(entry.value, entry.disposer);
  forgetUses(entry);
  leaveRing(entry);
  giveAway(entry);
  entry.value = entry.held = entry.disposer = entry.extras = undefined;
  for (; edge !== undefined; edge = edge.nextHeld) {
    const { to } = edge;
    if (user !== undefined && to.home.keeps) noteUse(user, to);
    if (!cut(edge)) continue;
    const { home, owner, state } = to;
    if (home.keeps) {
      if (state === "ready" || state === "expired") home.eviction?.freed(to);
      else release(to);
    } else if (state !== "ready" && (state !== "dropped" || owner.parent !== undefined)) {
      // Only from the root does invalidation come too late for a transient, since it is the caller's by now.
      release(to);
    } else if (isPassedOn && home.builds && owner.parent !== undefined && needsOwner(to)) {
      joinRing(owner.ring, to);
      if (user !== undefined) noteUse(user, to);
    } else {
      // An alias or a list is no value of its own: each thing in it is handed over as if it had been asked for.
      forget(to, isPassedOn && !home.builds, user);
    }
  }
}

/** Whether there is anything to dispose or to keep alive. If not, a scope need not remember the transient. */
function needsOwner(transient: Entry, seen?: Set<Entry>): boolean {
  if (transient.disposer !== undefined || transient.extras?.cleanUps !== undefined) return true;
  // What one resolution shares has several holders, and is looked at once.
  for (let edge = transient.held; edge !== undefined; edge = edge.nextHeld) {
    const { to } = edge;
    if (!to.home.keeps && to.holders?.nextHolder) seen ??= new Set();
    if (to.home.keeps ? to.home.eviction !== undefined : !seen?.has(to) && needsOwner(to, seen?.add(to))) return true;
  }
  return false;
}
