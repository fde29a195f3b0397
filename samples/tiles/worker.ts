import cluster from "node:cluster";
import { readFile } from "node:fs/promises";
import { createServer, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { Redis } from "ioredis";
import { Registry } from "typeslot/core";
import { Store } from "typeslot/store";
import { diskStore } from "typeslot/store/disk";
import { redisStore } from "typeslot/store/redis";
import { FINEST, SIDE, Terrain } from "./terrain";
import { TileKey, Tiles } from "./tiles";

const { REDIS_URL, TILES_FOLDER = ".cache/tiles", PORT = "3000" } = process.env;

const registry = new Registry()
  .register(Terrain, { useValue: new Terrain(join(TILES_FOLDER, "edits")) })
  .register(Store, {
    useFactory: () => (REDIS_URL ? redisStore(new Redis(REDIS_URL)) : diskStore(join(TILES_FOLDER, "store"))),
  });

async function answer({ method, url = "" }: IncomingMessage): Promise<Uint8Array | string | undefined> {
  const [, kind, ...rest] = url.split("/");
  const [first = -1, second = -1, third = -1] = rest.map((part) => (/^\d+$/.test(part) ? Number(part) : -1));
  const isWithin = (limit: number, ...numbers: number[]): boolean => numbers.every((each) => each >= 0 && each < limit);
  if (kind === "") return readFile(join(__dirname, "index.html"), "utf8");
  if (kind === "tiles" && isWithin(FINEST + 1, first) && isWithin(2 ** first, second, third)) {
    return new Uint8Array((await registry.getAsync(new TileKey(first, second, third))).heights);
  }
  if (kind !== "hills" || method !== "POST" || !isWithin(SIDE * 2 ** FINEST, first, second)) return undefined;
  const [x, y] = await registry.get(Terrain).raise(first, second);
  await registry.invalidateAsync(new TileKey(FINEST, x, y));
  return "";
}

createServer((request, response) => {
  const send = (status: number, body: Uint8Array | string = ""): void => {
    const { loads, hits } = registry.stats(TileKey);
    const counts = JSON.stringify({ worker: cluster.worker?.id, builds: registry.get(Tiles).builds, loads, hits });
    // Each request has a connection of its own, so that the workers take turns.
    const type = typeof body === "string" ? "text/html" : "application/octet-stream";
    response
      .writeHead(status, { "Content-Type": type, Connection: "close", "Cache-Control": "no-store", "X-Counts": counts })
      .end(body);
  };
  answer(request).then(
    (body) => send(body === undefined ? 404 : 200, body),
    (error: unknown) => (console.error(error), send(500)),
  );
}).listen(Number(PORT), "127.0.0.1");
