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
import { membersOfList } from "../../../kernel/graph/edges";
import type { Entry } from "../../../kernel/graph/entry";
import { ancestryOf, ownRegistrations, type Registration } from "../internals";
import { publications, type TsyringeLink } from "../link";
import type { ChildScopes } from "./child-scopes";
import type { Moved } from "./moved";

/** How a moved class is built for one registration. */
export interface MovedBinding {
  readonly moved: Moved;
  readonly binding: Binding;
  /** What a registry's own get uses. It differs for a container-scoped class, which the root registry has no instance of. */
  readonly registryBinding: Binding;
}

/** The same for a singleton or a container-scoped class, whose instance is kept. */
export interface KeptBinding extends MovedBinding {
  /** The container that has the registration. */
  readonly container: DependencyContainer;
  readonly token: unknown;
  /** Why children share its instance: `@service()`, a call such as `registerSingleton`, or their having no copy of it. */
  readonly madeBy: "decorator" | "call" | "scoped";
}

/** Whether the class's instance is kept. */
export function isKept(target: MovedBinding): target is KeptBinding {
  return "container" in target;
}

/** What the bindings need from the code that builds them. */
export interface BindingHooks {
  /** The dependencies that stand for the constructor's parameters, unless the class follows typeslot's rules. */
  readonly dependenciesOf: (moved: Moved) => readonly Dependency[] | undefined;
  /** Called once for each registration with `Lifecycle.Singleton`. */
  readonly onSingleton: (singleton: KeptBinding) => void;
}

/** The token of each moved class's registration that has been looked up. A registration does not record its own. */
export const tokensOfRegistrations = new WeakMap<Registration, unknown>();

/** The bindings of one link's moved classes. */
export class MovedBindings {
  private readonly kept = new WeakMap<Registration, KeptBinding>();
  private readonly scoped = new WeakMap<Registration, Binding>();
  private readonly transient = new WeakMap<Moved, MovedBinding>();

  constructor(
    private readonly link: TsyringeLink,
    private readonly childScopes: ChildScopes,
    private readonly hooks: BindingHooks,
  ) {}

  /** The binding for a registration that this container has found, or for a class that it has no registration of. */
  of(moved: Moved, container: DependencyContainer, registration?: Registration, token?: unknown): MovedBinding {
    const lifecycle = registration?.options.lifecycle;
    if (!registration || (lifecycle !== Lifecycle.Singleton && lifecycle !== Lifecycle.ContainerScoped)) {
      return this.transientOf(moved);
    }
    let kept = this.kept.get(registration);
    if (!kept) {
      kept = this.newKept(moved, container, registration, token ?? tokensOfRegistrations.get(registration));
      this.kept.set(registration, kept);
      if (lifecycle === Lifecycle.Singleton) this.hooks.onSingleton(kept);
    }
    return kept;
  }

  /** Empties the slots of these registrations. As in tsyringe, that disposes nothing and reaches no dependent. */
  clear(registrations: readonly Registration[]): void {
    const cleared = new Set<Entry>();
    const scopes = new Set<Scope>();
    for (const registration of registrations) {
      const { binding, container } = this.kept.get(registration) ?? {};
      const scope = container && this.link.scopes.get(container);
      const entry = binding && (scope?.entries.get(binding) ?? binding.entry);
      if (!entry) continue;
      binding.vacate(entry);
      cleared.add(entry);
      scopes.add(scopeOf(entry));
    }
    // A cleared instance stays on its scope's list, to be disposed with it. A test suite clears again and again, and
    // would pile them up, so those with nothing to dispose are dropped now, dependents first.
    for (const entry of [...scopes].flatMap(({ ownedEntries }) => [...membersOfList(ownedEntries)].reverse())) {
      if (cleared.has(entry) && entry.state === "ready" && !entry.dependents && !hasAnythingToDispose(entry))
        discard(entry);
    }
  }

  private transientOf(moved: Moved): MovedBinding {
    let transient = this.transient.get(moved);
    if (!transient) {
      const binding = this.bind(moved, "transient", this.link.root.scope);
      transient = { moved, binding, registryBinding: binding };
      this.transient.set(moved, transient);
    }
    return transient;
  }

  private newKept(moved: Moved, asker: DependencyContainer, registration: Registration, token: unknown): KeptBinding {
    const ancestry = ancestryOf(asker);
    const linked = ancestry.slice(Math.max(ancestry.indexOf(this.link.container), 0));
    // If a token has a container-scoped registration, a new child gets a copy of that, and the token's other
    // registrations as they are. So one registration can be in several containers, and it belongs to the topmost.
    const container =
      linked.find((each) => ownRegistrations(each, token).includes(registration)) ?? this.link.container;
    if (registration.options.lifecycle === Lifecycle.Singleton) {
      const binding = this.bind(moved, "singleton", this.childScopes.scopeOf(container));
      const madeBy = publications.has(registration.provider) ? "decorator" : "call";
      return { moved, binding, registryBinding: binding, container, token, madeBy };
    }
    // All copies of a container-scoped registration share one scoped binding.
    const index = ownRegistrations(container, token).indexOf(registration);
    const isOriginal = (other?: Registration): boolean =>
      other?.provider === registration.provider && other.options === registration.options;
    const original = linked.map((each) => ownRegistrations(each, token)[index]).find(isOriginal) ?? registration;
    const registryBinding = this.scoped.get(original) ?? this.bind(moved, "scoped", this.link.root.scope);
    this.scoped.set(original, registryBinding);
    let binding = registryBinding;
    if (container === this.link.container) {
      // tsyringe's top container has an instance too. A root registry cannot keep a scoped one, so it is a singleton.
      registryBinding.scopedVariant ??= this.bind(moved, "singleton", registryBinding.scope);
      binding = registryBinding.scopedVariant;
    }
    return { moved, binding, registryBinding, container, token, madeBy: "scoped" };
  }

  private bind(moved: Moved, lifetime: Lifetime, scope: Scope): Binding {
    const { type, recipe: declared } = moved;
    const recipe = new Recipe("class", type, lifetime);
    recipe.source = type;
    recipe.deps = this.hooks.dependenciesOf(moved) ?? declaredOptions(type)?.deps;
    recipe.init = declared.init;
    recipe.limits = declared.limits;
    recipe.dispose = declared.dispose ?? (hasOtherDispose(type) ? false : undefined);
    return new Binding(recipe, scope, "default");
  }
}

/** Whether the class's only disposer is a `dispose` with a parameter. tsyringe never calls such a one, so neither may typeslot. */
function hasOtherDispose({ prototype }: Class): boolean {
  const { dispose } = prototype as { dispose?: unknown };
  const hasSymbol = DISPOSE in (prototype as object) || ASYNC_DISPOSE in (prototype as object);
  return typeof dispose === "function" && dispose.length > 0 && !hasSymbol;
}
