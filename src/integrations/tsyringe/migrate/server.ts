// Builds what tsyringe's resolution asks of typeslot.

import { Lifecycle, type DependencyContainer } from "tsyringe";
import { Modifier, type Dependency } from "../../../declare/dependency";
import { fieldsOfClass } from "../../../declare/injected-fields";
import { lookUpOwn, slotOf } from "../../../kernel/bindings/lookup";
import { Binding, scopeOf, type Scope } from "../../../kernel/bindings/scope";
import { openService } from "../../../kernel/construct/open";
import { deliverNow, serveNow } from "../../../kernel/construct/sync-calls";
import { activity } from "../../../kernel/graph/activity";
import { keepAsLease } from "../../../kernel/graph/delivery";
import { hasAnythingToDispose } from "../../../kernel/graph/disposal";
import { hold, isWithin } from "../../../kernel/graph/edges";
import type { Entry } from "../../../kernel/graph/entry";
import { complete, resolve } from "../../../kernel/resolve/resolver";
import { nameOf } from "../../../values/print";
import { entering } from "../crossing";
import type { Registration, ResolutionContext } from "../internals";
import { publications, type Publication, type TsyringeLink } from "../link";
import { Children } from "./children";
import { isValueProvider, movedBehind, movedClass, type Moved } from "./moved";
import { Places, type Place } from "./places";
import { faceOf, visitOf, visits, type Visit } from "./visits";

/** What a token leads to, where that is typeslot's to give: a moved class, or something that a registry provides. */
export type Target = Place | Publication;

// tsyringe refuses a circle of aliases only within one container.
const MOST_HOPS = 100;

/** Serves the containers of one link. */
export class Server {
  readonly children: Children;
  readonly places: Places;
  /** The registrations that stand for the moved classes' decorators. */
  readonly decorators = new WeakSet();

  constructor(
    readonly link: TsyringeLink,
    dependenciesOf: (moved: Moved) => readonly Dependency[] | undefined,
  ) {
    this.children = new Children(link);
    this.places = new Places(link, this.children, dependenciesOf);
  }

  /** What a registration leads to. */
  targetOf(container: DependencyContainer, registration: Registration, token?: unknown): Target | undefined {
    const moved = movedBehind(registration);
    if (!moved) {
      const publication = publications.get(registration.provider);
      return publication?.link === this.link ? publication.request : undefined;
    }
    // An instance that tsyringe built before the class counted as moved stays its own.
    if (registration.instance) return undefined;
    const { type } = moved;
    // A child has a copy of a container-scoped registration, which would hide a later override.
    const isHidden = this.decorators.has(registration.provider) && this.link.root.scope.bindings.get(type);
    return isHidden && container !== this.link.container && registration.options.lifecycle !== Lifecycle.Singleton
      ? () => type
      : this.places.of(moved, container, registration, token);
  }

  /** What a token leads to, if only plain aliases are on the way. `lookUp` finds a registration, or gives `false` to stop. */
  follow(
    container: DependencyContainer,
    token: unknown,
    lookUp: (token: unknown) => Registration | null | undefined | false,
  ): Target | undefined {
    for (let step = 0; step < MOST_HOPS; step++) {
      const registration = lookUp(token);
      if (!registration) {
        const moved = registration === false ? undefined : movedClass(token);
        return moved && this.places.of(moved, container);
      }
      const { provider, options } = registration;
      if (options.lifecycle === Lifecycle.ResolutionScoped) return undefined;
      if (!provider.useToken || isValueProvider(provider)) return this.targetOf(container, registration, token);
      if (options.lifecycle === Lifecycle.Singleton || options.lifecycle === Lifecycle.ContainerScoped) break;
      token = provider.useToken;
    }
    return undefined;
  }

  /** The scope that owns what is constructed for a request to this container. */
  ownerFor(container: DependencyContainer): Scope {
    const visit = visitOf(container);
    return visit?.entry.owner.root === this.link.root ? scopeOf(visit.entry) : this.children.scopeOf(container);
  }

  /** Gives the target's value or pending build, and makes `dependent` hold it. It throws what tsyringe would have. */
  build(target: Target, container: DependencyContainer, context: ResolutionContext, dependent: Entry): unknown {
    const { building, resolving } = visits;
    const scope = this.scopeFor(target, container);
    const outer = visitOf(container)?.captor;
    let visit: Visit | undefined;
    visits.resolving = undefined;
    visits.passed++;
    try {
      if (typeof target === "function") return this.provide(target(scope), scope, dependent);
      const { moved, binding, home = container } = target;
      const entry = openService(binding, scope, dependent);
      if (entry.state !== "building") return complete(entry, binding);
      if (!moved.parameters || fieldsOfClass(moved.type).length > 0) this.children.pin(scope);
      const captor = home === container ? outer : { name: nameOf(moved.type), home };
      visits.building = visit = { entry, container, context, captor };
      const value = complete(entry, binding);
      this.children.loosen(entry);
      return value;
    } catch (error) {
      throw entering(error, typeof target === "function" ? error : faceOf(error, target.moved, visit?.failure));
    } finally {
      visits.building = building;
      visits.resolving = resolving;
    }
  }

  /** Gives the target's value to tsyringe itself, which cannot wait and may keep it. */
  serve(target: Target, container: DependencyContainer, context: ResolutionContext): unknown {
    let caller: Entry;
    try {
      const scope = this.scopeFor(target, container);
      const request = typeof target === "function" ? target(scope) : target.moved.type;
      caller = serveNow(
        (_request, _scope, dependent) => this.build(target, container, context, dependent),
        request,
        scope,
        true,
      );
    } catch (error) {
      throw entering(error);
    }
    const { value, dependencies } = caller;
    if (!dependencies) return deliverNow(caller);
    const outermost = activity.builds.at(-1);
    const isExternal = outermost?.slot instanceof Binding && outermost.slot.recipe.kind === "external";
    const dependent = isExternal ? outermost : visits.resolving?.entry;
    // A value never holds one of a scope under its own, whose disposal would take it along.
    if (dependent && isWithin(dependent.owner, dependencies.to.owner)) hold(dependent, dependencies.to);
    // tsyringe disposes a transient with the container that constructed it, even if that is the root.
    if (typeof target === "function" || dependencies.to.slot.keeps || !hasAnythingToDispose(dependencies.to))
      return deliverNow(caller);
    keepAsLease(caller);
    return value;
  }

  private scopeFor(target: Target, container: DependencyContainer): Scope {
    return typeof target === "function" || !target.home ? this.ownerFor(container) : this.children.scopeOf(target.home);
  }

  private provide(dependency: Dependency, scope: Scope, dependent: Entry): unknown {
    const binding = dependency instanceof Modifier ? undefined : lookUpOwn(scope, slotOf(dependency));
    if (binding?.recipe.lifetime !== "singleton") this.children.pin(scope);
    return resolve(dependency, scope, dependent);
  }
}
