// The holdings of one registry. They are found by what was asked for, since a render that suspends keeps no state.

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

/** How long a failure is kept, in ms, if React throws it once and does not come back for it. */
const FAILURE_TIME = 1000;

/** A value that is equal for dependencies that give the same, though each render makes them anew. */
function identityOf(dependency: Dependency): unknown {
  if (dependency instanceof Key) return dependency;
  if (dependency instanceof Optional) return ["optional", identityOf(dependency.target)];
  if (dependency instanceof Lazy) return ["lazy", identityOf(dependency.target)];
  if (dependency instanceof All && !dependency.compare) return ["all", identityOf(dependency.type)];
  return byIdentity(dependency);
}

/** Finds the holding for each render, and decides how long failures and claims last. */
export class LeaseCache implements LeaseOwner {
  isRendering = false;
  private readonly sharedLeases = new ValueMap<unknown, SharedLease>();
  private readonly identities = new Map<SharedLease, unknown>();
  private pendingBuilds = 0;
  /** Set from the end of the last pending build until claims may run out again. */
  private stopGrace: (() => void) | undefined = undefined;
  private readonly overdueClaims = new Set<SharedLease>();
  /** How often each failure has been thrown, and how to stop the timer that forgets it. */
  private readonly thrown = new WeakMap<SharedLease, { times: number; readonly stopTimer: () => void }>();
  /** What React has been thrown since it last left the call stack. */
  private readonly pass = { failures: new Set<SharedLease>(), hasSuspended: false };

  constructor(private readonly scope: Scope) {}

  /** The holding for a render. If there is none, this asks the registry. */
  claim(dependency: Dependency): SharedLease {
    // Closing a registry ends its leases, so what they gave has been disposed.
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

  /** Gives the value, or throws what React expects in its place. */
  read(shared: SharedLease): unknown {
    const { lease, failure, pending } = shared;
    if (lease) return lease.value;
    soon(this.endPass);
    if (!failure) {
      this.pass.hasSuspended = true;
      // Unlike `use`, this also works under a test's sync act().
      throw pending as unknown;
    }
    const thrown = this.thrown.get(shared) ?? { times: 0, stopTimer: after(FAILURE_TIME, () => shared.release()) };
    this.thrown.set(shared, thrown);
    thrown.times++;
    this.pass.failures.add(shared);
    throw failure.error;
  }

  /**
   * Forgets the failures that have reached a boundary, so that its reset tries again. React does not say which have.
   * But it renders a component that threw a second time, and then commits, unless something beside it has suspended.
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
    if (--this.pendingBuilds > 0) return;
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
