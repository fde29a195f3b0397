// Walks the declared dependencies as the resolver would, but builds nothing, and visits each binding once.

import { isKeyClass, nameOfDependency, type Dependency } from "../../declare/dependency";
import { canNeverFit, mismatch } from "../../declare/invariant";
import { All, Lazy, Optional } from "../../declare/modifiers";
import { dependenciesOf } from "../../declare/parameters";
import { isClass, type Class } from "../../declare/token";
import { withPath, type RegistryError } from "../../errors";
import { keyClassAsked, missingTokenOf, needsScope, notFound, notInScope } from "../../kernel/bindings/errors";
import { Member, SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { listBinding } from "../../kernel/bindings/lists";
import { isBuiltIn, isProvided, lookUp, slotOf } from "../../kernel/bindings/lookup";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { namedOwner } from "../../kernel/bindings/storage";
import { explain, outOfSight } from "../../kernel/construct/errors";
import { nameOf } from "../../values/print";
import { ForeignParts, foreignPlacements, ForeignToken } from "./foreign-nodes";
import type { GraphEdge } from "./graph";
import { Problems } from "./problems";
import { LONGEST_PATH, pathTo, type Site } from "./sites";

type EdgeKind = GraphEdge["kind"];

/** How much a survey covers. */
export interface SurveyOptions {
  /** Leaves out the dependencies of what another container has already built, since no get will resolve those. */
  readonly skipsCached?: boolean;
}

/** What some roots reach, and what is wrong with it. */
export class Survey {
  /** Every site, dependencies before their dependents. */
  readonly sites: Site[] = [];
  readonly problems: Problems = new Problems();
  private readonly known = new Map<Scope, Map<unknown, Site>>();
  /** The roots, and the targets of `lazy`. Each begins a walk of its own, so that a loop through `lazy` is no cycle. */
  private readonly starts: Site[] = [];
  /** The requests whose parts have been linked to the latest site, directly and behind a `lazy`. */
  private readonly expanded = new Set<Dependency>();
  private readonly expandedLazily = new Set<Dependency>();
  private readonly unneeded = new Map<Site, ReadonlySet<Dependency>>();

  constructor(
    private readonly scope: Scope,
    roots: readonly Dependency[],
    private readonly options: SurveyOptions = {},
  ) {
    for (const root of roots) this.link(undefined, root, scope, "dependency");
    for (const start of this.starts) if (start.followed < 0) this.walk(start);
  }

  /** Depth first, on a stack of its own, so that a long chain cannot overflow the call stack. */
  private walk(start: Site): void {
    const stack = [start];
    for (let site = stack.at(-1); site; site = stack.at(-1)) {
      if (site.followed < 0) this.arrive(site, stack.at(-2));
      const need = site.needs[site.followed++];
      if (!need) {
        site.isDone = true;
        this.sites.push(site);
        this.checkType(site);
        stack.pop();
      } else if (need.kind === "lazy") {
        if (need.site.followed < 0) need.site.parent ??= site;
        this.starts.push(need.site);
      } else if (need.site.followed < 0) {
        stack.push(need.site);
      } else if (!need.site.isDone) {
        this.problems.addCycle(need.site, site);
      }
    }
  }

  private arrive(site: Site, parent: Site | undefined): void {
    const { binding, scope } = site;
    site.followed = 0;
    site.parent = parent ?? site.parent;
    if (!binding) return;
    this.expanded.clear();
    this.expandedLazily.clear();
    const { recipe } = binding;
    // The root registry never has `fromScope` values or a name. There, each scope is assumed to have what it needs.
    if (recipe.kind === "fromScope" && scope.parent) this.report(site.parent, notInScope(recipe.token), [site.source]);
    if (recipe.scopeName !== undefined && scope.parent && !namedOwner(binding, scope))
      this.report(site.parent, needsScope(site.name, recipe.scopeName), [site.source]);
    this.guard(site, () => {
      const kind = recipe.kind === "alias" ? "alias" : "dependency";
      const unneeded = this.options.skipsCached ? this.unneeded.get(site) : undefined;
      for (const dependency of dependenciesOf(recipe)) {
        if (!unneeded?.has(dependency)) this.guard(site, () => this.link(site, dependency, scope, kind));
      }
    });
  }

  /** Reports a class that is provided for another and does not extend it, unless its constructor may return some other object. */
  private checkType(site: Site): void {
    const type = site.binding?.recipe.type;
    const [need] = site.needs;
    const built = (site.binding?.recipe.kind === "alias" && need?.kind === "alias" ? need.site : site).binding?.recipe;
    if (built?.kind === "class" && isClass(type) && canNeverFit(built.source as Class, type)) {
      this.report(
        site.parent,
        mismatch(type, Object.create((built.source as Class).prototype as object), [site.name]),
        [site.source, type],
      );
    }
  }

  /** Adds what a request leads to, to the needs of `from`. Without `from`, the request is a root. */
  private link(from: Site | undefined, request: Dependency, scope: Scope, kind: EdgeKind): void {
    const unlessLazy = (inner: EdgeKind): EdgeKind => (kind === "lazy" ? kind : inner);
    if (request instanceof Lazy) {
      if (!this.isRepeat(request, "lazy")) this.link(from, request.target, scope, "lazy");
    } else if (request instanceof All) {
      for (const member of dependenciesOf(listBinding(request, scope).recipe))
        this.link(from, member, scope, unlessLazy("all"));
    } else if (request instanceof Optional) {
      if (isProvided(scope, request.target)) this.link(from, request.target, scope, unlessLazy("optional"));
    } else if (request instanceof SelfResolving || request instanceof ForeignParts) {
      if (this.isRepeat(request, kind)) return;
      for (const part of request.partsIn(scope, from?.binding)) this.link(from, part, scope, kind);
    } else {
      const site = this.siteFor(from, request, scope);
      if (site && from) from.needs.push({ site, kind });
      else if (site) this.starts.push(site);
    }
  }

  /** Whether the latest site has this request already. With `assisted` of its own class in a field, one contains itself. */
  private isRepeat(request: Dependency, kind: EdgeKind): boolean {
    const expanded = kind === "lazy" ? this.expandedLazily : this.expanded;
    if (expanded.has(request)) return true;
    expanded.add(request);
    return false;
  }

  private siteFor(from: Site | undefined, request: Dependency, scope: Scope): Site | undefined {
    if (request instanceof Member) return this.siteOfBinding(from, request.binding, request.name, scope);
    if (request instanceof ForeignToken) {
      const { identity, name, details } = request;
      const isMissing = details.problem !== undefined && details.problem.code !== "CAPTIVE";
      if (details.problem)
        this.report(from, details.problem, [isMissing ? from?.source : undefined, details.culprit ?? identity]);
      const site = this.siteOf(identity, name, details.binding, scope, isMissing);
      if (details.unneeded && site.binding === details.binding) this.unneeded.set(site, details.unneeded);
      return site;
    }
    if (isBuiltIn(scope, request)) return undefined;
    const token = slotOf(request);
    const binding = lookUp(scope, token);
    if (from && isKeyClass(request)) this.report(from, keyClassAsked(token), [from.source, token]);
    else if (!binding) this.report(from, notFound(scope, token, nameOfDependency(request)), [from?.source, token]);
    const name = binding?.recipe.name ?? nameOf(token);
    if (binding && binding.recipe.kind !== "external") return this.siteOfBinding(from, binding, name, scope);
    return this.siteOf(token, name, binding, scope, !binding);
  }

  private siteOfBinding(from: Site | undefined, binding: Binding, name: string, asker: Scope): Site | undefined {
    const placement = foreignPlacements.get(binding)?.(asker, this);
    if (placement?.problem) this.report(from, placement.problem, [sourceOf(binding)]);
    if (placement?.isBuilt && this.options.skipsCached) return undefined;
    return this.siteOf(binding, name, binding, placement?.scope ?? this.builderOf(binding, asker), false);
  }

  /** The scope whose providers a binding's value is built from. */
  private builderOf(binding: Binding, asker: Scope): Scope {
    const { lifetime, scopeName } = binding.recipe;
    if (lifetime === "singleton") return binding.scope;
    if (scopeName === undefined || !asker.parent) return asker;
    // The named scope may lie under the asker. That is a captive, but the service's own dependencies are not at fault.
    return namedOwner(binding, asker) ?? namedOwner(binding, this.scope) ?? asker;
  }

  private siteOf(
    identity: unknown,
    name: string,
    binding: Binding | undefined,
    scope: Scope,
    isMissing: boolean,
  ): Site {
    const sites = this.known.get(scope) ?? new Map<unknown, Site>();
    this.known.set(scope, sites);
    const site = sites.get(identity) ?? {
      name,
      binding,
      isMissing,
      scope,
      source: binding && identity === binding ? sourceOf(binding) : identity,
      parent: undefined,
      needs: [],
      followed: -1,
      isDone: false,
    };
    sites.set(identity, site);
    return site;
  }

  /** Reports what the action throws. Reading a constructor can throw, and so can the function given to `lazy`. */
  private guard(site: Site, action: () => void): void {
    try {
      action();
    } catch (thrown) {
      this.report(site.parent, explain(thrown, site.name, site), [
        site.source,
        (thrown as Partial<Error> | null)?.message,
      ]);
    }
  }

  /** Reports an error under `from`. Errors with the same `culprits` and code are one fault. */
  private report(from: Site | undefined, error: RegistryError, culprits: readonly unknown[]): void {
    // Each unknown parameter of a class is a fault, and only the message tells them apart.
    const detail = error.code === "UNKNOWN_DEPENDENCY" ? error.message : undefined;
    this.problems.add([error.code, detail, ...culprits], () =>
      withPath(this.blameKeptValue(from, error), [...pathTo(from), ...error.path]),
    );
  }

  /** If a scope has the missing token, the fault lies with the nearest value on the path that is built above that scope. */
  private blameKeptValue(from: Site | undefined, error: RegistryError): RegistryError {
    const lack = missingTokenOf(error);
    let site = from;
    for (let steps = 0; lack && site && steps < LONGEST_PATH; steps++) {
      const asker = site.parent?.scope ?? this.scope;
      if (site.binding && asker !== site.scope && isProvided(asker, lack)) {
        return outOfSight(site.name, site.binding.recipe, error.path);
      }
      site = site.parent;
    }
    return error;
  }
}

/** One class may have several bindings, as when tsyringe has it both as a transient and as a singleton. */
function sourceOf({ recipe }: Binding): unknown {
  return recipe.kind === "class" ? recipe.source : recipe;
}
