// Moves a large value in pieces, one after another. No client tells how much of a reply has arrived, so a value sent
// whole over a slow link could not be told from a server that is frozen. It would also hold up every command behind it,
// and a server cuts the connection when one command outgrows its buffers, after which ioredis sends it again for ever.
import { now } from "../../../../kernel/graph/clock";
import { ignore, NativePromise } from "../../../../values/promises";
import type { Found, OnProgress } from "../../backend";
import { HEAD_LENGTH, newToken } from "../../format/records";
import { isRefusal, missingIfWrongType, textOf } from "./commands";
import { asArgument, wholeMilliseconds, type Keyspace } from "./keyspace";
import { DELETE, FINISH_UPLOAD, MAX_MEMORY, READ_PIECE, WRITE_PIECE } from "./scripts";

/** The first piece is what a link of this speed, 2 Mbit/s, carries within the timeout. */
const BYTES_PER_MILLISECOND = 256;
const SMALLEST_PIECE = 2 ** 14;
/** Half of the lowest limit that a server can put on a command. */
const LARGEST_PIECE = 2 ** 19;
/** How long the pieces stay in the server after the last of them, if their writer dies. */
const UPLOAD_LIFE = "60000";
/** The server's settings that limit a value. Even one that was sent in pieces travels whole when a Cluster moves it. */
const SIZE_SETTINGS = ["proto-max-bulk-len", "client-query-buffer-limit"];

function withinBounds(size: number): number {
  return Math.round(Math.min(Math.max(size, SMALLEST_PIECE), LARGEST_PIECE));
}

function join(pieces: readonly Uint8Array[], length: number): Uint8Array {
  const whole = new Uint8Array(length);
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

function evicted(): Error {
  return new Error("The server evicted it while it was being written.");
}

/** Reads and writes the records of values. */
export class Transfers {
  /** The size of a transfer's first piece. A record up to this size takes one command. */
  readonly firstSize: number;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly timeout: number,
  ) {
    this.firstSize = withinBounds(timeout * BYTES_PER_MILLISECOND);
  }

  /** Reads a record. One that is replaced meanwhile counts as missing. */
  download(id: string, onProgress?: OnProgress): Promise<Found> {
    const startedAt = now();
    return this.keyspace.read("getrange", [id], "0", String(this.firstSize - 1)).then((reply) => {
      const first = reply as Uint8Array;
      if (first.length === this.firstSize) return this.downloadRest(id, first, startedAt, onProgress);
      return first.length > 0 ? first : undefined;
    }, missingIfWrongType);
  }

  /** Throws if the server's limits do not allow a record of this size. A limit that it keeps secret is not checked. */
  async checkSize(id: string, size: number): Promise<void> {
    if (size <= LARGEST_PIECE) return;
    const check = (limit: number, name: string): void => {
      if (limit > 0 && size > limit) throw new Error(`It has ${size} bytes, and ${name} is ${limit}.`);
    };
    const checkSetting = async (setting: string): Promise<void> => {
      const reply = await this.keyspace.commands.send(["config", "get", setting], []).catch(() => []);
      // The reply is a list of the name and the value, or an object of them, depending on the client.
      check(Number(textOf(Object.values(reply as object).at(-1))), `the server's ${setting}`);
    };
    // A larger value would evict most of the others, and then perhaps itself.
    const checkMemory = async (): Promise<void> =>
      check(Number(textOf(await this.keyspace.run(MAX_MEMORY, [id]))) / 2, "half of the server's maxmemory");
    await NativePromise.all([...SIZE_SETTINGS.map(checkSetting), checkMemory()]);
  }

  /**
   * Replaces a lock with a record, as a swap does. The pieces are gathered under another name, so that nobody reads half
   * a value. Gives `undefined` if the server does not allow that, and the record must be sent whole.
   */
  async upload(
    id: string,
    lock: Uint8Array,
    record: Uint8Array,
    life: number,
    onProgress?: OnProgress,
  ): Promise<boolean | undefined> {
    const { keyspace } = this;
    const uploadId = keyspace.inSlotOf(id, `#upload:${newToken()}`);
    let isRenamed = false;
    try {
      await this.uploadPieces(uploadId, record, onProgress);
      onProgress?.();
      const head = asArgument(lock.subarray(0, HEAD_LENGTH));
      const result = Number(await keyspace.run(FINISH_UPLOAD, [id, uploadId], head, wholeMilliseconds(life)));
      if (result < 0) throw evicted();
      isRenamed = result === 1;
      return isRenamed;
    } catch (error) {
      if (isRefusal(error) && !error.message.includes("exceeds maximum allowed size")) return undefined;
      throw error;
    } finally {
      if (!isRenamed) keyspace.run(DELETE, [uploadId]).catch(ignore);
    }
  }

  private async downloadRest(
    id: string,
    first: Uint8Array,
    startedAt: number,
    onProgress?: OnProgress,
  ): Promise<Found> {
    const head = asArgument(first.subarray(0, HEAD_LENGTH));
    const pieces = [first];
    let length = first.length;
    let size = this.nextSize(first.length, startedAt);
    for (;;) {
      onProgress?.();
      const askedAt = now();
      const piece = (await this.keyspace.run(
        READ_PIECE,
        [id],
        head,
        String(length),
        String(length + size - 1),
      )) as Found;
      if (!piece) return undefined;
      pieces.push(piece);
      length += piece.length;
      if (piece.length < size) return join(pieces, length);
      size = this.nextSize(size, askedAt);
    }
  }

  /** It starts from the end, so that the server allocates the whole once, or refuses it before the rest has been sent. */
  private async uploadPieces(uploadId: string, record: Uint8Array, onProgress?: OnProgress): Promise<void> {
    let size = this.firstSize;
    let end = record.length;
    while (end > 0) {
      onProgress?.();
      const sentAt = now();
      const start = Math.max(end - size, 0);
      const args = [String(start), asArgument(record.subarray(start, end)), UPLOAD_LIFE];
      const reply = await this.keyspace.run(WRITE_PIECE, [uploadId], ...args, end === record.length ? "new" : "more");
      if (Number(reply) === 0) throw evicted();
      end = start;
      size = this.nextSize(size, sentAt);
    }
  }

  /** Pieces grow on a fast link, which saves round trips, and shrink before one takes as long as the timeout. */
  private nextSize(size: number, startedAt: number): number {
    const shareOfTimeout = (now() - startedAt) / this.timeout;
    if (shareOfTimeout < 1 / 4) return withinBounds(size * 2);
    return shareOfTimeout > 1 / 2 ? withinBounds(size / 2) : size;
  }
}
