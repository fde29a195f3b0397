// All that typeslot knows of tsyringe beyond its public API. test/tsyringe.test.ts pins each fact.

import { container as globalContainer, type DependencyContainer, type InjectionToken } from "tsyringe";

/** One call of `container.register`. */
interface Registration {
  readonly provider: object;
}

interface Internals {
  readonly parent?: DependencyContainer;
  readonly disposed: boolean;
  readonly _registry: { readonly _registryMap: Map<unknown, Registration[]> };
  resolve(token: unknown): unknown;
  resolveAll(token: unknown): unknown[];
}

/** A container, without the limit that its types put on tokens: at run time any object is one. */
export function internalsOf(container: DependencyContainer): Internals {
  return container as unknown as Internals;
}

/** The container's own registrations of a token, oldest first. tsyringe's own getter would keep the token for ever. */
function ownRegistrations(container: DependencyContainer, token: unknown): readonly Registration[] {
  return internalsOf(container)._registry._registryMap.get(token) ?? [];
}

/** Takes registrations back, which tsyringe has no call for. */
export function unregister(container: DependencyContainer, token: unknown, providers: ReadonlySet<object>): void {
  const { _registryMap: byToken } = internalsOf(container)._registry;
  const rest = ownRegistrations(container, token).filter(({ provider }) => !providers.has(provider));
  if (rest.length > 0) byToken.set(token, rest);
  else byToken.delete(token);
}

/** Whether the container or an ancestor has a registration of the token that passes the test. */
export function isRegisteredIn(
  container: DependencyContainer,
  token: unknown,
  counts: (registration: Registration) => boolean,
): boolean {
  const { parent } = internalsOf(container);
  return (
    ownRegistrations(container, token).some(counts) || (parent !== undefined && isRegisteredIn(parent, token, counts))
  );
}

/** A container that, unlike a child of the global one, inherits nothing. */
export function emptyContainer(): DependencyContainer {
  return new (globalContainer.constructor as new () => DependencyContainer)();
}

/** What one of tsyringe's parameter decorators recorded. */
export interface Parameter {
  readonly token: unknown;
  readonly multiple?: boolean;
  readonly isOptional?: boolean;
  readonly transform?: InjectionToken<{ transform(value: unknown, ...args: unknown[]): unknown }>;
  readonly transformArgs?: unknown[];
}

/** The decorated parameters of the class's own constructor, by position. */
export function parametersOf(target: object): Record<number, Parameter> | undefined {
  return Reflect.getOwnMetadata("injectionTokens", target) as Record<number, Parameter> | undefined;
}

/** Whether `@injectable()` may have run. Its one trace is that it writes decorated parameters into the emitted types. */
export function mayBeInjectable(target: object, emittedTypes: readonly unknown[] | undefined): boolean {
  const parameters = parametersOf(target);
  if (!emittedTypes) return parameters !== undefined;
  return Object.entries(parameters ?? {}).every(([index, parameter]) => emittedTypes[Number(index)] === parameter);
}

/** Whether the token came from `delay`. */
export function isDelayed(token: unknown): boolean {
  return typeof token === "object" && token !== null && "createProxy" in token;
}

/** Whether the error is tsyringe's way of saying that this class has no `@injectable()`. */
export function saysNotInjectable(error: unknown, name: string): boolean {
  return error instanceof Error && error.message === `TypeInfo not known for "${name}"`;
}
