// On workerd, work is dropped with its request, and a request that only waits for another's work is cancelled. See
// `workerd.ts`. So a request that waits for another's keeps a timer going, and at each tick pings that work: it
// resolves a promise of the other request's, whose callback runs only if that request is still there.
//
// A request that waits for no other sets no timer, which could hang a Durable Object.

import { ignore, prepareTask, soon } from "./promises";

const PING_EVERY = 500;
/** Work that a request waits for is lost after this many pings with no answer, over this many ms. */
const MOST_MISSED = 4;
const PATIENCE = 2000;
/** Other work is pinged this often, and has until the next time to answer. A Durable Object may block for 30 s. */
const SWEEP_EVERY = 35_000;

/** Gives the promises of the work that some other work waits for now. */
type Awaited = () => readonly (Promise<unknown> | undefined)[];

class Work {
  /** How many pings it has not answered, and when the first of those was sent. */
  missed = 0;
  silentSince = 0;
  sweptAt = Date.now();
  /** Set once it has waited for what may be another request's. Its request then keeps a timer going until it ends. */
  awaited: Awaited | undefined = undefined;
  private sendPing = this.nextPing();

  constructor(readonly onLost: () => void) {}

  ping(): void {
    if (this.missed === 0) this.silentSince = Date.now();
    this.missed++;
    this.sendPing();
  }

  /** Runs in the work's own request, so that the promise belongs to that. */
  private nextPing(): () => void {
    return prepareTask(() => {
      this.missed = 0;
      this.sendPing = this.nextPing();
    });
  }
}

/** The work that is under way, by the promise of its end. That which was swept longest ago comes first. */
const underWay = new Map<Promise<unknown>, Work>();

function isInRequest(): boolean {
  try {
    clearTimeout(setTimeout(ignore));
    return true;
  } catch {
    return false;
  }
}

/**
 * Notes work that the present request has begun. If that request is found to have ended first, another calls `onLost`.
 * Returns false if there is no request, as while a module loads.
 */
export function trackWork(ended: Promise<unknown>, onLost: () => void = ignore): boolean {
  if (!isInRequest()) return false;
  underWay.set(ended, new Work(onLost));
  void ended.then(() => underWay.delete(ended));
  // This call comes in the middle of a build, which another's `onLost` must not interrupt.
  soon(sweep);
  return true;
}

function sweep(): void {
  for (const [ended, work] of underWay) {
    if (Date.now() - work.sweptAt < SWEEP_EVERY) return;
    underWay.delete(ended);
    if (work.missed > 0 && Date.now() - work.silentSince >= SWEEP_EVERY) {
      work.onLost();
    } else {
      work.sweptAt = Date.now();
      underWay.set(ended, work);
      work.ping();
    }
  }
}

/** Pings all that is awaited, and gives up what has long been silent. Returns the work that was pinged. */
function pingEach(awaited: Awaited): Work[] {
  return awaited().flatMap((ended) => {
    const work = ended && underWay.get(ended);
    if (!work) return [];
    if (work.missed >= MOST_MISSED && Date.now() - work.silentSince >= PATIENCE) {
      underWay.delete(ended);
      work.onLost();
      return [];
    }
    work.ping();
    return work;
  });
}

/** Keeps the present request alive until `own`, which waits for work that may come to be another request's, has ended. */
export function pollWork(own: Promise<unknown> | undefined, awaited: Awaited): void {
  const work = own && underWay.get(own);
  if (!work) return;
  // It leaves the table in its own request. To stop as soon as the other work ends would be too early, since workerd
  // could then cancel this request before the news has reached it.
  const tick = (): void => {
    if (!underWay.has(own)) return;
    pingEach(work.awaited as Awaited);
    setTimeout(tick, PING_EVERY);
  };
  if (!work.awaited) setTimeout(tick, PING_EVERY);
  work.awaited = awaited;
}

/** As `pollWork`, for awaited work that stays the same. If all of that is the present request's own, it does nothing. */
export function awaitWork(own: Promise<unknown> | undefined, awaited: Awaited): void {
  soon(() => {
    const pinged = pingEach(awaited);
    // The request's own work answers in a microtask, and so before this one runs.
    soon(() => pinged.some(({ missed }) => missed > 0) && pollWork(own, awaited));
  });
}
