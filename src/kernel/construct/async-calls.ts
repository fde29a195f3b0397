// Serves a caller that can wait. A caller entry stands for it, and if that is invalidated, the call starts again.

import { checkDependency, nameOfDependency, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { disposed } from "../../errors";
import { NativePromise, prepareTask, soon } from "../../values/promises";
import type { Scope } from "../bindings/scope";
import { CLOSING } from "../graph/abort";
import { activity, currentDepth } from "../graph/activity";
import { handOver, holdUntilResumed, newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import { extrasOf, isAnswering, type Entry, type Failure, type PendingBuild } from "../graph/entry";
import { isPendingForNobody, suspendInterest, withdraw } from "../graph/interest";
import { giveUp, isDisposed, isUnfinished } from "../graph/states";
import { thrownToCaller } from "./causes";
import { endCall, noteCall, pathBetween } from "./cycles";
import { alwaysInvalidated, MAX_RESTARTS } from "./errors";
import { onAbort, signalIn } from "./signals";
import { toRepeat, type Resolve } from "./sync-calls";
import { awaitBuilds, endPendingBuild, isPendingBuild } from "./waiting";

/** One async call. */
export interface Call<Result> {
  readonly request: Dependency;
  readonly scope: Scope;
  /** As the caller gave them. */
  readonly options?: unknown;
  /** Set if it came through a build's context: that build, and how deep it is. */
  readonly dependent?: { readonly entry: Entry; readonly depth: number };
  /** Set if it is made on behalf of a value that does not come to depend on the result. */
  readonly user?: Entry;
  /** Whether the library itself is the caller, and so needs a failure's whole error and never just its cause. */
  readonly isInternal?: boolean;
  /** Decides what becomes of the caller entry, and what the caller gets. */
  readonly deliver: (caller: Entry, value: unknown, user: Entry | undefined) => Result;
  /** Hears of a failure at once, and not a microtask later as the promise's user does. */
  readonly onFailure?: (error: unknown) => void;
}

// An async caller can wait, so beyond this depth it continues on an empty call stack.
const DEEPEST_ON_STACK = 100;

let callsThatWaited = 0;

/** Serves a caller that can wait. */
export function serveLater<Result>(resolve: Resolve, call: Call<Result>): Promise<Result> {
  return new AsyncCall(resolve, call).start();
}

/** The state of one async call. Most calls find their value at once, so the fields for waiting start out empty. */
class AsyncCall<Result> {
  private request: Dependency;
  /** The build during which the call was made, if there is one. */
  private readonly asker: Entry | undefined;
  private readonly depth: number;
  private restarts = 0;
  /** See `PendingBuild.callNumber`. */
  private number = 0;
  private hasWithdrawn = false;
  /** The entry that the latest attempt found for the request. */
  private found: Entry | undefined = undefined;
  /** The caller entry of the latest attempt that had to wait. */
  private waiting: Entry | undefined = undefined;
  /** The builds that an earlier attempt left running, and that nobody else wanted then. */
  private leftRunning: Entry[] | undefined = undefined;
  private signal: AbortSignal | undefined = undefined;
  private stopListening: (() => void) | undefined = undefined;
  private promise: Promise<Result> | undefined = undefined;
  private resolvePromise: ((result: Result) => void) | undefined = undefined;
  private rejectPromise: ((error: unknown) => void) | undefined = undefined;

  constructor(
    private readonly resolve: Resolve,
    private readonly call: Call<Result>,
  ) {
    this.request = call.request;
    this.asker = call.dependent?.entry ?? activity.builds.at(-1);
    this.depth = call.dependent?.depth ?? currentDepth();
  }

  start(): Promise<Result> {
    try {
      checkDependency(this.request, "What is asked for");
      if (this.call.options !== undefined) this.listenTo(signalIn(this.call.options, this.request));
      if (activity.builds.length <= DEEPEST_ON_STACK) this.attempt();
      else this.attemptOnEmptyStack();
    } catch (error) {
      this.reject(error);
    }
    return this.promise ?? this.makePromise();
  }

  private makePromise(): Promise<Result> {
    this.promise = new NativePromise((resolve, reject) => {
      this.resolvePromise = resolve;
      this.rejectPromise = reject;
    });
    return this.promise;
  }

  private reject(error: unknown): void {
    if (this.promise === undefined) void this.makePromise();
    this.rejectPromise?.(error);
  }

  private listenTo(signal: AbortSignal | undefined): void {
    if (signal === undefined) return;
    this.signal = signal;
    this.stopListening = onAbort(signal, () => this.leave(signal));
  }

  private attemptOnEmptyStack(): void {
    this.request = fixed(this.request);
    soon(() => this.attempt());
  }

  private attempt(): void {
    const { asker, request } = this;
    const { scope, dependent, user } = this.call;
    if (this.signal?.aborted) return this.leave(this.signal);
    if (!isAnswering(scope)) return this.fail(disposed([nameOfDependency(request)]));
    const caller = newCaller(scope, false);
    if (asker !== undefined) noteCall(asker, caller, dependent !== undefined);
    if (user !== undefined) extrasOf(caller).user = user;
    let result: unknown;
    const { hiddenDepth } = activity;
    activity.hiddenDepth = this.depth - activity.builds.length;
    try {
      result = this.resolve(request, scope, caller);
    } catch (error) {
      return this.end(caller, undefined, { error });
    } finally {
      activity.hiddenDepth = hiddenDepth;
    }
    this.found = caller.dependencies?.to;
    if (!isPendingBuild(result)) return this.end(caller, result);
    if (caller.state !== "unwanted" && scope.phase === "open") return this.waitFor(result, caller);
    giveUp(caller, CLOSING);
    this.end(caller, undefined);
  }

  private waitFor(pendingBuild: PendingBuild, caller: Entry): void {
    // Whoever invalidates the call may be another request, in whose async context the next attempt must not run.
    const restartSoon = prepareTask(() => this.restart());
    const wait = awaitBuilds(
      caller,
      [pendingBuild],
      (failure) => {
        endPendingBuild(wait, undefined);
        this.end(caller, pendingBuild.entry.value, failure);
      },
      () => {
        endCall(caller);
        this.prepareRestart(caller);
        restartSoon();
      },
    );
    this.number ||= ++callsThatWaited;
    wait.callNumber = this.number;
    this.waiting = caller;
    // The build's own first steps may have fired the signal.
    if (this.signal?.aborted) this.leave(this.signal);
  }

  private end(caller: Entry, value: unknown, failure?: Failure): void {
    endCall(caller);
    try {
      if (failure !== undefined) {
        const { scope, user, isInternal } = this.call;
        this.fail(isInternal ? failure.error : thrownToCaller(failure.error, this.request, scope, this.asker ?? user));
      } else if (caller.state === "unwanted" || this.signal?.aborted) {
        this.prepareRestart(caller);
        soon(() => this.restart());
      } else {
        return this.succeed(this.call.deliver(caller, value, this.call.user));
      }
    } catch (error) {
      this.fail(error);
    }
    discard(caller);
  }

  private prepareRestart(caller: Entry): void {
    // A caller that left through its signal has taken back its interest already. One that has no signal, or whose scope
    // is closing, stays counted, since a shared build is aborted only when all its callers have left through a signal.
    if (this.hasWithdrawn || this.signal === undefined || this.call.scope.phase !== "open") return;
    const earlier = this.leftRunning?.filter(isPendingForNobody) ?? [];
    this.leftRunning = earlier.concat(suspendInterest(caller));
  }

  private restart(): void {
    this.request = toRepeat(this.request, this.found);
    this.restarts++;
    const name = nameOfDependency(this.request);
    if (this.call.scope.phase !== "open") this.fail(disposed([name]));
    else if (this.restarts > MAX_RESTARTS) this.fail(alwaysInvalidated(name));
    else this.attempt();
  }

  private leave({ reason }: AbortSignal): void {
    this.fail(reason);
    const leaving = new Set(this.leftRunning?.filter(isPendingForNobody));
    if (this.waiting?.state === "pending") {
      this.hasWithdrawn = true;
      leaving.add(this.waiting);
    }
    withdraw([...leaving], reason);
  }

  private succeed(result: Result): void {
    this.stopListening?.();
    if (this.promise === undefined) this.promise = NativePromise.resolve(result);
    else this.resolvePromise?.(result);
  }

  private fail(error: unknown): void {
    this.stopListening?.();
    this.call.onFailure?.(error);
    this.reject(error);
  }
}

/** Delivers a value to an async caller that takes no lease on it. */
export function deliverToCaller(caller: Entry, value: unknown, user?: Entry): unknown {
  holdUntilResumed(caller, handOver, user);
  return value;
}

/** Delivers a value to the build that asked for it, which from now on holds it. */
export function deliverToBuild(dependent: Entry, caller: Entry, value: unknown): unknown {
  // The build need not have awaited this call, so it may have ended since. If its value has been given away, it can
  // take no edge. If the delivered value was built from it, an edge would close a cycle. Both times it becomes only a
  // user.
  if (isDisposed(dependent)) throw disposed();
  if (!isUnfinished(dependent) && (dependent.state === "given" || pathBetween(caller, dependent, () => true))) {
    return deliverToCaller(caller, value, dependent);
  }
  // The build depends on the value directly. Keeping the caller entry between them would leave one behind for each get.
  if (caller.dependencies) hold(dependent, caller.dependencies.to);
  discard(caller);
  return value;
}
