// One run of a program, on a fake clock, with a record of all that can be seen of it.

import { all, asyncGetter, getter, Registry, RegistryError, type Dependency, type Key, type Lease } from "typeslot";
import { afterEach, beforeEach, expect, vi } from "vitest";
import { collectGarbage, fakeTime, settle, untyped } from "../../support";
import { newBudgets } from "../world";
import { Box, Node, Thing, type Source, type Witness } from "./nodes";
import type { Call, Program, Step } from "./programs";

const realTimeout = setTimeout;
beforeEach(() => void fakeTime());
afterEach(() => void vi.useRealTimers());

/** The bit of a "load" step's number that makes a scope's plugin register a provider of its own. */
export const REGISTERS_IN_SCOPE = 16;

export const pick = <T>(items: readonly T[], index: number) => items[index % items.length]!;

async function passMicrotasks(count: number) {
  for (let passed = 0; passed < count; passed++) await Promise.resolve();
}

/** Moves the clock on, and lets all that each millisecond sets off run its course. */
async function passTime(ms: number) {
  // A real timer never fires while microtasks are waiting.
  await settle();
  for (let passed = 0; passed < ms; passed++) {
    vi.advanceTimersByTime(1);
    await settle();
  }
}

/** How many of these objects are still in memory. */
export async function countAlive(references: WeakRef<object>[]) {
  let alive = references.length;
  // The engine's compiler holds on to a few objects for a moment, from another thread.
  for (let tries = 0; alive > 0 && tries < 20; tries++) {
    await new Promise((resolve) => realTimeout(resolve, 5 * tries));
    collectGarbage();
    alive = references.filter((reference) => reference.deref()).length;
  }
  return alive;
}

function describeError(error: unknown): string {
  return error instanceof RegistryError ? `${error.code} ${error.path.join(">")}` : String(error);
}

export class Run implements Witness {
  readonly root = new Registry({ onError: (error) => this.note(`onError ${describeError(error)}`) });
  readonly budgets = newBudgets();
  readonly nodes: Node[] = [];
  /** Builds, deliveries, errors, disposals and what the caches show, in order. */
  readonly trace: string[] = [];
  serial = 0;
  /** How many of the promises that `waitUntil` was given are pending. */
  openWork = 0;
  /** How many of the promises that calls gave are. */
  unsettled = 0;
  onCode: Witness["onCode"] = () => undefined;
  onUnchanged: Witness["onUnchanged"] = () => undefined;
  onFailedTwice: Witness["onFailedTwice"] = () => undefined;
  /** The scope that a get goes to, given the one that was drawn. */
  scopeToAsk = (scope: Registry) => scope;
  /** The open scopes, each with those above it. */
  private readonly lines = new Map([[this.root, [this.root]]]);
  private readonly violations = new Set<string>();
  private readonly leases: Lease<Thing>[] = [];
  private readonly controllers: AbortController[] = [];
  private readonly undos: (() => unknown)[] = [];
  private readonly users: Thing[] = [];
  private readonly getters = new Map<Registry, Map<unknown, unknown>>();
  private sources = 0;

  constructor(
    { nodes, wrapErrors, hasWaitUntil }: Pick<Program, "nodes"> & Partial<Program>,
    ids = 3,
    readonly moreOptions = () => ({}),
  ) {
    const waitUntil = (promise: Promise<unknown>) => {
      this.openWork++;
      promise.then(
        () => this.openWork--,
        () => this.check(false, "waitUntil was given a promise that rejected"),
      );
    };
    this.root.configure({ wrapErrors, waitUntil: hasWaitUntil ? waitUntil : undefined });
    nodes.forEach((spec, index) => {
      const needs = index === 0 ? [] : spec.needs.map(({ node }) => pick(this.nodes, node));
      const node = new Node(this, spec, needs, index, ids);
      this.nodes.push(node);

      this.root.register(node.list, { useToken: node.request(0), multi: true });
    });
  }

  get scopes() {
    return [...this.lines.keys()];
  }

  note(line: string) {
    this.trace.push(line);
  }

  /** The registry would catch a failed assertion in a build or disposer, so these are kept for the end. */
  check(holds: boolean, violation: string) {
    if (!holds) this.violations.add(violation);
  }

  /** Makes one call. It lets no time pass, other than by the call "wait". */
  begin({ call, node, scope, n }: Step) {
    this.note(`-- ${call}`);
    try {
      this.calls[call](pick(this.nodes, node), pick(this.scopes, scope), n);
    } catch (error) {
      this.note(`${call} throws ${describeError(error)}`);
    }
  }

  /** Lets what a step has begun go on, for as long as the step says. */
  pause({ call, n, microtasks }: Step) {
    return call === "wait" ? passTime(1 + (n % 12)) : passMicrotasks(microtasks);
  }

  async take(steps: readonly Step[], afterEachStep: (step: Step) => unknown = () => undefined) {
    for (const step of steps) {
      this.begin(step);
      await this.pause(step);
      afterEachStep(step);
    }
  }

  /** Each value that `entries` shows to each scope. */
  cached() {
    const keyed = this.nodes.filter(({ isKeyed }) => isKeyed);
    return this.scopes.flatMap((scope) =>
      keyed.flatMap((node) => {
        try {
          return { node, scope, stats: scope.stats(node.keyClass), pairs: scope.entries(node.keyClass) };
        } catch {
          // It is scoped, and this is not its scope.
          return [];
        }
      }),
    );
  }

  noteCaches() {
    this.note(`budgets ${this.budgets.recent.size} ${this.budgets.dear.size}`);
    for (const { node, scope, stats, pairs } of this.cached()) {
      const labels = pairs.map(([key, { label }]) => `${label}=${scope.peek(key)?.label ?? "none"}`).sort();
      this.note(`cache ${node.name} ${JSON.stringify(stats)} ${labels.join()}`);
    }
  }

  /** Waits until every promise that a call gave has settled. */
  async drain() {
    await settle();
    for (let ms = 0; this.unsettled > 0 && ms < 5000; ms++) await passTime(1);
    expect(this.unsettled, "calls that hang").toBe(0);
  }

  /** Ends the leases, forgets what was delivered, and lets builds and disposers end. */
  async rest() {
    await this.drain();
    for (const { release } of this.leases.splice(0)) release();
    for (const node of this.nodes) node.sabotage = undefined;
    this.users.length = 0;
    for (let round = 0; round < 200 && vi.getTimerCount() > 0; round++) {
      vi.runOnlyPendingTimers();
      await settle();
    }
  }

  /** How each scope's value of each node is made now, and which of the services among them are one object. */
  async recipes() {
    const [recipes, seen] = [[] as string[], [] as Thing[]];
    for (const scope of this.scopes) {
      for (const node of this.nodes) {
        const keep = (thing: Thing) => {
          const isService = !thing.node.isKeyed;
          if (isService && !seen.includes(thing)) seen.push(thing);
          recipes.push(`${thing.recipe} ${isService ? seen.indexOf(thing) : ""}`);
        };
        const refuse = ({ code }: Partial<RegistryError>) => recipes.push(`${node.name} ${code}`);
        this.follow("last get", scope.getAsync(node.request(1)).then(keep, refuse));
        await this.drain();
      }
    }
    return recipes;
  }

  /** Disposes the root, and fails for whatever went wrong on the way. */
  async end() {
    this.note("-- end");
    this.follow("dispose", this.root.dispose());
    await this.rest();
    this.check(this.budgets.recent.size + this.budgets.dear.size === 0, "a budget did not get its share back");
    this.check(this.openWork === 0, "waitUntil was given a promise that never settled");
    this.expectNoViolation();
  }

  expectNoViolation() {
    expect([...this.violations]).toEqual([]);
  }

  follow<T>(name: string, promise: Promise<T>, onValue?: (value: T) => unknown) {
    this.unsettled++;
    const fail = (error: unknown) => this.note(`${name} rejects ${describeError(error)}`);
    void promise.then(onValue, fail).finally(() => this.unsettled--);
  }

  /** A plugin that adds one of everything for a node. */
  pluginFor(node: Node, source: Source, n: number) {
    return (registry: Registry) => {
      const useFactory = () => new Thing(node, source, 0);
      if (n & 1) registry.register(node.list, { useFactory, multi: true });
      if (n & 2) registry.load((inner) => inner.register(node.extra, { useFactory }));
      if (n & 4) registry.wrap(node.slot, node.wrapper(source, n % 3 === 0));
      if (n & 8 && node.implementation) registry.register(node.implementation, { useFactory });
      if (n & REGISTERS_IN_SCOPE && registry !== this.root) {
        if (node.isKeyed) registry.registerGenerator(node.keyClass, node.provider(source));
        else registry.register(node.type, node.provider(source));
      }
    };
  }

  private newSource(kind: string): Source {
    return { name: `${kind}${this.sources++}` };
  }

  private deliver(name: string, thing: Thing) {
    this.note(`${name} gives ${thing.label}`);
    if (thing.functions.length > 0) this.users.push(thing);
  }

  private optionsFor(n: number) {
    if (n % 4 !== 0) return undefined;
    this.controllers.push(new AbortController());
    return this.controllers.at(-1);
  }

  /** A scope's getter is kept, so that it lives through the changes that follow. */
  private keptBy<T>(scope: Registry, modifier: Dependency<T>) {
    const kept = this.getters.get(scope) ?? new Map<unknown, unknown>();
    this.getters.set(scope, kept.set(modifier, kept.get(modifier) ?? scope.get(modifier)));
    return kept.get(modifier) as T;
  }

  private keepLease(lease: Lease<Thing>) {
    this.deliver("lease", lease.value);
    lease.signal.addEventListener("abort", () => this.note(`lease of ${lease.value.label} is outdated`));
    this.leases.push(lease);
  }

  private readonly calls: Record<Call, (node: Node, scope: Registry, n: number) => unknown> = {
    get: (node, scope, n) => this.deliver("get", this.scopeToAsk(scope).get(node.request(n))),
    getAsync: (node, scope, n) => {
      const promise = this.scopeToAsk(scope).getAsync(node.request(n), this.optionsFor(n));
      this.follow("getAsync", promise, (thing) => this.deliver("getAsync", thing));
    },
    getList: (node, scope) => {
      const promise = this.scopeToAsk(scope).getAsync(all(node.list));
      this.follow("getList", promise, (things) => things.forEach((thing) => this.deliver("getList", thing)));
    },
    getter: (node, scope, n) =>
      node.isKeyed &&
      this.deliver("getter", this.keptBy(this.scopeToAsk(scope), getter(node.keyClass))(...node.argumentsFor(n))),
    asyncGetter: (node, scope, n) => {
      if (!node.isKeyed) return;
      const promise = this.keptBy(this.scopeToAsk(scope), asyncGetter(node.keyClass))(...node.argumentsFor(n));
      this.follow("asyncGetter", promise, (thing) => this.deliver("asyncGetter", thing));
    },
    lease: (node, scope, n) => this.keepLease(this.scopeToAsk(scope).lease(node.request(n))),
    leaseAsync: (node, scope, n) => {
      const promise = this.scopeToAsk(scope).leaseAsync(node.request(n), this.optionsFor(n));
      this.follow("leaseAsync", promise, (lease) => this.keepLease(lease));
    },
    release: (_node, _scope, n) => this.leases.splice(n % (this.leases.length || 1), 1)[0]?.release(),
    use: (_node, _scope, n) => {
      if (this.users.length === 0) return;
      const result = pick(pick(this.users, n).functions, n)();
      this.note(`use gives ${((result instanceof Box ? result.content : result) as Thing).label}`);
    },
    abort: (_node, _scope, n) => this.controllers.splice(n % (this.controllers.length || 1), 1)[0]?.abort("left"),
    wait: () => undefined,
    set: (node, scope, n) => {
      const deps = n % 2 ? node.dependencies() : undefined;
      if (node.isKeyed)
        scope.set(node.request(n) as Key<Thing>, new Thing(node, { name: "set" }, node.idOf(n)), { deps });
    },
    refresh: (node, scope, n) => {
      if (!node.isKeyed) return;
      const promise = this.scopeToAsk(scope).refresh(node.request(n) as Key<Thing>);
      this.follow("refresh", promise, (thing) => this.deliver("refresh", thing));
    },
    resize: (_node, _scope, n) => pick(Object.values(this.budgets), n).resize(1 + (n % 5)),
    setAgain: (node, scope, n) => {
      const key = node.request(n) as Key<Thing>;
      const thing = node.isKeyed ? scope.peek(key) : undefined;
      if (!thing) return;
      this.note(`sets again ${thing.label}`);
      scope.set(key, thing, { deps: n % 2 ? node.dependencies() : undefined });
    },
    invalidate: (node, scope) => scope.invalidate(node.slot),
    invalidateKey: (node, scope, n) => {
      if (node.isKeyed && n % 2) scope.invalidate(node.keyClass, (key) => node.idIn(key) === node.idOf(n));
      else scope.invalidate(untyped(node.request(n)));
    },
    override: (node, scope) =>
      this.undos.push(scope.override(node.slot, node.provider(this.newSource("override"))).restore),
    replace: (node, scope) => scope.replace(node.slot, node.provider(this.newSource("replace"))),
    wrap: (node, scope, n) =>
      this.undos.push(scope.wrap(node.slot, node.wrapper(this.newSource("wrap"), n % 3 === 0)).restore),
    load: (node, scope, n) => {
      const { unload } = scope.load(this.pluginFor(node, this.newSource("plugin"), n));
      this.undos.push(() => this.follow("unload", unload()));
    },
    undo: (_node, _scope, n) => this.undos.splice(n % (this.undos.length || 1), 1)[0]?.(),
    sabotage: (node, _scope, n) => (node.sabotage = n % 2 ? "throw" : "wrong type"),
    createScope: (_node, parent, n) => {
      const scope = n % 2 ? parent.createNamedScope("tenant") : parent.createScope();
      this.lines.set(scope, [...this.lines.get(parent)!, scope]);
    },
    dispose: (_node, scope) => {
      if (scope === this.root) return;
      for (const [each, line] of this.lines) if (line.includes(scope)) this.lines.delete(each);
      this.follow("dispose", scope.dispose());
    },
  };
}
