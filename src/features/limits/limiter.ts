// Runs one binding's builds within its `concurrency` and `timeout`. A turn is one of the `concurrency` places. The two
// limits share a class because each must know of the other: time in the queue does not count toward the timeout, and a
// build whose time has run out gives up its turn.
//
// A build also gives up its turn while it waits for another value. That value may need a turn itself, and with every
// turn taken by a waiting build, none would ever end.
//
//   queued --turn--> running --waits through its context--> aside --the wait ends--> queued
//   (timer paused)   (timer runs)                           (timer runs)

import type { RegistryError } from "../../errors";
import type { Binding, Supervisor } from "../../kernel/bindings/scope";
import { Heap, type HeapItem } from "../../kernel/caches/heap";
import { resume, rethrow } from "../../kernel/construct/steps";
import { suspend } from "../../kernel/construct/waiting";
import { activity, currentDepth } from "../../kernel/graph/activity";
import type { Entry, PendingBuild } from "../../kernel/graph/entry";
import { isUnderWay } from "../../kernel/graph/states";
import { isAsyncFunction, NativePromise, prepareTask } from "../../values/promises";
import { pollWork } from "../../values/request-work";
import { inThisRequest, IS_WORKERD } from "../../values/workerd";
import { Countdown } from "./countdown";
import { timeoutError } from "./timeout-error";
import { WatchedPromise } from "./watched-promise";

/** One wait of a build, for a call through its context. */
interface Wait {
  /** Whether the build's code is waiting for the call yet. It may make two calls, and await one at a time. */
  isAwaited: boolean;
}

/** What the limiter knows of one build. */
class LimitedBuild implements HeapItem {
  place = 0;
  hasEnded = false;
  /** Set while it is in the queue: lets it go on. */
  proceed: (() => void) | undefined = undefined;
  /** Set while it is queued to resume: resolves when it may. */
  nextTurn: Promise<void> | undefined = undefined;
  countdown: Countdown | undefined = undefined;
  /** Set if its time has run out. */
  error: RegistryError | undefined = undefined;
  /** Its calls that have not ended, and how many of those its code is waiting for. */
  readonly waits = new Set<Wait>();
  awaitedCount = 0;

  constructor(
    readonly entry: Entry,
    /** Its place in the order of asking, by which the queue is sorted. */
    readonly dueAt: number,
  ) {}
}

function workOf(entry: Entry): Promise<void> | undefined {
  return entry.owner.pendingBuilds?.get(entry)?.tracked;
}

class Limiter implements Supervisor {
  private readonly builds = new WeakMap<Entry, LimitedBuild>();
  /** The builds that have a turn. */
  private readonly running = new Set<Entry>();
  private readonly queue = new Heap<LimitedBuild>();
  private asked = 0;
  /** The builds that have been given their first turn, and will start in a microtask. */
  private readonly starting = new Set<LimitedBuild>();

  constructor(
    private readonly binding: Binding,
    private readonly concurrency = Infinity,
    private readonly timeout = Infinity,
  ) {}

  run(entry: Entry, work: () => unknown): unknown {
    this.asked++;
    const build = new LimitedBuild(entry, this.asked);
    this.builds.set(entry, build);
    const isFree = this.running.size < this.concurrency && this.starting.size === 0;
    if (!isFree && !this.isInsideSyncGet(entry)) return this.startLater(build, work);
    this.running.add(entry);
    return this.start(build, work);
  }

  whileWaiting(entry: Entry, waiting: Promise<unknown>): Promise<unknown> {
    const build = this.builds.get(entry);
    if (!build || this.concurrency === Infinity) return waiting;
    const wait: Wait = { isAwaited: false };
    build.waits.add(wait);
    this.giveUpTurn(build);
    const resumed = waiting.finally(() => {
      build.waits.delete(wait);
      if (wait.isAwaited) build.awaitedCount--;
      return this.regainTurn(build);
    });
    return WatchedPromise.of(resumed, () => {
      if (wait.isAwaited || !build.waits.has(wait)) return;
      wait.isAwaited = true;
      build.awaitedCount++;
      this.giveUpTurn(build);
    });
  }

  errorOf(entry: Entry): RegistryError | undefined {
    return this.builds.get(entry)?.error;
  }

  /**
   * Whether a build that has a turn is asking for this one by a sync get. That get cannot wait in the queue, so this
   * build runs at once, within the other's turn.
   */
  private isInsideSyncGet(entry: Entry): boolean {
    // An async generator makes the get throw ASYNC anyway. Starting it would leave it running beyond the limit.
    if (isAsyncFunction(this.binding.recipe.source)) return false;
    let outermost = entry;
    while (outermost.dependents) {
      outermost = outermost.dependents.from;
      if (this.running.has(outermost)) return true;
    }
    const isSyncCall = outermost.extras?.asker === undefined;
    return isSyncCall && activity.builds.some((outer) => this.running.has(outer));
  }

  private startLater(build: LimitedBuild, work: () => unknown): PendingBuild {
    const { entry } = build;
    const depth = currentDepth();
    const pendingBuild = suspend(entry, false);
    if (entry.state !== "pending") return pendingBuild;
    // The turn comes when another request's build ends, whose async context this one must not see.
    const startSoon = prepareTask(() => {
      this.starting.delete(build);
      if (entry.state !== "pending") return;
      activity.hiddenDepth = depth - 1;
      resume(pendingBuild, this.binding, () => this.start(build, work));
      activity.hiddenDepth = 0;
    });
    pendingBuild.onEnd = () => this.end(build);
    this.enqueue(build, () => {
      this.starting.add(build);
      startSoon();
    });
    return pendingBuild;
  }

  private start(build: LimitedBuild, work: () => unknown): unknown {
    const { entry } = build;
    try {
      return work();
    } finally {
      const pendingBuild = entry.owner.pendingBuilds?.get(entry);
      if (pendingBuild) this.watch(build, pendingBuild);
      else this.end(build);
    }
  }

  private watch(build: LimitedBuild, pendingBuild: PendingBuild): void {
    const countdown = new Countdown(this.timeout, () => {
      pendingBuild.onCancel?.();
      build.error = timeoutError(build.entry, this.timeout);
      resume(pendingBuild, this.binding, () => rethrow(build.error));
    });
    build.countdown = countdown;
    countdown.start();
    // dispose() waits for aborted builds. The timer of one that is queued is paused, so it is started here, or the wait
    // could last as long as the queue does.
    pendingBuild.onAbort = inThisRequest(() => build.hasEnded || countdown.start());
    pendingBuild.onEnd = () => this.end(build);
  }

  /** Holds the result of a call back until the build has a turn again. */
  private async regainTurn(build: LimitedBuild): Promise<void> {
    // A build that still awaits another call, as in Promise.all, takes no turn yet: that other call may need the turn.
    const needsTurn = !build.hasEnded && build.awaitedCount === 0 && !this.running.has(build.entry);
    if (needsTurn) {
      build.nextTurn ??= new NativePromise((resolve) => this.enqueue(build, resolve));
      if (build.proceed && isUnderWay(build.entry)) build.countdown?.pause();
      await build.nextTurn;
      build.nextTurn = undefined;
      if (!build.hasEnded) build.countdown?.start();
      if (build.awaitedCount > 0) this.giveUpTurn(build);
    }
    // The build timed out and has no turn. Throwing stops its code from going on to the work that the limit guards.
    if (build.error) throw build.error;
  }

  private enqueue(build: LimitedBuild, proceed: () => void): void {
    build.proceed = proceed;
    this.queue.add(build);
    this.grantTurns();
    if (!IS_WORKERD || this.running.has(build.entry)) return;
    pollWork(workOf(build.entry), () => (build.proceed ? [...this.running].map(workOf) : []));
  }

  private dequeue(build: LimitedBuild): void {
    const { proceed } = build;
    build.proceed = undefined;
    this.queue.remove(build);
    proceed?.();
  }

  private grantTurns(): void {
    for (let build = this.queue.first; build && this.running.size < this.concurrency; build = this.queue.first) {
      this.running.add(build.entry);
      this.dequeue(build);
    }
  }

  private giveUpTurn({ entry }: LimitedBuild): void {
    this.running.delete(entry);
    this.grantTurns();
  }

  private end(build: LimitedBuild): void {
    build.hasEnded = true;
    build.countdown?.pause();
    if (build.proceed) this.dequeue(build);
    this.starting.delete(build);
    // The entry may stay cached for long, so its record is dropped, unless `errorOf` still has an error to give.
    if (!build.error) this.builds.delete(build.entry);
    this.giveUpTurn(build);
  }
}

/** The limiter of a binding whose recipe has limits. */
export function limiterFor(binding: Binding): Supervisor | undefined {
  const { limits } = binding.recipe;
  return limits && new Limiter(binding, limits.concurrency, limits.timeout);
}
