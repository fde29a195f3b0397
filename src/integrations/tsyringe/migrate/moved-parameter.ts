// A parameter of a moved class: it gets what tsyringe would have given it.

import { container as globalContainer, type DependencyContainer } from "tsyringe";
import type { Dependency } from "../../../declare/dependency";
import type { Class } from "../../../declare/token";
import { RegistryError } from "../../../errors";
import { foreignMissing } from "../../../kernel/bindings/errors";
import { SelfResolving } from "../../../kernel/bindings/inner-modifiers";
import type { Scope } from "../../../kernel/bindings/scope";
import { rethrow } from "../../../kernel/construct/steps";
import { activity } from "../../../kernel/graph/activity";
import type { Entry } from "../../../kernel/graph/entry";
import { recovered } from "../crossing";
import { internalsOf, type Internals, type ResolutionContext, type Unbound } from "../internals";
import { isResolvable, nameOfToken } from "../parameters";
import { described, ownDependency } from "./moved";
import { nodesOfParameter } from "./nodes";
import type { Server, Target } from "./server";
import { visits, type Visit } from "./visits";

const { resolveParams } = Object.getPrototypeOf(globalContainer) as Unbound<Internals>;

/** The resolution of each outermost build that a registry's own get began. */
const contexts = new WeakMap<Entry, ResolutionContext>();

/** A new context for tsyringe's resolution. */
export function newContext(): ResolutionContext {
  return { scopedResolutions: new Map() };
}

function isIntercepted(container: DependencyContainer, token: unknown): boolean {
  const { preResolution, postResolution } = internalsOf(container).interceptors;
  return Boolean(preResolution._registryMap.get(token)?.length || postResolution._registryMap.get(token)?.length);
}

/** The dependencies that stand for a constructor's parameters. */
export function parametersFor(server: Server, type: Class, parameters: readonly unknown[]): Dependency[] {
  return Array.from(parameters, (_parameter, index) => new MovedParameter(server, type, parameters, index));
}

class MovedParameter extends SelfResolving {
  constructor(
    private readonly server: Server,
    private readonly type: Class,
    private readonly parameters: readonly unknown[],
    private readonly index: number,
  ) {
    super();
  }

  get name(): string {
    return nameOfToken(described(this.parameters[this.index]).token);
  }

  resolve(scope: Scope, dependent: Entry): unknown {
    // tsyringe skips the holes in its list.
    if (!(this.index in this.parameters)) return undefined;
    const visit = visits.building?.entry === dependent ? visits.building : this.visitFromRegistry(scope, dependent);
    const { container, context } = visit;
    const parameter = this.parameters[this.index];
    const { resolving } = visits;
    visits.resolving = visit;
    let isInTsyringe = false;
    try {
      const target = this.straightTarget(container);
      if (target) return this.server.build(target, container, context, dependent);
      isInTsyringe = true;
      return internalsOf(container).resolveParams(context, this.type)(parameter, this.index);
    } catch (thrown) {
      visit.failure = { error: isInTsyringe ? thrown : this.worded(thrown, context) };
      const error = recovered(thrown);
      const isMissing = !(error instanceof RegistryError) && !isResolvable(container, described(parameter).token);
      throw isMissing ? foreignMissing(this.name) : error;
    } finally {
      visits.resolving = resolving;
    }
  }

  partsIn(scope: Scope): Dependency[] {
    return this.index in this.parameters ? nodesOfParameter(this.server, scope, this.parameters[this.index]) : [];
  }

  /** What it leads to, if none of a user's code is on the way. Only then can typeslot wait for the value. */
  private straightTarget(container: DependencyContainer): Target | undefined {
    const parameter = described(this.parameters[this.index]);
    const own = ownDependency(parameter);
    if (own) return () => own;
    if (parameter.multiple || parameter.transform) return undefined;
    return this.server.follow(
      container,
      parameter.token,
      (token) => !isIntercepted(container, token) && internalsOf(container).getRegistration(token),
    );
  }

  private visitFromRegistry(scope: Scope, entry: Entry): Visit {
    const outermost = activity.builds[0] ?? entry;
    const context = contexts.get(outermost) ?? newContext();
    contexts.set(outermost, context);
    return { entry, container: this.server.link.containerOf(scope), context, captor: undefined };
  }

  /** The error in tsyringe's words, which it is made to say by a container that only fails. */
  private worded(error: unknown, context: ResolutionContext): unknown {
    try {
      return resolveParams.call({ resolve: () => rethrow(error) }, context, this.type)(Object, this.index);
    } catch (thrown) {
      return thrown;
    }
  }
}
