// A registry under test, beside a plain record of everything that it built, delivered and disposed.

import {
  BuildContext,
  Key,
  Registry,
  RegistryError,
  type CacheOptions,
  type Dependency,
  type Lifetime,
} from "typeslot";
import { expect } from "vitest";
import { untyped } from "../support";

export interface NodeSpec {
  form: "class" | "init" | "factory" | "async" | "context" | "key" | "asyncKey";
  lifetime: Lifetime;
  /** Each is taken modulo the node's own index, so that the graph has no cycle. */
  needs: number[];
  bounds: Pick<CacheOptions<Key>, "max" | "idle">;
  asyncDisposer: boolean;
}

/** One provider of a node: its first, an override or a replacement. */
interface Source {
  readonly invalidatedAt: number[];
}

export class Thing {
  disposals = 0;
  disposalBegan = Infinity;
  disposalEnded = Infinity;
  callerOwned = false;
  leases = 0;

  constructor(
    readonly node: Node,
    readonly source: Source,
    readonly parts: Thing[],
    readonly buildBegan: number,
  ) {
    node.world.things.push(this);
    node.world.check(
      parts.every((part) => part.disposals === 0),
      "built from a disposed value",
    );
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
    const isStale = this.source.invalidatedAt.some((time) => this.buildBegan < time && time < before);
    return isStale || this.parts.some((part) => part.wasInvalidated(before));
  }

  isFromCurrentSources(): boolean {
    return this.source === this.node.sources.at(-1) && this.parts.every((part) => part.isFromCurrentSources());
  }

  giveToCaller() {
    if (this.node.spec.lifetime !== "transient") return;
    this.callerOwned = true;
    for (const part of this.parts) part.giveToCaller();
  }
}

export class Node {
  readonly type = class extends Thing {};
  readonly keyClass = class extends Key.of(this.type) {
    constructor(readonly id: number) {
      super();
    }
  };
  readonly isKeyed: boolean;
  /** Its provider, then its overrides. */
  readonly sources: Source[] = [];
  sabotage: "throw" | "wrong type" | undefined;
  /** The singleton that the next get must give, if the model knows it. */
  expected: Thing | undefined;

  constructor(
    readonly world: World,
    readonly spec: NodeSpec,
    readonly needs: Node[],
  ) {
    this.isKeyed = spec.form === "key" || spec.form === "asyncKey";
  }

  request(id: number): Dependency<Thing> {
    return this.isKeyed ? new this.keyClass(id % 3) : this.type;
  }

  reaches(other: Node): boolean {
    return this === other || this.needs.some((need) => need.reaches(other));
  }

  /** Gives the node a new provider, by one of the registry's calls. */
  provide(call: "override" | "replace") {
    const source: Source = { invalidatedAt: [] };
    const { world, spec, type } = this;
    const { lifetime } = spec;
    const deps = this.needs.map((need, index) => need.request(index));
    const takeSabotage = () => {
      const { sabotage } = this;
      this.sabotage = undefined;
      if (sabotage === "throw") throw new Error("planned");
      return sabotage && ({} as Thing);
    };
    const build = (parts: Thing[], began = world.tick()) => takeSabotage() ?? new type(this, source, parts, began);
    const buildLater = (...parts: Thing[]) => {
      const began = world.tick();
      return world.pause().then(() => build(parts, began));
    };
    const buildThrough = async (context: BuildContext) => {
      const began = world.tick();
      await world.pause();
      const parts = await Promise.all(deps.map(context.getAsync));
      await world.pause();
      return build(parts, began);
    };
    const useClass = class {
      constructor(...parts: Thing[]) {
        return build(parts);
      }
    } as new (...parts: Thing[]) => Thing;
    const bounds = lifetime === "transient" ? {} : spec.bounds;
    const provider = {
      class: { useClass, deps },
      init: { useClass, deps, init: () => world.pause().then(takeSabotage) },
      factory: { useFactory: (...parts: Thing[]) => build(parts), deps },
      async: { useFactory: buildLater, deps },
      context: { useFactory: buildThrough, deps: [BuildContext] },
      key: { create: (_key: Key, context: BuildContext) => build(deps.map(context.get)), ...bounds },
      asyncKey: { create: (_key: Key, context: BuildContext) => buildThrough(context), ...bounds },
    }[spec.form];
    if (call === "override") this.sources.push(source);
    else this.sources[0] = source;
    const options = untyped({ ...provider, lifetime });
    const handle =
      call === "override" ? world.root.override(this.slot, options) : world.root.replace(this.slot, options);
    return { source, handle };
  }

  get slot() {
    return (this.isKeyed ? this.keyClass : this.type) as typeof Thing;
  }
}

const EXPECTED_CODES = ["ASYNC", "BUILD_FAILED", "CAPTIVE", "DISPOSED", "NEEDS_SCOPE", "TYPE_MISMATCH"];

export class World {
  readonly root = new Registry({ onError: (error) => this.noteError(error) });
  readonly nodes: Node[] = [];
  readonly things: Thing[] = [];
  /** Resumes each build or disposer that is paused. */
  readonly paused: (() => void)[] = [];
  private readonly violations: string[] = [];
  private unsettled = 0;
  private time = 0;

  constructor(specs: NodeSpec[]) {
    for (const spec of specs) {
      const { nodes } = this;
      nodes.push(new Node(this, spec, nodes.length ? spec.needs.map((need) => nodes[need % nodes.length]!) : []));
      nodes.at(-1)!.provide("replace");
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

  checkDelivery(node: Node, thing: Thing, askedAt: number) {
    this.check(thing instanceof node.type, "delivered a wrong type");
    this.check(thing.disposals === 0, "delivered a disposed value");
    this.check(!thing.wasInvalidated(askedAt), "delivered an invalidated value");
  }

  checkEnd() {
    this.check(this.unsettled === 0, "a promise is still pending");
    for (const thing of this.things) {
      this.check(thing.disposals === (thing.callerOwned ? 0 : 1), "not disposed as often as it should be");
      const isInOrder = thing.parts.every((part) => thing.disposalEnded < part.disposalBegan);
      this.check(thing.callerOwned || isInOrder, "a dependency was disposed before its dependent");
    }
    expect(this.violations).toEqual([]);
  }
}
