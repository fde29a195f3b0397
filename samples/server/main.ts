// Takes orders for many shops until SIGTERM or Ctrl+C, then finishes the requests it has and closes the database.

import { randomUUID } from "node:crypto";
import { inspect } from "typeslot/devtools";
import { serveDevtools } from "./admin";
import { createApp, createRegistry } from "./app";
import { printTraces } from "./tracing";

/** The listeners stay, because under npm one Ctrl+C arrives twice: from the terminal, and passed on by npm. */
function stopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));
}

async function main(): Promise<void> {
  const stopped = stopSignal();
  const registry = createRegistry();
  const app = createApp(registry);
  const password = randomUUID();
  serveDevtools(app, inspect(registry), password);
  printTraces(app, registry);
  try {
    // A wiring mistake, or a database that cannot open, should stop the start and not fail the first request.
    await registry.start();
    const address = await app.listen({ host: "127.0.0.1", port: Number(process.env.PORT ?? 3000) });
    console.log(`Listening on ${address}. Try:`);
    console.log(
      `curl ${address}/orders -H 'x-user: ada' -H 'x-tenant: shop-1'`,
      `-H 'content-type: application/json' -d '{"item":"tea","quantity":2}'`,
    );
    console.log(`Then open ${address}/devtools as admin, with the password ${password}`);
    console.log(`${await stopped}: finishing the open requests.`);
  } finally {
    // In this order, because the open requests still use the registry.
    await app.close();
    await registry.dispose();
  }
  console.log("Stopped.");
}

main().catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});
