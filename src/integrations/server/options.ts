import type { Registry } from "../../registry";

/** The options of `expressScopes`, `fastifyScopes`, `honoScopes` and `koaScopes`. */
export interface RequestScopeOptions<Request> {
  /** Fills a request's new scope before its handler runs. It may be async. What it throws goes to the framework's error handler. */
  setUp?: (scope: Registry, request: Request) => unknown;
  /** How long a handler may keep its scope once its response has ended or been cut off, in ms. The default is 30,000. */
  grace?: number;
}

/** Where requests' scopes are made: a registry or scope, or a function that picks one for each request, such as its tenant's. */
export type ScopeParent<Request> = Registry | ((request: Request) => Registry);

/** What `setUp` sees of a request, unless you give its parameter your framework's type. */
export interface PlainRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}
