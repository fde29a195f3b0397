// The one class that has moved: `@service()` stands where `@singleton()` stood.

import { inject } from "tsyringe";
import { service } from "typeslot";
import { PriceList } from "./price-list";

@service()
export class Billing {
  private issued = 0;

  constructor(
    // tsyringe builds this one, and typeslot injects it.
    private readonly prices: PriceList,
    // tsyringe's own decorators and string tokens keep working.
    @inject("currency") private readonly currency: string,
  ) {}

  invoice(items: readonly string[]): string {
    const cents = items.reduce((sum, item) => sum + this.prices.centsFor(item), 0);
    return `invoice ${++this.issued}: ${(cents / 100).toFixed(2)} ${this.currency}`;
  }

  dispose(): void {
    console.log(`billing closed after ${this.issued} invoices`);
  }
}
