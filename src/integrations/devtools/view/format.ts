// Figures, as short texts.

import type { CacheSnapshot, NodeReport } from "../report";

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** As in "12,345". */
export function exact(count: number): string {
  return WHOLE.format(count);
}

/** As in "12.3K". */
export function compact(count: number): string {
  return COMPACT.format(count);
}

/** As in "1 value" and "2 values". */
export function counted(count: number, noun: string, format = exact): string {
  return `${format(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** A time span, in the unit that suits it. */
export function duration(ms: number): string {
  if (ms < 10) return `${ms.toFixed(ms < 1 ? 2 : 1)} ms`;
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 60_000) return `${exact(ms / 1000)} s`;
  return ms < 3_600_000 ? `${Math.round(ms / 60_000)} min` : `${exact(ms / 3_600_000)} h`;
}

/** How long ago something was. */
export function ago(ms: number): string {
  return ms < 1000 ? "just now" : `${duration(Math.floor(ms / 1000) * 1000)} ago`;
}

/** The share of gets that were hits, from 0 to 1, if there were any. */
export function hitRate({ hits, misses }: Pick<CacheSnapshot, "hits" | "misses">): number | undefined {
  return hits + misses === 0 ? undefined : hits / (hits + misses);
}

/** A share, rounded down, so that "100%" means all. */
export function percent(share: number | undefined): string {
  // In floating point, 100 * 0.29 is just under 29.
  return share === undefined ? "–" : `${Math.floor(100 * share + 1e-12)}%`;
}

/** What provides a node. A linked container's factory may keep its value unseen, so no lifetime is shown for those. */
export function providerOf({ kind, lifetime, cache }: NodeReport): string {
  if (kind === "missing") return "";
  return kind === "external" ? kind : `${lifetime} ${cache ? "cache" : kind}`;
}

/** A cache's two main figures. */
export function fillOf(cache: CacheSnapshot): string {
  return `${counted(cache.size, "value", compact)} · ${percent(hitRate(cache))} hits`;
}
