// Traces of several shapes, the same in every run. Some favour frequency, some recency, and some change their minds.

import { seededRandom } from "./timing.mjs";

const LENGTH = 100_000;

/** Each shape is given a source of random numbers, and gives the key for each position. */
const shapes = {
  skewed: (random) => () => Math.floor(50_000 ** random()),
  uniform: (random) => () => Math.floor(random() * 3000),
  loop: () => (at) => at % 1500,
  "skewed, with scans": (random) => (at) => (at % 10_000 < 3000 ? 1e6 + at : Math.floor(5000 ** random())),
  "moving popularity": (random) => (at) => Math.floor(at / 10_000) * 1e5 + Math.floor(5000 ** random()),
  "changing working set": (random) => (at) => Math.floor(at / 5000) * 1e5 + Math.floor(random() * 180),
  "sliding window": (random) => (at) => Math.floor(at / 10 + random() * 400),
  "newest first": (random) => (at) => Math.floor(at / 4 - 2000 ** random()),
  "each key twice": () => (at) => (at % 2 === 0 ? at : at - 101),
  "each key twice, far apart": () => (at) => (at % 2 === 0 ? at : at - 901),
  "changing loop": () => (at) => Math.floor(at / 5000) * 1e5 + (at % 900),
  "recent, then frequent": (random) => (at) =>
    Math.floor(at / 25_000) % 2 === 0 ? 1e6 + Math.floor(at / 4 - random() * 150) : Math.floor(20_000 ** random()),
};

export function generatedTraces() {
  return Object.entries(shapes).map(([name, shape]) => {
    const keyAt = shape(seededRandom());
    return { name, trace: Array.from({ length: LENGTH }, (_, at) => keyAt(at)), sizes: [200, 1000] };
  });
}
