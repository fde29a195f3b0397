// Random graphs, through random calls, with async builds and disposers ending in random order.
// Vitest itself fails the run on an unhandled rejection.

import fc from "fast-check";
import {
  all,
  asyncGetter,
  getter,
  token,
  type Dependency,
  type Key,
  type Lease,
  type Override,
  type Registry,
} from "typeslot";
import { afterEach, expect, test, vi } from "vitest";
import { codeIn, PACKINGS, type Packing } from "./keys";
import { BOUNDS, World, type Node, type NodeSpec, type Thing } from "./world";
import { fakeTime, settle } from "../support";

const nodeSpec = (forms: NodeSpec["form"][]) =>
  fc.record<NodeSpec>({
    form: fc.constantFrom(...forms),
    lifetime: fc.constantFrom("singleton", "singleton", "singleton", "scoped", "transient", "transient"),
    widened: fc.constantFrom(false, false, true),
    needs: fc.array(fc.nat(20), { maxLength: 3 }),
    bounds: fc.constantFrom(...(Object.keys(BOUNDS) as NodeSpec["bounds"][])),
    limits: fc.constantFrom("none", "none", "none", "timeout", "single", "both"),
    budget: fc.constantFrom(undefined, undefined, undefined, "recent", "recent", "dear"),
    isAlwaysSame: fc.constantFrom(false, false, true),
    asyncDisposer: fc.boolean(),
    listed: fc.boolean(),
    recursesTo: fc.nat(2),
    packing: fc.constantFrom(...(Object.keys(PACKINGS) as Packing[])),
    isFunction: fc.boolean(),
    lacks: fc.constantFrom("nothing", "nothing", "nothing", "disposer", "context", "both"),
  });

const pick = <T>(items: readonly T[], index: number) => items[index % items.length];

function actionsOn(world: World) {
  const { root, nodes, paused } = world;
  const scopes = new Map([[root, [root]]]);
  const closing = new Set<Registry>();
  const closed = new Set<Registry>();
  /** Each scope's last get is made again once the scope has ended, when its shortcuts must be shut. */
  const lastGets = new Map<Registry, () => unknown>();
  const leases = new Map<Lease<Thing>, Registry>();
  const restores: (() => void)[] = [];
  const isOpen = (scope: Registry) => !scopes.get(scope)!.some((ancestor) => closing.has(ancestor));
  const tenants = new Set<Registry>();
  const tenantOf = (scope: Registry) => scopes.get(scope)!.findLast((each) => tenants.has(each));
  const Plugins = token<object>("plugins");
  const plugins = new Set<object>();
  const touch = (node: Node) => {
    for (const other of nodes.filter((each) => each.reaches(node))) {
      other.expected.clear();
      other.expectedIn.clear();
    }
  };
  const endLease = (lease: Lease<Thing>) => leases.delete(lease) && lease.value.leases--;
  const startLease = (lease: Lease<Thing>, scope: Registry) => {
    if (!isOpen(scope)) return;
    leases.set(lease, scope);
    lease.value.leases++;
  };

  const controllers: AbortController[] = [];
  const optionsFor = (n: number) =>
    n % 2 ? { signal: controllers[controllers.push(new AbortController()) - 1]!.signal } : undefined;
  const noteInvalidation = (node: Node, time: number, id?: number) => {
    node.sources.at(-1)!.invalidations.push({ time, id });
    touch(node);
    for (const { value, signal } of leases.keys()) {
      world.check(signal.aborted || !value.wasInvalidated(Infinity), "a lease was not told of an invalidation");
    }
  };

  const dispose = (scope: Registry) => {
    closing.add(scope);
    if (scope === root) world.closedAt = Math.min(world.closedAt, world.tick());
    for (const [lease, owner] of leases) if (!isOpen(owner)) endLease(lease);
    const onClosed = () => {
      closed.add(scope);
      lastGets.get(scope)?.();
    };
    world.follow(scope.dispose().finally(onClosed));
  };

  /** A scope's getter is kept, so that it lives through the changes that follow. */
  const getters = new Map<Registry, Map<unknown, unknown>>();
  const keptBy = <T>(scope: Registry, modifier: Dependency<T>) => {
    const kept = getters.get(scope) ?? new Map<unknown, unknown>();
    getters.set(scope, kept.set(modifier, kept.get(modifier) ?? scope.get(modifier)));
    return kept.get(modifier) as T;
  };
  const usesGetter = (node: Node, n: number) => node.isKeyed && n % 5 >= 2;

  /** Notes what a cache shows for a key. The function that it returns checks a get that has been made since. */
  const lookAt = (node: Node, scope: Registry, n: number) => {
    const wasClosed = closed.has(scope);
    let shown: Thing | undefined;
    try {
      shown = node.isKeyed ? scope.peek(node.request(n) as Key<Thing>) : undefined;
    } catch {
      // The scope has ended, or is not one that has this cache.
    }
    const hitsBefore = shown && scope.stats(node.keyClass).hits;
    return {
      checkCounted: () => world.check(!shown || scope.stats(node.keyClass).hits > hitsBefore!, "a hit was not counted"),
      checkGiven(thing: Thing) {
        world.check(!wasClosed, "a disposed scope gave a value");
        world.check(thing === (shown ?? thing), "a get gave another value than peek showed");
      },
    };
  };
  let interruptions = 0;

  const actions: Record<string, (node: Node, scope: Registry, n: number) => unknown> = {
    get(node, scope, n) {
      lastGets.set(scope, () => actions.get!(node, scope, n));
      const [builtBefore, interruptionsBefore, look] = [world.things.length, interruptions, lookAt(node, scope, n)];
      const thing = node.ask(n, (request, args) =>
        usesGetter(node, n) ? keptBy(scope, getter(node.keyClass))(...args) : scope.get(request),
      );
      look.checkCounted();
      look.checkGiven(thing);
      world.checkDelivery(node, n, thing, world.tick());
      world.check(thing.isFromCurrentSources(), "delivered from a provider that is no longer current");
      world.check(thing === (node.expected.get(thing.id) ?? thing), "rebuilt what nothing had invalidated");
      const built = world.things
        .slice(builtBefore)
        .filter((other) => other.node === node && other.id === thing.id && other.core === other);
      world.check(built.length <= 1 + interruptions - interruptionsBefore, "built twice for one get");
      const { form, lifetime, bounds, isAlwaysSame } = node.spec;
      if (form === "key" && lifetime !== "transient" && bounds === "ttl" && !isAlwaysSame && isOpen(scope)) {
        world.check(performance.now() - thing.core.builtAt < BOUNDS.ttl.ttl, "delivered after its ttl");
      }
      if (node.keepsForGood(thing.id)) node.expected.set(thing.id, thing);
      if (node.isPerTenant && !node.isKeyed && !node.mayBeReplaced()) {
        for (const [tenant, kept] of node.expectedIn) {
          world.check((kept === thing) === (tenant === tenantOf(scope)), "a tenant has not one instance of its own");
        }
        node.expectedIn.set(tenantOf(scope), thing);
      }
      if (scope === root) thing.giveToCaller();
    },
    getAsync(node, scope, n) {
      const [askedAt, look] = [world.tick(), lookAt(node, scope, n)];
      world.follow(
        node.ask(n, (request, args) =>
          usesGetter(node, n)
            ? keptBy(scope, asyncGetter(node.keyClass))(...args)
            : scope.getAsync(request, optionsFor(n)),
        ),
        (thing) => {
          look.checkGiven(thing);
          world.checkDelivery(node, n, thing, askedAt);
          if (scope === root) thing.giveToCaller();
        },
      );
      look.checkCounted();
    },
    getList(node, scope) {
      const askedAt = world.tick();
      world.follow(scope.getAsync(all(node.members)), (things) => {
        world.check(things.length === node.needs.length, "a list lost or doubled a member");
        things.forEach((thing, index) => world.checkDelivery(node.needs[index]!, index, thing, askedAt, false));
        world.checkResolution(things);
        if (scope === root) for (const thing of things) thing.giveToCaller();
      });
    },
    lease(node, scope, n) {
      const lease = node.ask(n, (request) => scope.lease(request));
      world.checkDelivery(node, n, lease.value, world.tick());
      startLease(lease, scope);
    },
    leaseAsync(node, scope, n) {
      const askedAt = world.tick();
      world.follow(
        node.ask(n, (request) => scope.leaseAsync(request, optionsFor(n))),
        (lease) => {
          world.checkDelivery(node, n, lease.value, askedAt);
          startLease(lease, scope);
        },
      );
    },
    use(_node, scope, n) {
      const users = world.things.filter(
        (thing) => thing.use && thing.disposals === 0 && thing.node.needs[0]!.spec.lifetime !== "transient",
      );
      const user = pick(users, n);
      if (!user) return;
      // Now and then the value is being built anew, which a lazy function cannot wait for.
      if (n % 4 === 1)
        for (const action of [actions.invalidate!, actions.getAsync!]) action(user.node.needs[0]!, scope, 0);
      const thing = user.use!();
      world.checkDelivery(user.node.needs[0]!, 0, thing, world.tick());
      world.check(thing.isFromCurrentSources(), "delivered from a provider that is no longer current");
      user.used.add(thing);
    },
    wait: (_node, _scope, n) => vi.advanceTimersByTime(n % 16),
    release(_node, _scope, n) {
      const lease = pick([...leases.keys()], n);
      if (lease) endLease(lease);
      lease?.release();
    },
    invalidate(node) {
      root.invalidate(node.slot);
      noteInvalidation(node, world.tick());
    },
    invalidateSome(node, _scope, n) {
      if (!node.isKeyed || node.spec.lifetime === "transient") return;
      root.invalidate(node.keyClass, ({ args }) => codeIn(args) === node.idOf(n));
      noteInvalidation(node, world.tick(), node.idOf(n));
    },
    set(node, scope, n) {
      const source = node.sources.at(-1)!;
      if (!node.isKeyed || node.spec.lifetime !== "singleton" || !isOpen(scope)) return;
      const lasting = node.needs.flatMap((need, at) => (need.keepsForGood(need.idOf(at)) ? [need.request(at)] : []));
      const deps = n % 2 ? lasting : [];
      // The later builds may invalidate the earlier values, so they are all got once more.
      const [, parts = []] = [0, 1].map(() => deps.map((need) => root.get(need)));
      const time = world.tick();
      const thing = new node.type(node, source, parts, world.tick(), node.idOf(n));
      node.ask(n, (key) => scope.set(key as Key<Thing>, thing, { deps }));
      noteInvalidation(node, time, thing.id);
      if (node.keepsForGood(thing.id) && node.wrappers.length === 0) node.expected.set(thing.id, thing);
    },
    refresh(node, scope, n) {
      if (!node.isKeyed || node.spec.lifetime === "transient") return;
      const askedAt = world.tick();
      // If the call fails, as when its scope closes, the build may go on. So only a success counts it off.
      node.refreshes++;
      touch(node);
      world.follow(
        node.ask(n, (key) => scope.refresh(key as Key<Thing>)),
        (thing) => {
          node.refreshes--;
          world.checkDelivery(node, n, thing, askedAt);
          if (node.spec.isAlwaysSame) return;
          const { source, buildBegan, id } = thing.core;
          world.check(buildBegan > askedAt, "a refresh gave what was built before the call");
          if (node.spec.lifetime !== "singleton") return;
          source.invalidations.push({ time: world.tick(), id, sparesFrom: askedAt });
        },
      );
    },
    resize(_node, _scope, n) {
      pick(Object.values(world.budgets), n)!.resize(1 + (n % 5));
    },
    /** The next build of a sync key invalidates itself. */
    interrupt(node) {
      if (node.spec.form !== "key" || node.spec.lifetime !== "singleton") return;
      node.duringBuild = () => {
        interruptions++;
        actions.invalidate!(node, root, 0);
      };
    },
    /** A new scope with a generator of its own must not be served from the root's cache. */
    shadow(node, parent, n) {
      if (!node.isKeyed || node.wrappers.length > 0) return;
      const own = Object.create(node.type.prototype) as Thing;
      const scope = parent.createScope().registerGenerator(node.keyClass, { create: () => own, dispose: false });
      const given = node.ask(n, (request, args) =>
        usesGetter(node, n) ? scope.get(getter(node.keyClass))(...args) : scope.get(request),
      );
      world.check(given === own, "a scope's own generator was passed over");
      world.follow(scope.dispose());
    },
    abort: (_node, _scope, n) => controllers.splice(n % (controllers.length || 1), 1)[0]?.abort(new Error("planned")),
    hang: (node) => (node.hangs = node.canTimeOut),
    override(node) {
      if (!isOpen(root)) return;
      const { source, handle } = node.provide("override");
      touch(node);
      restores.push(() => {
        if (!isOpen(root)) return;
        node.sources.splice(node.sources.indexOf(source), 1);
        touch(node);
        (handle as Override).restore();
      });
    },
    wrap(node, _scope, n) {
      if (!isOpen(root)) return;
      const { restore, forget } = node.wrap(root, n % 3 === 0);
      touch(node);
      restores.push(() => isOpen(root) && (forget(), touch(node), restore()));
    },
    load(node, _scope, n) {
      if (!isOpen(root)) return;
      const useValue = {};
      let forget = () => undefined as unknown;
      const plugin = root.load((registry) => {
        ({ forget } = node.wrap(registry.register(Plugins, { useValue, multi: true }), n % 3 === 0));
      });
      plugins.add(useValue);
      touch(node);
      restores.push(() => {
        if (!isOpen(root)) return;
        plugins.delete(useValue);
        forget();
        touch(node);
        world.follow(plugin.unload());
        const left = root.get(all(Plugins));
        world.check(left.length === plugins.size && left.every((each) => plugins.has(each)), "unloaded another plugin");
      });
    },
    restore: (_node, _scope, n) => restores.splice(n % (restores.length || 1), 1)[0]?.(),
    replace: (node) => isOpen(root) && (node.provide("replace"), touch(node)),
    sabotage: (node, _scope, n) => (node.sabotage = n % 2 ? "throw" : "wrong type"),
    createScope(_node, parent, n) {
      const scope = n % 2 ? parent.createNamedScope("tenant") : parent.createScope();
      if (n % 2) tenants.add(scope);
      scopes.set(scope, [...scopes.get(parent)!, scope]);
    },
    dispose: (_node, scope, n) => (scope !== root || n % 8 === 0) && dispose(scope),
    resume: (_node, _scope, n) => paused.splice(n % (paused.length || 1), 1)[0]?.(),
  };

  return {
    run: (name: string, node: number, scope: number, n: number) => {
      try {
        actions[name]!(
          pick(nodes, node)!,
          pick(
            [...scopes.keys()].filter((each) => n % 16 === 0 || isOpen(each)),
            scope,
          ) ?? root,
          n,
        );
      } catch (error) {
        world.noteError(error);
      }
    },
    end: () => dispose(root),
  };
}

/** Names, each as often as its weight says. */
const weighted = <T extends string>(weights: Partial<Record<T, number>>) =>
  Object.entries<number | undefined>(weights).flatMap(([name, weight]) => new Array<T>(weight ?? 0).fill(name as T));

const holding = { lease: 1, leaseAsync: 1, release: 1, abort: 1, set: 1, refresh: 1, invalidateSome: 1, hang: 1 };
const changing = { invalidate: 1, override: 1, restore: 1, replace: 1, sabotage: 1, createScope: 1, dispose: 1 };

// With every call equally likely, a value seldom lives long enough to expire or be evicted. So caches get runs of their own.
const profiles = [
  {
    name: "all calls",
    mostNodes: 7,
    forms: weighted<NodeSpec["form"]>({
      class: 2,
      init: 1,
      factory: 1,
      lazy: 1,
      async: 1,
      context: 1,
      key: 2,
      asyncKey: 1,
    }),
    calls: weighted({ get: 2, getAsync: 3, resume: 5, getList: 1, use: 1, wait: 1, ...holding, ...changing }),
  },
  {
    name: "wrappers, plugins and tenants",
    mostNodes: 5,
    forms: weighted<NodeSpec["form"]>({
      fields: 2,
      assisted: 1,
      factory: 3,
      async: 1,
      context: 1,
      key: 2,
      asyncKey: 1,
    }),
    calls: weighted({
      get: 5,
      getAsync: 3,
      resume: 7,
      getList: 1,
      wait: 1,
      wrap: 1,
      load: 1,
      ...holding,
      ...changing,
      restore: 2,
      createScope: 2,
    }),
  },
  {
    name: "caches",
    mostNodes: 3,
    forms: weighted<NodeSpec["form"]>({ class: 1, key: 2, asyncKey: 2 }),
    calls: weighted({ get: 6, getAsync: 3, resume: 10, getList: 3, wait: 4, ...holding, invalidate: 1 }),
  },
  {
    name: "refreshes and budgets",
    mostNodes: 3,
    forms: weighted<NodeSpec["form"]>({ class: 1, key: 2, asyncKey: 3 }),
    calls: weighted({
      get: 4,
      getAsync: 4,
      resume: 14,
      wait: 3,
      ...holding,
      ...changing,
      refresh: 7,
      resize: 1,
      wrap: 1,
      interrupt: 1,
    }),
  },
  {
    name: "shortcuts",
    mostNodes: 3,
    forms: weighted<NodeSpec["form"]>({ class: 1, async: 1, lazy: 2, key: 3 }),
    calls: weighted({
      get: 10,
      getAsync: 8,
      resume: 4,
      use: 5,
      createScope: 2,
      dispose: 1,
      invalidate: 1,
      interrupt: 1,
      shadow: 1,
      wrap: 1,
      restore: 1,
    }),
  },
];

const step = (calls: string[]) =>
  fc.tuple(fc.constantFrom(...calls), fc.nat(99), fc.nat(99), fc.nat(99), fc.constantFrom(0, 0, 1, 2, 3, 30));

afterEach(() => void vi.useRealTimers());

test.each(profiles)(
  "no run of $name delivers a wrong or dead value, hangs, or disposes out of turn",
  async ({ mostNodes, forms, calls }) => {
    fakeTime();
    let built = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.array(nodeSpec(forms), { minLength: 2, maxLength: mostNodes }),
        fc.array(step(calls), { maxLength: 120, size: "max" }),
        async (specs, steps) => {
          const world = new World(specs);
          const { run, end } = actionsOn(world);
          for (const [name, node, scope, n, microtasks] of steps) {
            run(name, node, scope, n);
            for (let count = 0; count < microtasks; count++) await Promise.resolve();
          }
          end();
          for (await settle(); world.paused.length + vi.getTimerCount() > 0; await settle()) {
            if (world.paused.length > 0) world.paused.pop()!();
            else vi.runOnlyPendingTimers();
          }
          world.checkEnd();
          built += world.things.length;
        },
      ),
      { seed: Number(process.env.MODEL_SEED ?? 3), numRuns: Number(process.env.MODEL_RUNS ?? 1500) },
    );
    expect(built).toBeGreaterThan(5000);
  },
);
