// Fake timers replace the global `performance`, and later put it back. Each such clock counts from a zero of its own,
// so times read before and after a swap could not be compared. This file adds an offset that joins them into one clock.

interface Clock {
  now(): number;
}

const originalClock: Clock = performance;
const originalTimerFunction = setTimeout;
/** The clock that was read last. */
let lastClock = originalClock;
let offset = 0;
/** What `now` returned last. */
let latest = 0;
/** What the original clock showed when a replacement was last read. */
let originalAtLatest = 0;

/** A mocked time before this one has been counted from 0, as by default. A later one was set to some real date. */
const EARLIEST_REAL_DATE = Date.UTC(1980);
const clocksByDate = new WeakMap<DateConstructor, Clock>();

/** The mock timers of node:test leave `performance` alone, so while they are on, their `Date` is the clock. */
function clockOfMockedDate(date: DateConstructor): Clock {
  const isPerformanceMocked = performance !== originalClock || Object.hasOwn(performance, "now");
  if (isPerformanceMocked || setTimeout === originalTimerFunction) return performance;
  const zero = date.now() < EARLIEST_REAL_DATE ? 0 : date.now();
  const clock = clocksByDate.get(date) ?? { now: () => date.now() - zero };
  clocksByDate.set(date, clock);
  return clock;
}

/** The time in milliseconds. It never runs backward, whichever clock is in place. */
export function now(): number {
  const current = (Date as { isMock?: boolean }).isMock === true ? clockOfMockedDate(Date) : performance;
  const reading = current.now();
  if (current !== lastClock) {
    // Time has passed on the original clock since it was last read, and the replacement must carry on from there.
    if (lastClock === originalClock) latest = Math.max(latest, originalClock.now() + offset);
    // The offset is a whole number, or rounding could leave a fake clock just short of a time that a test advanced to.
    offset = Math.ceil(current === originalClock ? latest - originalAtLatest : latest);
    lastClock = current;
  }
  if (current !== originalClock) originalAtLatest = originalClock.now();
  if (reading + offset < latest) offset = Math.ceil(latest - reading);
  latest = reading + offset;
  return latest;
}
