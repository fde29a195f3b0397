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

/** Where an entry is in its life. Only "building", "pending" and "ready" entries can be found in a slot. */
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
interface Living {
  readonly state: State;
}

const givenUp = new WeakSet<Living>();

function move(entry: { state: State }, state: State): void {
  entry.state = state;
}

/** Its build has left the call stack, to wait for a promise or for other builds. */
export function startWaiting(entry: Living): void {
  move(entry, "pending");
}

/** Its build is back on the call stack. One that is unwanted stays so. */
export function stopWaiting(entry: Living): void {
  if (entry.state === "pending") move(entry, "building");
}

/** It has its value. */
export function becomeReady(entry: Living): void {
  move(entry, "ready");
}

/** It is a ticket, whose value is on its way to an async caller. */
export function startDelivery(entry: Living): void {
  move(entry, "delivering");
}

/** It is a ticket, whose caller holds another entry until further notice. */
export function becomeLease(entry: Living): void {
  move(entry, "leased");
}

/** Its build failed, or was invalidated before it ended. Whatever comes of it will not be kept. */
export function giveUp(entry: Living): void {
  move(entry, "unwanted");
  givenUp.add(entry);
}

/** Whether the entry's build was given up, whatever has become of it since. */
export function wasGivenUp(entry: Living): boolean {
  return givenUp.has(entry);
}

/** It is past its ttl, but still held. Invalidation can still reach it. */
export function expire(entry: Living): void {
  move(entry, "expired");
}

/** It has been invalidated, and lives on only for those that hold it. */
export function drop(entry: Living): void {
  move(entry, "dropped");
}

/** It was a ticket or a transient, and its value now belongs to the caller. */
export function giveAway(entry: Living): void {
  move(entry, "given");
}

/** Its disposers are due, or under way. */
export function startDisposal(entry: Living): void {
  move(entry, "disposing");
}

/** Its disposers have finished. */
export function endDisposal(entry: Living): void {
  move(entry, "gone");
}

/** Whether the entry's build has not ended. */
export function isUnfinished({ state }: Living): boolean {
  return state === "building" || state === "pending" || state === "unwanted";
}

/** Whether the entry's disposal has begun, or is over. */
export function isDisposed({ state }: Living): boolean {
  return state === "disposing" || state === "gone";
}

/** Whether it is too late to add anything to the entry. */
export function hasLeft(entry: Living): boolean {
  return entry.state === "given" || isDisposed(entry);
}

/** Whether the entry's build has not ended, and is still wanted. */
export function isUnderWay({ state }: Living): boolean {
  return state === "building" || state === "pending";
}

/** Whether the entry is a lease, or a ticket whose value is on its way. */
export function isHolding({ state }: Living): boolean {
  return state === "leased" || state === "delivering";
}
