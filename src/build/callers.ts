// Serves a caller behind a ticket, now or when the value is there. If the ticket is invalidated, it starts again.

import { scopeOf, type Scope } from "../bindings/scope";
import { KeyedEntry } from "../cache/cache";
import { checkOptions, isPlain } from "../declare/arguments";
import { checkDependency, Key, nameOfDependency, type CallOptions, type Dependency } from "../declare/dependency";
import { fixed } from "../declare/fixed-key";
import { badArgument } from "../errors";
import { activity, currentDepth } from "../lifetime/activity";
import { handOver, holdUntilResumed, newTicket } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import { isAnswering, type Entry, type Failure } from "../lifetime/entry";
import { withdraw } from "../lifetime/invalidation";
import { hold } from "../lifetime/links";
import { giveUp, isUnfinished } from "../lifetime/states";
import { isReference } from "../values/identity";
import { NativePromise, soon } from "../values/promises";
import { endCall, noteCall, wayDown } from "./cycles";
import { disposed, MAX_RESTARTS, neverSettles } from "./faults";
import { awaitFlights, isFlight, refuseFlight } from "./flights";

/** Gives a dependency's value or flight, and makes `holder` hold it. */
export type Resolve = (request: Dependency, scope: Scope, holder: Entry) => unknown;

/** What to ask for when a get starts again. Its caller may have changed a key since, so the cache's copy serves. */
function toRepeat(request: Dependency, found: Entry | undefined): Dependency {
  return request instanceof Key && found instanceof KeyedEntry && found.home.keeps ? found.key : request;
}

/** Serves a caller that cannot wait. Returns its ticket, with the value. `firstTry` carries on a shortcut's work. */
export function serveNow(
  resolve: Resolve,
  request: Dependency,
  scope: Scope,
  isPlainGet: boolean,
  firstTry: Resolve = resolve,
): Entry {
  for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
    const attempt = restarts === 0 ? firstTry : resolve;
    if (attempt === resolve && !isAnswering(scope)) throw disposed([nameOfDependency(request)]);
    const ticket = newTicket(scope, isPlainGet);
    try {
      ticket.value = refuseFlight(attempt(request, scope, ticket), ticket);
    } catch (error) {
      discard(ticket);
      throw error;
    }
    if (ticket.state !== "unwanted") return ticket;
    request = toRepeat(request, ticket.held?.to);
    discard(ticket);
  }
  throw neverSettles(nameOfDependency(request));
}

/** Gets a value for another that does not hold it, as through `lazy`. */
export function getFor(user: Entry, resolve: Resolve, request: Dependency): unknown {
  const asUser: Resolve = (each, scope, ticket) => {
    ticket.extras = { user };
    return resolve(each, scope, ticket);
  };
  return deliverNow(serveNow(asUser, request, scopeOf(user), true), user);
}

/** Gives a sync caller the value on its ticket. `user` is the value on whose behalf it asked, if that is known. */
export function deliverNow(ticket: Entry, user?: Entry): unknown {
  const { value } = ticket;
  handOver(ticket, user);
  return value;
}

/** One async call. */
export interface Call<Result> {
  readonly request: Dependency;
  readonly scope: Scope;
  /** As the caller gave them. */
  readonly options?: unknown;
  /** Set if it came through a build's context: that build, and how deep it is. */
  readonly dependent?: { readonly entry: Entry; readonly depth: number };
  /** Decides what becomes of the ticket, and what the caller gets. */
  readonly deliver: (ticket: Entry, value: unknown) => Result;
  /** Hears of a failure at once, and not a microtask later as the promise's user does. */
  readonly onFailure?: (error: unknown) => void;
}

/** The signal in a call's options. Whatever else an array's `map` or a set's `forEach` may pass is ignored. */
function signalIn(options: unknown): AbortSignal | undefined {
  const isSignal = (value: unknown): boolean => isReference(value) && "aborted" in value && "addEventListener" in value;
  if (isSignal(options)) throw badArgument("Pass the signal as an option: { signal }.");
  if (!isPlain(options)) return undefined;
  checkOptions(options, new Map([["signal", [isSignal, "an AbortSignal"]]]), "an async get");
  return (options as CallOptions).signal;
}

// An async caller can wait, so beyond this depth it continues on an empty call stack.
const DEEPEST_ON_STACK = 100;

/** Serves a caller that can wait. */
export function serveLater<Result>(
  resolve: Resolve,
  { request, scope, options, dependent, deliver, onFailure }: Call<Result>,
): Promise<Result> {
  const asker = dependent?.entry ?? activity.builds.at(-1);
  const depth = dependent?.depth ?? currentDepth();
  let restarts = 0;
  let found: Entry | undefined;
  let waiting: Entry | undefined;
  return new NativePromise((resolvePromise, reject: (error: unknown) => void) => {
    checkDependency(request, "What is asked for");
    const signal = options === undefined ? undefined : signalIn(options);
    const leave = (): void => {
      fail(signal?.reason);
      if (waiting?.state === "pending") withdraw(waiting);
    };
    const succeed = (result: Result): void => {
      signal?.removeEventListener("abort", leave);
      resolvePromise(result);
    };
    const fail = (error: unknown): void => {
      signal?.removeEventListener("abort", leave);
      onFailure?.(error);
      reject(error);
    };
    signal?.addEventListener("abort", leave);

    const restart = (): void => {
      request = toRepeat(request, found);
      const name = nameOfDependency(request);
      if (scope.phase !== "open") fail(disposed([name]));
      else if (++restarts > MAX_RESTARTS) fail(neverSettles(name));
      else attempt();
    };

    const end = (ticket: Entry, value: unknown, failure?: Failure): void => {
      scope.flights?.delete(ticket);
      endCall(ticket);
      try {
        if (failure) fail(failure.error);
        else if (ticket.state === "unwanted" || signal?.aborted) soon(restart);
        else return succeed(deliver(ticket, value));
      } catch (error) {
        fail(error);
      }
      discard(ticket);
    };

    const attempt = (): void => {
      if (signal?.aborted) return leave();
      if (!isAnswering(scope)) return fail(disposed([nameOfDependency(request)]));
      const ticket = newTicket(scope, false);
      if (asker) noteCall(asker, ticket, dependent !== undefined);
      let result: unknown;
      const { hiddenDepth } = activity;
      activity.hiddenDepth = depth - activity.builds.length;
      try {
        result = resolve(request, scope, ticket);
      } catch (error) {
        return end(ticket, undefined, { error });
      } finally {
        activity.hiddenDepth = hiddenDepth;
      }
      found = ticket.held?.to;
      if (!isFlight(result)) return end(ticket, result);
      if (ticket.state === "unwanted" || scope.phase !== "open") {
        giveUp(ticket);
        return end(ticket, undefined);
      }
      const { entry } = result;
      awaitFlights(
        ticket,
        [result],
        (failure) => end(ticket, entry.value, failure),
        () => {
          endCall(ticket);
          soon(restart);
        },
      );
      waiting = ticket;
      // The build's own first steps may have fired the signal.
      if (signal?.aborted) leave();
    };

    if (activity.builds.length <= DEEPEST_ON_STACK) return attempt();
    request = fixed(request);
    soon(attempt);
  });
}

/** Delivers a value to an async caller that does not hold it. */
export function deliverToCaller(ticket: Entry, value: unknown, user?: Entry): unknown {
  holdUntilResumed(ticket, () => handOver(ticket, user));
  return value;
}

/** Delivers a value to the build that asked for it, which from now on holds it. */
export function deliverToBuild(dependent: Entry, ticket: Entry, value: unknown): unknown {
  // The build need not have awaited the call. It may have failed since, or be what the value was built from.
  if (dependent.state === "disposing" || dependent.state === "gone") throw disposed();
  if (!isUnfinished(dependent) && (dependent.state === "given" || wayDown(ticket, dependent, () => true))) {
    return deliverToCaller(ticket, value, dependent);
  }
  // The build takes the ticket's place, so that many gets of one value leave no more behind than one.
  if (ticket.held) hold(dependent, ticket.held.to);
  discard(ticket);
  return value;
}
