// One lease, shared by the components that ask for one value. React says when a component mounts and unmounts, but not
// when it throws a render away. So a render only claims the value for a limited time. If no component has mounted by
// then, the lease is released.

import type { Dependency } from "../../declare/dependency";
import type { Lease } from "../../declare/handles";
import { reloader } from "../../declare/reloading";
import type { Scope } from "../../kernel/bindings/scope";
import { now } from "../../kernel/graph/clock";
import type { Failure } from "../../kernel/graph/entry";
import { leaseSoon } from "../../kernel/resolve/leases";
import { soon } from "../../values/promises";
import { startTimer } from "../../values/timers";
import { newController } from "../../values/workerd";
import type { Attempt } from "./thrown-failures";
import { watchFailure, watchValue } from "./watching";

/** How long a claim lasts, in ms. */
export const CLAIM_TIME = 5000;

let lastVersion = 0;

function newVersion(): number {
  lastVersion++;
  return lastVersion;
}

/** What a shared lease needs of the lease cache that it is in. */
export interface LeaseOwner {
  /** Whether a render is asking for a value right now. */
  readonly isRendering: boolean;
  readonly isOnServer: boolean;
  /** Called when the async build of a shared lease's value has ended. */
  buildEnded(shared: SharedLease): void;
  /**
   * Called when a claim's time is up. The render that made it may still be suspended on another build, so the cache
   * calls `expire` only once no render is.
   */
  overdue(shared: SharedLease): void;
  /** Takes the shared lease out of the cache, so that the next render asks the registry again. */
  remove(shared: SharedLease): void;
}

/** A value, its failure or the wait for it, as components see it. */
export class SharedLease implements Attempt {
  lease: Lease<unknown> | undefined = undefined;
  failure: Failure | undefined = undefined;
  /** Set while the value's async build is pending, and resolves when that ends. It never rejects. */
  pending: Promise<void> | undefined = undefined;
  /** Whether a render has suspended on that build, and so wants it though no component has mounted. */
  isAwaited = false;
  /** Whether it has left the cache. */
  hasLeftCache = false;
  /** Changes whenever the components that use it must render again. No two shared leases ever have the same. */
  version = newVersion();
  readonly startedAt = now();
  isRepeat = false;
  private readonly controller = newController();
  private readonly listeners = new Set<() => void>();
  private users = 0;
  private isClaimed = false;
  private stopTimer: (() => void) | undefined = undefined;
  private stopWatching: (() => void) | undefined = undefined;

  constructor(readonly owner: LeaseOwner) {}

  /** Whether a later render may still find it. A server renders only once. */
  private get isLasting(): boolean {
    return !this.hasLeftCache && !this.owner.isOnServer;
  }

  /** Asks for the value. */
  start(dependency: Dependency, scope: Scope): void {
    const onChange = (): void => this.invalidated();
    const onLease = (lease: Lease<unknown>): void => {
      this.lease = lease;
      lease.signal.addEventListener("abort", onChange);
      const isAbsent = lease.value === undefined;
      if (this.isLasting) this.stopWatching = watchValue(dependency, { isAbsent }, scope, onChange);
      this.buildEnded();
    };
    const onFailure = (error: unknown): void => {
      // One that has left the cache hears only of its own abort.
      if (!this.hasLeftCache) this.failure = { error };
      if (this.isLasting) this.stopWatching = watchFailure(dependency, scope, onChange);
      this.buildEnded();
    };
    const ended = leaseSoon(dependency, scope, this.controller.signal, onLease, onFailure);
    if (this.lease || this.failure) return;
    this.pending = ended;
    if (!this.isLasting) return;
    // The build goes on with the providers that it began with, so one that is added meanwhile must be noticed now.
    const stopWatchingBuild = watchValue(dependency, { isAbsent: false }, scope, onChange);
    void ended.then(stopWatchingBuild);
  }

  /** As `use`, and calls the listener whenever `version` changes. */
  readonly subscribe = (listener: () => void): (() => void) => {
    const stopUsing = this.use();
    this.listeners.add(listener);
    return () => {
      this.listeners.delete(listener);
      stopUsing();
    };
  };

  /** Keeps the value leased for a mounted component. Returns the function to call when it unmounts. */
  use(): () => void {
    this.users++;
    this.stopTimer?.();
    return () => {
      this.users--;
      // The release waits for a microtask. StrictMode mounts the component again at once, and the clean-ups of its
      // children, which may use the value, have yet to run.
      soon(() => this.users === 0 && (this.isClaimed || this.isAwaited ? this.claim() : this.release()));
    };
  }

  /** Holds the value for a render that may never be committed. */
  claim(): void {
    this.isClaimed = true;
    if (this.users > 0) return;
    this.stopTimer?.();
    this.stopTimer = startTimer(CLAIM_TIME, () => this.owner.overdue(this));
  }

  committed(): void {
    this.isClaimed = false;
  }

  /** Ends the claim, and releases the lease unless a mounted component uses it. */
  expire(): void {
    if (this.users === 0) this.release();
  }

  /** Lets go of the value, the failure or the build, which is aborted unless another caller wants it. */
  release(): void {
    this.stopTimer?.();
    if (this.pending) this.controller.abort(new Error("No component wants the value any more."));
    this.leaveCache();
    this.lease?.release();
  }

  private buildEnded(): void {
    if (!this.pending) return;
    this.pending = undefined;
    this.owner.buildEnded(this);
    this.isAwaited = false;
    this.changed();
  }

  private invalidated(): void {
    // Wait for the end of a hot update. A render now would run the old component, which asks for a class that is gone.
    if (reloader?.update) void reloader.update.then(() => this.invalidated());
    else this.leaveCache();
  }

  private leaveCache(): void {
    if (this.hasLeftCache) return;
    this.hasLeftCache = true;
    this.stopWatching?.();
    this.owner.remove(this);
    this.changed();
  }

  private changed(): void {
    this.version = newVersion();
    const notify = (): void => this.listeners.forEach((listener) => listener());
    // React refuses an update to one component during the render of another.
    if (this.owner.isRendering) soon(notify);
    else notify();
  }
}
