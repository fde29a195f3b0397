import { cancel, discard } from "./disposal";
import type { Entry } from "./entry";
import { emitRemoval } from "./report";
import { drop, giveUp } from "./states";
import { orderUses } from "./uses";

/** Drops these entries and all that was built from them. What is leased lives on until it is released. It uses up the array. */
export function invalidate(toVisit: Entry[]): void {
  const removed: Entry[] = [];
  const reached: Entry[] = [];
  // First every slot is emptied. No user's code runs until then, so none can see a stale value.
  for (let entry = toVisit.pop(); entry; entry = toVisit.pop()) {
    const { state } = entry;
    const unfinished = state === "building" || state === "pending";
    if (!unfinished && state !== "ready" && state !== "expired") continue;
    entry.home.vacate(entry);
    if (unfinished) giveUp(entry);
    else drop(entry);
    reached.push(entry);
    if (state === "ready") removed.push(entry);
    for (let edge = entry.holders; edge; edge = edge.nextHolder) toVisit.push(edge.from);
  }
  orderUses(reached);
  for (const entry of removed) emitRemoval(entry, "invalidated");
  for (const entry of reached) {
    if (entry.state === "unwanted") cancel(entry);
    else if (entry.state === "dropped" && !entry.holders) discard(entry);
  }
}
