// The two measurements by which the adaptive policy sizes its window.

import { spread } from "./sketch";

/** The length of each list of evicted keys, as a share of the cache's. */
const GHOST_SHARE = 0.1;
const SAMPLED_KEYS = 128;
/** A loop that just fits the cache may, by chance, have more than its share of the sampled keys. */
const SAMPLE_ROOM = 140;
const MOST_LEAD = 16;

/**
 * Remembers some keys that were evicted lately, by 16 bits of their hashes. A newer key overwrites an older one that
 * falls on the same position.
 */
export class Ghosts {
  private readonly fingerprints: Uint16Array;

  constructor(entries: number) {
    this.fingerprints = new Uint16Array(Math.ceil(entries * GHOST_SHARE));
  }

  add(hash: number): void {
    this.fingerprints[spread(hash, this.fingerprints.length)] = hash | 1;
  }

  /** Whether the key is among them. If so, it is removed. */
  take(hash: number): boolean {
    const at = spread(hash, this.fingerprints.length);
    const wasThere = this.fingerprints[at] === ((hash | 1) & 0xffff);
    if (wasThere) this.fingerprints[at] = 0;
    return wasThere;
  }
}

/**
 * Simulates a least-recently-used cache on a sample of the keys, to notice when that would have more hits. `Ghosts`
 * cannot notice this for a key that comes back only after they have forgotten it.
 */
export class Rival {
  /** The hashes in the simulated cache, most recently used first. At this length a search is quicker than a `Set`. */
  private readonly hashes = new Int32Array(SAMPLE_ROOM);
  /** Its hits less the real cache's. The difference is capped both ways, so that a change of pattern shows soon. */
  private lead = 0;

  /**
   * Notes a get. If only the simulated cache had a hit, and it is ahead overall, returns by how many entries the window
   * should grow: the number of keys that one sampled key stands for. Otherwise returns 0.
   */
  play(hash: number, isHit: boolean, entries: number): number {
    const { hashes } = this;
    if ((Math.imul(hash, 0xc2b2ae35) >>> 0) * entries >= 2 ** 32 * SAMPLED_KEYS) return 0;
    const place = hashes.indexOf(hash);
    const gain = Number(place >= 0 && place < entries) - Number(isHit);
    hashes.copyWithin(1, 0, place);
    hashes[0] = hash;
    this.lead = Math.min(Math.max(this.lead + gain, -MOST_LEAD), MOST_LEAD);
    return gain > 0 && this.lead > 0 ? Math.max(entries / SAMPLED_KEYS, 1) : 0;
  }
}
