export { current, currentScope, runInScope } from "./server/current";
export { expressScopes } from "./server/express";
export { fastifyScopes } from "./server/fastify";
export { honoScopes } from "./server/hono";
export type { RequestScopeOptions } from "./server/options";
