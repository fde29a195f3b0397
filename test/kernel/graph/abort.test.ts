// What a signal says of why it fired, and which builds a caller's leaving reaches.

import { BuildContext, keyed, Registry, token } from "typeslot";
import { expect, onTestFinished, test, vi } from "vitest";
import { gate, settle, throwsCode } from "../../support";
import { key, Part, PartKey, TRANSIENT, workshop } from "../../workshop";

test.each([true, false])("a lease's reason is an AbortError, with a DOMException or without: %s", (hasClass) => {
  if (!hasClass) vi.stubGlobal("DOMException", undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  const [page, registry] = [keyed("page", () => 0), new Registry()];
  const { signal } = registry.lease(page());
  registry.invalidate(page);
  expect(signal.reason).toMatchObject({ name: "AbortError", message: expect.stringMatching(/invalidated/) as string });
});

test("a transient that a sync get cannot wait for is told that nothing waits for it", () => {
  const [Job, signals] = [token("job"), [] as AbortSignal[]];
  const useFactory = ({ signal }: BuildContext) => (signals.push(signal), gate().promise);
  const registry = new Registry().register(Job, { useFactory, deps: [BuildContext], ...TRANSIENT });
  throwsCode("ASYNC", () => registry.get(Job));
  expect(signals[0]?.reason).toMatchObject({
    name: "AbortError",
    message: expect.stringMatching(/nothing waits/) as string,
  });
});

test("the first reason stands, for a build that reads its signal only after a second", async () => {
  const [paused, registry] = [gate(), new Registry()];
  let reason: unknown;
  const late = keyed("late", (context) => paused.promise.then(() => void (reason = context.signal.reason)), {
    deps: [BuildContext],
  });
  const controller = new AbortController();
  const getting = registry.getAsync(late(), { signal: controller.signal }).catch(() => undefined);
  controller.abort();
  const closing = registry.dispose();
  paused.open();
  await Promise.all([getting, closing]);
  expect((reason as Error).message).toContain("callers have left");
});

test("a caller that leaves aborts nothing that is ready", async () => {
  const { registry, add, log, part } = workshop();
  add("pool");
  const Slow = add("slow", ["pool"], { useFactory: () => gate().promise.then(() => part("slow")) });
  const controller = new AbortController();
  const getting = registry.getAsync(Slow, { signal: controller.signal }).catch(() => "left");
  controller.abort();
  await settle();
  expect([await getting, log]).toEqual(["left", []]);
});

test("a caller that starts again leaves the builds under a pending one wanted, until it leaves", async () => {
  const { registry, add } = workshop();
  const signals: AbortSignal[] = [];
  const useFactory = ({ signal }: BuildContext) => (signals.push(signal), gate().promise);
  const [Config, Inner] = [add("config"), add("inner", [BuildContext], { useFactory })];
  const Top = add("top", [Config, add("outer", [Inner])]);
  const [staying, leaving] = [new AbortController(), new AbortController()];
  const ask = (request: typeof Top, { signal }: AbortController) =>
    void registry.getAsync(request, { signal }).catch(() => 0);
  const abortedAfter = async (step: () => unknown) => (step(), await settle(), signals.map(({ aborted }) => aborted));
  ask(Top, staying);
  await abortedAfter(() => registry.invalidate(Config));
  ask(Inner, leaving);
  expect([await abortedAfter(() => leaving.abort()), await abortedAfter(() => staying.abort())]).toEqual([
    [false],
    [true],
  ]);
});

test("an error's path through a wrapped value names that value once", () => {
  const { registry, cache, add } = workshop();
  cache({}, () => gate().promise);
  registry.wrap(PartKey, { useFactory: (inner: Part) => inner });
  const Top = add("top", [key("a")]);
  expect(throwsCode("ASYNC", () => registry.get(Top)).path).toEqual(["top", 'PartKey(name: "a")']);
});

test("calls that share a signal each hear it, though another has ended", async () => {
  const [paused, registry, controller] = [gate(), new Registry(), new AbortController()];
  const job = keyed("job", (name: string) => (name === "quick" ? paused.promise : gate().promise));
  const ask = (name: string) => registry.getAsync(job(name), controller).catch(() => "left");
  const [quick, slow] = [ask("quick"), ask("slow")];
  paused.open();
  await quick;
  controller.abort();
  expect(await slow).toBe("left");
});

test("a get through the context of a build that has ended rejects as any promise does", async () => {
  const [registry, unhandled] = [new Registry(), vi.fn()];
  const { getAsync } = registry.get(keyed("kept", (context) => context, { deps: [BuildContext] })());
  const listeners = process.listeners("unhandledRejection");
  process.removeAllListeners("unhandledRejection").on("unhandledRejection", unhandled);
  void getAsync(token("absent"));
  await settle();
  process.off("unhandledRejection", unhandled);
  for (const listener of listeners) process.on("unhandledRejection", listener);
  expect(unhandled).toHaveBeenCalledOnce();
});

test("a cycle's path has the names of values alone, and its advice for a set says what depends on what", async () => {
  const registry = new Registry();
  const loop = keyed(
    "loop",
    async ({ getAsync }, n: number): Promise<unknown> => (await settle(), getAsync(loop(1 - n))),
    {
      deps: [BuildContext],
    },
  );
  await expect(registry.getAsync(loop(0))).rejects.toMatchObject({
    code: "CYCLE",
    path: ["loop(0)", "loop(1)", "loop(0)"],
  });
  const page = keyed("page", () => 0);
  registry.get(page());
  expect(throwsCode("CYCLE", () => registry.set(page(), 1, { deps: [page()] })).message).toContain(
    "that it is to replace",
  );
});

test.each([
  [0, 1],
  [1, 0],
])("two gets that one invalidation reaches start again in their order: %i, %i", async (...order) => {
  const { registry, add, part } = workshop();
  const starts: number[] = [];
  const Base = add("base");
  const tokens = [0, 1].map((at) =>
    add(`slow ${at}`, [Base], { useFactory: () => (starts.push(at), gate().promise.then(() => part("slow"))) }),
  );
  for (const at of order) void registry.getAsync(tokens[at]!);
  registry.invalidate(Base);
  await settle();
  expect(starts).toEqual([...order, ...order]);
});

test("a listener is no trouble to a lease or an invalidation, of which only an inspector hears", () => {
  const { registry, add, errors, listen } = workshop();
  const [Pool, removals] = [add("pool"), listen()];
  registry.lease(Pool).release();
  registry.invalidate(Pool);
  expect([removals, errors]).toEqual([["pool invalidated"], []]);
});
