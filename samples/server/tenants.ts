import { inject, Registry, service, token } from "typeslot";
import { Logger } from "./logger";

/** The name of the shop that a scope belongs to. */
export const Tenant = token<string>("Tenant");

/** Gives each shop a scope, under which its requests make theirs. The root disposes them when it goes. */
@service()
export class Tenants {
  private readonly scopes = new Map<string, Registry>();

  constructor(registry: Registry) {
    for (let shop = 1; shop <= 20; shop++) {
      const name = `shop-${shop}`;
      this.scopes.set(name, registry.createNamedScope("tenant").register(Tenant, { useValue: name }));
    }
  }

  scopeOf(name: string): Registry | undefined {
    return this.scopes.get(name);
  }
}

/** One for each shop, shared by all its requests. It could not inject a request's user or transaction. */
@service({ lifetime: "scoped", scope: "tenant" })
export class Footfall {
  private visits = 0;

  constructor(
    @inject(Tenant) private readonly tenant: string,
    private readonly logger: Logger,
  ) {}

  count(): void {
    this.visits++;
  }

  dispose(): void {
    this.logger.info(`visits to ${this.tenant}: ${this.visits}`);
  }
}
