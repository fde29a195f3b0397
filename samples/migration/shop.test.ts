// The application's own tests, which mock as tsyringe's users do. They pass whichever classes have moved.

import "typeslot/migrate";
import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";
import { container } from "tsyringe";
import { Cart, configure, handle, Ledger, PriceList, type Payments } from "./shop";

beforeEach(() => {
  container.clearInstances();
  configure(() => undefined);
});

void test("each request pays for its own cart", async () => {
  const receipts = await Promise.all([handle("Ada", ["tea", "cake"]), handle("Grace", ["tea"])]);
  assert.deepEqual(receipts, ["Ada paid 6.50 EUR", "Grace paid 2.50 EUR"]);
  assert.deepEqual(container.resolve(Ledger).unsaved, receipts);
});

void test("a mock stands in for a string token", async () => {
  container.registerInstance<Payments>("payments", { charge: () => "declined" });
  assert.equal(await handle("Ada", ["tea"]), "declined");
  assert.deepEqual(container.resolve(Ledger).unsaved, ["declined"]);
});

void test("a plain object stands in for a class", async () => {
  container.registerInstance(PriceList, { centsFor: () => 1 });
  assert.equal(await handle("Ada", ["cake"]), "Ada paid 0.01 EUR");
});

void test("outside a request the user is anonymous", () => {
  assert.equal(container.resolve(Cart).user, "anonymous");
});

void test("a reset forgets every registration", async () => {
  container.reset();
  await assert.rejects(handle("Ada", []), /unregistered dependency token: "log"/);
});
