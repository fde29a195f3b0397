const WARM_UP_MS = 1000;
const BATCH_MS = 60;
const BATCHES = 7;

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

// Results are stored, so that the compiler cannot drop the work that made them.
const sink = { last: undefined };

function repeat(operation, from, to) {
  for (let index = from; index < to; index++) sink.last = operation(index);
}

async function repeatAwaiting(operation, from, to) {
  for (let index = from; index < to; index++) sink.last = await operation(index);
}

/** The median nanoseconds of one call of `operation(index)`, once it is warm. */
export async function nanosecondsOf(operation, { awaits = false } = {}) {
  let next = 0;
  const batch = async (count) => {
    const start = performance.now();
    await (awaits ? repeatAwaiting : repeat)(operation, next, next + count);
    const elapsed = performance.now() - start;
    next = (next + count) % 2 ** 29;
    // A server returns to its event loop, and only then are weak references cleared.
    await new Promise(setImmediate);
    return elapsed / count;
  };
  let count = 16;
  for (const start = performance.now(); performance.now() - start < WARM_UP_MS;) {
    count = Math.ceil(Math.min(2 * count, BATCH_MS / (await batch(count))));
  }
  const times = [];
  while (times.length < BATCHES) times.push(await batch(count));
  return median(times) * 1e6;
}

/** Numbers from 0 up to 1, the same in every run. */
export function seededRandom(state = 1) {
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}
