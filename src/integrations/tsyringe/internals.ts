// All that typeslot knows of tsyringe beyond its public API. The tests of the link and of migrate check each fact.

import { container as globalContainer, type DependencyContainer, type InjectionToken, type Lifecycle } from "tsyringe";

/** One call of `container.register`. If its provider has several of these fields, tsyringe uses the first. */
export interface Registration {
  readonly provider: { useValue?: unknown; useToken?: unknown; useClass?: unknown; useFactory?: unknown };
  readonly options: { readonly lifecycle?: Lifecycle };
  /** The instance of a singleton, or of a container-scoped class, once it is built. */
  readonly instance?: unknown;
}

/** Whether tsyringe treats the provider as a value. It does not if `useValue` is `null` or `undefined`. */
export function isValueProvider({ useValue }: Registration["provider"]): boolean {
  return useValue !== undefined && useValue !== null;
}

/** What one outermost `resolve` shares: the instances of `ResolutionScoped` classes. */
export interface ResolutionContext {
  readonly scopedResolutions: Map<Registration, unknown>;
}

/** A new context for tsyringe's resolution. */
export function newContext(): ResolutionContext {
  return { scopedResolutions: new Map() };
}

interface ByToken<T> {
  readonly _registryMap: Map<unknown, T[]>;
  /** Among registrations, only `resolveAll` calls this. */
  getAll(token: unknown): T[];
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

/** The container's ancestors from the top down, and then itself. */
export function ancestryOf(container: DependencyContainer): DependencyContainer[] {
  const ancestry: DependencyContainer[] = [];
  for (let each: DependencyContainer | undefined = container; each; each = internalsOf(each).parent)
    ancestry.push(each);
  return ancestry.reverse();
}

/** The token of a registration in the container or an ancestor. This searches every token, so it is for errors only. */
export function tokenOf(container: DependencyContainer, registration: Registration): unknown {
  const lists = ancestryOf(container).flatMap((each) => [...internalsOf(each)._registry._registryMap]);
  return lists.find(([, registrations]) => registrations.includes(registration))?.[0];
}

/** The container's own registrations of a token, oldest first. tsyringe's own getter would add the token to its map for good. */
export function ownRegistrations(container: DependencyContainer, token: unknown): readonly Registration[] {
  return internalsOf(container)._registry._registryMap.get(token) ?? [];
}

/** All of the container's own registrations, as one list for each token. */
export function registrationLists(container: DependencyContainer): Registration[][] {
  return [...internalsOf(container)._registry._registryMap.values()];
}

/** The registrations that the container resolves a token by: its own, or those of the nearest ancestor that has any. */
export function registrationsIn(container: DependencyContainer, token: unknown): readonly Registration[] {
  const own = ownRegistrations(container, token);
  const { parent } = internalsOf(container);
  return own.length > 0 || parent === undefined ? own : registrationsIn(parent, token);
}

/** The registration that `resolve` would use, if the container and its ancestors had only those that count. */
export function lastRegistration(
  container: DependencyContainer,
  token: unknown,
  counts: (registration: Registration) => boolean,
): Registration | undefined {
  const own = ownRegistrations(container, token);
  for (let at = own.length - 1; at >= 0; at--) {
    const registration = own[at] as Registration;
    if (counts(registration)) return registration;
  }
  const { parent } = internalsOf(container);
  return parent && lastRegistration(parent, token, counts);
}

/** Those of `registrationsIn` that a `resolve` uses, which is the last, or with `all` those that a `resolveAll` does. */
export function registrationsUsed(
  container: DependencyContainer,
  token: unknown,
  all: boolean,
): readonly Registration[] {
  const registrations = registrationsIn(container, token);
  return all ? registrations.filter(isListed) : registrations.slice(-1);
}

const unlisted = new WeakSet();

function isListed({ provider }: Registration): boolean {
  return !unlisted.has(provider);
}

function getAllListed(this: ByToken<Registration>, token: unknown): Registration[] {
  return this._registryMap.get(token)?.filter(isListed) ?? [];
}

/** Makes `resolveAll` pass over one provider of this container, which tsyringe has no option for. `resolve` still uses it. */
export function leaveOutOfLists(container: DependencyContainer, provider: object): void {
  unlisted.add(provider);
  internalsOf(container)._registry.getAll = getAllListed;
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

const { construct } = Object.getPrototypeOf(globalContainer) as Unbound<Internals>;

/**
 * The parameters that tsyringe would resolve for a class, or `undefined` if it would refuse to construct it. tsyringe
 * does not export that list, so its `construct` is run on a stand-in container that stops at the first parameter.
 */
export function constructorParameters(type: { readonly length: number }): readonly unknown[] | undefined {
  if (type.length > 0) return parametersAskedFor(type);
  // A subclass with no constructor has the length 0, and may still be given its base's parameters. But if tsyringe knows
  // none, it runs a constructor of that length. With a greater one it throws.
  if (!Reflect.getMetadata("design:paramtypes", type) || !Reflect.defineProperty(type, "length", { value: 1 }))
    return [];
  const parameters = parametersAskedFor(type);
  Reflect.defineProperty(type, "length", { value: 0 });
  return parameters ?? [];
}

function parametersAskedFor(type: object): readonly unknown[] | undefined {
  let found: readonly unknown[] | undefined;
  const stop = (_parameter: unknown, _index: number, all: unknown[]): never => {
    found = all;
    throw STOPPED;
  };
  try {
    construct.call({ resolveParams: () => stop }, type, newContext());
  } catch {
    // Either `stop` threw, or tsyringe knows no parameters for the class.
  }
  return found;
}

const STOPPED = new Error("Stopped before the constructor.");

/** Whether the token came from `delay`. */
export function isDelayed(token: unknown): boolean {
  return typeof token === "object" && token !== null && "createProxy" in token;
}

/** Whether the error is tsyringe's way of saying that this class has no `@injectable()`. */
export function saysNotInjectable(error: unknown, name: string): boolean {
  return error instanceof Error && error.message === `TypeInfo not known for "${name}"`;
}

const UNRESOLVABLE = ["unregistered dependency token", "TypeInfo not known for", "construct an undefined constructor"];

/** Whether the error is tsyringe's way of saying that it has no means to resolve some token. */
export function saysUnresolvable(error: unknown): boolean {
  return error instanceof Error && UNRESOLVABLE.some((words) => error.message.includes(words));
}
