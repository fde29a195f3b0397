// Random tsyringe programs with moved classes and child containers. They have no factories, so all wiring is declared.

import fc from "fast-check";
import type { DependencyContainer, InjectionToken } from "tsyringe";
import { freshModules } from "../../integrations/tsyringe/differential/fresh";
import { untyped } from "../../support";

const STRINGS = 3;
const CLASSES = 5;
const index = fc.nat(119);
const times = <const T>(count: number, value: T) => Array.from({ length: count }, () => value);
const pick = <T>(items: readonly T[], at: number) => items[at % items.length]!;

const definition = fc.record({
  decorator: fc.constantFrom(
    ...times(6, "singleton"),
    ...times(4, "transient"),
    ...(["scoped", "unmovedSingleton", "unmovedTransient", "unmovedTransient", "unmovedScoped", "none"] as const),
  ),
  parameters: fc.array(
    fc.record({
      form: fc.constantFrom(
        ...times(24, "inject"),
        ...times(3, "optional"),
        ...times(3, "all"),
        "transform",
        "interface",
      ),
      token: index,
    }),
    { maxLength: 3 },
  ),
});

/** The containers are the root, `app` under it, `request` under that, and `other` beside `app`. */
const container = fc.constantFrom(0, 1, 1, 1, 2, 2, 3);
const PARENTS = [undefined, 0, 1, 0];

export const tsyringePrograms = fc.record({
  classes: fc.array(definition, { minLength: CLASSES, maxLength: CLASSES }),
  /** For each string token, the container that has it at the start. */
  holders: fc.array(fc.constantFrom(0, 0, 1, 1, 1, 2, undefined), { minLength: STRINGS, maxLength: STRINGS }),
  registrations: fc.array(
    fc.record({
      form: fc.constantFrom("value", "value", "singleton", "singleton", "transient", "scoped", "alias"),
      container: fc.nat(3),
      token: index,
      target: index,
    }),
    { maxLength: 4 },
  ),
  requests: fc.array(fc.record({ call: fc.constantFrom("get", "get", "resolve", "start"), container, type: index }), {
    minLength: 1,
    maxLength: 5,
    size: "max",
  }),
});

export type TsyringeProgram = typeof tsyringePrograms extends fc.Arbitrary<infer T> ? T : never;

/** An instance of one of the program's classes, or a value that was registered in a container. */
export interface Made {
  readonly args?: unknown[];
  readonly registeredIn?: number;
}
type Type = new (...args: unknown[]) => Made;

class Same {
  transform(value: unknown) {
    return value;
  }
}

/** A program that has been wired, with both libraries loaded anew. */
export class TsyringeWorld {
  private readonly modules = freshModules();
  readonly typeslot = this.modules.migrate();
  readonly containers: DependencyContainer[] = [];
  readonly movedTypes: Type[] = [];
  /** The names of the classes and tokens that are container-scoped anywhere. */
  readonly scopedNames = new Set<string>();
  /** Whether tsyringe caches an instance by itself. It gives that to every container, with or without the move. */
  hasUnmovedSingleton = false;
  /** Strings and classes in turn. Each needs only earlier ones: tsyringe meets a cycle by running out of stack. */
  private readonly tokens: InjectionToken[] = [];

  constructor(program: TsyringeProgram) {
    program.classes.forEach((each, at) => {
      if (at < STRINGS) this.tokens.push(`t${at}`);
      this.tokens.push(this.define(`C${at}`, each));
    });
    PARENTS.forEach((parent, at) => {
      const made =
        parent === undefined ? this.modules.tsyringe.container : this.containers[parent]!.createChildContainer();
      this.containers.push(made);
      program.holders.forEach((holder, string) => {
        if (holder === at) made.registerInstance(`t${string}`, { registeredIn: at });
      });
      for (const each of program.registrations) if (each.container === at) this.register(each);
    });
  }

  /** The indexes of a container and its ancestors. */
  ancestryOf(at: number | undefined): number[] {
    return at === undefined ? [] : [at, ...this.ancestryOf(PARENTS[at])];
  }

  private define(name: string, { decorator, parameters }: TsyringeProgram["classes"][number]) {
    const { inject, injectAll, injectWithTransform, injectable, singleton, scoped, Lifecycle } = this.modules.tsyringe;
    const type: Type = class {
      readonly args: unknown[];
      constructor(...args: unknown[]) {
        this.args = args;
      }
    };
    Object.defineProperties(type, { name: { value: name }, length: { value: parameters.length } });
    Reflect.defineMetadata("design:paramtypes", times(parameters.length, Object), type);
    parameters.forEach(({ form, token }, position) => {
      const needed = pick(this.tokens, token);
      const decorators = {
        inject: inject(needed),
        optional: inject(needed, { isOptional: true }),
        all: injectAll(needed),
        transform: injectWithTransform(needed, Same),
        interface: undefined,
      };
      decorators[form]?.(type, undefined, position);
    });
    if (decorator === "singleton" || decorator === "transient" || decorator === "scoped") {
      this.typeslot.service({ lifetime: decorator })(type);
      this.movedTypes.push(type);
    } else if (decorator !== "none") {
      const unmoved = {
        unmovedSingleton: singleton(),
        unmovedTransient: injectable(),
        unmovedScoped: scoped(Lifecycle.ContainerScoped),
      };
      unmoved[decorator](type);
    }
    if (decorator === "scoped" || decorator === "unmovedScoped") this.scopedNames.add(name);
    this.hasUnmovedSingleton ||= decorator === "unmovedSingleton";
    return type;
  }

  private register({ form, container: at, token: drawn, target }: TsyringeProgram["registrations"][number]) {
    const { Lifecycle } = this.modules.tsyringe;
    const container = this.containers[at]!;
    const token = pick(this.tokens, drawn);
    const earlier = this.tokens.slice(0, this.tokens.indexOf(token));
    const isClass = typeof token === "function";
    const type = (isClass ? token : earlier.filter((each) => typeof each === "function").at(-1 - (target % 2))) as
      Type | undefined;
    if (form === "alias" && !isClass && earlier.length > 0) {
      container.register(token, { useToken: pick(earlier, target) });
    } else if (form === "value" || form === "alias" || !type) {
      const value = Object.create(isClass ? (token.prototype as object) : null) as object;
      container.registerInstance(token, Object.assign(value, { registeredIn: at }));
    } else {
      const lifecycles = {
        singleton: Lifecycle.Singleton,
        transient: Lifecycle.Transient,
        scoped: Lifecycle.ContainerScoped,
      };
      container.register(token, { useClass: untyped(type) }, { lifecycle: lifecycles[form] });
      if (form === "scoped") this.scopedNames.add(type.name).add(isClass ? type.name : `"${token as string}"`);
      this.hasUnmovedSingleton ||= form === "singleton" && !this.movedTypes.includes(type);
    }
  }
}
