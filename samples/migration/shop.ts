// An ordinary tsyringe application. Nothing in this file changes when its classes move.

import { container, inject } from "tsyringe";
import { containerScoped, injectable, singleton } from "./moving";

export interface Payments {
  charge(user: string, cents: number): string;
}

export type Log = (line: string) => void;

@singleton()
export class Database {
  readonly rows: string[] = [];
  private isOpen = true;

  constructor(@inject("log") private readonly log: Log) {}

  insert(row: string): void {
    if (this.isOpen) this.rows.push(row);
    else this.log(`LOST: ${row}`);
  }

  dispose(): void {
    this.isOpen = false;
    this.log(`database closed with ${this.rows.length} rows`);
  }
}

/** Writes its orders in one batch, at the end. */
@singleton()
export class Ledger {
  readonly unsaved: string[] = [];

  constructor(private readonly database: Database) {}

  dispose(): void {
    for (const order of this.unsaved) this.database.insert(order);
  }
}

@singleton()
export class PriceList {
  centsFor(item: string): number {
    return item === "cake" ? 400 : 250;
  }
}

@injectable()
export class CardPayments implements Payments {
  constructor(@inject("currency") private readonly currency: string) {}

  charge(user: string, cents: number): string {
    return `${user} paid ${(cents / 100).toFixed(2)} ${this.currency}`;
  }
}

@containerScoped()
export class Cart {
  readonly items: string[] = [];

  constructor(@inject("user") readonly user: string) {}
}

@injectable()
export class Checkout {
  constructor(
    private readonly cart: Cart,
    private readonly prices: PriceList,
    private readonly ledger: Ledger,
    @inject("payments") private readonly payments: Payments,
  ) {}

  pay(): string {
    const cents = this.cart.items.reduce((sum, item) => sum + this.prices.centsFor(item), 0);
    const receipt = this.payments.charge(this.cart.user, cents);
    this.ledger.unsaved.push(receipt);
    return receipt;
  }
}

/** Rarely used, and broken: nobody registers "mailer". */
@injectable()
export class Refunds {
  constructor(@inject("mailer") readonly mailer: object) {}
}

export function configure(log: Log): void {
  container.register("log", { useValue: log });
  container.register("currency", { useValue: "EUR" });
  container.register("user", { useValue: "anonymous" });
  container.registerSingleton("payments", CardPayments);
}

/** One request, in a child container of its own. */
export async function handle(user: string, items: string[]): Promise<string> {
  const request = container.createChildContainer();
  request.registerInstance("user", user);
  try {
    request.resolve(Cart).items.push(...items);
    return request.resolve(Checkout).pay();
  } finally {
    await request.dispose();
  }
}
