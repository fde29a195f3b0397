// How long a request's scope lasts: under a second middleware, through late hooks, and for an event stream.

import { once } from "node:events";
import { type Server, type ServerResponse } from "node:http";
import { PassThrough, Readable } from "node:stream";
import express from "express";
import { fastify, type FastifyInstance, type FastifyReply } from "fastify";
import { Hono } from "hono";
import { streamSSE, streamText } from "hono/streaming";
import Koa from "koa";
import { Registry } from "typeslot";
import { currentScope, expressScopes, fastifyScopes, honoScopes, koaScopes, optionalCurrent } from "typeslot/server";
import { describe, expect, test } from "vitest";
import { gate, settle } from "../../support";
import {
  application,
  aWhile,
  call,
  listen,
  listenFastify,
  listenHono,
  Role,
  User,
  type Application,
} from "./http/one-request";

type Layer = [parent: Registry, options: Application["asAda"]];
const nestedHono = (withNode: boolean) => (outer: Layer, inner: Layer, handler: () => Promise<string>) => {
  const admin = new Hono().use(honoScopes(...inner)).get("/", async (c) => c.text(await handler()));
  return listenHono(new Hono().use(honoScopes(...outer)).route("/admin", admin), withNode);
};
const NESTED: Record<string, (outer: Layer, inner: Layer, handler: () => Promise<string>) => Server | Promise<Server>> =
  {
    Express(outer, inner, handler) {
      const admin = express().use(expressScopes(...inner));
      // From a listener, which Node calls outside the middleware.
      admin.get("/", (request, response) =>
        request.resume().on("end", () => void handler().then((body) => response.send(body))),
      );
      return listen(
        express()
          .use(expressScopes(...outer))
          .use("/admin", admin),
      );
    },
    Fastify(outer, inner, handler) {
      const admin = async (app: FastifyInstance) => void app.register(fastifyScopes(...inner)).get("/admin", handler);
      return listenFastify(
        fastify()
          .register(fastifyScopes(...outer))
          .register(admin),
      );
    },
    Hono: nestedHono(true),
    "Hono, by fetch": nestedHono(false),
    Koa: (outer, inner, handler) =>
      listen(
        new Koa()
          .use(koaScopes(...outer))
          .use(koaScopes(...inner))
          .use(async (context) => (context.body = await handler())),
      ),
  };

describe.each(Object.keys(NESTED))("a second middleware in %s", (framework) => {
  test("nests under the first, and is disposed before it", async () => {
    const { registry, asAda, providing, who, logs } = application();
    const server = NESTED[framework]!([registry, asAda], [registry, providing(Role, "admin")], async () => who());
    expect(await (await call(server, "/admin")).answer()).toBe("ada admin");
    await logs("disposed admin", "disposed ada");
  });

  test("does not if it has another parent", async () => {
    const { registry, asAda, providing } = application();
    const other = application();
    const layer: Layer = [other.registry, providing(Role, "admin")];
    const server = NESTED[framework]!([registry, asAda], layer, async () => (await settle(), other.who()));
    expect(await (await call(server, "/admin")).answer()).toBe("admin");
  });

  test("keeps the first open for its own longer grace", async () => {
    const { registry, asAda, providing, note, logs } = application(1);
    const [reached, released] = [gate(), gate()];
    const handler = async () => (reached.open(), await released.promise, note("ended"), "");
    const server = NESTED[framework]!([registry, asAda], [registry, providing(Role, "admin", 60_000)], handler);
    const { hangUp } = await call(server, "/admin");
    await reached.promise;
    await hangUp();
    await aWhile();
    released.open();
    await logs("ended ada admin", "disposed admin", "disposed ada");
  });
});

test("under two middlewares, each listener has the scope that it was added in, and can be removed", async () => {
  const { registry, asAda, providing, note, logs } = application();
  const listening = (name: string) => (_request: unknown, response: ServerResponse, next: () => void) => {
    const removed = () => note("removed");
    response.once("finish", () => note(`${name} once`)).on("finish", () => note(`${name} on`));
    response.once("finish", removed).off("finish", removed);
    next();
  };
  const app = express()
    .use(expressScopes(registry, asAda), listening("outer"))
    .use(expressScopes(registry, providing(Role, "admin")), listening("inner"))
    .use((_request, response) => response.send("done"));
  await (await call(listen(app))).answer();
  const heard = ["outer once ada", "outer on ada", "inner once ada admin", "inner on ada admin"];
  await logs(...heard, "disposed admin", "disposed ada");
});

test("what a request's scope builds sees the request, also when there are scopes under it", async () => {
  const registry = new Registry().register(User, { fromScope: true });
  const user = registry.get(optionalCurrent(User));
  const setUp = (scope: Registry) =>
    scope.register(User, { useValue: "ada" }).register(Role, { useFactory: () => `role of ${user()}` });
  const app = new Hono()
    .use(honoScopes(registry, { setUp }), honoScopes(registry))
    .get("/", (c) => c.text(currentScope().get(Role)));
  expect(await (await app.request("/")).text()).toBe("role of ada");
});

test("a request that a handler makes to its own application gets a scope of its own", async () => {
  const { registry, who } = application();
  const app: Hono = new Hono()
    .use(
      honoScopes(registry, {
        setUp: (scope, { req }) => req.header("user") && scope.register(User, { useValue: "ada" }),
      }),
    )
    .get("/inner", (c) => c.text(`[${who()}]`))
    .get("/", async (c) => c.text(who() + (await (await app.request("/inner")).text())));
  expect(await (await app.request("/", { headers: { user: "yes" } })).text()).toBe("ada[]");
});

describe("a scope lasts through Fastify's", () => {
  test("onResponse hooks, wherever and however they are added", async () => {
    const { registry, asAda, note, logs } = application();
    const later = (name: string) => async () => (await aWhile(), note(name));
    const app = fastify().addHook("onResponse", later("before"));
    app.register(fastifyScopes(registry, asAda));
    app.addHook("onResponse", (_request, _reply, done) => void later("callback")().then(() => done()));
    app.register(async (child) =>
      child.addHook("onResponse", later("child")).get("/", { onResponse: later("route") }, () => "ok"),
    );
    await (await call(listenFastify(app))).answer();
    await logs("before ada", "callback ada", "child ada", "route ada", "disposed ada");
  });

  test.each([
    ["rejects", () => Promise.reject(new Error("failed"))],
    ["throws", () => JSON.parse("{") as undefined],
    ["never calls done, and has no parameter for it", () => undefined],
  ])("onResponse hook that %s, and no longer", async (_how, hook) => {
    const { registry, asAda, logs } = application(Infinity);
    const app = fastify().register(fastifyScopes(registry, asAda)).addHook("onResponse", hook);
    // There is no such route.
    await (await call(listenFastify(app))).answer();
    await logs("disposed ada");
  });

  test("onResponse hook that never ends, for the grace", async () => {
    const { registry, asAda, logs } = application(10);
    const app = fastify().register(fastifyScopes(registry, asAda));
    await (await call(listenFastify(app.addHook("onResponse", () => gate().promise)))).answer();
    await logs("disposed ada");
  });

  test("onRequestAbort hook", async () => {
    const { registry, asAda, note, logs } = application();
    const body = new PassThrough();
    const app = fastify().register(fastifyScopes(registry, asAda));
    app.addHook("onRequestAbort", async (_request) => (await aWhile(), note("aborted")));
    const { response, hangUp } = await call(listenFastify(app.get("/", () => (body.write("first"), body))));
    await response;
    await hangUp();
    await logs("aborted ada", "disposed ada");
  });

  test("onTimeout hook", async () => {
    const { registry, asAda, note, logs } = application();
    const app = fastify().register(fastifyScopes(registry, asAda));
    app.addHook("onTimeout", async () => (await aWhile(), note("timed out")));
    await call(listenFastify(app.get("/", ({ socket }) => (socket.setTimeout(10), new PassThrough()))));
    await logs("timed out ada", "disposed ada");
  });

  test("onSend hook, when the client leaves under it", async () => {
    const { registry, asAda, note, logs } = application();
    const [reached, released] = [gate(), gate()];
    const app = fastify().register(fastifyScopes(registry, asAda));
    app.addHook("onSend", async () => (reached.open(), await released.promise, note("sending")));
    const { hangUp } = await call(listenFastify(app.get("/", () => Readable.from(["body"]))));
    await reached.promise;
    await hangUp();
    await aWhile();
    released.open();
    await logs("sending ada", "disposed ada");
  });
});

type LateWork = (reply: FastifyReply) => Promise<void>;

test.each<[string, (app: FastifyInstance, work: LateWork) => unknown]>([
  ["onRequest hook", (app, work) => app.addHook("onRequest", async (_, reply) => work(reply)).get("/", () => "")],
  ["preHandler hook", (app, work) => app.get("/", { preHandler: async (_, reply) => work(reply) }, () => "")],
  ["handler of unknown routes", (app, work) => app.setNotFoundHandler(async (_, reply) => work(reply))],
  [
    "error handler",
    (app, work) => app.setErrorHandler(async (_error, _, reply) => work(reply)).get("/", () => JSON.parse("")),
  ],
])("Fastify's async %s keeps the scope after it has sent the reply", async (_name, add) => {
  const { registry, asAda, note, logs } = application();
  const app = fastify().register(fastifyScopes(registry, asAda));
  add(app, async (reply) => (void reply.send("sent"), await aWhile(), note("ended")));
  expect(await (await call(listenFastify(app))).answer()).toBe("sent");
  await logs("ended ada", "disposed ada");
});

type Rows = () => AsyncGenerator<Buffer>;
const webStreamOf = (rows: Rows) => (ReadableStream as unknown as { from(from: unknown): ReadableStream }).from(rows());
const fastifySending = (body: (rows: Rows) => unknown) => (layer: Layer, rows: Rows) =>
  listenFastify(
    fastify()
      .register(fastifyScopes(...layer))
      .get("/", async () => body(rows)),
  );
const koaSending = (body: (rows: Rows) => unknown) => (layer: Layer, rows: Rows) =>
  listen(
    new Koa()
      .on("error", () => undefined)
      .use(koaScopes(...layer))
      .use((context) => (context.body = body(rows))),
  );
const honoSending = (withNode: boolean) => (layer: Layer, rows: Rows) =>
  listenHono(
    new Hono().use(honoScopes(...layer)).get("/", () => new Response(webStreamOf(rows))),
    withNode,
  );

test.each<[string, (layer: Layer, rows: Rows) => Server | Promise<Server>]>([
  ["Fastify", fastifySending((rows) => Readable.from(rows()))],
  ["Fastify, as a web stream", fastifySending(webStreamOf)],
  ["Fastify, as a Response", fastifySending((rows) => new Response(webStreamOf(rows)))],
  ["Koa", koaSending((rows) => Readable.from(rows()))],
  ["Koa, as a web stream", koaSending(webStreamOf)],
  ["Hono", honoSending(true)],
  ["Hono, by fetch", honoSending(false)],
])("a generator whose stream is cut off keeps its scope until it has ended, in %s", async (_name, start) => {
  const { registry, asAda, note, logs } = application(Infinity);
  const released = gate();
  async function* rows() {
    try {
      yield Buffer.from("first");
      await released.promise;
      yield Buffer.from("second");
    } finally {
      await aWhile();
      note("ended");
    }
  }
  const { response, hangUp } = await call(start([registry, asAda], rows));
  await response;
  await hangUp();
  await aWhile();
  released.open();
  await logs("ended ada", "disposed ada");
});

describe("in Koa, the scope is current", () => {
  test.each([false, true])("in an error listener, whether the client has left or not: %s", async (leaves) => {
    const { registry, asAda, note, logs } = application(Infinity);
    const [reached, released] = [gate(), gate()];
    const app = new Koa().use(koaScopes(registry, asAda)).use(async () => {
      reached.open();
      await released.promise;
      throw new Error("thrown");
    });
    app.on("error", ({ message }: Error) => message === "thrown" && note("error"));
    const { hangUp } = await call(listen(app));
    await reached.promise;
    if (leaves) await hangUp();
    released.open();
    await logs("error ada", "disposed ada");
  });

  test("in a web stream, and until a handler that answers by itself has done so", async () => {
    const { registry, asAda, who } = application();
    const pull = (controller: ReadableStreamDefaultController) => (controller.enqueue(who()), controller.close());
    const app = new Koa().use(koaScopes(registry, asAda)).use((context) => {
      if (context.path === "/") return void (context.body = new ReadableStream({ pull }, { highWaterMark: 0 }));
      context.respond = false;
      void aWhile().then(() => context.res.end(who()));
    });
    for (const path of ["/", "/own"]) expect(await (await call(listen(app), path)).answer()).toBe("ada");
  });
});

/** Writes events. The stream ends when it does. */
type Writer = (write: (text: string) => unknown) => Promise<void>;
const written = (writer: Writer) => {
  const body = new PassThrough();
  void writer((data) => body.write(data)).then(() => body.end());
  return body;
};
function writeRaw(response: ServerResponse, writer: Writer) {
  response.writeHead(200, { "content-type": "text/event-stream" }).on("close", () => response.end());
  void writer((data) => response.write(data)).then(() => response.end());
  return once(response, "close");
}
const honoWith = (helper: typeof streamText, withNode: boolean) => (layer: Layer, writer: Writer) => {
  const app = new Hono().use(honoScopes(...layer));
  return listenHono(
    app.get("/", (c) => helper(c, (stream) => writer((data) => stream.write(data)))),
    withNode,
  );
};
const EVENTS: Record<string, (layer: Layer, writer: Writer) => Server | Promise<Server>> = {
  Express: (layer, writer) =>
    listen(
      express().use(expressScopes(...layer), (_request, response) =>
        written(writer).pipe(response.type("text/event-stream")),
      ),
    ),
  Fastify: (layer, writer) =>
    listenFastify(
      fastify()
        .register(fastifyScopes(...layer))
        .get("/", (_, reply) => reply.type("text/event-stream").send(written(writer))),
    ),
  "Express, which ends it when it closes": (layer, writer) =>
    listen(express().use(expressScopes(...layer), (_request, response) => void writeRaw(response, writer))),
  "Fastify, written to Node's response": (layer, writer) =>
    listenFastify(
      fastify()
        .register(fastifyScopes(...layer))
        .get("/", async (_, reply) => writeRaw(reply.raw, writer).then(() => undefined)),
    ),
  "Koa, written to Node's response": (layer, writer) =>
    listen(
      new Koa().use(koaScopes(...layer)).use((context) => {
        context.respond = false;
        written(writer).pipe(context.res.writeHead(200, { "Content-Type": "text/event-stream" }));
      }),
    ),
  Hono: honoWith(streamSSE, true),
  "Hono, by fetch": honoWith(streamSSE, false),
  "Hono's streamText": honoWith(streamText, true),
  Koa: (layer, writer) =>
    listen(
      new Koa()
        .on("error", () => undefined)
        .use(koaScopes(...layer))
        .use((context) => Object.assign(context, { type: "text/event-stream", body: written(writer) })),
    ),
};

describe.each(Object.keys(EVENTS))("an event stream in %s", (framework) => {
  function stream(grace: number) {
    const app = application(grace);
    const released = gate();
    const writer: Writer = async (write) => (await write("data: first\n\n"), await released.promise, app.note("ended"));
    return { ...app, release: released.open, calling: call(EVENTS[framework]!([app.registry, app.asAda], writer)) };
  }

  test("keeps its scope while it is open, and loses it as soon as it ends", async () => {
    const { calling, release, logs } = stream(Infinity);
    const { response, answer } = await calling;
    await response;
    release();
    expect(await answer()).toBe("data: first\n\n");
    await logs("ended ada", "disposed ada");
  });

  test("that is cut off keeps its scope for the grace", async () => {
    const { calling, release, logs } = stream(1000);
    const { response, hangUp } = await calling;
    await response;
    await hangUp();
    await aWhile();
    release();
    await logs("ended ada", "disposed ada");
  });
});

test("in Koa, an event stream whose client has left before it began gets the grace too", async () => {
  const { registry, asAda, note, logs } = application(1000);
  const [reached, released] = [gate(), gate()];
  const app = new Koa().on("error", () => undefined).use(koaScopes(registry, asAda));
  app.use(async (context) => {
    reached.open();
    await released.promise;
    Object.assign(context, { type: "text/event-stream", body: written(async () => (await aWhile(), note("ended"))) });
  });
  const { hangUp } = await call(listen(app));
  await reached.promise;
  await hangUp();
  released.open();
  await logs("ended ada", "disposed ada");
});

test("waitUntil hears of a request's scope when it opens, and waits for its disposers", async () => {
  const { registry, log } = application();
  const promises: Promise<unknown>[] = [];
  const dispose = async () => (await aWhile(), log.push("disposed"));
  const setUp = (scope: Registry) => scope.register(User, { useFactory: () => "ada", dispose }).get(User);
  registry.configure({ waitUntil: (promise) => promises.push(promise) });
  const app = new Hono().use(honoScopes(registry, { setUp })).get("/", (c) => c.text(String(promises.length)));
  expect(await (await app.request("/")).text()).toBe("1");
  await promises[0];
  expect(log).toEqual(["disposed"]);
});
