// Finds the entries in memory that an invalidation in the store makes stale. A value that was loaded from the store
// never got its dependencies, so the graph has no edges to them. Only its stamps say what it was built from.
import type { Entry } from "../../kernel/graph/entry";
import type { Stamp } from "./format/records";

/**
 * The token in the stamp of a value that was built without the store. It matches no record, so such a stamp is never
 * valid.
 */
export const NO_TOKEN = "";

/**
 * The entries whose stamps have one token of an id. Nearly every token has just one entry, so `first` saves making a
 * Set.
 */
interface StampedEntries {
  readonly token: string;
  first: Entry | undefined;
  others: Set<Entry> | undefined;
}

/** An index of entries by their stamps. */
export class StampIndex {
  private readonly byId = new Map<string, StampedEntries[]>();

  add(entry: Entry, stamps: readonly Stamp[]): void {
    for (const [id, token] of stamps) {
      const tokens = this.byId.get(id);
      const known = tokens?.find((each) => each.token === token);
      if (known && known.first) {
        known.others ??= new Set();
        known.others.add(entry);
      } else if (known) known.first = entry;
      else if (tokens) tokens.push({ token, first: entry, others: undefined });
      else this.byId.set(id, [{ token, first: entry, others: undefined }]);
    }
  }

  remove(entry: Entry, stamps: readonly Stamp[]): void {
    for (const [id, token] of stamps) {
      const tokens = this.byId.get(id) ?? [];
      const known = tokens.find((each) => each.token === token);
      if (!known) continue;
      if (known.first === entry) known.first = undefined;
      else known.others?.delete(entry);
      if (known.first || known.others?.size) continue;
      if (tokens.length === 1) this.byId.delete(id);
      else tokens.splice(tokens.indexOf(known), 1);
    }
  }

  /** The stamps that entries have for these ids, or for all. */
  stampsOf(ids: Iterable<string> = this.byId.keys()): Stamp[] {
    return [...ids].flatMap((id) => this.byId.get(id)?.map(({ token }): Stamp => [id, token]) ?? []);
  }

  entriesWith(stamps: readonly Stamp[]): Entry[] {
    return stamps.flatMap(([id, token]) => {
      const { first, others = [] } = this.byId.get(id)?.find((each) => each.token === token) ?? {};
      return first ? [first, ...others] : [...others];
    });
  }
}
