import { ignore } from "./promises";
import { IS_WORKERD } from "./workerd";

/** The longest delay that `setTimeout` takes. A longer one overflows, and fires at once. */
export const LONGEST_DELAY = 2 ** 31 - 1;

/** Lets the process end though this timer is set. A browser's timer is a number, and never keeps anything alive. */
export function unref<Timer>(timer: Timer): Timer {
  (timer as { unref?: () => void }).unref?.();
  return timer;
}

/** Calls `task` after `ms`, and returns the function that stops that. By default, the process may end meanwhile. */
export function startTimer(ms: number, task: () => void, keepsProcessAlive = false): () => void {
  let isStopped = false;
  let timer: ReturnType<typeof setTimeout>;
  try {
    // On workerd, a timer that another request has cleared still fires.
    timer = setTimeout(() => isStopped || task(), ms);
  } catch (error) {
    // It has no timers while a module loads.
    if (IS_WORKERD) return ignore;
    throw error;
  }
  if (!keepsProcessAlive) unref(timer);
  // A test tool may swap the timer functions meanwhile, and only the matching one can clear this timer.
  const matchingClear = clearTimeout;
  return () => {
    isStopped = true;
    matchingClear(timer);
  };
}
