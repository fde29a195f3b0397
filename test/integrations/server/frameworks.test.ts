import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Hono, type Context } from "hono";
import { Registry } from "typeslot";
import { currentScope, expressScopes, fastifyScopes, honoScopes, koaScopes } from "typeslot/server";
import { describe, expect, test, vi } from "vitest";
import { application, FRAMEWORKS, honoApp, start, User } from "./http/apps";
import { gate, throwsCode, untyped } from "../../support";

const PATIENTLY = { timeout: 20_000, interval: 5 };
/** Long enough for a disposal that is wrongly under way to show. */
const aWhile = () => sleep(30);
const allDisposed = (counts: object, opened = 1) =>
  vi.waitFor(() => expect(counts).toEqual({ opened, disposed: opened }), PATIENTLY);

/** A pause that the test sees begin, and ends. */
function hold() {
  const [reached, released] = [gate(), gate()];
  return { reached: reached.promise, release: released.open, pause: () => (reached.open(), released.promise) };
}

describe.each(FRAMEWORKS)("%s", (framework) => {
  test.each([
    ["success", "GET /ok", "ada", undefined, "200 ada"],
    ["an async setUp", "GET /ok", "ada-1", undefined, "200 ada-1"],
    ["a HEAD request", "HEAD /ok", "ada", undefined, "200 "],
    ["a thrown error", "GET /throw", "ada", undefined, "500 failed for ada"],
    ["a setUp that throws", "GET /ok", "banned", undefined, "500 refused"],
    ["a setUp that rejects with nothing", "GET /ok", "vague", undefined, "500 setUp failed, and gave no error."],
    ["a parsed body", "POST /body", "ada", '{"item":"tea"}', "200 ada tea"],
    ["a body read by its events", "PUT /raw", "ada", "some text", "200 ada"],
    ["no such route", "GET /absent", "ada", undefined, "404 "],
  ])("%s", async (_name, line, user, body, expected) => {
    const { send, counts, errors } = await start(framework);
    const answer = await send(line, user, body).answer();
    expect(expected === "404 " ? answer?.slice(0, 4) : answer).toBe(expected);
    await allDisposed(counts);
    expect(errors).toEqual([]);
  });

  test("a stream keeps its scope to its end, however short the grace", async () => {
    const { reached, release, pause } = hold();
    const { send, counts } = await start(framework, { pause, grace: 10 });
    const answer = send("GET /stream", "ada").answer();
    await reached;
    await aWhile();
    expect(counts.disposed).toBe(0);
    release();
    expect(await answer).toBe(`200 ${"ada\n".repeat(5)}`);
    await allDisposed(counts);
  });

  test("a stream that is cut off loses its scope", async () => {
    const { pause } = hold();
    // Express shows no end of such a handler, so there it takes the grace.
    const { send, counts } = await start(framework, { pause, grace: framework === "Express" ? 10 : undefined });
    const { client, response } = send("GET /stream", "ada");
    await response;
    client.destroy();
    await allDisposed(counts);
  });

  test("a handler keeps its scope when the client hangs up under it", async () => {
    const { reached, release, pause } = hold();
    let seen: string | undefined;
    const app = await start(framework, { pause: async () => void (await pause(), (seen = app.who())) });
    const closed = app.nextClose();
    const { client } = app.send("GET /pause", "ada");
    await reached;
    client.destroy();
    await closed;
    await aWhile();
    expect(app.counts.disposed).toBe(0);
    release();
    await allDisposed(app.counts);
    expect(seen).toBe("ada");
  });

  test("a handler that never ends keeps its scope while the client waits, and for the grace after", async () => {
    const { reached, pause } = hold();
    const { send, counts } = await start(framework, { pause, grace: 10 });
    const { client } = send("GET /pause", "ada");
    await reached;
    await aWhile();
    expect(counts.disposed).toBe(0);
    client.destroy();
    await allDisposed(counts);
  });

  test("a client that left before the scope was made leaves none open", async () => {
    const { reached, release, pause } = hold();
    const { send, counts, nextClose } = await start(framework, { pause });
    const closed = nextClose();
    const { client } = send("GET /late", "ada");
    await reached;
    client.destroy();
    await closed;
    release();
    await allDisposed(counts);
  });

  test("pipelined requests on a connection that is cut leave none open", async () => {
    const { release, pause } = hold();
    const { port, counts } = await start(framework, { pause });
    const socket = connect(port, "127.0.0.1");
    socket.write("GET /pause HTTP/1.1\r\nhost: a\r\nx-user: ada\r\n\r\n".repeat(12));
    await vi.waitUntil(() => counts.opened === 12, PATIENTLY);
    await once(socket.destroy(), "close");
    await aWhile();
    release();
    await allDisposed(counts, 12);
  });

  test("a shutdown that waits lets open requests finish", async () => {
    const { reached, release, pause } = hold();
    const { send, counts, server, registry } = await start(framework, { pause });
    const answer = send("GET /pause", "ada").answer();
    await reached;
    const closed = once(server.close(), "close");
    release();
    expect(await answer).toBe("200 ada");
    server.closeAllConnections();
    await closed;
    await registry.dispose();
    expect(counts).toEqual({ opened: 1, disposed: 1 });
  });

  test("a shutdown that does not wait disposes open scopes once, and later requests fail", async () => {
    const { reached, release, pause } = hold();
    const { send, counts, errors, registry } = await start(framework, { pause });
    const answer = send("GET /pause", "ada").answer();
    await reached;
    await registry.dispose();
    expect(counts.disposed).toBe(1);
    release();
    expect(await answer).toMatch(/^500 .*disposed/);
    expect(await send("GET /ok", "bob").answer()).toMatch(/^500 .*disposed/);
    await aWhile();
    expect([counts, errors]).toEqual([{ opened: 1, disposed: 1 }, []]);
  });

  test("a disposer's failure goes to onError", async () => {
    const { send, errors } = await start(framework);
    expect(await send("GET /ok", "clumsy").answer()).toBe("200 clumsy");
    await vi.waitFor(() => expect(errors).toMatchObject([{ errors: [{ message: "clumsy's disposer" }] }]), PATIENTLY);
  });
});

describe("a Fastify handler", () => {
  test.each(["/early", "/hijack"])("that works on after its reply keeps its scope, at %s", async (path) => {
    const { release, pause } = hold();
    const { send, counts } = await start("Fastify", { pause, grace: Infinity });
    expect(await send(`GET ${path}`, "ada").answer()).toBe("200 early");
    await aWhile();
    expect(counts.disposed).toBe(0);
    release();
    await allDisposed(counts);
  });

  test.each(["/silent", "/callback"])(
    "that ends after its client has left loses its scope then, at %s",
    async (path) => {
      const { reached, release, pause } = hold();
      const { send, counts, nextClose } = await start("Fastify", { pause });
      const closed = nextClose();
      const { client } = send(`GET ${path}`, "ada");
      await reached;
      client.destroy();
      await closed;
      await aWhile();
      expect(counts.disposed).toBe(0);
      release();
      await allDisposed(counts);
    },
  );
});

describe("Hono without a server", () => {
  const headers = { "x-user": "ada" };

  test.each(["/ok", "/dropped"])("disposes the scope though nobody reads the response of %s", async (path) => {
    const parts = application({ grace: path === "/ok" ? undefined : 10 });
    await honoApp(parts).request(path, { headers });
    await allDisposed(parts.counts);
  });

  test("passes on a stream's failure, and a throw that is no Error", async () => {
    const reason: unknown = "broken";
    const parts = application({
      pause: async () => {
        await Promise.resolve();
        throw reason;
      },
    });
    await expect((await honoApp(parts).request("/stream", { headers })).text()).rejects.toBe("broken");
    await expect(honoApp(parts).request("/pause", { headers })).rejects.toBe("broken");
    await allDisposed(parts.counts, 2);
  });

  test("a function picks each request's parent", async () => {
    const registry = new Registry();
    const tenants = new Map(
      ["a", "b"].map((name) => [name, registry.createScope().register(User, { useValue: name })]),
    );
    const app = new Hono()
      .use(honoScopes((context: Context) => tenants.get(context.req.path.slice(1))!))
      .get("*", (context) => context.text(currentScope().get(User)))
      .onError((error, context) => context.text(error.message));
    const texts = ["/a", "/b", "/c"].map(async (path) => (await app.request(path)).text());
    expect(await Promise.all(texts)).toEqual(["a", "b", expect.stringContaining("must be a registry or a scope")]);
  });
});

test.each([expressScopes, fastifyScopes, honoScopes, koaScopes])("bad arguments are refused at once", (adapter) => {
  throwsCode("BAD_ARGUMENT", () => adapter(untyped(undefined)));
  throwsCode("BAD_ARGUMENT", () => adapter(new Registry(), { grace: -1 }));
  throwsCode("BAD_ARGUMENT", () => adapter(new Registry(), untyped({ setup: () => 1 })));
});
