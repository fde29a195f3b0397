// One lease, shared by the components that ask for one value. React says when a component mounts and unmounts, but not
// when it throws a render away. So a render only claims the value for a limited time. If no component has mounted by
// then, the lease is released.

import type { Dependency } from "../../declare/dependency";
import type { Lease } from "../../declare/handles";
import { reloader } from "../../declare/reloading";
import type { Scope } from "../../kernel/bindings/scope";
import { unref } from "../../kernel/caches/alarm";
import type { Failure } from "../../kernel/graph/entry";
import { leaseSoon } from "../../kernel/resolve/leases";
import { soon } from "../../values/promises";

/** How long a claim lasts, in ms. */
export const CLAIM_TIME = 5000;

/** Starts a timer that does not keep a Node process running. Returns the function that stops it. */
export function after(ms: number, then: () => void): () => void {
  const timer = unref(setTimeout(then, ms));
  return () => clearTimeout(timer);
}

/** What a shared lease needs of the lease cache that it is in. */
export interface LeaseOwner {
  /** Whether a render is asking for a value right now. */
  readonly isRendering: boolean;
  /** Called when the async build of a shared lease's value has ended. */
  buildEnded(): void;
  /**
   * Called when a claim's time is up. The render that made it may still be suspended on another build, so the cache
   * calls `expire` only once no build is pending.
   */
  overdue(shared: SharedLease): void;
  /** Takes the shared lease out of the cache, so that the next render asks the registry again. */
  remove(shared: SharedLease): void;
}

/** A value, its failure or the wait for it, as components see it. */
export class SharedLease {
  lease: Lease<unknown> | undefined = undefined;
  failure: Failure | undefined = undefined;
  /** Set while the value's async build is pending, and resolves when that ends. It never rejects. */
  pending: Promise<void> | undefined = undefined;
  private readonly listeners = new Set<() => void>();
  private users = 0;
  private isClaimed = false;
  private isStale = false;
  private stopTimer: (() => void) | undefined = undefined;

  constructor(private readonly owner: LeaseOwner) {}

  /** Asks for the value. */
  start(dependency: Dependency, scope: Scope): void {
    const onEnd = (): void => {
      if (this.pending) this.owner.buildEnded();
      this.pending = undefined;
    };
    const onLease = (lease: Lease<unknown>): void => {
      this.lease = lease;
      lease.signal.addEventListener("abort", () => this.invalidated());
      onEnd();
    };
    const onFailure = (error: unknown): void => {
      this.failure = { error };
      onEnd();
    };
    const ended = leaseSoon(dependency, scope, onLease, onFailure);
    if (!this.lease && !this.failure) this.pending = ended;
  }

  /** What React compares, to see whether a component must render again. */
  readonly snapshot = (): SharedLease | undefined => (this.isStale ? undefined : this);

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
      soon(() => this.users === 0 && (this.isClaimed ? this.claim() : this.release()));
    };
  }

  /** Holds the value for a render that may never be committed. */
  claim(): void {
    this.isClaimed = true;
    if (this.users > 0) return;
    this.stopTimer?.();
    this.stopTimer = after(CLAIM_TIME, () => this.owner.overdue(this));
  }

  committed(): void {
    this.isClaimed = false;
  }

  /** Ends the claim, and releases the lease unless a mounted component uses it. */
  expire(): void {
    if (this.users === 0) this.release();
  }

  /** Lets go of the value or the failure, so that the next render asks the registry again. */
  release(): void {
    this.stopTimer?.();
    this.isStale = true;
    this.owner.remove(this);
    this.lease?.release();
  }

  private invalidated(): void {
    // Wait for the end of a hot update. A render now would run the old component, which asks for a class that is gone.
    if (reloader?.update) return void reloader.update.then(() => this.invalidated());
    this.isStale = true;
    this.owner.remove(this);
    const notify = (): void => this.listeners.forEach((listener) => listener());
    // React refuses an update to one component during the render of another.
    if (this.owner.isRendering) soon(notify);
    else notify();
  }
}
