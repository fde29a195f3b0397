// One request's scope, whatever the framework. It is disposed when the handler and the response have both ended.

import { checkOptions, FUNCTION, rules, type Rules } from "../../declare/arguments";
import type { Root } from "../../kernel/bindings/scope";
import { report } from "../../kernel/graph/report";
import { tracksWork, waitUntil } from "../../kernel/graph/wait-until";
import { scopeBehind, type Registry } from "../../registry";
import { isReference } from "../../values/identity";
import { ignore, NativePromise, soon } from "../../values/promises";
import { LONGEST_DELAY, startTimer } from "../../values/timers";
import { runInScope, scopesOfRequests } from "./frames";
import type { RequestScopeOptions, ScopeParent } from "./options";

const DEFAULT_GRACE = 30_000;
/** What feeds a body that was cut off may be waiting for something that only the scope's disposal ends. */
const LONGEST_WAIT_FOR_BODY = 5000;
const OPTIONS: Rules = rules({
  setUp: FUNCTION,
  grace: [(value) => typeof value === "number" && value >= 0, "a number of ms, 0 or more"],
});

/** The scope of one request, and what must end before it is disposed. */
export class RequestScope {
  /** Whether the response has been sent, or cut off. */
  isClosed = false;
  /**
   * How many tasks still need the scope. It starts at one, for the task that lasts until the request has been answered.
   */
  private openTasks = 1;
  /** How many reads or cancellations of the response's body are under way. */
  private bodyTasks = 0;
  private isAnswered = false;
  private hasEnded = false;
  private stopTimer: () => void = ignore;
  private readonly scope: Registry;
  private readonly root: Root;
  /** The scope that a later middleware has made under this one, until that has ended. */
  private inner: RequestScope | undefined = undefined;
  private onDisposed: () => void = ignore;
  /** Set if the response was cut off: says whether it is an event stream, whose writer may go on unseen. */
  private sendsEvents: (() => boolean) | undefined = undefined;

  constructor(
    /** What the middleware was given to make scopes from. */
    readonly parent: Registry,
    /** The scope that an earlier middleware has made for this request from the same parent, if there is one. */
    private readonly outer: RequestScope | undefined,
    private readonly runSetUp: (scope: Registry) => unknown,
    private readonly grace: number,
  ) {
    this.scope = (outer?.scope ?? parent).createScope();
    const behind = scopeBehind(this.scope, "A request's scope");
    this.root = behind.root;
    scopesOfRequests.add(behind);
    if (outer) outer.inner = this;
    // Disposal begins after the response, when it is too late to tell a serverless platform of it.
    if (!tracksWork(this.root)) return;
    const disposed = new NativePromise<void>((resolve) => {
      this.onDisposed = resolve;
    });
    waitUntil(this.root, disposed, () => this.end());
  }

  /** Whether a later middleware can still make its scope under this one. */
  get canNest(): boolean {
    return !this.hasEnded && !this.inner;
  }

  /** Calls `work` with the scope current. */
  run<Result>(work: () => Result): Result {
    return runInScope(this.scope, work);
  }

  /**
   * Runs the user's `setUp`, and then `next`, or `fail` if it threw, all with the scope current. It is synchronous
   * unless `setUp` returns a promise.
   */
  setUp<Result>(next: () => Result, fail: (error: unknown) => Result): Result | Promise<Result> {
    // Express and Fastify take a falsy error for success, and would run the handler.
    const refuse = (error: unknown): Result => fail(error || new Error("setUp failed, and gave no error."));
    return this.run(() => {
      let result: unknown;
      try {
        result = this.runSetUp(this.scope);
      } catch (error) {
        return refuse(error);
      }
      return isReference(result) && "then" in result ? NativePromise.resolve(result).then(next, refuse) : next();
    });
  }

  /** Keeps the scope open until a matching `endWork`. */
  beginWork(): void {
    this.openTasks++;
  }

  endWork(): void {
    this.openTasks--;
    this.disposeIfOver();
  }

  /** Keeps the scope open until the promise has settled. */
  keepDuring<Result>(work: Promise<Result>): Promise<Result> {
    const end = (): void => this.endWork();
    this.beginWork();
    work.then(end, end);
    return work;
  }

  /** As `keepDuring`, for a step of what feeds the response's body. Once the client has left, that has only a short time. */
  keepForBody<Result>(work: Promise<Result>): Promise<Result> {
    const end = (): void => {
      this.bodyTasks--;
      this.disposeIfOver();
    };
    this.bodyTasks++;
    work.then(end, end);
    return work;
  }

  /** The application has given its answer, or never will. */
  answered(): void {
    if (this.isAnswered) return;
    this.isAnswered = true;
    this.endWork();
  }

  /** The response has been sent, or cut off. If it was cut off, `sendsEvents` says whether it is an event stream. */
  closed(sendsEvents?: () => boolean): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.sendsEvents = sendsEvents;
    if (this.isNeeded()) this.afterGrace(() => this.end());
    this.disposeIfOver();
  }

  /** Calls `then` after `grace` ms, unless the scope is disposed first. It cancels the timer of an earlier call. */
  afterGrace(then: () => void, longest = Infinity): void {
    const ms = Math.min(this.grace, longest);
    this.stopTimer();
    if (ms > LONGEST_DELAY || this.hasEnded) return;
    this.stopTimer = startTimer(ms, then);
  }

  private disposeIfOver(): void {
    if (this.openTasks > 0 || !this.isClosed) return;
    // This waits a microtask, since the code that ended the response may use the scope on its next line.
    soon(() => {
      if (this.isNeeded()) return;
      if (this.bodyTasks === 0) this.end();
      else this.afterGrace(() => this.end(), LONGEST_WAIT_FOR_BODY);
    });
  }

  private isNeeded(): boolean {
    return this.openTasks > 0 || this.sendsEvents?.() === true;
  }

  private end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.stopTimer();
    // Disposing this scope would dispose the inner one too, which may have a longer grace.
    if (!this.inner) this.dispose();
  }

  private dispose(): void {
    const { outer } = this;
    void this.run(() => this.scope.dispose())
      .catch((error: unknown) => report(this.root, error))
      .then(this.onDisposed);
    if (!outer) return;
    outer.inner = undefined;
    if (outer.hasEnded) outer.dispose();
  }
}

/** The scopes of each request, oldest first. */
const scopesByRequest = new WeakMap<object, RequestScope[]>();

/** For a request that has a scope: that of its last middleware, which is the one that its handler has. */
export function lastScopeOf(identity: object): RequestScope {
  return scopesByRequest.get(identity)?.at(-1) as RequestScope;
}

/** Whether this is the content type of server-sent events. */
export function isEventStream(contentType: unknown): boolean {
  return typeof contentType === "string" && /^text\/event-stream/i.test(contentType);
}

/**
 * Checks the arguments of an adapter. Returns the function that opens a request's scope, whose `identity` is an object
 * that all the middleware of one request have in common.
 */
export function scopeOpener<Request>(
  parent: ScopeParent<Request>,
  options: RequestScopeOptions<Request>,
  call: string,
): (request: Request, identity: object) => RequestScope {
  if (typeof parent !== "function") scopeBehind(parent, `The first argument of ${call}`);
  checkOptions(options, OPTIONS, call);
  const { setUp, grace = DEFAULT_GRACE } = options;
  return (request, identity) => {
    const registry = typeof parent === "function" ? parent(request) : parent;
    if (registry !== parent) scopeBehind(registry, `What the function given to ${call} returns`);
    const earlier = scopesByRequest.get(identity) ?? [];
    const outer = earlier.find((each) => each.parent === registry && each.canNest);
    const opened = new RequestScope(registry, outer, (scope) => setUp?.call(options, scope, request), grace);
    scopesByRequest.set(identity, [...earlier, opened]);
    return opened;
  };
}
