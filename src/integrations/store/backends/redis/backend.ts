// The store's operations in Redis.
import { rethrow } from "../../../../kernel/construct/steps";
import { NativePromise, RESOLVED } from "../../../../values/promises";
import { StoreFull } from "../../backend";
import type { Backend, ChangeCount, ChangeListener, Expected, Found, OnProgress, Successor } from "../../backend";
import { HEAD_LENGTH, isValueRecord, newToken, tokenIn } from "../../format/records";
import { isRefusal, missingIfWrongType, textOf, type RedisCommands } from "./commands";
import { asArgument, Keyspace, wholeMilliseconds } from "./keyspace";
import { ANNOUNCE, COUNT, DELETE, NEW_TOKEN, STAMP, SWAP } from "./scripts";
import { SharedReads } from "./shared-reads";
import { Subscription, type Channels } from "./subscription";
import { Transfers } from "./transfers";

const COUNTER = "#changes";
/**
 * A token that is deleted by whoever starts the counter anew. A process that comes back to the count that it left can
 * tell by this whether it is the same counter.
 */
const HISTORY = "#history";
const HISTORY_LIFE = 365 * 24 * 3600 * 1000;
/** A read of more ids than this gains nothing from sharing a command, and would make that one large. */
const MOST_IDS_TO_SHARE = 16;

/** A value's id has three parts, and a class's name has its colons escaped. */
function isValueId(id: string): boolean {
  return id.indexOf(":") !== id.lastIndexOf(":");
}

/** A store in Redis. */
export class RedisBackend implements Backend {
  // A publisher's ACL may forbid the channel, or a Cluster's nodes may lose messages between them. A subscriber can
  // see neither.
  readonly needsPolling = true;
  private readonly keyspace: Keyspace;
  private readonly transfers: Transfers;
  private readonly sharedReads: SharedReads;
  private knownChannels: Channels | undefined = undefined;
  private listener: ChangeListener | undefined = undefined;
  private subscription: Subscription | undefined = undefined;
  private isPublishRefused = false;

  constructor(
    private readonly commands: RedisCommands,
    prefix: string,
    timeout: number,
  ) {
    this.keyspace = new Keyspace(commands, prefix);
    this.transfers = new Transfers(this.keyspace, timeout);
    this.sharedReads = new SharedReads((ids) => this.readNow(ids), timeout);
  }

  async read(ids: readonly string[], onProgress?: OnProgress): Promise<Found[]> {
    const values = ids.filter(isValueId).map((id) => this.transfers.download(id, onProgress));
    const tokenIds = ids.filter((id) => !isValueId(id));
    const [tokens, ...records] = await NativePromise.all([this.readTokens(tokenIds, onProgress), ...values]);
    return records.length === 0 ? tokens : ids.map((id) => (isValueId(id) ? records : tokens).shift());
  }

  async swap(
    id: string,
    expected: Expected,
    next: Uint8Array | undefined,
    life: number,
    onProgress?: OnProgress,
  ): Promise<boolean> {
    const { transfers } = this;
    if (next && next.length > transfers.firstSize && isValueRecord(next) && typeof expected === "object") {
      await transfers.checkSize(id, next.length);
      const isSwapped = await transfers.upload(id, expected, next, life, onProgress);
      if (isSwapped !== undefined) return isSwapped;
    }
    const condition = expected === "any" ? ["any", ""] : ["same", asArgument(expected?.subarray(0, HEAD_LENGTH))];
    const reply = await this.keyspace.run(SWAP, [id], ...condition, asArgument(next), wholeMilliseconds(life));
    // ioredis can be set to give numbers as strings.
    return Number(reply) === 1;
  }

  stamp(id: string, life: number): Promise<string> {
    return this.writeToken(STAMP, id, life) as Promise<string>;
  }

  async revoke(id: string, successor?: Successor, onProgress?: OnProgress): Promise<string | undefined> {
    const revoked = successor
      ? this.writeToken(NEW_TOKEN, id, successor.life, successor.replaces ?? "")
      : this.keyspace.run(DELETE, [id]).then(() => undefined);
    // The token must be gone before the change is announced. One connection keeps the two commands in order, but on a
    // Cluster they may go to different nodes.
    if (!this.commands.keepsOrder) {
      await revoked;
      onProgress?.();
    }
    const [token] = await NativePromise.all([revoked, this.announce(id)]);
    return token;
  }

  async countChanges(onProgress?: OnProgress): Promise<ChangeCount> {
    const [count, runId] = await this.runOnCounter(COUNT, [], onProgress);
    // A restart from a snapshot, or a failover to a replica that was behind, sets the counter back and keeps the token.
    // But the server is then another.
    const history = [await this.historyToken(), textOf(runId)];
    return { count: Number(count), history: history.join(), isCertain: !history.includes("") };
  }

  probeIdNear(id: string): string {
    return this.keyspace.inSlotOf(id, "#probe");
  }

  listen(listener: ChangeListener): void {
    this.listener = listener;
    this.subscription = new Subscription(this.commands, () => this.channels(), listener);
  }

  close(): Promise<void> {
    this.subscription?.stop();
    return RESOLVED;
  }

  private async readTokens(ids: readonly string[], onProgress?: OnProgress): Promise<Found[]> {
    if (ids.length === 0) return [];
    if (ids.length > MOST_IDS_TO_SHARE) return this.readNow(ids);
    if (!this.commands.isCluster) return this.sharedReads.read("", ids, onProgress);
    const records = await NativePromise.all(ids.map((id) => this.sharedReads.read(id, [id], onProgress)));
    return records.flat();
  }

  /** A Cluster refuses an MGET of keys that are in different hash slots. */
  private async readNow(ids: readonly string[]): Promise<Found[]> {
    const { keyspace } = this;
    const records = this.commands.isCluster
      ? NativePromise.all(ids.map((id) => keyspace.read("get", [id]).catch(missingIfWrongType)))
      : keyspace.read("mget", ids);
    return (await records) as Found[];
  }

  private async writeToken(script: string, id: string, life: number, ...rest: string[]): Promise<string | undefined> {
    return tokenIn((await this.keyspace.run(script, [id], newToken(), wholeMilliseconds(life), ...rest)) as Uint8Array);
  }

  /** Runs a script whose reply starts with whether it made the counter, which ends the history. Gives the rest. */
  private async runOnCounter(script: string, args: readonly string[], onProgress?: OnProgress): Promise<unknown[]> {
    const [isNew, ...rest] = (await this.keyspace.run(script, [COUNTER], ...args)) as unknown[];
    onProgress?.();
    if (Number(isNew)) await this.keyspace.run(DELETE, [HISTORY]);
    return rest;
  }

  /** Gives an empty text if there is none, and the server does not let one be made. */
  private async historyToken(): Promise<string> {
    const [record] = await this.readNow([HISTORY]);
    const ifRefused = (error: unknown): string =>
      error instanceof StoreFull || isRefusal(error) ? "" : rethrow(error);
    return tokenIn(record ?? undefined) ?? this.stamp(HISTORY, HISTORY_LIFE).catch(ifRefused);
  }

  private async announce(id: string): Promise<void> {
    const { names, database } = this.knownChannels ?? (await this.channels());
    const channels = names as readonly string[];
    const [refusal] = await this.runOnCounter(ANNOUNCE, [`${id} ${database}`, ...channels]);
    const reason = textOf(refusal);
    if (reason && !this.isPublishRefused)
      this.listener?.cannotAnnounce(new Error(`${reason} (the channel is "${channels[0]}")`));
    this.isPublishRefused = reason !== "";
  }

  /**
   * Redis applies neither a client's key prefix nor its database to a channel. So the channel is named after the
   * counter's full name and its database, which are the same for exactly those clients that share keys.
   */
  private async channels(): Promise<Channels> {
    if (this.knownChannels) return this.knownChannels;
    const { commands, keyspace } = this;
    const database = String(await commands.database());
    const current = `${keyspace.fullName(COUNTER)}:${database}`;
    const legacy = `${keyspace.prefix}${COUNTER}:${commands.legacyNamespace}`;
    const hasLegacy = commands.legacyNamespace !== undefined && legacy !== current;
    this.knownChannels = { names: hasLegacy ? [current, legacy] : [current], database };
    return this.knownChannels;
  }
}
