// Serves a caller that can wait, behind a caller entry. If the caller entry is invalidated, the call starts again.

import { checkOptions, isPlain, rules, type Rules } from "../../declare/arguments";
import { checkDependency, nameOfDependency, type CallOptions, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { badArgument } from "../../errors";
import { isReference } from "../../values/identity";
import { NativePromise, soon } from "../../values/promises";
import type { Scope } from "../bindings/scope";
import { activity, currentDepth } from "../graph/activity";
import { handOver, holdUntilResumed, newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import { isAnswering, type Entry, type Failure, type PendingBuild } from "../graph/entry";
import { withdraw } from "../graph/invalidation";
import { giveUp, isDisposed, isUnfinished } from "../graph/states";
import { endCall, noteCall, pathBetween } from "./cycles";
import { alwaysInvalidated, disposed, MAX_RESTARTS } from "./errors";
import { toRepeat, type Resolve } from "./sync-calls";
import { awaitBuilds, isPendingBuild } from "./waiting";

/** One async call. */
export interface Call<Result> {
  readonly request: Dependency;
  readonly scope: Scope;
  /** As the caller gave them. */
  readonly options?: unknown;
  /** Set if it came through a build's context: that build, and how deep it is. */
  readonly dependent?: { readonly entry: Entry; readonly depth: number };
  /** Decides what becomes of the caller entry, and what the caller gets. */
  readonly deliver: (caller: Entry, value: unknown) => Result;
  /** Hears of a failure at once, and not a microtask later as the promise's user does. */
  readonly onFailure?: (error: unknown) => void;
}

function isSignal(value: unknown): boolean {
  return isReference(value) && "aborted" in value && "addEventListener" in value;
}

const CALL_RULES: Rules = rules({ signal: [isSignal, "an AbortSignal"] });

/** The signal in a call's options. Whatever else an array's `map` or a set's `forEach` may pass is ignored. */
function signalIn(options: unknown): AbortSignal | undefined {
  if (isSignal(options)) throw badArgument("Pass the signal as an option: { signal }.");
  if (!isPlain(options)) return undefined;
  checkOptions(options, CALL_RULES, "an async get");
  return (options as CallOptions).signal;
}

// An async caller can wait, so beyond this depth it continues on an empty call stack.
const DEEPEST_ON_STACK = 100;

/** Serves a caller that can wait. */
export function serveLater<Result>(resolve: Resolve, call: Call<Result>): Promise<Result> {
  return new AsyncCall(resolve, call).start();
}

/** The state of one async call. Most find their value at once, so what waiting takes is made only when it has to. */
class AsyncCall<Result> {
  private request: Dependency;
  private readonly asker: Entry | undefined;
  private readonly depth: number;
  private restarts = 0;
  private found: Entry | undefined = undefined;
  private waiting: Entry | undefined = undefined;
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
      if (this.call.options !== undefined) this.listenTo(signalIn(this.call.options));
      if (activity.builds.length <= DEEPEST_ON_STACK) this.attempt();
      else this.attemptOnEmptyStack();
    } catch (error) {
      this.reject(error);
    }
    return this.promise ?? this.makePromise();
  }

  private makePromise(): Promise<Result> {
    return (this.promise = new NativePromise((resolve, reject) => {
      this.resolvePromise = resolve;
      this.rejectPromise = reject;
    }));
  }

  private reject(error: unknown): void {
    if (this.promise === undefined) void this.makePromise();
    this.rejectPromise?.(error);
  }

  private listenTo(signal: AbortSignal | undefined): void {
    if (signal === undefined) return;
    const leave = (): void => this.leave(signal);
    this.signal = signal;
    this.stopListening = () => signal.removeEventListener("abort", leave);
    signal.addEventListener("abort", leave);
  }

  private attemptOnEmptyStack(): void {
    this.request = fixed(this.request);
    soon(() => this.attempt());
  }

  private attempt(): void {
    const { asker, request } = this;
    const { scope, dependent } = this.call;
    if (this.signal?.aborted) return this.leave(this.signal);
    if (!isAnswering(scope)) return this.fail(disposed([nameOfDependency(request)]));
    const caller = newCaller(scope, false);
    if (asker !== undefined) noteCall(asker, caller, dependent !== undefined);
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
    giveUp(caller);
    this.end(caller, undefined);
  }

  private waitFor(pendingBuild: PendingBuild, caller: Entry): void {
    awaitBuilds(
      caller,
      [pendingBuild],
      (failure) => this.end(caller, pendingBuild.entry.value, failure),
      () => {
        endCall(caller);
        this.restartSoon();
      },
    );
    this.waiting = caller;
    // The build's own first steps may have fired the signal.
    if (this.signal?.aborted) this.leave(this.signal);
  }

  private end(caller: Entry, value: unknown, failure?: Failure): void {
    caller.owner.pendingBuilds?.delete(caller);
    endCall(caller);
    try {
      if (failure !== undefined) this.fail(failure.error);
      else if (caller.state === "unwanted" || this.signal?.aborted) this.restartSoon();
      else return this.succeed(this.call.deliver(caller, value));
    } catch (error) {
      this.fail(error);
    }
    discard(caller);
  }

  private restartSoon(): void {
    soon(() => {
      const name = nameOfDependency((this.request = toRepeat(this.request, this.found)));
      if (this.call.scope.phase !== "open") this.fail(disposed([name]));
      else if (++this.restarts > MAX_RESTARTS) this.fail(alwaysInvalidated(name));
      else this.attempt();
    });
  }

  private leave({ reason }: AbortSignal): void {
    this.fail(reason);
    if (this.waiting?.state === "pending") withdraw(this.waiting);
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

/** Delivers a value to an async caller that does not hold it. */
export function deliverToCaller(caller: Entry, value: unknown, user?: Entry): unknown {
  holdUntilResumed(caller, handOver, user);
  return value;
}

/** Delivers a value to the build that asked for it, which from now on holds it. */
export function deliverToBuild(dependent: Entry, caller: Entry, value: unknown): unknown {
  // The build need not have awaited the call. It may have failed since, or be what the value was built from.
  if (isDisposed(dependent)) throw disposed();
  if (!isUnfinished(dependent) && (dependent.state === "given" || pathBetween(caller, dependent, () => true))) {
    return deliverToCaller(caller, value, dependent);
  }
  // The build takes the caller entry's place, so that many gets of one value leave no more behind than one.
  if (caller.dependencies) hold(dependent, caller.dependencies.to);
  discard(caller);
  return value;
}
