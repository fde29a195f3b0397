// An entry's life. Its state is read-only everywhere else, so these are all the ways in which it can change.
//
//   change         from                          to
//   startWaiting   building                      pending
//   stopWaiting    pending                       building
//   becomeReady    building                      ready
//   startDelivery  building, pending             delivering
//   becomeLease    building, delivering          leased
//   giveUp         building, pending             unwanted
//   expire         ready                         expired
//   drop           ready, expired, unwanted      dropped
//   giveAway       building, delivering,
//                  ready, dropped                given
//   startDisposal  any but given and gone        disposing
//   endDisposal    disposing                     gone

import type { AbortReason } from "./abort";

/** Where an entry is in its life. A get can find only "building", "pending" and "ready" entries in a slot. */
export type State =
  | "building"
  | "pending"
  | "ready"
  | "delivering"
  | "leased"
  | "expired"
  | "unwanted"
  | "dropped"
  | "given"
  | "disposing"
  | "gone";

/** An entry, as far as this file needs to know it. */
interface Stateful {
  readonly state: State;
}

const givenUp = new WeakMap<Stateful, AbortReason>();

function move(entry: { state: State }, state: State): void {
  entry.state = state;
}

/** Its build has left the call stack, to wait for a promise or for other builds. */
export function startWaiting(entry: Stateful): void {
  move(entry, "pending");
}

/** Its build is back on the call stack. One that is unwanted stays so. */
export function stopWaiting(entry: Stateful): void {
  if (entry.state === "pending") move(entry, "building");
}

/** It has its value. */
export function becomeReady(entry: Stateful): void {
  move(entry, "ready");
}

/** It is a caller entry, whose value is on its way to an async caller. */
export function startDelivery(entry: Stateful): void {
  move(entry, "delivering");
}

/** It is a caller entry that has become a lease, and keeps its value alive until it is released. */
export function becomeLease(entry: Stateful): void {
  move(entry, "leased");
}

/** Its build failed, or was invalidated before it ended. Whatever comes of it will not be kept. */
export function giveUp(entry: Stateful, reason: AbortReason): void {
  move(entry, "unwanted");
  if (!givenUp.has(entry)) givenUp.set(entry, reason);
}

/** Why the entry's build was given up, if it was, whatever has become of it since. */
export function whyGivenUp(entry: Stateful): AbortReason | undefined {
  return givenUp.get(entry);
}

/** It is past its ttl, but still has dependents. Invalidation can still reach it. */
export function expire(entry: Stateful): void {
  move(entry, "expired");
}

/** It has left its slot or will never be in it, as after an invalidation, and lives only until its last dependent has gone. */
export function drop(entry: Stateful): void {
  move(entry, "dropped");
}

/** It was a caller entry or a transient, and its value now belongs to the caller. */
export function giveAway(entry: Stateful): void {
  move(entry, "given");
}

/** Its disposers are due, or under way. */
export function startDisposal(entry: Stateful): void {
  move(entry, "disposing");
}

/** Its disposers have finished. */
export function endDisposal(entry: Stateful): void {
  move(entry, "gone");
}

/** Whether the entry's build has not ended. */
export function isUnfinished({ state }: Stateful): boolean {
  return state === "building" || state === "pending" || state === "unwanted";
}

/** Whether the entry's disposal has begun, or is over. */
export function isDisposed({ state }: Stateful): boolean {
  return state === "disposing" || state === "gone";
}

/** Whether the entry has been given away or its disposal has begun, so that it takes no more edges or clean-ups. */
export function isGivenOrDisposed(entry: Stateful): boolean {
  return entry.state === "given" || isDisposed(entry);
}

/** Whether the entry's build has not ended, and is still wanted. */
export function isUnderWay({ state }: Stateful): boolean {
  return state === "building" || state === "pending";
}

/** Whether the entry is a lease, or a caller entry whose value is on its way. */
export function isLeasedOrDelivering({ state }: Stateful): boolean {
  return state === "leased" || state === "delivering";
}

/** Whether its value is cached, or has expired and is not yet disposed. Either way, nothing has invalidated it. */
export function isValid({ state }: Stateful): boolean {
  return state === "ready" || state === "expired";
}
