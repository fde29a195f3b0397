import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { BuildContext, Registry, type Dependency } from "typeslot";
import { currentScope, fastifyScopes } from "typeslot/server";
import { Database, openDatabase, Transaction } from "./database";
import { LogSink } from "./logger";
import { HttpError, Orders, PriceList, PriceListKey, PriceLists, User } from "./shop";
import { Tenant, Tenants } from "./tenants";

/** Says how everything is made, and builds nothing. */
export function createRegistry(): Registry {
  return (
    new Registry()
      // PGlite has `Symbol.asyncDispose`, so the registry closes it, after all that uses it.
      .register(Database, { useFactory: openDatabase })
      .register(LogSink, { useValue: console.log })
      .register(Tenant, { fromScope: true })
      .register(User, { fromScope: true })
      // The scope holds what it gets through the context, so a price list is not evicted while a request uses it.
      .register(PriceList, {
        lifetime: "scoped",
        deps: [User, BuildContext],
        useFactory: (user, context) => context.getAsync(new PriceListKey(user.tenant)),
      })
      // Their decorators provide these already. Naming them lets the registry know of them before the first request.
      .register(Tenants)
      .register(PriceLists)
      .register(Orders)
  );
}

/** A stand-in that believes the headers. A real server verifies a session or a token here. */
function authenticate({ headers }: FastifyRequest): User {
  const { "x-user": name, "x-tenant": tenant } = headers;
  if (typeof name !== "string" || typeof tenant !== "string") throw new HttpError(401, "Send x-user and x-tenant.");
  return new User(name, tenant);
}

const ORDER_BODY = {
  type: "object",
  required: ["item", "quantity"],
  properties: { item: { type: "string" }, quantity: { type: "integer", minimum: 1, maximum: 1000 } },
};

/** Does a request's work in a transaction, which has ended before the reply is sent. */
async function transact<S, T>(reply: FastifyReply, type: Dependency<S>, work: (service: S) => Promise<T>): Promise<T> {
  const scope = currentScope();
  // Build first, begin second: loading a price list needs the connection that the transaction would hold.
  const service = await scope.getAsync(type);
  return scope.get(Transaction).run(async () => {
    const result = await work(service);
    // A client can still leave during the commit. To make its retry safe, add an idempotency key.
    if (reply.raw.destroyed) throw new HttpError(499, "The client left.");
    return result;
  });
}

export function createApp(registry: Registry): FastifyInstance {
  function shopOf(request: FastifyRequest): Registry {
    const { tenant } = authenticate(request);
    const shop = registry.get(Tenants).scopeOf(tenant);
    if (!shop) throw new HttpError(404, `There is no shop called ${tenant}.`);
    return shop;
  }

  const app = fastify({ logger: { level: "error" } });

  // close() ends only the connections that are idle at that moment, and would wait for the others to time out.
  app.addHook("onSend", (_request, reply, _payload, done) => {
    if (!app.server.listening) reply.header("connection", "close");
    done();
  });

  // Only the shops' routes have a tenant, so they are a plugin of their own.
  app.register((shops, _options, done) => {
    // Each request gets a scope under its shop's, which lasts until its handler has ended, even if its client leaves.
    shops.register(
      fastifyScopes(shopOf, { setUp: (scope, request) => scope.register(User, { useValue: authenticate(request) }) }),
    );
    shops.post<{ Body: { item: string; quantity: number } }>(
      "/orders",
      { schema: { body: ORDER_BODY } },
      ({ body }, reply) => transact(reply.code(201), Orders, (orders) => orders.place(body.item, body.quantity)),
    );
    done();
  });

  return app;
}
