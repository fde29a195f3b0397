import "reflect-metadata";
import { container } from "tsyringe";
import { registry } from "typeslot";
import { Billing } from "./billing";
import { Checkout } from "./checkout";

async function main(): Promise<void> {
  container.register("currency", { useValue: "EUR" });

  // The invoice numbers run on, because both sides have the same Billing.
  console.log(container.resolve(Checkout).pay(["tea", "cake"]));
  console.log(registry.get(Billing).invoice(["tea"]));

  // Each side disposes what it built.
  await registry.dispose();
  await container.dispose();
}

void main();
