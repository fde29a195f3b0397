// The steps of one build, from its entry's beginning to its end. The resolver and compiled code both use them.

import { constructWith, NO_FIELDS } from "../../declare/injected-fields";
import { fits, mismatch } from "../../declare/invariant";
import type { Callable } from "../../declare/recipe";
import type { Constructor } from "../../declare/token";
import { disposed, RegistryError, withPath } from "../../errors";
import { isPromise } from "../../values/promises";
import { placeholderOf, scopeOf, type Binding, type Scope } from "../bindings/scope";
import { KeyedEntry } from "../caches/cache";
import { failedWith } from "../graph/abort";
import { activity, currentDepth } from "../graph/activity";
import { now } from "../graph/clock";
import { handOver, newCaller } from "../graph/delivery";
import { discard, discardRemoved, fireSignal } from "../graph/disposal";
import { dependentsOf, hold } from "../graph/edges";
import { Entry, extrasForDisposal, extrasOf, NO_SLOT, type Extras, type PendingBuild } from "../graph/entry";
import { innerOf } from "../graph/outer-entries";
import { emit, isMonitored, isObserved, noteBuildEnd, noteBuildStart, report } from "../graph/report";
import { becomeReady, drop, giveUp, isUnfinished, stopWaiting, whyGivenUp } from "../graph/states";
import { ambient } from "./ambient";
import { errorBehind } from "./causes";
import { blameSingleton, explain, identityOf, MAX_DEPTH, tooDeep } from "./errors";
import { awaitBuilds, endPendingBuild, isPendingBuild, suspend } from "./waiting";

const NO_EXTRAS: Extras = {};

/** Starts a build. The caller puts the entry in its slot, and must then call `leave` or `fail`. */
export function begin(entry: Entry, binding: Binding, dependent: Entry): void {
  if (entry.owner.phase !== "open" && binding.builds) throw disposed([entry.slot.nameOf(entry)]);
  if (currentDepth() >= MAX_DEPTH) throw withPath(tooDeep(), [entry.slot.nameOf(entry)]);
  enter(entry, binding, dependent);
}

/** The part of `begin` that cannot fail. */
export function enter(entry: Entry, binding: Binding, dependent: Entry): void {
  activity.builds.push(entry);
  hold(dependent, entry);
  if (!binding.keeps) hold(entry, binding.placeholder ?? placeholderOf(binding));
  if (!isObserved(entry)) return;
  extrasOf(entry).startedAt = now();
  noteBuildStart(entry);
}

/** Takes a build off the call stack. */
export function leave(): void {
  activity.builds.pop();
}

/** Ends a build that threw, leaves no trace of it, and returns the error for its caller. */
export function fail(entry: Entry, binding: Binding, caught: unknown): RegistryError {
  const { builds } = activity;
  const thrown = errorBehind(caught, entry);
  const name = entry.slot.nameOf(entry);
  // If the inner build failed, its error has its path and has been reported. The outer entry passes it on unchanged.
  const isPassedOn = thrown instanceof RegistryError && hasFailedInner(entry);
  const error = isPassedOn
    ? thrown
    : blameSingleton(explain(thrown, name, identityOf(entry)), binding.recipe, scopeOf(entry), askerOf(entry));
  // After a stack overflow, the builds nested in this one may have had no room to run `fail`. They are ended here too.
  for (let top = builds.at(-1); top; top = top === entry ? undefined : builds.at(-1)) {
    abandon(top, error);
    leave();
  }
  if (isObserved(entry) && !isPassedOn) emit(entry.owner, { type: "fail", name, error }, entry);
  return error;
}

function hasFailedInner(entry: Entry): boolean {
  const inner = innerOf(entry);
  return inner !== undefined && whyGivenUp(inner) !== undefined;
}

/** Whether any build or caller will hear how the entry's build ends. */
function isAwaited(entry: Entry): boolean {
  return dependentsOf(entry).some((dependent) => innerOf(dependent) !== entry || isAwaited(dependent));
}

/** The scope that last asked for the entry. */
function askerOf(entry: Entry): Scope | undefined {
  const dependent = entry.dependents?.from;
  if (dependent === undefined) return undefined;
  return innerOf(dependent) === entry ? askerOf(dependent) : scopeOf(dependent);
}

function abandon(entry: Entry, error: RegistryError): void {
  if (!isUnfinished(entry)) return;
  if (isMonitored(entry)) noteBuildEnd(entry, error);
  if (entry.state !== "unwanted") entry.slot.vacate(entry);
  giveUp(entry, failedWith(error));
  fireSignal(entry);
  discardRemoved(entry, "invalidated");
}

/**
 * The function that runs the entry's constructor, factory or generator. It is returned and not called, so that each
 * link in a chain of dependencies takes one stack frame less.
 */
export function makerOf(entry: Entry): (entry: Entry, binding: Binding, args: unknown[]) => unknown {
  return entry instanceof KeyedEntry ? makeForKey : makeService;
}

function makeForKey(entry: Entry, { recipe }: Binding, args: unknown[]): unknown {
  entry.slot.eviction?.onBuild?.(entry);
  if (recipe.fromReading !== undefined) return recipe.fromReading(entry as KeyedEntry, args);
  return (recipe.source as Callable)((entry as KeyedEntry).keyToShare(), ...args);
}

function makeService(entry: Entry, { recipe, placeholder }: Binding, args: unknown[]): unknown {
  const { kind, source, fields = NO_FIELDS } = recipe;
  if (fields.length > 0) return constructWith(source, fields, args);
  if (kind === "class") return new (source as Constructor<unknown, unknown[]>)(...args);
  if (kind === "alias") return args[0];
  if (kind === "list") return (source as Callable)(args);
  if (kind !== "value") return (source as Callable)(...args);
  if (placeholder) hold(entry, placeholder);
  return source;
}

/** Carries a build on from its arguments. */
export function construct(entry: Entry, binding: Binding, args: unknown[]): unknown {
  return acceptResult(entry, binding, makerOf(entry)(entry, binding, args));
}

/** Carries a build on from what its constructor, factory or generator gave. Returns its value or its pending build. */
export function acceptResult(entry: Entry, binding: Binding, made: unknown): unknown {
  const { kind } = binding.recipe;
  if ((kind === "factory" || kind === "generator") && isPromise(made)) {
    return awaitPromise(
      entry,
      binding,
      made,
      (value) => accept(entry, binding, value),
      (late) => disposeLate(entry, binding, late),
    );
  }
  return accept(entry, binding, made);
}

/** Checks the type of a value, runs `init` and ends the build. Every value that is built passes through here. */
function accept(entry: Entry, binding: Binding, made: unknown): unknown {
  const { type, kind, init } = binding.recipe;
  const refresh = entry.extras?.refresh;
  const value = refresh === undefined ? made : refresh.review(made);
  const isRight = kind === "list" || fits(type, value);
  entry.value = value;
  if (binding.builds) claim(entry, binding, isRight);
  if (!isRight) throw mismatch(type, value);
  if (kind === "generator" && entry instanceof KeyedEntry) entry.checkUnchanged();
  // Nobody will see the result of an unwanted pending build, so it is not started up just to be shut down.
  if (init !== undefined && !(entry.state === "unwanted" && entry.owner.pendingBuilds?.has(entry))) {
    const result = init(value);
    if (isPromise(result)) return awaitPromise(entry, binding, result, () => finish(entry, binding));
  }
  return finish(entry, binding);
}

/**
 * Makes the entry responsible for disposing its value. A value of the wrong type is disposed too, but by its own
 * disposer, since the recipe's `dispose` function expects the right type.
 */
export function claim(entry: Entry, binding: Binding, isRight: boolean): void {
  const { dispose } = binding.recipe;
  const option = isRight ? dispose : dispose && undefined;
  entry.disposer = entry.owner.root.claims.take(entry.owner, entry.value, option, binding.entry === entry);
}

/** Ends a build whose value has been accepted. */
export function finish(entry: Entry, binding: Binding): unknown {
  entry.slot.eviction?.measure(entry);
  const refresh = entry.extras?.refresh;
  return refresh === undefined ? install(entry, binding) : refresh.install();
}

/** The part of `finish` that cannot fail. */
export function install(entry: Entry, binding: Binding): unknown {
  const { slot, value } = entry;
  const { root } = binding.scope;
  if (root.monitorCount > 0) noteBuildEnd(entry);
  if (entry.state === "unwanted") {
    drop(entry);
    if (entry.dependents === undefined) discard(entry);
    return value;
  }
  // A bounded cache admits each entry as held, and makes it evictable only when its last dependent goes. So if all the
  // callers have left, a caller entry stands in for them. Handing that over evicts nothing at once, so a later get can
  // still find the value.
  const caller = entry.dependents === undefined ? newCaller(entry.owner, true) : undefined;
  if (caller) hold(caller, entry);
  becomeReady(entry);
  if (!binding.used) binding.markUsed();
  const { startedAt, eventType = "build", refresh } = entry.extras ?? NO_EXTRAS;
  if (entry.extras !== undefined) entry.extras = extrasForDisposal(entry.extras);
  if (refresh === undefined) slot.admit(entry);
  else refresh.admit();
  if (startedAt !== undefined) emit(entry.owner, { type: eventType, ms: now() - startedAt }, entry);
  if (root.watchers !== undefined && binding.keeps) tellWatchers(entry);
  if (caller) handOver(caller);
  return value;
}

function tellWatchers(entry: Entry): void {
  for (const watcher of scopeOf(entry).root.watchers ?? []) watcher.onReady(entry);
}

/** Carries a build on when the pending builds among its arguments have ended. */
export function awaitArguments(entry: Entry, binding: Binding, args: unknown[]): PendingBuild {
  const values = (): unknown[] => args.map((arg) => (isPendingBuild(arg) ? arg.entry.value : arg));
  const pendingBuild = awaitBuilds(entry, args.filter(isPendingBuild), (failure) =>
    resume(pendingBuild, binding, () => (failure ? rethrow(failure.error) : construct(entry, binding, values()))),
  );
  return pendingBuild;
}

function awaitPromise(
  entry: Entry,
  binding: Binding,
  promise: Promise<unknown>,
  next: (value: unknown) => unknown,
  afterEarlyEnd?: (value: unknown) => void,
): PendingBuild {
  binding.hasGivenPromise = true;
  const pendingBuild = suspend(entry, true);
  promise.then(
    (value) => (isUnfinished(entry) ? resume(pendingBuild, binding, () => next(value)) : afterEarlyEnd?.(value)),
    (error: unknown) => isUnfinished(entry) && resume(pendingBuild, binding, () => rethrow(error)),
  );
  return pendingBuild;
}

/** Disposes a value that arrives after a supervisor has ended its build. */
function disposeLate({ owner }: Entry, binding: Binding, value: unknown): void {
  const late = new Entry(NO_SLOT, owner);
  late.value = value;
  claim(late, binding, fits(binding.recipe.type, value));
  discard(late);
}

/** Throws, where an expression is wanted. */
export function rethrow(error: unknown): never {
  throw error;
}

/** Puts a waiting build back on the call stack, for its next step. */
export function resume(pendingBuild: PendingBuild, binding: Binding, step: () => unknown): void {
  const { entry } = pendingBuild;
  pendingBuild.running = true;
  stopWaiting(entry);
  activity.builds.push(entry);
  try {
    const surround = entry.extras?.surround;
    const run = surround ? (): unknown => surround(step) : step;
    const result = ambient ? ambient.runFor(entry, run) : run();
    leave();
    if (result === pendingBuild) return;
    endPendingBuild(pendingBuild, undefined);
  } catch (thrown) {
    // A failure goes to `onError` only if no caller will hear of it. That of an aborted build is expected, and does
    // not.
    const hasNobodyToTell = entry.state !== "unwanted" && !isAwaited(entry) && !hasFailedInner(entry);
    const error = fail(entry, binding, thrown);
    endPendingBuild(pendingBuild, { error });
    if (hasNobodyToTell) report(entry.owner.root, error);
  }
}
