// Builds moved classes, and gets the registry's values, for tsyringe's resolution.

import type { DependencyContainer } from "tsyringe";
import { Modifier, type Dependency } from "../../../declare/dependency";
import { fieldsOfClass } from "../../../declare/injected-fields";
import { disposed } from "../../../errors";
import { lookUpOwn, slotOf } from "../../../kernel/bindings/lookup";
import { Binding, scopeOf, type Scope } from "../../../kernel/bindings/scope";
import { openService } from "../../../kernel/construct/open";
import { thrownToCaller } from "../../../kernel/construct/causes";
import { deliverNow, serveNow } from "../../../kernel/construct/sync-calls";
import { activity } from "../../../kernel/graph/activity";
import { keepAsLease } from "../../../kernel/graph/delivery";
import { hasAnythingToDispose } from "../../../kernel/graph/disposal";
import { hold, isWithin } from "../../../kernel/graph/edges";
import type { Entry } from "../../../kernel/graph/entry";
import { complete, resolve } from "../../../kernel/resolve/resolver";
import { rememberError } from "../error-recovery";
import type { ResolutionContext } from "../internals";
import type { Publication, TsyringeLink } from "../link";
import { ChildScopes } from "./child-scopes";
import { ChildUsage } from "./child-usage";
import { asTsyringeError } from "./errors";
import { conflictError, Forecast } from "./forecast";
import { current, frameOf, inheritTie, registryContextFor, type FirstAttempt, type Frame } from "./frames";
import { admitTied } from "./guards";
import { isKept, MovedBindings, type BindingHooks, type KeptBinding, type MovedBinding } from "./moved-bindings";
import { Targets, type Target } from "./targets";
import { tieEntry, tieOfBinding, type Tie } from "./ties";

/** One request for a moved class. */
interface Request {
  readonly dependent: Entry;
  /** tsyringe's context. A registry's own get has none, and wants typeslot's errors. */
  readonly context: ResolutionContext | undefined;
  /** The frame whose parameter this is. */
  readonly outer: Frame | undefined;
  /** The frame of the build that the request began, if it began one. */
  frame?: Frame;
}

function isForRegistry({ context, outer }: Request): boolean {
  return context === undefined || outer?.isForRegistry === true;
}

/** Builds for the containers of one link. */
export class Builder {
  readonly childScopes: ChildScopes;
  readonly bindings: MovedBindings;
  readonly targets: Targets;

  constructor(
    readonly link: TsyringeLink,
    hooks: BindingHooks,
  ) {
    this.childScopes = new ChildScopes(link);
    this.bindings = new MovedBindings(link, this.childScopes, hooks);
    this.targets = new Targets(link, this.bindings);
  }

  /** The scope that owns what is constructed for a request to this container. */
  ownerFor(container: DependencyContainer): Scope {
    const frame = frameOf(container);
    return frame?.entry.owner.root === this.link.root ? scopeOf(frame.entry) : this.childScopes.scopeOf(container);
  }

  /** Gives the target's value or pending build, and makes `dependent` hold it. It throws what tsyringe would have. */
  build(target: Target, container: DependencyContainer, context: ResolutionContext, dependent: Entry): unknown {
    current.valuesPassed++;
    if (typeof target === "function") return this.getFromRegistry(target, container, dependent);
    const request: Request = { dependent, context, outer: frameOf(container) };
    try {
      const { binding } = target;
      const tie = tieOfBinding(binding);
      if (tie) admitTied(() => binding.nameOf(), tie, container);
      const isForChild = isKept(target) && binding.entry === undefined && target.container !== container;
      return isForChild ? this.buildForChild(target, container, request) : this.construct(target, container, request);
    } catch (error) {
      throw rememberError(error, asTsyringeError(error, target.moved, request.frame?.failure));
    }
  }

  /** Gives a moved singleton's value or pending build to a registry's own get. `singleton` is gone after a `reset`. */
  buildForRegistry(binding: Binding, singleton: WeakRef<KeptBinding>, scope: Scope, dependent: Entry): unknown {
    const tie = tieOfBinding(binding);
    if (tie) admitTied(() => binding.nameOf(), tie, this.link.containerOf(scope));
    const isForChild = binding.entry === undefined && scope !== binding.scope && isWithin(scope, binding.scope);
    const unbuilt = isForChild ? singleton.deref() : undefined;
    if (!unbuilt) return complete(openService(binding, scope, dependent), binding);
    return this.buildForChild(unbuilt, this.link.containerOf(scope), {
      dependent,
      context: undefined,
      outer: undefined,
    });
  }

  /** Gives the target's value to tsyringe itself, which cannot wait and may keep it. */
  serve(target: Target, container: DependencyContainer, context: ResolutionContext): unknown {
    let caller: Entry;
    let toThrow = (error: unknown): unknown => error;
    try {
      const scope = this.scopeFor(target, container);
      const request = typeof target === "function" ? target(scope) : target.moved.type;
      toThrow = (error) => thrownToCaller(error, request, scope);
      caller = serveNow(
        (_request, _scope, dependent) => this.build(target, container, context, dependent),
        request,
        scope,
        true,
      );
    } catch (error) {
      throw rememberError(error, toThrow(error));
    }
    const served = caller.dependencies?.to;
    if (!served) return deliverNow(caller);
    const innermost = activity.builds.at(-1);
    const isExternal = innermost?.slot instanceof Binding && innermost.slot.recipe.kind === "external";
    const dependent = isExternal ? innermost : current.resolving?.entry;
    const usage = frameOf(container)?.usage;
    // A value must not hold one of a scope under its own, or disposing that scope would dispose it too.
    // A singleton that is built for a child may: it will either move to that child's scope, or fail.
    if (dependent && (isWithin(dependent.owner, served.owner) || (usage && !isExternal))) hold(dependent, served);
    if (typeof target === "function" || served.slot.keeps || !hasAnythingToDispose(served)) return deliverNow(caller);
    // tsyringe disposes a transient with the container that constructed it, even if that is the root.
    keepAsLease(caller);
    usage?.parts.push(caller);
    return caller.value;
  }

  /** Ends a moved instance's parameters. A singleton that a child asked for is now refused, tied, or free of the child. */
  finishParameters({ entry, usage }: Frame): void {
    if (!usage || usage.singleton.binding !== entry.slot) return;
    const { singleton, conflict, tie } = usage;
    if (conflict) throw conflictError(this.targets, singleton, conflict, tie);
    if (tie) tieEntry(entry, singleton.binding, tie, this.scopeOfTie(tie), usage.parts);
  }

  private scopeFor(target: Target, container: DependencyContainer): Scope {
    const isOwnedElsewhere = typeof target !== "function" && isKept(target);
    return isOwnedElsewhere ? this.childScopes.scopeOf(target.container) : this.ownerFor(container);
  }

  private scopeOfTie(tie: Tie): Scope {
    const container = tie.container?.deref();
    const scope = container && this.childScopes.scopeOf(container);
    if (scope?.phase !== "open") throw disposed();
    return scope;
  }

  /** Builds a singleton that a container under its own is the first to ask for. */
  private buildForChild(target: KeptBinding, container: DependencyContainer, request: Request): unknown {
    const forecast = request.outer?.forecast ?? new Forecast(this.targets, isForRegistry(request));
    const outcome = forecast.outcomeOf(target, container);
    if (outcome.container !== container) {
      const firstAttempt: FirstAttempt = { asker: container, needsAsker: false };
      try {
        return this.construct(target, target.container, request, { forecast, firstAttempt });
      } catch (error) {
        // It is tried again only if a factory, which no forecast can see into, asked for what only the child has.
        if (outcome.fails || !firstAttempt.needsAsker || !request.frame?.failure) throw error;
      }
    }
    const usage = new ChildUsage(target);
    const foreseen = forecast.outcomeFrom(target, container).tie;
    if (foreseen) usage.addTie(foreseen);
    const value = this.construct(target, container, request, { forecast, usage });
    if (usage.tie) inheritTie(usage.tie);
    return value;
  }

  /** Gives the instance that is there, or builds one whose parameters are resolved from `container`. */
  private construct(
    target: MovedBinding,
    container: DependencyContainer,
    request: Request,
    own?: Pick<Frame, "forecast" | "usage" | "firstAttempt">,
  ): unknown {
    const { moved, binding } = target;
    const { dependent, context, outer } = request;
    const tie = own?.usage?.tie;
    const scope = tie ? this.scopeOfTie(tie) : this.scopeFor(target, container);
    const entry = openService(binding, scope, dependent);
    if (entry.state !== "building") return complete(entry, binding);
    // Tied from the start, it also gets what follows typeslot's rules, such as its fields, from the child's scope.
    if (tie) tieEntry(entry, binding, tie, scope, []);
    if (!moved.parameters || fieldsOfClass(moved.type).length > 0) this.childScopes.keepContainerAlive(scope);
    const { building, resolving } = current;
    request.frame = {
      entry,
      container,
      context: context ?? registryContextFor(entry),
      isForRegistry: isForRegistry(request),
      usage: own ? own.usage : outer?.usage,
      forecast: own?.forecast ?? outer?.forecast,
      firstAttempt: outer?.firstAttempt ?? own?.firstAttempt,
    };
    current.building = request.frame;
    current.resolving = undefined;
    try {
      const value = complete(entry, binding);
      this.childScopes.holdValueWeakly(entry);
      return value;
    } finally {
      current.building = building;
      current.resolving = resolving;
    }
  }

  private getFromRegistry(publication: Publication, container: DependencyContainer, dependent: Entry): unknown {
    const scope = this.ownerFor(container);
    const { resolving } = current;
    current.resolving = undefined;
    try {
      const dependency: Dependency = publication(scope);
      const binding = dependency instanceof Modifier ? undefined : lookUpOwn(scope, slotOf(dependency));
      if (binding?.recipe.lifetime !== "singleton") this.childScopes.keepContainerAlive(scope);
      return resolve(dependency, scope, dependent);
    } catch (error) {
      throw rememberError(error);
    } finally {
      current.resolving = resolving;
    }
  }
}
