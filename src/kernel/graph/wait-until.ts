// A serverless platform may stop a request's code as soon as the response is sent. The setting `waitUntil` tells it of
// the work that must still be finished.

import { trackWork } from "../../values/request-work";
import { IS_WORKERD } from "../../values/workerd";
import type { BaseRoot } from "./entry";
import { callSafely, report } from "./report";

/** Whether `waitUntil` below does anything. If not, its caller need not make a promise. */
export function tracksWork(root: BaseRoot): boolean {
  return IS_WORKERD || root.waitUntil !== undefined;
}

/**
 * Keeps the present request going until some work has ended. `ended` must never reject. `onLost` is called if the work
 * is found to have been dropped, with its request.
 */
export function waitUntil(root: BaseRoot, ended: Promise<unknown>, onLost?: () => void): void {
  // While a module loads there is no request, and the platform's function would throw.
  if (IS_WORKERD && !trackWork(ended, onLost)) return;
  if (root.waitUntil !== undefined) callSafely(root.waitUntil, ended, (error) => report(root, error));
}
