// The signal by which a caller stops waiting.

import { checkOptions, isPlain, rules, type Rules } from "../../declare/arguments";
import type { Dependency } from "../../declare/dependency";
import { badArgument } from "../../errors";
import { isReference } from "../../values/identity";

function isSignal(value: unknown): value is AbortSignal {
  return isReference(value) && "aborted" in value && "addEventListener" in value;
}

const CALL_RULES: Rules = rules({ signal: [isSignal, "an AbortSignal"] });

/** The signal in the options of a call for this request. */
export function signalIn(options: unknown, request: Dependency): AbortSignal | undefined {
  // An array's `map` passes an index, and a set's `forEach` passes the request again.
  if (!isReference(options) || options === request) return undefined;
  if (isSignal(options)) throw badArgument("Pass the signal as an option: { signal }.");
  // Only a plain object can be checked for misspelt options. A Request or a build's context has other members too.
  if (isPlain(options)) checkOptions(options, CALL_RULES, "an async get");
  const signal = "signal" in options ? options.signal : undefined;
  return isSignal(signal) ? signal : undefined;
}

/** The calls that wait on one signal. They share one listener, since Node warns of a leak at the eleventh. */
class Subscribers extends Set<() => void> {
  readonly listener = (): void => {
    for (const subscriber of this) subscriber();
  };
}

const subscribersBySignal = new WeakMap<AbortSignal, Subscribers>();

/** Calls `subscriber` when the signal fires. Returns the function that ends this. */
export function onAbort(signal: AbortSignal, subscriber: () => void): () => void {
  const subscribers = subscribersBySignal.get(signal) ?? new Subscribers();
  subscribersBySignal.set(signal, subscribers);
  if (subscribers.size === 0) signal.addEventListener("abort", subscribers.listener);
  subscribers.add(subscriber);
  return () => {
    if (subscribers.delete(subscriber) && subscribers.size === 0) {
      signal.removeEventListener("abort", subscribers.listener);
    }
  };
}
