// What the store needs of a Redis client, whichever library it comes from, and how to tell the server's errors apart.
import { rethrow } from "../../../../kernel/construct/steps";

/** The commands that the store sends. Its scripts run others. */
export type CommandName = "eval" | "get" | "getrange" | "mget" | "config" | "client";

/** An argument of a command. */
export type Argument = string | Uint8Array;

/** A connection of the store's own, which only listens. It does not reconnect. */
export interface Subscriber {
  connect(): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  ping(): Promise<unknown>;
  close(): void;
}

/** What a subscriber tells its owner. */
export interface SubscriberEvents {
  onMessage: (message: string) => void;
  onLoss: (cause: unknown) => void;
}

/** A user's client. Every command goes to a primary, past any cache of the client's, and gives strings as bytes. */
export interface RedisCommands {
  readonly isCluster: boolean;
  /** Whether the server runs commands in the order in which they were sent. */
  readonly keepsOrder: boolean;
  /** What the client puts before each key. The `keys` of a command are given without it. */
  readonly keyPrefix: string;
  /** How the first release to have a store ended its channel's name for this client, if it used the same keys. */
  readonly legacyNamespace: string | undefined;
  /** The number of the database that the client has selected. */
  database(): Promise<number>;
  /** Sends the command whose words are `head`, `keys` and `rest`. */
  send(
    head: readonly [CommandName, ...string[]],
    keys: readonly string[],
    rest?: readonly Argument[],
  ): Promise<unknown>;
  /** A new connection. On a Cluster, each attempt goes to the next node. */
  subscriber(attempt: number, events: SubscriberEvents): Promise<Subscriber>;
}

/** The node of a Cluster that an attempt to subscribe goes to. */
export function nodeFor<T>(nodes: readonly T[], attempt: number): T {
  return nodes[attempt % nodes.length] ?? rethrow(new Error("The Cluster has no known node yet."));
}

/** A reply as text. */
export function textOf(reply: unknown): string {
  return ArrayBuffer.isView(reply) ? new TextDecoder().decode(reply) : String(reply);
}

// The libraries have error classes of their own, but all keep the server's message, which starts with a code.
function hasMessage(error: unknown, pattern: RegExp): error is Error {
  return pattern.test(String((error as Partial<Error> | undefined)?.message));
}

/** Whether the server has answered that it does not allow the command, so that trying again soon is of no use. */
export function isRefusal(error: unknown): error is Error {
  return hasMessage(error, /^(ERR|NOPERM|NOAUTH|WRONGPASS|CROSSSLOT) /);
}

/** Whether the server has reached its `maxmemory`, and may not evict. */
export function isOutOfMemory(error: unknown): error is Error {
  return hasMessage(error, /\bOOM command not allowed/);
}

/** For `catch`: a key that is not a string counts as no record. */
export function missingIfWrongType(error: unknown): null {
  return hasMessage(error, /^WRONGTYPE /) ? null : rethrow(error);
}
