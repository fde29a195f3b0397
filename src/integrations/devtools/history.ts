// The latest removal of each value, up to a limit. A value that goes again and again, as a request's does, takes only one
// place, so that it cannot push all the others out.

import type { Key } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import type { RemovalReason } from "../../kernel/graph/event-types";
import { asCompared } from "../../values/comparisons";
import { fieldNames, type Fields } from "../../values/fields";
import { idOf, isReference } from "../../values/identity";
import { classify } from "../../values/kind";
import { Table, type Row } from "../../values/table";
import type { Step } from "./causes";

/** What a removal is about: a service, or one key, with the hash that a cache has for it. */
export interface Subject {
  readonly token: TypeId;
  readonly key: Key | undefined;
  readonly hash: number;
}

/** One removal. It refers to nothing that a user's code has made, but the parts of a key that have their own `equals`. */
export interface RemovalRecord extends Row<RemovalRecord> {
  readonly id: number;
  /** Higher for a later removal, and the same for those of one invalidation. */
  readonly turn: number;
  readonly tokenId: number;
  readonly reason: RemovalReason;
  readonly step: Step;
  readonly at: number;
  readonly count: number;
}

/**
 * A copy of a key that equals the copy of any equal key, with a number for each object that is compared by reference.
 * Such an object may be a cached value, which the history must not keep alive.
 */
function detached(part: unknown): unknown {
  if (!isReference(part)) return part;
  const { kind, value } = classify(part);
  // The function at the front keeps these from being equal to an array of the user's.
  const tagged = (...parts: unknown[]): unknown[] => [detached, kind, ...parts];
  const fields = (): Map<unknown, unknown> =>
    new Map(fieldNames(part).map((name) => [name, detached((part as Fields)[name])]));
  const classId = (object: object): number => idOf(Reflect.getPrototypeOf(object) ?? Object);
  switch (kind) {
    case "atom":
      return tagged(idOf(part));
    case "identity":
      return tagged(idOf(value.value));
    case "compared":
      return tagged(classId(asCompared(value).object), detached(asCompared(value).description));
    case "key":
      return tagged(classId(value), fields());
    case "plain":
      return tagged(fields());
    case "Array":
      return tagged(value.map(detached), fields());
    case "Set":
      return new Set(Array.from(value, detached));
    case "Map":
      return new Map(Array.from(value, ([name, member]) => [detached(name), detached(member)]));
    default:
      return part;
  }
}

function identityOf({ token, key }: Subject): unknown {
  return key ? detached(key) : idOf(token);
}

/** The removals that are remembered. */
export class History {
  private readonly table = new Table<RemovalRecord>();
  /** Oldest first. */
  private readonly records = new Set<RemovalRecord>();
  private lastId = 0;
  private turn = 0;

  constructor(readonly limit: number) {}

  /** The removals that are added from now on come after all the earlier ones. */
  nextTurn(): void {
    this.turn++;
  }

  add(subject: Subject, reason: RemovalReason, step: Step): void {
    const { hash, token } = subject;
    const key = identityOf(subject);
    const earlier = this.table.find(key, hash);
    if (earlier) this.remove(earlier);
    this.lastId++;
    const count = (earlier?.count ?? 0) + 1;
    const record = {
      key,
      hash,
      nextInBucket: undefined,
      id: this.lastId,
      turn: this.turn,
      tokenId: idOf(token),
      reason,
      step,
      at: Date.now(),
      count,
    };
    this.table.add(record);
    this.records.add(record);
    for (const oldest of this.records) {
      if (this.records.size <= this.limit) break;
      this.remove(oldest);
    }
  }

  find(subject: Subject): RemovalRecord | undefined {
    return this.table.find(identityOf(subject), subject.hash);
  }

  /** Newest first. */
  list(): RemovalRecord[] {
    return [...this.records].reverse();
  }

  private remove(record: RemovalRecord): void {
    this.table.remove(record);
    this.records.delete(record);
  }
}
