// The shared leases of one registry. A render that suspends loses its state and its refs, so when React tries it again,
// it must find its lease here, by the dependency that it asks for.

import { createContext, useContext, type Context } from "react";
import { nameOfDependency, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { reloader } from "../../declare/reloading";
import { badArgument, disposed, type RegistryError } from "../../errors";
import type { Scope } from "../../kernel/bindings/scope";
import { alwaysInvalidated, MAX_RESTARTS } from "../../kernel/construct/errors";
import { copyKey } from "../../values/hash";
import { NativePromise } from "../../values/promises";
import { startTimer } from "../../values/timers";
import { ValueMap } from "../../values/value-map";
import { identityOf } from "./identity";
import { CLAIM_TIME, SharedLease, type LeaseOwner } from "./shared-lease";
import { ThrownFailures } from "./thrown-failures";

/** Finds the shared lease for each render, and decides how long uncommitted claims are kept. */
export class LeaseCache implements LeaseOwner {
  isRendering = false;
  readonly failures = new ThrownFailures();
  private readonly sharedLeases = new ValueMap<unknown, SharedLease>();
  private readonly identities = new Map<SharedLease, unknown>();
  /** How many pending builds a render has suspended on. */
  private awaitedBuilds = 0;
  /**
   * Stops the grace period, and is set only during one. It starts when the last of those builds ends, and gives the
   * renders that were suspended time to commit before their claims expire.
   */
  private stopGrace: (() => void) | undefined = undefined;
  private readonly overdueClaims = new Set<SharedLease>();
  /** Pending builds whose render threw another dependency's error. If one fails, the next render builds it again. */
  private readonly abandonedBuilds = new WeakSet<SharedLease>();

  constructor(
    private readonly scope: Scope,
    readonly isOnServer: boolean,
  ) {}

  /** The error for a render, if the registry has been disposed. That ends its leases, whose values are then disposed. */
  refusal(dependency: Dependency): RegistryError | undefined {
    // During a hot update the error is held back, as the registry may be about to be replaced.
    return this.scope.phase === "open" || reloader?.update ? undefined : disposed([nameOfDependency(dependency)]);
  }

  /**
   * Claims the dependency's shared lease for a render, and asks the registry for the value if there is none yet.
   * `mounted` is the one that the component has, if it shows failures itself.
   */
  claim(dependency: Dependency, mounted?: SharedLease): SharedLease {
    const found = this.sharedLeases.get(identityOf(dependency));
    // The mounted component holds this lease already. A claim would outlast a discarded render, and delay the abort of its build.
    if (found && found === mounted) return found;
    const isOver = found?.failure && (this.abandonedBuilds.has(found) || this.failures.isOver(found));
    const shared = found && !isOver ? found : this.open(dependency, found);
    this.overdueClaims.delete(shared);
    this.abandonedBuilds.delete(shared);
    shared.claim();
    return shared;
  }

  /**
   * Claims the shared leases of these dependencies, so that their builds run side by side. Unless all have their
   * values, it throws an error for a boundary, or a promise for Suspense.
   */
  claimReady(dependencies: readonly Dependency[]): SharedLease[] {
    const leases = this.claimEach(dependencies);
    const failed = leases.filter(({ failure }) => failure);
    const waiting = leases.filter(({ pending }) => pending !== undefined);
    if (failed[0]) {
      for (const shared of new Set(failed)) this.failures.noteThrow(shared);
      for (const shared of waiting) this.abandonedBuilds.add(shared);
      throw failed[0].failure?.error;
    }
    if (waiting.length === 0) return leases;
    this.failures.noteSuspension();
    for (const shared of waiting) {
      if (!shared.isAwaited) this.awaitedBuilds++;
      shared.isAwaited = true;
    }
    // The promise is thrown, and not given to `use`, which React 18 lacks and a test's synchronous act() cannot serve.
    throw untilReadyOrFailed(waiting) as unknown;
  }

  private claimEach(dependencies: readonly Dependency[]): SharedLease[] {
    const refusal = dependencies[0] && this.refusal(dependencies[0]);
    if (refusal) throw refusal;
    for (let restarts = 0; ; restarts++) {
      const leases = dependencies.map((dependency) => this.claim(dependency));
      // One build may have invalidated the value of an earlier one.
      const outdated = dependencies.find((_dependency, at) => leases[at]?.hasLeftCache);
      if (!outdated) return leases;
      if (restarts === MAX_RESTARTS) throw alwaysInvalidated(nameOfDependency(outdated));
    }
  }

  /** Asks the registry for a value, perhaps in place of an attempt that has failed. */
  private open(given: Dependency, failed: SharedLease | undefined): SharedLease {
    const dependency = fixed(given);
    const identity = copyKey(identityOf(dependency));
    const shared = new SharedLease(this);
    shared.isRepeat = failed !== undefined && this.failures.mayBeRetried(failed);
    this.isRendering = true;
    failed?.release();
    this.sharedLeases.set(identity, shared);
    this.identities.set(shared, identity);
    shared.start(dependency, this.scope);
    this.isRendering = false;
    return shared;
  }

  buildEnded(shared: SharedLease): void {
    if (!shared.isAwaited) return;
    this.failures.noteWaking(shared);
    // The render that waited has yet to come back for the value.
    shared.claim();
    this.awaitedBuilds--;
    if (this.awaitedBuilds > 0) return;
    this.stopGrace?.();
    this.stopGrace = startTimer(CLAIM_TIME, () => {
      this.stopGrace = undefined;
      for (const overdue of this.overdueClaims) this.overdue(overdue);
    });
  }

  overdue(shared: SharedLease): void {
    if (this.awaitedBuilds > 0 || this.stopGrace) return void this.overdueClaims.add(shared);
    this.overdueClaims.delete(shared);
    shared.expire();
  }

  remove(shared: SharedLease): void {
    this.sharedLeases.delete(this.identities.get(shared));
    this.identities.delete(shared);
    this.failures.forget(shared);
  }
}

/** Resolves when all these builds have ended, or one has failed. */
function untilReadyOrFailed(waiting: readonly SharedLease[]): Promise<void> | undefined {
  // React adds a listener to each promise only once, however often it tries the render.
  if (waiting.length === 1) return waiting[0]?.pending;
  let remaining = waiting.length;
  return new NativePromise((resolve) => {
    for (const shared of waiting) {
      void shared.pending?.then(() => {
        remaining--;
        if (remaining === 0 || shared.failure) resolve();
      });
    }
  });
}

const leaseCaches = new WeakMap<Scope, LeaseCache>();

/** The lease cache that all providers of this registry or scope share. */
export function sharedLeaseCache(scope: Scope): LeaseCache {
  const leaseCache = leaseCaches.get(scope) ?? new LeaseCache(scope, false);
  leaseCaches.set(scope, leaseCache);
  return leaseCache;
}

/** Carries the nearest provider's lease cache. */
export const LeaseCacheContext: Context<LeaseCache | undefined> = /* @__PURE__ */ createContext<LeaseCache | undefined>(
  undefined,
);

/** The nearest provider's lease cache. `hook` names the caller, for the error if there is none. */
export function useLeaseCache(hook: string): LeaseCache {
  const leaseCache = useContext(LeaseCacheContext);
  if (!leaseCache) throw badArgument(`${hook}() needs a <RegistryProvider registry={registry}> above its component.`);
  return leaseCache;
}
