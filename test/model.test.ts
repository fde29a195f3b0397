// Random graphs, through random calls, with async builds and disposers ending in random order.
// Vitest itself fails the run on an unhandled rejection.

import fc from "fast-check";
import type { Lease, Override, Registry } from "typeslot";
import { expect, test } from "vitest";
import { World, type Node, type NodeSpec, type Thing } from "./model/world";
import { settle } from "./support";

const nodeSpec = fc.record<NodeSpec>({
  form: fc.constantFrom("class", "class", "init", "factory", "async", "context", "key", "key", "asyncKey"),
  lifetime: fc.constantFrom("singleton", "singleton", "singleton", "scoped", "transient", "transient"),
  needs: fc.array(fc.nat(20), { maxLength: 3 }),
  bounds: fc.constantFrom({}, { max: 1 }, { max: 2 }, { idle: 0 }),
  asyncDisposer: fc.boolean(),
});

const pick = <T>(items: readonly T[], index: number) => items[index % items.length];

function actionsOn(world: World) {
  const { root, nodes, paused } = world;
  const scopes = new Map([[root, [root]]]);
  const closing = new Set<Registry>();
  const leases = new Map<Lease<Thing>, Registry>();
  const restores: (() => void)[] = [];
  const isOpen = (scope: Registry) => !scopes.get(scope)!.some((ancestor) => closing.has(ancestor));
  const touch = (node: Node) =>
    nodes.filter((other) => other.reaches(node)).forEach((other) => (other.expected = undefined));
  const endLease = (lease: Lease<Thing>) => leases.delete(lease) && lease.value.leases--;
  const startLease = (lease: Lease<Thing>, scope: Registry) => {
    if (!isOpen(scope)) return;
    leases.set(lease, scope);
    lease.value.leases++;
  };

  const dispose = (scope: Registry) => {
    closing.add(scope);
    for (const [lease, owner] of leases) if (!isOpen(owner)) endLease(lease);
    world.follow(scope.dispose());
  };

  const actions: Record<string, (node: Node, scope: Registry, n: number) => unknown> = {
    get(node, scope, n) {
      const thing = scope.get(node.request(n));
      world.checkDelivery(node, thing, world.tick());
      world.check(thing.isFromCurrentSources(), "delivered from a provider that is no longer current");
      world.check(thing === (node.expected ?? thing), "rebuilt what nothing had invalidated");
      if (!node.isKeyed && node.spec.lifetime === "singleton") node.expected = thing;
      if (scope === root) thing.giveToCaller();
    },
    getAsync(node, scope, n) {
      const askedAt = world.tick();
      world.follow(scope.getAsync(node.request(n)), (thing) => {
        world.checkDelivery(node, thing, askedAt);
        if (scope === root) thing.giveToCaller();
      });
    },
    lease(node, scope, n) {
      const lease = scope.lease(node.request(n));
      world.checkDelivery(node, lease.value, world.tick());
      startLease(lease, scope);
    },
    leaseAsync(node, scope, n) {
      const askedAt = world.tick();
      world.follow(scope.leaseAsync(node.request(n)), (lease) => {
        world.checkDelivery(node, lease.value, askedAt);
        startLease(lease, scope);
      });
    },
    release(_node, _scope, n) {
      const lease = pick([...leases.keys()], n);
      if (lease) endLease(lease);
      lease?.release();
    },
    invalidate(node) {
      root.invalidate(node.slot);
      node.sources.at(-1)!.invalidatedAt.push(world.tick());
      touch(node);
    },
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
    restore: (_node, _scope, n) => restores.splice(n % (restores.length || 1), 1)[0]?.(),
    replace: (node) => isOpen(root) && (node.provide("replace"), touch(node)),
    sabotage: (node, _scope, n) => (node.sabotage = n % 2 ? "throw" : "wrong type"),
    createScope(_node, parent) {
      const scope = parent.createScope();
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

const often = ["get", "get", "getAsync", "getAsync", "getAsync", "resume", "resume", "resume", "resume", "resume"];
const others = [
  "lease",
  "leaseAsync",
  "release",
  "invalidate",
  "override",
  "restore",
  "replace",
  "sabotage",
  "createScope",
  "dispose",
];
const step = fc.tuple(
  fc.constantFrom(...often, ...others),
  fc.nat(99),
  fc.nat(99),
  fc.nat(99),
  fc.constantFrom(0, 0, 1, 2, 3, 30),
);

test("no run delivers a wrong or dead value, hangs, or disposes out of turn", async () => {
  let built = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(nodeSpec, { minLength: 2, maxLength: 7 }),
      fc.array(step, { maxLength: 120, size: "max" }),
      async (specs, steps) => {
        const world = new World(specs);
        const { run, end } = actionsOn(world);
        for (const [name, node, scope, n, microtasks] of steps) {
          run(name, node, scope, n);
          for (let count = 0; count < microtasks; count++) await Promise.resolve();
        }
        end();
        for (await settle(); world.paused.length > 0; await settle()) world.paused.pop()!();
        world.checkEnd();
        built += world.things.length;
      },
    ),
    { seed: Number(process.env.MODEL_SEED ?? 3), numRuns: Number(process.env.MODEL_RUNS ?? 1500) },
  );
  expect(built).toBeGreaterThan(5000);
});
