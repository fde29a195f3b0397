// A timer or a connection keeps the async context in which it was made. If a request happens to cause one that serves the
// whole process, that request stays in memory, and later disposers and listeners see its tenant and its trace.

import { prepareTask, soon } from "./promises";
import { IS_WORKERD } from "./workerd";

const tasks: (() => void)[] = [];
// Prepared while the module loads, and from then on by its own task, so never within a request.
let runSoon = prepareTask(runTasks);

function runTasks(): void {
  runSoon = prepareTask(runTasks);
  for (const task of tasks.splice(0)) task();
}

/** Runs the task in a microtask, outside any caller's async context. It must not throw. */
export function inBackground(task: () => void): void {
  // On workerd all code runs for some request, and `runSoon` would stop working when the one that prepared it ended.
  if (IS_WORKERD) return soon(task);
  tasks.push(task);
  runSoon();
}

/** Starts a timer outside any caller's async context, which it would keep in memory. Returns the function to stop it. */
export function timerInBackground(start: () => ReturnType<typeof setTimeout>): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isStopped = false;
  inBackground(() => {
    if (!isStopped) timer = start();
  });
  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}
