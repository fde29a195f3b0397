import { type BuildContext, Registry, service, token } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key, wait } from "../../jobs";
import { gate, rejectsCode, Resource, throwsCode } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe("timeout", () => {
  test("aborts the build, fails its callers, and disposes what comes late", async () => {
    const { registry, builds, errors } = jobs({ timeout: 50 });
    const answers = [1, 2].map(() => rejectsCode("TIMEOUT", registry.getAsync(key)));
    await wait(50);
    expect((await Promise.all(answers))[0]?.path).toEqual(["JobKey(id: 1)"]);
    const again = registry.getAsync(key);
    const [late, fresh] = [new Resource(), new Resource()];
    builds[0]!.open(late);
    builds[1]!.open(fresh);
    expect(await again).toBe(fresh);
    expect([builds[0]!.signal.aborted, late.disposals, errors, vi.getTimerCount()]).toEqual([true, 1, [], 0]);
  });

  test("bounds how long dispose waits", async () => {
    const { registry } = jobs({ timeout: 50 });
    const ends = Promise.all([rejectsCode("DISPOSED", registry.getAsync(key)), registry.dispose()]);
    await wait(50);
    await ends;
    throwsCode("DISPOSED", () => registry.get(key));
  });

  test("covers a provider's dependencies and its init", async () => {
    const Hung = token("hung");
    @service({ timeout: 10, init: () => gate().promise, deps: [] })
    class Slow extends Resource {}
    const registry = new Registry()
      .register(Hung, { useFactory: () => gate().promise })
      .register(Resource, { deps: [Hung], useFactory: () => new Resource(), timeout: 10 });
    const answers = [Resource, Slow].map((type) => rejectsCode("TIMEOUT", registry.getAsync(type)));
    await wait(10);
    expect((await Promise.all(answers)).map(({ path }) => path)).toEqual([["Resource", "hung"], ["Slow"]]);
  });

  test("ends a cycle through the registry, and names it", async () => {
    const [Hen, Egg] = [token("hen"), token("egg")];
    const later = (other: typeof Hen) => () => Promise.resolve().then(() => registry.getAsync(other));
    const registry: Registry = new Registry()
      .register(Hen, { useFactory: later(Egg), timeout: 10 })
      .register(Egg, { useFactory: later(Hen) });
    const answer = rejectsCode("TIMEOUT", registry.getAsync(Hen));
    await wait(10);
    expect((await answer).message).toMatch(/^hen took longer.*egg.*cycle.*context/);
  });
});

describe("concurrency", () => {
  test("starts builds in the order of asking, skips those that nobody wants, and counts time from the start", async () => {
    const { registry, builds } = jobs({ concurrency: 2, timeout: 100 });
    const leaver = new AbortController();
    const ask = (id: number) => registry.getAsync(new JobKey(id), id === 3 ? { signal: leaver.signal } : {});
    const answers = Promise.allSettled([1, 2, 3, 4, 5].map(ask));
    leaver.abort();
    await wait(90);
    expect(builds.map(({ id }) => id)).toEqual([1, 2]);
    builds[1]!.fail(new Error("no"));
    await wait(0);
    expect(builds.map(({ id }) => id)).toEqual([1, 2, 4]);
    await wait(90);
    for (const { open } of builds.slice(2)) open(new Resource());
    expect((await answers).map(({ status }) => status === "fulfilled")).toEqual([false, false, false, true, true]);
  });

  test("lets nested keys through, and still runs no more at once", async () => {
    let [running, most] = [0, 0];
    const work = async () => {
      most = Math.max(most, ++running);
      await new Promise((done) => setTimeout(done, 1));
      running--;
    };
    const registry = new Registry().registerGenerator(JobKey, {
      concurrency: 2,
      async create({ id }, { getAsync }) {
        await work();
        if (id < 16) await Promise.all([new JobKey(2 * id), new JobKey(2 * id + 1)].map(getAsync));
        await work();
        return new Resource();
      },
    });
    const answer = registry.getAsync(key);
    await wait(1000);
    await answer;
    expect([most, registry.stats(JobKey).size]).toEqual([2, 31]);
  });

  test("lets a sync build get its own class, and an endless chain end", async () => {
    const registry = new Registry().registerGenerator(JobKey, {
      concurrency: 1,
      create({ id }, { get, getAsync }) {
        if (id > 9) return getAsync(new JobKey(id + 1));
        return id > 0 ? get(new JobKey(id - 1)) : new Resource("bottom");
      },
    });
    expect(registry.get(new JobKey(3)).name).toBe("bottom");
    await rejectsCode("TOO_DEEP", registry.getAsync(new JobKey(10)));
  });
});

describe("concurrency with a timeout", () => {
  const sleep = (ms: number) => new Promise((done) => setTimeout(done, ms));
  const [Fast, Slow] = [token("fast"), token("slow")];

  /** `steps` is a build, which is given the work that the limit is for. */
  function limited(timeout: number, steps: (context: BuildContext, work: () => Promise<void>) => Promise<unknown>) {
    const backend = { running: 0, most: 0, calls: 0 };
    const work = async () => {
      backend.calls++;
      backend.most = Math.max(backend.most, ++backend.running);
      await sleep(20);
      backend.running--;
    };
    const registry = new Registry()
      .register(Fast, { useFactory: () => sleep(10) })
      .register(Slow, { useFactory: () => sleep(500) })
      .registerGenerator(JobKey, {
        concurrency: 1,
        timeout,
        create: (_key, context) => steps(context, work).then(() => new Resource()),
      });
    async function ask(count: number) {
      const answers = Promise.allSettled(Array.from({ length: count }, (_, id) => registry.getAsync(new JobKey(id))));
      await wait(20 * count + 1000);
      return (await answers).filter(({ status }) => status === "fulfilled").length;
    }
    return { registry, backend, ask };
  }

  test("does not count the wait for a turn to resume", async () => {
    const { backend, ask } = limited(50, async ({ getAsync }, work) => (await getAsync(Fast), work()));
    expect([await ask(30), backend.most]).toEqual([30, 1]);
  });

  test("does count the rest, before and after that wait", async () => {
    const { ask } = limited(45, async ({ getAsync }, work) => (await getAsync(Fast), await work(), work()));
    expect(await ask(3)).toBe(0);
  });

  test("does not let a build go on whose time ran out while it waited", async () => {
    const { backend, ask } = limited(50, async ({ getAsync }, work) => (await getAsync(Slow), work()));
    expect([await ask(10), backend.calls]).toEqual([0, 0]);
  });

  test("gives a turn to a build that awaits its calls one at a time", async () => {
    const { backend, ask } = limited(1000, async ({ getAsync }, work) => {
      const [fast, slow] = [getAsync(Fast), getAsync(Slow)];
      await fast;
      await work();
      await slow;
      await work();
    });
    expect([await ask(5), backend.most]).toEqual([5, 1]);
  });

  test("lets a race go on without waiting for the loser", async () => {
    const { ask } = limited(100, ({ getAsync }) => Promise.race([getAsync(Slow), getAsync(Fast)]));
    expect(await ask(3)).toBe(3);
  });

  test("still bounds how long dispose waits, however long the queue is", async () => {
    const { registry, ask } = limited(50, async ({ getAsync }) => (await getAsync(Fast), gate().promise));
    const [answers, closed] = [ask(20), vi.fn()];
    setTimeout(() => void registry.dispose().then(closed), 15);
    const closedInTime = sleep(80).then(() => closed.mock.calls.length);
    expect([await answers, await closedInTime]).toEqual([0, 1]);
  });
});

test("concurrency lets a sync generator get its own class from the registry, and makes an async one wait", async () => {
  const registry: Registry = new Registry().registerGenerator(JobKey, {
    concurrency: 1,
    create: ({ id }) => (id > 0 ? registry.get(new JobKey(id - 1)) : new Resource("bottom")),
  });
  expect(registry.get(new JobKey(2)).name).toBe("bottom");
  const steps: string[] = [];
  registry.replace(JobKey, {
    concurrency: 1,
    async create({ id }, { get }) {
      steps.push(`start ${id}`);
      if (id > 0) throwsCode("ASYNC", () => get(new JobKey(0)));
      await Promise.resolve();
      steps.push(`end ${id}`);
      return new Resource();
    },
  });
  await registry.getAsync(key);
  await wait(0);
  expect(steps).toEqual(["start 1", "end 1", "start 0", "end 0"]);
});

test.each(["invalidation", "override in a scope"])(
  "gets that an %s makes start again keep their order",
  async (change) => {
    const { registry, builds } = jobs();
    const [scope, ids, started] = [registry.createScope(), [5, 3, 8, 1, 9, 2, 7], [] as number[]];
    for (const id of ids) scope.getAsync(new JobKey(id)).catch(() => undefined);
    if (change === "invalidation") registry.invalidate(JobKey);
    else scope.override(JobKey, { create: ({ id }) => new Resource(String(started.push(id))) });
    await wait(0);
    expect([...started, ...builds.slice(ids.length).map(({ id }) => id)]).toEqual(ids);
  },
);
