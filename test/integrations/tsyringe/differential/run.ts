// One run of a program, with or without its classes moved, and a record of all that can be seen of it.

import { types } from "node:util";
import type { DependencyContainer, InjectionToken } from "tsyringe";
import { untyped } from "../../../support";
import { freshModules } from "./fresh";
import type { Definition, Program, Step } from "./programs";

export interface Instance {
  readonly type: string;
  readonly args: unknown[];
  readonly self: Instance;
  readonly serial: number;
}
type Type = new (...args: unknown[]) => Instance;

const pick = <T>(items: readonly T[], index: number) => items[index % items.length]!;

class Wrap {
  transform(value: unknown, label: string) {
    return [label, value];
  }
}

export class Run {
  private readonly modules = freshModules();
  readonly tsyringe = this.modules.tsyringe;
  private readonly typeslot;
  readonly containers = [this.tsyringe.container];
  readonly disposed = new Set<DependencyContainer>();
  readonly tokens: InjectionToken[] = [];
  readonly movedNames = new Set<string>();
  readonly instances: Instance[] = [];
  /** The serials of the instances that have been disposed, in order. */
  readonly disposals: number[] = [];
  /** What constructors, factories and interceptors have done in this step. */
  private log: string[] = [];
  private readonly undecorated: (() => unknown)[] = [];
  private readonly delayed: Instance[] = [];
  private readonly ids = new Map<unknown, number>();
  private sabotaged: unknown;

  constructor(
    private readonly program: Program,
    moves: boolean,
  ) {
    this.typeslot = moves ? this.modules.migrate() : undefined;
    program.definitions.forEach((definition, at) => {
      const isClass = at === 0 || definition.kind === "class";
      const name = `${isClass ? "C" : "t"}${at}`;
      this.tokens.push(
        isClass ? this.define(name, definition, at) : definition.kind === "string" ? name : Symbol(name),
      );
      if (!isClass && program.isFilled) this.tsyringe.container.registerInstance(this.tokens[at]!, name);
    });
  }

  private classesUpTo(at: number) {
    return this.tokens.slice(0, at + 1).filter((token) => typeof token === "function") as Type[];
  }

  private define(name: string, definition: Definition, at: number): Type {
    const { container, inject, injectAll, injectWithTransform, injectAllWithTransform, delay } = this.tsyringe;
    const earlier = this.tokens.slice();
    const base = definition.base !== null && at > 0 ? pick(this.classesUpTo(at), definition.base) : undefined;
    const hasConstructor = definition.hasConstructor || !base;
    const parameters = at > 0 && hasConstructor ? definition.parameters : [];
    const construct = (self: object, args: unknown[]) => {
      this.log.push(`new ${name}`);
      if (this.sabotaged === type) {
        this.sabotaged = undefined;
        throw new RangeError(`${name} was sabotaged`);
      }
      if (definition.locates && at > 0) args.push(container.resolve(pick(earlier, at * 7)));
      if (!("serial" in self)) Object.assign(self, { serial: this.instances.push(self as Instance) - 1 });
      Object.assign(self, {
        type: self.constructor.name,
        self,
        args: [...((self as Partial<Instance>).args ?? []), ...args],
      });
    };
    const names = parameters.map((_, index) => `p${index}`);
    const list = names.map((each, index) => (definition.hasDefaults && index > 0 ? `${each} = "default"` : each));
    const body = `constructor(${list.join(", ")}) { ${base ? "super();" : ""} construct(this, [${names.join()}]); }`;
    const source = `return class ${name} ${base ? "extends Base" : ""} { ${hasConstructor ? body : ""} }`;
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- tsyringe reads a constructor's length and source
    const type = (new Function("Base", "construct", source) as (...args: unknown[]) => Type)(base, construct);

    const note = (self: Instance) => void this.disposals.push(self.serial);
    const disposers = {
      none: undefined,
      sync: function (this: Instance) {
        note(this);
      },
      async: async function (this: Instance) {
        note(this);
      },
      takesArgument: function (this: Instance, _reason: unknown) {
        note(this);
      },
    };
    if (definition.disposer !== "none")
      Object.assign(type.prototype as object, { dispose: Reflect.get(disposers, definition.disposer) });

    const decorate = () => {
      const emitted = parameters.map(({ form, token }, index) => {
        const needed = pick(earlier, token);
        const decorator = {
          type: typeof needed === "function" ? undefined : inject(needed),
          inject: inject(needed),
          optional: inject(needed, { isOptional: true }),
          all: injectAll(needed),
          optionalAll: injectAll(needed, { isOptional: true }),
          transform: injectWithTransform(needed, Wrap, "one"),
          allTransform: injectAllWithTransform(needed, untyped(Wrap), "many"),
          delay: inject(delay(() => pick(this.classesUpTo(Infinity), token))),
        }[form];
        decorator?.(type, undefined, index);
        return decorator ? Object : needed;
      });
      if (this.program.emitsMetadata && hasConstructor) Reflect.defineMetadata("design:paramtypes", emitted, type);
      const decorated = (this.decoratorOf(definition, type, at)(type) as Type | undefined) ?? type;
      return Object.defineProperty(decorated, "name", { value: name });
    };
    if (!definition.isLate) return decorate();
    this.undecorated.push(decorate);
    return type;
  }

  private decoratorOf({ decorator, isMoved }: Definition, type: Type, at: number): (type: Type) => unknown {
    const { singleton, injectable, scoped, autoInjectable, registry, Lifecycle } = this.tsyringe;
    const lifetimes = { singleton: "singleton", injectable: "transient", containerScoped: "scoped" } as const;
    if (isMoved && decorator in lifetimes) {
      this.movedNames.add(type.name);
      if (this.typeslot) return this.typeslot.service({ lifetime: lifetimes[decorator as keyof typeof lifetimes] });
    }
    const later = `t${at + 1}`;
    return {
      singleton: singleton(),
      injectable: injectable(),
      containerScoped: scoped(Lifecycle.ContainerScoped),
      resolutionScoped: scoped(Lifecycle.ResolutionScoped),
      none: () => undefined,
      auto: autoInjectable(),
      withToken: injectable({ token: later }),
      scopedToken: scoped(Lifecycle.ContainerScoped, later),
      registry: registry([{ token: later, useClass: this.classesUpTo(at).at(-1) ?? type }]),
    }[decorator];
  }

  private register(container: DependencyContainer, { provider, lifecycle, token: index, other }: Step) {
    const { delay, instanceCachingFactory, instancePerContainerCachingFactory, predicateAwareClassFactory } =
      this.tsyringe;
    const at = index % this.tokens.length;
    const token = this.tokens[at]!;
    const type = pick(this.classesUpTo(at), other);
    const earlier = at > 0 ? pick(this.tokens.slice(0, at), other) : "absent";
    const earlierType = at > 0 ? pick(this.classesUpTo(at - 1), other) : Wrap;
    const useFactory = (asked: DependencyContainer) => {
      this.log.push(`factory in ${this.containers.indexOf(asked)}`);
      return asked.resolve<unknown>(earlier);
    };
    const options = { lifecycle };
    const calls = {
      value: () => container.register(token, { useValue: other % 8 === 0 ? 0 : { mock: other } }),
      instance: () => container.registerInstance(token, Object.create(type.prototype as object)),
      class: () => container.register(token, { useClass: type }, options),
      bareClass: () => container.register(token, type, options),
      token: () => container.register(token, { useToken: earlier }, options),
      delay: () => container.register(token, { useClass: delay(() => earlierType as Type) }, options),
      singleton: () => container.registerSingleton(token, other % 3 === 0 ? earlier : type),
      type: () => container.registerType(token, other % 3 === 0 ? earlier : type),
      factory: () => container.register(token, { useFactory }),
      cachingFactory: () => container.register(token, { useFactory: instanceCachingFactory(useFactory) }),
      perContainerFactory: () =>
        container.register(token, { useFactory: instancePerContainerCachingFactory(useFactory) }),
      predicateFactory: () =>
        container.register(token, {
          useFactory: predicateAwareClassFactory<object>((asked) => asked.isRegistered(earlier), earlierType, Wrap),
        }),
      childFactory: () =>
        container.register(token, {
          useFactory: (asked) => this.addChild(asked).resolve<unknown>(earlier),
        }),
    };
    calls[provider]();
  }

  private addChild(parent: DependencyContainer) {
    const child = parent.createChildContainer();
    this.containers.push(child);
    return child;
  }

  /** The container and those above it. */
  lineOf(container: DependencyContainer): DependencyContainer[] {
    const { parent } = container as { parent?: DependencyContainer };
    return parent ? [container, ...this.lineOf(parent)] : [container];
  }

  /** Disposes the container's children and then itself, each once. */
  async dispose(container: DependencyContainer) {
    for (const each of this.containers.toReversed()) {
      if (this.disposed.has(each) || !this.lineOf(each).includes(container)) continue;
      this.disposed.add(each);
      await each.dispose();
    }
  }

  containerOf(step: Step) {
    const open = this.containers.filter((each) => step.other % 16 === 0 || !this.disposed.has(each));
    return pick(open, step.container);
  }

  /** Takes a step, and describes all that came of it. */
  async take(step: Step) {
    const container = this.containerOf(step);
    const token = pick(this.tokens, step.token);
    const frequency = step.lifecycle === 0 ? "Once" : "Always";
    const calls = {
      resolve: () => container.resolve<unknown>(token),
      resolveAll: () => container.resolveAll<unknown>(token),
      isRegistered: () => [container.isRegistered(token), container.isRegistered(token, true)],
      touch: () => this.delayed.length > 0 && pick(this.delayed, step.other).self,
      register: () => this.register(container, step),
      child: () => void this.addChild(container),
      before: () => container.beforeResolution(token, (_token, type) => this.log.push(`before ${type}`), { frequency }),
      after: () =>
        container.afterResolution(token, (_token, result) => this.log.push(`after ${this.describe(result)}`), {
          frequency,
        }),
      sabotage: () => void (this.sabotaged = token),
      clearInstances: () => container.clearInstances(),
      reset: () => step.other % 2 === 0 && container.reset(),
      define: () => void this.undecorated.shift()?.(),
      dispose: () => undefined,
    };
    this.log = [];
    if (step.call === "dispose" && container !== this.containers[0]) await this.dispose(container);
    try {
      return { value: this.describe(calls[step.call]()), log: this.log };
    } catch (error) {
      return { error: String(error), log: this.log };
    }
  }

  /** Each object is spelled out when it is first seen, and is only a number after that. */
  private describe(value: unknown): string {
    if (typeof value !== "object" || value === null) return String(value);
    if (this.ids.has(value)) return `#${this.ids.get(value)!}`;
    this.ids.set(value, this.ids.size);
    if (types.isProxy(value)) return `delayed ${this.delayed.push(value as Instance)}`;
    if (Array.isArray(value)) return `[${value.map((item) => this.describe(item)).join()}]`;
    const { args, serial, mock } = value as Partial<Instance & { mock: number }>;
    return `${value.constructor.name}:${String(serial ?? mock)}${args ? this.describe(args) : ""}`;
  }
}
