// The metrics of one meter. All the registries that report to it share them, since two callbacks that observed the same
// name would overwrite each other's counts. Caches count their own hits, which are read only when metrics are collected.

import type { BatchObservableResult, Counter, Histogram, Meter, Observable } from "@opentelemetry/api";
import type { Binding } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import type { Cache } from "../../kernel/caches/cache";
import { now } from "../../kernel/graph/clock";
import type { Entry } from "../../kernel/graph/entry";
import type { BareEvent } from "../../kernel/graph/event-types";

/** The one attribute of every metric. */
export const SLOT = "typeslot.slot";

/** The value of that attribute for an entry of a constructor, factory or generator. */
export function slotNameOf(entry: Pick<Entry, "slot">): string {
  return (bindingOf(entry) as Binding).nameOf();
}

/** The counters that every cache keeps. */
const COUNTERS = ["hits", "misses", "evictions"] as const;

/** A cache's figures, or the sum of several. */
type Figures = Record<(typeof COUNTERS)[number] | "size", number>;

/** A registry whose caches are reported. */
export interface Source {
  caches(): Cache[];
}

/** A build may take microseconds or minutes. The SDK's default boundaries are meant for milliseconds. */
const DURATION_BOUNDARIES = [0.0001, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

/** The instruments of one meter, and the totals behind those that are read at each collection. */
export class Instruments {
  private readonly duration: Histogram;
  private readonly failures: Counter;
  private readonly outages: Counter;
  /** Held weakly, since a meter lasts as long as the process, and a registry need not. */
  private readonly sources = new Set<WeakRef<Source>>();
  private readonly observables: Record<keyof Figures, Observable>;
  private readonly totals = new Map<string, Figures>();
  /** Each cache's figures when they were last taken. */
  private readonly taken = new WeakMap<Cache, Omit<Figures, "size">>();
  /** These two keep anything from counting twice where two calls of `instrument` overlap. */
  private readonly underWay = new WeakSet<Entry>();
  private lastOutage: BareEvent | undefined = undefined;

  constructor(meter: Meter) {
    this.duration = meter.createHistogram("typeslot.build.duration", {
      description: "The time from the request for a value to the end of its build or load.",
      unit: "s",
      advice: { explicitBucketBoundaries: DURATION_BOUNDARIES },
    });
    const counter = (name: string, unit: string, description: string): Counter =>
      meter.createCounter(`typeslot.${name}`, { unit, description });
    this.failures = counter("build.failures", "{failure}", "Builds that failed.");
    this.outages = counter("store.outages", "{outage}", "The times that a store became unusable.");
    const ofCaches = (name: string, unit: string, description: string): Observable =>
      meter.createObservableCounter(`typeslot.cache.${name}`, { unit, description });
    this.observables = {
      hits: ofCaches("hits", "{hit}", "Gets that found their value, or its build under way."),
      misses: ofCaches("misses", "{miss}", "Gets that began a build."),
      evictions: ofCaches("evictions", "{eviction}", "Values that went for lack of room, or expired."),
      size: meter.createObservableUpDownCounter("typeslot.cache.size", {
        unit: "{value}",
        description: "The values in a cache.",
      }),
    };
    // It is never removed, so that what a stopped source has counted is still reported.
    meter.addBatchObservableCallback((result) => this.observe(result), Object.values(this.observables));
  }

  /** Adds what a cache has counted since it was last taken to the totals of its name, and gives those. */
  take(cache: Cache): Figures {
    const name = slotNameOf({ slot: cache });
    const totals = this.totals.get(name) ?? { hits: 0, misses: 0, evictions: 0, size: 0 };
    const before = this.taken.get(cache);
    for (const counter of COUNTERS) totals[counter] += cache[counter] - (before?.[counter] ?? 0);
    this.totals.set(name, totals);
    this.skip(cache);
    return totals;
  }

  /** Reports a source's caches from now on. Returns the function that stops that. */
  add(source: Source): () => void {
    const covered = this.caches();
    // What a cache counted while nothing covered it is left out, since it may have been reported once already.
    for (const cache of source.caches()) if (!covered.has(cache)) this.skip(cache);
    const reference = new WeakRef(source);
    this.sources.add(reference);
    return () => {
      for (const cache of source.caches()) this.take(cache);
      this.sources.delete(reference);
    };
  }

  /** Notes that a build has begun, so that its end counts. */
  begin(entry: Entry): void {
    this.underWay.add(entry);
  }

  /** Counts a build that has ended. An aborted one is left out, since how long it ran says nothing of its work. */
  end(entry: Entry, hasFailed: boolean): void {
    if (!this.underWay.delete(entry) || entry.state === "unwanted") return;
    const [time, attributes] = [now(), { [SLOT]: slotNameOf(entry) }];
    this.duration.record((time - (entry.extras?.startedAt ?? time)) / 1000, attributes);
    if (hasFailed) this.failures.add(1, attributes);
  }

  countOutage(event: BareEvent): void {
    if (event !== this.lastOutage) this.outages.add(1, { [SLOT]: event.name });
    this.lastOutage = event;
  }

  private skip(cache: Cache): void {
    const { hits, misses, evictions } = cache;
    this.taken.set(cache, { hits, misses, evictions });
  }

  private caches(): Set<Cache> {
    for (const reference of this.sources) if (!reference.deref()) this.sources.delete(reference);
    return new Set([...this.sources].flatMap((reference) => reference.deref()?.caches() ?? []));
  }

  private observe(result: BatchObservableResult): void {
    for (const totals of this.totals.values()) totals.size = 0;
    for (const cache of this.caches()) this.take(cache).size += cache.size;
    for (const [name, totals] of this.totals) {
      for (const figure of [...COUNTERS, "size"] as const) {
        result.observe(this.observables[figure], totals[figure], { [SLOT]: name });
      }
    }
  }
}

const byMeter = new WeakMap<Meter, Instruments>();

/** The meter's instruments, made on first use. */
export function instrumentsOf(meter: Meter): Instruments {
  const instruments = byMeter.get(meter) ?? new Instruments(meter);
  byMeter.set(meter, instruments);
  return instruments;
}
