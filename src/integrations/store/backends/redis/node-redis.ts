// All that typeslot knows of node-redis, whose package is called "redis".
import { badArgument } from "../../../../errors";
import { NodeBuffer } from "../../format/tags";
import { isRefusal, nodeFor, textOf, type RedisCommands, type Subscriber, type SubscriberEvents } from "./commands";

/** What `createClient`, `createCluster` or `createSentinel` gives. */
export interface NodeRedis {
  readonly options?: { database?: number; socket?: object };
  /** From version 6.1. Its own commands apply this, but `sendCommand` does not. */
  readonly _keyPrefix?: string | Uint8Array;
  readonly masters?: object[];
  on(event: string, listener: (error?: unknown) => void): unknown;
  sendCommand(...args: unknown[]): Promise<unknown>;
  nodeClient(node: unknown): Promise<NodeRedis> | NodeRedis;
  /** A Sentinel's: calls the function with its client of the primary. */
  _execute<T>(isReadonly: false, use: (primary: NodeRedis) => T): Promise<T>;
  duplicate(options: object): NodeRedis;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  ping(): Promise<unknown>;
  unref(): void;
  destroy(): void;
}

// The mapping gives strings as Buffers. It names each type of reply by its first byte in the protocol, which here is
// "$". A client's `asap` would send each command ahead of those before it.
const COMMAND_OPTIONS = { typeMapping: { ["$".charCodeAt(0)]: NodeBuffer }, asap: false };

function refuseUnfit(client: NodeRedis): void {
  if ("_mgr" in client) {
    throw badArgument(
      "redisStore() was given a multi-db client. After it switches to another database, values that were invalidated would come back. Give it a client of one database.",
    );
  }
  if (!("duplicate" in client)) {
    throw badArgument(
      "redisStore() was given a pool, or a Sentinel of node-redis 5, which cannot open the connection that listens for invalidations. Give it what createClient() or createCluster() returns, or a Sentinel of node-redis 6.",
    );
  }
}

function keyPrefixOf({ _keyPrefix: prefix = "" }: NodeRedis): string {
  try {
    return typeof prefix === "string" ? prefix : new TextDecoder("utf-8", { fatal: true }).decode(prefix);
  } catch {
    throw badArgument("redisStore() was given a client whose keyPrefix is not text. Give the client a string.");
  }
}

function subscriberOf(source: NodeRedis, { onMessage, onLoss }: SubscriberEvents): Subscriber {
  // In version 5, `destroy` does not reach a socket that is still connecting.
  const closing = new AbortController();
  const own = source.duplicate({
    socket: { ...source.options?.socket, reconnectStrategy: false, socketTimeout: undefined, signal: closing.signal },
    // Closing a connection clears the cache that it shares, and its pings would keep the process alive.
    clientSideCache: undefined,
    pingInterval: undefined,
  });
  own.on("error", onLoss);
  own.on("end", () => onLoss(new Error("The connection was closed.")));
  own.unref();
  return {
    connect: () => own.connect(),
    subscribe: (channel) => own.subscribe(channel, (message) => onMessage(message)),
    ping: () => own.ping(),
    close() {
      closing.abort();
      own.destroy();
    },
  };
}

/** The commands of a node-redis client. */
export function throughNodeRedis(client: NodeRedis): RedisCommands {
  refuseUnfit(client);
  const isCluster = Reflect.has(client, "nodeClient");
  const isSentinel = Reflect.has(client, "getMasterNode");
  const keyPrefix = keyPrefixOf(client);
  const configuredDatabase = client.options?.database ?? 0;

  const send: RedisCommands["send"] = (head, keys, rest = []) => {
    const fullKeys = keys.map((key) => keyPrefix + key);
    const command = [...head, ...fullKeys, ...rest];
    // `false` says that the command is not read-only, which keeps it from the replicas.
    if (isCluster) return client.sendCommand(fullKeys[0], false, command, COMMAND_OPTIONS);
    if (isSentinel) return client.sendCommand(false, command, COMMAND_OPTIONS);
    return client.sendCommand(command, COMMAND_OPTIONS);
  };

  return {
    isCluster,
    keepsOrder: !isCluster && !isSentinel,
    keyPrefix,
    legacyNamespace: keyPrefix === "" ? String(configuredDatabase) : undefined,
    send,
    async database() {
      if (isCluster) return configuredDatabase;
      try {
        // The client does not tell what `select` has chosen, so the server is asked.
        return Number(/ db=(\d+)/.exec(textOf(await send(["client", "info"], [])))?.[1] ?? configuredDatabase);
      } catch (error) {
        if (isRefusal(error)) return configuredDatabase;
        throw error;
      }
    },
    // It connects to one node directly. The subscriber of a Cluster or Sentinel moves without an event, so messages
    // could be lost with nothing to show it.
    async subscriber(attempt, events) {
      if (isCluster) return subscriberOf(await client.nodeClient(nodeFor(client.masters ?? [], attempt)), events);
      if (isSentinel) return client._execute(false, (primary) => subscriberOf(primary, events));
      return subscriberOf(client, events);
    },
  };
}
