// Which of an assisted class's dependencies are got with the function, and which at each call.

import { all, assisted, BuildContext, optional, Registry, Requester, token, type Dependency } from "typeslot";
import { describe, expect, test } from "vitest";
import { problemsOf, refuses, throwsCode, untyped } from "../../support";
import { Part, SCOPED, TRANSIENT, workshop } from "../../workshop";

const RESOLUTION = { lifetime: "resolution" };
const MULTI = { multi: true };
class Made {
  readonly args: Part[];
  constructor(...args: Part[]) {
    this.args = args;
  }
}
const maker = (...deps: Dependency[]) => assisted(Made, untyped(deps)) as unknown as typeof Maker;
const Maker = token<() => Made>("maker");

/** A workshop whose parts are classes, which count their instances. Only a class can be sure to be sync. */
function classes() {
  const shop = workshop();
  const built: string[] = [];
  function add(name: string, needs: string[] = [], options: object = {}) {
    class Counted extends Part {
      constructor(...args: unknown[]) {
        super(name, args, shop.log);
        built.push(name);
      }
    }
    shop.registry.register(shop.id(name), untyped({ useClass: Counted, deps: needs.map(shop.id), ...options }));
    return shop.id(name);
  }
  return { ...shop, built, add, addFactory: shop.add };
}

describe("a class of the lifetime resolution is built ahead", () => {
  test.each<[string, (shop: ReturnType<typeof classes>) => unknown, boolean]>([
    ["a given value", ({ registry, id, part }) => registry.register(id("need"), { useValue: part("need") }), false],
    ["a class", ({ add }) => add("need"), false],
    ["one class by two ways", ({ add }) => [add("leaf"), add("need", ["leaf", "leaf"])], false],
    ["an alias of a class", ({ add, registry, id }) => registry.register(id("need"), { useToken: add("leaf") }), false],
    ["a class with an init", ({ add }) => add("need", [], { init: () => undefined }), true],
    ["a factory", ({ addFactory }) => addFactory("need"), true],
    ["a class over a factory", ({ add, addFactory }) => [addFactory("leaf"), add("need", ["leaf"])], true],
    [
      "a list with one factory",
      ({ add, addFactory, id }) => [
        add("part", [], MULTI),
        addFactory("part", [], MULTI),
        add("need", [], { deps: [all(id("part"))] }),
      ],
      true,
    ],
    ["a scoped class", ({ add }) => add("need", [], SCOPED), true],
    ["a wrapped class", ({ add, registry }) => registry.wrap(add("need"), { useFactory: (inner) => inner }), true],
  ])("only if it may be async, when it needs %s", (_need, provide, isAhead) => {
    const shop = classes();
    provide(shop);
    const make = shop.registry.createScope().get(maker(shop.add("unit", ["need"], RESOLUTION)));
    expect(shop.built.includes("unit")).toBe(isAhead);
    expect(make().args[0]).not.toBe(make().args[0]);
    expect(shop.built.filter((name) => name === "unit")).toHaveLength(2);
  });

  test("by the providers that its own scope sees, and that a singleton's scope sees", () => {
    const { registry, add, id, part, built } = classes();
    add("leaf");
    add("shared", ["leaf"]);
    const scope = registry.createScope().register(id("leaf"), { useFactory: () => part("own") });
    scope.get(maker(add("over a singleton", ["shared"], RESOLUTION), add("direct", ["leaf"], RESOLUTION)));
    expect(built).toEqual(["direct"]);
  });

  test("if any member of its list may be async", async () => {
    const { registry, add, addFactory, part } = classes();
    const Member = add("member", [], { multi: true });
    addFactory("member", [], { multi: true, ...RESOLUTION, useFactory: () => Promise.resolve(part("late")) });
    const Unit = add("unit", [], { ...RESOLUTION, deps: [all(Member)] });
    const make = await registry.getAsync(maker(all(Member), Unit));
    expect(make().args).toMatchObject([[{ name: "member" }, { name: "late" }], { name: "unit" }]);
  });

  test("so that a fault in its wiring shows when the function is made", () => {
    const { registry, add, id } = classes();
    class Unlisted {
      constructor(readonly unknown: unknown) {}
    }
    registry.register(id("a"), { useToken: id("b") }).register(id("b"), { useToken: id("a") });
    registry.register(id("unlisted"), untyped({ useClass: Unlisted, ...RESOLUTION }));
    throwsCode("MISSING", () => registry.get(maker(add("needy", ["absent"], RESOLUTION))));
    throwsCode("CYCLE", () => registry.get(maker(add("circle", ["circle"], RESOLUTION))));
    throwsCode("CYCLE", () => registry.get(maker(id("a"))));
    throwsCode("UNKNOWN_DEPENDENCY", () => registry.get(maker(id("unlisted"))));
  });
});

test("a list with one transient is got at each call, and a singleton beside it only once", () => {
  const { registry, add, built } = classes();
  add("member", [], { multi: true });
  const Member = add("member", [], { multi: true, ...TRANSIENT });
  const Pool = add("pool");
  const make = registry.get(maker(all(Member), Pool));
  expect(built).toEqual(["pool"]);
  const [first, second] = [make(), make()];
  expect(built).toEqual(["pool", "member", "member", "member"]);
  registry.invalidate(Pool);
  expect([second.args[1], make().args[1]].map((pool) => pool === first.args[1])).toEqual([true, true]);
});

describe("with the get that makes it, a function shares", () => {
  function shared(isAsync: boolean, under?: object) {
    const { registry, add, part } = workshop();
    if (under) add("under", [], { useFactory: () => Promise.resolve(part("under")), ...under });
    const Unit = add("unit", under ? ["under"] : [], {
      ...RESOLUTION,
      useFactory: () => (isAsync ? Promise.resolve(part("unit")) : part("unit")),
    });
    return async (order: "before" | "after") => {
      const Top = add(order, order === "before" ? [Unit, maker(Unit)] : [maker(Unit), Unit], TRANSIENT);
      const { args } = await registry.getAsync(Top);
      const [unit, make] = (order === "before" ? args : args.toReversed()) as [Part, () => Made];
      return [make().args[0] === unit, make().args[0] === unit];
    };
  }

  test.each(["before", "after"] as const)("only an async instance that was asked for %s it", async (order) => {
    const cases = [shared(true), shared(false), shared(false, TRANSIENT), shared(false, {})];
    const results = [];
    for (const each of cases) results.push(await each(order));
    expect(results.map((sameInCalls) => sameInCalls.join())).toEqual([
      "true,true",
      "false,false",
      "true,true",
      "false,false",
    ]);
  });

  test("nothing less for the other dependencies of that get", () => {
    const { add, get } = workshop();
    const Unit = add("unit", [], RESOLUTION);
    add("top", [Unit, maker(Unit), Unit]);
    expect(get("top").args[0]).toBe(get("top").args[2]);
  });
});

test("validate lets a singleton have a function whose instances get the Requester", () => {
  const { registry, add, id } = workshop();
  add("owner", [maker(Requester, optional(id("absent")))]);
  registry.validate();
  add("needy", [maker(id("absent"))]);
  expect(problemsOf(() => registry.validate())).toEqual([["MISSING", "needy", "absent"].join(" ")]);
});

test("the Requester is found through an alias, two wrappers and the transient's own context", () => {
  const [Log, Alias, Owner] = [token<unknown[]>("log"), token<unknown[]>("alias"), token<unknown[]>("owner")];
  const registry = new Registry()
    .register(Log, { deps: [BuildContext], useFactory: ({ get }) => [get(Requester)], ...TRANSIENT })
    .register(Alias, { useToken: Log })
    .register(Owner, { deps: [Alias], useFactory: (log) => log });
  for (let made = 0; made < 2; made++) registry.wrap(Log, { useFactory: (inner) => inner });
  expect([registry.get(Owner), registry.lease(Log).value]).toEqual([[Owner], [undefined]]);
});

test("assisted says what is wrong with its arguments", () => {
  refuses(/first argument of assisted\(\) must be a class that is no key class/, () => assisted(untyped(Maker), []));
  refuses(/second argument of assisted\(\) must be an array/, () => assisted(Made, untyped(Maker)));
});

test("a list with a sure class and an async factory, both of one resolution, is built ahead", async () => {
  const { registry, add, addFactory, part } = classes();
  const Member = add("member", [], { ...MULTI, ...RESOLUTION });
  addFactory("member", [], { ...MULTI, ...RESOLUTION, useFactory: () => Promise.resolve(part("late")) });
  expect((await registry.getAsync(maker(all(Member))))().args).toMatchObject([[{ name: "member" }, { name: "late" }]]);
});

test("a wrapped alias of a transient is got at each call", () => {
  const { registry, add, id } = classes();
  registry
    .register(id("alias"), { useToken: add("job", [], TRANSIENT) })
    .wrap(id("alias"), { useFactory: (job) => job });
  const make = registry.get(maker(id("alias")));
  expect(make().args[0]).not.toBe(make().args[0]);
});

test("the Requester is found after an await, when two wrappers wait for the transient too", async () => {
  const [Log, Owner] = [token<unknown[]>("log"), token<unknown[]>("owner")];
  const useFactory = async ({ getAsync }: BuildContext) => [await Promise.resolve(Requester).then(getAsync)];
  const registry = new Registry()
    .register(Log, { deps: [BuildContext], useFactory, ...TRANSIENT })
    .register(Owner, { deps: [Log], useFactory: (log) => log });
  for (let made = 0; made < 2; made++) registry.wrap(Log, { useFactory: (inner) => inner });
  expect(await registry.getAsync(Owner)).toEqual([Owner]);
});
