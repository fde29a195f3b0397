// All that typeslot knows of ioredis and node-redis. Neither is imported: the client is the user's.
import { mustBe } from "../../../declare/arguments";
import { rethrow } from "../../../kernel/construct/steps";
import { isReference } from "../../../values/identity";
import { NativePromise } from "../../../values/promises";
import { NodeBuffer } from "../format/tags";

type Argument = string | Uint8Array;
type Reply = Uint8Array | number | null;

/** A connection of the store's own, which only listens. It does not reconnect. */
export interface Subscriber {
  /** Resolves when it is subscribed. */
  start(channel: string, onMessage: (message: string) => void): Promise<unknown>;
  ping(): Promise<unknown>;
  close(): void;
}

/** A client of either library. */
export interface RedisCommands {
  readonly isCluster: boolean;
  /**
   * The client's key prefix and database number. Redis applies neither to a channel, so they go in the channel's name,
   * or clients that share no keys would hear each other's invalidations.
   */
  readonly namespace: string;
  /** Runs a script on one key, always on the primary. */
  run(script: string, key: string, args: Argument[]): Promise<Reply>;
  /**
   * Reads several keys with one MGET. A Cluster refuses that for keys in different hash slots, so it is not used there.
   */
  getMany(keys: string[]): Promise<(Uint8Array | null)[]>;
  /** A new connection. On a Cluster, each attempt goes to the next node. */
  subscriber(attempt: number, onLoss: () => void): Promise<Subscriber>;
}

interface Emitter {
  on(event: string, listener: (...args: string[]) => void): unknown;
}

interface IoRedis extends Emitter {
  readonly isCluster: boolean;
  readonly options: { keyPrefix?: string; db?: number };
  readonly stream?: { unref(): void };
  evalBuffer(script: string, keys: 1, ...args: Argument[]): Promise<Reply>;
  mgetBuffer(keys: string[]): Promise<(Uint8Array | null)[]>;
  nodes(role: "all"): IoRedis[];
  duplicate(options: object): IoRedis;
  connect(): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  ping(): Promise<unknown>;
  disconnect(): void;
}

interface NodeRedis extends Emitter {
  readonly options?: { database?: number; socket?: object };
  readonly masters?: object[];
  sendCommand<T>(...args: unknown[]): Promise<T>;
  nodeClient(node: unknown): Promise<NodeRedis> | NodeRedis;
  duplicate(options: object): NodeRedis;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  ping(): Promise<unknown>;
  unref(): void;
  destroy(): void;
}

function nodeFor<T>(nodes: readonly T[], attempt: number): T {
  return nodes[attempt % nodes.length] ?? rethrow(new Error("The Cluster has no known node yet."));
}

function throughIoRedis(client: IoRedis): RedisCommands {
  return {
    isCluster: client.isCluster,
    namespace: `${client.options.keyPrefix ?? ""}${client.options.db ?? 0}`,
    run: (script, key, args) => client.evalBuffer(script, 1, key, ...args),
    getMany: (keys) => client.mgetBuffer(keys),
    subscriber(attempt, onLoss) {
      // Connect to one node directly. ioredis replaces a Cluster's own subscriber without an event, so messages could
      // be lost with nothing to show it.
      const source = client.isCluster ? nodeFor(client.nodes("all"), attempt) : client;
      const own = source.duplicate({ lazyConnect: true, retryStrategy: null, enableAutoPipelining: false });
      for (const event of ["error", "close"]) own.on(event, onLoss);
      return NativePromise.resolve({
        async start(channel, onMessage) {
          own.on("message", (_channel, message) => onMessage(message));
          await own.connect();
          own.stream?.unref();
          await own.subscribe(channel);
        },
        ping: () => own.ping(),
        close: () => own.disconnect(),
      });
    },
  };
}

// Makes node-redis give strings as Buffers. It names each type of reply by its first byte in the protocol, which here
// is "$".
const AS_BYTES = { typeMapping: { ["$".charCodeAt(0)]: NodeBuffer } };

function throughNodeRedis(client: NodeRedis): RedisCommands {
  const isCluster = "nodeClient" in client;
  return {
    isCluster,
    namespace: String(client.options?.database ?? 0),
    run: (script, key, args) =>
      client.sendCommand(...(isCluster ? [key, false] : []), ["EVAL", script, "1", key, ...args], AS_BYTES),
    getMany: (keys) => client.sendCommand(["MGET", ...keys], AS_BYTES),
    async subscriber(attempt, onLoss) {
      const source = isCluster ? await client.nodeClient(nodeFor(client.masters ?? [], attempt)) : client;
      const own = source.duplicate({ socket: { ...source.options?.socket, reconnectStrategy: false } });
      for (const event of ["error", "end"]) own.on(event, onLoss);
      own.unref();
      return {
        start: (channel, onMessage) => own.connect().then(() => own.subscribe(channel, onMessage)),
        ping: () => own.ping(),
        close: () => own.destroy(),
      };
    },
  };
}

/** The commands of a client. */
export function commandsOf(client: unknown): RedisCommands {
  if (isReference(client) && "evalBuffer" in client) return throughIoRedis(client as IoRedis);
  if (isReference(client) && "withTypeMapping" in client && "duplicate" in client)
    return throughNodeRedis(client as unknown as NodeRedis);
  throw mustBe(
    "The first argument of redisStore()",
    "a client or Cluster of ioredis, or of node-redis 5 or later",
    client,
  );
}
