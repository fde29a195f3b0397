// A refusal names the argument, and says what it must be.

import {
  adaptive,
  all,
  compareBy,
  fake,
  generator,
  inject,
  Key,
  lazy,
  optional,
  Registry,
  service,
  token,
} from "typeslot";
import { stored } from "typeslot/store";
import { afterEach, describe, expect, test, vi } from "vitest";
import { refuses, throwsCode, untyped } from "../support";

const Text = token<string>("text");
class Thing {}
class PageKey extends Key.of(Text) {}
const five = untyped(5);
const provide = (provider: unknown) => () => new Registry().register(Thing, untyped(provider));
const cache = (options: object) => () => new Registry().registerGenerator(PageKey, { create: () => "", ...options });

afterEach(() => void vi.restoreAllMocks());

test.each<[string, () => unknown]>([
  ["The first argument of fake() must be a class", () => fake(five)],
  ["The second argument of fake() must be an object", () => fake(Thing, five)],
  ["The first argument of compareBy() must be a class", () => compareBy(five, String)],
  ["The second argument of compareBy() must be a function", () => compareBy(Thing, five)],
  ["Array is already compared by its content", () => compareBy(Array, String)],
  ["The first argument of all() must be", () => all(five)],
  ["The argument of lazy() must be", () => lazy(five)],
  ["token() needs a name", () => token(five)],
  ["The options of @service() must be an object", () => service(five)],
  ["What @service() decorates must be a class", () => service()(five)],
  ["The first argument of @generator() must be", () => generator(five)],
  ["The options of @generator() must be an object", () => generator(PageKey, five)],
  ["What @generator() decorates must be a class", () => generator(PageKey)(five)],
  ["The argument of @inject() must be", () => inject(five)],
  ["Make a token with token<T>(name).", () => inject(untyped(Symbol("text")))],
  ['The option "multi" of a useClass provider must be true or false', provide({ useClass: Thing, multi: 1 })],
  [
    'The option "timeout" of a useFactory provider must be a number above 0',
    provide({ useFactory: Object, timeout: 0 }),
  ],
  ['"scope" of a useClass provider must be a name', provide({ scope: "" })],
  ['scope: "tenant" needs lifetime: "scoped" beside it.', provide({ scope: "tenant" })],
  [
    'a useToken provider takes no option "useValue". It takes: useToken, multi, priority.',
    provide({ useToken: Thing, useValue: new Thing() }),
  ],
  ['a useValue provider takes no option "lifetime"', provide({ useValue: new Thing(), lifetime: "scoped" })],
  ['a fromScope provider takes no option "multi"', provide({ fromScope: true, multi: true })],
  ["useClass must be a class, but is 5", provide({ useClass: 5 })],
  ["useToken must be", provide({ useToken: 5 })],
  ["The provider of Thing must be an object with one of", provide({})],
  ["The provider of text must be an object with one of", () => new Registry().override(Text, untyped(null))],
  [
    '"create" in the generator of PageKey must be a function',
    () => new Registry().registerGenerator(PageKey, untyped(null)),
  ],
  ['"max" of a generator must be a whole number above 0', cache({ max: 1.5 })],
  ['"idle" of a generator must be a number, 0 or more', cache({ idle: "5" })],
  ['"ttl" of a generator must be a number above 0, or a function', cache({ ttl: 0 })],
  ["must be adaptive, as typeslot exports it", cache({ max: 1, policy: "lru" })],
  ["must be the result of budget()", cache({ budget: 5 })],
  ["must be the result of stored()", cache({ store: {} })],
  ["PageKey has a policy, but nothing for it to keep to. Give it max or maxSize.", cache({ policy: adaptive })],
  ["PageKey is scoped, but a store is shared by all.", cache({ lifetime: "scoped", store: stored({ name: "page" }) })],
  [
    "sizeOf must return a finite number, 0 or more, but returned a promise.",
    () => cache({ maxSize: 1, sizeOf: async () => 1 })().get(new PageKey()),
  ],
])("%s", (message, call) => refuses(message, call));

test("only undefined is taken for a circular import", () => {
  refuses(/but is undefined\. If this comes from a circular import/, () => inject(untyped(undefined)));
  refuses(/but is 5\.$/, () => inject(five));
});

test("a value of the wrong type has its slot as its path", () => {
  expect(throwsCode("TYPE_MISMATCH", provide({ useValue: 5 })).path).toEqual(["Thing"]);
});

test("a modifier is named by what it is around", async () => {
  const registry = new Registry();
  await registry.dispose();
  const names = [optional(all(Text)), lazy(Text)].map(
    (asked) => throwsCode("DISPOSED", () => registry.get(asked)).path,
  );
  expect(names).toEqual([["optional(all(text))"], ["lazy(…)"]]);
});

describe("a parameter that cannot be injected", () => {
  const messageFor = (type: new (...args: never[]) => object) =>
    throwsCode("UNKNOWN_DEPENDENCY", () => new Registry().register(type).get(type)).message;

  test("is put down to its type, if there is metadata", () => {
    @service()
    class Server {
      constructor(readonly started: Promise<void>) {}
    }
    expect(messageFor(Server)).toMatch("constructor. Its type is no class at run time: an interface, a primitive");
  });

  test("and to the compiler, if there is none", () => {
    class Server {
      constructor(readonly thing: Thing) {}
    }
    expect(messageFor(Server)).toMatch(
      /There is no metadata for it: the class is not decorated.* docs\/compilers\.md shows.* as in @service\(\{ deps: \[A, B\] \}\)/,
    );
  });
});

describe("a second class of one name for a token", () => {
  function declaring(multi: boolean) {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => undefined);
    const Plugin = token<object>("plugin");
    const declare = (name: string) =>
      service({ as: Plugin, multi })(Object.defineProperty(class {}, "name", { value: name }));
    return { warnings: warn.mock.calls, declare, use: () => new Registry().get(multi ? all(Plugin) : Plugin) };
  }

  test.each([
    [false, "A registry that uses the first keeps it, and ignores this one."],
    [true, "Both are listed."],
  ])("is warned of if the first is in use: multi %s", (multi, outcome) => {
    const { warnings, declare, use } = declaring(multi);
    declare("Same");
    use();
    declare("Other");
    expect(warnings).toEqual([]);
    declare("Same");
    expect(warnings).toEqual([
      [expect.stringContaining(`a second class named Same was declared for plugin. ${outcome} If a hot reload`)],
    ]);
  });

  test("is not if the first is unused, but a third is once that has changed", () => {
    const { warnings, declare, use } = declaring(true);
    for (const name of ["First", "Same", "Same"]) declare(name);
    expect(warnings).toEqual([]);
    use();
    declare("Same");
    expect(warnings).toHaveLength(1);
  });
});
