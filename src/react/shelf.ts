// The holdings of one registry. They are found by what was asked for, since a render that suspends keeps no state.

import { createContext, type Context } from "react";
import type { Scope } from "../bindings/scope";
import { disposed } from "../build/faults";
import { Key, nameOfDependency, type Dependency } from "../declare/dependency";
import { fixed } from "../declare/fixed-key";
import { All, Lazy, Optional } from "../declare/modifiers";
import { reloader } from "../declare/reloading";
import { byIdentity } from "../values/identity";
import { soon } from "../values/promises";
import { ValueMap } from "../values/value-map";
import { after, CLAIM_TIME, Holding, type Keeper } from "./holding";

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
export class Shelf implements Keeper {
  isRendering = false;
  private readonly holdings = new ValueMap<unknown, Holding>();
  private readonly identities = new Map<Holding, unknown>();
  private pendingBuilds = 0;
  /** Set from the end of the last pending build until claims may run out again. */
  private stopGrace: (() => void) | undefined = undefined;
  private readonly overdueClaims = new Set<Holding>();
  /** How often each failure has been thrown, and how to stop the timer that forgets it. */
  private readonly thrown = new WeakMap<Holding, { times: number; readonly stopTimer: () => void }>();
  /** What React has been thrown since it last left the call stack. */
  private readonly pass = { failures: new Set<Holding>(), hasSuspended: false };

  constructor(private readonly scope: Scope) {}

  /** The holding for a render. If there is none, this asks the registry. */
  claim(dependency: Dependency): Holding {
    // Closing a registry ends its leases, so what they gave has been disposed.
    if (this.scope.phase !== "open" && !reloader?.update) throw disposed([nameOfDependency(dependency)]);
    const holding = this.holdings.get(identityOf(dependency)) ?? this.open(fixed(dependency));
    this.overdueClaims.delete(holding);
    holding.claim();
    return holding;
  }

  private open(dependency: Dependency): Holding {
    const holding = new Holding(this);
    const identity = identityOf(dependency);
    this.holdings.set(identity, holding);
    this.identities.set(holding, identity);
    this.isRendering = true;
    holding.start(dependency, this.scope);
    this.isRendering = false;
    if (holding.pending) this.pendingBuilds++;
    return holding;
  }

  /** Gives the value, or throws what React expects in its place. */
  read(holding: Holding): unknown {
    const { lease, failure, pending } = holding;
    if (lease) return lease.value;
    soon(this.endPass);
    if (!failure) {
      this.pass.hasSuspended = true;
      // Unlike `use`, this also works under a test's sync act().
      throw pending as unknown;
    }
    const thrown = this.thrown.get(holding) ?? { times: 0, stopTimer: after(FAILURE_TIME, () => holding.release()) };
    this.thrown.set(holding, thrown);
    thrown.times++;
    this.pass.failures.add(holding);
    throw failure.error;
  }

  /**
   * Forgets the failures that have reached a boundary, so that its reset tries again. React does not say which have.
   * But it renders a component that threw a second time, and then commits, unless something beside it has suspended.
   */
  readonly endPass = (): void => {
    const { failures, hasSuspended } = this.pass;
    for (const holding of failures) {
      const thrown = this.thrown.get(holding);
      if (!hasSuspended && thrown?.times === 1) continue;
      thrown?.stopTimer();
      this.thrown.delete(holding);
      if (!hasSuspended) holding.release();
    }
    failures.clear();
    this.pass.hasSuspended = false;
  };

  settled(): void {
    if (--this.pendingBuilds > 0) return;
    this.stopGrace?.();
    this.stopGrace = after(CLAIM_TIME, () => {
      this.stopGrace = undefined;
      for (const holding of this.overdueClaims) this.overdue(holding);
    });
  }

  overdue(holding: Holding): void {
    if (this.pendingBuilds > 0 || this.stopGrace) return void this.overdueClaims.add(holding);
    this.overdueClaims.delete(holding);
    holding.expire();
  }

  remove(holding: Holding): void {
    if (this.identities.has(holding)) this.holdings.delete(this.identities.get(holding));
    this.identities.delete(holding);
  }
}

const shelves = new WeakMap<Scope, Shelf>();

/** The shelf that all providers of this registry or scope share. */
export function sharedShelf(scope: Scope): Shelf {
  const shelf = shelves.get(scope) ?? new Shelf(scope);
  shelves.set(scope, shelf);
  return shelf;
}

/** Carries the nearest provider's shelf. */
export const ShelfContext: Context<Shelf | undefined> = /* @__PURE__ */ createContext<Shelf | undefined>(undefined);
