import { getEventListeners } from "node:events";
import { all, BuildContext, Registry, token } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { JobKey, jobs, key, wait } from "../../jobs";
import { rejectsCode, Resource, throwsCode, untyped } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe("a caller's signal", () => {
  const reason = new Error("left");
  function caller(ask: (options: { signal: AbortSignal }) => Promise<unknown>) {
    const controller = new AbortController();
    const answer = ask({ signal: controller.signal }).catch((error: unknown) => error);
    return { answer, signal: controller.signal, leave: () => controller.abort(reason) };
  }

  test("aborts the build only when every caller has left", async () => {
    const { registry, builds } = jobs();
    const Jobs = token<Resource>("jobs");
    registry.register(Jobs, { useToken: key, multi: true });
    const callers = [
      caller((each) => registry.leaseAsync(key, each)),
      caller((each) => registry.getAsync(all(Jobs), each)),
    ];
    for (const { answer, leave } of callers) {
      expect(builds[0]!.signal.aborted).toBe(false);
      leave();
      expect(await answer).toBe(reason);
    }
    const late = new Resource();
    builds[0]!.open(late);
    await wait(0);
    expect([builds[0]!.signal.aborted, late.disposals, builds.length]).toEqual([true, 1, 1]);
  });

  test("leaves a build that a caller without a signal has asked for", async () => {
    const { registry, builds } = jobs({ idle: 5 });
    const { leave } = caller((options) => registry.getAsync(key, options));
    throwsCode("ASYNC", () => registry.get(key));
    leave();
    const value = new Resource();
    builds[0]!.open(value);
    await wait(0);
    expect(registry.peek(key)).toBe(value);
    await wait(5);
    expect(value.disposals).toBe(1);
  });

  test("that has already fired starts nothing, and one that never does is let go of", async () => {
    const { registry, builds } = jobs();
    await expect(registry.getAsync(key, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    expect(builds).toEqual([]);
    const { answer, signal } = caller((options) => registry.getAsync(key, options));
    builds[0]!.open(new Resource());
    await answer;
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("passes from build to build through the context", async () => {
    const { registry, builds } = jobs();
    registry.register(Resource, {
      deps: [BuildContext],
      useFactory: ({ getAsync, signal }) => getAsync(key, { signal }),
    });
    const { answer, leave } = caller((options) => registry.getAsync(Resource, options));
    leave();
    expect([await answer, builds[0]!.signal.aborted]).toEqual([reason, true]);
  });

  test.each([{ signal: "soon" }, { sginal: 1 }, AbortSignal.abort()])(
    "must be given as one, not as %o",
    async (options) => {
      await rejectsCode("BAD_ARGUMENT", jobs().registry.getAsync(key, untyped(options)));
    },
  );
});

describe("a lease's signal", () => {
  const Alias = token<Resource>("alias");
  const create = () => new Resource();

  test.each<[string, boolean, (registry: Registry) => unknown]>([
    ["an invalidation", true, (registry) => registry.invalidate(key)],
    ["a set", true, (registry) => registry.set(key, create())],
    ["an override", true, (registry) => registry.override(JobKey, { create })],
    ["a replacement", true, (registry) => registry.replace(JobKey, { create })],
    ["a new value after its ttl", true, (registry) => (vi.advanceTimersByTime(10), registry.get(key))],
    ["its ttl alone", false, () => vi.advanceTimersByTime(10)],
    ["another key's invalidation", false, (registry) => registry.invalidate(new JobKey(2))],
  ])("at %s, aborts: %s", (_name, aborts, change) => {
    const registry = new Registry().registerGenerator(JobKey, { create, ttl: 10 }).register(Alias, { useToken: key });
    const [watched, unwatched, released] = [registry.lease(key), registry.lease(Alias), registry.lease(key)];
    const heard = vi.fn();
    for (const { signal } of [watched, released]) signal.addEventListener("abort", heard);
    released.release();
    change(registry);
    expect([heard.mock.calls.length, watched.value.disposals]).toEqual([Number(aborts), 0]);
    unwatched.release();
    expect(unwatched.signal.aborted).toBe(aborts);
  });
});

describe("a signal", () => {
  test.each<[string, (controller: AbortController) => { signal: AbortSignal }]>([
    ["a Request", ({ signal }) => new Request("http://localhost/", { signal })],
    ["a controller", (controller) => controller],
    ["an object that inherits it", ({ signal }) => Object.create({ signal }) as { signal: AbortSignal }],
    ["a function", ({ signal }) => Object.assign(() => undefined, { signal })],
  ])("is obeyed on %s", async (_name, optionsOf) => {
    const [{ registry }, controller] = [jobs(), new AbortController()];
    const options = optionsOf(controller);
    const answers = Promise.allSettled([registry.getAsync(key, options), registry.leaseAsync(key, options)]);
    controller.abort("left");
    expect(await answers).toMatchObject([{ reason: "left" }, { reason: "left" }]);
  });

  test("is obeyed on a build's context", async () => {
    const [{ registry, builds }, controller] = [jobs(), new AbortController()];
    registry.register(Resource, { deps: [BuildContext], useFactory: (context) => context.getAsync(key, context) });
    registry.getAsync(Resource, controller).catch(() => undefined);
    controller.abort();
    expect(builds[0]!.signal.aborted).toBe(true);
  });

  test("has one listener, however many gets share it", async () => {
    const [{ registry }, controller] = [jobs(), new AbortController()];
    const answers = Array.from({ length: 50 }, (_, id) => registry.getAsync(new JobKey(id), controller).catch(String));
    expect(getEventListeners(controller.signal, "abort")).toHaveLength(1);
    controller.abort("left");
    expect([new Set(await Promise.all(answers)), getEventListeners(controller.signal, "abort")]).toEqual([
      new Set(["left"]),
      [],
    ]);
  });

  test.each([
    ["after its get has started again", 1, false],
    ["before its get has started again", undefined, false],
    ["unless another caller still waits", 1, true],
  ])("aborts the builds under it %s", async (_name, pause, isShared) => {
    const [{ registry, builds }, controller] = [jobs(), new AbortController()];
    const [Config, Page] = [token("config"), token("page")];
    registry
      .register(Config, { useFactory: () => ({}) })
      .register(Page, { deps: [Config, key], useFactory: () => "page" });
    registry.getAsync(Page, controller).catch(() => undefined);
    if (isShared) void registry.getAsync(Page);
    registry.invalidate(Config);
    if (pause) await wait(pause);
    controller.abort();
    expect(builds.map(({ signal }) => signal.aborted)).toEqual([!isShared]);
  });
});

test.each<[string, RegExp, unknown, (all: ReturnType<typeof jobs>, controller: AbortController) => unknown]>([
  ["a timeout", /TIMEOUT/, { code: "TIMEOUT" }, () => wait(50)],
  ["a failure", /BUILD_FAILED/, { code: "BUILD_FAILED" }, ({ builds }) => builds[0]!.fail(new Error("no"))],
  ["an invalidation", /invalidated/, undefined, ({ registry }) => registry.invalidate(key)],
  ["dispose", /disposed/, { code: "DISPOSED" }, ({ registry }) => void registry.dispose()],
  [
    "the callers' leaving",
    /callers have left/,
    { why: "left" },
    (_all, controller) => controller.abort({ why: "left" }),
  ],
])(
  "the reason of a build's abort says that it was %s, and is still an AbortError",
  async (_name, message, cause, abort) => {
    const [all, controller] = [jobs({ timeout: 50 }), new AbortController()];
    all.registry.getAsync(key, controller).catch(() => undefined);
    await abort(all, controller);
    await wait(0);
    const reason = all.builds[0]!.signal.reason as Error;
    expect([reason instanceof DOMException, reason.name, reason.message]).toEqual([
      true,
      "AbortError",
      expect.stringMatching(message),
    ]);
    expect([reason.cause]).toMatchObject([cause]);
  },
);

test.each([0, 1])("a caller without a signal keeps a build going while both start again (it is number %d)", (place) => {
  const [{ registry, builds }, controller] = [jobs(), new AbortController()];
  const scope = registry.createScope();
  for (const at of [0, 1]) scope.getAsync(key, at === place ? undefined : controller).catch(() => undefined);
  scope.override(JobKey, { create: () => new Resource() }).restore();
  controller.abort();
  expect(builds.map(({ signal }) => signal.aborted)).toEqual([false]);
});
