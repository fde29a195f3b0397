// Recognises a user's client. No library is imported: whichever the user has is known by its methods.
import { mustBe } from "../../../../declare/arguments";
import { isReference } from "../../../../values/identity";
import type { RedisCommands } from "./commands";
import { throughIoRedis, type IoRedis } from "./ioredis";
import { throughNodeRedis, type NodeRedis } from "./node-redis";

/** The commands of a client. Throws `BAD_ARGUMENT` if a store cannot work through it. */
export function commandsOf(client: unknown): RedisCommands {
  if (isReference(client)) {
    if ("evalBuffer" in client && "duplicate" in client) return throughIoRedis(client as unknown as IoRedis);
    if ("withTypeMapping" in client) return throughNodeRedis(client as unknown as NodeRedis);
  }
  throw mustBe(
    "The first argument of redisStore()",
    "a client, Cluster or Sentinel of ioredis, iovalkey, or node-redis 5 or later",
    client,
  );
}
