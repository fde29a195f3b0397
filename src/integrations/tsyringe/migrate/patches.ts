// Patches the methods of tsyringe's containers. Each patch steps in only where a moved class is concerned.

import { container as globalContainer, Lifecycle, type DependencyContainer } from "tsyringe";
import type { Scope } from "../../../kernel/bindings/scope";
import { moveToEnd } from "../../../kernel/graph/edges";
import { Entry, NO_SLOT } from "../../../kernel/graph/entry";
import type { Registry } from "../../../registry";
import { isReference } from "../../../values/identity";
import {
  internalsOf,
  ownRegistrations,
  registrationLists,
  setRegistrations,
  type Internals,
  type Registration,
  type ResolutionContext,
  type Unbound,
} from "../internals";
import { publications } from "../link";
import { current, frameOf } from "./frames";
import { checkLookup, guardCached } from "./guards";
import { migrationOf, SCOPED_BEFORE_MIGRATE } from "./migration";
import { movedBehind, movedClass } from "./moved";
import { tokensOfRegistrations } from "./moved-bindings";

type Container = DependencyContainer;

const methods = Object.getPrototypeOf(globalContainer) as Unbound<Internals>;
const { getRegistration, getAllRegistrations, resolveRegistration, construct, clearInstances, reset, dispose } =
  methods;

/** The instances that tsyringe has built from typeslot's values. */
const dependents = new WeakSet();

/**
 * Readies the registrations of a moved class that a container has found: it records their token, and gives a child
 * that is older than `typeslot/migrate` the copies of container-scoped ones that it would have got when it was made.
 */
function prepareRegistrations(
  container: Container,
  token: unknown,
  found: readonly Registration[],
): readonly Registration[] {
  const isInherited = ownRegistrations(container, token).length === 0;
  if (isInherited && found.some(({ options }) => options === SCOPED_BEFORE_MIGRATE)) {
    const copies = found.map((each) => (each.options === SCOPED_BEFORE_MIGRATE ? { ...each } : each));
    setRegistrations(container, token, copies);
    found = copies;
  }
  for (const each of found) if (!tokensOfRegistrations.has(each)) tokensOfRegistrations.set(each, token);
  return found;
}

/** Whether tsyringe, or a user's factory, may give the registration's value to other containers later. */
function mayBeCached({ provider, options }: Registration): boolean {
  return (
    options.lifecycle === Lifecycle.Singleton || (provider.useFactory !== undefined && !publications.has(provider))
  );
}

/** Has a scope dispose an instance that tsyringe built. A scope goes newest first, so before the instance's dependencies. */
function takeOverDisposal(container: Container, instance: unknown): void {
  const migration = internalsOf(container).disposables.has(instance) ? migrationOf(container) : undefined;
  if (migration?.link.root.scope.phase !== "open") return;
  const scope = migration.builder.ownerFor(container);
  if (scope.phase !== "open") return;
  const entry = new Entry(NO_SLOT, scope);
  entry.extras = { cleanUps: [() => (instance as { dispose(): unknown }).dispose()] };
  moveToEnd(scope.ownedEntries, entry);
  frameOf(container)?.usage?.parts.push(entry);
  internalsOf(container).disposables.delete(instance);
}

async function disposeInTurn(container: Container, scope: Scope): Promise<void> {
  internalsOf(container).disposed = true;
  const failures: unknown[] = [];
  const closing = (scope.registry as Registry)
    .dispose()
    .catch((error: unknown) => failures.push((error as AggregateError).errors[0]));
  // Where no disposer is async, all have run by the time that dispose() returns, as they do in tsyringe.
  if (scope.phase !== "closed") await closing;
  await dispose.call(container);
  await closing;
  if (failures.length > 0) throw failures[0];
}

const patches = {
  getRegistration(this: Container, token: unknown): Registration | null {
    let found = getRegistration.call(this, token);
    if (found && movedBehind(found)) found = prepareRegistrations(this, token, [found])[0] ?? null;
    if (current.resolving) checkLookup(this, token, false);
    return found;
  },

  getAllRegistrations(this: Container, token: unknown): readonly Registration[] | null {
    const found = getAllRegistrations.call(this, token);
    const prepared = found?.some(movedBehind) ? prepareRegistrations(this, token, found) : found;
    if (current.resolving) checkLookup(this, token, true);
    return prepared;
  },

  resolveRegistration(this: Container, registration: Registration, context: ResolutionContext): unknown {
    // tsyringe itself shares an instance within a resolution, and throws for a disposed container.
    const isOurs = registration.options.lifecycle !== Lifecycle.ResolutionScoped && !internalsOf(this).disposed;
    const builder = isOurs && movedBehind(registration) ? migrationOf(this)?.builder : undefined;
    const target = builder?.targets.ofRegistration(this, registration);
    if (builder && target) return builder.serve(target, this, context);
    const { valuesPassed } = current;
    const value = mayBeCached(registration)
      ? guardCached(this, registration, context, resolveRegistration)
      : resolveRegistration.call(this, registration, context);
    if (!isReference(value)) return value;
    if (current.valuesPassed !== valuesPassed) dependents.add(value);
    else if (dependents.has(value)) current.valuesPassed++;
    return value;
  },

  construct(this: Container, type: unknown, context: ResolutionContext): unknown {
    const moved = movedClass(type);
    const builder = moved && migrationOf(this)?.builder;
    if (moved && builder) return builder.serve(builder.bindings.of(moved, this), this, context);
    const { valuesPassed } = current;
    const instance = construct.call(this, type, context);
    // What a child constructs for its parent's singleton must last as long as that singleton, and not end with the child.
    if (current.valuesPassed !== valuesPassed || frameOf(this)?.usage) takeOverDisposal(this, instance);
    return instance;
  },

  clearInstances(this: Container): void {
    clearInstances.call(this);
    migrationOf(this)?.builder.bindings.clear(registrationLists(this).flat());
  },

  reset(this: Container): void {
    const migration = internalsOf(this).disposed ? undefined : migrationOf(this);
    // If a token has a container-scoped registration, each child got the token's whole list when it was made. The
    // other registrations in that list are then still in use after the reset, so their instances stay.
    const isScoped = ({ options }: Registration): boolean => options.lifecycle === Lifecycle.ContainerScoped;
    migration?.builder.bindings.clear(
      registrationLists(this).flatMap((list) => (list.some(isScoped) ? list.filter(isScoped) : list)),
    );
    reset.call(this);
    const scope = migration?.link.scopes.get(this);
    if (scope) migration?.link.republish(scope);
  },

  dispose(this: Container): Promise<void> | void {
    const scope = migrationOf(this)?.link.scopes.get(this);
    return scope ? disposeInTurn(this, scope) : dispose.call(this);
  },
};

/** Puts the patches in place. It is called for the first moved class, so that until then a resolve costs what it did. */
export function patchContainers(): void {
  if (methods.construct === construct) Object.assign(methods, patches);
}
