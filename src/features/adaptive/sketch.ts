// How often each key has been asked for lately, in a few bytes for each entry: a count-min sketch of 4-bit counters.

// A key's four counters are in one block of four words, and so in one line of the processor's cache.
const WORDS_PER_BLOCK = 4;
const WORDS_PER_ENTRY = 1.25;
const MOST = 15;
const LOW_THREE_BITS = 0x77777777;
/** Every counter is halved once in this many uses for each entry of the cache. */
const USES_PER_HALVING = 10;

/** A position below `count`, from the high bits of a hash. */
export function spread(hash: number, count: number): number {
  return ((Math.imul(hash, 0x9e3779b1) >>> 0) * count * 2 ** -32) | 0;
}

/** Four groups of four bits, one for each word of a block. `bits & 28` is the shift to the key's counter in a word. */
function counterBits(hash: number): number {
  return Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >>> 16;
}

/** 1 for 0, and 0 for more. It uses arithmetic, since a processor could not predict a branch on the counters. */
function isZero(count: number): number {
  return (count - 1) >>> 31;
}

/**
 * Estimates how often each key was used. Keys that share counters can seem more popular than they are, but never less.
 */
export class Sketch {
  private words = new Int32Array(WORDS_PER_BLOCK);
  private blocks = 1;
  /**
   * The word whose counters are halved next, and the uses left until then. Halving makes old uses fade. It goes one
   * word at a time, so that no single get pays for the whole table.
   */
  private cursor = 0;
  private usesLeft = 0;

  /** Makes room for a cache of this many entries. The counts so far are kept. */
  resize(entries: number): void {
    const { words, blocks } = this;
    this.blocks = Math.ceil((entries * WORDS_PER_ENTRY) / WORDS_PER_BLOCK);
    this.words = new Int32Array(this.blocks * WORDS_PER_BLOCK).map((_, at) => {
      const block = Math.floor((((at >> 2) + 0.5) * blocks) / this.blocks);
      return words[block * WORDS_PER_BLOCK + (at & 3)] as number;
    });
  }

  frequency(hash: number): number {
    return this.least(spread(hash, this.blocks) * WORDS_PER_BLOCK, counterBits(hash));
  }

  count(hash: number): void {
    const { words } = this;
    const start = spread(hash, this.blocks) * WORDS_PER_BLOCK;
    let bits = counterBits(hash);
    const least = this.least(start, bits);
    if (least === MOST) return;
    // Only the lowest counters are raised, since the others already include this use.
    for (let at = start; at < start + WORDS_PER_BLOCK; at++) {
      const word = words[at] as number;
      words[at] = word + (isZero(((word >>> (bits & 28)) & MOST) - least) << (bits & 28));
      bits >>>= 4;
    }
    this.usesLeft--;
    if (this.usesLeft > 0) return;
    this.usesLeft = USES_PER_HALVING / WORDS_PER_ENTRY;
    this.cursor = (this.cursor + 1) % words.length;
    words[this.cursor] = ((words[this.cursor] as number) >>> 1) & LOW_THREE_BITS;
  }

  private least(start: number, bits: number): number {
    let least = MOST;
    for (let at = start; at < start + WORDS_PER_BLOCK; at++) {
      const excess = (((this.words[at] as number) >>> (bits & 28)) & MOST) - least;
      // This is `Math.min` without a branch: the mask is all ones only if `excess` is negative.
      least += excess & (excess >> 31);
      bits >>>= 4;
    }
    return least;
  }
}
