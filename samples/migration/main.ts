// Compare `npm run start:migration` with `MOVED=none npm run start:migration`.

import "typeslot/migrate";
import { container } from "tsyringe";
import { registry, RegistryError } from "typeslot";
import { configure, handle, Ledger } from "./shop";

async function main(): Promise<void> {
  configure(console.log);
  container.resolve(Ledger);

  // tsyringe would find this fault at the first refund.
  try {
    registry.validate();
  } catch (error) {
    if (!(error instanceof RegistryError)) throw error;
    for (const { code, path } of error.problems) console.log(`validate: ${code} ${path.join(" -> ")}`);
  }

  console.log(await handle("Ada", ["tea", "cake"]));
  console.log(await handle("Grace", ["tea"]));

  // tsyringe closes the database first, because it built that first, and the ledger's last batch is lost.
  await container.dispose();
}

void main();
