// Tells onError and monitors. Whatever they do, the operation that called them goes on.

import type { RegistryError } from "../../errors";
import { NativePromise } from "../../values/promises";
import type { BaseRoot, BaseScope, Entry, Monitor, Slot } from "./entry";
import type { BareEvent, RemovalReason } from "./event-types";

/** Calls a user's function. What it throws or rejects with goes to `onFailure`. */
export function callSafely<T>(
  callback: (argument: T) => unknown,
  argument: T,
  onFailure: (error: unknown) => void,
): void {
  try {
    const result = callback(argument);
    if (result !== undefined) NativePromise.resolve(result).catch(onFailure);
  } catch (error) {
    onFailure(error);
  }
}

function log(error: unknown): void {
  console.error(error);
}

/** Reports a failure that has no caller to tell. */
export function report(root: BaseRoot, error: unknown): void {
  callSafely(root.onError ?? log, error, log);
}

/** Adds a monitor to a scope. Returns the function that removes it. */
export function addMonitor(scope: BaseScope, monitor: Monitor): () => void {
  scope.monitors ??= new Set();
  scope.monitors.add(monitor);
  scope.root.monitorCount++;
  return () => {
    if (scope.monitors?.delete(monitor)) scope.root.monitorCount--;
  };
}

/** Whether the entry's registry has any monitor. */
export function isMonitored(entry: Entry): boolean {
  return entry.owner.root.monitorCount > 0;
}

/** Whether there may be events about this entry, and anyone to hear them. */
export function isObserved(entry: Entry): boolean {
  return entry.owner.root.monitorCount > 0 && entry.slot.builds;
}

/** Calls `tell` with each monitor of an owner, and of the owners above it. */
export function tellMonitors(owner: BaseScope, tell: (monitor: Monitor) => unknown): void {
  const onFailure = (error: unknown): void => report(owner.root, error);
  for (let current: BaseScope | undefined = owner; current; current = current.parent) {
    if (current.monitors) for (const monitor of [...current.monitors]) callSafely(tell, monitor, onFailure);
  }
}

// These are functions of their own because V8 would allocate for the closure in each call of a caller, monitored or not.

/** Reports an event, which may be about one of the owner's entries. */
export function emit(owner: BaseScope, event: BareEvent, entry?: Entry): void {
  tellMonitors(owner, (monitor) => monitor.onEvent?.(event, entry));
}

/** Reports that a ready entry has left its slot. */
export function emitRemoval(entry: Entry, reason: RemovalReason): void {
  if (isObserved(entry) && entry.slot.keeps) noteRemoval(entry, reason);
}

function noteRemoval(entry: Entry, reason: RemovalReason): void {
  tellMonitors(entry.owner, (monitor) => monitor.onRemoval?.(entry, reason));
  emit(entry.owner, { type: "remove", reason }, entry);
}

/** See `Monitor.onBuildStart`. */
export function noteBuildStart(entry: Entry): void {
  tellMonitors(entry.owner, (monitor) => monitor.onBuildStart?.(entry));
}

/** See `Monitor.onBuildEnd`. */
export function noteBuildEnd(entry: Entry, error?: RegistryError): void {
  tellMonitors(entry.owner, (monitor) => monitor.onBuildEnd?.(entry, error));
}

/** See `Monitor.onLease`. */
export function noteLease(caller: Entry): void {
  tellMonitors(caller.owner, (monitor) => monitor.onLease?.(caller));
}

/** See `Monitor.onCacheEnd`. */
export function noteCacheEnd(owner: BaseScope, cache: Slot): void {
  tellMonitors(owner, (monitor) => monitor.onCacheEnd?.(cache));
}
