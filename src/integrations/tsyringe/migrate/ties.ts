// A singleton that was built from a token which only a child container has is "tied" to that child. It serves the
// child and the containers under it, and is disposed with the child. Any other container that asks gets CAPTIVE.

import type { DependencyContainer } from "tsyringe";
import { scopeOf, type Binding, type Scope } from "../../../kernel/bindings/scope";
import { moveToEnd } from "../../../kernel/graph/edges";
import { Entry, extrasOf } from "../../../kernel/graph/entry";
import { becomeReady } from "../../../kernel/graph/states";
import { isReference } from "../../../values/identity";
import { ancestryOf, type Registration } from "../internals";

/** Which child container a value is tied to, and why. */
export interface Tie {
  /** Weak, since a parent must not keep a child that nobody disposes. It is `undefined` once the child is disposed. */
  readonly container: WeakRef<DependencyContainer> | undefined;
  /** How many ancestors that container has. */
  readonly depth: number;
  /** The names of the moved singleton that first needed the child, and of the token that it needed. */
  readonly singleton: string;
  readonly token: string;
  /** How to give each child an instance of that singleton, in words. */
  readonly advice: string;
}

/** Whether a value with this tie may be given to the container. */
export function serves(tie: Tie, container: DependencyContainer): boolean {
  const child = tie.container?.deref();
  return child !== undefined && ancestryOf(container)[tie.depth] === child;
}

const tiesByEntry = new WeakMap<Entry, Tie>();

/** The tie of a moved singleton's present instance, if it has one. */
export function tieOfBinding({ entry }: Binding): Tie | undefined {
  return entry && tiesByEntry.get(entry);
}

/**
 * Ties a singleton that is being built, and makes the child's scope own it, so that the scope disposes it in order.
 * `parts` are the entries that were put on its former owner's list for it.
 */
export function tieEntry(entry: Entry, binding: Binding, tie: Tie, child: Scope, parts: readonly Entry[]): void {
  const former = scopeOf(entry);
  tiesByEntry.set(entry, tie);
  extrasOf(entry).onDisposed = () => keepRefusing(entry, binding, tie);
  if (former === child) return;
  const listed = parts.filter(({ owner }) => owner === former);
  for (const part of listed) moveToEnd(child.ownedEntries, part);
  const moving = new Set([entry, ...listed]);
  for (const each of moving) {
    for (let edge = each.dependencies; edge; edge = edge.nextDependency) {
      if (!edge.to.slot.keeps && edge.to.owner === former) moving.add(edge.to);
    }
    changeOwner(each, child);
  }
}

function changeOwner(entry: Entry, owner: Scope): void {
  const pendingBuild = entry.owner.pendingBuilds?.get(entry);
  if (pendingBuild) {
    entry.owner.pendingBuilds?.delete(entry);
    owner.pendingBuilds ??= new Map();
    owner.pendingBuilds.set(entry, pendingBuild);
  }
  Object.assign(entry, { owner });
}

/**
 * Replaces a singleton that was disposed with its child by an empty entry that serves nobody. With an empty slot,
 * requests that never overlap would each get an instance, and the mistake would show only under load.
 */
function keepRefusing(disposed: Entry, binding: Binding, tie: Tie): void {
  if (binding.entry !== disposed) return;
  const empty = new Entry(binding, binding.scope);
  becomeReady(empty);
  tiesByEntry.set(empty, { ...tie, container: undefined });
  binding.entry = empty;
}

const tiedValues = new WeakMap<Registration, { readonly value: WeakRef<object>; readonly tie: Tie }>();

/** Ties a value that tsyringe may cache for this registration: an unmoved singleton, or a factory's result. */
export function tieValue(registration: Registration, value: unknown, tie: Tie): void {
  if (isReference(value)) tiedValues.set(registration, { value: new WeakRef(value), tie });
}

/** The tie of a value that a registration has given, if it is the very value that was tied. */
export function tieOfValue(registration: Registration, value: unknown): Tie | undefined {
  const tied = tiedValues.get(registration);
  return tied && value !== undefined && tied.value.deref() === value ? tied.tie : undefined;
}
