// What each adapter does at the edges of its framework, and what it says to a wrong argument.

import { once } from "node:events";
import type { Server } from "node:http";
import { connect, type AddressInfo, type Socket } from "node:net";
import { PassThrough, Stream } from "node:stream";
import express from "express";
import { fastify } from "fastify";
import { Hono } from "hono";
import Koa from "koa";
import { keyed, Registry, token } from "typeslot";
import {
  current,
  currentScope,
  expressScopes,
  fastifyScopes,
  honoScopes,
  koaScopes,
  optionalCurrent,
  runInScope,
} from "typeslot/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { fakeTime, gate, refuses, settle, throwsCode, untyped } from "../../support";
import { application, aWhile, call, listen, listenFastify, listenHono, Role, User } from "./http/one-request";

describe("in Fastify, a scope outlasts", () => {
  test("a handler that goes on after its reply, and a hook that takes a callback, whichever ends last", async () => {
    for (const [first, last] of [
      ["hook", "handler"],
      ["handler", "hook"],
    ] as const) {
      const { registry, asAda, note, log, logs } = application();
      const ends = { handler: gate(), hook: gate() };
      const app = fastify().register(fastifyScopes(registry, asAda));
      app.addHook("onResponse", (_request, _reply, done) => void ends.hook.promise.then(() => (note("hook"), done())));
      app.get("/", async (_request, reply) => (reply.send("sent"), await ends.handler.promise, note("handler")));
      await (await call(listenFastify(app))).answer();
      await aWhile();
      ends[first].open();
      await aWhile();
      expect([log, app.pluginName]).toEqual([[`${first} ada`], expect.stringContaining("typeslot")]);
      ends[last].open();
      await logs(`${first} ada`, `${last} ada`, "disposed ada");
    }
  });

  test("no hook that has returned, and has no callback to call", async () => {
    const { registry, asAda, note, logs } = application(Infinity);
    const app = fastify().register(fastifyScopes(registry, asAda));
    app.addHook("onResponse", (_request, _reply) => note("hook"));
    await (await call(listenFastify(app.get("/", () => "")))).answer();
    await logs("hook ada", "disposed ada");
  });

  test("a handler under two plugins, both of whose scopes stay", async () => {
    const { registry, asAda, providing, note, log, logs } = application();
    const [late, app] = [gate(), fastify().register(fastifyScopes(registry, asAda))];
    app.register(fastifyScopes(new Registry(), providing(Role, "admin")));
    app.get("/", async (_request, reply) => (reply.send("sent"), await late.promise, note("handler")));
    await (await call(listenFastify(app))).answer();
    await aWhile();
    expect(log).toEqual([]);
    late.open();
    await logs("handler admin", "disposed ada", "disposed admin");
  });

  test.each(["callback hook", "error handler"])("a lone %s that ends after the response", async (kind) => {
    const { registry, asAda, note, log, logs } = application();
    const [late, app] = [gate(), fastify().register(fastifyScopes(registry, asAda))];
    if (kind === "callback hook")
      app.addHook("onResponse", (_request, _reply, done) => void late.promise.then(() => (note(kind), done())));
    else app.setErrorHandler(async (_error, _request, reply) => (reply.send("no"), await late.promise, note(kind)));
    // Fastify publishes nothing about an error that comes before the handler.
    app.get("/", { preValidation: (_request, _reply, done) => done(new Error("no")) }, () => "");
    await (await call(listenFastify(app))).answer();
    await aWhile();
    expect(log).toEqual([]);
    late.open();
    await logs(`${kind} ada`, "disposed ada");
  });

  test("a handler, though a hook has ended both by its callback and by returning", async () => {
    const { registry, asAda, note, log, logs } = application();
    const [late, app] = [gate(), fastify().register(fastifyScopes(registry, asAda))];
    app.addHook("onResponse", (...args) => args[2]());
    app.get("/", async (_request, reply) => (reply.send("sent"), await late.promise, note("handler")));
    await (await call(listenFastify(app))).answer();
    await aWhile();
    expect(log).toEqual([]);
    late.open();
    await logs("handler ada", "disposed ada");
  });

  test.each(["header", "Response"])(
    "an event stream, known by its %s, whose client has left before it began",
    async (by) => {
      const { registry, asAda, log, logs } = application(1000);
      const [started, left] = [gate(), gate()];
      const app = fastify().register(fastifyScopes(registry, asAda));
      const headers = { "content-type": "text/event-stream" };
      app.get("/", (_request, reply) => {
        started.open();
        void left.promise.then(() =>
          by === "header"
            ? reply.headers(headers).send(new PassThrough())
            : reply.send(new Response(new ReadableStream(), { headers })),
        );
      });
      const { hangUp } = await call(listenFastify(app));
      await started.promise;
      await hangUp();
      left.open();
      await aWhile();
      expect(log).toEqual([]);
      await logs("disposed ada");
    },
  );
});

test("in Fastify, a route outside the plugin's reach is left alone", async () => {
  const { registry, asAda, who, log } = application();
  const app = fastify();
  app.register(async (inner) => void inner.register(fastifyScopes(registry, asAda)).get("/inner", async () => who()));
  app.get("/", async () => who());
  const answers = [(await app.inject("/inner")).body, (await app.inject("/")).body];
  await aWhile();
  expect([answers, log]).toEqual([["ada", "NEEDS_SCOPE"], ["disposed ada"]]);
});

describe("in Hono", () => {
  test.each([
    ["text", () => "text", true],
    ["bytes", () => Uint8Array.of(65), true],
    ["a stream", () => new Blob(["stream"]).stream(), false],
  ])(
    "under Node's server, a body of %s is written as it is unless it must be followed",
    async (_kind, bodyOf, isKept) => {
      const { registry, asAda, logs } = application();
      const responses = new Set<Response>();
      const app = new Hono()
        .use(async (context, next) => void (await next(), responses.add(context.res)))
        .use(honoScopes(registry, asAda))
        .use(async (context, next) => void (await next(), responses.add(context.res)))
        .get("/", () => new Response(bodyOf()));
      await (await call(listenHono(app))).answer();
      await logs("disposed ada");
      expect(responses.size).toBe(isKept ? 1 : 2);
    },
  );

  const endless = () => new ReadableStream({ pull: (controller) => controller.enqueue(Uint8Array.of(65)) });

  test.each([
    ["is to a HEAD", { method: "HEAD" }, () => new Response(endless())],
    ["has no body", {}, () => new Response(null, { status: 204, headers: { "content-type": "text/event-stream" } })],
    ["is to a request that was aborted", { signal: AbortSignal.abort() }, () => new Response(endless())],
  ])("by fetch, a response that %s frees its scope at once", async (_kind, init, respond) => {
    const { registry, asAda, log } = application(Infinity);
    await new Hono()
      .use(honoScopes(registry, asAda))
      .get("/", respond)
      .request("/", init, { incoming: undefined, outgoing: {} });
    await settle();
    expect(log).toEqual(["disposed ada"]);
  });

  test("by fetch, nothing is left on the request's signal", async () => {
    const { registry, asAda, logs } = application();
    const request = new Request("http://localhost/");
    using removed = vi.spyOn(request.signal, "removeEventListener");
    await new Hono()
      .use(honoScopes(registry, asAda))
      .get("/", (context) => context.text(""))
      .fetch(request);
    await logs("disposed ada");
    expect(removed.mock.calls.map(([name]) => name)).toEqual(["abort"]);
  });

  test("a body that never ends its cancellation keeps the scope for five seconds", async () => {
    fakeTime();
    onTestFinished(() => void vi.useRealTimers());
    const { registry, asAda, log } = application();
    const controller = new AbortController();
    const app = new Hono().use(honoScopes(registry, asAda)).get("/", () => new Response(new ReadableStream()));
    await app.request("/", { signal: controller.signal });
    controller.abort();
    await vi.advanceTimersByTimeAsync(4999);
    expect(log).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect(log).toEqual(["disposed ada"]);
  });
});

test("in Koa, a stream of the older kind is piped, and its scope ends", async () => {
  const { registry, asAda, logs } = application();
  const app = new Koa().use(koaScopes(registry, asAda)).use((context) => {
    const old = new Stream();
    context.respond = false;
    context.status = 200;
    old.pipe(context.res);
    old.emit("data", "old");
    old.emit("end");
  });
  expect(await (await call(listen(app))).answer()).toBe("old");
  await logs("disposed ada");
});

describe("in Express", () => {
  test("a setUp that gives no promise lets the handler run in the same turn", async () => {
    const { registry, log, logs } = application();
    const app = express()
      .use((_request, _response, next) => (next(), void log.push("returned")))
      .use(expressScopes(registry, { setUp: () => ({}), grace: 0 }))
      .get("/", (_request, response) => void (log.push("handled"), response.end()));
    await (await call(listen(app))).answer();
    await logs("handled", "returned");
  });

  test("a response that ended before the middleware leaves no scope open", async () => {
    const { registry, asAda, logs } = application(Infinity);
    const app = express()
      .use((_request, response, next) => (response.end("early"), next()))
      .use(expressScopes(registry, asAda))
      .use(() => undefined);
    await (await call(listen(app))).answer();
    await logs("disposed ada");
  });

  test.each([
    ["setHeader", "text/event-stream", []],
    ["writeHead", "text/event-stream", []],
    ["writeHead", "application/x-text/event-stream", ["disposed ada"]],
  ])("a response that is cut off is an event stream by its content type alone: %s, %s", async (how, type, early) => {
    const { registry, asAda, log, logs } = application(1000);
    const app = express()
      .use(expressScopes(registry, asAda))
      .get("/", (_request, response) => {
        if (how === "setHeader") response.setHeader("content-type", type);
        else response.writeHead(200, { "x-content-type": "text/plain", "content-type": type });
        response.write("first");
        response.on("close", () => response.end());
      })
      .disable("x-powered-by");
    const { response, hangUp } = await call(listen(app));
    await response;
    await hangUp();
    await aWhile();
    expect(log).toEqual(early);
    await logs("disposed ada");
  });

  test("pipelined requests add one listener to their connection, and others add none", async () => {
    const { registry, log } = application();
    const app = express()
      .use(({ socket }, _response, next) => {
        const before = socket.listenerCount("close");
        next();
        log.push(String(socket.listenerCount("close") - before));
      })
      .use(expressScopes(registry, { grace: 0 }))
      .get("/", () => undefined);
    const started: Server = listen(app);
    onTestFinished(() => started.close().closeAllConnections());
    await once(started, "listening");
    const socket: Socket = connect((started.address() as AddressInfo).port, "127.0.0.1").on("error", () => 0);
    socket.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(3));
    await vi.waitFor(() => expect(log).toEqual(["0", "1", "0"]), 20_000);
  });

  test("under three middlewares, each listener has its own scope, and emit says whether there was one", async () => {
    const { registry, providing, who } = application();
    const seen: unknown[] = [];
    const app = express();
    for (const [type, value] of [
      [User, "ada"],
      [Role, "admin"],
      [User, "bob"],
    ] as const) {
      app.use(expressScopes(registry, providing(type, value)));
      app.use((request, _response, next) => (request.on("ping", () => seen.push(who())), next()));
    }
    app.get("/", (request, response) => {
      runInScope(registry.createScope(), () => request.on("ping", () => seen.push(who())));
      seen.push(
        request.emit("ping"),
        request.emit("unheard"),
        request.emit("newListener", "other", () => 0),
      );
      response.end();
    });
    await (await call(listen(app))).answer();
    expect(seen).toEqual(["ada", "ada admin", "bob admin", "ada", true, false, true]);
  });
});

describe("an error says", () => {
  const registry = new Registry().register(User, { useValue: "ada" });

  test.each(["expressScopes", "fastifyScopes", "honoScopes", "koaScopes"] as const)("that it is about %s", (name) => {
    const adapter = { expressScopes, fastifyScopes, honoScopes, koaScopes }[name] as (...args: unknown[]) => unknown;
    refuses(`The first argument of ${name}() must be a registry`, () => adapter(undefined));
    for (const grace of [-1, "1"]) refuses(/"grace".* must be a number of ms/, () => adapter(registry, { grace }));
  });

  test("which function gave no registry, and which argument is wrong", async () => {
    const middleware = koaScopes(untyped(() => undefined));
    await expect(middleware(untyped({}), settle)).rejects.toThrow("What the function given to koaScopes() returns");
    refuses("The argument of current()", () => current(untyped(42)));
    refuses("The argument of optionalCurrent()", () => optionalCurrent(untyped(42)));
    refuses("The first argument of runInScope()", () => runInScope(untyped(42), () => 0));
    refuses("The second argument of runInScope()", () => runInScope(registry, untyped(42)));
  });

  test("what was called without a scope, and where to call it", () => {
    expect(throwsCode("NEEDS_SCOPE", currentScope)).toMatchObject({
      path: ["currentScope()"],
      message: expect.stringMatching(/runInScope.* scope middleware/) as string,
    });
    const eager = keyed("eager", (user) => throwsCode("CAPTIVE", user), { deps: [current(User)] });
    expect(registry.get(eager())).toMatchObject({
      path: ["current(User)"],
      message: expect.stringMatching(
        /current\(User\) was called in the build.* all requests.* optionalCurrent/,
      ) as string,
    });
  });
});

test("optionalCurrent hides only the DISPOSED of its own closing scope", async () => {
  const [Foreign, Absent, codes] = [token("Foreign"), token("Absent"), [] as unknown[]];
  const closed = new Registry();
  await closed.dispose();
  const registry = new Registry().register(Foreign, { useFactory: () => closed.get(Absent), lifetime: "scoped" });
  const [getForeign, getAbsent] = [registry.get(optionalCurrent(Foreign)), registry.get(optionalCurrent(Absent))];
  const scope = registry.createScope();
  runInScope(scope, () => throwsCode("DISPOSED", getForeign));
  scope.register(User, { useValue: "ada", dispose: () => codes.push(throwsCode("MISSING", getAbsent).code) });
  await runInScope(scope, () => scope.dispose());
  expect(codes).toEqual(["MISSING"]);
});

test("in Koa, an outer scope outlasts an inner one while its middleware goes on, though the response was ended twice", async () => {
  const { registry, asAda, providing, note, log, logs } = application();
  const late = gate();
  const app = new Koa()
    .use(koaScopes(registry, asAda))
    .use(async (_context, next) => (await next(), await late.promise, note("outer")))
    .use(koaScopes(registry, providing(Role, "admin")))
    .use((context) => void ((context.respond = false), context.res.end("sent").end()));
  await (await call(listen(app))).answer();
  await logs("disposed admin");
  await aWhile();
  expect(log).toEqual(["disposed admin"]);
  late.open();
  await logs("disposed admin", "outer ada", "disposed ada");
});

test("a tenant's scope is no request to optionalCurrent, though it has none under it yet", () => {
  const Pool = token<unknown>("Pool");
  const registry = new Registry().register(User, { useValue: "ada" });
  registry.register(Pool, { deps: [optionalCurrent(User)], useFactory: (user) => [user()], lifetime: "scoped" });
  const scopes = [registry.createNamedScope("tenant"), registry.createScope()];
  expect(scopes.map((scope) => scope.get(Pool))).toEqual([[undefined], ["ada"]]);
});

test("a disposed registry names optionalCurrent in its refusal", async () => {
  const registry = new Registry();
  await registry.dispose();
  await expect(registry.getAsync(optionalCurrent(User))).rejects.toMatchObject({ path: ["optionalCurrent(User)"] });
});
