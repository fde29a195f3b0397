// Caches count their own hits, so nothing is added to a get. Their counters are read when metrics are collected.

import { cachesUnder } from "../../features/inspect/subjects";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import type { Cache } from "../../kernel/caches/cache";
import type { Slot } from "../../kernel/graph/entry";
import { COUNTERS, type Figures, type Instruments, type Source } from "./instruments";

function figuresOf({ hits, misses, evictions, size }: Cache): Figures {
  return { hits, misses, evictions, size };
}

/** Reports the caches of one registry and its scopes. */
export class CacheCounts implements Source {
  /** Each cache's figures when they were last taken. */
  private readonly taken = new WeakMap<Slot, Figures>();
  private readonly reference: WeakRef<Source> = new WeakRef(this);

  constructor(
    private readonly scope: Scope,
    private readonly instruments: Instruments,
  ) {
    // What was counted before may have been reported already, by an earlier call of `instrument`.
    for (const [, cache] of cachesUnder(scope)) this.taken.set(cache, figuresOf(cache));
    instruments.sources.add(this.reference);
  }

  collect(): void {
    for (const [, cache] of cachesUnder(this.scope)) this.take(cache).size += cache.size;
  }

  /** Adds what a cache has counted since the last call to the totals of its name, and gives those. */
  take(slot: Slot): Figures {
    const totals = this.instruments.totalsOf((bindingOf({ slot }) as Binding).nameOf());
    const [before, figures] = [this.taken.get(slot), figuresOf(slot as Cache)];
    for (const counter of COUNTERS) totals[counter] += figures[counter] - (before?.[counter] ?? 0);
    this.taken.set(slot, figures);
    return totals;
  }

  stop(): void {
    this.collect();
    this.instruments.sources.delete(this.reference);
  }
}
