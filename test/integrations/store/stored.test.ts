// Stored key classes in one process. test/integrations/store has the suite that every back end passes, with real processes.

import { inspect } from "node:util";
import { fake, generator, Key, Registry, token, type GeneratorOptions, type RegistryEvent } from "typeslot";
import { Store, stored } from "typeslot/store";
import { diskStore } from "typeslot/store/disk";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { newDisk } from "./support";
import { gate, rejectsCode, Resource, throwsCode, untyped } from "../../support";

class PageKey extends Key.of(Resource) {
  constructor(readonly id = 1) {
    super();
  }
}
class TagKey extends Key.of(token<null>("tag")) {}
class PlainKey extends Key.of(token<null>("plain")) {
  create() {
    return null;
  }
}
const key = new PageKey();
const Theme = token<string>("theme");
const codec = { name: "page", encode: ({ name }: Resource) => name, decode: (name: string) => new Resource(name) };
const soon = (check: () => unknown) => vi.waitFor(check, { timeout: 60_000, interval: 5 });

/** Two registries on one store. A page says which build it was, and with which theme. */
function site(options: GeneratorOptions<PageKey> = {}, storeOptions = {}) {
  const disk = newDisk();
  const state = { builds: 0, pause: undefined as Promise<unknown> | undefined };
  const join = () =>
    disk
      .join(storeOptions)
      .register(Theme, { useValue: "light" })
      .registerGenerator(TagKey, { create: () => null, store: stored({ name: "tag", value: false }) })
      .registerGenerator(PageKey, {
        store: stored(codec),
        ...options,
        async create(_key, { get, getAsync }) {
          const page = new Resource(`${get(Theme)} ${++state.builds}`);
          const { pause } = state;
          get(new PlainKey());
          await getAsync(new TagKey());
          await pause;
          return page;
        },
      });
  return { disk, state, join, one: join(), other: join() };
}
const nameIn = async (registry: Registry) => (await registry.getAsync(key)).name;

test("a loaded value is an owned value in memory, which stats and observe tell from a built one", async () => {
  const { one, other } = site();
  const events: RegistryEvent[] = [];
  await one.getAsync(key);
  other.get(Store);
  other.observe((event) => events.push(event));
  throwsCode("ASYNC", () => other.get(key));
  const page = await other.getAsync(key);
  expect([page.name, other.get(key) === page]).toEqual(["light 1", true]);
  expect(events).toMatchObject([{ type: "load", name: "PageKey(id: 1)" }]);
  expect([one.stats(PageKey).loads, other.stats(PageKey).loads, "loads" in one.stats(PlainKey)]).toEqual([0, 1, false]);
  await other.dispose();
  expect(page.disposals).toBe(1);
});

test("those who ask at once wait for one build, without using up their concurrency", async () => {
  const { one, other, state } = site({ concurrency: 1 }, { lease: 900 });
  const { promise, open } = gate();
  state.pause = promise;
  const first = nameIn(one);
  await soon(() => expect(state.builds).toBe(1));
  state.pause = undefined;
  const second = nameIn(other);
  await other.getAsync(new PageKey(2));
  await new Promise((resolve) => setTimeout(resolve, 400));
  open();
  expect([await first, await second]).toEqual(["light 1", "light 1"]);
});

describe("an invalidation", () => {
  test.each([
    ["the key", key],
    ["its class", PageKey],
    ["a tag", new TagKey()],
    ["an unstored key that it was built from", PlainKey],
  ])("of %s is not overtaken by the next get, and reaches the other memory", async (_name, target) => {
    const { one, other } = site();
    await nameIn(one);
    await nameIn(other);
    one.invalidate(target);
    expect(await nameIn(one)).toBe("light 2");
    await soon(async () => expect(await nameIn(other)).toBe("light 2"));
  });

  test("of a service leaves the store alone", async () => {
    const { one } = site();
    await nameIn(one);
    await one.invalidateAsync(Theme);
    expect([one.peek(key), await nameIn(one)]).toEqual([undefined, "light 1"]);
  });

  test("drops a loaded value at once, though that never loaded the tag", async () => {
    const { one, other } = site();
    await nameIn(one);
    await nameIn(other);
    other.invalidate(new TagKey());
    expect(other.peek(key)).toBeUndefined();
  });

  test("waits for a store that is still being built, as does set", async () => {
    const { one, other, join, disk } = site();
    await nameIn(one);
    const slow = (registry: Registry) => registry.replace(Store, { useFactory: async () => diskStore(disk.folder) });
    slow(other).invalidate(key);
    expect(await nameIn(other)).toBe("light 2");
    const setter = slow(join()).set(key, new Resource("given"));
    await soon(async () => expect(await nameIn(one)).toBe("given"));
    expect(setter.peek(key)?.name).toBe("given");
  });

  test("by a predicate is refused, and points to tags", () => {
    expect(throwsCode("BAD_ARGUMENT", () => site().one.invalidate(PageKey, () => true)).message).toMatch(/tag/);
  });
});

describe("while an override is in force", () => {
  test("nothing is loaded or stored, and what was loaded is dropped", async () => {
    const { one, other, join } = site();
    await nameIn(one);
    await nameIn(other);
    const override = other.override(Theme, { useValue: "test" });
    expect(await nameIn(other)).toBe("test 2");
    expect(await nameIn(join())).toBe("light 1");
    override.restore();
    expect(await nameIn(other)).toBe("light 1");
  });

  test("invalidations still go out, also for the class that is overridden", async () => {
    const { one, other, join } = site();
    await nameIn(one);
    using _ = other.override(PageKey, { create: () => new Resource("double") });
    await other.invalidateAsync(key);
    expect(await nameIn(join())).toBe("light 2");
  });

  test("a value that is set is not stored", async () => {
    const { one, other } = site();
    await nameIn(other);
    using _ = one.override(Theme, { useValue: "test" });
    one.set(key, new Resource("double"));
    await soon(async () => expect(await nameIn(other)).toBe("light 2"));
  });
});

describe("a life counts from the first build", () => {
  function later(ms: number) {
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms });
    onTestFinished(() => void vi.useRealTimers());
  }

  test("by a ttl function", async () => {
    const { one, other } = site({ ttl: () => 60_000 });
    await nameIn(one);
    later(40_000);
    expect(await nameIn(other)).toBe("light 1");
    later(20_001);
    expect(await nameIn(other)).toBe("light 2");
  });

  test("a stale value is loaded, and its refresh is built once", async () => {
    const { one, other, join, state } = site({ ttl: 60_000, stale: 60_000 });
    await nameIn(one);
    later(70_000);
    const third = join();
    expect([await nameIn(other), await nameIn(third)]).toEqual(["light 1", "light 1"]);
    for (const registry of [other, third]) await soon(async () => expect(await nameIn(registry)).toBe("light 2"));
    expect(state.builds).toBe(2);
  });
});

describe("a codec", () => {
  test("may be async, and is given the key", async () => {
    const store = stored<PageKey, Resource, string>({
      name: "page",
      encode: async ({ name }) => name,
      decode: async (name, { id }) => new Resource(`${name} of ${id}`),
    });
    const { one, other } = site({ store });
    expect([await nameIn(one), await nameIn(other)]).toEqual(["light 1", "light 1 of 1"]);
  });

  test.each([() => ({}), () => JSON.parse("{") as unknown, () => Promise.reject(new Error("no"))])(
    "whose decode is %s gives a miss",
    async (decode) => {
      const { one, other, disk } = site({ store: stored({ ...codec, decode: untyped(decode) }) });
      await nameIn(one);
      expect(await nameIn(other)).toBe("light 2");
      expect(disk.errors).toMatchObject([{ code: "STORE_FAILED", cause: expect.any(Error) as Error }]);
    },
  );

  test("that fails to encode fails the build, disposes the value, and holds nobody up", async () => {
    const refused: Resource[] = [];
    const { one, other } = site(
      { store: stored({ ...codec, encode: (page: Resource) => untyped(refused[refused.push(page) - 1]) }) },
      { lease: 1e9 },
    );
    for (const registry of [one, other]) await rejectsCode("BAD_ARGUMENT", registry.getAsync(key));
    expect(refused.map(({ disposals }) => disposals)).toEqual([1, 1]);
  });
});

test("a store that fails is left until it is back, and what was built meanwhile is then dropped", async () => {
  const { one, other, disk } = site();
  await nameIn(other);
  const events: string[] = [];
  one.observe(({ type }) => events.push(type));
  // With its totals unreadable, every write fails.
  const totals = disk.database.get("totals")!;
  await disk.database.put("totals", Buffer.from("{"));
  await rejectsCode("STORE_FAILED", one.invalidateAsync(key));
  await rejectsCode("STORE_FAILED", one.invalidateAsync(key));
  expect(await nameIn(one)).toBe("light 2");
  const { promise, open } = gate();
  class SlowKey extends TagKey {}
  one.registerGenerator(SlowKey, { create: () => promise.then(() => null), store: stored({ name: "slow" }) });
  const overtaken = one.getAsync(new SlowKey());
  await disk.database.put("totals", totals);
  await soon(() => expect(events).toContain("recovery"));
  open();
  await overtaken;
  await soon(() =>
    expect([one.peek(key), one.peek(new SlowKey()), other.peek(key)]).toEqual([undefined, undefined, undefined]),
  );
  expect(disk.errors).toMatchObject([{ code: "STORE_FAILED" }]);
});

test("disposal reports the invalidations that a failed store never took", async () => {
  const { one, disk } = site();
  await nameIn(one);
  await disk.database.put("totals", Buffer.from("{"));
  await rejectsCode("STORE_FAILED", one.invalidateAsync(key));
  const error = await one.dispose().catch((thrown: unknown) => thrown);
  expect(inspect(error, { depth: 5 })).toMatch(/1 invalidations were never sent/);
});

test("a cycle across two registries is an error in both, and no hang", async () => {
  const disk = newDisk();
  const begun = [gate(), gate()];
  const gets = [0, 1].map((id) =>
    disk
      .join()
      .registerGenerator(PageKey, {
        store: stored(codec),
        async create(asked, { getAsync }) {
          begun[asked.id]?.open();
          await Promise.all(begun.map(({ promise }) => promise));
          return getAsync(new PageKey(1 - asked.id));
        },
      })
      .getAsync(new PageKey(id)),
  );
  await Promise.all(gets.map((get) => rejectsCode("CYCLE", get)));
});

describe("mistakes", () => {
  const create = () => null;

  test("two classes with one name", async () => {
    throwsCode("DUPLICATE", () => site().one.registerGenerator(PlainKey, { create, store: stored({ name: "tag" }) }));
    const twins = [class extends TagKey {}, class extends TagKey {}] as const;
    for (const twin of twins)
      generator(twin, { store: stored({ name: "twin" }) })(
        class {
          create = create;
        },
      );
    await rejectsCode("DUPLICATE", newDisk().join().getAsync(new twins[0]()));
  });

  test("no store, or one of the user's own making", async () => {
    const registry = new Registry().registerGenerator(TagKey, { create, store: stored({ name: "tag" }) });
    expect(throwsCode("INVALID_GRAPH", () => registry.validate()).problems[0]?.path).toEqual(["TagKey", "Store"]);
    await rejectsCode("MISSING", registry.invalidateAsync(TagKey));
    const { message } = await rejectsCode("MISSING", registry.getAsync(new TagKey()));
    expect(message).toContain("register(Store, { useFactory: () => diskStore(folder) })");
    expect(message).not.toContain("@service");
    await rejectsCode("BAD_ARGUMENT", registry.register(Store, { useValue: fake(Store) }).getAsync(new TagKey()));
  });

  test.each([
    () => stored(untyped({})),
    () => stored({ name: "a", version: 1.5 }),
    () => stored({ name: "a", encode: String }),
    () => stored({ ...codec, value: false }),
    () => generator(TagKey, { store: untyped({ name: "a" }) }),
    () => generator(TagKey, { store: stored({ name: "a" }), lifetime: "scoped" }),
    () => generator(TagKey, { store: stored({ name: "a" }), lifetime: "transient" }),
    () => diskStore(""),
    () => diskStore("unused", { maxBytes: 0 }),
  ])("%s", (call) => void throwsCode("BAD_ARGUMENT", call));
});
