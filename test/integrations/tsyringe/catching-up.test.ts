// typeslot/migrate may load after classes have been decorated, and children made.

import { Registry } from "typeslot";
import { injectable, Lifecycle } from "tsyringe";
import { beforeAll, expect, test } from "vitest";
import { define, SCOPED, SINGLETON, wire } from "./support";

const { root, registry, app, childWith } = wire();
const [Cart, Clock, Listed] = [define("Cart", SCOPED, "oven"), define("Clock", SINGLETON), define("Listed", SCOPED)];
const [Theirs, Built] = [define("Theirs", injectable()), define("Built", injectable())];
const [clock, theirs, other] = [new Clock(), new Theirs(), childWith("wood")];
root.registerInstance(Clock, clock).registerInstance(Listed, new Listed("extra")).registerInstance(Theirs, theirs);
SINGLETON(Theirs);
const built = root.register("built", { useClass: Built }, { lifecycle: Lifecycle.Singleton }).resolve("built");
const unlinked = new Registry();
const ownClock = unlinked.container.resolve(Clock);
beforeAll(() => import("typeslot/migrate").then(() => undefined));

test("each older child gets an instance of its own of a scoped class", () => {
  const carts = [app, other].map((child) => child.resolve(Cart));
  expect(carts.map(({ args }) => args)).toEqual([["gas"], ["wood"]]);
  expect([app.resolve(Cart) === carts[0], app.resolveAll(Cart)[0] === carts[0]]).toEqual([true, true]);
});

test("also where the class is one of a list", () => {
  const [first, second] = [app, other].map((child) => child.resolveAll(Listed));
  expect([first!.length, first![0] === second![0], first![1] === second![1]]).toEqual([2, false, true]);
});

test("a registration keeps its place before or after the decorator", () => {
  expect([root.resolve(Clock) === clock, root.resolveAll(Clock).length]).toEqual([true, 2]);
  expect([root.resolveAll(Theirs).length, registry.get(Theirs) === theirs]).toEqual([1, true]);
});

test("an instance that tsyringe has built stays, though its class moves", () => {
  SINGLETON(Built);
  expect(root.resolve("built")).toBe(built);
});

test("a registry that is linked to nothing keeps its own rules", () => {
  unlinked.container.registerInstance(Cart, new Cart());
  expect(unlinked.get(Clock)).toBe(ownClock);
  expect(() => unlinked.get(Cart)).toThrow(expect.objectContaining({ code: "NEEDS_SCOPE" }));
});
