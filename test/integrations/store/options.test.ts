// What the options of stored() do to a record, and what a process is told. The store is the simulated one.

import { keyed, Registry, token, Key } from "typeslot";
import { Store, stored } from "typeslot/store";
import { describe, expect, test } from "vitest";
import { refuses, rejectsCode, untyped } from "../../support";
import { done, Item, keyOf, Local, pass, simulate, Tag } from "./simulation";

const DAY = 24 * 3600 * 1000;

test.each<[string, unknown]>([
  ["The options of stored() must be an object", 5],
  ['"version" of stored() must be a whole number', { name: "a", version: -1 }],
  ['The option "name" of stored() must be a text of 1 to 100 characters', { name: "" }],
  ["must be a text of 1 to 100 characters", { name: "a".repeat(101) }],
  ['stored "a" needs encode and decode together', { name: "a", encode: String }],
  [
    'stored "a" has value: false, and so nothing to encode',
    { name: "a", value: false, encode: String, decode: String },
  ],
])("%s", (message, options) => refuses(message, () => stored(untyped(options))));

test("version 0 and a name of 100 characters will do", async () => {
  const { join, builds } = simulate();
  const store = () => stored<Item, string>({ name: "a".repeat(100), version: 0 });
  for (let process = 0; process < 2; process++) await (await join({ store: store() })).get("a");
  expect(builds).toEqual(["a"]);
});

test("a Store of one's own making is refused", async () => {
  const registry = simulate().provide(new Registry());
  registry.register(Store, { useValue: Object.create(Store.prototype) as Store });
  await expect(registry.getAsync(keyOf("a"))).rejects.toThrow("A Store must come from diskStore(), redisStore() or");
});

test.each([
  [{}, 7 * DAY],
  [{ ttl: DAY, stale: DAY }, 2 * DAY],
])("a value with %o is kept for %d ms", async (options, life) => {
  const { join, server } = simulate();
  await (await join(options)).get("a");
  const [, record] = [...server.records].find(([id]) => /^item:.*:1$/.test(id))!;
  expect((record.until - Date.now()) / life).toBeCloseTo(1, 4);
});

test("a value of exactly maxValueBytes is stored, and a larger one is reported", async () => {
  const { join, fresh, builds } = simulate();
  const { get, errors } = await join({}, { maxValueBytes: 3 });
  for (const id of ["a", "bb"]) await get(id).then(() => fresh(id));
  expect(builds).toEqual(["a", "bb", "bb"]);
  expect(errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/did not take Item\(id: "bb"\).*\nEach process that needs this value builds it\./),
  ]);
});

describe("a load", () => {
  test("is counted, and reported as one", async () => {
    const { join, fresh } = simulate();
    for (const id of ["a", "b"]) await fresh(id);
    const { registry, get } = await join();
    const events: string[] = [];
    registry.observe(({ type }) => events.push(type));
    for (const id of ["a", "b", "c"]) await get(id);
    expect([registry.stats(Item).loads, events]).toEqual([2, ["load", "load", "build"]]);
  });

  test("of a value of the wrong type is reported, and the value is built anew", async () => {
    class Count extends Key.of(token<number>("count", (value) => typeof value === "number")) {}
    const { join } = simulate();
    const counter = async (decode: (data: number) => unknown) => {
      const { registry, errors } = await join();
      const store = stored<Count, number>({ name: "count", encode: (count) => count, decode: untyped(decode) });
      registry.registerGenerator(Count, { create: () => 1, store });
      return [await done(registry.getAsync(new Count())), errors.length];
    };
    expect([await counter(Number), await counter(String)]).toEqual([
      [1, 0],
      [1, 1],
    ]);
  });
});

describe("a value that was built from a version of another key class", () => {
  /** The builds that a process makes for "a", once `change` has given it another Tag. The first process had version 1. */
  async function buildsAfter(change: (registry: Registry, world: ReturnType<typeof simulate>) => unknown) {
    const world = simulate({ a: ["t"] });
    await world.fresh("a");
    const { registry, get } = await world.join();
    change(registry, world);
    world.builds.length = 0;
    await get("a");
    return world.builds;
  }
  const tags = (name: string, version: number) => stored<Tag, string>({ name, value: false, version });

  test.each([
    [1, []],
    [2, ["a", "t"]],
  ])("is loaded only where that is the one in use: %d", async (version, builds) => {
    const replace = (registry: Registry, { create }: ReturnType<typeof simulate>) =>
      registry.replace(Tag, { create, store: tags("tag", version) });
    expect(await buildsAfter(replace)).toEqual(builds);
  });

  test("is loaded where that class has another name now, or is not stored", async () => {
    expect(await buildsAfter((registry, { create }) => registry.replace(Tag, { create }))).toEqual([]);
    expect(
      await buildsAfter((registry, { create }) => registry.replace(Tag, { create, store: tags("other", 2) })),
    ).toEqual([]);
  });

  test("goes by the class that has the name now", async () => {
    const move = (registry: Registry, { create }: ReturnType<typeof simulate>) =>
      registry.replace(Tag, { create }).replace(Local, { create, store: tags("tag", 2) });
    expect(await buildsAfter(move)).toEqual(["a", "t"]);
  });
});

test("a key function's invalidation reaches the store, also while an override hides its generator", async () => {
  const { join } = simulate();
  let builds = 0;
  const price = keyed("price", () => ++builds, { store: stored({ name: "price" }) });
  const [one, other] = [await join(), await join()];
  await done(other.registry.getAsync(price()));
  // With a plugin's generator in the way at first, this registry never gets to choose the key function's own.
  const plugin = one.registry.load((registry) => registry.registerGenerator(price, { create: () => 0 }));
  one.registry.override(price, { create: () => 0 });
  await plugin.unload();
  await done(one.registry.invalidateAsync(price()));
  await pass(10);
  expect(await done(other.registry.getAsync(price()))).toBe(2);
});

test("an error of encode is the caller's, and is not taken for the store's", async () => {
  const store = stored<Item, string>({ name: "item", encode: () => JSON.parse("") as string, decode: String });
  const { get, errors } = await simulate().join({ store });
  await rejectsCode("BUILD_FAILED", get("a"));
  expect(errors).toEqual([]);
});
