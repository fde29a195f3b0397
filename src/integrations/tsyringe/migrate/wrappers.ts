// Wraps the methods of tsyringe's containers. Each wrapper steps in only where a moved class is concerned.

import { container as globalContainer, Lifecycle, type DependencyContainer } from "tsyringe";
import type { Scope } from "../../../kernel/bindings/scope";
import { close } from "../../../kernel/graph/closing";
import { moveToEnd } from "../../../kernel/graph/edges";
import { Entry, NO_SLOT } from "../../../kernel/graph/entry";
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
import { migrationOf, SCOPED_EARLIER } from "./migration";
import { movedBehind, movedClass } from "./moved";
import { tokensOfRegistrations } from "./places";
import { checkCapture, visitOf, visits } from "./visits";

type Container = DependencyContainer;

const methods = Object.getPrototypeOf(globalContainer) as Unbound<Internals>;
const { getRegistration, getAllRegistrations, resolveRegistration, construct, clearInstances, reset, dispose } =
  methods;

/** The instances that tsyringe has built from typeslot's values. */
const dependents = new WeakSet();

/** Looks at the registrations that a container has found, before it uses them. */
function noting(container: Container, token: unknown, found: readonly Registration[]): readonly Registration[] {
  const isOlderChild = ownRegistrations(container, token).length === 0;
  if (isOlderChild && found.some(({ options }) => options === SCOPED_EARLIER)) {
    const copies = found.map((each) => (each.options === SCOPED_EARLIER ? { ...each } : each));
    setRegistrations(container, token, copies);
    found = copies;
  }
  for (const each of found) if (!tokensOfRegistrations.has(each)) tokensOfRegistrations.set(each, token);
  return found;
}

/** Gives the disposal of tsyringe's own instance to a scope, which keeps the order: later values go first. */
function takeOverDisposal(container: Container, instance: unknown): void {
  const migration = internalsOf(container).disposables.has(instance) ? migrationOf(container) : undefined;
  if (migration?.link.root.scope.phase !== "open") return;
  const scope = migration.server.ownerFor(container);
  if (scope.phase !== "open") return;
  const entry = new Entry(NO_SLOT, scope);
  entry.extras = { cleanUps: [() => (instance as { dispose(): unknown }).dispose()] };
  moveToEnd(scope.ownedEntries, entry);
  internalsOf(container).disposables.delete(instance);
}

async function disposeInTurn(container: Container, scope: Scope): Promise<void> {
  internalsOf(container).disposed = true;
  const failures: unknown[] = [];
  const closing = close(scope).catch((error: unknown) => failures.push((error as AggregateError).errors[0]));
  // Where no disposer is async, all have run by the time that dispose() returns, as they do in tsyringe.
  if (scope.phase !== "closed") await closing;
  await dispose.call(container);
  await closing;
  if (failures.length > 0) throw failures[0];
}

const wrappers = {
  getRegistration(this: Container, token: unknown): Registration | null {
    let found = getRegistration.call(this, token);
    if (found && movedBehind(found)) found = noting(this, token, [found])[0] ?? null;
    if (visits.resolving) checkCapture(this, token, false);
    return found;
  },

  getAllRegistrations(this: Container, token: unknown): readonly Registration[] | null {
    const found = getAllRegistrations.call(this, token);
    const noted = found?.some(movedBehind) ? noting(this, token, found) : found;
    checkCapture(this, token, true);
    return noted;
  },

  resolveRegistration(this: Container, registration: Registration, context: ResolutionContext): unknown {
    const isKept = registration.options.lifecycle !== Lifecycle.ResolutionScoped && !internalsOf(this).disposed;
    const server = isKept && movedBehind(registration) ? migrationOf(this)?.server : undefined;
    const target = server?.targetOf(this, registration);
    if (server && target) return server.serve(target, this, context);
    const { passed } = visits;
    const value = resolveRegistration.call(this, registration, context);
    if (!isReference(value)) return value;
    if (visits.passed !== passed) dependents.add(value);
    else if (dependents.has(value)) visits.passed++;
    return value;
  },

  construct(this: Container, type: unknown, context: ResolutionContext): unknown {
    const moved = movedClass(type);
    const server = moved && migrationOf(this)?.server;
    if (moved && server) return server.serve(server.places.of(moved, this), this, context);
    const { passed } = visits;
    const instance = construct.call(this, type, context);
    if (visits.passed !== passed || visitOf(this)?.captor) takeOverDisposal(this, instance);
    return instance;
  },

  clearInstances(this: Container): void {
    clearInstances.call(this);
    migrationOf(this)?.server.places.clear(registrationLists(this).flat());
  },

  reset(this: Container): void {
    const migration = internalsOf(this).disposed ? undefined : migrationOf(this);
    // Children share the other registrations in a list that has a container-scoped one, and those outlast a reset.
    const isScoped = ({ options }: Registration): boolean => options.lifecycle === Lifecycle.ContainerScoped;
    migration?.server.places.clear(
      registrationLists(this).flatMap((list) => (list.some(isScoped) ? list.filter(isScoped) : list)),
    );
    reset.call(this);
    const scope = migration?.link.scopes.get(this);
    if (scope) migration?.link.republish(scope);
  },

  dispose(this: Container): Promise<void> | void {
    const scope = migrationOf(this)?.link.scopes.get(this);
    if (scope?.parent === undefined) scope?.root.changed();
    return scope ? disposeInTurn(this, scope) : dispose.call(this);
  },
};

/** Puts the wrappers in place. It waits for the first moved class, so that until then a resolve costs what it did. */
export function wrapContainers(): void {
  if (methods.construct === construct) Object.assign(methods, wrappers);
}
