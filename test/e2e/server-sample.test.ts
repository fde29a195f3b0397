import { spawn } from "node:child_process";
import { once } from "node:events";
import { Agent, request, type ClientRequest, type IncomingMessage } from "node:http";
import { connect } from "node:net";
import { json } from "node:stream/consumers";
import { token } from "typeslot";
import { expect, onTestFinished, test, vi } from "vitest";
import { createApp, createRegistry } from "../../samples/server/app";
import { Database, Transaction } from "../../samples/server/database";
import { LogSink } from "../../samples/server/logger";
import { Orders, PriceList, PriceListKey, User, type Order } from "../../samples/server/shop";
import { Tenants } from "../../samples/server/tenants";
import { gate, Resource, settle } from "../support";

const PATIENTLY = { timeout: 90_000 };
const CACHE_MAX = 8;
const Probe = token<Resource>("probe");

/** Opens a request, and leaves its body to the caller. */
function post(address: string, name: string, tenant: string, agent: Agent | false = false) {
  const headers = { "x-user": name, "x-tenant": tenant, "content-type": "application/json", expect: "100-continue" };
  const client = request(`${address}/orders`, { method: "POST", headers, agent });
  const response = new Promise<IncomingMessage | undefined>((resolve) => {
    client.on("response", resolve).on("error", () => resolve(undefined));
  });
  // The server says "continue" once it has taken the request in.
  return { client, response, accepted: once(client, "continue") };
}

const tea = (quantity: number) => JSON.stringify({ item: "tea", quantity });

/** Starts the sample, with a pause between a request's writes and its commit. */
async function serve(pause: (user: User, prices: PriceList) => Promise<void>) {
  class PausingOrders extends Orders {
    constructor(
      private readonly buyer: User,
      private readonly priceList: PriceList,
      transaction: Transaction,
    ) {
      super(buyer, priceList, transaction);
    }

    override async place(item: string, quantity: number) {
      const order = await super.place(item, quantity);
      await pause(this.buyer, this.priceList);
      return order;
    }
  }
  const registry = createRegistry();
  registry.override(Orders, { useClass: PausingOrders, deps: [User, PriceList, Transaction], lifetime: "scoped" });

  const probes: Resource[] = [];
  registry.register(Probe, { useFactory: () => new Resource(), lifetime: "scoped" });
  const lines: string[] = [];
  registry.replace(LogSink, { useValue: (line) => lines.push(line) });
  for (let shop = 1; shop <= 20; shop++) {
    const tenant = registry.get(Tenants).scopeOf(`shop-${shop}`)!;
    const createScope = tenant.createScope.bind(tenant);
    vi.spyOn(tenant, "createScope").mockImplementation(() => {
      const scope = createScope();
      probes.push(scope.get(Probe));
      return scope;
    });
  }

  const app = createApp(registry);
  const closed = new Map<unknown, Promise<unknown>>();
  app.server.on("request", ({ headers }, response) => closed.set(headers["x-user"], once(response, "close")));
  const address = await app.listen({ host: "127.0.0.1", port: 0 });
  onTestFinished(async () => {
    app.server.closeAllConnections();
    await app.close();
    await registry.dispose();
  });

  /** Hangs up, and waits until the server has noticed. */
  async function hangUp(client: ClientRequest) {
    client.destroy();
    await closed.get(client.getHeader("x-user"));
  }
  return { registry, app, address, probes, lines, hangUp };
}

test("200 concurrent requests keep their own user, and only those that succeed leave a trace", async () => {
  const fates = ["buys", "buys", "buys", "asks too much", "crashes", "leaves early", "leaves late", "races"] as const;
  // 19 tenants and 8 fates have no common factor, so each tenant meets every fate.
  const plans = Array.from({ length: 200 }, (_, index) => ({
    name: `user-${index}`,
    shop: (index % 19) + 1,
    fate: fates[index % fates.length]!,
  }));
  const evictedInUse: string[] = [];
  const { registry, app, address, probes, lines, hangUp } = await serve(async ({ name, tenant }, prices) => {
    const { fate, client } = calls.find((call) => call.name === name)!;
    // Gives other requests the chance to interleave.
    await settle();
    if (registry.peek(new PriceListKey(tenant)) !== prices) evictedInUse.push(name);
    if (fate === "crashes") throw new Error("a bug");
    if (fate === "leaves late") await hangUp(client);
  });
  app.log.level = "silent";

  const calls = plans.map((plan) => ({ ...plan, ...post(address, plan.name, `shop-${plan.shop}`) }));
  await Promise.all(calls.map(({ accepted }) => accepted));
  const sold = await Promise.all(
    calls.map(async ({ name, shop, fate, client, response }) => {
      if (fate === "leaves early") client.write("{", () => client.destroy());
      else if (fate === "races") client.end(tea(2), () => client.destroy());
      else client.end(tea(fate === "asks too much" ? 101 : 2));
      const reply = await response;
      if (fate === "races") return [];
      const statuses: Partial<Record<typeof fate, number>> = { buys: 201, "asks too much": 409, crashes: 500 };
      expect(reply?.statusCode, name).toBe(statuses[fate]);
      const body = reply && (await json(reply));
      if (fate !== "buys") return [];
      expect(body).toMatchObject({ buyer: name, tenant: `shop-${shop}`, cents: 2 * (300 + shop) });
      return [body as Order];
    }),
  );

  // The root is still open, so it is each request that disposed its scope.
  await app.close();
  await vi.waitFor(() => expect(probes.filter(({ disposals }) => disposals !== 1)).toEqual([]), PATIENTLY);
  expect(probes.length).toBeGreaterThanOrEqual(150);

  // A client that hangs up as it sends may or may not have bought, but the stock must agree either way.
  const database = registry.get(Database);
  const racers = calls.filter(({ fate }) => fate === "races").map(({ name }) => name);
  const orders = await database.query("SELECT * FROM orders WHERE buyer <> ALL($1) ORDER BY id", [racers]);
  expect(orders.rows).toHaveLength(75);
  expect(orders.rows).toEqual(sold.flat().sort((a, b) => a.id - b.id));
  const unbalanced = await database.query(`
    SELECT tenant, item FROM products LEFT JOIN orders USING (tenant, item)
    GROUP BY tenant, item HAVING stock + coalesce(sum(quantity), 0) <> 100`);
  expect(unbalanced.rows).toEqual([]);

  expect(evictedInUse).toEqual([]);
  expect(registry.stats(PriceListKey).size).toBe(CACHE_MAX);

  // No request has disposed its tenant's counter, and each tenant has had only one.
  expect(lines).toEqual([]);
  await registry.dispose();
  expect(database.closed).toBe(true);
  const counted = lines.map((line) => Number(/^\[Footfall\] visits to shop-(\d+): \d+$/.exec(line)?.[1]));
  expect(counted.sort((a, b) => a - b)).toEqual(Array.from({ length: 19 }, (_, index) => index + 1));
});

test("the database stays open for a request that outlasts the server", async () => {
  const [paused, resume] = [gate(), gate()];
  const { registry, app, address, hangUp } = await serve(() => (paused.open(), resume.promise));
  const database = await registry.getAsync(Database);
  const close = vi.spyOn(database, "close");
  const { client, accepted } = post(address, "ada", "shop-1");
  await accepted;
  client.end(tea(1));
  await paused.promise;
  await hangUp(client);
  await app.close();

  const disposed = registry.dispose();
  await settle();
  const closesWhilePaused = close.mock.calls.length;
  resume.open();
  await disposed;
  expect(closesWhilePaused).toBe(0);
  expect(database.closed).toBe(true);
});

function isRefused(address: string) {
  const { hostname, port } = new URL(address);
  const socket = connect(Number(port), hostname);
  return once(socket, "connect").then(
    () => (socket.destroy(), false),
    () => true,
  );
}

test("main.ts serves under ts-node, guards its devtools, prints traces, and on SIGTERM finishes the request in flight", async () => {
  const server = spawn(process.execPath, ["node_modules/ts-node/dist/bin.js", "samples/server/main.ts"], {
    env: { ...process.env, PORT: "0" },
  });
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => {
    server.kill("SIGKILL");
    agent.destroy();
  });
  const exited = once(server, "close");
  let output = "";
  const listening = gate<string>();
  for (const stream of [server.stdout, server.stderr]) {
    stream.on("data", (chunk: Buffer) => {
      output += chunk.toString();
      const address = /curl (http:\/\/127\.0\.0\.1:\d+)\/orders/.exec(output)?.[1];
      if (address) listening.open(address);
    });
  }
  server.on("close", () => listening.fail(new Error(output)));
  const address = await listening.promise;

  const password = await vi.waitUntil(() => /the password (\S+)/.exec(output)?.[1], PATIENTLY);
  const openDevtools = async (login: string) => {
    const headers = { authorization: `Basic ${btoa(login)}`, connection: "close" };
    const page = await fetch(`${address}/devtools`, { headers });
    return [page.status, (await page.text()).includes('"name":"Database"')];
  };
  expect([await openDevtools("admin:guess"), await openDevtools(`admin:${password}`)]).toEqual([
    [401, false],
    [200, true],
  ]);

  const { client, response, accepted } = post(address, "ada", "shop-1", agent);
  await accepted;
  // Windows has no SIGTERM to catch: kill() ends the process at once.
  const hasSignals = process.platform !== "win32";
  if (hasSignals) {
    server.kill("SIGTERM");
    await vi.waitUntil(() => isRefused(address), PATIENTLY);
  }
  client.end(tea(2));
  const reply = await response;
  expect(reply?.statusCode, output).toBe(201);
  expect(await json(reply!)).toMatchObject({ buyer: "ada", cents: 602 });
  if (!hasSignals) return;

  expect(reply!.headers.connection).toBe("close");
  expect(await exited, output).toEqual([0, null]);
  expect(output).toMatch(
    /^POST \/orders .*\n {2}build Orders .*\n(.*\n)* {6}build PriceListKey .*\n {8}SELECT products /m,
  );
  expect(output).toMatch(/Stopped\.\n$/);
});
