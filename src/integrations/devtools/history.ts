// The latest removal of each value, up to a limit. A value that goes again and again, as a request's does, takes only one
// place, so that it cannot push all the others out.

import type { Key } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import type { RemovalReason } from "../../kernel/graph/event-types";
import { idOf } from "../../values/identity";
import type { Step } from "./causes";
import { digestOf } from "./key-digest";

/** One removal. It refers to nothing that a user's code has made. */
export interface RemovalRecord {
  readonly id: number;
  /** Higher for a later removal, and the same for those of one invalidation. */
  readonly turn: number;
  readonly tokenId: number;
  readonly reason: RemovalReason;
  readonly step: Step;
  readonly at: number;
  readonly count: number;
}

function subjectOf(token: TypeId, key: Key | undefined): string {
  return `${idOf(token)} ${digestOf(key)}`;
}

/** The removals that are remembered. */
export class History {
  /** Oldest first. */
  private readonly records = new Map<string, RemovalRecord>();
  private lastId = 0;
  private turn = 0;

  constructor(readonly limit: number) {}

  /** The removals that are added from now on come after all the earlier ones. */
  nextTurn(): void {
    this.turn++;
  }

  add(token: TypeId, key: Key | undefined, reason: RemovalReason, step: Step): void {
    const subject = subjectOf(token, key);
    const count = (this.records.get(subject)?.count ?? 0) + 1;
    this.lastId++;
    this.records.delete(subject);
    this.records.set(subject, {
      id: this.lastId,
      turn: this.turn,
      tokenId: idOf(token),
      reason,
      step,
      at: Date.now(),
      count,
    });
    if (this.records.size > this.limit) this.records.delete(this.records.keys().next().value as string);
  }

  find(token: TypeId, key: Key | undefined): RemovalRecord | undefined {
    return this.records.get(subjectOf(token, key));
  }

  /** Newest first. */
  list(): RemovalRecord[] {
    return [...this.records.values()].reverse();
  }
}
