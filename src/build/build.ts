// The steps of one build, from its entry's beginning to its end. The resolver and compiled code both use them.

import { newMark, scopeOf, type Binding } from "../bindings/scope";
import { KeyedEntry } from "../cache/cache";
import { constructWith, NO_FIELDS } from "../declare/injected-fields";
import { fits, mismatch } from "../declare/invariant";
import type { Callable } from "../declare/recipe";
import type { Constructor } from "../declare/token";
import { withPath, type RegistryError } from "../errors";
import { activity, currentDepth } from "../lifetime/activity";
import { now } from "../lifetime/clock";
import { handOver, newTicket } from "../lifetime/delivery";
import { discard } from "../lifetime/disposal";
import { Entry, NOWHERE, type Flight } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { emit, isObserved, report } from "../lifetime/report";
import { becomeReady, drop, giveUp, isUnfinished, stopWaiting } from "../lifetime/states";
import { isPromise } from "../values/promises";
import { ambient } from "./ambient";
import { blameSingleton, disposed, explain, identityOf, MAX_DEPTH, tooDeep } from "./faults";
import { awaitFlights, isFlight, land, suspend } from "./flights";

const NO_EXTRAS: NonNullable<Entry["extras"]> = {};

/** Starts a build. The caller puts the entry in its slot, and must then call `leave` or `fail`. */
export function begin(entry: Entry, binding: Binding, holder: Entry): void {
  if (entry.owner.phase !== "open" && binding.builds) throw disposed([entry.home.nameOf(entry)]);
  if (currentDepth() >= MAX_DEPTH) throw withPath(tooDeep(), [entry.home.nameOf(entry)]);
  enter(entry, binding, holder);
}

/** The part of `begin` that cannot fail. */
export function enter(entry: Entry, binding: Binding, holder: Entry): void {
  activity.builds.push(entry);
  hold(holder, entry);
  if (!binding.keeps || binding.inner !== undefined) hold(entry, (binding.mark ??= newMark(binding.scope)));
  if (isObserved(entry)) (entry.extras ??= {}).startedAt = now();
}

/** Takes a build off the call stack. */
export function leave(): void {
  activity.builds.pop();
}

/** Ends a build that threw, leaves no trace of it, and returns the error for its caller. */
export function fail(entry: Entry, binding: Binding, thrown: unknown): RegistryError {
  const { builds } = activity;
  const name = entry.home.nameOf(entry);
  const error = blameSingleton(
    explain(thrown, name, identityOf(entry)),
    binding.recipe,
    scopeOf(entry),
    entry.holders && scopeOf(entry.holders.from),
  );
  // Builds further up the stack are still here if they had no stack left to clean up with.
  for (let top = builds.at(-1); top; top = top === entry ? undefined : builds.at(-1)) {
    abandon(top);
    leave();
  }
  if (isObserved(entry)) emit(entry.owner, { type: "fail", name, error });
  return error;
}

function abandon(entry: Entry): void {
  if (!isUnfinished(entry)) return;
  if (entry.state !== "unwanted") entry.home.vacate(entry);
  giveUp(entry);
  entry.extras?.controller?.abort();
  discard(entry);
}

/** The function that runs the entry's constructor, factory or generator. Returned, so that a chain has one frame less. */
export function makerOf(entry: Entry): (entry: Entry, binding: Binding, args: unknown[]) => unknown {
  return entry instanceof KeyedEntry ? makeForKey : makeService;
}

function makeForKey(entry: Entry, { recipe }: Binding, args: unknown[]): unknown {
  return (recipe.source as Callable)((entry as KeyedEntry).keyToShare(), ...args);
}

function makeService(entry: Entry, { recipe, mark }: Binding, args: unknown[]): unknown {
  const { kind, source, fields = NO_FIELDS } = recipe;
  if (fields.length > 0) return constructWith(source, fields, args);
  if (kind === "class") return new (source as Constructor<unknown, unknown[]>)(...args);
  if (kind === "alias") return args[0];
  if (kind === "list") return (source as Callable)(args);
  if (kind !== "value") return (source as Callable)(...args);
  if (mark) hold(entry, mark);
  return source;
}

/** Carries a build on from its arguments. */
export function construct(entry: Entry, binding: Binding, args: unknown[]): unknown {
  return settle(entry, binding, makerOf(entry)(entry, binding, args));
}

/** Carries a build on from what its constructor, factory or generator gave. Returns its value or its flight. */
export function settle(entry: Entry, binding: Binding, made: unknown): unknown {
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

/** The one door into a slot, where the invariant is checked. */
function accept(entry: Entry, binding: Binding, value: unknown): unknown {
  const { type, kind, init } = binding.recipe;
  const isRight = kind === "list" || fits(type, value);
  entry.value = value;
  if (binding.builds) claim(entry, binding, isRight);
  if (!isRight) throw mismatch(type, value);
  if (kind === "generator") (entry as KeyedEntry).checkUnchanged();
  // Nobody will see the result of an unwanted flight, so it is not started up just to be shut down.
  if (init !== undefined && !(entry.state === "unwanted" && entry.owner.flights?.has(entry))) {
    const result = init(value);
    if (isPromise(result)) return awaitPromise(entry, binding, result, () => finish(entry, binding));
  }
  return finish(entry, binding);
}

/** Makes the entry answer for disposing its value. That holds for a refused one too, but `dispose` was not written for it. */
export function claim(entry: Entry, binding: Binding, isRight: boolean): void {
  const { dispose } = binding.recipe;
  const option = isRight ? dispose : dispose && undefined;
  entry.disposer = entry.owner.family.claims.take(entry.owner, entry.value, option, binding.entry === entry);
}

/** Ends a build whose value has been accepted. */
export function finish(entry: Entry, binding: Binding): unknown {
  entry.home.eviction?.measure(entry);
  return install(entry, binding);
}

/** The part of `finish` that cannot fail. */
export function install(entry: Entry, binding: Binding): unknown {
  const { home, value } = entry;
  if (entry.state === "unwanted") {
    drop(entry);
    if (entry.holders === undefined) discard(entry);
    return value;
  }
  // If its callers have left, it is held as for one, so that a later get can find it.
  const standIn = entry.holders === undefined ? newTicket(entry.owner, true) : undefined;
  if (standIn) hold(standIn, entry);
  becomeReady(entry);
  if (!binding.used) binding.used = binding.recipe.isInUse = true;
  const { startedAt, isLoaded } = entry.extras ?? NO_EXTRAS;
  if (entry.extras !== undefined && !entry.extras.cleanUps && !entry.extras.uses) entry.extras = undefined;
  home.admit(entry);
  if (startedAt !== undefined) {
    emit(entry.owner, { type: isLoaded ? "load" : "build", name: home.nameOf(entry), ms: now() - startedAt });
  }
  if (standIn) handOver(standIn);
  return value;
}

/** Carries a build on when the flights among its arguments have ended. */
export function awaitArguments(entry: Entry, binding: Binding, args: unknown[]): Flight {
  const values = (): unknown[] => args.map((arg) => (isFlight(arg) ? arg.entry.value : arg));
  const flight = awaitFlights(entry, args.filter(isFlight), (failure) =>
    resume(flight, binding, () => (failure ? rethrow(failure.error) : construct(entry, binding, values()))),
  );
  return flight;
}

function awaitPromise(
  entry: Entry,
  binding: Binding,
  promise: Promise<unknown>,
  next: (value: unknown) => unknown,
  afterTimeout?: (value: unknown) => void,
): Flight {
  const flight = suspend(entry, true);
  promise.then(
    (value) => (isUnfinished(entry) ? resume(flight, binding, () => next(value)) : afterTimeout?.(value)),
    (error: unknown) => isUnfinished(entry) && resume(flight, binding, () => rethrow(error)),
  );
  return flight;
}

/** Disposes what a build gives after its time has run out. */
function disposeLate({ owner }: Entry, binding: Binding, value: unknown): void {
  const late = new Entry(NOWHERE, owner);
  late.value = value;
  claim(late, binding, fits(binding.recipe.type, value));
  discard(late);
}

/** Throws, where an expression is wanted. */
export function rethrow(error: unknown): never {
  throw error;
}

/** Puts a waiting build back on the call stack, for its next step. */
export function resume(flight: Flight, binding: Binding, step: () => unknown): void {
  const { entry } = flight;
  flight.running = true;
  stopWaiting(entry);
  activity.builds.push(entry);
  try {
    const result = ambient ? ambient.runFor(entry, step) : step();
    leave();
    if (result === flight) return;
    land(flight, undefined);
  } catch (thrown) {
    // An unwanted build is expected to fail: it was aborted.
    const hasNobodyToTell = entry.state !== "unwanted" && !entry.holders;
    const error = fail(entry, binding, thrown);
    land(flight, { error });
    if (hasNobodyToTell) report(entry.owner.family, error);
  }
}
