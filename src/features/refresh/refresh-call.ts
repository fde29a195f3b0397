// One call of `refresh`. It is an async get with a resolver of its own, so it starts again after an invalidation, finds
// cycles and keeps its async context as any get does. Each of its waits ends by making it start again, and the next
// attempt looks at how far things have got.
//
// A key never has two builds at once, which is why an older result cannot replace a newer one. A call that finds a
// build under way waits for it to end. All the calls that have waited then share one more.

import { classOfKey, type Dependency, type Key } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { badArgument } from "../../errors";
import type { Binding, OuterBinding, Scope } from "../../kernel/bindings/scope";
import type { Cache, KeyedEntry } from "../../kernel/caches/cache";
import { deliverToCaller, serveLater } from "../../kernel/construct/async-calls";
import { share } from "../../kernel/construct/open";
import { begin } from "../../kernel/construct/steps";
import { isPendingBuild, suspend } from "../../kernel/construct/waiting";
import { handOver, holdUntilResumed, newCaller } from "../../kernel/graph/delivery";
import { release } from "../../kernel/graph/disposal";
import { hold, removeEdge } from "../../kernel/graph/edges";
import { replacementOf, type Entry, type PendingBuild } from "../../kernel/graph/entry";
import { addInterest } from "../../kernel/graph/interest";
import { invalidate } from "../../kernel/graph/invalidation";
import { isUnderWay, isValid } from "../../kernel/graph/states";
import { cacheView } from "../../kernel/resolve/cache-views";
import { complete, resolve } from "../../kernel/resolve/resolver";
import { nameOf } from "../../values/print";
import { Refresh } from "./refresh";

/** Builds a key's value anew, and gives what a get then would. */
export function refresh(key: Key, scope: Scope): Promise<unknown> {
  const call = new RefreshCall(fixed(key), scope);
  const attempt = (_request: Dependency, _scope: Scope, caller: Entry): unknown => call.attempt(caller);
  return serveLater(attempt, { request: call.key, scope, deliver: deliverToCaller });
}

class RefreshCall {
  private cache: Cache | undefined = undefined;
  /** The key's value and its build under way, as they were in `cache` when the call was made. Both are too old. */
  private tooOld: (Entry | undefined)[] = [];
  /** The refresh that the call has begun or joined. */
  private refresh: Refresh | undefined = undefined;

  constructor(
    readonly key: Key,
    private readonly scope: Scope,
  ) {}

  attempt(caller: Entry): unknown {
    const keyClass = classOfKey(this.key);
    const { binding, cache, outer } = cacheView(keyClass, this.scope);
    if (!cache)
      throw badArgument(`${nameOf(keyClass)} is transient, so it has no cached value to refresh. Use getAsync().`);
    const reading = cache.read(this.key);
    const present = cache.find(reading);
    const running = present?.state === "ready" ? (replacementOf(present) as KeyedEntry | undefined) : present;
    if (cache !== this.cache) {
      // This is the first attempt, or the key class has been given another generator.
      this.cache = cache;
      this.tooOld = [present, running];
      this.refresh = undefined;
    }
    if (this.refresh?.result) return this.deliver(this.refresh, outer, caller);
    if (present && this.isNewer(present, binding, cache)) return this.serve(present, outer, caller);
    if (running && !this.mayJoin(running, binding)) return this.waitBehind(running, binding, caller);

    const entry = running ?? (present ? cache.entryBeside(present) : cache.entryFor(reading));
    const joined = entry.extras?.refresh;
    const refresh =
      joined instanceof Refresh ? joined : new Refresh(entry, cache, binding, running ? undefined : present);
    refresh.isRequested = true;
    this.refresh = refresh;
    if (running) share(entry, caller);
    else this.begin(entry, binding, caller);
    if (!present) cache.add(entry);
    const outcome = complete(entry, binding);
    if (isPendingBuild(outcome)) {
      outcome.waiters.add((failure) => failure ?? restart(caller, refresh.result));
      return outcome;
    }
    // An invalidation during the build has reached the caller too, which then starts again.
    if (!isUnderWay(caller)) return undefined;
    const value = this.deliver(refresh, outer, caller);
    if (refresh.result === entry) return value;
    removeEdge(caller, entry);
    release(entry);
    return value;
  }

  private begin(entry: Entry, binding: Binding, caller: Entry): void {
    try {
      begin(entry, binding, caller);
    } catch (error) {
      // The old entry must not be left with a replacement that will never be built.
      invalidate([entry]);
      throw error;
    }
  }

  /**
   * Whether the key has been given a value since the call, by `set` or by a get that followed an invalidation. That
   * will do, unless it may be an old copy, or dependents still keep an expired value that the refresh must reach.
   */
  private isNewer(present: KeyedEntry, { recipe }: Binding, cache: Cache): boolean {
    if (present.state !== "ready" || this.tooOld.includes(present)) return false;
    return !recipe.hasCopies && cache.entries(this.key).length === 1;
  }

  private mayJoin(running: Entry, { recipe }: Binding): boolean {
    return !this.tooOld.includes(running) && (!recipe.hasCopies || running.extras?.refresh?.isRequested === true);
  }

  private waitBehind(running: Entry, binding: Binding, caller: Entry): PendingBuild {
    const pendingBuild = complete(share(running, caller), binding) as PendingBuild;
    // The call has no use for that build's result, so it must not keep it going once its own callers have left.
    addInterest(running, -1);
    pendingBuild.waiters.add(() => restart(caller, undefined));
    return pendingBuild;
  }

  /** Gives the value once a refresh has succeeded. */
  private deliver({ result, replacingCopies }: Refresh, outer: OuterBinding | undefined, caller: Entry): unknown {
    const valid = result && isValid(result) ? result : undefined;
    if (!replacingCopies) {
      // If the result has gone already, whatever has followed it is newer still.
      return valid ? this.serve(valid, outer, caller) : resolve(this.key, this.scope, caller);
    }
    if (valid) hold(caller, valid);
    // A call can wait only for a build, so this entry plays one.
    const pause = newCaller(this.scope, false);
    hold(caller, pause);
    void replacingCopies.then(() => restart(caller, valid));
    return suspend(pause, false);
  }

  private serve(entry: Entry, outer: OuterBinding | undefined, caller: Entry): unknown {
    hold(caller, entry);
    return outer ? outer.serveFrom(entry, this.scope, caller) : entry.value;
  }
}

/** Makes a waiting call start again in a microtask. Until then, a cache with no room must not evict its result. */
function restart(caller: Entry, result: Entry | undefined): void {
  if (caller.state !== "pending") return;
  const keeper = result && isValid(result) ? newCaller(caller.owner, true) : undefined;
  if (keeper && result) hold(keeper, result);
  invalidate([caller]);
  if (keeper) holdUntilResumed(keeper, handOver);
}
