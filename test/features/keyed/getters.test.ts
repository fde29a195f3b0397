// `getter` and `asyncGetter`.

import { asyncGetter, getter, inject, Key, keyed, optional, Registry, service, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, problemsOf, rejectsCode, Resource, settle, thrice, throwsCode, untyped } from "../../support";

type Create = (name: string, log?: string[]) => Resource | Promise<Resource>;
type Parts = ((name: string) => Key<Resource>) & (abstract new (name: string) => Key<Resource>);

/** The same cache, as a key function and as a key class. Either is typed as what makes keys, and `keyOf` makes one. */
const kinds = {
  "a key function": (create: Create, options: object) => {
    const part = keyed("part", (name: string) => create(name), options);
    return { r: new Registry(), part: part as unknown as Parts, keyOf: part };
  },
  "a key class": (create: Create, options: object) => {
    class PartKey extends Key.of(Resource) {
      constructor(readonly name: string) {
        super();
      }
    }
    Object.defineProperty(PartKey, "name", { value: "part" });
    const r = new Registry().registerGenerator(PartKey, { create: ({ name }) => create(name), ...options });
    return { r, part: PartKey as unknown as Parts, keyOf: (name: string) => new PartKey(name) };
  },
};

describe.each(Object.entries(kinds))("of %s", (_name, kind) => {
  const setUp = (options = {}, create: Create = (name) => new Resource(name)) => kind(create, options);

  test("it makes the key and gets it, and counts as a get", async () => {
    const { r, part, keyOf } = setUp({ max: 2 });
    const [get, getAsync] = [r.get(getter(part)), r.get(asyncGetter(part))];
    const values = [...thrice(() => get("a")), await getAsync("a"), r.get(keyOf("a"))];
    expect(new Set(values).size).toBe(1);
    await getAsync("b");
    get("a");
    get("c");
    expect([r.peek(keyOf("b")), r.stats(part)]).toEqual([undefined, { size: 2, hits: 5, misses: 3, evictions: 1 }]);
  });

  test("it is injected, and its holder is no dependent of what it got", () => {
    const { r, part, keyOf } = setUp();
    @service()
    class Scene {
      constructor(@inject(getter(part)) readonly get: (name: string) => Resource) {}
    }
    const scene = r.get(Scene);
    const first = scene.get("a");
    r.invalidate(keyOf("a"));
    expect([first.disposals, r.get(Scene) === scene, scene.get("a") === first]).toEqual([1, true, false]);
  });

  test("when both go together, its holder is disposed before what it got, though that is younger", async () => {
    for (const modifier of [getter, asyncGetter]) {
      const log: string[] = [];
      const { r, part, keyOf } = setUp({}, (name) => new Resource(name, log));
      const Holder = token<Resource & { get: (name: string) => unknown }>("holder");
      r.register(Holder, {
        deps: [(modifier as typeof getter)(part)],
        useFactory: (get) => Object.assign(new Resource("holder", log), { get }),
      });
      const { get } = r.get(Holder);
      thrice(() => r.get(keyOf("hit")));
      for (const name of ["hit", "miss"]) await get(name);
      await r.dispose();
      expect(log[0]).toBe("holder");
    }
  });

  test("it follows each change of the registry", async () => {
    const { r, part } = setUp();
    const [get, getAsync] = [r.get(getter(part)), r.get(asyncGetter(part))];
    const expectName = async (name: string) => {
      for (let round = 0; round < 3; round++) expect([get("a").name, (await getAsync("a")).name]).toEqual([name, name]);
    };
    await expectName("a");
    const override = r.override(part, { create: () => new Resource("override") });
    await expectName("override");
    override.restore();
    await expectName("a");
    const wrapper = r.wrap(part, { useFactory: ({ name }) => new Resource(`[${name}]`) });
    await expectName("[a]");
    r.replace(part, { create: () => new Resource("new") });
    await expectName("[new]");
    wrapper.restore();
    await expectName("new");
    await r.dispose();
    throwsCode("DISPOSED", () => get("a"));
    await rejectsCode("DISPOSED", getAsync("a"));
  });

  test("it asks its holder's scope, until that ends", async () => {
    const { r, part } = setUp();
    const [plain, own] = [r.createScope(), r.createScope()];
    const getters = [r, plain, own].map((scope) => scope.get(getter(part)));
    const names = () => getters.map((get) => thrice(() => get("a"))[2]!.name);
    expect(getters.slice(0, 2).map((get) => thrice(() => get("a"))[2]!.name)).toEqual(["a", "a"]);
    own.registerGenerator(part, { create: () => new Resource("own") });
    expect(names()).toEqual(["a", "a", "own"]);
    const later = r.createScope();
    await plain.dispose();
    throwsCode("DISPOSED", () => getters[1]!("a"));
    expect(later.get(getter(part))("a").name).toBe("a");
  });

  test("it never gives an expired value", async () => {
    vi.useFakeTimers({ toFake: ["performance"] });
    const { r, part } = setUp({ ttl: 60_000 });
    for (const get of [r.get(getter(part)), r.get(asyncGetter(part))]) {
      const [first] = await Promise.all(thrice(async () => get("a")));
      vi.advanceTimersByTime(60_000);
      expect([(await get("a")) === first, first!.disposals]).toEqual([false, 1]);
    }
    vi.useRealTimers();
  });

  test("getter cannot wait, and asyncGetter shares the build and keeps a value alive until its caller resumes", async () => {
    const { promise, open } = gate();
    const { r, part, keyOf } = setUp({}, (name) => promise.then(() => new Resource(name)));
    const [get, getAsync] = [r.get(getter(part)), r.get(asyncGetter(part))];
    const callers = thrice(() => getAsync("a"));
    throwsCode("ASYNC", () => get("a"));
    open();
    expect(new Set([...(await Promise.all(callers)), get("a")]).size).toBe(1);
    await settle();
    const hit = getAsync("a");
    r.invalidate(keyOf("a"));
    expect((await hit).disposals).toBe(0);
  });

  test("validate checks its target, and graph shows a lazy edge", () => {
    const { r, part } = setUp({ lifetime: "scoped" });
    const Holder = token("holder");
    r.register(Holder, { deps: [asyncGetter(part)], useFactory: (get) => get });
    expect(problemsOf(() => r.validate(Holder))).toEqual(["CAPTIVE holder part"]);
    r.replace(Holder, { deps: [getter(part)], useFactory: (get) => get, lifetime: "scoped" });
    const { nodes, edges } = r.graph(Holder);
    expect([nodes.map(({ name }) => name), edges.map(({ kind }) => kind)]).toEqual([["holder", "part"], ["lazy"]]);
  });
});

test("a key class with no generator is MISSING at the call, and optional gives no getter for it", () => {
  class Bare extends Key.of(Resource) {}
  const r = new Registry();
  const get = r.get(getter(Bare));
  throwsCode("MISSING", get);
  expect([r.has(getter(Bare)), r.get(optional(getter(Bare)))]).toEqual([false, undefined]);
});

test("asyncGetter rejects, and never throws", async () => {
  class Picky extends Key.of(Resource) {
    constructor(readonly id: number) {
      super();
      throw new RangeError("planned");
    }
  }
  const [part, r] = [keyed("part", (_it: unknown) => 1), new Registry()];
  await expect(r.get(asyncGetter(Picky))(1)).rejects.toThrow(RangeError);
  await rejectsCode("BAD_KEY", r.get(asyncGetter(part))(new Resource()));
  await rejectsCode("BAD_ARGUMENT", [1].map(r.get(asyncGetter(part)))[0]!);
});

test("anything but a key function or key class is BAD_ARGUMENT", () => {
  const part = keyed("part", () => 1);
  for (const target of [part(), () => part(), Resource, token("token"), undefined]) {
    expect(throwsCode("BAD_ARGUMENT", () => getter(untyped(target))).message).toContain("The argument of getter()");
    throwsCode("BAD_ARGUMENT", () => asyncGetter(untyped(target)));
  }
});
