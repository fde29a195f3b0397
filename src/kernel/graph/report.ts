// Tells onError and listeners. Whatever they do, the operation that called them goes on.

import { NativePromise } from "../../values/promises";
import type { BaseRoot, BaseScope, Entry } from "./entry";
import type { RegistryEvent, RemovalReason } from "./event-types";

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

/** Whether a listener might want to hear of this entry. */
export function isObserved(entry: Entry): boolean {
  return entry.owner.root.listening > 0 && entry.slot.builds;
}

/** Tells the listeners of an owner, and those of the owners above it. */
export function emit(owner: BaseScope, event: RegistryEvent): void {
  for (let current: BaseScope | undefined = owner; current; current = current.parent) {
    for (const listener of [...(current.listeners ?? [])]) {
      callSafely(listener, event, (error) => report(owner.root, error));
    }
  }
}

/** Tells the listeners that a ready entry has left its slot. */
export function emitRemoval(entry: Entry, reason: RemovalReason): void {
  if (isObserved(entry) && entry.slot.keeps) {
    emit(entry.owner, { type: "remove", name: entry.slot.nameOf(entry), reason });
  }
}
