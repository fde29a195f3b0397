export { current, currentScope, runInScope } from "./integrations/server/current";
export { expressScopes } from "./integrations/server/express";
export { fastifyScopes } from "./integrations/server/fastify";
export { honoScopes, type PlainContext } from "./integrations/server/hono";
export type { PlainRequest, RequestScopeOptions } from "./integrations/server/options";
