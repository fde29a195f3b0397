import { Lifecycle, type DependencyContainer, type FactoryProvider } from "tsyringe";
import { copies } from "../../declare/copies";
import { declaredTokens, defaultsFor } from "../../declare/defaults";
import { isKeyClass, type Dependency } from "../../declare/dependency";
import { fits, mismatch } from "../../declare/invariant";
import { emittedTypes } from "../../declare/parameters";
import { Recipe } from "../../declare/recipe";
import { isClass, type TypeId } from "../../declare/token";
import { withPath } from "../../errors";
import { hasWrapper } from "../../features/wrappers/wrap";
import { notFound } from "../../kernel/bindings/errors";
import { Member } from "../../kernel/bindings/inner-modifiers";
import { lookUpOwn, membersOf, outermost } from "../../kernel/bindings/lookup";
import { Binding, type Link, type Root, type Scope } from "../../kernel/bindings/scope";
import { thrownToCaller } from "../../kernel/construct/causes";
import { subtreeOf } from "../../kernel/graph/edges";
import { get } from "../../kernel/resolve/requests";
import { nameOf } from "../../values/print";
import { recoverError, rememberError } from "./error-recovery";
import {
  internalsOf,
  isValueProvider,
  lastRegistration,
  mayBeInjectable,
  newContext,
  registrationsIn,
  saysNotInjectable,
  type Registration,
} from "./internals";
import { MemberLists } from "./member-lists";
import { RegistryTransform } from "./parameters";
import { PublishedFactories } from "./published";

/** A link publishes each of the registry's providers as a tsyringe factory. This gives what that factory asks a scope for. */
export type Publication = (scope: Scope) => Dependency;

/** The providers that links have registered, to tell those from an application's own. A moved class's has no `request`. */
export const publications = new WeakMap<object, { readonly link: TsyringeLink; readonly request?: Publication }>();

const LIFETIMES = new Map<Lifecycle | undefined, Recipe["lifetime"]>([
  [Lifecycle.Singleton, "singleton"],
  [Lifecycle.ContainerScoped, "scoped"],
  [Lifecycle.ResolutionScoped, "resolution"],
]);

/** What `typeslot/migrate` adds to a link. */
export interface LinkExtension {
  /** A decorator has given the token a default. */
  declared(token: TypeId): void;
  /** See `Link.undeclared`. */
  undeclared(token: TypeId): Binding[];
  /** Whether the token is a moved class, so that tsyringe's registrations decide what it gives. */
  takesOver(token: TypeId): boolean;
  /** The binding of the moved class that the container's registrations lead to, if they do. */
  bindingFor(token: TypeId, scope: Scope): Binding | undefined;
  /** The container that a scope was made for, if it was. */
  containerOf(scope: Scope): DependencyContainer | undefined;
  /** Gives tsyringe what it asks of the registry through this container. */
  serve(container: DependencyContainer, request: Publication): unknown;
  close(): void;
}

/** Joins a registry and a tsyringe container, so that each resolves what the other provides. */
export class TsyringeLink implements Link {
  readonly missingHint: string;
  extension: LinkExtension | undefined = undefined;
  private readonly publishedByScope = new WeakMap<Scope, PublishedFactories>();
  /** The scope that each container sees. */
  readonly scopes = new WeakMap<DependencyContainer, Scope>();
  /** The tokens that the registry provided before tsyringe did. */
  private readonly providedFirst = new WeakSet<TypeId>();
  /** The tokens that the root has replaced or overridden. A later `multi` class cannot simply be added to their lists. */
  private readonly replaced = new WeakSet<TypeId>();
  /** The tokens that have ever been published as a list. */
  private readonly listed = new WeakSet<TypeId>();
  private readonly lists = new MemberLists();
  private readonly single = new WeakMap<TypeId, Binding>();
  private readonly multiple = new WeakMap<TypeId, Binding>();

  constructor(
    readonly root: Root,
    readonly container: DependencyContainer,
    /** False if the container was made only for `registry.container`. The registry then publishes to it, but never asks it. */
    readonly asksContainer: boolean,
  ) {
    this.missingHint = asksContainer
      ? " A tsyringe @injectable() class with no constructor leaves no trace, so it must be registered in the container."
      : "";
    root.link = this;
    this.publishDefaults(this.open(root.scope, container));
  }

  /** The container that sees this scope. A scope's is a child of its parent's, made on first use. */
  containerOf(scope: Scope): DependencyContainer {
    const published =
      this.publishedByScope.get(scope) ??
      this.open(
        scope,
        this.extension?.containerOf(scope) ?? this.containerOf(scope.parent as Scope).createChildContainer(),
      );
    return published.container;
  }

  /** Registers again all that the scope provides, after its container has been reset. */
  republish(scope: Scope): void {
    const published = this.publishedByScope.get(scope);
    if (!published || scope.phase !== "open") return;
    published.withdrawAll();
    if (scope.parent === undefined) this.publishDefaults(published);
    for (const [token] of scope.bindings.entries()) this.changed(token, scope, false);
  }

  takesOver(token: TypeId): boolean {
    return this.extension?.takesOver(token) ?? false;
  }

  /** Whether its registry has been disposed. */
  get isClosed(): boolean {
    return this.root.scope.phase === "closed";
  }

  /** A decorator has given the token a default. */
  declared(token: TypeId): void {
    const { scope } = this.root;
    const published = this.publishedByScope.get(scope);
    if (!published || scope.phase !== "open") return;
    this.extension?.declared(token);
    if (this.takesOver(token)) {
      this.providedFirst.add(token);
      return;
    }
    const defaults = defaultsFor(token);
    const only = defaults.length === 1 ? defaults[0] : undefined;
    const isUsual = only?.kind === "class" && !only.multi && !scope.bindings.get(token);
    if (!isUsual) return this.changed(token, scope, defaults.at(-1)?.multi === true && !this.replaced.has(token));
    // This runs for every decorated class at start-up, so the usual case does only the part of `changed` that it needs.
    if (this.owns(token, scope)) return;
    this.providedFirst.add(token);
    this.publish(published, token, () => token);
  }

  undeclared(token: TypeId): Binding[] {
    return this.extension?.undeclared(token) ?? [];
  }

  changed(token: TypeId, scope: Scope, addsMember: boolean): void {
    this.lists.forget();
    this.publishChange(token, scope, addsMember);
    if (!this.listed.has(token)) return;
    // What a scope publishes for a token hides what its ancestors do, so it has to include their members.
    for (const under of subtreeOf(scope).slice(1))
      if (under.bindings.get(token)) this.publishChange(token, under, false);
  }

  private publishChange(token: TypeId, scope: Scope, addsMember: boolean): void {
    const published = this.publishedByScope.get(scope);
    if (!published || isKeyClass(token)) return;
    const top = scope.bindings.get(token);
    if (!addsMember && top && !scope.parent) this.replaced.add(token);
    if (addsMember && published.hasList(token) && (top?.role ?? "registration") === "registration") {
      return published.addMember(token, this.memberFactory(token, published.count(token)));
    }

    published.withdraw(token);
    const isLasting = top ? top.role !== "temporary" || top.beneath !== undefined : defaultsFor(token).length > 0;
    if (isLasting && scope.parent === undefined && !this.owns(token, scope)) this.providedFirst.add(token);
    // tsyringe resolves a moved class by its own registration, which would bypass a wrapper. So a wrapped one is published.
    const hasDefault = scope.parent === undefined && this.providedFirst.has(token) && defaultsFor(token).length > 0;
    if (!top && !(this.takesOver(token) ? hasWrapper(scope, token) : hasDefault)) return;
    const members = membersOf(scope, token);
    if (!members.some(({ recipe, role }) => recipe.multi && role !== "temporary"))
      return this.publish(published, token, () => token);
    this.listed.add(token);
    const factories = members.map((_, index) => this.memberFactory(token, index));
    published.addList(token, factories, lookUpOwn(scope, token) && this.factoryFor(() => token));
  }

  owns(token: TypeId, scope: Scope): boolean {
    return !this.providedFirst.has(token) && this.isRegistered(token, scope, (link) => link === undefined);
  }

  bindingFor(token: TypeId, scope: Scope, all: boolean): Binding | undefined {
    if (!this.asksContainer || isKeyClass(token) || token === this.root.registryClass) return undefined;
    const moved = all ? undefined : this.extension?.bindingFor(token, scope);
    if (moved) return moved;
    const isRegistered = this.isRegistered(token, scope, (link) => link !== this);
    if (!isRegistered && (all || !looksInjectable(token))) return undefined;
    const bindings = all ? this.multiple : this.single;
    const binding = bindings.get(token) ?? new Binding(this.recipeFor(token, all), this.root.scope, "default");
    bindings.set(token, binding);
    return binding;
  }

  lifetimeOf(token: unknown, scope: Scope): Recipe["lifetime"] | undefined {
    const registration = registrationsIn(this.nearestContainer(scope), token).at(-1);
    if (!registration) return undefined;
    return isValueProvider(registration.provider) ? "singleton" : LIFETIMES.get(registration.options.lifecycle);
  }

  close(): void {
    this.publishedByScope.get(this.root.scope)?.withdrawAll();
    this.extension?.close();
  }

  private open(scope: Scope, container: DependencyContainer): PublishedFactories {
    const published = new PublishedFactories(container);
    this.root.claims.borrow(container);
    this.publishedByScope.set(scope, published);
    this.scopes.set(container, scope);
    for (const [token] of scope.bindings.entries()) this.changed(token, scope, false);
    return published;
  }

  private publishDefaults(published: PublishedFactories): void {
    const { registryClass } = this.root;
    this.publish(published, registryClass, () => registryClass);
    const useFactory = (container: DependencyContainer): RegistryTransform =>
      new RegistryTransform((dependency) => this.serve(container, () => dependency));
    published.add(RegistryTransform, { useFactory });
    for (const token of declaredTokens()) this.declared(token);
  }

  private publish(published: PublishedFactories, token: TypeId, request: Publication): void {
    published.add(token, this.factoryFor(request));
  }

  private factoryFor(
    request: Publication,
    useFactory = (container: DependencyContainer): unknown => this.serve(container, request),
  ): FactoryProvider<unknown> {
    const provider = { useFactory };
    publications.set(provider, { link: this, request });
    return provider;
  }

  private memberFactory(token: TypeId, index: number): FactoryProvider<unknown> {
    const request: Publication = (asker) => {
      // The asker may be a scope under this one, whose override leaves it fewer members than were published.
      const member = this.lists.of(asker, token)[index];
      return member ? new Member(outermost(member, asker)) : token;
    };
    return this.factoryFor(request, (container) => {
      const asker = this.nearestScope(container);
      const members = this.lists.of(asker, token);
      const value = this.serve(container, request);
      this.lists.requireRestUnmoved(members, index, asker, token);
      return value;
    });
  }

  /** tsyringe passes a factory the container that was asked, which tells which scope is asking. */
  private serve(container: DependencyContainer, request: Publication): unknown {
    if (this.extension) return this.extension.serve(container, request);
    const scope = this.nearestScope(container);
    const dependency = request(scope);
    try {
      return dependency === this.root.registryClass ? scope.registry : get(dependency, scope);
    } catch (error) {
      throw rememberError(error, thrownToCaller(error, dependency, scope));
    }
  }

  /** The scope of the container, or of its nearest ancestor that has one. */
  private nearestScope(container: DependencyContainer): Scope {
    let nearest: DependencyContainer | undefined = container;
    while (nearest && !this.scopes.has(nearest)) nearest = internalsOf(nearest).parent;
    return (nearest && this.scopes.get(nearest)) ?? this.root.scope;
  }

  private isRegistered(token: TypeId, scope: Scope, counts: (by: TsyringeLink | undefined) => boolean): boolean {
    if (!this.asksContainer) return false;
    const isCounted = ({ provider }: Registration): boolean => counts(publications.get(provider)?.link);
    return lastRegistration(this.nearestContainer(scope), token, isCounted) !== undefined;
  }

  /** As `containerOf`, but it makes none. */
  private nearestContainer(scope: Scope): DependencyContainer {
    while (scope.parent && !this.publishedByScope.has(scope)) scope = scope.parent;
    return this.containerOf(scope);
  }

  /** As `container.resolve`, but it passes over the factory that was published for a wrapper, which would ask again. */
  private resolveUnwrapped(container: DependencyContainer, token: TypeId): unknown {
    const isBeneath = ({ provider }: Registration): boolean => {
      const publication = publications.get(provider);
      return publication?.link !== this || !publication.request;
    };
    const beneath = lastRegistration(container, token, isBeneath);
    return beneath && beneath !== registrationsIn(container, token).at(-1)
      ? internalsOf(container).resolveRegistration(beneath, newContext())
      : internalsOf(container).resolve(token);
  }

  private recipeFor(token: TypeId, all: boolean): Recipe {
    const recipe = new Recipe("external", token, "transient", all ? Array : token);
    recipe.deps = [this.root.registryClass];
    recipe.source = ({ container }: { container: DependencyContainer }): unknown => {
      try {
        const values = all ? internalsOf(container).resolveAll(token) : [this.resolveUnwrapped(container, token)];
        for (const value of values) {
          this.root.claims.borrow(value);
          if (all && !fits(token, value)) throw mismatch(token, value);
        }
        return all ? values : values[0];
      } catch (error) {
        throw saysNotInjectable(error, nameOf(token))
          ? withPath(notFound(this.root.scope, token), [])
          : recoverError(error);
      }
    };
    return recipe;
  }
}

/** Whether a class seems to have `@injectable()`. One with typeslot's decorator never does: tsyringe would build a second instance. */
function looksInjectable(token: TypeId): boolean {
  return isClass(token) && !copies.decorated.has(token) && mayBeInjectable(token, emittedTypes(token));
}
