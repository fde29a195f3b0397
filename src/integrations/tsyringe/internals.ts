// All that typeslot knows of tsyringe beyond its public API. The tests of the link and of migrate pin each fact.

import { container as globalContainer, type DependencyContainer, type InjectionToken, type Lifecycle } from "tsyringe";

/** One call of `container.register`. Its provider is of the first of these forms that it has. */
export interface Registration {
  readonly provider: { useValue?: unknown; useToken?: unknown; useClass?: unknown; useFactory?: unknown };
  readonly options: { readonly lifecycle?: Lifecycle };
  /** The instance of a singleton, or of a container-scoped class, once it is built. */
  readonly instance?: unknown;
}

/** What one outermost `resolve` shares: the instances of `ResolutionScoped` classes. */
export interface ResolutionContext {
  readonly scopedResolutions: Map<Registration, unknown>;
}

interface ByToken<T> {
  readonly _registryMap: Map<unknown, T[]>;
}

/** A container's fields and methods, private ones too. */
export interface Internals {
  readonly parent?: DependencyContainer;
  disposed: boolean;
  readonly disposables: Set<unknown>;
  readonly _registry: ByToken<Registration>;
  readonly interceptors: { readonly preResolution: ByToken<unknown>; readonly postResolution: ByToken<unknown> };
  resolve(token: unknown): unknown;
  resolveAll(token: unknown): unknown[];
  getRegistration(token: unknown): Registration | null;
  getAllRegistrations(token: unknown): Registration[] | null;
  resolveRegistration(registration: Registration, context: ResolutionContext): unknown;
  resolveParams(context: ResolutionContext, type: unknown): (parameter: unknown, index: number) => unknown;
  construct(type: unknown, context: ResolutionContext): unknown;
  clearInstances(): void;
  reset(): void;
  dispose(): Promise<void> | void;
}

/** The methods of a prototype, to be called on any object. */
export type Unbound<T> = {
  [Name in keyof T]: T[Name] extends (...args: infer Args) => infer Result
    ? (this: object, ...args: Args) => Result
    : never;
};

/** A container, without the limit that its types put on tokens: at run time any object is one. */
export function internalsOf(container: DependencyContainer): Internals {
  return container as unknown as Internals;
}

/** The container's own registrations of a token, oldest first. tsyringe's own getter would keep the token for ever. */
export function ownRegistrations(container: DependencyContainer, token: unknown): readonly Registration[] {
  return internalsOf(container)._registry._registryMap.get(token) ?? [];
}

/** All of the container's own registrations, as one list for each token. */
export function registrationLists(container: DependencyContainer): Registration[][] {
  return [...internalsOf(container)._registry._registryMap.values()];
}

/** The registrations that the container goes by: those of the nearest in its line that has any. */
export function registrationsIn(container: DependencyContainer, token: unknown): readonly Registration[] {
  const own = ownRegistrations(container, token);
  const { parent } = internalsOf(container);
  return own.length > 0 || parent === undefined ? own : registrationsIn(parent, token);
}

/** Sets the container's own registrations of a token. */
export function setRegistrations(container: DependencyContainer, token: unknown, registrations: Registration[]): void {
  const { _registryMap: byToken } = internalsOf(container)._registry;
  if (registrations.length > 0) byToken.set(token, registrations);
  else byToken.delete(token);
}

/** Takes registrations back, which tsyringe has no call for. */
export function unregister(container: DependencyContainer, token: unknown, providers: ReadonlySet<object>): void {
  const rest = ownRegistrations(container, token).filter(({ provider }) => !providers.has(provider));
  setRegistrations(container, token, rest);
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
