// A parameter of a moved class: it gets what tsyringe would have given it.

import { container as globalContainer, type DependencyContainer } from "tsyringe";
import type { Dependency } from "../../../declare/dependency";
import type { Class } from "../../../declare/token";
import { hasCode, RegistryError } from "../../../errors";
import { SelfResolving } from "../../../kernel/bindings/inner-modifiers";
import type { Scope } from "../../../kernel/bindings/scope";
import { isOutOfStack } from "../../../kernel/construct/errors";
import { rethrow } from "../../../kernel/construct/steps";
import type { Entry } from "../../../kernel/graph/entry";
import { recoverError } from "../error-recovery";
import { internalsOf, saysUnresolvable, type Internals, type ResolutionContext, type Unbound } from "../internals";
import { nameOfToken } from "../parameters";
import type { Builder } from "./builder";
import { findUnresolvable } from "./forecast";
import { current, registryContextFor, type Frame } from "./frames";
import { described, ownDependency } from "./moved";
import { nodesOfParameter } from "./nodes";
import type { Target } from "./targets";

const { resolveParams } = Object.getPrototypeOf(globalContainer) as Unbound<Internals>;

function isIntercepted(container: DependencyContainer, token: unknown): boolean {
  const { preResolution, postResolution } = internalsOf(container).interceptors;
  return Boolean(preResolution._registryMap.get(token)?.length || postResolution._registryMap.get(token)?.length);
}

/** The dependencies that stand for a constructor's parameters. */
export function parametersFor(builder: Builder, type: Class, parameters: readonly unknown[]): Dependency[] {
  return Array.from(parameters, (_parameter, index) => new MovedParameter(builder, type, parameters, index));
}

class MovedParameter extends SelfResolving {
  constructor(
    private readonly builder: Builder,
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
    const frame = current.building?.entry === dependent ? current.building : this.frameForRegistry(scope, dependent);
    const { container, context } = frame;
    const { resolving } = current;
    current.resolving = frame;
    let isInTsyringe = false;
    let value: unknown;
    try {
      // tsyringe skips the holes in its list.
      const isHole = !(this.index in this.parameters);
      const target = isHole ? undefined : this.directTarget(container);
      if (target) {
        value = this.builder.build(target, container, context, dependent);
      } else if (!isHole) {
        isInTsyringe = true;
        value = internalsOf(container).resolveParams(context, this.type)(this.parameters[this.index], this.index);
      }
    } catch (thrown) {
      // tsyringe's wording compiles a regular expression, and V8 may end the process if that happens on a full stack.
      const isLeftAsItIs = isInTsyringe || hasCode(thrown, "TOO_DEEP") || isOutOfStack(thrown);
      frame.failure = { error: isLeftAsItIs ? thrown : this.inTsyringesWords(thrown, context) };
      throw this.inTypeslotsWords(recoverError(thrown), container);
    } finally {
      current.resolving = resolving;
    }
    if (this.index === this.parameters.length - 1) this.builder.finishParameters(frame);
    return value;
  }

  partsIn(scope: Scope): Dependency[] {
    const { builder, type, parameters, index } = this;
    return index in parameters ? nodesOfParameter(builder, scope, parameters[index], { type, index }) : [];
  }

  /** Its target, unless a factory, transform or interceptor must see the value. Those cannot wait for an async one. */
  private directTarget(container: DependencyContainer): Target | undefined {
    const parameter = described(this.parameters[this.index]);
    const own = ownDependency(parameter);
    if (own) return () => own;
    if (parameter.multiple || parameter.transform) return undefined;
    return this.builder.targets.ofToken(
      container,
      parameter.token,
      (token) => !isIntercepted(container, token) && internalsOf(container).getRegistration(token),
    );
  }

  private frameForRegistry(scope: Scope, entry: Entry): Frame {
    const container = this.builder.link.containerOf(scope);
    return { entry, container, context: registryContextFor(entry), isForRegistry: true };
  }

  /** Gives tsyringe's complaint about the wiring the code that `validate` has for it. */
  private inTypeslotsWords(error: unknown, container: DependencyContainer): unknown {
    if (error instanceof RegistryError || !saysUnresolvable(error)) return error;
    const { builder, type, parameters, index } = this;
    return findUnresolvable(builder.targets, container, parameters[index], { type, index }) ?? error;
  }

  /** Has tsyringe wrap the error as it does for a parameter, by giving it a stand-in container that only throws. */
  private inTsyringesWords(error: unknown, context: ResolutionContext): unknown {
    try {
      return resolveParams.call({ resolve: () => rethrow(error) }, context, this.type)(Object, this.index);
    } catch (thrown) {
      return thrown;
    }
  }
}
