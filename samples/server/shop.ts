import { trace } from "@opentelemetry/api";
import { generator, inject, Key, service } from "typeslot";
import { Database, Transaction } from "./database";
import { Footfall } from "./tenants";

/** Fastify answers with the `statusCode` of what a handler throws. */
export class HttpError extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message);
  }
}

export class User {
  constructor(
    readonly name: string,
    readonly tenant: string,
  ) {}
}

/** One tenant's prices. After changing them, call `registry.invalidate(new PriceListKey(tenant))`. */
export class PriceList {
  constructor(readonly cents: ReadonlyMap<string, number>) {}
}

export class PriceListKey extends Key.of(PriceList) {
  constructor(readonly tenant: string) {
    super();
  }
}

/** A price list outlives the request that first asked for it, so it is read outside that request's transaction. */
@generator(PriceListKey, { max: 8 })
export class PriceLists {
  constructor(private readonly database: Database) {}

  async create({ tenant }: PriceListKey): Promise<PriceList> {
    // A database's instrumentation would make this span. It nests under that of the build by itself.
    const span = trace.getTracer("shop").startSpan("SELECT products");
    const { rows } = await this.database
      .query<{ item: string; cents: number }>("SELECT item, cents FROM products WHERE tenant = $1", [tenant])
      .finally(() => span.end());
    return new PriceList(new Map(rows.map(({ item, cents }) => [item, cents])));
  }
}

export interface Order {
  id: number;
  tenant: string;
  buyer: string;
  item: string;
  quantity: number;
  cents: number;
}

@service({ lifetime: "scoped" })
export class Orders {
  @inject(Footfall) private readonly footfall!: Footfall;

  constructor(
    private readonly user: User,
    private readonly prices: PriceList,
    private readonly transaction: Transaction,
  ) {}

  async place(item: string, quantity: number): Promise<Order | undefined> {
    const { name, tenant } = this.user;
    this.footfall.count();
    const price = this.prices.cents.get(item);
    if (price === undefined) throw new HttpError(404, `${tenant} does not sell ${item}.`);
    const [order] = await this.transaction.query<Order>(
      "INSERT INTO orders (tenant, buyer, item, quantity, cents) VALUES ($1, $2, $3, $4, $5) RETURNING *",
      [tenant, name, item, quantity, price * quantity],
    );
    const taken = await this.transaction.query(
      "UPDATE products SET stock = stock - $3 WHERE tenant = $1 AND item = $2 AND stock >= $3 RETURNING stock",
      [tenant, item, quantity],
    );
    // Throwing takes back the order above.
    if (taken.length === 0) throw new HttpError(409, `${tenant} has too little ${item}.`);
    return order;
  }
}
