// One request's scope, whatever the framework. It is disposed when the handler and the response have both ended.

import { checkOptions, FUNCTION, rules, type Rules } from "../../declare/arguments";
import { LONGEST_DELAY, unref } from "../../kernel/caches/alarm";
import { report } from "../../kernel/graph/report";
import { scopeBehind, type Registry } from "../../registry";
import { isReference } from "../../values/identity";
import { NativePromise, soon } from "../../values/promises";
import { runInScope } from "./current";
import type { RequestScopeOptions, ScopeParent } from "./options";

const DEFAULT_GRACE = 30_000;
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
  private isAnswered = false;
  private isDisposed = false;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(
    private readonly scope: Registry,
    private readonly runSetUp: () => unknown,
    private readonly grace: number,
  ) {}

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
        result = this.runSetUp();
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

  /** The application has given its answer, or never will. */
  answered(): void {
    if (this.isAnswered) return;
    this.isAnswered = true;
    this.endWork();
  }

  /** The response has been sent, or cut off. */
  closed(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    if (this.openTasks > 0) this.afterGrace(() => this.dispose());
    this.disposeIfOver();
  }

  /** Calls `then` after `grace` ms, unless the scope is disposed first. It cancels the timer of an earlier call. */
  afterGrace(then: () => void): void {
    clearTimeout(this.timer);
    if (this.grace > LONGEST_DELAY) return;
    // A handler that never ends must not keep the process from ending.
    this.timer = unref(setTimeout(then, this.grace));
  }

  private disposeIfOver(): void {
    // The code that ended the response is still on the call stack, and may use the scope on its next line.
    if (this.openTasks === 0 && this.isClosed) soon(() => this.openTasks === 0 && this.dispose());
  }

  private dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    clearTimeout(this.timer);
    const { root } = scopeBehind(this.scope, "A request's scope");
    this.run(() => this.scope.dispose()).catch((error: unknown) => report(root, error));
  }
}

/** Checks the arguments of an adapter. Returns the function that opens a request's scope. */
export function scopeOpener<Request>(
  parent: ScopeParent<Request>,
  options: RequestScopeOptions<Request>,
  call: string,
): (request: Request) => RequestScope {
  if (typeof parent !== "function") scopeBehind(parent, `The first argument of ${call}`);
  checkOptions(options, OPTIONS, call);
  const { setUp, grace = DEFAULT_GRACE } = options;
  return (request) => {
    const registry = typeof parent === "function" ? parent(request) : parent;
    if (registry !== parent) scopeBehind(registry, `What the function given to ${call} returns`);
    const scope = registry.createScope();
    return new RequestScope(scope, () => setUp?.call(options, scope, request), grace);
  };
}
