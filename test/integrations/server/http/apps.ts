// One application, written for each framework as its own users would write it.

import { once } from "node:events";
import { Agent, request, type IncomingMessage, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { serve } from "@hono/node-server";
import express from "express";
import { fastify } from "fastify";
import { Hono } from "hono";
import Koa from "koa";
import { Registry, token } from "typeslot";
import { current, expressScopes, fastifyScopes, honoScopes, koaScopes } from "typeslot/server";
import { onTestFinished } from "vitest";
import { settle } from "../../../support";

export const User = token<string>("User");

/** Stands for a request's transaction. */
export class Session {
  disposals = 0;
  constructor(readonly user: string) {}
}

/** The singleton through which every handler finds its user. */
export class Greeter {
  constructor(readonly session: () => Session) {}

  who(): string {
    return this.session().user;
  }
}

interface Parts {
  readonly registry: Registry;
  readonly grace: number | undefined;
  readonly who: () => string;
  /** What /pause waits for, and /stream after its first line. */
  readonly pause: () => Promise<unknown>;
  readonly setUp: (scope: Registry, user: unknown) => unknown;
}

async function* lines({ who, pause }: Parts) {
  yield `${who()}\n`;
  await pause();
  for (let line = 0; line < 4; line++) yield `${who()}\n`;
}

function expressApp(parts: Parts) {
  const { registry, grace, who, pause, setUp } = parts;
  const app = express();
  app.get("/late", (_request, _response, next) => void pause().then(() => next()));
  app.use(expressScopes(registry, { grace, setUp: (scope, { headers }) => setUp(scope, headers["x-user"]) }));
  app.use(express.json());
  app.get(["/ok", "/late"], async (_request, response) => void response.send((await settle(), who())));
  app.get("/pause", async (_request, response) => void response.send((await pause(), who())));
  app.get("/throw", () => Promise.reject(new Error("thrown")));
  app.post("/body", (request, response) => void response.send(`${who()} ${(request.body as { item: string }).item}`));
  app.put("/raw", (request, response) => void request.resume().on("end", () => response.send(who())));
  app.get("/stream", (_request, response) => void Readable.from(lines(parts)).pipe(response));
  app.use((error: Error, _request: unknown, response: express.Response, _next: unknown) => {
    response.status(500).send(error.message === "thrown" ? `failed for ${who()}` : error.message);
  });
  return app.listen(0, "127.0.0.1");
}

async function fastifyApp(parts: Parts) {
  const { registry, grace, who, pause, setUp } = parts;
  const app = fastify();
  app.addHook("onRequest", async ({ url }) => (url === "/late" ? pause() : undefined));
  // Not awaited, as in most programs: so the routes are added before the plugin loads.
  app.register(fastifyScopes(registry, { grace, setUp: (scope, { headers }) => setUp(scope, headers["x-user"]) }));
  for (const path of ["/ok", "/late"]) app.get(path, async () => (await settle(), who()));
  app.get("/pause", async () => (await pause(), who()));
  app.get("/throw", () => Promise.reject(new Error("thrown")));
  app.post<{ Body: { item: string } }>("/body", ({ body }) => `${who()} ${body.item}`);
  app.addContentTypeParser("text/raw", (_request, _payload, done) => done(null));
  app.put("/raw", ({ raw }, reply) => void raw.resume().on("end", () => void reply.send(who())));
  app.get("/stream", (_request, reply) => reply.send(Readable.from(lines(parts))));
  app.get("/early", async (_request, reply) => {
    reply.send("early");
    await pause();
    who();
  });
  app.get("/silent", () => pause().then(() => undefined));
  app.setErrorHandler(async (error: Error, _request, reply) => {
    await settle();
    return reply.code(500).send(error.message === "thrown" ? `failed for ${who()}` : error.message);
  });
  await app.after();
  app.get("/hijack", async (_request, reply) => {
    reply.hijack().raw.end("early");
    await pause();
    who();
  });
  app.get("/callback", (_request, reply) => {
    void pause().then(() => reply.send(who()));
    return reply;
  });
  await app.listen({ host: "127.0.0.1", port: 0 });
  return app.server;
}

export function honoApp(parts: Parts) {
  const { registry, grace, who, pause, setUp } = parts;
  const app = new Hono();
  app.use("/late", async (_context, next) => (await pause(), next()));
  app.use("/dropped", async (context, next) => void (await next(), (context.res = new Response("other"))));
  app.use(honoScopes(registry, { grace, setUp: (scope, { req }) => setUp(scope, req.header("x-user")) }));
  app.on("GET", ["/ok", "/late"], async (context) => context.text((await settle(), who())));
  app.get("/pause", async (context) => context.text((await pause(), who())));
  app.get("/throw", () => Promise.reject(new Error("thrown")));
  app.post("/body", async (context) => context.text(`${who()} ${(await context.req.json<{ item: string }>()).item}`));
  app.put("/raw", async (context) => context.text((await context.req.text(), who())));
  app.on("GET", ["/stream", "/dropped"], () => {
    const source = lines(parts);
    const pull = async (controller: ReadableStreamDefaultController) => {
      const { done, value } = await source.next();
      if (done) controller.close();
      else controller.enqueue(new TextEncoder().encode(value));
    };
    return new Response(new ReadableStream({ pull }, { highWaterMark: 0 }));
  });
  app.onError((error, context) =>
    context.text(error.message === "thrown" ? `failed for ${who()}` : error.message, 500),
  );
  return app;
}

function koaApp(parts: Parts) {
  const { registry, grace, who, pause, setUp } = parts;
  const app = new Koa();
  app.silent = true;
  const routes: Record<string, (context: Koa.Context) => unknown> = {
    "/ok": async () => (await settle(), who()),
    "/late": async () => (await settle(), who()),
    "/pause": async () => (await pause(), who()),
    "/throw": () => Promise.reject(new Error("thrown")),
    "/body": async ({ req }) => `${who()} ${(JSON.parse(await text(req)) as { item: string }).item}`,
    "/raw": ({ req }) => new Promise((resolve) => req.resume().on("end", () => resolve(who()))),
    "/stream": () => Readable.from(lines(parts)),
  };
  const answerError = (describe: (error: Error) => string) => (context: Koa.Context, next: Koa.Next) =>
    next().catch((error: unknown) => Object.assign(context, { status: 500, body: describe(error as Error) }));
  app.use(answerError(({ message }) => message));
  app.use(({ path }, next) => (path === "/late" ? pause().then(next) : next()));
  app.use(koaScopes(registry, { grace, setUp: (scope, { headers }) => setUp(scope, headers["x-user"]) }));
  app.use(answerError(({ message }) => (message === "thrown" ? `failed for ${who()}` : message)));
  app.use(async (context) => {
    const route = routes[context.path];
    if (route) context.body = await route(context);
  });
  return app.listen(0, "127.0.0.1");
}

const servers = {
  Koa: koaApp,
  Express: expressApp,
  Fastify: fastifyApp,
  Hono: (parts: Parts) => serve({ fetch: honoApp(parts).fetch, port: 0, hostname: "127.0.0.1" }) as Server,
  // As under Bun and Deno: the application is given a Request, and nothing of Node's.
  "Hono, by fetch alone": (parts: Parts) => {
    const app = honoApp(parts);
    return serve({ fetch: (request) => app.fetch(request), port: 0, hostname: "127.0.0.1" }) as Server;
  },
};

export const FRAMEWORKS = Object.keys(servers) as (keyof typeof servers)[];

/** The registry and what the handlers share. `counts` says how many scopes have been opened and disposed. */
export function application({ grace, pause = settle }: { grace?: number; pause?: () => Promise<unknown> } = {}) {
  const counts = { opened: 0, disposed: 0 };
  const errors: unknown[] = [];
  const registry = new Registry({ onError: (error) => errors.push(error) })
    .register(User, { fromScope: true })
    .register(Greeter, { deps: [current(Session)] })
    .register(Session, {
      lifetime: "scoped",
      deps: [User],
      dispose(session) {
        counts.disposed++;
        if (session.disposals++ > 0 || session.user === "clumsy") throw new Error(`${session.user}'s disposer`);
      },
    });
  const setUp = (scope: Registry, user: unknown) => {
    scope.register(User, { useValue: String(user) }).get(Session);
    counts.opened++;
    if (user === "banned") throw new Error("refused");
    if (user === "vague") return Promise.reject(undefined as unknown);
    return String(user).endsWith("1") ? settle() : undefined;
  };
  return { registry, counts, errors, grace, pause, setUp, who: () => registry.get(Greeter).who() };
}

/** Starts the application on loopback, until the test ends. */
export async function start(framework: keyof typeof servers, options?: Parameters<typeof application>[0]) {
  const parts = application(options);
  const server = await servers[framework](parts);
  if (!server.listening) await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const agent = new Agent({ keepAlive: true });
  onTestFinished(async () => {
    agent.destroy();
    server.close().closeAllConnections();
    await parts.registry.dispose();
  });

  /** Sends a request, as in "GET /ok". */
  function send(line: string, user: string, body?: string) {
    const [method, path] = line.split(" ");
    const type = body && { "content-type": method === "PUT" ? "text/raw" : "application/json" };
    const client = request({ host: "127.0.0.1", port, agent, method, path, headers: { "x-user": user, ...type } });
    const response = new Promise<IncomingMessage | undefined>((resolve) => {
      client.on("response", resolve).on("error", () => resolve(undefined));
    });
    // The body comes in a packet of its own, so that its events are not part of the request's first tick.
    if (body) client.write(body.slice(0, 1), () => setImmediate(() => client.end(body.slice(1))));
    else client.end();
    const answer = async () => {
      const reply = await response;
      return reply && `${String(reply.statusCode)} ${await text(reply)}`;
    };
    return { client, response, answer };
  }

  /** Resolves when the server's side of the next request has closed. */
  const nextClose = () =>
    new Promise((resolve) =>
      server.prependOnceListener("request", (_request, response) => response.once("close", resolve)),
    );
  return { ...parts, server, port, send, nextClose };
}
