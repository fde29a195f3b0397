// workerd, the runtime of Cloudflare Workers, serves many requests with one copy of a module, but keeps them apart:
//
//   - A timer or an AbortController belongs to the request that made it. Another request cannot clear that timer, and
//     gets an error if it uses that controller. Outside any request, as while a module loads, neither can be made.
//   - A promise belongs to a request too. If another resolves it, its callbacks still run in its own.
//   - A request that has no timer and no I/O under way is taken to hang, and is cancelled.
//   - When a request ends, its timers, its I/O and the callbacks of its promises are dropped without a word.
//   - The requests of one Durable Object count as one. Its timers fire in order, so one that falls due during
//     `blockConcurrencyWhile` holds up any later timer inside that call, for good.

import { prepareTask } from "./promises";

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
