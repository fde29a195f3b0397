// Who has a turn under `concurrency`, while builds wait for other values in every way that a promise allows.

import { BuildContext, keyed, Registry, type RegistryError } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { jobs, key, wait } from "../../jobs";
import { gate, rejectsCode, throwsCode } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const codeOf = (error: unknown) => (error as RegistryError).code;

type Need = (name: string) => Promise<void>;

/** One build at a time, each a script. `need` gets a value, and `work` holds the turn, until `open` is given that name. */
function scripted(options: object = {}) {
  const gates = new Map<string, ReturnType<typeof gate<void>>>();
  const gateOf = (name: string) => gates.get(name) ?? gates.set(name, gate()).get(name)!;
  const source = keyed("source", (name: string) => gateOf(name).promise);
  const scripts = new Map<string, (need: Need) => unknown>();
  const job = keyed(
    "job",
    async ({ getAsync }, name: string) => await scripts.get(name)!((needed) => getAsync(source(needed))),
    { deps: [BuildContext], concurrency: 1, ...options },
  );
  const [registry, log] = [new Registry(), [] as string[]];
  return {
    log,
    work: (name: string) => (log.push(name), gateOf(name).promise),
    open: (name: string) => (gateOf(name).open(), wait(0)),
    start: async (name: string, script: (need: Need) => unknown) => {
      scripts.set(name, script);
      registry.getAsync(job(name)).catch((error: unknown) => log.push(`${name} ${codeOf(error)}`));
      await wait(0);
    },
  };
}

describe("a build takes a turn before it goes on", () => {
  test.each<[string, (need: Need) => Promise<unknown>]>([
    [
      "after a call that it has waited for twice",
      async (need) => {
        const call = need("a");
        await Promise.all([call, call]);
      },
    ],
    [
      "after a call that ended before it was awaited",
      async (need) => {
        const early = need("early");
        await need("ready");
        await early;
        await need("a");
      },
    ],
    [
      "after a call beside one that nobody awaits",
      async (need) => {
        void need("early");
        await need("ready");
        await need("a");
      },
    ],
    [
      "after a call that it has chained",
      (need) =>
        need("a")
          .then(() => undefined)
          .then(() => undefined),
    ],
  ])("%s", async (_how, waitFor) => {
    const { start, work, open, log } = scripted();
    await start("first", (need) => waitFor(need).then(() => work("first")));
    for (const name of ["early", "ready"]) await open(name);
    await start("second", () => work("second"));
    await open("a");
    expect(log).toEqual(["second"]);
    await open("second");
    expect(log).toEqual(["second", "first"]);
  });
});

test("a build keeps its turn when it awaits a call that has ended", async () => {
  const { start, work, open, log } = scripted();
  await start("first", async (need) => {
    const call = need("a");
    await call;
    await work("first");
    await call;
    await work("first again");
  });
  await open("a");
  await start("second", () => work("second"));
  await open("first");
  expect(log).toEqual(["first", "first again"]);
});

test("a build that awaits two calls takes no turn until both have ended", async () => {
  const { start, work, open, log } = scripted();
  await start("first", (need) => Promise.all([need("a"), need("b")]).then(() => work("first")));
  await open("a");
  await start("second", () => work("second"));
  await open("b");
  expect(log).toEqual(["second"]);
});

test("a call that outlasts its build takes no turn", async () => {
  const { start, work, open, log } = scripted();
  await start("first", (need) => void need("a").then(() => log.push("heard")));
  await start("second", () => work("second"));
  await open("a");
  await start("third", () => work("third"));
  await open("second");
  expect(log).toEqual(["second", "heard", "third"]);
});

test("a build that awaits another call by the time that its turn comes passes the turn on", async () => {
  const { start, work, open, log } = scripted();
  await start("first", async (need) => {
    const [a, b] = [need("a"), need("b")];
    await work("pause");
    await b;
    await a;
  });
  await start("second", () => work("second"));
  await open("a");
  await open("pause");
  await start("third", () => work("third"));
  await open("second");
  expect(log).toEqual(["pause", "second", "third"]);
});

test("a build whose time ran out is stopped at the end of its wait, and its timer does not start again", async () => {
  const { start, work, open, log } = scripted({ timeout: 100 });
  await start("first", (need) =>
    need("a").then(
      () => work("first"),
      (error: unknown) => log.push(codeOf(error)),
    ),
  );
  await wait(100);
  await open("a");
  expect([log, vi.getTimerCount()]).toEqual([["first TIMEOUT", "TIMEOUT"], 0]);
});

test("a turn that has been given but not yet used is not overtaken", async () => {
  const order: string[] = [];
  const [paused, registry] = [gate(), new Registry()];
  const job = keyed("job", (name: string) => (order.push(name), name.startsWith("slow") ? paused.promise : undefined), {
    concurrency: 2,
  });
  const ask = (name: string) => registry.getAsync(job(name));
  registry.observe(({ type, name }) => type === "build" && name === 'job("slow 2")' && ask("late"));
  const builds = ["slow 1", "slow 2", "queued"].map(ask);
  paused.open();
  await Promise.all(builds);
  await wait(0);
  expect(order).toEqual(["slow 1", "slow 2", "queued", "late"]);
});

test("a sync get through the context, after an await, runs within its build's turn", async () => {
  const registry = new Registry();
  const size = keyed(
    "size",
    ({ get }, n: number): number | Promise<number> => (n === 0 ? 1 : Promise.resolve().then(() => 1 + get(size(0)))),
    { deps: [BuildContext], concurrency: 1 },
  );
  expect(await registry.getAsync(size(1))).toBe(2);
});

test("a timeout keeps the process alive, and without concurrency a context's promise is a plain one", async () => {
  vi.useRealTimers();
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length;
  const [{ registry, builds }, before] = [jobs({ timeout: 60_000 }), timers()];
  const getting = registry.getAsync(key);
  expect(timers()).toBe(before + 1);
  builds[0]!.fail(new Error("no"));
  await rejectsCode("BUILD_FAILED", getting);

  const inner = keyed("inner", () => Promise.resolve(0));
  const kindUnder = (limits: object) =>
    registry.getAsync(
      keyed(
        "outer",
        async ({ getAsync }) => {
          await Promise.resolve();
          const call = getAsync(inner());
          const chained = call.then(() => undefined);
          await chained;
          return [call, chained].map((promise) => promise.constructor === Promise);
        },
        { deps: [BuildContext], ...limits },
      )(),
    );
  expect(await kindUnder({ timeout: 60_000 })).toEqual([true, true]);
  registry.invalidate(inner);
  expect(await kindUnder({ concurrency: 1 })).toEqual([false, true]);
});

test("one of two awaited calls is answered at once, though another build has the turn", async () => {
  const { start, work, open, log } = scripted();
  await start("first", (need) => Promise.all([need("a").then(() => log.push("heard")), need("b")]));
  await start("second", () => work("second"));
  await open("a");
  expect(log).toEqual(["second", "heard"]);
});

test("a context still answers after its limited build has succeeded", async () => {
  const [one, registry] = [keyed("one", () => 1), new Registry()];
  const kept = keyed("kept", async (context) => context, { deps: [BuildContext], timeout: 100 });
  expect((await registry.getAsync(kept())).get(one())).toBe(1);
});

test("a timeout names the last five of the first 20 builds that are under way", async () => {
  const [stuck, registry] = [keyed("stuck", (_id: number) => gate().promise), new Registry()];
  for (let id = 0; id < 30; id++) throwsCode("ASYNC", () => registry.get(stuck(id)));
  const failing = rejectsCode("TIMEOUT", registry.getAsync(keyed("slow", () => gate().promise, { timeout: 1 })()));
  await wait(1);
  expect((await failing).message).toContain("built: stuck(15), stuck(16), stuck(17), stuck(18), stuck(19).");
});

test("a queued build is as deep as it was when it was asked for", async () => {
  vi.useRealTimers();
  const deepestUnder = async (limits: object) => {
    let deepest = 0;
    const link = keyed(
      "link",
      async ({ getAsync }, depth: number): Promise<unknown> => getAsync(link((deepest = depth) + 1)),
      { deps: [BuildContext], ...limits },
    );
    await rejectsCode("TOO_DEEP", new Registry().getAsync(link(1)));
    return deepest;
  };
  expect(await deepestUnder({ concurrency: 1 })).toBe(await deepestUnder({}));
});
