// A refresh that gives the same value leaves the old one in place.

import { all, BuildContext, keyed, Registry, token, type GeneratorOptions } from "typeslot";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { JobKey, key, wait } from "../../jobs";
import { Resource, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const sameName = (old: Resource, next: Resource) => old.name === next.name;

/** A document whose text the test sets. `onBuild` runs in each build, with that build's number. */
function documents(options: GeneratorOptions<JobKey>, onBuild?: (context: BuildContext, build: number) => unknown) {
  const source = { text: "first" };
  const log: string[] = [];
  const built: Resource[] = [];
  const registry = new Registry().registerGenerator(JobKey, {
    ...options,
    create(_key, context) {
      const build = built.push(new Resource(source.text, log));
      context.onDispose(() => log.push(`clean-up ${build}`));
      onBuild?.(context, build);
      return built.at(-1)!;
    },
  });
  return { registry, source, log, built };
}

const view = keyed("view", (job: Resource, id: number) => ({ id, text: job.name }), { deps: [key] });

test("a thousand dependents and a lease stay, and the new value is disposed with its clean-ups", async () => {
  const { registry, source, log, built } = documents({ isSame: sameName });
  const views = () => Array.from({ length: 1000 }, (_, id) => registry.get(view(id)));
  const [before, lease] = [views(), registry.lease(key)];
  expect(await registry.refresh(key)).toBe(built[0]);
  expect([views().every((each, id) => each === before[id]), lease.signal.aborted]).toEqual([true, false]);
  expect([built.map(({ disposals }) => disposals), log]).toEqual([
    [0, 1],
    ["first", "clean-up 2"],
  ]);

  source.text = "second";
  expect(await registry.refresh(key)).toBe(built[2]);
  expect([registry.get(view(0)).text, lease.signal.aborted]).toEqual(["second", true]);
});

test("by default only what Object.is accepts is the same", async () => {
  const values: unknown[] = [NaN, NaN, 0, -0, [], []];
  const disposed: unknown[] = [];
  const reading = keyed("reading", () => values.shift(), { dispose: (value) => disposed.push(value) });
  const chart = keyed("chart", (value) => ({ value }), { deps: [reading()] });
  const registry = new Registry();
  const charts = new Set([registry.get(chart())]);
  const counts = [];
  while (values.length > 0)
    counts.push(await registry.refresh(reading()).then(() => charts.add(registry.get(chart())).size));
  // The second NaN is not disposed, since that would dispose the first.
  expect([counts, disposed]).toEqual([
    [1, 2, 3, 4, 5],
    [NaN, 0, -0, []],
  ]);
});

test.each<[string, GeneratorOptions<JobKey>]>([
  ["ttl", { ttl: 100 }],
  ["ttl function", { ttl: () => 100 }],
  ["idle time", { idle: 100 }],
])("its %s starts again", async (_name, options) => {
  const { registry, built } = documents({ ...options, isSame: sameName });
  registry.get(key);
  await wait(60);
  await registry.refresh(key);
  await wait(99);
  expect([registry.peek(key) === built[0], built[0]!.disposals]).toEqual([true, 0]);
  await wait(1);
  expect([registry.peek(key), built[0]!.disposals]).toEqual([undefined, 1]);
});

test("what is built from it afterwards inherits the new time, also through a service", async () => {
  const { registry } = documents({ ttl: 100, isSame: sameName });
  const Between = token<string>("between");
  registry.register(Between, { deps: [key], useFactory: ({ name }) => name });
  const page = keyed("page", (_between, id: number) => id, { deps: [Between], inheritTtl: true });
  registry.get(page(1));
  await wait(60);
  await registry.refresh(key);
  registry.get(page(2));
  await wait(99);
  expect([registry.peek(page(1)), registry.peek(page(2))]).toEqual([undefined, 2]);
  await wait(1);
  expect(registry.peek(page(2))).toBeUndefined();
});

test.each([1, 2])("it depends on what build %d alone got", async (build) => {
  const tag = keyed("tag", (name: number) => name);
  const { registry } = documents({ isSame: sameName }, ({ get }, number) => number < 3 && get(tag(number)));
  registry.get(view(0));
  for (let round = 0; round < 3; round++) await registry.refresh(key);
  registry.invalidate(tag(build));
  expect([registry.peek(key), registry.peek(view(0))]).toEqual([undefined, undefined]);
});

test.each(["a distinct value", "the same object"])(
  "when given %s again and again, it gains one newer value of each dependency",
  async (given) => {
    const made: Resource[] = [];
    const make = (name: string) => () => made[made.push(new Resource(name)) - 1]!;
    const socket = keyed("socket", make("expiring"), { ttl: 5 });
    const [Part, Member] = [token("part"), token("member")];
    const registry: Registry = new Registry()
      .register(Part, { useFactory: make("transient"), lifetime: "transient" })
      .register(Member, { useFactory: make("listed"), lifetime: "transient", multi: true })
      .registerGenerator(JobKey, {
        isSame: sameName,
        create(asked, { get, onDispose }) {
          for (const dependency of [socket(), Part, all(Member)]) get(untyped(dependency));
          onDispose(() => undefined);
          return (given === "the same object" && registry.peek(asked)) || new Resource();
        },
      });
    const alive = () => made.filter(({ disposals }) => disposals === 0).map(({ name }) => name);
    registry.get(key);
    for (let round = 0; round < 20; round++) await wait(5).then(() => registry.refresh(key));
    expect(alive().sort().join()).toBe("expiring,expiring,listed,listed,transient,transient");
    await registry.dispose();
    expect(made.filter(({ disposals }) => disposals !== 1)).toEqual([]);
  },
);

test("the very same object is measured again, and all its clean-ups wait until it goes", async () => {
  const log: string[] = [];
  const list = keyed(
    "list",
    ({ onDispose }: BuildContext, id: number): number[] => {
      const items = registry.peek(list(id)) ?? [];
      const length = items.push(0);
      onDispose(() => log.push(`${id}.${length}`));
      return items;
    },
    { deps: [BuildContext], maxSize: 3, sizeOf: ({ length }) => length },
  );
  const registry = new Registry();
  for (const id of [1, 2]) registry.get(list(id));
  await registry.refresh(list(2));
  expect(log).toEqual([]);
  await registry.refresh(list(2));
  expect(log).toEqual(["1.1"]);
  registry.invalidate(list);
  expect(log).toEqual(["1.1", "2.3", "2.2", "2.1"]);
});

test.each([false, true])(
  "a value that stays and expires at once reaches its caller alive (async: %s)",
  async (isAsync) => {
    for (let microtasks = 0; microtasks < 8; microtasks++) {
      let life = 1000;
      const create = (asked: JobKey) => registry.peek(asked) ?? new Resource();
      const registry: Registry = new Registry().registerGenerator(JobKey, {
        create: isAsync ? async (asked) => create(asked) : create,
        ttl: () => life,
      });
      await registry.getAsync(key);
      life = 0;
      const sweep = async () => {
        for (let passed = 0; passed < microtasks; passed++) await Promise.resolve();
        await registry.getAsync(new JobKey(2));
      };
      const sweeping = sweep();
      const value = await registry.refresh(key);
      expect(value.disposals).toBe(0);
      await sweeping.then(() => wait(1));
      expect(value.disposals).toBe(1);
    }
  },
);

test("with an isSame that is always false, an object that was changed in place drops its dependents", async () => {
  const registry: Registry = new Registry().registerGenerator(JobKey, {
    isSame: () => false,
    create: (asked) => Object.assign(registry.peek(asked) ?? new Resource(), { name: String(Date.now()) }),
  });
  const [value, before] = [registry.get(key), registry.get(view(0))];
  await wait(1);
  expect([(await registry.refresh(key)) === value, value.disposals]).toEqual([true, 0]);
  expect([registry.get(view(0)).text, before.text === value.name]).toEqual([value.name, false]);
});

test("isSame sees unwrapped values, and the wrapped one stays", async () => {
  const isSame = vi.fn(sameName);
  const { registry, built } = documents({ isSame });
  registry.wrap(JobKey, { useFactory: () => new Resource("outer") });
  const outer = registry.get(key);
  expect([(await registry.refresh(key)) === outer, outer.disposals]).toEqual([true, 0]);
  expect(isSame.mock.calls).toEqual([built]);
});

test.each([
  [undefined, true],
  [sameName, false],
])("a stale value's refresh compares only if isSame is given", async (isSame, isOutdated) => {
  const { registry, built } = documents({ ttl: 10, stale: 100, isSame });
  const [lease, before] = [registry.lease(key), registry.get(view(0))];
  await wait(10);
  registry.get(key);
  await wait(0);
  expect([built.length, lease.signal.aborted, registry.get(key) !== lease.value]).toEqual([2, isOutdated, isOutdated]);
  expect(registry.get(view(0))).toBe(before);
});

test("an isSame that fails for a stale value goes to onError, and is tried again a second later", async () => {
  const [errors, isSame] = [[] as unknown[], vi.fn(sameName).mockReturnValueOnce(untyped("yes"))];
  const { registry, built } = documents({ ttl: 10, stale: 5000, isSame });
  registry.configure({ onError: (error) => errors.push(error) }).get(key);
  for (const ms of [10, 999, 1]) await wait(ms).then(() => (registry.get(key), wait(0)));
  expect([errors, built.map(({ disposals }) => disposals)]).toMatchObject([[{ code: "BAD_ARGUMENT" }], [0, 1, 1]]);
});

test("an isSame that invalidates the key makes the refresh start again", async () => {
  const isSame = vi.fn(sameName).mockImplementationOnce(() => (registry.invalidate(key), true));
  const { registry, built } = documents({ isSame });
  registry.get(key);
  expect(await registry.refresh(key)).toBe(built[2]);
  expect(built.map(({ disposals }) => disposals)).toEqual([1, 1, 0]);
});

test("a wrong isSame is refused by the call that gave it", () => {
  throwsCode("BAD_ARGUMENT", () => documents({ isSame: untyped(true) }));
  throwsCode("BAD_ARGUMENT", () => keyed("a", () => 1, { isSame: untyped("equal") }));
  throwsCode("BAD_ARGUMENT", () => keyed("a", () => 1, { isSame: Object.is, lifetime: "transient" }));
});
