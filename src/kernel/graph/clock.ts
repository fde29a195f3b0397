// Test tools replace `performance`, and put it back. Each of those clocks has a zero of its own, so this one joins them.

const first = performance;
let source = first;
let offset = 0;
let latest = 0;
/** What the first clock showed when another was last read in its place. */
let firstAtLatest = 0;

/** The time in milliseconds. It never runs backward, whichever clock is in place. */
export function now(): number {
  const current = performance;
  const reading = current.now();
  if (current !== source) {
    // A fake clock starts at zero. The first has run on meanwhile. Whole offsets keep a fake clock's sums exact.
    if (source === first) latest = Math.max(latest, first.now() + offset);
    offset = Math.ceil(current === first ? latest - firstAtLatest : latest);
    source = current;
  }
  if (current !== first) firstAtLatest = first.now();
  if (reading + offset < latest) offset = Math.ceil(latest - reading);
  return (latest = reading + offset);
}
