// One lease, shared by the components that ask for one value. React says when a component is mounted and when it goes,
// but not when it throws a render away. So a render only claims the value, and a claim that is not committed runs out.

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

/** Starts a timer that keeps no server alive. Returns the function that stops it. */
export function after(ms: number, then: () => void): () => void {
  const timer = unref(setTimeout(then, ms));
  return () => clearTimeout(timer);
}

/** What a holding needs of its lease cache. */
export interface LeaseOwner {
  /** Whether a render is asking for a value right now. */
  readonly isRendering: boolean;
  /** Its build, which had to wait, has ended. */
  buildEnded(): void;
  /** Its claim has run out. Calls `expire` as soon as no render can be waiting for other builds. */
  overdue(shared: SharedLease): void;
  /** No later render may find it. */
  remove(shared: SharedLease): void;
}

/** A value, its failure or the wait for it, as components see it. */
export class SharedLease {
  lease: Lease<unknown> | undefined = undefined;
  failure: Failure | undefined = undefined;
  /** Set while its build is waiting. It never rejects. */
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
    const ended = leaseSoon(dependency, scope, onLease, (error) => ((this.failure = { error }), onEnd()));
    if (!this.lease && !this.failure) this.pending = ended;
  }

  /** What React compares, to see whether a component must render again. */
  readonly snapshot = (): SharedLease | undefined => (this.isStale ? undefined : this);

  readonly subscribe = (listener: () => void): (() => void) => {
    const stopUsing = this.use();
    this.listeners.add(listener);
    return () => (this.listeners.delete(listener), stopUsing());
  };

  /** Holds the value for a mounted component. Returns the function that lets go. */
  use(): () => void {
    this.users++;
    this.stopTimer?.();
    return () => {
      this.users--;
      // StrictMode mounts again at once, and the clean-ups of the component's children have yet to run.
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

  /** Ends the claim. */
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
    // In the middle of a hot reload, a component that is about to be replaced would ask for a class that is gone.
    if (reloader?.update) return void reloader.update.then(() => this.invalidated());
    this.isStale = true;
    this.owner.remove(this);
    const notify = (): void => this.listeners.forEach((listener) => listener());
    // React refuses an update to one component during the render of another.
    if (this.owner.isRendering) soon(notify);
    else notify();
  }
}
