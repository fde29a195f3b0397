// The records of who holds what. A service instance, a cache entry and a lease are all an Entry.
// These records point at each other, so they share a file; the files beside this one act on them.

import type { Callable } from "../declare/recipe";
import { NativePromise } from "../values/promises";
import type { Claims } from "./claims";
import type { RegistryEvent } from "./event-types";
import type { State } from "./states";

/** Says that `from` was built from `to`, and keeps `to` alive. It is a link in one list of each. */
export class Edge {
  previousHolder: Edge | undefined = undefined;

  constructor(
    readonly from: Entry,
    readonly to: Entry,
    public nextHeld: Edge | undefined,
    public nextHolder: Edge | undefined,
  ) {}
}

/** What few entries need, so that the others need no room for it. */
interface Extras {
  controller?: AbortController;
  cleanUps?: (() => unknown)[];
  startedAt?: number;
  /** For a ticket: the build in which the call was made, which is taken to wait for it. */
  asker?: Entry;
  /** For a ticket: whether the call went through that build's context, which makes it a dependency. */
  isDependency?: boolean;
  /** For a ticket: the value whose `lazy` made the call. */
  user?: Entry;
  /** For a ticket or a kept value's build: what its transients share, by binding. */
  resolution?: Map<Home, Entry>;
  /** For a build: the tickets of which it is the asker, until they are served. */
  calls?: Set<Entry>;
  /** For a build that takes turns with others: waits for a call through its context, and gives up its turn meanwhile. */
  stepAside?: (call: Promise<unknown>) => Promise<unknown>;
  /** For a stored value: what the store knows of it, whether it came from the store, and when by the wall clock it expires. */
  stored?: object;
  isLoaded?: boolean;
  expiresAt?: number;
  /** For a lease: whether its value has been invalidated or replaced. */
  isOutdated?: boolean;
  /** For a transient key under another of its class: its fingerprint when it was asked for. */
  fingerprint?: string;
  /** The entries that it got without holding them, as through `lazy`, and those that got it so. */
  uses?: Set<Entry>;
  users?: Set<Entry>;
  /** While its disposal is being ordered: the users that have not had their turn. */
  usersInTurn?: Entry[];
}

/** A value that is being built or held. */
export class Entry {
  readonly state: State = "building";
  value: unknown = undefined;
  /** The edges to what it was built from. */
  held: Edge | undefined = undefined;
  /** The edges from what was built from it. */
  holders: Edge | undefined = undefined;
  /** Its neighbours in one ring: its owner's, or its cache's order of eviction. */
  previous: Entry = this;
  next: Entry = this;
  disposer: Callable | undefined = undefined;
  extras: Extras | undefined = undefined;

  constructor(
    readonly home: Home,
    readonly owner: Owner,
  ) {}
}

/** Where entries of one sort live: a service's slot, or a key class's cache. */
export interface Home {
  /** Whether it keeps its entries. If not, each belongs to its one holder. */
  readonly keeps: boolean;
  /** Whether its entries are built by a user's code, and not just passed on. */
  readonly builds: boolean;
  /** Set if it may remove entries that nothing holds. */
  readonly eviction: Eviction | undefined;
  nameOf(entry: Entry): string;
  /** Takes in an entry that has become ready. */
  admit(entry: Entry): void;
  /** Makes sure that the entry can no longer be found. Called before its state changes. */
  vacate(entry: Entry): void;
}

/** What a bounded cache must be told. */
export interface Eviction {
  /** The anchors of the rings in which it keeps the entries that nothing holds. */
  readonly rings: readonly Entry[];
  /** The entry's value is about to be admitted. This may throw, to refuse it. */
  measure(entry: Entry): void;
  /** A ready entry got its first holder. */
  held(entry: Entry): void;
  /** A ready or expired entry lost its last holder. This disposes nothing, but makes sure that a sweep will come. */
  freed(entry: Entry): void;
  /** Removes what is over the bounds or past its time. */
  sweep(): void;
  /** The owner is closing, and takes over every entry. */
  stop(): void;
}

/** How a flight ended, if it failed. */
export interface Failure {
  readonly error: unknown;
}

/** A build that had to wait. The resolver returns it in place of a value. */
export class Flight {
  /** Whether a user's code or promise is under way. If not, it only waits for other builds, and can end at once. */
  running = false;
  /** Told when the build ends. Unlike a promise's reactions, these can leave, and take what they refer to with them. */
  readonly waiters = new Set<(failure: Failure | undefined) => void>();
  onCancel: (() => void) | undefined = undefined;
  /** Called when it lands or is cancelled. */
  onEnd: (() => void) | undefined = undefined;
  /** How many callers have asked for it, less those that have left by their own signals. */
  interest = 1;

  readonly #isFlight = true;

  constructor(readonly entry: Entry) {}

  /** Unlike `instanceof`, this does not wake a proxy that stands for a value which is yet to be built. */
  static is(value: unknown): value is Flight {
    return typeof value === "object" && value !== null && #isFlight in value;
  }

  /** Resolves when the build ends, however it does. */
  ended(): Promise<unknown> {
    return new NativePromise((resolve) => this.waiters.add(resolve));
  }
}

/** What a registry shares with all its scopes. */
export interface Family {
  readonly claims: Claims;
  onError: ((error: unknown) => unknown) | undefined;
  /** How many listeners it and its scopes have. */
  listening: number;
}

/** The home of entries that only carry edges. */
export const NOWHERE: Home = {
  keeps: true,
  builds: false,
  eviction: undefined,
  nameOf: () => "",
  admit: () => undefined,
  vacate: () => undefined,
};

/** A registry or scope, as the owner of entries. */
export interface Owner {
  readonly family: Family;
  /** The public object that stands for it. */
  readonly registry: object;
  readonly parent: Owner | undefined;
  phase: "open" | "closing" | "closed";
  /** Its open scopes, as a list that each can leave in constant time. */
  lastChild: Owner | undefined;
  previousSibling: Owner | undefined;
  nextSibling: Owner | undefined;
  /** The anchor of the ring of entries that it must dispose, oldest first. */
  readonly ring: Entry;
  readonly caches: ReadonlyMap<object, Home> | undefined;
  flights: Map<Entry, Flight> | undefined;
  /** The async disposers that are under way. */
  disposals: Map<Entry, Promise<void>> | undefined;
  /** How many disposers are under way in it and its scopes, sync or async. */
  runningDisposers: number;
  /** Set while it closes: where its disposers' errors are gathered. */
  failures: unknown[] | undefined;
  /** Set if its closing had to wait. It never rejects. */
  closing: Promise<void> | undefined;
  listeners: Set<(event: RegistryEvent) => unknown> | undefined;
  /** Drops what a closed owner no longer needs. */
  clear(): void;
}

/** Whether the owner still answers gets. While it closes, that is for its disposers. */
export function isAnswering({ phase, runningDisposers }: Owner): boolean {
  return phase === "open" || (phase === "closing" && runningDisposers > 0);
}
