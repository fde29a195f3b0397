// Gives each of tsyringe's registrations of a moved class a binding, in the scope of the container that has it.

import { Lifecycle, type DependencyContainer } from "tsyringe";
import { declaredOptions } from "../../../declare/defaults";
import type { Dependency } from "../../../declare/dependency";
import type { Lifetime } from "../../../declare/provider";
import { Recipe } from "../../../declare/recipe";
import { ASYNC_DISPOSE, DISPOSE } from "../../../declare/symbols";
import type { Class } from "../../../declare/token";
import { Binding, scopeOf, type Scope } from "../../../kernel/bindings/scope";
import { discard, hasAnythingToDispose } from "../../../kernel/graph/disposal";
import type { Entry } from "../../../kernel/graph/entry";
import { internalsOf, ownRegistrations, type Registration } from "../internals";
import type { TsyringeLink } from "../link";
import type { Children } from "./children";
import type { Moved } from "./moved";

/** Where a moved class is built for one registration. */
export interface Place {
  readonly moved: Moved;
  readonly binding: Binding;
  /** The container that keeps the instance. A transient has none. */
  readonly home?: DependencyContainer;
  /** What a registry's own get uses in place of `binding`: for a container-scoped class, the root has no instance. */
  readonly declared: Binding;
}

/** The token of each registration that has been looked up and leads to a moved class. It does not know that itself. */
export const tokensOfRegistrations = new WeakMap<Registration, unknown>();

/** The places of one link. */
export class Places {
  private readonly kept = new WeakMap<Registration, Place>();
  private readonly scoped = new WeakMap<Registration, Binding>();
  private readonly transient = new WeakMap<Moved, Place>();

  constructor(
    private readonly link: TsyringeLink,
    private readonly children: Children,
    private readonly dependenciesOf: (moved: Moved) => readonly Dependency[] | undefined,
  ) {}

  /** The place for a registration that this container goes by, or for a class that it has no registration of. */
  of(moved: Moved, container: DependencyContainer, registration?: Registration, token?: unknown): Place {
    const lifecycle = registration?.options.lifecycle;
    if (!registration || (lifecycle !== Lifecycle.Singleton && lifecycle !== Lifecycle.ContainerScoped)) {
      return this.transientPlace(moved);
    }
    let place = this.kept.get(registration);
    if (!place) {
      place = this.keptPlace(moved, container, registration, token ?? tokensOfRegistrations.get(registration));
      this.kept.set(registration, place);
    }
    return place;
  }

  /** Empties the slots of these registrations. As in tsyringe, that disposes nothing and reaches no dependent. */
  clear(registrations: readonly Registration[]): void {
    const cleared = new Set<Entry>();
    const scopes = new Set<Scope>();
    for (const registration of registrations) {
      const { binding, home } = this.kept.get(registration) ?? {};
      const scope = home && this.link.scopes.get(home);
      const entry = binding && (scope?.entries.get(binding) ?? binding.entry);
      if (!entry) continue;
      binding.vacate(entry);
      cleared.add(entry);
      scopes.add(scopeOf(entry));
    }
    // A test suite clears again and again, so what needs no disposal is let go of, dependents first.
    for (const entry of [...scopes].flatMap(newestFirst)) {
      if (cleared.has(entry) && entry.state === "ready" && !entry.dependents && !hasAnythingToDispose(entry))
        discard(entry);
    }
  }

  private transientPlace(moved: Moved): Place {
    let place = this.transient.get(moved);
    if (!place) {
      const binding = this.bind(moved, "transient", this.link.root.scope);
      this.transient.set(moved, (place = { moved, binding, declared: binding }));
    }
    return place;
  }

  private keptPlace(moved: Moved, container: DependencyContainer, registration: Registration, token: unknown): Place {
    // A child starts with its parent's list of a token's registrations, if one is container-scoped. Only that one is copied.
    const line = this.lineOf(container);
    const at = line.findIndex((each) => ownRegistrations(each, token).includes(registration));
    const home = line[at] ?? this.link.container;
    if (registration.options.lifecycle === Lifecycle.Singleton) {
      const binding = this.bind(moved, "singleton", this.children.scopeOf(home));
      return { moved, binding, home, declared: binding };
    }
    const index = ownRegistrations(home, token).indexOf(registration);
    const isCopied = (other?: Registration): boolean =>
      other?.provider === registration.provider && other.options === registration.options;
    const original = line.map((each) => ownRegistrations(each, token)[index]).find(isCopied) ?? registration;
    const declared = this.scoped.get(original) ?? this.bind(moved, "scoped", this.link.root.scope);
    this.scoped.set(original, declared);
    if (home !== this.link.container) return { moved, binding: declared, home, declared };
    return {
      moved,
      binding: (declared.scopedVariant ??= this.bind(moved, "singleton", declared.scope)),
      home,
      declared,
    };
  }

  /** The containers from the link's own down to this one. */
  private lineOf(container: DependencyContainer): DependencyContainer[] {
    const { parent } = internalsOf(container);
    return parent && container !== this.link.container ? [...this.lineOf(parent), container] : [container];
  }

  private bind(moved: Moved, lifetime: Lifetime, scope: Scope): Binding {
    const { type, recipe: declared } = moved;
    const recipe = new Recipe("class", type, lifetime);
    recipe.source = type;
    recipe.deps = this.dependenciesOf(moved) ?? declaredOptions(type)?.deps;
    recipe.init = declared.init;
    recipe.limits = declared.limits;
    recipe.dispose = declared.dispose ?? (hasOtherDispose(type) ? false : undefined);
    return new Binding(recipe, scope, "default");
  }
}

/** Whether its one `dispose` takes an argument. tsyringe takes that for some other method, and never calls it. */
function hasOtherDispose({ prototype }: Class): boolean {
  const { dispose } = prototype as { dispose?: unknown };
  const hasSymbol = DISPOSE in (prototype as object) || ASYNC_DISPOSE in (prototype as object);
  return typeof dispose === "function" && dispose.length > 0 && !hasSymbol;
}

function newestFirst({ ownedEntries }: Scope): Entry[] {
  const entries: Entry[] = [];
  for (let entry = ownedEntries.previous; entry !== ownedEntries; entry = entry.previous) entries.push(entry);
  return entries;
}
