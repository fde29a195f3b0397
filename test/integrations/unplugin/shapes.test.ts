// Each type in one form of parameter, and each form with a few types. differential.test.ts has all the pairs.

import { expect, test } from "vitest";
import { compareWithTsc } from "./against-tsc";

test("the plugin injects what tsc does, in each form of parameter", async () => {
  expect(await compareWithTsc("legacy", { types: /^(Store|Bare)$/ })).toEqual(
    expect.arrayContaining(["MemoryStore", "First,MemoryStore", "the default", "UNKNOWN_DEPENDENCY"]),
  );
});

test("the plugin injects what tsc does, for each type", async () => {
  expect(await compareWithTsc("legacy", { forms: /^with a default$/ })).toEqual(
    expect.arrayContaining(["Db", "inner Db", "Inner", "Date", "the default"]),
  );
});
