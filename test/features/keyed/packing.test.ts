// A key function's arguments are looked up as they are, which must give what the general rules for keys give.

import { asyncGetter, BuildContext, getter, keyed, Registry, token, type Key } from "typeslot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import type { ArgumentsShape } from "../../../src/features/keyed/arguments-shape";
import { hashValue } from "../../../src/values/hash";
import { ownShapes } from "../../../src/values/own-shapes";
import { refuses, rejectsCode, thrice, throwsCode, untyped } from "../../support";

const newEcho = (options = {}) => keyed("echo", (...args: unknown[]) => args, options);
const FEW = [[], [1], [null], [1, 2], [undefined, 2], [1, 2, 3], [1, undefined, 3], [undefined, undefined, 3]];
const MANY = [
  [{ a: 1 }],
  ["a", [2]],
  [1, 2, { c: 3 }],
  [1, 2, 3, 4],
  [1, 2, 3, undefined],
  ["a", undefined, undefined, undefined],
];

test("packed arguments have the hash of the whole key", () => {
  const echo = newEcho();
  const shape = ownShapes.get(echo.prototype) as ArgumentsShape;
  for (const args of [...FEW, ...MANY.slice(0, -1)])
    expect(shape.read(echo(...args))?.hash).toBe(hashValue(echo(...args)));
  expect(shape.hashOfText("a")).toBe(hashValue(echo("a")));
});

describe.each([
  ["getter", getter],
  ["asyncGetter", asyncGetter],
] as const)("%s", (name, kind) => {
  const modifierOf = kind as typeof asyncGetter;

  test("finds what get has built, with any number of arguments", async () => {
    const [echo, registry] = [newEcho(), new Registry()];
    const values = [...FEW, ...MANY].map((args) => [args, registry.get(echo(...args))] as const);
    const call = registry.get(modifierOf(echo));
    for (const [args, value] of [...values, ...values]) expect(await call(...args)).toBe(value);
    expect(registry.stats(echo).size).toBe(values.length - 1);
  });

  test("makes no key for a hit with up to three primitives", async () => {
    const [echo, registry] = [newEcho(), new Registry()];
    const call = registry.get(modifierOf(echo));
    for (const args of [...FEW, ["a"]]) await call(...args);
    const create = vi.spyOn(Object, "create");
    onTestFinished(() => create.mockRestore());
    const keysMade = (lists: unknown[][]) => {
      create.mockClear();
      for (const args of lists) void call(...args);
      return create.mock.calls.filter(([prototype]) => prototype === echo.prototype).length;
    };
    expect([keysMade([...FEW, ["a"]]), keysMade([[1, 2, 3, undefined]])]).toEqual([0, 1]);
  });

  test("gives nothing once its scope has ended, though the root has the value", async () => {
    const [echo, scope] = [newEcho(), new Registry().createScope()];
    const call = scope.get(modifierOf(echo));
    for (let round = 0; round < 3; round++) await call(1);
    await scope.dispose();
    await rejectsCode("DISPOSED", (async () => call(1))());
  });

  test("is named in errors", async () => {
    const echo = newEcho();
    const call = new Registry().get(modifierOf(echo));
    refuses(`argument of ${name}()`, () => modifierOf(untyped(token("text"))));
    refuses(`cannot have ${name}(echo) in its deps`, () =>
      keyed("outer", () => 0, untyped({ deps: [modifierOf(echo)] })),
    );
    const { message } = await rejectsCode("BAD_ARGUMENT", (async () => Promise.all([1].map(call)))());
    expect(message).toContain("The getter of echo seems to have been passed straight to map()");
  });
});

test("only the three arguments of map count as passed by it", () => {
  const [echo, list] = [newEcho(), { first: "a", true: "b" }];
  refuses("echo seems to have been passed", () => echo("a", "first", list));
  const others = [echo("a", "first", list, 1), echo("b", true, list), echo("b", "first", list)];
  expect(others.map(({ args }) => args.length)).toEqual([4, 3, 3]);
});

test("a key function may be called with new", () => {
  const [echo, registry] = [newEcho(), new Registry()];
  expect(registry.get(Reflect.construct(echo, [1]) as Key)).toBe(registry.get(echo(1)));
});

test("a transient is built from its key's copy if the caller's object can no longer be read", () => {
  const [echo, given] = [newEcho({ lifetime: "transient" }), { size: 1 }];
  const key = echo(given);
  expect(new Registry().get(key)[0]).toBe(given);
  Object.assign(given, { itself: given });
  expect(new Registry().get(key)).toEqual([{ size: 1 }]);
});

test("a key with an object beside a primitive is a copy", () => {
  const [echo, given] = [newEcho(), { size: 1 }];
  const key = echo("a", given);
  given.size = 2;
  expect(thrice(() => new Registry().get(key))[2]).toEqual(["a", { size: 1 }]);
});

test("the advice for a captive key function fits its lifetime", () => {
  const Session = token("session");
  const registry = new Registry().register(Session, { useFactory: () => 0, lifetime: "scoped" });
  const scope = registry.createNamedScope("tenant").createScope();
  const adviceFor = (options: object) => {
    const page = keyed("page", ({ get }) => get(Session), { deps: [BuildContext], ...options });
    return throwsCode("CAPTIVE", () => scope.get(page())).message;
  };
  const advice = 'Give page lifetime: "scoped" in the options of keyed()';
  expect(adviceFor({})).toContain(advice);
  expect(adviceFor({ lifetime: "scoped", scope: "tenant" })).not.toContain(advice);
});

test("bad options are refused by name", () => {
  refuses("The options of keyed() must be a plain object", () => keyed("page", () => 0, untyped(new Map())));
  refuses("keyed()", () => keyed("page", () => 0, untyped({ size: 1 })));
});
