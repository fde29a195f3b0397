// A program may load typeslot twice. Here the second copy is the built package.

import { createRequire } from "node:module";
import { resolve } from "node:path";
import { Registry, service, token } from "typeslot/core";
import { expect, test } from "vitest";
import { refuses, throwsCode, untyped } from "../support";

const require = createRequire(resolve("package.json"));
for (const file in require.cache) if (file.startsWith(resolve("dist"))) Reflect.deleteProperty(require.cache, file);
const other = require(resolve("dist/cjs/core.js")) as typeof import("typeslot/core");

test("an error that a second copy can cause names that", () => {
  expect(throwsCode("MISSING", () => new Registry().get(token("absent"))).message).toMatch(
    /2 copies of typeslot are loaded, .* "npm ls typeslot" .* jest\.resetModules.* load typeslot and your classes together, once\.$/,
  );
});

test("a class that the other copy decorated is refused, and one that neither did is not", () => {
  class Cart {}
  class Plain {}
  other.service({ lifetime: "scoped" })(Cart);
  refuses(/^Cart was decorated by another copy of typeslot\. 2 copies/, () => new Registry().register(Cart));
  expect(new Registry().register(Plain).get(Plain)).toBeInstanceOf(Plain);
});

test("a class that this copy decorated works here, and is refused there", () => {
  @service()
  class Clock {}
  expect(new Registry().register(Clock).get(Clock)).toBeInstanceOf(Clock);
  expect(() => new other.Registry().register(Clock)).toThrow("decorated by another copy");
});

test("only the tokens of token.for pass between them", () => {
  const registry = new Registry();
  const refused = (stranger: unknown) => throwsCode("BAD_ARGUMENT", () => registry.has(untyped(stranger)));
  refused(other.token("shared"));
  const Shared = other.token.for<number>("shared");
  expect(token.for("shared")).toBe(Shared);
  expect(registry.register(Shared, { useValue: 1 }).get(Shared)).toBe(1);
  for (const stranger of [other.token("shared"), { name: "shared" }, "shared", null]) refused(stranger);
});

test("token.for keeps the first call's guard, and refuses one that comes later", () => {
  const isNumber = (value: unknown) => typeof value === "number";
  const Port = token.for<number>("port", isNumber);
  expect([token.for("port") === Port, token.for("port", isNumber) === Port]).toEqual([true, true]);
  throwsCode("TYPE_MISMATCH", () => new Registry().register(token.for("port"), { useValue: "80" }));
  expect(token.for("bare")).toBe(token.for("bare"));
  refuses('token.for("bare") was first called without a guard', () => token.for("bare", isNumber));
});
