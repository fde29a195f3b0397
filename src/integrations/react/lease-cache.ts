// The shared leases of one registry. A render that suspends loses its state and its refs, so when React tries it again,
// it must find its lease here, by the dependency that it asks for.

import { createContext, type Context } from "react";
import { Key, nameOfDependency, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { All, Lazy, Optional } from "../../declare/modifiers";
import { reloader } from "../../declare/reloading";
import { disposed } from "../../errors";
import type { Scope } from "../../kernel/bindings/scope";
import { byIdentity } from "../../values/identity";
import { soon } from "../../values/promises";
import { ValueMap } from "../../values/value-map";
import { after, CLAIM_TIME, SharedLease, type LeaseOwner } from "./shared-lease";

/** How long a failure is kept, in ms, if it is thrown to React once and React does not render that component again. */
const FAILURE_TIME = 1000;

/**
 * The key under which a dependency's lease is kept. Each render makes a new `optional(x)` or `all(x)`, so those are
 * compared by what they wrap.
 */
function identityOf(dependency: Dependency): unknown {
  if (dependency instanceof Key) return dependency;
  if (dependency instanceof Optional) return ["optional", identityOf(dependency.target)];
  if (dependency instanceof Lazy) return ["lazy", identityOf(dependency.target)];
  if (dependency instanceof All && !dependency.compare) return ["all", identityOf(dependency.type)];
  return byIdentity(dependency);
}

/** Finds the shared lease for each render, and decides how long failures and uncommitted claims are kept. */
export class LeaseCache implements LeaseOwner {
  isRendering = false;
  private readonly sharedLeases = new ValueMap<unknown, SharedLease>();
  private readonly identities = new Map<SharedLease, unknown>();
  private pendingBuilds = 0;
  /**
   * Stops the grace period, and is set only during one. It starts when the last pending build ends, and gives the
   * renders that were suspended time to commit before their claims expire.
   */
  private stopGrace: (() => void) | undefined = undefined;
  private readonly overdueClaims = new Set<SharedLease>();
  /** How often each failure has been thrown, and how to stop the timer that forgets it. */
  private readonly thrown = new WeakMap<SharedLease, { times: number; readonly stopTimer: () => void }>();
  /** The failures that the current synchronous run of React has been thrown, and whether anything suspended in it. */
  private readonly pass = { failures: new Set<SharedLease>(), hasSuspended: false };

  constructor(private readonly scope: Scope) {}

  /** Claims the shared lease for a render. If there is none yet, this asks the registry for the value. */
  claim(dependency: Dependency): SharedLease {
    // Disposing a registry ends its leases, so a lease found here would give a disposed value. During a hot update the
    // error is held back, as the registry may be about to be replaced.
    if (this.scope.phase !== "open" && !reloader?.update) throw disposed([nameOfDependency(dependency)]);
    const shared = this.sharedLeases.get(identityOf(dependency)) ?? this.open(fixed(dependency));
    this.overdueClaims.delete(shared);
    shared.claim();
    return shared;
  }

  private open(dependency: Dependency): SharedLease {
    const shared = new SharedLease(this);
    const identity = identityOf(dependency);
    this.sharedLeases.set(identity, shared);
    this.identities.set(shared, identity);
    this.isRendering = true;
    shared.start(dependency, this.scope);
    this.isRendering = false;
    if (shared.pending) this.pendingBuilds++;
    return shared;
  }

  /** Gives the value. Without one, it throws the build's error for an error boundary, or its promise for Suspense. */
  read(shared: SharedLease): unknown {
    const { lease, failure, pending } = shared;
    if (lease) return lease.value;
    soon(this.endPass);
    if (!failure) {
      this.pass.hasSuspended = true;
      // The promise is thrown, and not given to React's `use`, which does not work under a test's synchronous act().
      throw pending as unknown;
    }
    const thrown = this.thrown.get(shared) ?? { times: 0, stopTimer: after(FAILURE_TIME, () => shared.release()) };
    this.thrown.set(shared, thrown);
    thrown.times++;
    this.pass.failures.add(shared);
    throw failure.error;
  }

  /**
   * Forgets the failures that have reached an error boundary, so that resetting the boundary builds the value again.
   * React does not say which have, so it is inferred: React renders a component that threw a second time, and then
   * commits the boundary, unless another component has suspended.
   */
  readonly endPass = (): void => {
    const { failures, hasSuspended } = this.pass;
    for (const shared of failures) {
      const thrown = this.thrown.get(shared);
      if (!hasSuspended && thrown?.times === 1) continue;
      thrown?.stopTimer();
      this.thrown.delete(shared);
      if (!hasSuspended) shared.release();
    }
    failures.clear();
    this.pass.hasSuspended = false;
  };

  buildEnded(): void {
    this.pendingBuilds--;
    if (this.pendingBuilds > 0) return;
    this.stopGrace?.();
    this.stopGrace = after(CLAIM_TIME, () => {
      this.stopGrace = undefined;
      for (const shared of this.overdueClaims) this.overdue(shared);
    });
  }

  overdue(shared: SharedLease): void {
    if (this.pendingBuilds > 0 || this.stopGrace) return void this.overdueClaims.add(shared);
    this.overdueClaims.delete(shared);
    shared.expire();
  }

  remove(shared: SharedLease): void {
    if (this.identities.has(shared)) this.sharedLeases.delete(this.identities.get(shared));
    this.identities.delete(shared);
  }
}

const leaseCaches = new WeakMap<Scope, LeaseCache>();

/** The lease cache that all providers of this registry or scope share. */
export function sharedLeaseCache(scope: Scope): LeaseCache {
  const leaseCache = leaseCaches.get(scope) ?? new LeaseCache(scope);
  leaseCaches.set(scope, leaseCache);
  return leaseCache;
}

/** Carries the nearest provider's lease cache. */
export const LeaseCacheContext: Context<LeaseCache | undefined> = /* @__PURE__ */ createContext<LeaseCache | undefined>(
  undefined,
);
