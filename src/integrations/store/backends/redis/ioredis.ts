// All that typeslot knows of ioredis, and of iovalkey, which is a fork of it.
import { badArgument } from "../../../../errors";
import { rethrow } from "../../../../kernel/construct/steps";
import { NativePromise } from "../../../../values/promises";
import {
  nodeFor,
  type Argument,
  type CommandName,
  type RedisCommands,
  type Subscriber,
  type SubscriberEvents,
} from "./commands";

/** The methods that give strings as Buffers. */
type Methods<Result> = Record<`${CommandName}Buffer`, (...args: Argument[]) => Result>;

interface Pipeline {
  exec(): Promise<[[error: Error | null, reply: unknown]]>;
}

/** A `Redis` or a `Cluster`. */
export interface IoRedis extends Methods<Promise<unknown>> {
  readonly isCluster: boolean;
  readonly options: {
    keyPrefix?: string | { toString(): string };
    db?: number;
    redisOptions?: { db?: number };
    role?: string;
    sentinels?: unknown;
    scaleReads?: unknown;
    enableAutoPipelining?: boolean;
  };
  readonly mode?: string;
  readonly condition?: { select?: number } | null;
  readonly stream?: { unref(): void };
  on(event: string, listener: (...args: string[]) => void): unknown;
  pipeline(): Methods<Pipeline>;
  nodes(role: "all"): IoRedis[];
  duplicate(options: object): IoRedis;
  connect(): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  ping(): Promise<unknown>;
  disconnect(): void;
}

/** Runs the command that its first argument names. A Cluster never sends a script to a replica. */
const ON_PRIMARY = "return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))";

const SUBSCRIBER_OPTIONS = {
  lazyConnect: true,
  retryStrategy: null,
  sentinelRetryStrategy: null,
  failoverDetector: false,
  enableAutoPipelining: false,
};

function refuseUnfit({ options, mode = "normal" }: IoRedis): void {
  if (options.sentinels && (options.role ?? "master") !== "master") {
    throw badArgument(
      `redisStore() was given a client with role "${options.role}". A replica takes no writes, and can have values that were invalidated. Give it a client with role "master".`,
    );
  }
  if (mode !== "normal") {
    throw badArgument(
      `redisStore() was given a client in ${mode} mode, which cannot run other commands. Give it a client of its own.`,
    );
  }
}

function subscriberOf(source: IoRedis, { onMessage, onLoss }: SubscriberEvents): Subscriber {
  const own = source.duplicate(SUBSCRIBER_OPTIONS);
  own.on("error", onLoss);
  own.on("close", () => onLoss(new Error("The connection was closed.")));
  own.on("message", (_channel, message) => onMessage(message));
  return {
    connect: () => own.connect().then(() => own.stream?.unref()),
    subscribe: (channel) => own.subscribe(channel),
    ping: () => own.ping(),
    close: () => own.disconnect(),
  };
}

/** The commands of an ioredis or iovalkey client. */
export function throughIoRedis(client: IoRedis): RedisCommands {
  refuseUnfit(client);
  const { isCluster, options } = client;
  const keyPrefix = String(options.keyPrefix ?? "");
  const mayReadReplicas = isCluster && options.scaleReads !== "master";

  const call = (name: CommandName, args: Argument[]): Promise<unknown> => {
    const method = `${name}Buffer` as const;
    if (!isCluster || !options.enableAutoPipelining) return client[method](...args);
    // A Cluster's automatic pipelines group scripts by their text and not their key, and fail when only some of their
    // commands are redirected. A pipeline of one command has neither fault.
    const pipeline = client.pipeline()[method](...args);
    return pipeline.exec().then(([[error, reply]]) => (error ? rethrow(error) : reply));
  };

  return {
    isCluster,
    keepsOrder: !isCluster,
    keyPrefix,
    legacyNamespace: `${keyPrefix}${options.db ?? 0}`,
    database: () => NativePromise.resolve(client.condition?.select ?? (options.redisOptions ?? options).db ?? 0),
    send([name, ...words], keys, rest = []) {
      const isRead = name !== "eval" && keys.length > 0;
      return isRead && mayReadReplicas
        ? call("eval", [ON_PRIMARY, "1", ...keys, name, ...rest])
        : call(name, [...words, ...keys, ...rest]);
    },
    // It connects to one node directly. ioredis replaces a Cluster's own subscriber without an event, so messages could
    // be lost with nothing to show it.
    subscriber: (attempt, events) =>
      NativePromise.resolve(subscriberOf(isCluster ? nodeFor(client.nodes("all"), attempt) : client, events)),
  };
}
