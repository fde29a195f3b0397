// The records of the dependency graph. A service instance, a cached value, a caller and a lease are each an Entry.
// These records point at each other, so they share a file. The files beside this one act on them.

import type { Key } from "../../declare/dependency";
import type { Callable } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import type { RegistryError } from "../../errors";
import { NativePromise } from "../../values/promises";
import type { Controller } from "../../values/workerd";
import type { Claims } from "./claims";
import type { BareEvent, RegistryEvent, RemovalReason } from "./event-types";
import { isUnderWay, type State } from "./states";

/** Says that `from` was built from `to`, and keeps `to` alive. `edges.ts` draws the two lists that it is in. */
export class Edge {
  previousDependent: Edge | undefined = undefined;

  constructor(
    readonly from: Entry,
    readonly to: Entry,
    public nextDependency: Edge | undefined,
    public nextDependent: Edge | undefined,
  ) {}
}

/** Stands for a value that has got others without depending on them, as through `lazy`. See `uses.ts`. */
export class UserRecord {
  /** The value's entry. It has several after a `set` or a refresh has given it again, and none once it has gone. */
  entries: Entry[];

  constructor(user: Entry) {
    this.entries = [user];
  }

  remove(user: Entry): void {
    this.entries = this.entries.filter((entry) => entry !== user);
  }
}

/** What a build may need besides the fields of its entry. Most of it is dropped when the value is ready. */
interface BuildExtras {
  /** The controller behind its context's `signal`, or a lease's. */
  controller?: Controller;
  /** How many builds and callers want this pending build. Unset means 1, for the first to ask. See `interest.ts`. */
  interest?: number;
  /** For a build that is to give a key a newer value. */
  refresh?: RefreshSteps;
  /** When it began, if it has a monitor. */
  startedAt?: number;
  /** Set by a monitor that must surround each stretch of the build, as to make something current for a user's code. */
  surround?: <Result>(step: () => Result) => Result;
  /** The type of the event that reports its value, if not "build". */
  eventType?: Extract<RegistryEvent, { ms: number }>["type"];
  /** The caller entries of the async gets that it has made and that have not ended. Cycle checks follow them. */
  calls?: Set<Entry>;
  /**
   * The instances with the lifetime "resolution" that the transients under it share, by binding. Only the outermost
   * entry of a resolution has this, and that may be a caller entry.
   */
  resolution?: Map<Slot, Entry>;
  /**
   * For a transient key that is built inside the build of another key of its class: the key's content when it was asked
   * for. See `checkTransientKey`.
   */
  fingerprint?: string;
  /** The errors of its gets that threw a cause in place of the error, by that cause. See `causes.ts`. */
  errorsByCause?: Map<unknown, unknown>;
}

/** The steps that a refresh adds to a build. */
export interface RefreshSteps {
  /** The entry that had the key's value when the build began, if there was one. */
  readonly old: Entry | undefined;
  /** Whether a caller asked for it. If not, the old value had become stale. */
  readonly isRequested: boolean;
  /** Sees the generator's result before anything else does, and returns the value that the build goes on with. */
  review(made: unknown): unknown;
  /** Takes the place of `install`, and calls that. It may throw before then, to refuse the value. */
  install(): unknown;
  /** Takes the place of the slot's `admit`. */
  admit(): void;
}

/** What the entry of a caller may need. */
interface CallerExtras {
  /** The build in which the call was made, which is taken to wait for it. */
  asker?: Entry;
  /** Whether the call went through that build's context, which makes its result a dependency. */
  isDependency?: boolean;
  /** The value whose `lazy` function made the call. */
  user?: Entry;
  /** For a lease: whether its value has been invalidated or replaced. */
  isOutdated?: boolean;
  /** For a lease: whether its holder gets the value again as soon as it is outdated. See `announceSuccessor`. */
  isRenewed?: boolean;
}

/** What a value may need until it is disposed. */
interface DisposalExtras {
  /** The latest build that was begun to replace it, which may have ended. See `replacementOf`. */
  replacement?: Entry;
  /** The functions that were given to `onDispose`. */
  cleanUps?: (() => unknown)[];
  /** Runs after those, so that a feature can forget the entry. */
  onDisposed?: () => void;
  /** The outer entries in front of it that nothing holds. See `outer-entries.ts`. */
  idleOuters?: Set<Entry>;
  /** The record under which its uses are noted, and the one that it had before it took over another entry's. */
  asUser?: UserRecord;
  asEarlierUser?: UserRecord;
  /** While the order of disposal is worked out: the users that `nextUser` has not returned yet. */
  usersInTurn?: Entry[];
}

/** The fields that few entries need. They are in a separate object, so that other entries take no memory for them. */
export type Extras = BuildExtras & CallerExtras & DisposalExtras;

/** The entry's extras, made on first use. */
export function extrasOf(entry: Entry): Extras {
  entry.extras ??= {};
  return entry.extras;
}

/** The build that is under way to replace the entry's value, if there is one. */
export function replacementOf({ extras }: Entry): Entry | undefined {
  const replacement = extras?.replacement;
  return replacement !== undefined && isUnderWay(replacement) ? replacement : undefined;
}

/** A node of the graph: a value that is being built or is in use, or a caller that waits for one or has leased it. */
export class Entry {
  readonly state: State = "building";
  value: unknown = undefined;
  /** The first in the list of edges to what it was built from. */
  dependencies: Edge | undefined = undefined;
  /** The first in the list of edges from what was built from it. */
  dependents: Edge | undefined = undefined;
  /** Its neighbours in one list: its owner's, or its cache's order of eviction. */
  previous: Entry = this;
  next: Entry = this;
  disposer: Callable | undefined = undefined;
  /** Whatever got it without depending on it. See `uses.ts`. */
  users: UserRecord | ReadonlySet<UserRecord> | undefined = undefined;
  extras: Extras | undefined = undefined;

  constructor(
    readonly slot: Slot,
    readonly owner: BaseScope,
  ) {}
}

/** Where entries of one sort live: a service's slot, or a key class's cache. */
export interface Slot {
  /**
   * Whether it keeps its entries for later gets. If not, as for a transient, an entry lives only for its dependents.
   */
  readonly keeps: boolean;
  /** Whether its entries are built by a user's code, and not just passed on. */
  readonly builds: boolean;
  /** Set if it may remove entries that have no dependents. */
  readonly eviction: Eviction | undefined;
  nameOf(entry: Entry): string;
  /** Takes in an entry that has become ready. */
  admit(entry: Entry): void;
  /** Makes sure that the entry can no longer be found. Called before its state changes. */
  vacate(entry: Entry): void;
}

/** What a bounded cache must be told. */
export interface Eviction {
  /** The anchors of the lists in which it keeps the entries that have no dependents. */
  readonly lists: readonly Entry[];
  /** The entry's generator is about to be called. */
  onBuild?(entry: Entry): void;
  /** The entry's value is about to be admitted. This may throw, to refuse it. */
  measure(entry: Entry): void;
  /** A ready or expired entry got its first dependent. */
  onHeld(entry: Entry): void;
  /** A ready or expired entry lost its last dependent. This disposes nothing, but makes sure that a sweep will come. */
  onFreed(entry: Entry): void;
  /** As `onFreed`, where it is safe to dispose at once whatever is over the bounds or past its time. */
  onReleased(entry: Entry): void;
  /** The owner is closing, and takes over every entry. */
  stop(): void;
}

/** What was thrown. It is boxed so that a thrown `undefined` can be told from success. */
export interface Failure {
  readonly error: unknown;
}

/** A build that had to wait. The resolver returns it in place of a value. */
export class PendingBuild {
  /** For a caller entry: a number that is higher for each later call. It is 0 for any other entry. */
  callNumber = 0;
  /** Whether a user's code or promise is under way. If not, it only waits for other builds, and can end at once. */
  running = false;
  /**
   * Called when the build ends. A waiter that gives up removes itself, which frees all that it refers to. A promise's
   * `then` callback cannot be removed, and would stay in memory for as long as the build takes.
   */
  readonly waiters = new Set<(failure: Failure | undefined) => void>();
  /** Whether it goes on as soon as the one build that it waits for has ended, and not a microtask later. */
  resumesAtOnce = false;
  /** Called if it is given up while it only waits for other builds, which ends it. */
  onCancel: (() => void) | undefined = undefined;
  /** Called if it is given up while a user's code is under way, which goes on until that code ends. */
  onAbort: (() => void) | undefined = undefined;
  /** Called when it ends, in whichever way. */
  onEnd: (() => void) | undefined = undefined;
  /** The promise of its end that `waitUntil` was given, if any was. */
  tracked: Promise<void> | undefined = undefined;
  private endListeners: (() => void)[] | undefined = undefined;

  readonly #isPendingBuild = true;

  constructor(readonly entry: Entry) {}

  /**
   * A user's value may be a proxy that builds its target on first use. `instanceof` would set that off; this does not.
   */
  static is(value: unknown): value is PendingBuild {
    return typeof value === "object" && value !== null && #isPendingBuild in value;
  }

  /** Resolves when the build ends, however it does. */
  ended(): Promise<void> {
    return new NativePromise((resolve) => (this.endListeners ??= []).push(resolve));
  }

  /** Calls `onEnd`, and resolves the promises from `ended`. */
  announceEnd(): void {
    this.onEnd?.();
    for (const listener of this.endListeners ?? []) listener();
  }
}

/** What a caller has changed: the values of these tokens and keys, or the providers of these tokens. */
export interface Change {
  readonly targets: readonly (TypeId | Key)[];
  readonly isOfProviders?: boolean;
}

/** One invalidation, as it is when the slots have been emptied. No edge has been cut yet. */
export interface Invalidation {
  readonly change: Change | undefined;
  /** The entries that it started from. */
  readonly first: readonly Entry[];
  /** All that it has dropped or given up, and those of them that were ready. */
  readonly reached: readonly Entry[];
  readonly removed: readonly Entry[];
}

/**
 * The seam for whatever watches a scope and those under it. Only `onEvent` may call a user's code that uses the
 * registry, since the others are called in the middle of a change.
 */
export interface Monitor {
  /** `entry` is what the event is about, if anything. */
  onEvent?(event: BareEvent, entry: Entry | undefined): unknown;
  /** A constructor, factory or generator is wanted, and its dependencies are about to be got. */
  onBuildStart?(entry: Entry): void;
  /**
   * Any entry's build has ended, also that of an alias or a `set`, which had no start. It still has its edges and its
   * extras. If its state is "unwanted", it was aborted. If its code goes on after that, this is called again when it ends.
   */
  onBuildEnd?(entry: Entry, error: RegistryError | undefined): void;
  /** A ready entry has left its slot. Every monitor hears of it this way before any is given the event. */
  onRemoval?(entry: Entry, reason: RemovalReason): void;
  onInvalidation?(invalidation: Invalidation): void;
  onLease?(caller: Entry): void;
  /** A cache is about to be forgotten, with its counters. */
  onCacheEnd?(cache: Slot): void;
}

/** What a registry shares with all its scopes. */
export interface BaseRoot {
  readonly claims: Claims;
  onError: ((error: unknown) => unknown) | undefined;
  waitUntil: ((promise: Promise<unknown>) => unknown) | undefined;
  /** How many monitors it and its scopes have. */
  monitorCount: number;
}

/** The slot of entries that no provider made, such as placeholders and the anchors of lists. */
export const NO_SLOT: Slot = {
  keeps: true,
  builds: false,
  eviction: undefined,
  nameOf: () => "",
  admit: () => undefined,
  vacate: () => undefined,
};

/** A registry or scope, as the owner of entries. */
export interface BaseScope {
  readonly root: BaseRoot;
  /** The public object that stands for it. */
  readonly registry: object;
  readonly parent: BaseScope | undefined;
  phase: "open" | "closing" | "closed";
  /** Its newest open scope. The others are reached through the siblings: `edges.ts` draws the list. */
  lastChild: BaseScope | undefined;
  previousSibling: BaseScope | undefined;
  nextSibling: BaseScope | undefined;
  /** The anchor of the list of entries that it must dispose, oldest first. */
  readonly ownedEntries: Entry;
  readonly caches: ReadonlyMap<object, Slot> | undefined;
  pendingBuilds: Map<Entry, PendingBuild> | undefined;
  /** The async disposers that are under way. */
  disposals: Map<Entry, Promise<void>> | undefined;
  /** How many disposers are under way in it and its scopes, sync or async. */
  runningDisposers: number;
  /** Set while it closes: where its disposers' errors are gathered. */
  failures: unknown[] | undefined;
  /** Set if its closing had to wait. It never rejects. */
  closing: Promise<void> | undefined;
  monitors: Set<Monitor> | undefined;
  /** Drops what a closed owner no longer needs. */
  clear(): void;
}

/** Whether the scope still answers gets. A closing scope does only while a disposer runs, which may need a value. */
export function isAnswering({ phase, runningDisposers }: BaseScope): boolean {
  return phase === "open" || (phase === "closing" && runningDisposers > 0);
}

/** The part of the extras that outlasts the build, if there is any. The rest could keep other entries in memory. */
export function extrasForDisposal(extras: Extras): Extras | undefined {
  const { cleanUps, onDisposed, asUser, asEarlierUser, idleOuters } = extras;
  const isNeeded = (cleanUps ?? onDisposed ?? asUser ?? idleOuters) !== undefined;
  return isNeeded ? { cleanUps, onDisposed, asUser, asEarlierUser, idleOuters } : undefined;
}
