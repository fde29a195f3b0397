// Every type in every form of parameter, about 1,400 classes. shapes.test.ts has a quick part of them.

import { describe, expect, test } from "vitest";
import { compareWithTsc } from "./against-tsc";

describe.each(["legacy", "standard"] as const)("with %s decorators, the plugin injects what tsc does", (decorators) => {
  test("for every type", async () => {
    expect(await compareWithTsc(decorators, {})).toEqual(
      expect.arrayContaining(["Db", "inner Db", "Inner", "Date", "the default", "MISSING", "UNKNOWN_DEPENDENCY"]),
    );
  });

  test("for unions, without strictNullChecks", async () => {
    expect(await compareWithTsc(decorators, { types: /\|/ }, false)).toEqual(
      expect.arrayContaining(["Db", "the default", "UNKNOWN_DEPENDENCY"]),
    );
  });
});
