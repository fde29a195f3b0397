// Still in tsyringe, unchanged: it does not know that Billing has moved.

import { injectable } from "tsyringe";
import { Billing } from "./billing";

@injectable()
export class Checkout {
  constructor(private readonly billing: Billing) {}

  pay(items: readonly string[]): string {
    return this.billing.invoice(items);
  }
}
