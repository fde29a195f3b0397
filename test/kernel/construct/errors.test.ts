import {
  all,
  BuildContext,
  byIdentity,
  fake,
  generator,
  inject,
  is,
  Key,
  lazy,
  optional,
  Registry,
  service,
  token,
  type Lifetime,
  type Token,
} from "typeslot";
import { describe, expect, test } from "vitest";
import { rejectsCode, throwsCode, untyped } from "../../support";

const [A, B, Top] = [token("A"), token("B"), token("Top")];
const Count = token<number>("count");
class Step extends Key.of(Count) {
  constructor(readonly n: number) {
    super();
  }
}

describe("cycles", () => {
  test.each<[Lifetime, Lifetime]>([
    ["singleton", "singleton"],
    ["transient", "transient"],
    ["transient", "singleton"],
    ["scoped", "scoped"],
  ])("between a %s and a %s", (first, second) => {
    const scope = new Registry()
      .register(A, { useFactory: (b) => b, deps: [B], lifetime: first })
      .register(B, { useFactory: (a) => a, deps: [A], lifetime: second })
      .register(Top, { useToken: A })
      .createScope();
    expect(throwsCode("CYCLE", () => scope.get(A)).message).toContain("A -> B -> A");
    expect(throwsCode("CYCLE", () => scope.get(Top)).path).toEqual(["Top", "A", "B", "A"]);
  });

  test("between aliases", () => {
    const r = new Registry().register(A, { useToken: B }).register(B, { useToken: A });
    expect(throwsCode("CYCLE", () => r.get(A)).path).toEqual(["A", "B", "A"]);
  });

  test.each<Lifetime>(["singleton", "transient"])("through a lazy that a %s's constructor calls", (lifetime) => {
    class Eager {
      constructor(self: () => unknown) {
        self();
      }
    }
    const r = new Registry().register(Eager, { useClass: Eager, deps: [lazy(Eager)], lifetime });
    expect(throwsCode("CYCLE", () => r.get(Eager)).path).toEqual(["Eager", "Eager"]);
  });

  test.each<Lifetime>(["singleton", "transient"])("between %s keys", (lifetime) => {
    const r = new Registry().registerGenerator(Step, { create: ({ n }, { get }) => get(new Step(1 - n)), lifetime });
    expect(throwsCode("CYCLE", () => r.get(new Step(0))).path).toEqual(["Step(n: 0)", "Step(n: 1)", "Step(n: 0)"]);
  });

  test("a repeated name is not taken for the end of the cycle", () => {
    const twin = token("A");
    const r = new Registry()
      .register(A, { useToken: twin })
      .register(twin, { useToken: B })
      .register(B, { useToken: A });
    expect(throwsCode("CYCLE", () => r.get(A)).path).toEqual(["A", "A", "B", "A"]);
  });
});

describe("a build that throws", () => {
  test("keeps the error as its cause, names the path, and can be tried again", () => {
    class Refused extends Error {
      readonly code = "ECONNREFUSED";
    }
    const cause = new Refused("no database");
    let attempts = 0;
    @service()
    class Database {
      constructor() {
        if (++attempts === 1) throw cause;
      }
    }
    @service()
    class Users {
      constructor(readonly database: Database) {}
    }
    const r = new Registry();
    const error = throwsCode("BUILD_FAILED", () => r.get(Users));
    expect(error.cause).toBe(cause);
    expect([error.name, error.path]).toEqual(["RegistryError", ["Users", "Database"]]);
    expect(error.message).toContain("no database");
    expect(r.get(Users).database).toBe(r.get(Database));
  });

  test.each([undefined, null, "text", { status: 500 }])("may throw %j", (thrown: unknown) => {
    const useFactory = () => {
      throw thrown;
    };
    const r = new Registry().register(A, { useFactory }).register(B, { useToken: A });
    expect(throwsCode("BUILD_FAILED", () => r.get(B))).toHaveProperty("cause", thrown);
  });

  test("a constructor's own endless recursion is its own failure", () => {
    const useFactory = (): unknown[] => [useFactory()];
    expect(throwsCode("BUILD_FAILED", () => new Registry().register(A, { useFactory }).get(A)).cause).toBeInstanceOf(
      RangeError,
    );
  });
});

describe("depth", () => {
  function chain(length: number, lifetime: Lifetime) {
    const r = new Registry();
    const links: Token<number>[] = [Count];
    r.register(Count, { useValue: 0 });
    for (let index = 1; index <= length; index++) {
      const link = token<number>(`link${index}`);
      r.register(link, { useFactory: (below) => below + 1, deps: [links.at(-1)!], lifetime });
      links.push(link);
    }
    return { r, links };
  }

  test.each<Lifetime>(["singleton", "transient"])("a chain of 1,000 %ss resolves", (lifetime) => {
    const { r, links } = chain(1000, lifetime);
    expect(r.get(links[1000]!)).toBe(1000);
  });

  test("a chain of 1,000 keys resolves, sync and async", async () => {
    const r = new Registry().registerGenerator(Step, {
      create: ({ n }, { get }) => (n ? get(new Step(n - 1)) + 1 : 0),
    });
    expect(r.get(new Step(1000))).toBe(1000);
    r.replace(Step, { create: async ({ n }, { getAsync }) => (n ? (await getAsync(new Step(n - 1))) + 1 : 0) });
    expect(await r.getAsync(new Step(1000))).toBe(1000);
  });

  test("a chain of 1,000 factories that use their context resolves", () => {
    const r = new Registry().register(Count, { useValue: 0 });
    let top = Count;
    for (let index = 0; index < 1000; index++) {
      const below = top;
      r.register((top = token("link")), { useFactory: ({ get }) => get(below) + 1, deps: [BuildContext] });
    }
    expect(r.get(top)).toBe(1000);
  });

  test("a longer chain is TOO_DEEP with a short message, and resolves from the bottom up", () => {
    const { r, links } = chain(5000, "singleton");
    expect(throwsCode("TOO_DEEP", () => r.get(links[5000]!)).message.length).toBeLessThan(500);
    expect(links.map((link) => r.get(link)).at(-1)).toBe(5000);
  });

  test("when the call stack ends first, that is TOO_DEEP too, and nothing is left half built", () => {
    const withFrames = (frames: number, action: () => number): number =>
      frames ? withFrames(frames - 1, action) + 0 : action();
    const r = new Registry().registerGenerator(Step, {
      create: ({ n }, { get }) => (n ? withFrames(30, () => get(new Step(n - 1))) + 1 : 0),
    });
    throwsCode("TOO_DEEP", () => r.get(new Step(2000)));
    for (let n = 0; n <= 2000; n++) expect(r.get(new Step(n))).toBe(n);
  });

  test("an endless async chain ends", async () => {
    const r = new Registry().registerGenerator(Step, {
      async create({ n }, context) {
        await Promise.resolve();
        return context.getAsync(new Step(n + 1));
      },
    });
    await rejectsCode("TOO_DEEP", r.getAsync(new Step(0)));
  });
});

describe("wrong arguments are refused at the call that gave them", () => {
  class Plain {}
  const r = new Registry();
  const create = () => 1;
  const provide = (provider: unknown) => () => r.register(A, untyped(provider));
  const generate = (options: object) => () => r.registerGenerator(Step, { create, ...options });

  test.each<[RegExp, () => unknown]>([
    [/circular import/, () => r.get(untyped(undefined))],
    [/token<T>/, () => r.get(untyped("port"))],
    [/a class, a token or a key/, () => r.get(untyped(() => 1))],
    [/a class, a token or a key/, () => r.has(untyped({}))],
    [/new Step/, () => r.get(Step)],
    [/new Step/, () => new Registry().registerGenerator(Step, { create }).get(Step)],
    [/only during a build/, () => r.get(BuildContext)],
    [/registry itself/, () => r.register(Registry, { useValue: r })],
    [/registerGenerator/, () => r.register(Step)],
    [/a class or a token/, () => r.register(untyped(new Plain()))],
    [/one of useClass/, () => r.register(untyped(A))],
    [/one of useClass/, provide(Plain)],
    [/one of useClass/, provide({ useclass: Plain })],
    [/no option "useValue"/, provide({ useClass: Plain, useValue: 1 })],
    [/no option "lifecycle"/, provide({ useClass: Plain, lifecycle: "scoped" })],
    [/no option "lifetime"/, provide({ useValue: 1, lifetime: "scoped" })],
    [/"singleton", "scoped"/, provide({ useClass: Plain, lifetime: "Singleton" })],
    [/circular import/, provide({ useClass: undefined })],
    [/circular import/, provide({ useToken: undefined })],
    [/deps\[1\].*lazy/, provide({ useClass: Plain, deps: [B, undefined] })],
    [/an array/, provide({ useClass: Plain, deps: B })],
    [/a function/, provide({ useFactory: 1 })],
    [/list them in deps/, provide({ useFactory: (container: unknown) => container })],
    [/a function or false/, provide({ useValue: 1, dispose: true })],
    [/must be true/, provide({ fromScope: false })],
    [/without multi/, provide({ useValue: 1, priority: 1 })],
    [/no order/, provide({ useValue: 1, multi: true, priority: Symbol() })],
    [/Key.of/, () => r.registerGenerator(untyped(Plain), { create })],
    [/"create"/, () => r.registerGenerator(Step, untyped(create))],
    [/"max"/, generate({ max: 0 })],
    [/"max"/, generate({ max: 1.5 })],
    [/"ttl"/, generate({ ttl: -1 })],
    [/"idle"/, generate({ idle: NaN })],
    [/together/, generate({ maxSize: 10 })],
    [/together/, generate({ sizeOf: create })],
    [/no option "maximum"/, generate({ maximum: 10 })],
    [/no cache to bound/, generate({ lifetime: "transient", max: 1 })],
    [/a key/, () => r.peek(untyped(Step))],
    [/Key.of/, () => r.entries(untyped(new Step(1)))],
    [/invalidate/, () => r.invalidate(untyped(all(A)))],
    [/no option "onerror"/, () => new Registry(untyped({ onerror: create }))],
    [/an object/, () => r.configure(untyped(null))],
    [/needs a name/, () => token("")],
    [/guard/, () => token("a", untyped(1))],
    [/Key.of/, () => Key.of(untyped(undefined))],
    [/optional/, () => optional(untyped(1))],
    [/entries\(\)/, () => all(Step)],
    [/unprintable/, () => r.get(untyped(new Proxy({}, { get: () => expect.unreachable() })))],
    [/an instance of Plain/, () => r.get(untyped(new Plain()))],
    [/second argument of all/, () => all(A, untyped(1))],
    [/lazy/, () => lazy(untyped(undefined))],
    [/given to lazy/, () => r.get(lazy(() => untyped(1)))()],
    [/byIdentity/, () => byIdentity(untyped(1))],
    [/is\(\)/, () => is(untyped("a"), 1)],
    [/a class/, () => fake(untyped(A))],
    [/an object/, () => fake(Plain, untyped(1))],
    [/parentheses/, () => service(untyped(Plain))],
    [/"as"/, () => service({ as: untyped(undefined) })],
    [/@generator\(Step\)/, () => service({ as: Step })],
    [/key class/, () => service()(Step)],
    [/a class/, () => service()(untyped({}))],
    [/twice/, () => [service(), service()].forEach((decorate) => decorate(Plain))],
    [/"max"/, () => generator(Step, { max: -1 })],
    [/constructor parameter/, () => inject(A)(Plain.prototype, untyped("method"), 0)],
  ])("%s (%#)", (advice, call) => {
    expect(throwsCode("BAD_ARGUMENT", call).message).toMatch(advice);
    expect([r.has(A), r.has(Step)]).toEqual([false, false]);
  });

  test("an async call rejects", async () => {
    await rejectsCode("BAD_ARGUMENT", r.getAsync(untyped(undefined)));
  });
});
