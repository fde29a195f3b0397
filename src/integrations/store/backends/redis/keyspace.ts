// Runs commands and scripts on a store's records, by their ids.
import { rethrow } from "../../../../kernel/construct/steps";
import { StoreFull } from "../../backend";
import { NodeBuffer } from "../../format/tags";
import { isOutOfMemory, type Argument, type RedisCommands } from "./commands";

/** Bytes as the clients take them, which is as a Buffer. No bytes are an empty text. */
export function asArgument(bytes: Uint8Array | undefined): Argument {
  return (bytes && NodeBuffer?.from(bytes.buffer, bytes.byteOffset, bytes.length)) ?? "";
}

/** A life as Redis takes it. */
export function wholeMilliseconds(life: number): string {
  return String(Math.max(Math.ceil(life), 1));
}

/** The Redis keys that start with one prefix. */
export class Keyspace {
  constructor(
    readonly commands: RedisCommands,
    readonly prefix: string,
  ) {}

  /** The name that the server knows a record by. */
  fullName(id: string): string {
    return this.commands.keyPrefix + this.prefix + id;
  }

  /** An id that starts with `name`, and has the same hash slot in a Cluster as `id`. The braces make a hash tag. */
  inSlotOf(id: string, name: string): string {
    return `${name}{${this.fullName(id)}}`;
  }

  read(command: "get" | "getrange" | "mget", ids: readonly string[], ...args: string[]): Promise<unknown> {
    return this.commands.send([command], this.keysOf(ids), args);
  }

  /** Runs a script. Rejects with `StoreFull` if the server has no room for what it writes. */
  run(script: string, ids: readonly string[], ...args: Argument[]): Promise<unknown> {
    return this.commands
      .send(["eval", script, String(ids.length)], this.keysOf(ids), args)
      .catch((error: unknown) => rethrow(isOutOfMemory(error) ? new StoreFull(error) : error));
  }

  private keysOf(ids: readonly string[]): string[] {
    return ids.map((id) => this.prefix + id);
  }
}
