import { checkOptions, rules, type Rules } from "../../declare/arguments";
import type { StoreOptions } from "./backend";
import { RedisBackend } from "./backends/redis/backend";
import { commandsOf } from "./backends/redis/clients";
import { STORE_RULES, storeOn, type Store } from "./store";

const DEFAULT_TIMEOUT = 250;

/** A client, Cluster or Sentinel of ioredis, iovalkey or node-redis. */
export interface RedisClient {
  duplicate(...args: never): unknown;
}

/** What `redisStore` takes. */
export interface RedisStoreOptions extends StoreOptions {
  /** What the names of all its keys begin with, after the client's own `keyPrefix`. The default is "typeslot:". */
  prefix?: string;
}

const REDIS_RULES: Rules = rules({ ...STORE_RULES, prefix: [(value) => typeof value === "string", "a text"] });

/** A store in Redis or Valkey: plain, Sentinel or Cluster. The client is borrowed: connect and close it yourself. */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): Store {
  const commands = commandsOf(client);
  checkOptions(options, REDIS_RULES, "redisStore()");
  const { timeout = DEFAULT_TIMEOUT, prefix = "typeslot:" } = options;
  return storeOn(new RedisBackend(commands, prefix, timeout), timeout, options);
}
