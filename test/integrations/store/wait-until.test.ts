// A platform freezes a process once the promises given to waitUntil have resolved. By then the store must know all.

import type { Registry } from "typeslot";
import { expect, test } from "vitest";
import { done, Item, keyOf, simulate } from "./simulation";

function promisesOf(registry: Registry) {
  const promises: Promise<unknown>[] = [];
  registry.configure({ waitUntil: (promise) => promises.push(promise) });
  return async () => {
    for (const promise of promises) await done(promise, 500);
  };
}

const ignore = () => undefined;

test.each<[string, (registry: Registry) => unknown, string, string, number]>([
  ["a build", (registry) => registry.getAsync(keyOf("b")), "b", "b1", 0],
  ["a set", (registry) => registry.set(keyOf("a"), "given"), "a", "given", 0],
  ["a refresh", (registry) => registry.refresh(keyOf("a")), "a", "a1", 0],
  ["an invalidation", (registry) => registry.invalidate(keyOf("a")), "a", "a1", 1],
  ["an invalidation of a class", (registry) => registry.invalidate(Item), "a", "a1", 1],
  ["an invalidation of what is not stored", (registry) => registry.invalidate(keyOf("l")), "a", "a1", 1],
])("%s that nobody awaits reaches the store", async (_what, change, id, expected, rebuilds) => {
  const { join, fresh, builds } = simulate({ a: ["l"] });
  const { registry, line, get } = await join();
  await get("a");
  const finish = promisesOf(registry);
  change(registry);
  await finish();
  line.freeze();
  builds.length = 0;
  expect((await fresh(id)).replace("(l1)", "")).toBe(expected);
  expect(builds.filter((built) => built === id)).toHaveLength(rebuilds);
});

test("a failed build gives up its lock", async () => {
  const { join, fresh, pause } = simulate();
  const { registry, line, start } = await join();
  const [finish, build] = [promisesOf(registry), pause("a")];
  build.promise.catch(ignore);
  build.fail(new Error("failed"));
  start("a").catch(ignore);
  await finish();
  line.freeze();
  expect(await fresh("a")).toBe("a1");
});

test("a change that waits for the Store to be built reaches it", async () => {
  const { joinSlowly, fresh } = simulate();
  const { registry, open } = joinSlowly();
  const finish = promisesOf(registry);
  registry.set(keyOf("a"), "given");
  open();
  await finish();
  expect(await fresh("a")).toBe("given");
});

test("no promise rejects or hangs in an outage", async () => {
  const { join } = simulate();
  const { registry, line, errors, start } = await join();
  const finish = promisesOf(registry);
  line.freeze();
  registry.set(keyOf("a"), "given").invalidate(keyOf("b"));
  const built = Promise.all([start("c"), registry.refresh(keyOf("d"))]);
  await finish();
  expect([await built, errors]).toMatchObject([["c1", "d1"], [{ code: "STORE_FAILED" }]]);
});
