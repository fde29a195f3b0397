// Works out from tsyringe's registrations, without building anything, how a child container's request for a moved
// singleton will end. The builder and validate both use it, so they agree. It cannot see into a factory.

import { Lifecycle, type DependencyContainer } from "tsyringe";
import { isClass, type Class } from "../../../declare/token";
import { withPath, type RegistryError } from "../../../errors";
import { nameOf } from "../../../values/print";
import { constructorParameters, isDelayed, isValueProvider, registrationsUsed, type Registration } from "../internals";
import { isResolvable } from "../parameters";
import { ChildUsage, type Conflict } from "./child-usage";
import { keepsChildsValue, unresolvable, type Position } from "./errors";
import { described, movedClass, ownDependency } from "./moved";
import { isKept, type KeptBinding } from "./moved-bindings";
import type { Targets } from "./targets";
import { serves, tieOfBinding, tieOfValue, type Tie } from "./ties";

/** How a request for a singleton will end. */
interface Outcome {
  /** The container that its parameters are resolved from. */
  readonly container: DependencyContainer;
  readonly fails: boolean;
  readonly tie?: Tie | undefined;
  /** Set if it fails because the singleton itself would keep a child's value. */
  readonly conflict?: Conflict | undefined;
  /** Set if it needs singletons that need each other. Its tie may then be unknown. */
  readonly isInCycle?: boolean;
}

// The search recurses. Beyond this depth it sees no more than it does of a factory, and the build decides.
const DEEPEST_SEARCH = 400;

/** The outcomes for one resolution or one survey. It remembers them, so it must not outlast either. */
export class Forecast {
  /** How many constructors and aliases deep the searches are now. */
  depth = 0;
  private readonly known = new Map<KeptBinding, Map<DependencyContainer, Outcome>>();

  constructor(
    readonly targets: Targets,
    /** Whether it is a registry's get that asks. That ignores a child's registrations for as long as it can. */
    private readonly isForRegistry: boolean,
  ) {}

  /** What becomes of the container's request for the singleton. */
  outcomeOf(singleton: KeptBinding, container: DependencyContainer): Outcome {
    if (singleton.binding.entry) {
      const tie = tieOfBinding(singleton.binding);
      return { container, tie, fails: tie !== undefined && !serves(tie, container) };
    }
    const fromOwn = this.isForRegistry ? this.outcomeFrom(singleton, singleton.container) : undefined;
    if (fromOwn?.fails === false) return fromOwn;
    const fromAsker = this.outcomeFrom(singleton, container);
    // If the child has nothing that the singleton lacks, the fault is in the singleton's own container.
    const isOfNoHelp = fromAsker.fails && !fromAsker.tie && !fromAsker.isInCycle;
    return fromOwn && isOfNoHelp ? fromOwn : fromAsker;
  }

  /** What becomes of a new build of the singleton whose parameters are resolved from this container. */
  outcomeFrom(singleton: KeptBinding, container: DependencyContainer): Outcome {
    const byContainer = this.known.get(singleton) ?? new Map<DependencyContainer, Outcome>();
    const known = byContainer.get(container);
    if (known) return known;
    this.known.set(singleton, byContainer);
    // The search reads this only if it comes back to the singleton, which is a cycle.
    byContainer.set(container, { container, fails: true, isInCycle: true });
    const usage = new ChildUsage(singleton);
    const search = new Search(this, container, usage);
    search.followParameters(singleton.moved.type, singleton.moved.parameters ?? []);
    const { tie, conflict } = usage;
    const { fails, isInCycle } = search;
    const outcome = { container, tie, conflict, isInCycle, fails: fails || conflict !== undefined };
    byContainer.set(container, outcome);
    return outcome;
  }
}

/** The error for a conflict. It advises asking another container first only if that one could build the singleton. */
export function conflictError(
  targets: Targets,
  singleton: KeptBinding,
  { path }: Conflict,
  tie: Tie | undefined,
): RegistryError {
  const first = tie?.container?.deref() ?? singleton.container;
  const description = tie ? `the container that has ${tie.token}` : "its own container";
  const { fails } = new Forecast(targets, false).outcomeFrom(singleton, first);
  return keepsChildsValue(singleton, path, fails ? undefined : description);
}

/** The error for the first token under a parameter that the container cannot resolve, if there is one. */
export function findUnresolvable(
  targets: Targets,
  container: DependencyContainer,
  parameter: unknown,
  position: Position,
): RegistryError | undefined {
  const search = new Search(new Forecast(targets, false), container, undefined);
  search.followParameter(parameter, position);
  return search.firstError?.();
}

/** Follows tokens as one container would resolve them, down to the next moved singleton of a container above it. */
class Search {
  fails = false;
  isInCycle = false;
  firstError: (() => RegistryError) | undefined = undefined;
  private readonly path: string[] = [];
  private readonly seenSingly = new Set<unknown>();
  private readonly seenAsList = new Set<unknown>();

  constructor(
    private readonly forecast: Forecast,
    private readonly container: DependencyContainer,
    private readonly usage: ChildUsage | undefined,
    /** The built singletons that have been searched, so that each is searched once. */
    private readonly built = new Set<unknown>(),
  ) {}

  followParameters(type: Class, parameters: readonly unknown[]): void {
    parameters.forEach((parameter, index) => this.followParameter(parameter, { type, index }));
  }

  followParameter(given: unknown, position: Position): void {
    const parameter = described(given);
    if (ownDependency(parameter)) return;
    const { token, multiple = false, isOptional, transform } = parameter;
    if (transform) this.followToken(transform, false, position);
    const isAbsent = isOptional && !isResolvable(this.container, token);
    if (!isAbsent) this.followToken(token, multiple, position);
  }

  private followToken(token: unknown, all: boolean, position: Position): void {
    const seen = all ? this.seenAsList : this.seenSingly;
    if (seen.has(token) || this.forecast.depth >= DEEPEST_SEARCH) return;
    seen.add(token);
    const difference = this.usage?.compare(this.container, token, all, () => this.path);
    if (difference && "path" in difference) this.usage?.addConflict(difference);
    else if (difference) this.usage?.addTie(difference);
    const registrations = registrationsUsed(this.container, token, all);
    this.forecast.depth++;
    if (registrations.length === 0) this.followClass(token, position);
    for (const registration of registrations) this.followRegistration(registration, token, position);
    this.forecast.depth--;
  }

  private followRegistration(registration: Registration, token: unknown, position: Position): void {
    const { container, forecast } = this;
    const { provider, options, instance } = registration;
    const target = forecast.targets.ofRegistration(container, registration, token);
    if (typeof target === "function" || isValueProvider(provider)) return;
    const isSingleton = options.lifecycle === Lifecycle.Singleton;
    // A container-scoped instance is followed even if it is built, or the outcome would depend on who asked before.
    if (target && isKept(target) && (target.container !== container || (isSingleton && target.binding.entry))) {
      this.inherit(forecast.outcomeOf(target, container));
      if (target.container === container) this.followBuilt(provider.useClass, position);
    } else if (instance && isSingleton) {
      const tie = tieOfValue(registration, instance);
      this.inherit({ container, tie, fails: tie !== undefined && !serves(tie, container) });
    } else if (provider.useToken) {
      this.followToken(provider.useToken, false, position);
    } else if (provider.useClass) {
      this.followClass(provider.useClass, position);
    }
  }

  /**
   * A singleton of the asking container is searched even if it is built, for tokens that only that container has. Whether
   * its dependent is tied would otherwise depend on which was asked for first. What is built can no longer fail.
   */
  private followBuilt(type: unknown, position: Position): void {
    if (!this.usage || this.usage.singleton.container === this.container) return;
    if (this.built.has(type)) return;
    this.built.add(type);
    new Search(this.forecast, this.container, this.usage, this.built).followClass(type, position);
  }

  private inherit({ fails, tie, isInCycle = false }: Outcome): void {
    this.fails ||= fails;
    this.isInCycle ||= isInCycle;
    if (tie && serves(tie, this.container)) this.usage?.addTie(tie);
  }

  private followClass(type: unknown, position: Position): void {
    if (isDelayed(type)) return;
    const moved = movedClass(type);
    const parameters = isClass(type) && (moved ? (moved.parameters ?? []) : constructorParameters(type));
    if (!parameters) return this.noteUnresolvable(type, position);
    this.path.push(nameOf(type));
    this.followParameters(type, parameters);
    this.path.pop();
  }

  private noteUnresolvable(token: unknown, position: Position): void {
    const path = [...this.path];
    this.fails = true;
    this.firstError ??= () => {
      const error = unresolvable(token, position);
      return withPath(error, [...path, ...error.path]);
    };
  }
}
