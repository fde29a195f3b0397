// Lists the entries of caches. There may be millions, so only a few are listed, and a search pauses as it goes.

import { cachesUnder } from "../../features/inspect/subjects";
import type { Cache, KeyedEntry } from "../../kernel/caches/cache";
import { freshUntilOf } from "../../kernel/caches/measured-entry";
import { now } from "../../kernel/graph/clock";
import { isUnderWay, isValid } from "../../kernel/graph/states";
import type { Recorder } from "./recorder";
import { matches, type EntryList, type EntryReport } from "./report";

const MOST_LISTED = 100;
/** How many keys a search prints before it lets the page have a turn. */
const KEYS_PER_TURN = 5000;

function describe(entry: KeyedEntry, node: string, name: string): EntryReport {
  if (isUnderWay(entry)) return { node, name, state: "building", expiresIn: undefined };
  if (entry.state === "expired") return { node, name, state: "expired", expiresIn: undefined };
  const expiresIn = freshUntilOf(entry) - now();
  return {
    node,
    name,
    state: entry.dependents ? "in use" : "cached",
    expiresIn: expiresIn < Infinity ? expiresIn : undefined,
  };
}

/** The caches of each node, by its id. */
function cachesByNode({ scope, nodes }: Recorder): Map<string, Cache[]> {
  const byNode = new Map<string, Cache[]>();
  for (const [binding, cache] of cachesUnder(scope)) {
    const { id } = nodes.of(binding);
    const caches = byNode.get(id) ?? [];
    caches.push(cache);
    byNode.set(id, caches);
  }
  return byNode;
}

function firstEntries(node: string, caches: readonly Cache[]): EntryList {
  const entries: EntryReport[] = [];
  for (const cache of caches) {
    for (const entry of cache.everyEntry()) {
      if (entries.length === MOST_LISTED) return { entries, hasMore: true };
      entries.push(describe(entry, node, cache.nameOf(entry)));
    }
  }
  return { entries, hasMore: false };
}

/** The first entries of each node, by its id. */
export function firstEntriesOfEach(recorder: Recorder): Record<string, EntryList> {
  return Object.fromEntries(Array.from(cachesByNode(recorder), ([node, caches]) => [node, firstEntries(node, caches)]));
}

/** See `Source.entries`. */
export async function findEntries(
  recorder: Recorder,
  only: string | undefined,
  text: string,
  signal: AbortSignal,
): Promise<EntryList> {
  const byNode = cachesByNode(recorder);
  if (only !== undefined && text === "") return firstEntries(only, byNode.get(only) ?? []);
  const entries: EntryReport[] = [];
  let printed = 0;
  for (const [node, caches] of byNode) {
    for (const cache of only === undefined || node === only ? caches : []) {
      // This is a copy of the table, which may change during a pause.
      for (const entry of cache.entries()) {
        printed++;
        if (printed % KEYS_PER_TURN === 0) await new Promise((resolve) => setTimeout(resolve));
        if (signal.aborted) return { entries, hasMore: true };
        const name = cache.nameOf(entry);
        if (!matches(name, text) || !(isValid(entry) || isUnderWay(entry))) continue;
        if (entries.length === MOST_LISTED) return { entries, hasMore: true };
        entries.push(describe(entry, node, name));
      }
    }
  }
  return { entries, hasMore: false };
}
