// workerd, the runtime of Cloudflare Workers, serves many requests with one copy of a module, but keeps them apart:
//
//   - A timer or an AbortController belongs to the request that made it. Another request cannot clear that timer, and
//     gets an error if it uses that controller. Outside any request, as while a module loads, neither can be made.
//   - A promise belongs to a request too. If another resolves it, its callbacks still run in its own.
//   - A request that has no timer and no I/O under way is taken to hang, and is cancelled.
//   - When a request ends, its timers, its I/O and the callbacks of its promises are dropped without a word.

import { ignore, prepareTask, soon } from "./promises";

/** Whether the code runs on workerd. */
export const IS_WORKERD: boolean =
  (globalThis as { navigator?: { userAgent?: unknown } }).navigator?.userAgent === "Cloudflare-Workers";

/** Gives a function that runs the task for the present request, whichever request calls it. It is for one call. */
export function inThisRequest(task: () => void): () => void {
  return IS_WORKERD ? prepareTask(task) : task;
}

/** As `AbortController`, but any request may abort it. */
export interface Controller {
  readonly signal: AbortSignal;
  abort(reason: unknown): void;
}

/** Makes a controller. If another request aborts it on workerd, its signal fires a moment later. */
export function newController(): Controller {
  const controller = new AbortController();
  if (!IS_WORKERD) return controller;
  let firstReason: unknown;
  const abortSoon = prepareTask(() => controller.abort(firstReason));
  return {
    signal: controller.signal,
    abort(reason) {
      firstReason ??= reason;
      try {
        controller.abort(firstReason);
      } catch {
        abortSoon();
      }
    },
  };
}

const HEARTBEAT_EVERY = 500;
/** A request has ended if it stays silent for this many heartbeats of another. Unlike a time, that allows for a busy CPU. */
const MOST_MISSED = 4;
/** If no request lasts that long, one has ended after this many ms of silence. */
const LONGEST_SILENCE = 60_000;

interface Heartbeat {
  readonly number: number;
  readonly time: number;
}

/** The latest heartbeat of each request that is kept alive, oldest first, by the function to call if it has ended. */
const heartbeats = new Map<() => void, Heartbeat>();
let heartbeatCount = 0;

/**
 * Keeps workerd from cancelling the present request while it waits for another. If it ends all the same, as when its
 * client leaves, a later request finds that out and calls `onLost`. Returns the function that stops this, or
 * `undefined` if there is no request.
 */
export function keepRequestAlive(onLost: () => void = ignore): (() => void) | undefined {
  const lose = (): void => onLost();
  const recent: number[] = [];
  const beat = (): void => {
    heartbeatCount++;
    heartbeats.delete(lose);
    heartbeats.set(lose, { number: heartbeatCount, time: Date.now() });
    recent.push(heartbeatCount);
    const number = recent.length > MOST_MISSED ? (recent.shift() as number) : 0;
    // The first heartbeat comes in the middle of a build, which `onLost` must not interrupt.
    soon(() => loseSilentSince({ number, time: Date.now() - LONGEST_SILENCE }));
  };
  let timer: ReturnType<typeof setInterval>;
  try {
    timer = setInterval(beat, HEARTBEAT_EVERY);
  } catch {
    return undefined;
  }
  beat();
  return () => {
    clearInterval(timer);
    heartbeats.delete(lose);
  };
}

function loseSilentSince({ number, time }: Heartbeat): void {
  for (const [lose, latest] of heartbeats) {
    if (latest.number >= number && latest.time >= time) return;
    heartbeats.delete(lose);
    lose();
  }
}
