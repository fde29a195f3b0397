// Too slow for `npm test`. The ecosystem tests run it, on the packed package.

import { expect, test, vi } from "vitest";
import { collectGarbage, settle } from "../../../support";
import { start } from "./apps";

const REQUESTS = 20_000;
const AT_ONCE = 40;
// A scope that leaked would cost over 1,000 bytes.
const MOST_BYTES_PER_REQUEST = 100;

test.each(["Express", "Fastify", "Hono", "Koa"] as const)(
  "%s serves 20,000 mixed requests, and keeps nothing",
  async (name) => {
    const pauses = new Map<string, () => Promise<unknown>>();
    const app = await start(name, { grace: 200, pause: () => pauses.get(app.who())?.() ?? settle() });
    const wrong: unknown[] = [];

    const answers = (line: string, expected: (user: string) => string, body?: string) => async (user: string) => {
      const answer = await app.send(line, user, body).answer();
      if (answer !== expected(user)) wrong.push([user, line, answer]);
    };
    const hangsUp = (line: string, goOn: () => Promise<unknown>) => async (user: string) => {
      const { client, response } = app.send(line, user);
      await new Promise((left) => pauses.set(user, () => (left(client.destroy()), goOn())));
      (await response)?.on("error", () => undefined);
      pauses.delete(user);
    };
    const kinds = [
      answers("GET /ok", (user) => `200 ${user}`),
      answers("GET /pause", (user) => `200 ${user}`),
      answers("GET /throw", (user) => `500 failed for ${user}`),
      answers("POST /body", (user) => `200 ${user} tea`, '{"item":"tea"}'),
      answers("PUT /raw", (user) => `200 ${user}`, "some text"),
      answers("GET /stream", (user) => `200 ${`${user}\n`.repeat(5)}`),
      hangsUp("GET /pause", settle),
      hangsUp("GET /stream", settle),
      hangsUp("GET /pause", () => new Promise(() => undefined)),
    ];

    let sent = 0;
    async function heapAfter(total: number) {
      const client = async () => {
        while (sent < total) await kinds[sent % kinds.length]!(`user-${sent++}`);
      };
      await Promise.all(Array.from({ length: AT_ONCE }, client));
      await vi.waitFor(() => expect(app.counts).toEqual({ opened: total, disposed: total }), { timeout: 20_000 });
      // What a finalizer frees, such as a web stream's abort listener, takes a further round.
      for (let round = 0; round < 4; round++)
        await new Promise((resolve) => setTimeout(resolve, 20)).then(collectGarbage);
      return process.memoryUsage().heapUsed;
    }

    const warm = await heapAfter(REQUESTS / 4);
    const growth = ((await heapAfter(REQUESTS)) - warm) / (REQUESTS * 0.75);
    console.log(`${name}: the heap grew by ${growth.toFixed(1)} bytes for each request`);
    expect([wrong, app.errors]).toEqual([[], []]);
    expect(growth).toBeLessThan(MOST_BYTES_PER_REQUEST);
  },
  300_000,
);
