// Still in tsyringe, unchanged.

import { singleton } from "tsyringe";

@singleton()
export class PriceList {
  private readonly cents = new Map([
    ["tea", 250],
    ["cake", 400],
  ]);

  centsFor(item: string): number {
    return this.cents.get(item) ?? 0;
  }
}
