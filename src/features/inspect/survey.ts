// Walks the declared dependencies as the resolver would, but builds nothing, and visits each binding once.

import { isKeyClass, nameOfDependency, type Dependency } from "../../declare/dependency";
import { canNeverFit, mismatch } from "../../declare/invariant";
import { All, Lazy, Optional } from "../../declare/modifiers";
import { dependenciesOf } from "../../declare/parameters";
import { isClass, type Class, type TypeId } from "../../declare/token";
import { withPath, type RegistryError } from "../../errors";
import { foreignMissing, keyClassAsked, lackOf, needsScope, notFound, notInScope } from "../../kernel/bindings/errors";
import { Member, SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { listBinding } from "../../kernel/bindings/lists";
import { isBuiltIn, isProvided, lookUp, slotOf } from "../../kernel/bindings/lookup";
import type { Binding, Scope } from "../../kernel/bindings/scope";
import { namedOwner } from "../../kernel/bindings/storage";
import { cycle, explain, outOfSight } from "../../kernel/construct/errors";
import { nameOf } from "../../values/print";
import { Outside, Unfolding } from "./foreign-nodes";
import type { GraphEdge } from "./graph";

/** A binding as seen from the scope whose providers it is built from. Without a binding, it has no provider of ours. */
export interface Site {
  readonly name: string;
  readonly binding: Binding | undefined;
  readonly isMissing: boolean;
  readonly scope: Scope;
  /** The site from which the walk first came here. */
  parent: Site | undefined;
  readonly needs: { readonly site: Site; readonly kind: GraphEdge["kind"] }[];
  /** How many of its needs the walk has followed, or -1 before it has arrived. */
  followed: number;
  isDone: boolean;
}

// Without a limit, the paths of a long chain's problems would add up to the square of its length.
const LONGEST_PATH = 100;

/** The names along a chain of sites, cut to a bounded length. */
export function namesAlong(first: Site | undefined, next: (site: Site) => Site | undefined): string[] {
  const names: string[] = [];
  for (let site = first; site && names.length <= LONGEST_PATH; site = next(site)) {
    names.push(names.length < LONGEST_PATH ? site.name : "…");
  }
  return names;
}

/** The names from a root down to the site. */
export function pathTo(site: Site | undefined): string[] {
  return namesAlong(site, ({ parent }) => parent).reverse();
}

/** What some roots reach, and what is wrong with it. */
export class Survey {
  /** Every site, dependencies before their dependents. */
  readonly sites: Site[] = [];
  readonly problems: RegistryError[] = [];
  private readonly known = new Map<Scope, Map<unknown, Site>>();
  private readonly starts: Site[] = [];

  constructor(
    private readonly scope: Scope,
    roots: readonly Dependency[],
  ) {
    for (const root of roots) this.link(undefined, root, scope, "dependency");
    for (const start of this.starts) if (start.followed < 0) this.walk(start);
  }

  /** Depth first, on a stack of its own, so that a chain has no limit. */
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
        need.site.parent ??= need.site.followed < 0 ? site : undefined;
        this.starts.push(need.site);
      } else if (need.site.followed < 0) {
        stack.push(need.site);
      } else if (!need.site.isDone) {
        this.problems.push(cycle([...pathTo(site), need.site.name]));
      }
    }
  }

  private arrive(site: Site, parent: Site | undefined): void {
    const { binding, scope } = site;
    site.followed = 0;
    site.parent = parent ?? site.parent;
    if (!binding) return;
    const { recipe } = binding;
    // The root is surveyed as if for a scope that will be given every such value.
    if (recipe.kind === "fromScope" && scope.parent) this.report(site.parent, notInScope(recipe.token));
    // Likewise as if for a scope of every name.
    if (recipe.scopeName !== undefined && scope.parent && !namedOwner(binding, scope))
      this.report(site.parent, needsScope(site.name, recipe.scopeName));
    this.guard(site, () => {
      const kind = recipe.kind === "alias" ? "alias" : "dependency";
      for (const dependency of dependenciesOf(recipe)) this.guard(site, () => this.link(site, dependency, scope, kind));
    });
  }

  /** A class that does not extend the one that it stands for is sure to be refused, unless it chooses what `new` gives. */
  private checkType(site: Site): void {
    const type = site.binding?.recipe.type;
    const [need] = site.needs;
    const built = (site.binding?.recipe.kind === "alias" && need?.kind === "alias" ? need.site : site).binding?.recipe;
    if (built?.kind === "class" && isClass(type) && canNeverFit(built.source as Class, type)) {
      this.report(site.parent, mismatch(type, Object.create((built.source as Class).prototype as object), [site.name]));
    }
  }

  private link(from: Site | undefined, request: Dependency, scope: Scope, kind: GraphEdge["kind"]): void {
    const unlessLazy = (inner: GraphEdge["kind"]): GraphEdge["kind"] => (kind === "lazy" ? kind : inner);
    const add = (identity: unknown, name: string, binding?: Binding, isMissing = false): void => {
      const site = this.siteOf(identity, name, binding, binding ? this.builderOf(binding, scope) : scope, isMissing);
      if (from) from.needs.push({ site, kind });
      else this.starts.push(site);
    };
    if (request instanceof Lazy) return this.link(from, request.target, scope, "lazy");
    if (request instanceof Member) return add(request.binding, request.name, request.binding);
    if (request instanceof All) {
      for (const member of dependenciesOf(listBinding(request, scope).recipe))
        this.link(from, member, scope, unlessLazy("all"));
    } else if (request instanceof Optional) {
      if (isProvided(scope, request.target)) this.link(from, request.target, scope, unlessLazy("optional"));
    } else if (request instanceof SelfResolving || request instanceof Unfolding) {
      for (const part of request.partsIn(scope, from?.binding)) this.link(from, part, scope, kind);
    } else if (request instanceof Outside) {
      if (request.isMissing) this.report(from, foreignMissing(request.name));
      add(request.identity, request.name, request.binding, request.isMissing);
    } else if (!isBuiltIn(scope, request)) {
      const token = slotOf(request);
      const binding = lookUp(scope, token);
      if (from && isKeyClass(request)) this.report(from, keyClassAsked(token));
      else if (!binding) this.report(from, notFound(scope, token, nameOfDependency(request)));
      add(
        binding && binding.recipe.kind !== "external" ? binding : token,
        binding?.recipe.name ?? nameOf(token),
        binding,
        !binding,
      );
    }
  }

  private builderOf(binding: Binding, scope: Scope): Scope {
    const { lifetime, scopeName } = binding.recipe;
    if (lifetime === "singleton") return binding.scope;
    return (scopeName === undefined ? undefined : namedOwner(binding, scope)) ?? scope;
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
      parent: undefined,
      needs: [],
      followed: -1,
      isDone: false,
    };
    sites.set(identity, site);
    return site;
  }

  /** Reading a constructor can throw, and so can the function given to `lazy`. */
  private guard(site: Site, action: () => void): void {
    try {
      action();
    } catch (thrown) {
      this.report(site.parent, explain(thrown, site.name, site));
    }
  }

  private report(from: Site | undefined, error: RegistryError): void {
    let problem = error;
    const lack = lackOf(error);
    // The nearest singleton that the walk came to from another scope may be the real cause.
    for (let site = lack && from, steps = 0; site && problem === error && steps++ < LONGEST_PATH; site = site.parent) {
      const asker = site.parent?.scope ?? this.scope;
      if (site.binding && asker !== site.scope && isProvided(asker, lack as TypeId)) {
        problem = outOfSight(site.name, site.binding.recipe, error.path);
      }
    }
    this.problems.push(withPath(problem, [...pathTo(from), ...error.path]));
  }
}
