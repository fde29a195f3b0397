// Stored values, as `inspect` and `instrument` show them.

import { inspect } from "typeslot/devtools";
import { instrument } from "typeslot/otel";
import { expect, test } from "vitest";
import { startSdk } from "../otel/sdk";
import { done, Item, keyOf, pass, simulate, Tag, Theme } from "./simulation";

test("a value that comes from the store is a load, and an outage is counted once", async () => {
  const { join } = simulate({ a: ["b"] });
  const [one, other] = [await join(), await join()];
  const { providers, paths, inSpan, metric } = startSdk();
  for (const { registry } of [one, other]) instrument(registry, providers);
  await inSpan("first", () => one.get("a"));
  await inSpan("second", () => other.get("a"));
  expect(paths()).toEqual([
    "first",
    "first > build Item",
    "first > build Item > build Item",
    "second",
    "second > load Item",
  ]);
  other.line.fault = () => new Error("down");
  expect([await other.get("c"), await other.get("d")]).toEqual(["c1", "d1"]);
  expect([await metric("store.outages"), await metric("build.failures")]).toEqual([{ Store: 1 }, {}]);
});

test("why follows another process's invalidation as far as this one has the values", async () => {
  const { join } = simulate({ a: ["b"], b: ["t"], l: ["a"] });
  const [builder, loader, editor] = [await join(), await join(), await join()];
  const [built, loaded] = [inspect(builder.registry), inspect(loader.registry)];
  for (const process of [builder, loader]) await process.get("l");
  await done(editor.edit("t"));
  await pass(10);
  expect(built.why(keyOf("l"))?.path).toEqual(['Tag(id: "t")', 'Item(id: "b")', 'Item(id: "a")', 'Local(id: "l")']);
  expect(loaded.why(keyOf("l"))?.path).toEqual(['Item(id: "a")', 'Local(id: "l")']);
});

test.each([
  [keyOf("t"), ['Tag(id: "t")', 'Item(id: "a")']],
  [Tag, ["Tag", 'Item(id: "a")']],
  [Item, ['Item(id: "a")']],
  [Theme, ['Item(id: "a")']],
])("why names what this process has changed under a loaded value, unless by an override: %#", async (target, path) => {
  const { join } = simulate({ a: ["t"] });
  const [builder, loader] = [await join(), await join()];
  const { why, html } = inspect(loader.registry);
  for (const process of [builder, loader]) await process.get("a");
  if (target === Theme) loader.registry.override(Theme, { useValue: "dark" });
  else loader.registry.invalidate(target);
  expect([why(keyOf("a"))?.path, html().includes('"outcome":"loaded"')]).toEqual([path, true]);
});
