// What a link does while `typeslot/migrate` is loaded: it registers each decorated class as tsyringe's decorator would.

import { Lifecycle, type DependencyContainer } from "tsyringe";
import { declaredTokens, defaultsFor } from "../../../declare/defaults";
import { isClass, type TypeId } from "../../../declare/token";
import type { Binding, Scope } from "../../../kernel/bindings/scope";
import {
  internalsOf,
  ownRegistrations,
  registrationsIn,
  setRegistrations,
  unregister,
  type Registration,
} from "../internals";
import { publications, type LinkExtension, type Publication, type TsyringeLink } from "../link";
import { lifecycleOf, move, movedBehind } from "./moved";
import { newContext, parametersFor } from "./moved-parameter";
import { Server } from "./server";

/** The options of a container-scoped class that was decorated before migrate loaded, so that older children lack it. */
export const SCOPED_EARLIER: Registration["options"] = { lifecycle: Lifecycle.ContainerScoped };

const migrationsByContainer = new WeakMap<DependencyContainer, Migration[]>();

/** The migration that serves a container: the nearest that is open, or else one that will say that it is not. */
export function migrationOf(container: DependencyContainer): Migration | undefined {
  const { parent } = internalsOf(container);
  const own = migrationsByContainer.get(container)?.at(-1);
  return own && !own.link.isClosed ? own : ((parent && migrationOf(parent)) ?? own);
}

/** The extension of one link. */
export class Migration implements LinkExtension {
  readonly server: Server;
  /** The classes that it has taken over, with the provider that stands for each one's decorator. */
  private readonly providers = new Map<TypeId, object>();
  private isCatchingUp = true;

  constructor(
    readonly link: TsyringeLink,
    private readonly onMove: () => void,
  ) {
    this.server = new Server(link, ({ type, parameters }) => {
      const lacksTypes = parameters?.length === 0 && type.length > 0;
      return parameters && !lacksTypes ? parametersFor(this.server, type, parameters) : undefined;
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
    // A default that is in use stays.
    const moved = recipe && !this.takesOver(token) && !root.chosen.get(token)?.used ? move(recipe) : undefined;
    if (!moved) return;
    this.onMove();
    const provider = { useClass: moved.type };
    this.providers.set(token, provider);
    this.server.decorators.add(provider);
    publications.set(provider, { link: this.link });
    const lifecycle = lifecycleOf(moved);
    if (lifecycle === undefined) return;
    // A test's container may have a copy of what the link above it registered for the same decorator.
    const own = ownRegistrations(container, token).filter(
      (each) => !publications.has(each.provider) || !movedBehind(each),
    );
    if (!this.isCatchingUp) return setRegistrations(container, token, [...own, { provider, options: { lifecycle } }]);
    // The decorator ran before the registrations that are there now, unless the link has found otherwise.
    const options = lifecycle === Lifecycle.ContainerScoped ? SCOPED_EARLIER : { lifecycle };
    if (!this.link.owns(token, root.scope)) setRegistrations(container, token, [{ provider, options }, ...own]);
  }

  bindingFor(token: TypeId, scope: Scope): Binding | undefined {
    if (!isClass(token) || this.providers.size === 0) return undefined;
    const container = this.link.containerOf(scope);
    // The registry has found no provider of its own, so a factory of its own is one that a child has kept too long.
    const isCurrent = ({ provider }: Registration): boolean => {
      const publication = publications.get(provider);
      return publication?.link !== this.link || !publication.request;
    };
    const last = registrationsIn(container, token).filter(isCurrent).at(-1);
    if (!last && !this.takesOver(token)) return undefined;
    const target = this.server.follow(container, token, (each) =>
      each === token ? last : registrationsIn(container, each).at(-1),
    );
    if (typeof target !== "object") return undefined;
    const { type } = target.moved;
    return type === token || type.prototype instanceof token ? target.declared : undefined;
  }

  containerOf(scope: Scope): DependencyContainer | undefined {
    return this.server.children.containerOf(scope);
  }

  serve(container: DependencyContainer, request: Publication): unknown {
    return this.server.serve(request, container, newContext());
  }

  close(): void {
    const { container } = this.link;
    for (const [token, provider] of this.providers) unregister(container, token, new Set([provider]));
    const others = migrationsByContainer.get(container)?.filter((other) => other !== this) ?? [];
    if (others.length > 0) migrationsByContainer.set(container, others);
  }

  /** With two defaults the token is the registry's to decide again, unless the first is in use. */
  private giveBack(token: TypeId): void {
    const provider = this.providers.get(token);
    if (!provider || this.bindingFor(token, this.link.root.scope)?.used) return;
    this.providers.delete(token);
    unregister(this.link.container, token, new Set([provider]));
  }
}
