// The providers of a program, and the values that they build.

import {
  all,
  assisted,
  BuildContext,
  getter,
  inject,
  Key,
  keyed,
  lazy,
  optional,
  Registry,
  token,
  type Dependency,
  type TypeId,
} from "typeslot";
import { untyped } from "../../support";
import { codeIn, newKeyClass, PACKINGS, type AnyKey, type AnyKeyClass } from "../keys";
import { boundsUnder, type Budgets } from "../world";
import type { NodeSpec } from "./programs";

/** What a node needs of the run that it is in. */
export interface Witness {
  readonly root: Registry;
  readonly budgets: Budgets;
  /** Gives more options for each new generator that has a cache. */
  readonly moreOptions: () => object;
  /** How many values have been made. */
  serial: number;
  note(line: string): void;
  check(holds: boolean, violation: string): void;
  /** Told whenever a user's code runs for a build. `owner` is the registry or scope that the build belongs to. */
  onCode(node: Node, id: number, phase: string, owner: Registry): void;
  /** Told when a refresh gives the cached object again. */
  onUnchanged(): void;
  /** Told when two of one build's gets fail with the very same object. */
  onFailedTwice(): void;
}

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** The provider that made a value. Its closures refer to it, so it is collected only when they are. */
export interface Source {
  readonly name: string;
}

export class Thing {
  readonly serial: number;
  readonly parts: Thing[] = [];
  /** What it was given by `lazy`, `assisted` and `getter`. */
  readonly functions: (() => unknown)[] = [];
  disposals = 0;
  /** How many of the clean-ups that its build added have run. */
  cleanUps = 0;

  constructor(
    readonly node: Node,
    readonly source: Source,
    readonly id: number,
    args: unknown[] = [],
  ) {
    const { witness, spec } = node;
    this.serial = witness.serial++;
    this.take(args);
    witness.note(`build ${this.label} of ${this.parts.map(({ label }) => label).join()}`);
    if (spec.disposer !== "none") Object.assign(this, { dispose: () => this.end() });
  }

  get label() {
    return `${this.node.name}/${this.source.name}/${this.id}#${this.serial}`;
  }

  /** How it was made, whenever that was. */
  get recipe(): string {
    return `${this.node.name}/${this.source.name}/${this.id}(${this.parts.map(({ recipe }) => recipe).join()})`;
  }

  get isLive(): boolean {
    return this.disposals + this.cleanUps === 0 && this.parts.every(({ isLive }) => isLive);
  }

  take(args: unknown[]) {
    for (const arg of args.flat()) {
      if (arg instanceof Thing) this.parts.push(arg);
      else if (typeof arg === "function") this.functions.push(arg as () => unknown);
    }
  }

  private end() {
    const { witness, spec } = this.node;
    witness.check(++this.disposals === 1, "disposed twice");
    witness.note(`dispose ${this.label}`);
    return spec.disposer === "async" ? sleep(spec.delay) : undefined;
  }
}

export class Box {
  constructor(readonly content: unknown) {}
}

/** A key's code is its id plus a multiple of this. */
const CODES = 1000;

/** The text with each printed key cut down to its id. The two kinds of key print differently, and each run has its own codes. */
export const withIds = (text: string) =>
  text.replace(/(K\d)\([^>]*?(\d{4,})[^>]*/g, (_key, name: string, code: string) => `${name}(${Number(code) % CODES})`);

/**
 * A cache lists its entries in the order of their hashes, which depend on the key class, and two runs of a program must
 * visit them in one order. So this finds three codes that a cache of this class lists in the order of their ids.
 */
function firstCodeFor(keyClass: AnyKeyClass<Thing>, pack: (code: number) => unknown[]) {
  const create = () => Object.create(Thing.prototype) as Thing;
  const listed = (codes: number[]) => {
    const registry = new Registry().registerGenerator(keyClass, { create });
    for (const code of codes) registry.get(new keyClass(...pack(code)));
    return registry.entries(keyClass).map(([{ args }]) => codeIn(args) % CODES);
  };
  // Keys of one string are listed in the order in which they came.
  if (pack === PACKINGS.text) return CODES;
  for (let first = CODES; ; first += CODES) {
    const codes = [first, first + 1, first + 2];
    if (listed(codes).join() === "0,1,2" && listed(codes.reverse()).join() === "0,1,2") return first;
  }
}

export class Node {
  readonly name: string;
  readonly type: TypeId<Thing>;
  readonly keyClass: AnyKeyClass<Thing>;
  readonly isKeyed: boolean;
  /** Has an alias of it as a member, and whatever plugins add. */
  readonly list: TypeId<Thing>;
  /** Is provided only by plugins. */
  readonly extra: TypeId<Thing>;
  /** For the form "useClass": the class behind its token, which a plugin may register too. */
  implementation: (new (...args: never) => Thing) | undefined;
  sabotage: "throw" | "wrong type" | undefined;
  private readonly firstCode: number;
  /** How many of its builds are doing the work that `concurrency` limits, by their provider. */
  private readonly working = new WeakMap<Source, { count: number }>();

  constructor(
    readonly witness: Witness,
    readonly spec: NodeSpec,
    readonly needs: Node[],
    index: number,
    private readonly ids: number,
  ) {
    this.name = `n${index}`;
    this.type = token<Thing>(this.name, (value) => value instanceof Thing);
    this.list = token<Thing>(`list${index}`);
    this.extra = token<Thing>(`extra${index}`);
    this.isKeyed = spec.form === "key" || spec.form === "asyncKey";
    const first = this.provider({ name: "first" }, true);
    const isFunction = this.isKeyed && spec.isFunction;
    this.keyClass = isFunction ? this.keyFunctionFor(first) : newKeyClass(this.type);
    Object.defineProperty(this.keyClass, "name", { value: `K${index}` });
    this.firstCode = this.isKeyed ? firstCodeFor(this.keyClass, PACKINGS[spec.packing]) : 0;
    if (!this.isKeyed) witness.root.register(this.type, first);
    else if (!isFunction) witness.root.registerGenerator(this.keyClass, first);
  }

  /** The key function that has this generator as its own. */
  private keyFunctionFor({ create, ...options }: { create: (key: object, ...rest: unknown[]) => Thing }) {
    const deps = create.length === 1 ? [] : [BuildContext, ...this.declared()];
    const fromArguments = (...args: unknown[]) =>
      create({ args: args.slice(deps.length) }, ...args.slice(0, deps.length));
    return keyed("K", fromArguments, { ...options, model: this.type, deps: untyped(deps) }) as never;
  }

  /** The needs that its key function lists in `deps`. */
  private declared() {
    const { isFunction, takes, form, needs } = this.spec;
    const canDeclare = isFunction && form === "key" && needs.every(({ through }) => through !== "getter");
    return canDeclare && takes === "deps" ? this.dependencies() : [];
  }

  /** Whether its first generator takes no context, and so adds no clean-up. */
  get isSelfContained() {
    const { takes, form, lifetime, recurses } = this.spec;
    return takes === "nothing" && form === "key" && lifetime === "singleton" && !recurses && this.needs.length === 0;
  }

  get slot() {
    return (this.isKeyed ? this.keyClass : this.type) as TypeId<Thing>;
  }

  idOf(n: number) {
    return this.isKeyed ? n % this.ids : 0;
  }

  idIn({ args }: Pick<AnyKey<Thing>, "args">) {
    return codeIn(args) % CODES;
  }

  argumentsFor(n: number) {
    return PACKINGS[this.spec.packing](this.firstCode + this.idOf(n));
  }

  request(n: number): Dependency<Thing> {
    return this.isKeyed ? new this.keyClass(...this.argumentsFor(n)) : this.type;
  }

  reaches(other: Node): boolean {
    return this === other || this.needs.some((need) => need.reaches(other));
  }

  /** What its provider asks for. */
  dependencies(): Dependency[] {
    return this.needs.flatMap((need, at): Dependency[] => {
      const request = need.request(at);
      return {
        plain: () => [request],
        optional: () => [optional(request), optional(need.extra)],
        list: () => [all(need.list)],
        lazy: () => [lazy(request)],
        assisted: () => [assisted(Box, [request])],
        getter: () => [need.isKeyed ? getter(need.keyClass) : lazy(request)],
      }[this.spec.needs[at]!.through]();
    });
  }

  /** If the value of this one of its dependencies is a getter, gives that its arguments, so that it is called as a lazy function is. */
  bindGetter(value: unknown, index: number) {
    const targets = this.needs.flatMap((need, at) => {
      const { through } = this.spec.needs[at]!;
      return through === "optional" ? [undefined, undefined] : through === "getter" && need.isKeyed ? need : undefined;
    });
    const args = targets[index]?.argumentsFor(index);
    return args ? () => (value as (...args: unknown[]) => unknown)(...args) : value;
  }

  /** A provider or generator for it, whose values say that they are from this source. */
  provider(source: Source, isFirst = false): never {
    const { spec, witness } = this;
    const deps = [Registry, ...this.dependencies()];
    const make = (id: number, [owner, ...args]: unknown[]) => {
      witness.onCode(this, id, "make", owner as Registry);
      const { sabotage } = this;
      this.sabotage = undefined;
      if (sabotage === "throw") throw new Error("planned");
      return sabotage
        ? untyped({})
        : new Thing(
            this,
            source,
            id,
            args.map((arg, at) => this.bindGetter(arg, at)),
          );
    };
    const useFactory = (...args: unknown[]) => make(0, args);
    const useClass = class {
      constructor(...args: unknown[]) {
        return make(0, args);
      }
    } as new (...args: unknown[]) => Thing;
    const finish = (id: number, args: unknown[], context: BuildContext) => {
      const thing = make(id, args);
      context.onDispose(() => {
        witness.check(!(thing instanceof Thing) || ++thing.cleanUps === 1, "cleaned up twice");
        witness.note(`clean up ${thing.label}`);
      });
      return thing;
    };
    const depsOf = (id: number) => (spec.recurses && id === 1 ? [...deps, this.request(0)] : deps);
    const cached = (id: number, { get }: BuildContext) => {
      const thing = this.isKeyed && spec.isUnchanged ? get(Registry).peek(this.request(id) as Key<Thing>) : undefined;
      // The cache in view may be that of an override, whose values are not this generator's to give.
      if (!thing?.recipe.includes(`${this.name}/${source.name}/${id}(`)) return undefined;
      witness.onUnchanged();
      return thing;
    };
    /** `declared` is what `deps` gave, in place of the context. */
    const create = (id: number, context: BuildContext, declared: unknown[]) => {
      const get = (dependency: Dependency, at: number) =>
        at > 0 && at <= declared.length ? declared[at - 1] : context.get(dependency);
      return cached(id, context) ?? finish(id, depsOf(id).map(get), context);
    };
    const createLater = async (id: number, context: BuildContext) => {
      const owner = context.get(Registry);
      await this.work(source, id, "start", owner, context);
      const [gets, errors] = [depsOf(id).map(context.getAsync), new Set()];
      const noteFailure = (error: unknown) => (errors.has(error) ? witness.onFailedTwice() : errors.add(error));
      for (const get of gets) get.catch(noteFailure);
      const args = await Promise.all(gets);
      await this.work(source, id, "resume", owner, context);
      return cached(id, context) ?? finish(id, args, context);
    };

    const lifetime = {
      tenant: { lifetime: "scoped", scope: "tenant" },
      resolution: { lifetime: this.isKeyed ? "transient" : "resolution" },
    }[spec.lifetime as string] ?? { lifetime: spec.lifetime };
    const options = { ...lifetime, timeout: spec.timeout };
    const bounds = lifetime.lifetime !== "transient" && {
      ...boundsUnder(spec.bounds, spec.budget && witness.budgets[spec.budget]),
      isSame: spec.hasIsSame ? (old: Thing, next: Thing) => old.recipe === next.recipe : undefined,
      ...witness.moreOptions(),
    };
    const keyOptions = { ...options, ...bounds, concurrency: spec.concurrency };
    const [target] = this.needs;
    const forms = {
      class: () => ({ ...options, useClass, deps }),
      useClass: () => {
        if (!isFirst) return forms.class();
        deps.forEach((dependency, at) => inject(dependency)(untyped(useClass), undefined, at));
        this.implementation = useClass;
        Object.defineProperty(useClass, Symbol.hasInstance, { value: (value: unknown) => value instanceof Thing });
        return { useClass };
      },
      init: () => ({ ...options, useClass, deps, init: () => sleep(spec.delay) }),
      fields: () => ({ ...options, useClass: this.withFields(useClass), deps: [Registry] }),
      factory: () => ({ ...options, useFactory, deps }),
      async: () => ({
        ...options,
        deps,
        useFactory: (...args: unknown[]) => sleep(spec.delay).then(() => make(0, args)),
      }),
      context: () => ({
        ...options,
        deps: [BuildContext],
        useFactory: (context: BuildContext) => createLater(0, context),
      }),
      value: () => ({ useValue: new Thing(this, source, 0) }),
      alias: () => (target && isFirst ? { useToken: target.request(0) } : forms.factory()),
      key: () => ({
        ...keyOptions,
        create:
          isFirst && this.isSelfContained
            ? (key: AnyKey<Thing>) => make(this.idIn(key), [witness.root])
            : (key: AnyKey<Thing>, context: BuildContext, ...declared: unknown[]) =>
                create(this.idIn(key), context, declared),
      }),
      asyncKey: () => ({
        ...keyOptions,
        create: (key: AnyKey<Thing>, context: BuildContext) => createLater(this.idIn(key), context),
      }),
    };
    return untyped(forms[spec.form]());
  }

  /** A wrapper whose values say that they are from this source. */
  wrapper(source: Source, isAsync: boolean): never {
    const around = (inner: Thing, owner: Registry) => {
      this.witness.onCode(this, inner.id, "wrap", owner);
      return new Thing(this, source, inner.id, [inner]);
    };
    return untyped({
      deps: [Registry],
      useFactory: (inner: Thing, owner: Registry) =>
        isAsync ? sleep(this.spec.delay).then(() => around(inner, owner)) : around(inner, owner),
      dispose: (outer: Thing & { dispose?: () => unknown }) => outer.dispose?.(),
    });
  }

  private withFields(Base: new (...args: unknown[]) => Thing) {
    const needs = this.dependencies();
    const bind = (arg: unknown, at: number) => this.bindGetter(arg, at);
    class WithFields extends Base {
      constructor(owner: Registry) {
        super(owner);
        needs.forEach((_need, at) => {
          const set = (arg: unknown) => this instanceof Thing && this.take([bind(arg, at)]);
          Object.defineProperty(this, `field${at}`, { set });
        });
      }
    }
    needs.forEach((need, at) => inject(need)(untyped(WithFields.prototype), untyped(`field${at}`)));
    return WithFields;
  }

  private async work(source: Source, id: number, phase: string, owner: Registry, { signal }: BuildContext) {
    const { spec, witness } = this;
    witness.onCode(this, id, phase, owner);
    const working = this.working.get(source) ?? { count: 0 };
    this.working.set(source, working);
    const isTimedOut = () => (signal.reason as { cause?: { code?: string } } | undefined)?.cause?.code === "TIMEOUT";
    witness.check(!isTimedOut(), "went on to its work after its timeout");
    witness.check(++working.count <= ((this.isKeyed && spec.concurrency) || Infinity), "worked without a turn");
    const ms = phase === "start" ? Math.floor(spec.delay / 3) : spec.delay;
    // One whose time runs out during its work gives up its turn, and is expected to stop.
    await new Promise<void>((resolve, reject) => {
      const timer = setTimeout(() => (working.count--, signal.removeEventListener("abort", stop), resolve()), ms);
      const stop = () => (working.count--, clearTimeout(timer), reject(new Error("planned")));
      if (signal.aborted) stop();
      else signal.addEventListener("abort", stop);
    });
  }
}
