// Each cache with a second level in Redis, set up as its docs advise, with its bus on and its other defaults kept.
// `open(port, build)` gives `get(id)`, `load(id)` which bypasses memory, and `invalidate(id)`. `build(id, get)` makes a value.

import { Redis } from "ioredis";

const host = "127.0.0.1";
const HOUR = 3_600_000;
const connect = (port) => new Redis({ host, port }).on("error", () => undefined);

export const sharedCaches = {
  async typeslot(port, build, { remembers = true, client = connect(port) } = {}) {
    const { Key, Registry, token } = await import("../../dist/cjs/core.js");
    const { Store, stored } = await import("../../dist/cjs/store.js");
    const { redisStore } = await import("../../dist/cjs/store-redis.js");
    class ItemKey extends Key.of(token("item")) {
      constructor(id) {
        super();
        this.id = id;
      }
    }
    const registry = new Registry({ onError: () => undefined })
      .register(Store, { useFactory: () => redisStore(client) })
      .registerGenerator(ItemKey, {
        max: remembers ? undefined : 1,
        store: stored({ name: "item" }),
        create: ({ id }, context) => build(id, (other) => context.getAsync(new ItemKey(other))),
      });
    return {
      registry,
      ItemKey,
      get: (id) => registry.getAsync(new ItemKey(id)),
      invalidate: (id) => registry.invalidateAsync(new ItemKey(id)),
    };
  },

  async bentocache(port, build, { remembers = true } = {}) {
    const { BentoCache, bentostore } = await import("bentocache");
    const { memoryDriver } = await import("bentocache/drivers/memory");
    const { redisBusDriver, redisDriver } = await import("bentocache/drivers/redis");
    const store = bentostore()
      .useL1Layer(memoryDriver(remembers ? {} : { maxItems: 1 }))
      .useL2Layer(redisDriver({ connection: connect(port) }))
      .useBus(redisBusDriver({ connection: { host, port } }));
    const cache = new BentoCache({ default: "main", stores: { main: store }, ttl: HOUR });
    const get = (key) => cache.getOrSet({ key, factory: () => build(key, get) });
    return { get, invalidate: (key) => cache.delete({ key }) };
  },

  async "layered-loader"(port, build, { remembers = true } = {}) {
    const { createNotificationPair, Loader, RedisCache } = await import("layered-loader");
    const { publisher, consumer } = createNotificationPair({
      channel: "items",
      consumerRedis: connect(port),
      publisherRedis: connect(port),
    });
    const loader = new Loader({
      inMemoryCache: { ttlInMsecs: HOUR, maxItems: remembers ? 500 : 1 },
      asyncCache: new RedisCache(connect(port), { json: true, ttlInMsecs: HOUR }),
      dataSourceGetOneFn: (id) => build(id, (other) => loader.get(other)),
      notificationConsumer: consumer,
      notificationPublisher: publisher,
    });
    await loader.init();
    return { get: (id) => loader.get(id), invalidate: (id) => loader.invalidateCacheFor(id) };
  },

  async cacheable(port, build, { remembers = true } = {}) {
    const { Cacheable, createKeyv } = await import("cacheable");
    const { default: KeyvRedis } = await import("@keyv/redis");
    const { RedisMessageProvider } = await import("@qified/redis");
    const uri = `redis://${host}:${port}`;
    const cache = new Cacheable({
      primary: createKeyv(remembers ? {} : { lruSize: 1 }),
      secondary: new KeyvRedis(uri),
      sync: { qified: new RedisMessageProvider({ uri }) },
      ttl: HOUR,
    });
    const get = (id) => cache.getOrSet(id, () => build(id, get));
    return { get, invalidate: (id) => cache.delete(id) };
  },
};
