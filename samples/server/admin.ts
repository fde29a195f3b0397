// The devtools' page. It shows keys, and with them the names of tenants, so it asks for a password.

import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyInstance } from "fastify";
import type { Inspector } from "typeslot/devtools";

// Digests have one length, which timingSafeEqual needs.
const digestOf = (text: string): Buffer => createHash("sha256").update(text).digest();

/** Serves the page at /devtools, to the user "admin". */
export function serveDevtools(app: FastifyInstance, inspector: Inspector, password: string): void {
  const expected = digestOf(`Basic ${Buffer.from(`admin:${password}`).toString("base64")}`);
  app.get("/devtools", ({ headers }, reply) => {
    if (!timingSafeEqual(digestOf(headers.authorization ?? ""), expected)) {
      return reply.code(401).header("www-authenticate", 'Basic realm="devtools"').send("Log in as admin.");
    }
    return reply.type("text/html").header("cache-control", "no-store").send(inspector.html());
  });
}
