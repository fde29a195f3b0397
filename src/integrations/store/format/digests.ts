// SHA-256 and CRC-32. WebCrypto's digest is async, slower than a round trip to Redis, and absent from insecure pages.

const primes: number[] = [];
for (let candidate = 2; primes.length < 64; candidate++)
  if (primes.every((prime) => candidate % prime)) primes.push(candidate);
// SHA-256 defines its constants as the first 32 bits of the fractional parts of the square and cube roots of primes.
const fractionOf = (root: number): number => (root % 1) * 2 ** 32;
const START = Int32Array.from(primes.slice(0, 8), (prime) => fractionOf(Math.sqrt(prime)));
const ROUNDS = Int32Array.from(primes, (prime) => fractionOf(Math.cbrt(prime)));
const BASE64URL = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

const schedule = new Int32Array(64);
const state = new Int32Array(9);
const rotate = (word: number, by: number): number => (word >>> by) | (word << (32 - by));
const wordAt = (words: Int32Array, at: number): number => words[at] as number;

function compress(): void {
  let [a, b, c, d] = [wordAt(state, 0), wordAt(state, 1), wordAt(state, 2), wordAt(state, 3)];
  let [e, f, g, h] = [wordAt(state, 4), wordAt(state, 5), wordAt(state, 6), wordAt(state, 7)];
  for (let round = 0; round < 64; round++) {
    if (round >= 16) {
      const early = wordAt(schedule, round - 15);
      const late = wordAt(schedule, round - 2);
      const mixed =
        (rotate(early, 7) ^ rotate(early, 18) ^ (early >>> 3)) + (rotate(late, 17) ^ rotate(late, 19) ^ (late >>> 10));
      schedule[round] = mixed + wordAt(schedule, round - 16) + wordAt(schedule, round - 7);
    }
    const choice = (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g));
    const sum = (h + choice + wordAt(ROUNDS, round) + wordAt(schedule, round)) | 0;
    const majority = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    h = g;
    g = f;
    f = e;
    e = (d + sum) | 0;
    d = c;
    c = b;
    b = a;
    a = (sum + majority) | 0;
  }
  [a, b, c, d, e, f, g, h].forEach((word, at) => {
    state[at] = wordAt(state, at) + word;
  });
}

/** The SHA-256 of the bytes, in base64url. */
export function sha256(bytes: Uint8Array): string {
  const { length } = bytes;
  state.set(START);
  for (let start = 0; start < length + 9; start += 64) {
    for (let word = 0, at = start; word < 16; word++) {
      let bits = 0;
      for (const end = at + 4; at < end; at++)
        bits = (bits << 8) | (at < length ? (bytes[at] as number) : at === length ? 0x80 : 0);
      schedule[word] = bits;
    }
    if (start + 64 >= length + 9) schedule.set([length / 2 ** 29, length << 3], 14);
    compress();
  }
  const codes: number[] = [];
  for (let bit = 0; bit < 256; bit += 6) {
    const [high, low] = [
      wordAt(state, bit >> 5) << (bit & 31),
      (wordAt(state, (bit >> 5) + 1) >>> 1) >>> (31 - (bit & 31)),
    ];
    codes.push(BASE64URL.charCodeAt((high | low) >>> 26));
  }
  return String.fromCharCode(...codes);
}

// Four lookup tables of 256 entries, so that each step of `crc32` can take four bytes ("slicing-by-4").
const CRC = new Int32Array(4 * 256).map((_, index) => {
  let remainder = index & 255;
  for (let bits = 8 + 8 * (index >> 8); bits > 0; bits--)
    remainder = (remainder >>> 1) ^ (-(remainder & 1) & 0xedb88320);
  return remainder;
});

/** The CRC-32 of the first `length` bytes, with the polynomial that zip uses. */
export function crc32(bytes: Uint8Array, length: number): number {
  const byteAt = (at: number): number => bytes[at] as number;
  let crc = -1;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    crc ^= byteAt(at) | (byteAt(at + 1) << 8) | (byteAt(at + 2) << 16) | (byteAt(at + 3) << 24);
    crc =
      wordAt(CRC, 768 + (crc & 255)) ^
      wordAt(CRC, 512 + ((crc >>> 8) & 255)) ^
      wordAt(CRC, 256 + ((crc >>> 16) & 255)) ^
      wordAt(CRC, crc >>> 24);
  }
  for (; at < length; at++) crc = wordAt(CRC, (crc ^ byteAt(at)) & 255) ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** The bytes as hexadecimal digits, two for each. */
export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
