// A generator's `create` is spared its context only if it could never see it.

import { runInThisContext } from "node:vm";
import { expect, test } from "vitest";
import { seesOnlyFirstArgument } from "../../src/reflect/functions";

const sees = (member: string) => seesOnlyFirstArgument((runInThisContext(`({ ${member} })`) as { a: object }).a);

test.each([
  "a() {}",
  "async a(key) {}",
  "a: key => f(key, 1)",
  "a: async key=>f(g(key), 1)",
  "a: ({ x, y }) => x",
  "a: function (größe /* , context */) {}",
])("%s sees only its first argument", (member) => expect(sees(member)).toBe(true));

test.each([
  "a(key, context) {}",
  "a(key, context = 1) {}",
  "a(key = f(), context) {}",
  "a(key = () => 1, context) {}",
  "a(key /* ) */, context) {}",
  "a(key // )\n, context) {}",
  "a(key = ')', context) {}",
  "[String('a')](key, context) {}",
  "a: (...all) => all",
  "a(key) { return lowered.apply(this, arguments) }",
  String.raw`a(key) { return \u0061rguments[1] }`,
  "a: ((key, context) => 1).bind()",
])("%s may see a second", (member) => expect(sees(member)).toBe(false));
