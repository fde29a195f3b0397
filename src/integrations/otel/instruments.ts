// The metrics of one meter. All the registries that report to it share them, since two callbacks that observed the same
// name would overwrite each other's counts.

import type { BatchObservableResult, Counter, Histogram, Meter, Observable } from "@opentelemetry/api";

/** The one attribute of every metric. */
export const SLOT = "typeslot.slot";

/** The counters that every cache keeps. */
export const COUNTERS = ["hits", "misses", "evictions"] as const;

/** A cache's figures, or the sum of several. */
export type Figures = Record<(typeof COUNTERS)[number] | "size", number>;

/** A registry whose caches are reported. */
export interface Source {
  /** Adds what its caches have counted since the last call, and their present sizes. */
  collect(): void;
}

/** A build may take microseconds or minutes. The SDK's default boundaries are meant for milliseconds. */
const DURATION_BOUNDARIES = [0.0001, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

/** The instruments of one meter, and the totals behind those that are read at each collection. */
export class Instruments {
  readonly duration: Histogram;
  readonly failures: Counter;
  readonly outages: Counter;
  /** Held weakly, since a meter lasts as long as the process, and a registry need not. */
  readonly sources = new Set<WeakRef<Source>>();
  private readonly observables: Record<keyof Figures, Observable>;
  private readonly totals = new Map<string, Figures>();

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

  /** The totals of the caches that have this name. */
  totalsOf(name: string): Figures {
    const totals = this.totals.get(name) ?? { hits: 0, misses: 0, evictions: 0, size: 0 };
    this.totals.set(name, totals);
    return totals;
  }

  private observe(result: BatchObservableResult): void {
    for (const totals of this.totals.values()) totals.size = 0;
    for (const reference of this.sources) {
      const source = reference.deref();
      if (source) source.collect();
      else this.sources.delete(reference);
    }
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
