import type { DependencyContainer } from "tsyringe";
import { notFound } from "../bindings/faults";
import { Member } from "../bindings/lists";
import { lookUpOwn, membersOf } from "../bindings/lookup";
import { Binding, type Link, type Root, type Scope } from "../bindings/scope";
import { copies } from "../declare/copies";
import { declaredTokens, defaultsFor } from "../declare/defaults";
import { isKeyClass } from "../declare/dependency";
import { fits, mismatch } from "../declare/invariant";
import { emittedTypes } from "../declare/parameters";
import { Recipe } from "../declare/recipe";
import { isClass, type TypeId } from "../declare/token";
import { withPath } from "../errors";
import type { Registry } from "../registry";
import { get } from "../resolve/requests";
import { nameOf } from "../values/print";
import { internalsOf, isRegisteredIn, mayBeInjectable, saysNotInjectable } from "./internals";
import { Outlet } from "./outlet";
import { Asker } from "./parameters";

/** The link that registered each factory, to tell those from an application's own registrations. */
const linkByProvider = new WeakMap<object, TsyringeLink>();

/** Joins a registry and a tsyringe container, so that each resolves what the other provides. */
export class TsyringeLink implements Link {
  readonly missingHint: string;
  private readonly outlets = new WeakMap<Scope, Outlet>();
  private readonly scopes = new WeakMap<DependencyContainer, Scope>();
  /** The tokens that the registry provided before tsyringe did. */
  private readonly first = new WeakSet<TypeId>();
  /** The tokens whose decorated providers the root may have put out of use. */
  private readonly replaced = new WeakSet<TypeId>();
  /** `resolveAll` asks for each member by itself, so lists are kept until a provider changes. */
  private lists: WeakMap<Scope, Map<TypeId, Binding[]>> | undefined = undefined;
  private readonly single = new WeakMap<TypeId, Binding>();
  private readonly multiple = new WeakMap<TypeId, Binding>();

  constructor(
    private readonly root: Root,
    container: DependencyContainer,
    /** False for a container that only shows an unlinked registry to a framework. */
    private readonly asksContainer: boolean,
  ) {
    this.missingHint = asksContainer
      ? " A tsyringe @injectable() class with no constructor leaves no trace, so it must be registered in the container."
      : "";
    root.link = this;
    const outlet = this.open(root.scope, container);
    this.publish(outlet, root.registryClass, (scope) => scope.registry);
    this.publish(outlet, Asker, (scope) => new Asker(scope.registry as Registry));
    for (const token of declaredTokens()) this.declared(token);
  }

  /** The container that sees this scope. A scope's is a child of its parent's, made on first use. */
  containerOf(scope: Scope): DependencyContainer {
    const outlet =
      this.outlets.get(scope) ?? this.open(scope, this.containerOf(scope.parent ?? scope).createChildContainer());
    return outlet.container;
  }

  /** Whether its registry has been disposed. */
  get isClosed(): boolean {
    return this.root.scope.phase === "closed";
  }

  /** A decorator has given the token a default. */
  declared(token: TypeId): void {
    const { scope } = this.root;
    const outlet = this.outlets.get(scope);
    if (!outlet || scope.phase !== "open") return;
    const defaults = defaultsFor(token);
    const [only, second] = defaults;
    const isUsual = only?.kind === "class" && !only.multi && !second && !scope.bindings.get(token);
    if (!isUsual) return this.changed(token, scope, defaults.at(-1)?.multi === true && !this.replaced.has(token));
    // This runs for every decorated class at start-up, so the usual case takes a short way to the same end.
    if (this.owns(token, scope)) return;
    this.first.add(token);
    this.publish(outlet, token, (asker) => get(token, asker));
  }

  changed(token: TypeId, scope: Scope, addsMember: boolean): void {
    this.lists = undefined;
    const outlet = this.outlets.get(scope);
    if (!outlet || isKeyClass(token)) return;
    const top = scope.bindings.get(token);
    if (!addsMember && top && !scope.parent) this.replaced.add(token);
    const publishMember = (index: number): void =>
      this.publish(outlet, token, (asker) => {
        // An override above a scope can leave it fewer members than were published.
        const member = this.membersOf(asker, token)[index];
        return get(member ? new Member(member) : token, asker);
      });
    if (addsMember && outlet.lists.has(token) && (top?.role ?? "registration") === "registration") {
      return publishMember(outlet.count(token));
    }

    outlet.withdraw(token);
    const isLasting = top ? top.role !== "override" || top.beneath !== undefined : defaultsFor(token).length > 0;
    if (isLasting && scope.parent === undefined && !this.owns(token, scope)) this.first.add(token);
    if (!top && (scope.parent !== undefined || !this.first.has(token))) return;
    const members = lookUpOwn(scope, token) ? [] : membersOf(scope, token);
    members.forEach((_, index) => publishMember(index));
    if (members.length > 0) outlet.lists.add(token);
    else this.publish(outlet, token, (asker) => get(token, asker));
  }

  owns(token: TypeId, scope: Scope): boolean {
    return !this.first.has(token) && this.isRegistered(token, scope, (link) => link === undefined);
  }

  bindingFor(token: TypeId, scope: Scope, all: boolean): Binding | undefined {
    if (!this.asksContainer || isKeyClass(token) || token === this.root.registryClass) return undefined;
    const isRegistered = this.isRegistered(token, scope, (link) => link !== this);
    if (!isRegistered && (all || !looksInjectable(token))) return undefined;
    const bindings = all ? this.multiple : this.single;
    let binding = bindings.get(token);
    if (!binding) bindings.set(token, (binding = new Binding(this.recipeFor(token, all), this.root.scope, "default")));
    return binding;
  }

  close(): void {
    this.outlets.get(this.root.scope)?.withdrawAll();
  }

  private membersOf(scope: Scope, token: TypeId): readonly Binding[] {
    const lists = (this.lists ??= new WeakMap<Scope, Map<TypeId, Binding[]>>());
    const byToken = lists.get(scope) ?? new Map<TypeId, Binding[]>();
    const members = byToken.get(token) ?? membersOf(scope, token);
    lists.set(scope, byToken.set(token, members));
    return members;
  }

  private open(scope: Scope, container: DependencyContainer): Outlet {
    const outlet = new Outlet(container);
    this.root.claims.borrow(container);
    this.outlets.set(scope, outlet);
    this.scopes.set(container, scope);
    for (const [token] of scope.bindings.entries()) this.changed(token, scope, false);
    return outlet;
  }

  /** tsyringe passes a factory the container that was asked, which tells which scope is asking. */
  private publish(outlet: Outlet, token: TypeId, give: (scope: Scope) => unknown): void {
    const useFactory = (container: DependencyContainer): unknown => {
      let nearest: DependencyContainer | undefined = container;
      while (nearest && !this.scopes.has(nearest)) nearest = internalsOf(nearest).parent;
      return give((nearest && this.scopes.get(nearest)) ?? this.root.scope);
    };
    const provider = { useFactory };
    linkByProvider.set(provider, this);
    outlet.add(token, provider);
  }

  private isRegistered(token: TypeId, scope: Scope, counts: (by: TsyringeLink | undefined) => boolean): boolean {
    if (!this.asksContainer) return false;
    while (scope.parent && !this.outlets.has(scope)) scope = scope.parent;
    return isRegisteredIn(this.containerOf(scope), token, ({ provider }) => counts(linkByProvider.get(provider)));
  }

  private recipeFor(token: TypeId, all: boolean): Recipe {
    const recipe = new Recipe("external", token, "transient", all ? Array : token);
    recipe.deps = [this.root.registryClass];
    recipe.source = ({ container }: { container: DependencyContainer }): unknown => {
      try {
        const values = all ? internalsOf(container).resolveAll(token) : [internalsOf(container).resolve(token)];
        for (const value of values) {
          this.root.claims.borrow(value);
          if (all && !fits(token, value)) throw mismatch(token, value);
        }
        return all ? values : values[0];
      } catch (error) {
        throw saysNotInjectable(error, nameOf(token)) ? withPath(notFound(this.root.scope, token), []) : error;
      }
    };
    return recipe;
  }
}

/** Whether a class's own constructor has been decorated. Of one that typeslot knows, tsyringe would build a second instance. */
function looksInjectable(token: TypeId): boolean {
  return isClass(token) && !copies.decorated.has(token) && mayBeInjectable(token, emittedTypes(token));
}
