import { all, BuildContext, byIdentity, compareBy, Key, keyed, optional, Registry, token } from "typeslot";
import { inspect, type InspectOptions } from "typeslot/devtools";
import { afterEach, expect, test, vi } from "vitest";
import { fakeTime, refuses, throwsCode, untyped } from "../../support";

afterEach(() => void vi.useRealTimers());

const [Config, Pool, Report] = [token<object>("Config"), token<object>("Pool"), token<object>("Report")];
const rate = keyed("rate", (_pool, _currency: string) => ({}), { deps: [Pool] });
const price = keyed("price", ({ get }, _item: string, currency: string) => [get(rate(currency))], {
  deps: [BuildContext],
});
const TEA = price("tea", "EUR");
const CHAIN = ["Config", "Pool", 'rate("EUR")', 'price("tea", "EUR")'];

function shop(options?: InspectOptions) {
  const registry = new Registry()
    .register(Config, { useValue: {} })
    .register(Pool, { useFactory: () => ({}), deps: [Config] });
  const inspector = inspect(registry, options);
  registry.get(TEA);
  return { registry, ...inspector };
}

test.each<[string, (registry: Registry) => unknown, number]>([
  ["an invalidation of itself", (registry) => registry.invalidate(TEA), 3],
  ["an invalidation of its class", (registry) => registry.invalidate(price), 3],
  ["an invalidation of a key under it", (registry) => registry.invalidate(rate("EUR")), 2],
  ["a predicate", (registry) => registry.invalidate(rate, () => true), 2],
  ["a set", (registry) => registry.set(rate("EUR"), {}), 2],
  ["a refresh", (registry) => registry.refresh(rate("EUR")), 2],
  ["an override of a generator", (registry) => registry.override(rate, { create: () => ({}) }), 2],
  ["an invalidation of a service", (registry) => registry.invalidate(Pool), 1],
  ["an override", (registry) => registry.override(Pool, { useValue: {} }), 1],
  ["a replacement", (registry) => registry.replace(Pool, { useValue: {} }), 1],
  ["a new wrapper", (registry) => registry.wrap(Pool, { useFactory: (pool) => pool }), 1],
  ["an invalidation of a useValue", (registry) => registry.invalidate(Config), 0],
  ["a replacement of a useValue", (registry) => registry.replace(Config, { useValue: {} }), 0],
])("the path starts at what was changed, after %s", async (_change, change, first) => {
  const { registry, why } = shop();
  expect(why(TEA)).toBeUndefined();
  await change(registry);
  expect(why(price("tea", "EUR"))).toEqual({ reason: "invalidated", path: CHAIN.slice(first) });
  expect(why(price("tea", "USD"))).toBeUndefined();
});

test("a value that stays has no reason, and one that is built again keeps its last", () => {
  const { registry, why } = shop();
  registry.invalidate(Config);
  registry.get(TEA);
  expect([why(Config), why(Pool)?.path, why(price)?.path]).toEqual([undefined, ["Config", "Pool"], CHAIN]);
  registry.invalidate(TEA);
  expect(why(TEA)?.path).toHaveLength(1);
});

test("it knows evictions, expiry and disposal, and a listener can ask at once", async () => {
  fakeTime();
  const tile = keyed("tile", (id: number) => id, { max: 1, ttl: 10 });
  const [registry, heard] = [
    new Registry().register(Pool, { useFactory: () => ({}), lifetime: "scoped" }),
    [] as unknown[],
  ];
  registry.observe(({ type, key, slot }) => type === "remove" && heard.push(why(key ?? slot!)));
  const { why } = inspect(registry);
  [1, 2].forEach((id) => registry.get(tile(id)));
  vi.advanceTimersByTime(20);
  const scope = registry.createScope();
  scope.get(Pool);
  await scope.dispose();
  expect(heard).toEqual([
    { reason: "evicted", path: ["tile(1)"] },
    { reason: "expired", path: ["tile(2)"] },
    { reason: "disposed", path: ["Pool"] },
  ]);
});

test("the path is a shortest one, through transients, aliases and wrappers, but not lists", () => {
  const { registry, why } = shop();
  const [Alias, Job, Part] = [token<object>("Alias"), token<object>("Job"), token<object>("Part")];
  const useFactory = () => ({});
  registry.register(Alias, { useToken: Pool }).register(Job, { useFactory, deps: [Alias], lifetime: "transient" });
  registry.register(Part, { useFactory, deps: [Job], multi: true }).register(Report, { useFactory, deps: [all(Part)] });
  registry.wrap(Job, { useFactory });
  const Both = token<object>("Both");
  registry.register(Both, { useFactory, deps: [Report, Pool, TEA] }).get(Both);
  registry.invalidate(Alias);
  expect(why(Report)?.path).toEqual(["Pool", "Alias", "Job", "wrap(Job)", "Part", "Report"]);
  expect([why(Both)?.path, why(Alias)?.path, why(Job)]).toEqual([["Pool", "Both"], ["Pool"], undefined]);
});

test.each<[string, (registry: Registry) => unknown]>([
  ["invalidate", (registry) => registry.invalidate(Pool)],
  ["override", (registry) => registry.override(Pool, { useValue: {} })],
  ["replace", (registry) => registry.replace(Pool, { useValue: {} })],
  ["wrap", (registry) => registry.wrap(Pool, { useFactory: () => ({}) })],
])("the path through a wrapped alias starts at its target, after %s of that", (_call, change) => {
  const { registry, why } = shop();
  const [Alias, useFactory] = [token<object>("Alias"), () => ({})];
  registry.register(Alias, { useToken: Pool }).register(Report, { useFactory, deps: [Alias] });
  registry.wrap(Alias, { useFactory });
  registry.wrap(Alias, { useFactory });
  registry.get(Report);
  change(registry);
  expect(why(Report)?.path).toEqual(["Pool", "wrap(Alias)", "wrap(Alias)", "Alias", "Report"]);
});

test("a wrapped value that goes alone says so", () => {
  const { registry, why } = shop();
  registry.register(Report, { useFactory: () => ({}) }).wrap(rate, { useFactory: (inner) => inner, deps: [Report] });
  registry.get(TEA);
  registry.invalidate(Report);
  expect(why(rate("EUR"))?.path).toEqual(["Report", 'wrap(rate("EUR"))']);
  expect(why(TEA)?.path).toEqual(["Report", 'wrap(rate("EUR"))', CHAIN[3]]);
});

test("it names a token that was absent, a list that has changed, and a plugin's provider", async () => {
  const [registry, Part] = [new Registry(), token<object>("Part")];
  const { why } = inspect(registry);
  const { unload } = registry.load((app) => app.register(Pool, { useFactory: () => ({}) }));
  registry.register(Report, { useFactory: () => ({}), deps: [optional(Config), all(Part), optional(Pool)] });
  const paths = [];
  for (const change of [() => registry.override(Config, { useValue: {} }), () => registry.invalidate(Part), unload]) {
    registry.get(Report);
    await Promise.resolve(change());
    paths.push(why(Report)?.path.join(" "));
  }
  expect(paths).toEqual(["Config Report", "Part Report", "Pool Report"]);
});

test("keys are told apart by value, also where they print alike or share a hash", () => {
  class Point {
    constructor(readonly x: number) {}
  }
  class Word {
    constructor(readonly text: string) {}
    equals = (other: Word) => other.text.toLowerCase() === this.text.toLowerCase();
    hashCode = () => 1;
  }
  class AnyKey extends Key.of(token<number>("number")) {
    constructor(readonly part: unknown) {
      super();
    }
  }
  compareBy(Point, ({ x }) => x);
  const [objects, functions] = [
    [{}, {}],
    [() => 0, () => 0],
  ];
  const symbols = [Symbol("alike"), Symbol("alike")];
  const keyClasses = [class extends AnyKey {}, class extends AnyKey {}];
  const makers: ((n: number) => unknown)[] = [
    (n) => `${"long ".repeat(100)}${n}`,
    (n) => byIdentity(objects[n]!),
    (n) => functions[n],
    (n) => new Point(n),
    (n) => new Word(n ? "b" : "a"),
    (n) => new Set([[n]]),
    (n) => [n ? "1" : 1, Symbol.iterator],
    (n) => [new Float32Array([n]), new URL("http://localhost/"), new ArrayBuffer(1)],
    (n) => new Array<number>(90).fill(0).reduce<unknown>((inner) => ({ inner }), n),
    (n) => new Map([[{ n }, new Date(0)]]),
    (n) => new Date(n),
    (n) => Uint8Array.of(n).buffer,
    (n) => new (n ? Uint8Array : Int8Array)(1),
    (n) => new URL(`http://localhost/${n}`),
    (n) => symbols[n],
    (n) => new keyClasses[n]!(0),
    (n) => (n ? ["a", "b"] : ["a,string b"]),
    (n) => (n ? [1, 2] : [2, 1]),
  ];
  const anything = keyed("anything", (_part: unknown) => 0);
  const registry = new Registry().registerGenerator(AnyKey, { create: () => 0 });
  const { why } = inspect(registry);
  for (const keyOf of [anything, (part: unknown) => new AnyKey(part)]) {
    for (const make of makers) {
      registry.get(keyOf(make(0)));
      registry.invalidate(keyOf(make(0)));
      expect([why(keyOf(make(0)))?.reason, why(keyOf(make(1)))]).toEqual(["invalidated", undefined]);
    }
    registry.get(keyOf({ a: 1, b: new Set([1, 2]) }));
    registry.invalidate(keyOf({ a: 1, b: new Set([1, 2]) }));
    expect(why(keyOf({ b: new Set([2, 1]), a: 1 }))?.reason).toBe("invalidated");
  }
});

test("the history keeps the latest values, each once, and of one large invalidation those nearest to its cause", () => {
  const { registry, why } = shop({ history: 3 });
  const tile = keyed("tile", (id: number) => id, { max: 1 });
  for (const id of [1, 2, 3, 4, 3, 4, 3, 4, 5]) registry.get(tile(id));
  expect([1, 2, 3, 4, 5].map((id) => why(tile(id))?.reason)).toEqual([
    undefined,
    "evicted",
    "evicted",
    "evicted",
    undefined,
  ]);
  for (const item of ["a", "b", "c", "d"]) registry.get(price(item, "EUR"));
  registry.invalidate(Config);
  expect([why(Pool)?.path.length, why(rate("EUR"))?.path.length, why(tile)]).toEqual([2, 3, undefined]);
  const none = shop({ history: 0 });
  none.registry.invalidate(Config);
  expect(none.why(Pool)).toBeUndefined();
});

test("a path may be longer than the call stack", () => {
  const link = keyed("link", ({ get }, n: number): unknown => n > 0 && [get(link(n - 1))], { deps: [BuildContext] });
  const registry = new Registry();
  const { why, html } = inspect(registry, { history: 20_000 });
  for (let n = 0; n < 20_000; n++) registry.get(link(n));
  registry.invalidate(link(0));
  expect(why(link(19_999))?.path).toHaveLength(20_000);
  expect(html()).toContain("link(19999)");
});

test("after stop it records nothing more, and an inspector of a scope sees only that scope's values go", () => {
  const { registry, why, stop } = shop();
  registry.register(Report, { useFactory: () => ({}), deps: [Pool], lifetime: "scoped" });
  const scope = registry.createScope();
  const ofScope = inspect(scope);
  scope.get(Report);
  registry.invalidate(TEA);
  stop();
  registry.invalidate(Pool);
  expect([why(TEA)?.reason, why(Pool)]).toEqual(["invalidated", undefined]);
  expect([ofScope.why(Report)?.path, ofScope.why(Pool)]).toEqual([["Pool", "Report"], undefined]);
});

test("bad arguments are refused", async () => {
  const { registry, why, mount } = shop();
  refuses(/first argument of inspect\(\)/, () => inspect(untyped(undefined)));
  for (const history of [-1, 0.5, Infinity])
    refuses(/"history" of inspect\(\) must be a whole number/, () => inspect(registry, { history }));
  refuses(/argument of why\(\) must be a class, a token or a key/, () => why(untyped("Pool")));
  refuses(/argument of mount\(\) must be an element/, () => mount(untyped(null)));
  await registry.dispose();
  throwsCode("DISPOSED", () => inspect(registry));
  expect(why(Pool)?.reason).toBe("disposed");
});

test("a scope's listener can ask why a value has just gone", () => {
  const registry = new Registry();
  const { why } = inspect(registry);
  const only = keyed("only", (name: string) => name, { lifetime: "scoped", max: 1 });
  const scope = registry.createScope();
  const answers: unknown[] = [];
  scope.observe(({ type, key }) => type === "remove" && answers.push(why(key!)?.reason));
  scope.get(only("a"));
  scope.invalidate(only("a"));
  for (const name of ["a", "b"]) scope.get(only(name));
  expect(answers).toEqual(["invalidated", "evicted"]);
});

test("a token that is no longer an alias does not answer for its old target", () => {
  const { registry, why } = shop();
  registry.register(Report, { useToken: Pool }).get(Report);
  registry.replace(Report, { useFactory: () => ({}) }).get(Report);
  registry.invalidate(Pool);
  expect([why(Pool)?.reason, why(Report)]).toEqual(["invalidated", undefined]);
});

test("an alias answers with the later of its own removal and its target's, also through a wrapper", () => {
  const { registry, why } = shop();
  const Own = token<object>("Own");
  registry
    .register(Own, { useFactory: () => ({}) })
    .register(Report, { useFactory: () => ({}) })
    .get(Report);
  registry.replace(Report, { useToken: Pool }).wrap(Report, { useFactory: (pool) => pool, deps: [Own] });
  const pathAfter = (target: typeof Own) => (registry.get(Report), registry.invalidate(target), why(Report)?.path);
  expect([pathAfter(Own), pathAfter(Config), pathAfter(Own)]).toEqual([
    ["Own", "wrap(Report)"],
    ["Config", "Pool", "wrap(Report)"],
    ["Own", "wrap(Report)"],
  ]);
});

test("a key class answers with its newest removal, and a key's path starts at that key alone", () => {
  const { registry, why } = shop();
  const both = keyed("both", () => 0, { deps: [rate("USD"), TEA] });
  registry.get(both());
  registry.invalidate(rate("EUR"));
  expect(why(both())?.path).toEqual([...CHAIN.slice(2), "both()"]);
  registry.invalidate(rate("USD"));
  expect(why(rate)?.path).toEqual(['rate("USD")']);
});

test("an alias answers with its target's removal, if that is later than its own", () => {
  const { registry, why } = shop();
  registry.register(Report, { useFactory: () => ({}) }).get(Report);
  registry.replace(Report, { useToken: Pool }).get(Report);
  expect(why(Report)?.path).toEqual(["Report"]);
  registry.invalidate(Config);
  expect(why(Report)?.path).toEqual(["Config", "Pool"]);
});

test("invalidating one key starts no path at another of its class that was built from it", () => {
  const chain = keyed("chain", ({ get }, n: number): unknown => n > 0 && [get(chain(n - 1))], { deps: [BuildContext] });
  const registry = new Registry();
  const { why } = inspect(registry);
  registry.get(chain(2));
  registry.invalidate(chain(0));
  expect(why(chain(2))?.path).toEqual(["chain(0)", "chain(1)", "chain(2)"]);
});
