import { adaptive, budget, generator, keyed, Registry, type Budget, type GeneratorOptions, type Key } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { reactive } from "vue";
import { JobKey, jobs, key, wait } from "../../jobs";
import { rejectsCode, Resource, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Key functions under one budget, whose values are as large as their second argument, and a list of what was disposed. */
function under(shared: Budget<Resource>) {
  const gone: string[] = [];
  const kind = (options?: GeneratorOptions<Key<Resource>>) =>
    keyed("kind", (name: string, _size: number) => new Resource(name, gone), {
      budget: shared,
      sizeOf: (_value, { args }) => args[1],
      ...(options as object),
    });
  return { gone, kind, mesh: kind(), texture: kind(), registry: new Registry() };
}

describe("without costOf", () => {
  test("the least recently used value of any class goes first", () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, texture, gone } = under(gpu);
    for (const each of [mesh("a", 3), texture("b", 3), mesh("c", 3), mesh("a", 3)]) registry.get(each);
    expect([gpu.size, gpu.maxSize]).toEqual([9, 10]);
    registry.get(texture("d", 6));
    expect([gone, gpu.size]).toEqual([["b", "c"], 9]);
    expect([registry.stats(mesh).evictions, registry.stats(texture).evictions]).toEqual([1, 1]);
  });

  test("sizeOf defaults to 1, in each way of giving a generator", () => {
    const shared = budget({ maxSize: 5 });
    class DecoratedKey extends JobKey {}
    generator(DecoratedKey, { budget: shared })(
      class {
        create = () => new Resource();
      },
    );
    const registry = new Registry().registerGenerator(JobKey, { budget: shared, create: () => new Resource() });
    class InstanceKey extends JobKey {}
    class Instance {
      budget = shared;
      create = () => new Resource();
    }
    registry.registerGenerator(InstanceKey, new Instance());
    for (const each of [
      key,
      new DecoratedKey(1),
      new InstanceKey(1),
      keyed("plain", () => new Resource(), { budget: shared })(),
    ])
      registry.get(each);
    expect(shared.size).toBe(4);
  });

  test("a class's own limits still apply, and what they remove leaves the budget", async () => {
    const shared = budget({ maxSize: 100 });
    const { registry, kind, gone } = under(shared);
    const [few, small, brief] = [kind({ max: 1 }), kind({ maxSize: 5 }), kind({ ttl: () => 10 })];
    for (const each of [few("a", 1), few("b", 2), small("c", 4), small("d", 4), brief("e", 8)]) registry.get(each);
    expect([gone, shared.size]).toEqual([["a", "c"], 14]);
    await wait(10);
    registry.invalidate(few);
    expect([gone, shared.size]).toEqual([["a", "c", "e", "b"], 4]);
  });

  test("resize evicts at once, and a larger size makes room", () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, texture, gone } = under(gpu);
    for (const each of [mesh("a", 3), texture("b", 3), mesh("c", 3)]) registry.get(each);
    gpu.resize(3.5);
    expect([gone, gpu.size, gpu.maxSize]).toEqual([["a", "b"], 3, 3.5]);
    gpu.resize(Infinity);
    registry.get(mesh("d", 1e9));
    expect(gone.length).toBe(2);
  });

  test("held values are never evicted, and go once they are released", () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, texture, gone } = under(gpu);
    const model = keyed("model", () => new Resource("model", gone), { deps: [texture("skin", 4)], budget: gpu });
    const leases = [registry.lease(mesh("a", 4)), registry.lease(model())];
    gpu.resize(1);
    expect([gone, gpu.size]).toEqual([[], 9]);
    for (const { release } of leases) release();
    expect([gone, gpu.size]).toEqual([["a", "model", "skin"], 0]);
  });

  test("a value that cannot fit is delivered, evicts nothing, and counts only while it is held", async () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, texture, gone } = under(gpu);
    registry.get(mesh("a", 3));
    const lease = registry.lease(texture("huge", 11));
    expect([gone, gpu.size]).toEqual([[], 14]);
    lease.release();
    expect(registry.get(texture("huge too", 11)).disposals).toBe(0);
    await wait(0);
    expect([gone, gpu.size]).toEqual([["huge", "huge too"], 3]);
  });

  test("nor does one that would fit but for the held ones, however often those are got", async () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, texture, gone } = under(gpu);
    registry.lease(mesh("held", 6));
    for (const each of [mesh("held", 6), mesh("a", 3), texture("large", 5)]) registry.get(each);
    await wait(0);
    expect([gone, gpu.size]).toEqual([["large"], 9]);
    gpu.resize(1);
    expect(gone).toEqual(["large", "a"]);
  });

  test("but room is made by evicting a value that holds another, and then that one", () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, texture, gone } = under(gpu);
    registry.get(keyed("model", () => new Resource("model", gone), { deps: [texture("skin", 8)], budget: gpu })());
    const removals: string[] = [];
    registry.observe((event) => event.type === "remove" && removals.push(event.reason));
    registry.get(mesh("a", 5));
    expect([gone, removals, gpu.size]).toEqual([["model", "skin"], ["evicted", "evicted"], 5]);
  });

  test("a value that was on its way to a caller when the budget shrank goes soon after", async () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, gone } = under(gpu);
    const disposals = registry.getAsync(mesh("a", 5)).then((value) => value.disposals);
    gpu.resize(1);
    expect(await disposals).toBe(0);
    await wait(0);
    expect([gone, gpu.size]).toEqual([["a"], 0]);
  });

  test("a value that has expired is not served, and its lease does not count", () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, kind } = under(gpu);
    const brief = kind({ ttl: () => 10 });
    const lease = registry.lease(brief("a", 4));
    vi.setSystemTime(Date.now() + 10);
    expect([registry.get(brief("a", 4)) === lease.value, gpu.size]).toEqual([false, 4]);
    lease.release();
    expect([lease.value.disposals, gpu.size]).toEqual([1, 4]);
  });

  test("fractional sizes leave nothing behind", () => {
    const gpu = budget({ maxSize: 1 });
    const { registry, mesh } = under(gpu);
    for (const size of [0.1, 0.2, 0.3]) registry.get(mesh("a", size));
    registry.invalidate(mesh);
    expect(gpu.size).toBe(0);
  });
});

describe("across registries and scopes", () => {
  test("one's build evicts another's value, and a disposed one gives its share back", async () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh, kind, gone } = under(gpu);
    const [other, scope, scoped] = [new Registry(), registry.createScope(), kind({ lifetime: "scoped" })];
    other.get(mesh("a", 4));
    scope.lease(scoped("b", 4));
    registry.get(mesh("c", 4));
    other.get(mesh("d", 2));
    expect([gone, gpu.size]).toEqual([["a"], 10]);
    const sizes = [];
    for (const each of [scope, other, registry]) sizes.push(await each.dispose().then(() => gpu.size));
    expect([sizes, gone]).toEqual([
      [6, 4, 0],
      ["a", "b", "d", "c"],
    ]);
  });

  test("a replaced generator gives its share back", () => {
    const gpu = budget({ maxSize: 10 });
    const { registry, mesh } = under(gpu);
    registry.get(mesh("a", 4));
    registry.replace(mesh, { create: () => new Resource() }).get(mesh("a", 4));
    expect(gpu.size).toBe(0);
  });

  test("a disposer's error goes to the registry that owns the value", () => {
    const gpu = budget({ maxSize: 1 });
    const errors: unknown[] = [];
    const faulty = keyed("faulty", () => 1, { budget: gpu, dispose: () => JSON.parse("{") as unknown });
    new Registry({ onError: (error) => errors.push(error) }).get(faulty());
    expect([new Registry().get(keyed("fine", () => 2, { budget: gpu })()), errors.length, gpu.size]).toEqual([2, 1, 1]);
  });

  test("a disposer may build and resize in the middle of an eviction", () => {
    const gpu = budget({ maxSize: 6 });
    const { registry, kind, mesh, gone } = under(gpu);
    const meddler = kind({ dispose: () => [registry.get(mesh("late", 2)), gpu.resize(2)] });
    for (const each of [meddler("a", 2), mesh("b", 2), mesh("c", 2)]) registry.get(each);
    gpu.resize(4);
    expect([gone.sort(), gpu.size]).toEqual([["b", "c"], 2]);
  });
});

describe("with costOf", () => {
  const costs: Record<string, number> = { dear: 100, middling: 10 };
  const costOf = ({ name }: Resource) => costs[name] ?? 1;

  test("it keeps what is dear for its size", () => {
    const { registry, mesh, texture, gone } = under(budget({ maxSize: 22, costOf }));
    for (const each of [mesh("middling", 1), texture("dear", 20), mesh("cheap", 1)]) registry.get(each);
    registry.get(mesh("middling", 2));
    expect(gone).toEqual(["cheap", "dear"]);
  });

  test("it keeps what is often used, also after a refresh, and the more recent of two equals", async () => {
    const { registry, mesh, gone } = under(budget({ maxSize: 3, costOf }));
    for (const name of ["often", "often", "often", "often"]) registry.get(mesh(name, 1));
    await registry.refresh(mesh("often", 1));
    for (const name of ["a", "b", "c", "d"]) registry.get(mesh(name, 1));
    expect(gone).toEqual(["often", "a", "b"]);
  });

  test("a dear value that is no longer used goes in the end", () => {
    const { registry, mesh, gone } = under(budget({ maxSize: 3, costOf }));
    registry.get(mesh("dear", 1));
    for (let at = 0; at < 400; at++) registry.get(mesh(`cheap ${at}`, 1));
    expect(gone.indexOf("dear")).toBeGreaterThan(100);
  });

  test("values of no size go last, since that frees nothing", () => {
    const { registry, mesh, gone } = under(budget({ maxSize: 1, costOf }));
    for (const each of [mesh("empty", 0), mesh("dear", 1), mesh("a", 1), mesh("b", 1)]) registry.get(each);
    expect(gone).toEqual(["dear", "a"]);
  });

  test("among values of equal worth, the least recently used goes first", () => {
    const gpu = budget({ maxSize: 20, costOf: () => 0 });
    const { registry, mesh, gone } = under(gpu);
    const names = Array.from({ length: 20 }, (_, at) => String(at));
    registry.get(mesh("empty", 0));
    for (const name of [...names, ...names.toReversed()]) registry.get(mesh(name, 1));
    gpu.resize(0.5);
    expect(gone).toEqual(names.toReversed());
  });

  test("it still tells values apart after it has had to evict one of no size", () => {
    const gpu = budget({ maxSize: 2, costOf });
    const { registry, mesh, gone } = under(gpu);
    const lease = registry.lease(mesh("held", 2));
    registry.get(mesh("empty", 0));
    gpu.resize(1);
    lease.release();
    gpu.resize(2);
    for (const name of ["dear", "a", "b"]) registry.get(mesh(name, 1));
    expect(gone).toEqual(["empty", "held", "a"]);
  });

  test("it is given the key and the time that create took, without the wait for a turn", async () => {
    const calls: unknown[] = [];
    const shared = budget({
      maxSize: 9,
      costOf: ({ name }: Resource, { id }: JobKey, ms) => calls.push([name, id, ms]),
    });
    const { registry, builds } = jobs({ budget: shared, concurrency: 1 });
    const answers = Promise.all([1, 2].map((id) => registry.getAsync(new JobKey(id))));
    for (const [at, ms] of [30, 5].entries()) await wait(ms).then(() => builds[at]!.open(new Resource("built")));
    await answers;
    registry.set(new JobKey(3), new Resource("given"));
    // Finding a value unchanged is quick, but losing it would cost as much as before.
    const refreshed = registry.refresh(key);
    builds[2]!.open(registry.get(key));
    await refreshed;
    const changed = registry.refresh(key);
    builds[3]!.open(new Resource("changed"));
    await changed;
    expect(calls).toEqual([
      ["built", 1, 30],
      ["built", 2, 5],
      ["given", 3, 0],
      ["built", 1, 30],
      ["changed", 1, 0],
    ]);
  });
});

describe("bad input", () => {
  test.each<[string, () => unknown, string]>([
    ["throws", () => JSON.parse("{") as unknown, "BUILD_FAILED"],
    ...[NaN, -1, Infinity, "1", undefined].map((bad) => [`gives ${bad}`, () => bad, "BAD_ARGUMENT"] as never),
    ["gives a promise", () => Promise.reject(new Error("ignored")), "BAD_ARGUMENT"],
  ])(
    "a costOf or sizeOf that %s fails that build, disposes its value and leaves the old one",
    async (_, spoil, code) => {
      const measure = untyped(({ name }: Resource) => (name === "bad" ? spoil() : 1));
      for (const options of [{ costOf: measure }, { sizeOf: measure }]) {
        const shared = budget({ maxSize: 1, costOf: options.costOf });
        const { registry, builds } = jobs({ budget: shared, sizeOf: options.sizeOf });
        const [old, ...bad] = ["old", "bad", "bad", "bad"].map((name) => new Resource(name));
        registry.set(key, old!);
        const calls = [registry.refresh(key), registry.getAsync(new JobKey(2))];
        builds.forEach(({ open }, at) => open(bad[at]!));
        await Promise.all(calls.map((call) => rejectsCode(untyped(code), call)));
        throwsCode(untyped(code), () => registry.set(key, bad[2]!));
        expect([registry.peek(key) === old, shared.size, bad.map(({ disposals }) => disposals)]).toEqual([
          true,
          1,
          [1, 1, 1],
        ]);
      }
    },
  );

  test.each([0, -1, NaN, "5", null, undefined, 5n])("a maxSize of %s is refused", (maxSize) => {
    const shared = budget({ maxSize: 5 });
    expect(throwsCode("BAD_ARGUMENT", () => budget({ maxSize: untyped(maxSize) })).message).toContain("budget()");
    expect(throwsCode("BAD_ARGUMENT", () => shared.resize(untyped(maxSize))).message).toContain("resize()");
    expect(shared.maxSize).toBe(5);
  });

  test("a wrong option is refused by the call that gave it", () => {
    const shared = budget({ maxSize: 5 });
    for (const options of [undefined, 5, { max: 5 }, { maxSize: 5, costOf: 1 }, { maxSize: 5, sizeOf: () => 1 }])
      throwsCode("BAD_ARGUMENT", () => budget(untyped(options)));
    for (const options of [
      { budget: 5 },
      { budget },
      { budget: { maxSize: 5 } },
      { budget: shared, max: 5, policy: adaptive },
      { budget: shared, policy: adaptive },
      { budget: shared, lifetime: "transient" },
      { max: 5, policy: shared },
    ]) {
      throwsCode("BAD_ARGUMENT", () => keyed("a", () => 1, untyped(options)));
      throwsCode("BAD_ARGUMENT", () => jobs(untyped(options)));
    }
  });

  test("maxSize cannot be assigned, which would evict nothing", () => {
    expect(() => Object.assign(budget({ maxSize: 5 }), { maxSize: 1 })).toThrow(TypeError);
  });
});

test("a budget works from within Vue's state", () => {
  const state = reactive({ gpu: budget({ maxSize: 5 }) });
  const { registry, mesh } = under(untyped(state.gpu));
  for (const name of ["a", "b"]) registry.get(mesh(name, 2));
  state.gpu.resize(3);
  expect(state.gpu.size).toBe(2);
});
