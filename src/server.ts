export { current, currentScope, runInScope } from "./server/current";
export { expressScopes } from "./server/express";
export { fastifyScopes } from "./server/fastify";
export { honoScopes, type PlainContext } from "./server/hono";
export type { PlainRequest, RequestScopeOptions } from "./server/options";
