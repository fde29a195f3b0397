export { current, currentScope, optionalCurrent } from "./integrations/server/current";
export { expressScopes } from "./integrations/server/express";
export { fastifyScopes } from "./integrations/server/fastify";
export { runInScope } from "./integrations/server/frames";
export { honoScopes, type PlainContext } from "./integrations/server/hono";
export { koaScopes } from "./integrations/server/koa";
export type { PlainRequest, RequestScopeOptions } from "./integrations/server/options";
