// What a link does while `typeslot/migrate` is loaded: it registers each decorated class as tsyringe's decorator would.

import { Lifecycle, type DependencyContainer } from "tsyringe";
import { declaredTokens, defaultsFor } from "../../../declare/defaults";
import { isClass, type TypeId } from "../../../declare/token";
import { foreignPlacements } from "../../../features/inspect/foreign-nodes";
import type { Binding, Scope } from "../../../kernel/bindings/scope";
import {
  internalsOf,
  lastRegistration,
  newContext,
  ownRegistrations,
  registrationsIn,
  setRegistrations,
  unregister,
  type Registration,
} from "../internals";
import { publications, type LinkExtension, type Publication, type TsyringeLink } from "../link";
import { Builder } from "./builder";
import { lifecycleOf, move, movedBehind, movedClass } from "./moved";
import type { KeptBinding } from "./moved-bindings";
import { parametersFor } from "./moved-parameter";
import { placementOf } from "./nodes";

/** Marks the registration of a scoped class that was decorated before migrate loaded. Children made until then lack a copy. */
export const SCOPED_BEFORE_MIGRATE: Registration["options"] = { lifecycle: Lifecycle.ContainerScoped };

const migrationsByContainer = new WeakMap<DependencyContainer, Migration[]>();

/** The nearest migration at or above a container whose registry is open. Failing that a closed one, which throws `DISPOSED`. */
export function migrationOf(container: DependencyContainer): Migration | undefined {
  const { parent } = internalsOf(container);
  const own = migrationsByContainer.get(container)?.at(-1);
  return own && !own.link.isClosed ? own : ((parent && migrationOf(parent)) ?? own);
}

/** The extension of one link. */
export class Migration implements LinkExtension {
  readonly builder: Builder;
  /** The classes that it has taken over, with the provider that stands for each one's decorator. */
  private readonly providers = new Map<TypeId, object>();
  /** True while it registers the classes that were decorated before it existed. */
  private isCatchingUp = true;

  constructor(
    readonly link: TsyringeLink,
    private readonly onMove: () => void,
  ) {
    this.builder = new Builder(link, {
      dependenciesOf: ({ type, parameters }) => {
        const lacksTypes = parameters?.length === 0 && type.length > 0;
        return parameters && !lacksTypes ? parametersFor(this.builder, type, parameters) : undefined;
      },
      onSingleton: (singleton) => this.routeGets(singleton.binding, new WeakRef(singleton)),
    });
    const { container, root } = link;
    migrationsByContainer.set(container, [...(migrationsByContainer.get(container) ?? []), this]);
    link.extension = this;
    for (const token of declaredTokens()) {
      this.declared(token);
      if (this.takesOver(token)) link.changed(token, root.scope, false);
    }
    root.changed();
    this.isCatchingUp = false;
  }

  takesOver(token: TypeId): boolean {
    return this.providers.has(token);
  }

  declared(token: TypeId): void {
    const [recipe, rival] = defaultsFor(token);
    const { container, root } = this.link;
    if (rival) return this.giveBack(token);
    // A class that the registry has already built stays the registry's, or there would be two instances.
    const moved = recipe && !this.takesOver(token) && !root.chosen.get(token)?.used ? move(recipe) : undefined;
    if (!moved) return;
    this.onMove();
    const provider = { useClass: moved.type };
    this.providers.set(token, provider);
    publications.set(provider, { link: this.link });
    const lifecycle = lifecycleOf(moved);
    if (lifecycle === undefined) return;
    // A test's container is often a child of the global one, and then has a copy of the registration that the global
    // container's link made for this decorator. That copy must go, or `resolveAll` would give the class twice.
    const own = ownRegistrations(container, token).filter(
      (each) => !publications.has(each.provider) || !movedBehind(each),
    );
    if (!this.isCatchingUp) return setRegistrations(container, token, [...own, { provider, options: { lifecycle } }]);
    // The last registration wins in tsyringe. The decorator ran before those that are there now, so it goes first.
    // If the link saw tsyringe register the token before the decorator ran, it adds nothing.
    const options = lifecycle === Lifecycle.ContainerScoped ? SCOPED_BEFORE_MIGRATE : { lifecycle };
    if (!this.link.owns(token, root.scope)) setRegistrations(container, token, [{ provider, options }, ...own]);
  }

  undeclared(token: TypeId): Binding[] {
    const { container } = this.link;
    const [provider, moved] = [this.providers.get(token), movedClass(token)];
    if (!provider || !moved) return [];
    const registration = ownRegistrations(container, token).find((each) => each.provider === provider);
    const { binding, registryBinding } = this.builder.bindings.of(moved, container, registration, token);
    this.withdraw(token, provider);
    return [...new Set([binding, registryBinding])];
  }

  bindingFor(token: TypeId, scope: Scope): Binding | undefined {
    if (!isClass(token) || this.providers.size === 0) return undefined;
    const container = this.link.containerOf(scope);
    // This is called only if the registry has no provider. So all else that the link published is either for a wrapper,
    // or out of date: a child container copied it before it was withdrawn. Neither hides an ancestor's registrations.
    const isCurrent = ({ provider }: Registration): boolean =>
      publications.get(provider)?.link !== this.link || provider === this.providers.get(token);
    const last = lastRegistration(container, token, isCurrent);
    if (!last && !this.takesOver(token)) return undefined;
    const target = this.builder.targets.ofToken(container, token, (each) =>
      each === token ? last : registrationsIn(container, each).at(-1),
    );
    if (typeof target !== "object") return undefined;
    const { type } = target.moved;
    return type === token || type.prototype instanceof token ? target.registryBinding : undefined;
  }

  containerOf(scope: Scope): DependencyContainer | undefined {
    return this.builder.childScopes.containerOf(scope);
  }

  serve(container: DependencyContainer, request: Publication): unknown {
    return this.builder.serve(request, container, newContext());
  }

  close(): void {
    const { container } = this.link;
    for (const [token, provider] of this.providers) unregister(container, token, new Set([provider]));
    const others = migrationsByContainer.get(container)?.filter((other) => other !== this) ?? [];
    if (others.length > 0) migrationsByContainer.set(container, others);
  }

  /**
   * Sends the registry's gets and surveys of a moved singleton through the rules for child containers. The reference is
   * weak because the root can reach the binding, and must not keep the child that the singleton may be registered in.
   */
  private routeGets(binding: Binding, singleton: WeakRef<KeptBinding>): void {
    binding.serve = (scope, dependent) => this.builder.buildForRegistry(binding, singleton, scope, dependent);
    foreignPlacements.set(binding, (asker, survey) => {
      const kept = singleton.deref();
      return kept ? placementOf(this.builder, kept, asker, survey) : { scope: binding.scope };
    });
  }

  /** A second class has claimed the token, so the registry must report it as `AMBIGUOUS`, unless the first is in use. */
  private giveBack(token: TypeId): void {
    const provider = this.providers.get(token);
    if (provider && !this.bindingFor(token, this.link.root.scope)?.used) this.withdraw(token, provider);
  }

  private withdraw(token: TypeId, provider: object): void {
    this.providers.delete(token);
    unregister(this.link.container, token, new Set([provider]));
  }
}
