import { checkFunction } from "../../declare/arguments";
import { BuildContext, type Dependency } from "../../declare/dependency";
import { ignore } from "../../values/promises";
import { keepUnproxied } from "../../values/unproxied";
import { newController, type Controller } from "../../values/workerd";
import { scopeOf, type Supervisor } from "../bindings/scope";
import { bindingOf } from "../bindings/storage";
import { cleanUpOwnerOf } from "../caches/carry-over";
import { activity, currentDepth } from "../graph/activity";
import { discard } from "../graph/disposal";
import { moveToEnd } from "../graph/edges";
import { Entry, extrasOf, NO_SLOT } from "../graph/entry";
import { isGivenOrDisposed, isUnderWay, isUnfinished, whyGivenUp } from "../graph/states";
import { deliverToBuild, deliverToCaller, serveLater } from "./async-calls";
import { thrownToCaller } from "./causes";
import { rethrow } from "./steps";
import { getFor, type Resolve } from "./sync-calls";
import { refusePending } from "./waiting";

/** The context of one build. Its members are getters, so that they work when destructured and cost nothing unused. */
export class Context extends BuildContext {
  static {
    keepUnproxied(this, "BuildContext");
  }

  readonly #entry: Entry;
  readonly #resolve: Resolve;
  readonly #depth: number = currentDepth();
  #controller: Controller | undefined = undefined;

  /** The resolver is passed in because it imports this file, and imports must not run in a circle. */
  constructor(entry: Entry, resolve: Resolve) {
    super();
    this.#entry = entry;
    this.#resolve = resolve;
  }

  get #supervisor(): Supervisor | undefined {
    return bindingOf(this.#entry)?.supervisor;
  }

  /**
   * Counts the builds that led here toward the depth limit again, since after an `await` they are off the call stack.
   * Returns the earlier `hiddenDepth`, for the caller to put back.
   */
  #restoreDepth(): number {
    const { hiddenDepth, builds } = activity;
    activity.hiddenDepth = Math.max(hiddenDepth, this.#depth - builds.length);
    return hiddenDepth;
  }

  /** The resolver for a get after the build has ended. If a supervisor ended the build, every get throws that error. */
  #resolveLate(): Resolve {
    const error = this.#supervisor?.errorOf(this.#entry);
    return error ? () => rethrow(error) : this.#resolve;
  }

  get get(): BuildContext["get"] {
    return <T>(request: Dependency<T>): T => {
      const entry = this.#entry;
      if (!isUnfinished(entry)) return getFor(entry, this.#resolveLate(), request) as T;
      const outerDepth = this.#restoreDepth();
      try {
        const result = this.#resolve(request, scopeOf(entry), entry);
        return refusePending(result, entry) as T;
      } catch (error) {
        throw thrownToCaller(error, request, scopeOf(entry), entry);
      } finally {
        activity.hiddenDepth = outerDepth;
      }
    };
  }

  get getAsync(): BuildContext["getAsync"] {
    return <T>(request: Dependency<T>, options?: unknown): Promise<T> => {
      const entry = this.#entry;
      const call = {
        request,
        options,
        scope: scopeOf(entry),
        deliver: (caller: Entry, value: unknown) => deliverToCaller(caller, value, entry),
      };
      if (!isUnfinished(entry)) {
        const late = serveLater(this.#resolveLate(), call);
        if (this.#supervisor?.errorOf(entry)) late.catch(ignore);
        return late as Promise<T>;
      }
      let isWaiting = true as boolean;
      const promise = serveLater(this.#resolve, {
        ...call,
        dependent: { entry, depth: this.#depth },
        deliver(caller, value) {
          isWaiting = false;
          return deliverToBuild(entry, caller, value);
        },
        onFailure() {
          isWaiting = false;
        },
      });

      // A build that starts two gets and fails at the first never awaits the second, whose rejection would go
      // unhandled.
      promise.catch(ignore);
      const supervised = isWaiting ? this.#supervisor?.whileWaiting(entry, promise) : undefined;
      return (supervised ?? promise) as Promise<T>;
    };
  }

  get onDispose(): BuildContext["onDispose"] {
    return (cleanUp) => {
      checkFunction(cleanUp, "The argument of onDispose()");
      const entry = cleanUpOwnerOf(this.#entry);
      const { state, owner } = entry;
      if (!isGivenOrDisposed(entry)) {
        const extras = extrasOf(entry);
        extras.cleanUps ??= [];
        extras.cleanUps.push(cleanUp);
        return;
      }
      // The entry has left the graph, so the clean-up gets an entry of its own. If the value is disposed, the clean-up
      // runs now. If the value was given to a caller, it runs when the scope closes, and at the root it never does.
      const late = new Entry(NO_SLOT, owner);
      late.extras = { cleanUps: [cleanUp] };
      if (state !== "given" || owner.phase === "closed") discard(late);
      else if (owner.parent) moveToEnd(owner.ownedEntries, late);
    };
  }

  get signal(): AbortSignal {
    const entry = this.#entry;
    this.#controller ??= entry.extras?.controller ?? newController();
    const reason = whyGivenUp(entry);
    if (isUnderWay(entry)) extrasOf(entry).controller = this.#controller;
    else if (reason) this.#controller.abort(reason());
    return this.#controller.signal;
  }
}
