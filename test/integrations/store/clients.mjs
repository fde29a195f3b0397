// Each client library, connected as its own manual shows.

const host = "127.0.0.1";

const PACKAGES = {
  "ioredis 5": "ioredis",
  "ioredis 6": "ioredis-6",
  iovalkey: "iovalkey",
  "node-redis 5": "redis",
  "node-redis 6": "redis-6",
};

export const LIBRARIES = Object.keys(PACKAGES);
export const isNodeRedis = (library) => library.startsWith("node-redis");

/** `options` are the library's own. */
export async function connect({ library, topology = "plain", port, options = {} }) {
  const { Redis, Cluster, createClient, createCluster, createSentinel } = await import(PACKAGES[library]);
  const address = { host, port };
  const makers = isNodeRedis(library)
    ? {
        plain: () => createClient({ ...options, socket: { ...address, ...options.socket } }),
        Sentinel: () => createSentinel({ name: "main", sentinelRootNodes: [address], ...options }),
        Cluster: () => createCluster({ rootNodes: [{ socket: address }], ...options }),
      }
    : {
        plain: () => new Redis({ ...address, ...options }),
        Sentinel: () => new Redis({ name: "main", sentinels: [address], ...options }),
        Cluster: () => new Cluster([address], options),
      };
  const client = makers[topology]();
  client.on("error", () => undefined);
  if (isNodeRedis(library)) await client.connect();
  else if (!options.lazyConnect) await new Promise((resolve) => client.once("ready", resolve));
  return client;
}

export async function disconnect(client) {
  await (client.destroy ? client.destroy() : client.disconnect());
}
