// The two signs by which the adaptive policy sizes its window.
import { spread } from "./sketch";

/** The length of each list of evicted keys, as a share of the cache's. */
const GHOST_SHARE = 0.1;
const SAMPLED_KEYS = 128;
/** A loop that just fits the cache may, by chance, have more than its share of the sampled keys. */
const SAMPLE_ROOM = 140;
const MOST_LEAD = 16;

/** Some keys that were evicted lately. A newer one takes the place of an older one that falls on the same spot. */
export class Ghosts {
  private readonly fingerprints: Uint16Array;

  constructor(entries: number) {
    this.fingerprints = new Uint16Array(Math.ceil(entries * GHOST_SHARE));
  }

  add(hash: number): void {
    this.fingerprints[spread(hash, this.fingerprints.length)] = hash | 1;
  }

  /** Whether the key was among them. */
  take(hash: number): boolean {
    const at = spread(hash, this.fingerprints.length);
    const wasThere = this.fingerprints[at] === ((hash | 1) & 0xffff);
    if (wasThere) this.fingerprints[at] = 0;
    return wasThere;
  }
}

/** Plays least-recently-used on a sample of the keys, to notice when that would do better. Ghosts miss a key that is long in coming back. */
export class Rival {
  /** The sampled keys that it would hold, most recently used first. At this length a search is quicker than a `Set`. */
  private readonly held = new Int32Array(SAMPLE_ROOM);
  /** Its hits less the cache's. It cannot fall far behind, so that a change of pattern shows soon. */
  private lead = 0;

  /** Notes a get. Returns how many gets it stands for if the rival won it and is ahead, and otherwise 0. */
  play(hash: number, isHit: boolean, entries: number): number {
    const { held } = this;
    if ((Math.imul(hash, 0xc2b2ae35) >>> 0) * entries >= 2 ** 32 * SAMPLED_KEYS) return 0;
    const place = held.indexOf(hash);
    const gain = Number(place >= 0 && place < entries) - Number(isHit);
    held.copyWithin(1, 0, place);
    held[0] = hash;
    this.lead = Math.min(Math.max(this.lead + gain, -MOST_LEAD), MOST_LEAD);
    return gain > 0 && this.lead > 0 ? Math.max(entries / SAMPLED_KEYS, 1) : 0;
  }
}
