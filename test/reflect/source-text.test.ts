import { runInThisContext } from "node:vm";
import { expect, test, vi } from "vitest";
import { usesPrivateMembers } from "../../src/reflect/source-text";

const evaluated = (text: string): unknown => runInThisContext(`(${text})`);

test("the source shows private members, also those of an ancestor, and is read once", () => {
  const sources = ["class { #a }", "class extends class { #a } {}", "class { a = '#' }", "{}"];
  const Base = evaluated("class { #a }") as new () => object;
  const classes = [...sources.map(evaluated), class extends Base {}];
  expect(classes.map(usesPrivateMembers)).toEqual([true, true, false, false, true]);
  const reads = vi.spyOn(Function.prototype, "toString");
  classes.forEach(usesPrivateMembers);
  const count = reads.mock.calls.length;
  reads.mockRestore();
  expect(count).toBe(0);
});

test.each([
  ["class { a(b) { for (const c of b) /#/.test(c) } }", false],
  ["class { a(b) { if (b) /'/.test(b) } #c; d() { if (this) /'/.test(this) } }", true],
  ["class { a(b) { return {} / b } #c; d(e) { return e / 2 } }", true],
])("a slash neither hides a private member nor makes one up: %s", (source, uses) => {
  expect(usesPrivateMembers(evaluated(source))).toBe(uses);
});

test("a source that cannot be read may have private members", () => {
  expect(usesPrivateMembers(evaluated("function () { a <!-- ' #\n }"))).toBe(true);
});
