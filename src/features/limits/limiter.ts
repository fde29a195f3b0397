// Runs a build within its recipe's `concurrency` and `timeout`.
import type { Limits } from "../../declare/recipe";
import { RegistryError } from "../../errors";
import type { Binding, Supervisor } from "../../kernel/bindings/scope";
import { LONGEST_DELAY } from "../../kernel/caches/alarm";
import { resume, rethrow } from "../../kernel/construct/steps";
import { awaitBuilds, waitingPath } from "../../kernel/construct/waiting";
import { activity, currentDepth } from "../../kernel/graph/activity";
import { PendingBuild, type Entry } from "../../kernel/graph/entry";
import { isUnfinished } from "../../kernel/graph/states";
import { NativePromise } from "../../values/promises";
import { Gate } from "./gate";

const gates = new WeakMap<Binding, Gate>();

/** The builds whose time has run out. Their code may run on, but what it would get could never be disposed. */
const timeouts = new WeakMap<Entry, RegistryError>();

function gateOf(binding: Binding, most: number): Gate {
  if (!gates.has(binding)) gates.set(binding, new Gate(most));
  return gates.get(binding) as Gate;
}

const stepAsides = new WeakMap<Entry, (call: Promise<unknown>) => Promise<unknown>>();

/** The limiter of a binding whose recipe has limits. */
export function limiterFor(binding: Binding): Supervisor | undefined {
  const { limits } = binding.recipe;
  return (
    limits && {
      run: (entry, build) => buildWithin(limits, entry, binding, build),
      whileWaiting: (entry, waiting) => stepAsides.get(entry)?.(waiting) ?? waiting,
      errorOf: (entry) => timeouts.get(entry),
    }
  );
}

/** Gives what `run` gives, or a pending build that calls it when its turn comes. The time limit counts from then. */
function buildWithin({ timeout, concurrency }: Limits, entry: Entry, binding: Binding, run: () => unknown): unknown {
  const gate = concurrency === undefined ? undefined : gateOf(binding, concurrency);
  const start = (): unknown => {
    if (gate) stepAsides.set(entry, stepAsideAt(gate, entry));
    try {
      return run();
    } finally {
      const pendingBuild = entry.owner.pendingBuilds?.get(entry);
      if (pendingBuild) watch(pendingBuild, binding, timeout, gate);
      else gate?.leave(entry);
    }
  };
  if (!gate || gate.tryEnter(entry)) return start();
  const depth = currentDepth();
  const turn = new PendingBuild(entry);
  const pendingBuild = awaitBuilds(entry, [turn], () => {
    activity.hiddenDepth = depth - 1;
    resume(pendingBuild, binding, start);
    activity.hiddenDepth = 0;
  });
  if (entry.state !== "pending") return pendingBuild;
  pendingBuild.onEnd = () => gate.leave(entry);
  gate.queue(entry, () => turn.waiters.forEach((waiter) => waiter(undefined)), false);
  return pendingBuild;
}

function watch(pendingBuild: PendingBuild, binding: Binding, timeout = Infinity, gate: Gate | undefined): void {
  const { entry } = pendingBuild;
  const expire = (): void => {
    pendingBuild.onCancel?.();
    const error = timeoutOf(entry, timeout);
    timeouts.set(entry, error);
    resume(pendingBuild, binding, () => rethrow(error));
  };
  // Unlike a cache's timer, this one keeps the process alive, since callers wait for it.
  const timer = timeout <= LONGEST_DELAY ? setTimeout(expire, timeout) : undefined;
  const clearThisSort = clearTimeout;
  pendingBuild.onEnd = () => {
    clearThisSort(timer);
    gate?.leave(entry);
  };
}

const MOST_BUILDS_LOOKED_AT = 20;

function timeoutOf(entry: Entry, timeout: number): RegistryError {
  const [call] = entry.extras?.calls ?? [];
  const others: string[] = [];
  let looks = 0;
  for (const other of entry.owner.pendingBuilds?.keys() ?? []) {
    if (++looks > MOST_BUILDS_LOOKED_AT) break;
    if (other !== entry && other.slot.builds) others.push(other.slot.nameOf(other));
  }
  return timedOut(entry.slot.nameOf(entry), timeout, waitingPath(call ?? entry).slice(1), others);
}

/** While a build waits for others through its context it does not count, and then it waits for a turn to go on. */
function stepAsideAt(gate: Gate, entry: Entry): (call: Promise<unknown>) => Promise<unknown> {
  let calls = 0;
  return async (call) => {
    calls++;
    gate.leave(entry);
    try {
      return await call;
    } finally {
      if (--calls === 0 && isUnfinished(entry)) await new NativePromise<void>((go) => gate.queue(entry, go, true));
    }
  };
}

const MOST_SUSPECTS = 5;

/** A build ran out of time. `awaited` is what it is known to wait for, and `others` are the builds that it may wait for. */
function timedOut(name: string, timeout: number, awaited: string[], others: string[]): RegistryError {
  let cause = "Raise its timeout, or have it pass context.signal to what it waits for.";
  if (others.length > 0) cause = `Also still being built: ${others.slice(-MOST_SUSPECTS).join(", ")}. ${cause}`;
  const explanation =
    `${name} took longer than its timeout of ${timeout} ms. ${cause} If it gets a value from the registry itself after an await, ` +
    "it may be waiting on a cycle: get that from its context, which would report CYCLE.";
  return new RegistryError("TIMEOUT", explanation, awaited);
}
