// Each scenario prepares a registry of some size, and gives the work to count. With `grows` that work is in
// proportion to the size. Without, it has nothing to do with the size.

import {
  adaptive,
  all,
  assisted,
  budget,
  Key,
  lazy,
  optional,
  Registry,
  registry,
  service,
  token,
} from "../../../dist/cjs/index.js";
import { container } from "tsyringe";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

class Logger {}
class RowKey extends Key.of(token("row")) {
  constructor(id) {
    super();
    this.id = id;
  }
}
const Session = token("session");
const Absent = token("absent");

/** A registry with this many each of services, cached values and open scopes, which all hold one logger. */
function crowded(count, bounds = {}) {
  const root = new Registry({ container: container.createChildContainer() })
    .register(Logger)
    .register(Session, { deps: [Logger, optional(Absent)], useFactory: () => ({}), lifetime: "scoped" })
    .registerGenerator(RowKey, { ...bounds, create: (_key, { get }) => ({ logger: get(Logger) }) });
  times(count, (index) => {
    const each = token(`service ${index}`);
    root.register(each, { deps: [Logger], useFactory: () => ({}) }).get(each);
    root.get(new RowKey(index));
    root.createScope().get(Session);
  });
  return root;
}

// Keys fall into buckets at random, so a call is repeated until that evens out.
const inCrowd = (call, bounds) => ({
  prepare(count) {
    const root = crowded(count, bounds?.(count));
    return async () => {
      for (let index = 0; index < 50; index++) await call(root, index);
    };
  },
});
const inRequest = (call) =>
  inCrowd((root) => {
    const scope = root.createScope();
    scope.get(Session);
    call(scope);
    return scope.dispose();
  });
const overCrowd = (call) => ({
  grows: true,
  prepare(count) {
    const root = crowded(count);
    return () => call(root);
  },
});
const eachOf = (work) => ({ grows: true, prepare: (count) => () => work(count) });
const allBounds = (count) => ({ max: count, maxSize: count, sizeOf: () => 1, ttl: 1e7, idle: 1e7 });
const budgets = {
  "a budget": (maxSize) => ({ budget: budget({ maxSize }) }),
  "a budget with costs": (maxSize) => ({
    budget: budget({ maxSize, costOf: (_value, { id }) => 1 + ((id * id) % 97) }),
  }),
};

/** Work on a full budget that this many scopes share, half of which have leased their one value. */
const amongCaches = (bounds, call) => ({
  // From this size on, a logarithm grows by a third at most.
  size: 1000,
  prepare(count) {
    const options = bounds(count);
    const root = new Registry().registerGenerator(RowKey, { ...options, lifetime: "scoped", create: () => ({}) });
    const scopes = times(count, () => root.createScope());
    scopes.forEach((scope, id) => (id % 2 ? scope.get(new RowKey(id)) : scope.lease(new RowKey(id))));
    return () => Promise.all(times(50, (id) => call(scopes[id], id, options.budget)));
  },
});
const budgetScenarios = Object.entries(budgets).flatMap(([name, bounds]) => [
  [
    `a hit, a lease and a miss under ${name}`,
    inCrowd(
      (root, id) => [root.get(new RowKey(id)), root.lease(new RowKey(id)).release(), root.get(new RowKey(-1 - id))],
      bounds,
    ),
  ],
  [`a miss among the caches of ${name}`, amongCaches(bounds, (scope, id) => scope.get(new RowKey(-1 - id)))],
  [`resizing ${name}`, amongCaches(bounds, (_scope, _id, shared) => shared.resize(shared.size - 1))],
  [`disposing one of the scopes of ${name}`, amongCaches(bounds, (scope) => scope.dispose())],
]);

export const scenarios = {
  ...Object.fromEntries(budgetScenarios),
  "a refresh": inCrowd((root, index) => root.refresh(new RowKey(index)), allBounds),
  "a set with deps": inCrowd((root, index) => root.set(new RowKey(index), {}, { deps: [Logger] }), allBounds),
  "a refresh of an unchanged value with many dependents": {
    prepare(count) {
      class RateKey extends RowKey {}
      const root = new Registry()
        .register(Logger)
        .registerGenerator(RateKey, { create: (_key, { get }) => [get(Logger)], isSame: () => true, ttl: () => 1e7 })
        .registerGenerator(RowKey, { create: (_key, { get }) => get(new RateKey(0)) });
      times(count, (id) => root.get(new RowKey(id)));
      return () => root.refresh(new RateKey(0));
    },
  },
  "refreshes of one key that wait for each other": eachOf((count) => {
    const root = new Registry().registerGenerator(RowKey, { create: async () => ({}) });
    return Promise.all(times(count, () => root.refresh(new RowKey(0))));
  }),
  "a hit": inCrowd((root, index) => root.get(new RowKey(index))),
  "a miss that evicts": inCrowd((root, index) => root.getAsync(new RowKey(-1 - index)), allBounds),
  "a miss that evicts adaptively": inCrowd(
    (root, index) => root.get(new RowKey(-1 - index)),
    (max) => ({ max, policy: adaptive }),
  ),
  "a miss with a life of its own": inCrowd(
    (root, index) => root.get(new RowKey(-1 - index)),
    (max) => ({ max, ttl: (_value, { id }) => 1e7 + ((id * 7919) % 1e6), inheritTtl: true, stale: 5 }),
  ),
  set: inCrowd((root, index) => root.set(new RowKey(index), {}), allBounds),
  "a lease": inCrowd((root, index) => root.lease(new RowKey(index)).release(), allBounds),
  "peek, has and stats": inCrowd((root, index) => [root.peek(new RowKey(index)), root.has(Logger), root.stats(RowKey)]),
  "invalidating one key": inCrowd((root, index) => root.invalidate(new RowKey(index)), allBounds),
  "registering and replacing": inCrowd((root) => {
    const added = token("added");
    root.register(added, { useValue: 1 }).replace(added, { useValue: 2 }).override(added, { useValue: 3 }).restore();
  }),
  "validating one root": inCrowd((root) => root.validate(Session)),
  "a request": inRequest(() => undefined),
  "an override in a request": inRequest((scope) => scope.override(Logger, { useValue: new Logger() }).restore()),
  "a replacement in a request": inRequest((scope) => scope.replace(Absent, { useValue: 1 })),
  "a key's override in a request": inRequest((scope) => scope.override(RowKey, { create: () => 1 })),
  "an invalidation in a request": inRequest((scope) => scope.invalidate(Session)),
  "a wrapper in a request": inRequest((scope) => [
    scope.wrap(Logger, { useFactory: (inner) => inner }),
    scope.get(Session),
  ]),
  "a plugin that comes and goes": inCrowd((root) => {
    const added = token("added");
    const plugin = root.load((own) =>
      own.register(added, { useValue: 1 }).wrap(added, { useFactory: (inner) => inner }),
    );
    root.get(added);
    return plugin.unload();
  }),
  "a miss and a set in a wrapped cache": {
    prepare(count) {
      const root = crowded(count, allBounds(count));
      root.wrap(RowKey, { useFactory: (inner) => ({ inner }) });
      times(count, (id) => root.get(new RowKey(id)));
      return () => times(50, (index) => root.set(new RowKey(count + index), {}).get(new RowKey(-1 - index)));
    },
  },
  "an assisted call": inCrowd((root) => root.get(assisted(Logger, [Logger]))()),
  "a tenant and its request": inCrowd((root) => {
    const tenant = root.createNamedScope("tenant");
    tenant.createScope().get(Session);
    return tenant.dispose();
  }),
  "a get with a signal": inCrowd(
    (root, index) => root.getAsync(new RowKey(-1 - index), new AbortController()),
    allBounds,
  ),
  "wrapping at the root": overCrowd((root) => root.wrap(Logger, { useFactory: (inner) => inner }).restore()),
  "a predicate": overCrowd((root) => root.invalidate(RowKey, ({ id }) => id % 2)),
  "unloading multi providers from a linked registry, the earlier plugin first": eachOf(async (count) => {
    const [root, Route] = [new Registry({ container: container.createChildContainer() }), token("route")];
    const routes = (own) => times(count, (useValue) => own.register(Route, { useValue, multi: true }));
    for (const plugin of [root.load(routes), root.load(routes)]) await plugin.unload();
  }),
  "unloading a chain of async disposers": eachOf((count) => {
    const [root, links] = [new Registry(), times(count, () => token("link"))];
    const provider = (at) => ({
      deps: links.slice(Math.max(at - 1, 0), at),
      useFactory: () => ({}),
      dispose: async () => undefined,
    });
    return root.load((own) => links.forEach((link, at) => own.register(link, provider(at)).get(link))).unload();
  }),
  "rebuilding a value whose earlier generations are in use": eachOf((count) => {
    class RateKey extends RowKey {}
    const root = new Registry()
      .registerGenerator(RateKey, { create: () => 1, ttl: () => 0 })
      .registerGenerator(RowKey, { create: (_key, { get }) => get(new RateKey(0)) });
    times(count, (id) => root.get(new RowKey(id)));
    root.invalidate(RowKey);
  }),
  "setting one object again and again": eachOf((count) => {
    const root = new Registry()
      .register(Logger)
      .registerGenerator(RowKey, { create: (_key, { get }) => ({ logger: get(Logger) }) });
    times(count, () => root.set(new RowKey(0), root.get(new RowKey(0))));
  }),
  "gets that share a signal, start again and leave": eachOf(async (count) => {
    const controller = new AbortController();
    const root = new Registry().registerGenerator(RowKey, { create: () => new Promise(() => undefined) });
    const answers = Promise.allSettled(times(count, (id) => root.getAsync(new RowKey(id), controller)));
    root.invalidate(RowKey);
    await null;
    controller.abort();
    await answers;
  }),
  "builds that wait, and then wait their turn": eachOf((count) => {
    const root = new Registry()
      .register(Logger, { useFactory: () => new Promise((resolve) => setImmediate(resolve, new Logger())) })
      .registerGenerator(RowKey, { concurrency: 2, timeout: 1e6, create: (_key, { getAsync }) => getAsync(Logger) });
    return Promise.all(times(count, (id) => root.getAsync(new RowKey(id))));
  }),
  "transients that share one resolution": eachOf((count) => {
    const [Part, Whole] = [token("part"), token("whole")];
    class Job {}
    const root = new Registry()
      .register(Logger, { useFactory: () => new Logger(), lifetime: "resolution" })
      .register(Part, { deps: [Logger], useFactory: () => ({}), lifetime: "transient" })
      .register(Whole, { deps: [assisted(Job, [Logger, ...times(count, () => Part)])], useFactory: (make) => make() });
    root.get(Whole);
  }),
  "observing a request": inRequest((scope) => scope.observe(() => undefined)),
  "invalidating all": overCrowd((root) => root.invalidate(Logger)),
  "overriding at the root": overCrowd((root) => root.override(Logger, { useValue: new Logger() }).restore()),
  entries: overCrowd((root) => root.entries(RowKey)),
  "start and graph": overCrowd((root) => root.start().then(() => root.graph())),
  dispose: overCrowd((root) => root.dispose()),
  "multi decorators, and resolveAll": eachOf((count) => {
    const Handler = token("handler");
    times(count, () => service({ as: Handler, multi: true, deps: [] })(class {}));
    return [container.resolveAll(Handler), registry.get(all(Handler))];
  }),
  "multi registrations in a linked registry": eachOf((count) => {
    const [root, Handler] = [new Registry({ container: container.createChildContainer() }), token("handler")];
    times(count, (useValue) => root.register(Handler, { useValue, multi: true }));
    return root.container.resolveAll(Handler);
  }),
  "async builds that share their parts": eachOf((count) => {
    const create = async ({ id: [x, y] }, { getAsync }) => {
      await null;
      return x && y && Promise.all([getAsync(new RowKey([x - 1, y])), getAsync(new RowKey([x, y - 1]))]);
    };
    const side = Math.round(Math.sqrt(count));
    return new Registry().registerGenerator(RowKey, { create }).getAsync(new RowKey([side, side]));
  }),
  "builds that wait their turn": eachOf((count) => {
    const root = new Registry().registerGenerator(RowKey, { concurrency: 2, create: async () => 1 });
    return Promise.all(times(count, (id) => root.getAsync(new RowKey(id))));
  }),
  "callers of one build": eachOf((count) => {
    const root = new Registry().register(Logger, { useFactory: async () => new Logger() });
    return Promise.all(times(count, () => root.getAsync(Logger)));
  }),
  "one build's many gets": eachOf((count) =>
    new Registry()
      .registerGenerator(RowKey, {
        create: async ({ id }, { getAsync }) =>
          id < 0 && Promise.all(times(count, (each) => getAsync(new RowKey(each)))),
      })
      .getAsync(new RowKey(-1)),
  ),
  "disposing the users of one lazy value": eachOf((count) => {
    const root = new Registry().register(Logger);
    times(count, () => {
      const user = token("user");
      root.register(user, { deps: [lazy(Logger)], useFactory: (logger) => logger }).get(user)();
    });
    return root.dispose();
  }),
  "keys whose parts have equal hashes": eachOf((count) => {
    const root = new Registry().registerGenerator(RowKey, { create: () => 1 });
    times(count, (id) => root.get(new RowKey([new Map([[id, id]]), [id, new Date(id)]])));
  }),
  "a key with many members": eachOf((count) => {
    const root = new Registry().registerGenerator(RowKey, { create: () => 1 });
    times(2, () => root.get(new RowKey(new Set(times(count, (id) => ({ id }))))));
  }),
};
