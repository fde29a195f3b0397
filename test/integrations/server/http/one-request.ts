// An application whose disposals are logged, and a client that makes one request of it.

import { once } from "node:events";
import { get, type IncomingMessage, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { serve } from "@hono/node-server";
import type { FastifyInstance } from "fastify";
import type { Hono } from "hono";
import { optional, Registry, token, type RegistryError } from "typeslot";
import { currentScope } from "typeslot/server";
import { expect, onTestFinished, vi } from "vitest";

export const PATIENTLY = { timeout: 20_000, interval: 5 };
/** Long enough for a disposal that is wrongly under way to show. */
export const aWhile = () => sleep(30);
export const [User, Role] = [token<string>("User"), token<string>("Role")];

export function application(grace?: number) {
  const log: string[] = [];
  const registry = new Registry({ onError: (error) => log.push(`onError ${String(error)}`) });
  const providing = (type: typeof User, value: string, ownGrace = grace) => ({
    grace: ownGrace,
    setUp: (scope: Registry) =>
      scope.register(type, { useFactory: () => value, dispose: () => log.push(`disposed ${value}`) }).get(type),
  });
  function who() {
    try {
      return [User, Role].flatMap((type) => currentScope().get(optional(type)) ?? []).join(" ");
    } catch (error) {
      return (error as RegistryError).code;
    }
  }
  const logs = (...lines: string[]) => vi.waitFor(() => expect(log).toEqual(lines), PATIENTLY);
  const note = (what: string) => void log.push(`${what} ${who()}`);
  return { registry, log, logs, note, who, providing, asAda: providing(User, "ada") };
}
export type Application = ReturnType<typeof application>;

/** Sends one request to the server, which is closed when the test ends. */
export async function call(starting: Server | Promise<Server>, path = "/") {
  const server = await starting;
  if (!server.listening) await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const client = get({ host: "127.0.0.1", port: (server.address() as AddressInfo).port, path });
  const closed = new Promise((resolve) =>
    server.prependOnceListener("request", (_, out) => out.once("close", resolve)),
  );
  const response = new Promise<IncomingMessage>((resolve) => client.on("response", resolve).on("error", () => 0));
  return { response, answer: async () => text(await response), hangUp: () => (client.destroy(), closed) };
}

export const listen = (app: { listen(port: number, host: string): Server }) => app.listen(0, "127.0.0.1");
export const listenFastify = async (app: FastifyInstance) => (
  await app.listen({ host: "127.0.0.1", port: 0 }),
  app.server
);
export const listenHono = ({ fetch }: Hono, withNode = true) =>
  serve({ fetch: withNode ? fetch : (request) => fetch(request), port: 0, hostname: "127.0.0.1" }) as Server;
