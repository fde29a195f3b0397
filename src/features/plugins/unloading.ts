import { dependenciesOfEntry, dependentsOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { isGivenOrDisposed } from "../../kernel/graph/states";
import { NativePromise, RESOLVED } from "../../values/promises";

/**
 * A promise for what the entry's disposal is waiting for now. There is none for a lease, which may never be released.
 */
function obstacleOf(entry: Entry): Promise<unknown> | undefined {
  const { state, owner } = entry;
  if (state === "unwanted") return owner.pendingBuilds?.get(entry)?.ended();
  // An async get holds its value for a few microtasks, until its caller has resumed.
  if (state === "delivering") return RESOLVED;
  return owner.disposals?.get(entry);
}

/** As `invalidate`, and waits for the builds and disposers of what it drops. It does not wait for a lease. */
export async function invalidateAndWait(stale: Entry[]): Promise<void> {
  // Disposal cuts an entry's edges, so they are noted beforehand.
  const dependenciesByEntry = new Map<Entry, Entry[]>();
  invalidate(stale, (reached) => {
    const affected = new Set(reached);
    for (const entry of reached) {
      for (const dependent of dependentsOf(entry)) if (dependent.state === "delivering") affected.add(dependent);
    }
    for (const entry of affected) {
      const dependencies = dependenciesOfEntry(entry);
      dependenciesByEntry.set(entry, dependencies);
      // A transient goes with what it was built for.
      for (const dependency of dependencies) if (!dependency.slot.keeps) affected.add(dependency);
    }
  });

  // An entry that is still held is looked at again when one of its dependents has gone.
  async function waitFor(entry: Entry): Promise<void> {
    // If a disposer made this call, what it dropped is still queued behind that disposer.
    await RESOLVED;
    for (let obstacle = obstacleOf(entry); obstacle; obstacle = obstacleOf(entry)) await obstacle;
    const dependencies = dependenciesByEntry.get(entry);
    if (!dependencies || !isGivenOrDisposed(entry)) return;
    dependenciesByEntry.delete(entry);
    await NativePromise.all(dependencies.filter((each) => dependenciesByEntry.has(each)).map(waitFor));
  }
  await NativePromise.all([...dependenciesByEntry.keys()].map(waitFor));
}
