// A registry under test, beside a plain record of everything that it built, delivered and disposed.

import {
  adaptive,
  all,
  assisted,
  budget,
  BuildContext,
  getter,
  inject,
  Key,
  keyed,
  lazy,
  Registry,
  RegistryError,
  Requester,
  token,
  type GeneratorOptions,
  type Dependency,
  type Lifetime,
  type TypeId,
} from "typeslot";
import { inspect } from "typeslot/devtools";
import { instrument } from "typeslot/otel";
import { expect } from "vitest";
import { untyped } from "../support";
import { codeIn, newKeyClass, PACKINGS, type AnyKey, type AnyKeyClass, type Packing } from "./keys";

export interface NodeSpec {
  form: "class" | "init" | "fields" | "assisted" | "factory" | "lazy" | "async" | "context" | "key" | "asyncKey";
  lifetime: Lifetime;
  /** Makes what is scoped a tenant's, and a transient service one for each resolution. */
  widened: boolean;
  /** Each is taken modulo the node's own index, so that the graph has no cycle. */
  needs: number[];
  bounds: keyof typeof BOUNDS;
  limits: keyof typeof LIMITS;
  /** For a cached key: the budget that it shares with other nodes, and whether its `isSame` always says yes. */
  budget: keyof Budgets | undefined;
  isAlwaysSame: boolean;
  asyncDisposer: boolean;
  /** Whether it gets all that it needs as one list, or for the form "lazy" through a getter. */
  listed: boolean;
  /** For a key: the ids from 1 up to this one each need the key of their own class that comes before. */
  recursesTo: number;
  /** For a key: how it is written, and whether a key function makes it. */
  packing: Packing;
  isFunction: boolean;
  /** For a sync key: what its values do without. The less they have, the more an awaited hit skips. */
  lacks: "nothing" | "disposer" | "context" | "both";
}

const OVERSIZE_ID = 2;
export const BOUNDS = {
  none: {},
  one: { max: 1 },
  two: { max: 2 },
  unheld: { idle: 0 },
  idle: { idle: 10 },
  ttl: { ttl: 10 },
  mixed: { max: 2, ttl: 25, idle: 10 },
  lives: { ttl: (thing) => 8 * thing.id },
  stale: { ttl: 5, stale: 30 },
  inherited: { inheritTtl: true, stale: 5, max: 2 },
  adaptive: { max: 2, policy: adaptive },
  adaptiveLives: { max: 1, policy: adaptive, idle: 20, ttl: () => 5, stale: 20 },
  // The two small values always fit together, and the third never does.
  sized: { maxSize: 2, sizeOf: (thing) => (thing.id === OVERSIZE_ID ? 3 : 1) },
} satisfies Record<string, GeneratorOptions<Key<Thing>>>;

export const newBudgets = () => ({
  recent: budget({ maxSize: 3 }),
  dear: budget({ maxSize: 3, costOf: ({ id }: { id: number }) => 3 * id }),
});
export type Budgets = ReturnType<typeof newBudgets>;

/** The options of a cache with these bounds. A budget takes the place of a policy. */
export const boundsUnder = (bounds: keyof typeof BOUNDS, shared: Budgets[keyof Budgets] | undefined) =>
  shared ? { ...BOUNDS[bounds], policy: undefined, budget: shared } : BOUNDS[bounds];

export const LIMITS = {
  none: {},
  timeout: { timeout: 20 },
  single: { concurrency: 1 },
  both: { concurrency: 2, timeout: 20 },
} satisfies Record<string, GeneratorOptions<Key<Thing>>>;

/** One provider of a node: its first, an override or a replacement. */
interface Source {
  /** A refresh spares the builds that began with its own, or later. */
  readonly invalidations: { readonly time: number; readonly id?: number; readonly sparesFrom?: number }[];
  /** How many of its builds are running, and not waiting for others. */
  running: number;
}

export class Thing {
  disposals = 0;
  disposalBegan = Infinity;
  disposalEnded = Infinity;
  callerOwned = false;
  leases = 0;
  /** Whether a caller or a dependent was given it. If not, it may have come after its timeout, which let go of its parts. */
  wasSeen = false;
  readonly builtAt = performance.now();
  /** Gets one of its node's needs through `lazy`, and what that has given. */
  use: (() => Thing) | undefined;
  readonly used = new Set<Thing>();
  /** For a wrapper's result: the wrappers that it came through, innermost first, and the value in the middle. */
  wrappers: object[] = [];
  core: Thing = this;
  /** What its `Requester` was, if it asked. */
  builtFor: { requester: TypeId | undefined } | undefined;
  /** The get or the kept value whose resolution it is part of. */
  resolution: object | undefined;

  constructor(
    readonly node: Node,
    readonly source: Source,
    readonly parts: Thing[],
    readonly buildBegan: number,
    readonly id: number,
  ) {
    node.world.things.push(this);
    for (const part of parts) part.wasSeen = true;
    node.world.check(node.canTimeOut || parts.every((part) => part.disposals === 0), "built from a disposed value");
  }

  dispose() {
    const { world, spec } = this.node;
    world.check(++this.disposals === 1, "disposed twice");
    world.check(this.leases === 0, "disposed while leased");
    this.disposalBegan = world.tick();
    const end = () => {
      this.disposalEnded = world.tick();
      if (this.disposalEnded % 7 === 0) throw new Error("planned");
    };
    return spec.asyncDisposer ? world.pause().then(end) : end();
  }

  /** Whether it, or a part of it, was invalidated before this time. */
  wasInvalidated(before: number): boolean {
    const isStale = this.source.invalidations.some(
      ({ time, id = this.id, sparesFrom = time }) => id === this.id && this.buildBegan < sparesFrom && time < before,
    );
    return isStale || this.parts.some((part) => part.wasInvalidated(before));
  }

  isLive(): boolean {
    return this.disposals === 0 && this.parts.every((part) => part.isLive());
  }

  isFromCurrentSources(): boolean {
    const { wrappers, sources } = this.node;
    const isWrappedRight =
      this.wrappers.length === wrappers.length && this.wrappers.every((each, at) => each === wrappers[at]);
    return (
      isWrappedRight && this.source === sources.at(-1) && this.core.parts.every((part) => part.isFromCurrentSources())
    );
  }

  /** Itself and the transients under it, if it is a transient. */
  transients(): Thing[] {
    return this.node.spec.lifetime === "transient" ? [this, ...this.parts.flatMap((part) => part.transients())] : [];
  }

  nearestKept(): Thing[] {
    return this.node.spec.lifetime === "transient" ? this.parts.flatMap((part) => part.nearestKept()) : [this];
  }

  giveToCaller() {
    if (this.node.spec.lifetime !== "transient") return;
    this.callerOwned = true;
    for (const part of this.parts) part.giveToCaller();
  }
}

export class Node {
  readonly type = class extends Thing {};
  readonly keyClass: AnyKeyClass<Thing>;
  readonly isKeyed: boolean;
  /** Its provider, then its overrides. */
  readonly sources: Source[] = [];
  sabotage: "throw" | "wrong type" | undefined;
  /** What its next build does on the way. */
  duringBuild: (() => void) | undefined;
  /** Whether its next async build never ends. */
  hangs = false;
  /** How many refreshes may yet replace one of its values. */
  refreshes = 0;
  /** The singletons that the next get must give, by id, where the model knows them. */
  readonly expected = new Map<number, Thing>();
  /** The same for each tenant's instance. */
  readonly expectedIn = new Map<Registry | undefined, Thing>();
  readonly wrappers: object[] = [];
  /** Has an alias of each of its needs as a member. */
  readonly members = token<Thing>("members");

  constructor(
    readonly world: World,
    readonly spec: NodeSpec,
    readonly needs: Node[],
  ) {
    this.isKeyed = spec.form === "key" || spec.form === "asyncKey";
    needs.forEach((need, index) => world.root.register(this.members, { useToken: need.request(index), multi: true }));
    // Only a value with no dispose method has no disposer.
    if (this.lacksDisposer) Object.assign(this.type.prototype, { dispose: undefined });
    const { options } = this.newSource("replace");
    const isFunction = this.isKeyed && spec.isFunction;
    this.keyClass = isFunction ? this.keyFunctionFor(options) : newKeyClass(this.type);
    if (!isFunction) world.root.replace(this.slot, options);
  }

  private keyFunctionFor({ create, ...options }: { create: (key: object, context?: unknown) => Thing }) {
    const deps = create.length === 1 ? [] : [BuildContext];
    const fromArguments = (...args: unknown[]) => create({ args: args.slice(deps.length) }, args[0]);
    return keyed("key", fromArguments, { ...options, model: this.type, deps: untyped(deps) }) as never;
  }

  get lacksDisposer() {
    const { form, lacks } = this.spec;
    return form === "key" && (lacks === "disposer" || lacks === "both");
  }

  get lacksContext() {
    const { form, lacks } = this.spec;
    return form === "key" && (lacks === "context" || lacks === "both");
  }

  get canTimeOut() {
    return "timeout" in LIMITS[this.spec.limits];
  }

  get isPerTenant() {
    return this.spec.widened && this.spec.lifetime === "scoped";
  }

  get isPerResolution() {
    return this.spec.widened && this.spec.lifetime === "transient" && !this.isKeyed;
  }

  idOf(n: number) {
    return this.isKeyed ? n % 3 : 0;
  }

  /** Whether a value, once built, stays until something invalidates it. */
  keepsForGood(id: number) {
    const { lifetime, bounds, budget } = this.spec;
    const isUnbounded = !budget && (bounds === "none" || (bounds === "sized" && id !== OVERSIZE_ID));
    return lifetime === "singleton" && (!this.isKeyed || isUnbounded) && !this.mayBeReplaced();
  }

  /** Whether a refresh is under way that may drop its values at any time. */
  mayBeReplaced(): boolean {
    return this.refreshes > 0 || this.needs.some((need) => need.mayBeReplaced());
  }

  /** Makes a call with its request, and then changes the key as a careless caller would. */
  ask<T>(n: number, call: (request: Dependency<Thing>, args: unknown[]) => T): T {
    const args = this.argumentsFor(n);
    const request = this.isKeyed ? new this.keyClass(...args) : this.type;
    const result = call(request, args);
    if (this.isKeyed && this.spec.lifetime !== "transient") {
      if (Array.isArray(args[0])) args[0][0] = -1;
      else if (!this.spec.isFunction) Object.assign(request, { field0: -1 });
    }
    return result;
  }

  argumentsFor(n: number): unknown[] {
    return PACKINGS[this.spec.packing](n % 3);
  }

  request(n: number): Dependency<Thing> {
    return this.isKeyed ? new this.keyClass(...this.argumentsFor(n)) : this.type;
  }

  reaches(other: Node): boolean {
    return this === other || this.needs.some((need) => need.reaches(other));
  }

  /** Gives the node a new provider, by one of the registry's calls. */
  provide(call: "override" | "replace") {
    const { source, options } = this.newSource(call);
    const { root } = this.world;
    return {
      source,
      handle: call === "override" ? root.override(this.slot, options) : root.replace(this.slot, options),
    };
  }

  private newSource(call: "override" | "replace") {
    const source: Source = { invalidations: [], running: 0 };
    const { world, spec, type } = this;
    const { lifetime } = spec;
    const needs: Dependency<Thing | Thing[]>[] = spec.listed
      ? [all(this.members)]
      : this.needs.map((need, index) => need.request(index));
    const needsOf = (id: number) => (id > 0 && id <= spec.recursesTo ? [...needs, this.request(id - 1)] : needs);
    const takeSabotage = () => {
      const { sabotage, duringBuild } = this;
      this.sabotage = undefined;
      this.duringBuild = undefined;
      duringBuild?.();
      if (sabotage === "throw") throw new Error("planned");
      return sabotage && ({} as Thing);
    };
    type Parts = (Thing | Thing[])[];
    const build = (parts: Parts, id = 0, began = world.tick()) => {
      const given = parts.flat();
      for (const part of given) world.checkRequester(part, this.slot);
      return takeSabotage() ?? new type(this, source, given, began, id);
    };
    const buildLater = (...parts: Parts) => {
      const began = world.tick();
      return world.pause().then(() => build(parts, 0, began));
    };
    const work = async () => {
      const isLimited = this.isKeyed && spec.limits === "single";
      world.check(++source.running === 1 || !isLimited, "ran more builds at once than its concurrency");
      const { hangs } = this;
      this.hangs = false;
      await (hangs ? new Promise(() => undefined) : world.pause());
      source.running--;
    };
    const buildThrough = async (context: BuildContext, id = 0) => {
      const began = world.tick();
      await work();
      const parts = await Promise.all(needsOf(id).map(context.getAsync));
      await work();
      return build(parts, id, began);
    };
    const useClass = class {
      constructor(...parts: Parts) {
        return build(parts);
      }
    } as new (...parts: Parts) => Thing;
    // Its instance is a Thing whose parts are there once the last field is set.
    class WithFields {
      constructor() {
        const thing = build([]);
        const set = (part: Thing | Thing[]) =>
          [part]
            .flat()
            .forEach((each) => (thing as Partial<Thing>).parts?.push(Object.assign(each, { wasSeen: true })));
        needs.forEach((_need, at) => Object.defineProperty(thing, `field${at}`, { set }));
        return thing;
      }
    }
    needs.forEach((need, at) => inject(need)(untyped(WithFields.prototype), untyped(`field${at}`)));
    // A transient that `assisted` gets is like a lazy one, which the form "lazy" covers.
    const keptNeeds = this.needs.flatMap((need, at) => (need.spec.lifetime === "transient" ? [] : [need.request(at)]));
    const asksRequester = lifetime === "transient" && !this.isPerResolution;
    const bounds = lifetime !== "transient" && {
      ...boundsUnder(spec.bounds, spec.budget && world.budgets[spec.budget]),
      isSame: spec.isAlwaysSame ? () => true : undefined,
    };
    const limits: GeneratorOptions<Key> = LIMITS[spec.limits];
    const idIn = ({ args }: AnyKey<Thing>) => codeIn(args);
    type Create = (key: AnyKey<Thing>, context: BuildContext) => unknown;
    const create: Create = this.lacksContext
      ? (key) => build([], idIn(key))
      : (key, context) => build(needsOf(idIn(key)).map(context.get), idIn(key));
    const [used] = this.needs;
    const usesGetter = spec.listed && used?.isKeyed;
    const createLater: Create = (key, context) => buildThrough(context, idIn(key));
    const provider = {
      class: { useClass, deps: needs },
      init: { useClass, deps: needs, init: () => world.pause().then(takeSabotage) },
      fields: { useClass: WithFields, deps: [] },
      assisted: { useFactory: (make: () => Thing) => make(), deps: [assisted(useClass, untyped(keptNeeds))] },
      factory: asksRequester
        ? {
            useFactory: (requester: TypeId, ...parts: Parts) =>
              Object.assign(build(parts), { builtFor: { requester } }),
            deps: [Requester, ...needs],
          }
        : { useFactory: (...parts: Parts) => build(parts), deps: needs },
      lazy: {
        useFactory: (get?: (...args: unknown[]) => Thing) =>
          Object.assign(build([]), { use: get && (() => get(...(usesGetter ? used.argumentsFor(0) : []))) }),
        deps: used ? [usesGetter ? getter(used.keyClass) : lazy(used.request(0))] : [],
      },
      async: { useFactory: buildLater, deps: needs },
      context: { useFactory: buildThrough, deps: [BuildContext] },
      key: { create, ...bounds },
      asyncKey: { create: createLater, ...bounds },
    }[spec.form];
    if (call === "override") this.sources.push(source);
    else this.sources[0] = source;
    const options = untyped({
      ...provider,
      lifetime: this.isPerResolution ? "resolution" : lifetime,
      ...(this.isPerTenant && { scope: "tenant" }),
      ...(this.isKeyed ? limits : { timeout: limits.timeout }),
    });
    return { source, options };
  }

  /** Puts one more wrapper around its values. */
  wrap(registry: Registry, isAsync: boolean) {
    const wrapper = {};
    const around = (inner: Thing) => {
      const outer = new this.type(this, inner.source, [inner], inner.buildBegan, inner.id);
      return Object.assign(outer, { wrappers: [...inner.wrappers, wrapper], core: inner.core });
    };
    this.wrappers.push(wrapper);
    const { restore } = registry.wrap(this.slot, {
      useFactory: (inner) => (isAsync ? this.world.pause().then(() => around(inner)) : around(inner)),
      dispose: (outer) => (this.lacksDisposer ? undefined : outer.dispose()),
    });
    return { restore, forget: () => this.wrappers.splice(this.wrappers.indexOf(wrapper), 1) };
  }

  get slot() {
    return (this.isKeyed ? this.keyClass : this.type) as typeof Thing;
  }
}

const EXPECTED_CODES = ["ASYNC", "BUILD_FAILED", "CAPTIVE", "DISPOSED", "NEEDS_SCOPE", "TIMEOUT", "TYPE_MISMATCH"];

export class World {
  readonly root = new Registry({ onError: (error) => this.noteError(error) });
  readonly budgets = newBudgets();
  readonly nodes: Node[] = [];
  readonly things: Thing[] = [];
  /** Resumes each build or disposer that is paused. */
  readonly paused: (() => void)[] = [];
  /** When the root was disposed. */
  closedAt = Infinity;
  private readonly violations: string[] = [];
  private unsettled = 0;
  private time = 0;

  constructor(specs: NodeSpec[]) {
    // Each promise must settle by the end, and none may reject.
    const waitUntil = (promise: Promise<unknown>) =>
      this.follow(promise.catch(() => this.check(false, "work rejected")));
    if (specs.length % 2 === 0) this.root.configure({ waitUntil });
    // Only some runs are watched, since that turns compiled trees off.
    if (specs.length % 4 === 3) {
      const { snapshot } = inspect(this.root, { history: 3 });
      instrument(this.root);
      this.root.observe(({ type }) => type === "fail" && snapshot());
    }
    for (const spec of specs) {
      const { nodes } = this;
      const isAlone =
        nodes.length === 0 || (spec.form === "key" && (spec.lacks === "context" || spec.lacks === "both"));
      nodes.push(new Node(this, spec, isAlone ? [] : spec.needs.map((need) => nodes[need % nodes.length]!)));
    }
  }

  tick() {
    return ++this.time;
  }

  pause() {
    return new Promise<void>((resume) => this.paused.push(resume));
  }

  /** The registry would catch a failed assertion in a build or disposer, so these are kept for the end. */
  check(holds: boolean, violation: string) {
    if (!holds) this.violations.push(violation);
  }

  noteError(error: unknown) {
    if (error instanceof AggregateError) error.errors.forEach((each) => this.noteError(each));
    else if (error instanceof RegistryError && error.code === "BUILD_FAILED") this.noteError(error.cause);
    else if (error instanceof RegistryError) this.check(EXPECTED_CODES.includes(error.code), error.message);
    else this.check(error instanceof Error && error.message === "planned", String(error));
  }

  follow<T>(promise: Promise<T>, onValue?: (value: T) => void) {
    this.unsettled++;
    void promise.then(onValue, (error: unknown) => this.noteError(error)).finally(() => this.unsettled--);
  }

  checkDelivery(node: Node, n: number, thing: Thing, askedAt: number, isAlone = true) {
    thing.wasSeen = true;
    this.checkRequester(thing, undefined);
    if (isAlone) this.checkResolution([thing]);
    this.check(thing instanceof node.type, "delivered a wrong type");
    this.check(thing.id === node.idOf(n), "delivered another key's value");
    this.check(thing.isLive(), "delivered a disposed value");
    this.check(!thing.wasInvalidated(askedAt), "delivered an invalidated value");
  }

  checkRequester({ core }: Thing, consumer: TypeId | undefined) {
    this.check(!core.builtFor || core.builtFor.requester === consumer, "given what was built for another consumer");
  }

  /** Checks all that one get, or the build of one kept value, was given. */
  checkResolution(given: Thing[]) {
    const resolution = {};
    for (const kept of given.flatMap((thing) => thing.nearestKept())) {
      if (kept.resolution) continue;
      kept.resolution = kept;
      this.checkResolution(kept.parts);
    }
    const shared = given
      .flatMap((thing) => thing.transients())
      .filter((thing) => thing.node.isPerResolution && thing.core === thing);
    for (const thing of shared) {
      this.check((thing.resolution ??= resolution) === resolution, "two resolutions shared an instance");
      this.check(
        shared.every((other) => other.node !== thing.node || other === thing),
        "one resolution had two instances",
      );
    }
  }

  checkEnd() {
    this.check(this.unsettled === 0, "a promise is still pending");
    for (const { size } of Object.values(this.budgets)) this.check(size === 0, "a budget did not get its share back");
    for (const thing of this.things.filter(({ node }) => !node.lacksDisposer)) {
      this.check(thing.disposals === (thing.callerOwned ? 0 : 1), "not disposed as often as it should be");
      const isInOrder = thing.parts.every((part) => thing.disposalEnded < part.disposalBegan);
      const mayBeLate = thing.node.canTimeOut && !thing.wasSeen;
      this.check(thing.callerOwned || mayBeLate || isInOrder, "a dependency was disposed before its dependent");
      for (const used of thing.callerOwned ? [] : thing.used) {
        const wentTogether = this.closedAt < Math.min(thing.disposalBegan, used.disposalBegan);
        this.check(!wentTogether || thing.disposalEnded < used.disposalBegan, "disposed before its lazy user");
      }
    }
    expect(this.violations).toEqual([]);
  }
}
