// A bounded cache that also reports to a budget. Its own limits work as they do without one.

import { amountFrom } from "../../declare/arguments";
import type { Bounds } from "../../declare/recipe";
import type { BoundedCache } from "../../kernel/caches/bounded-cache";
import type { KeyedEntry } from "../../kernel/caches/cache";
import type { MeasuredEntry } from "../../kernel/caches/measured-entry";
import { now } from "../../kernel/graph/clock";
import type { BaseScope } from "../../kernel/graph/entry";
import type { Ledger } from "./ledger";
import { Share } from "./orders";

interface BudgetEntry extends MeasuredEntry {
  readonly share: Share;
}

/** The ledger behind each budget. */
export const ledgers = new WeakMap<object, Ledger>();

const subclasses = new Map<unknown, typeof BoundedCache>();

/** The subclass of a cache that keeps to the budget in its bounds. */
export function withBudget(Base: typeof BoundedCache): typeof BoundedCache {
  if (!subclasses.has(Base)) subclasses.set(Base, newSubclass(Base));
  return subclasses.get(Base) as typeof BoundedCache;
}

function withShare(EntryClass: typeof KeyedEntry): typeof KeyedEntry {
  return class extends EntryClass {
    readonly share = new Share(this);
  };
}

function newSubclass(Base: typeof BoundedCache): typeof BoundedCache {
  let EntryClass: typeof KeyedEntry | undefined;
  return class extends Base {
    private readonly ledger = ledgers.get(this.bounds.policy as object) as Ledger;

    constructor(owner: BaseScope, bounds: Bounds) {
      super(owner, bounds);
      // A cache under a budget always has a `sizeOf`, so all the caches of one base class have the same entries.
      EntryClass ??= withShare(this.EntryClass);
      this.EntryClass = EntryClass;
    }

    override touch(entry: BudgetEntry): boolean {
      if (!super.touch(entry)) return false;
      this.ledger.use(entry.share);
      return true;
    }

    onBuild({ share }: BudgetEntry): void {
      if (this.ledger.costOf) share.startedAt = now();
    }

    override measure(entry: BudgetEntry): void {
      const { share, value } = entry;
      const { costOf } = this.ledger;
      if (share.startedAt !== undefined) share.buildMs = now() - share.startedAt;
      super.measure(entry);
      if (!costOf) return;
      // A key is no less popular for having a new value. And to find a value unchanged is not to build it.
      const old = this.find(entry) as BudgetEntry | undefined;
      if (old?.state === "ready") share.uses = old.share.uses;
      if (old?.state === "ready" && old.value === value) share.buildMs = Math.max(share.buildMs, old.share.buildMs);
      share.cost = amountFrom("costOf", costOf(value, entry.keyToShare(), share.buildMs));
    }

    override vacate(entry: BudgetEntry): void {
      this.ledger.move(entry.share, "uncounted");
      super.vacate(entry);
    }

    override onHeld(entry: BudgetEntry): void {
      super.onHeld(entry);
      this.report(entry, true);
    }

    override onFreed(entry: BudgetEntry): void {
      super.onFreed(entry);
      this.report(entry, false);
      // Nothing may be disposed now. The sweep of any of the budget's caches evicts for them all.
      if (this.ledger.victim && !this.stopped) this.alarm.fireBy(0);
    }

    override stop(): void {
      super.stop();
      for (const entry of this.table) this.ledger.move((entry as BudgetEntry).share, "uncounted");
    }

    protected override removeExcess(time: number): void {
      super.removeExcess(time);
      this.ledger.evict();
    }

    protected override takeRoomFor(entry: BudgetEntry): void {
      this.ledger.isNested ||= this.isNested;
      entry.share.size = entry.size;
      super.takeRoomFor(entry);
      this.report(entry, true);
    }

    protected override hasRoomFor(entry: BudgetEntry): boolean {
      return super.hasRoomFor(entry) && this.ledger.hasRoomFor(entry.size);
    }

    private report(entry: BudgetEntry, isHeld: boolean): void {
      if (this.stopped || entry.state !== "ready") return;
      // A surplus value that nothing holds is about to be dropped.
      if (this.isSurplus(entry)) this.ledger.move(entry.share, isHeld ? "surplus" : "uncounted");
      else this.ledger.move(entry.share, isHeld ? "held" : "evictable");
    }
  };
}
