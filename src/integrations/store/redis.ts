import { checkOptions, rules, type Rules } from "../../declare/arguments";
import { ignore, NativePromise, RESOLVED } from "../../values/promises";
import type { Backend, ChangeListener, Found, StoreOptions } from "./backend";
import { commandsOf, type RedisCommands } from "./backends/redis-clients";
import { subscribe } from "./backends/redis-subscription";
import { HEAD_LENGTH, newToken, tokenIn } from "./format/records";
import { NodeBuffer } from "./format/tags";
import { STORE_RULES, storeOn, type Store } from "./store";

const DEFAULT_TIMEOUT = 250;
const COUNTER = "#changes";

// GETRANGE fails on a Redis key that is not a string. `pcall` catches that, and the key counts as no record.
const READ_HEAD = `local head = redis.pcall("GETRANGE", KEYS[1], 0, ${HEAD_LENGTH})
if type(head) ~= "string" then head = "" end`;

const READ = `local record = redis.pcall("GET", KEYS[1]) return type(record) == "string" and record`;

const SWAP = `${READ_HEAD}
if ARGV[1] ~= "any" and head:sub(1, ${HEAD_LENGTH}) ~= ARGV[2] then return 0 end
if ARGV[3] == "" then redis.call("DEL", KEYS[1]) else redis.call("SET", KEYS[1], ARGV[3], "PX", ARGV[4]) end
return 1`;

// A client may send a command again after a reconnect. The server's time is hashed into the token, so that the repeat
// makes a new token and cannot bring back one that has been revoked meanwhile.
const NEW_TOKEN = `local time = redis.call("TIME")
local record = "\\130\\1\\112" .. redis.sha1hex(ARGV[1] .. time[1] .. "." .. time[2]):sub(1, 16)
redis.call("SET", KEYS[1], record, "PX", ARGV[2])
return record`;

const STAMP = `${READ_HEAD}
if #head == ${HEAD_LENGTH} and head:sub(1, 3) == "\\130\\1\\112" then
  if redis.call("PTTL", KEYS[1]) < tonumber(ARGV[2]) then redis.call("PEXPIRE", KEYS[1], ARGV[2]) end
  return head
end
${NEW_TOKEN}`;

const DELETE = `return redis.call("DEL", KEYS[1])`;

// The DEL looks needless, but a full server refuses a script whose first write is a SET. After a DEL it allows the
// rest.
const ANNOUNCE = `local count = (tonumber(redis.pcall("GET", KEYS[1])) or 0) + 1
redis.call("DEL", KEYS[1])
redis.call("SET", KEYS[1], count)
redis.call("PUBLISH", ARGV[1], count .. " " .. ARGV[2])`;

/** A client or Cluster of ioredis, iovalkey or node-redis. */
export interface RedisClient {
  duplicate(...args: never): unknown;
}

/** What `redisStore` takes. */
export interface RedisStoreOptions extends StoreOptions {
  /** What the names of all its keys begin with. The default is "typeslot:". */
  prefix?: string;
}

const REDIS_RULES: Rules = rules({ ...STORE_RULES, prefix: [(value) => typeof value === "string", "a text"] });

function asArgument(bytes: Uint8Array | undefined): Uint8Array | string {
  return (bytes && NodeBuffer?.from(bytes.buffer, bytes.byteOffset, bytes.length)) ?? "";
}

const wholeMilliseconds = (life: number): string => String(Math.max(Math.ceil(life), 1));

class RedisBackend implements Backend {
  private readonly channel: string;
  private unsubscribe: () => void = ignore;

  constructor(
    private readonly commands: RedisCommands,
    private readonly prefix: string,
  ) {
    this.channel = `${prefix}${COUNTER}:${commands.namespace}`;
  }

  read(ids: readonly string[]): Promise<Found[]> {
    const { commands, prefix } = this;
    if (!commands.isCluster) return commands.getMany(ids.map((id) => prefix + id));
    return NativePromise.all(ids.map((id) => this.run(READ, id) as Promise<Found>));
  }

  async swap(
    id: string,
    expected: Uint8Array | undefined | "any",
    next: Uint8Array | undefined,
    life: number,
  ): Promise<boolean> {
    const condition = expected === "any" ? ["any", ""] : ["same", asArgument(expected?.subarray(0, HEAD_LENGTH))];
    return (await this.run(SWAP, id, ...condition, asArgument(next), wholeMilliseconds(life))) === 1;
  }

  async stamp(id: string, life: number): Promise<string> {
    return tokenIn((await this.run(STAMP, id, newToken(), wholeMilliseconds(life))) as Uint8Array) as string;
  }

  async revoke(id: string, life?: number): Promise<string | undefined> {
    const revoked =
      life === undefined ? this.run(DELETE, id) : this.run(NEW_TOKEN, id, newToken(), wholeMilliseconds(life));
    // The token must be gone before the change is announced. One connection keeps the two commands in order, but on a
    // Cluster they may go to different nodes, so the first is awaited.
    if (this.commands.isCluster) await revoked;
    const [reply] = await NativePromise.all([revoked, this.run(ANNOUNCE, COUNTER, this.channel, id)]);
    return life === undefined ? undefined : tokenIn(reply as Uint8Array);
  }

  async countChanges(): Promise<number> {
    const [count] = await this.read([COUNTER]);
    return Number(new TextDecoder().decode(count ?? undefined)) || 0;
  }

  listen(listener: ChangeListener): void {
    this.unsubscribe = subscribe(this.commands, this.channel, listener);
  }

  close(): Promise<void> {
    this.unsubscribe();
    return RESOLVED;
  }

  private run(script: string, id: string, ...args: (string | Uint8Array)[]): Promise<unknown> {
    return this.commands.run(script, this.prefix + id, args);
  }
}

/** A store in Redis, plain or Cluster. The client is borrowed: connect and close it yourself. */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): Store {
  const commands = commandsOf(client);
  checkOptions(options, REDIS_RULES, "redisStore()");
  const { timeout = DEFAULT_TIMEOUT, lease, prefix = "typeslot:" } = options;
  return storeOn(new RedisBackend(commands, prefix), { timeout, lease });
}
