import { all, Key, Registry, token, type CacheOptions } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { gate, Resource, throwsCode } from "../../support";

class TextureKey extends Key.of(Resource) {
  constructor(readonly name: string) {
    super();
  }
}
const key = (name: string) => new TextureKey(name);
const Material = token<{ texture: Resource }>("material");

function textures(options: CacheOptions<TextureKey>) {
  const disposed: string[] = [];
  const r = new Registry()
    .registerGenerator(TextureKey, { create: ({ name }) => new Resource(name, disposed), ...options })
    .register(Material, { useFactory: (texture) => ({ texture }), deps: [key("m")] });
  const get = (...names: string[]) => names.map((name) => r.get(key(name)));
  return { r, disposed, get };
}

beforeEach(() => {
  vi.useFakeTimers();
});
afterEach(() => {
  vi.useRealTimers();
});

describe("max", () => {
  test("the least recently used goes first, and looking is no use", () => {
    const { r, disposed, get } = textures({ max: 2 });
    const [a, b] = get("a", "b", "a");
    expect([r.peek(key("b")), r.peek(key("z")), r.entries(TextureKey).length]).toEqual([b, undefined, 2]);
    get("c");
    expect([disposed, r.peek(key("a"))]).toEqual([["b"], a]);
    expect(r.stats(TextureKey)).toEqual({ size: 2, hits: 1, misses: 3, evictions: 1 });
  });

  test("a texture on screen is kept alive by its lease", () => {
    const { r, disposed, get } = textures({ max: 1 });
    const second = r.lease(key("a"));
    {
      using first = r.lease(key("a"));
      get("b", "c");
      second.release();
      second.release();
      expect([first.value.disposals, disposed, r.stats(TextureKey).size]).toEqual([0, ["b"], 2]);
    }
    expect([disposed, r.stats(TextureKey).size]).toEqual([["b", "c"], 1]);
  });

  test("a live dependent holds its value", () => {
    const { r, disposed, get } = textures({ max: 1 });
    r.get(Material);
    get("a", "b");
    vi.runAllTimers();
    expect(disposed).toEqual(["a", "b"]);
    r.invalidate(Material);
    get("c");
    expect(disposed).toEqual(["a", "b", "m"]);
  });

  test("a transient holds its values for its scope, but for the caller only until they are delivered", async () => {
    const { r, disposed, get } = textures({ max: 1 });
    const Layer = token<Resource>("layer");
    for (const name of ["a", "b"]) r.register(Layer, { useToken: key(name), multi: true });
    expect(r.get(all(Layer)).map(({ disposals }) => disposals)).toEqual([0, 0]);
    vi.runAllTimers();
    expect(disposed).toHaveLength(1);
    const scope = r.createScope();
    const Stack = token<Resource[]>("stack");
    scope.register(Stack, { useFactory: (layers) => layers, deps: [all(Layer)], lifetime: "transient" });
    const passedOn = scope.get(all(Layer));
    get("c");
    expect(passedOn.map(({ disposals }) => disposals)).toEqual([1, 1]);
    const layers = scope.get(Stack);
    get("c", "d");
    expect(layers.map(({ disposals }) => disposals)).toEqual([0, 0]);
    await scope.dispose();
    expect(r.stats(TextureKey).size).toBe(1);
  });

  test("callers that wait while capacity is reached each get a live value", async () => {
    const { promise, open } = gate();
    const r = new Registry().registerGenerator(TextureKey, {
      max: 1,
      create: () => promise.then(() => new Resource()),
    });
    const callers = ["a", "b", "c", "a"].map(async (name) => (await r.getAsync(key(name))).disposals);
    expect([r.peek(key("a")), r.stats(TextureKey).size]).toEqual([undefined, 0]);
    open();
    expect(await Promise.all(callers)).toEqual([0, 0, 0, 0]);
    vi.runAllTimers();
    expect(r.stats(TextureKey)).toMatchObject({ size: 1, evictions: 2 });
  });

  test("awaited gets evict as plain ones do", async () => {
    const { r, disposed } = textures({ max: 1 });
    for (const name of ["a", "b", "c"]) await r.getAsync(key(name));
    expect(disposed).toEqual(["a", "b"]);
  });

  test("a disposer that uses the cache cannot make a get deliver a dead value", () => {
    const { r, get } = textures({
      max: 1,
      dispose: (texture) => (texture.dispose(), texture.name === "a" && get("x")),
    });
    expect(get("a", "b")[1]).toBe(r.peek(key("b")));
    expect(r.peek(key("b"))!.disposals).toBe(0);
  });
});

describe("maxSize", () => {
  const sizeOf = (_texture: Resource, { name }: TextureKey) => name.length;

  test("evicts until the sizes fit", () => {
    const { disposed, get } = textures({ maxSize: 5, sizeOf });
    get("aa", "bb", "c", "dddd");
    expect(disposed).toEqual(["aa", "bb"]);
  });

  test("a value over the whole bound is delivered live, and goes soon after", async () => {
    const { r, disposed, get } = textures({ maxSize: 2, sizeOf });
    expect(get("huge")[0]!.disposals).toBe(0);
    expect((await r.getAsync(key("vast"))).disposals).toBe(0);
    vi.runAllTimers();
    expect(disposed).toEqual(["huge", "vast"]);
  });

  test.each([NaN, -1, Infinity])("a size of %d fails the build, and disposes its value", (size) => {
    const { r, disposed, get } = textures({ maxSize: 2, sizeOf: ({ name }) => (name === "bad" ? size : 1) });
    throwsCode("BAD_ARGUMENT", () => get("bad"));
    get("a", "b");
    expect([disposed, r.stats(TextureKey).size]).toEqual([["bad"], 2]);
  });
});

describe("ttl", () => {
  test("counts from the build, and one timer serves every entry", () => {
    const { r, disposed, get } = textures({ ttl: 100 });
    const [a] = get("a");
    vi.advanceTimersByTime(60);
    expect(get("a", "b", "c")[0]).toBe(a);
    expect(vi.getTimerCount()).toBe(1);
    r.invalidate(key("c"));
    vi.advanceTimersByTime(40);
    expect(disposed).toEqual(["c", "a"]);
    vi.advanceTimersByTime(60);
    expect([disposed, vi.getTimerCount()]).toEqual([["c", "a", "b"], 0]);
  });

  test.each([{ ttl: 100 }, { idle: 100 }])("%j holds when the timer is late", (options) => {
    const { r, get } = textures(options);
    const [a] = get("a");
    vi.clearAllTimers();
    vi.advanceTimersByTime(100);
    expect([r.peek(key("a")), r.entries(TextureKey)]).toEqual([undefined, []]);
    expect(get("a")[0]).not.toBe(a);
    expect(a!.disposals).toBe(1);
  });

  test("holders keep the old value, and its release leaves the new one alone", () => {
    const { r, get } = textures({ ttl: 100 });
    const lease = r.lease(key("a"));
    vi.advanceTimersByTime(100);
    const [fresh] = get("a");
    expect([fresh === lease.value, lease.value.disposals]).toEqual([false, 0]);
    lease.release();
    expect([lease.value.disposals, fresh!.disposals, r.peek(key("a")) === fresh]).toEqual([1, 0, true]);
  });

  test.each([key("m"), TextureKey])("invalidating %s still reaches what was built from an expired value", (target) => {
    const { r } = textures({ ttl: 100 });
    const material = r.get(Material);
    vi.advanceTimersByTime(100);
    r.lease(key("m"));
    vi.advanceTimersByTime(100);
    expect(r.get(Material)).toBe(material);
    r.invalidate(target);
    expect([r.get(Material) === material, material.texture.disposals]).toEqual([false, 1]);
  });

  test("may be longer than a timer can wait", () => {
    const { disposed, get } = textures({ ttl: 2 ** 32 });
    get("a");
    vi.advanceTimersByTime(2 ** 32 - 1);
    expect(disposed).toEqual([]);
    vi.advanceTimersByTime(1);
    expect(disposed).toEqual(["a"]);
  });
});

describe("idle", () => {
  test("counts from the last get or release", () => {
    const { r, disposed, get } = textures({ idle: 100 });
    const lease = r.lease(key("held"));
    get("a", "b");
    vi.advanceTimersByTime(99);
    get("a");
    vi.advanceTimersByTime(99);
    expect(disposed).toEqual(["b"]);
    lease.release();
    vi.advanceTimersByTime(99);
    expect(disposed).toEqual(["b", "a"]);
    vi.advanceTimersByTime(1);
    expect(disposed).toEqual(["b", "a", "held"]);
  });

  test("0 disposes at the last release, but a plain get is still delivered live", async () => {
    const { r, disposed, get } = textures({ idle: 0 });
    const leases = [r.lease(key("a")), await r.leaseAsync(key("a"))];
    expect(leases.map((lease) => (lease.release(), disposed.length))).toEqual([0, 1]);
    expect(new Set(get("b", "b")).size).toBe(1);
    expect((await r.getAsync(key("c"))).disposals).toBe(0);
    vi.runAllTimers();
    expect(disposed).toEqual(["a", "b", "c"]);
  });

  test("disposal stops the timer", async () => {
    const { r, disposed, get } = textures({ idle: 100, ttl: 200 });
    get("a");
    await r.dispose();
    expect([disposed, vi.getTimerCount()]).toEqual([["a"], 0]);
  });
});
