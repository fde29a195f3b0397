// Finds what a token or a registration leads to, where that is typeslot's to build.

import { Lifecycle, type DependencyContainer } from "tsyringe";
import { isValueProvider, type Registration } from "../internals";
import { publications, type Publication, type TsyringeLink } from "../link";
import { movedBehind, movedClass } from "./moved";
import type { MovedBinding, MovedBindings } from "./moved-bindings";

/** A moved class, or something that a registry provides. */
export type Target = MovedBinding | Publication;

// tsyringe refuses a circle of aliases only within one container, so a circle across containers must be cut off here.
const MOST_ALIASES = 100;

/** The targets of one link's containers. */
export class Targets {
  constructor(
    private readonly link: TsyringeLink,
    private readonly bindings: MovedBindings,
  ) {}

  /** What a registration leads to, or `undefined` if tsyringe serves it by itself. */
  ofRegistration(container: DependencyContainer, registration: Registration, token?: unknown): Target | undefined {
    const moved = movedBehind(registration);
    if (!moved) {
      const publication = publications.get(registration.provider);
      return publication?.link === this.link ? publication.request : undefined;
    }
    // An instance that tsyringe built before the class counted as moved stays tsyringe's.
    if (registration.instance) return undefined;
    const { type } = moved;
    // A child has its own copy of a container-scoped registration, which would hide a later `override` in the registry.
    const isOverridden = publications.get(registration.provider)?.link === this.link && this.isInRegistry(type);
    const isCopy = container !== this.link.container && registration.options.lifecycle !== Lifecycle.Singleton;
    return isOverridden && isCopy ? () => type : this.bindings.of(moved, container, registration, token);
  }

  /** What a token leads to, if only plain aliases are on the way. `lookUp` finds a registration, or gives `false` to stop. */
  ofToken(
    container: DependencyContainer,
    token: unknown,
    lookUp: (token: unknown) => Registration | null | undefined | false,
  ): Target | undefined {
    for (let step = 0; step < MOST_ALIASES; step++) {
      const registration = lookUp(token);
      if (!registration) {
        const moved = registration === false ? undefined : movedClass(token);
        return moved && this.bindings.of(moved, container);
      }
      const { provider, options } = registration;
      if (options.lifecycle === Lifecycle.ResolutionScoped) return undefined;
      if (!provider.useToken || isValueProvider(provider)) return this.ofRegistration(container, registration, token);
      if (options.lifecycle === Lifecycle.Singleton || options.lifecycle === Lifecycle.ContainerScoped) break;
      token = provider.useToken;
    }
    return undefined;
  }

  private isInRegistry(type: MovedBinding["moved"]["type"]): boolean {
    return this.link.root.scope.bindings.get(type) !== undefined;
  }
}
