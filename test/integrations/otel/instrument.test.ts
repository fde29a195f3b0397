import { setTimeout as sleep } from "node:timers/promises";
import { metrics, SpanStatusCode, trace } from "@opentelemetry/api";
import type { Histogram } from "@opentelemetry/sdk-metrics";
import { BuildContext, Key, keyed, Registry, token } from "typeslot";
import { instrument, type InstrumentOptions } from "typeslot/otel";
import { currentScope, runInScope } from "typeslot/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { done, pass, simulate } from "../store/simulation";
import { gate, rejectsCode, settle, throwsCode, untyped } from "../../support";
import { startSdk } from "./sdk";

function instrumented(options?: InstrumentOptions) {
  const sdk = startSdk();
  const registry = new Registry();
  const query = (name: string) => sdk.tracer.startSpan(name).end();
  return { ...sdk, registry, query, stop: instrument(registry, { ...sdk.providers, ...options }) };
}

describe("a build's span", () => {
  test("is under the caller's, and over those of its dependencies and queries, before and after each wait", async () => {
    const { registry, inSpan, query, paths } = instrumented();
    const [Pool, Clock] = [token("Pool"), token("Clock")];
    registry
      .register(Clock, { useFactory: () => query("tick") })
      .register(Pool, { useFactory: () => sleep(1), init: () => query("init") });
    const user = keyed(
      "user",
      async ({ getAsync }, _pool, _id: number) => {
        query("first");
        await sleep(1);
        await getAsync(Clock);
        query("second");
      },
      { deps: [BuildContext, Pool] },
    );
    await inSpan("request", async () => (await registry.getAsync(user(1)), query("after")));
    await inSpan("hit", () => registry.getAsync(user(1)));
    const under = ["build Clock", "build Clock > tick", "build Pool", "build Pool > init", "first", "second"];
    const ofUser = ["request > build user", ...under.map((path) => `request > build user > ${path}`)];
    expect(paths()).toEqual(["hit", "request", "request > after", ...ofUser]);
  });

  test("stays in its own request when requests overlap, wait for a turn, or pass a wrapper", async () => {
    const { registry, inSpan, query, paths } = instrumented();
    const page = keyed("page", async (name: string) => (await sleep(2), query(`query ${name}`), name), {
      concurrency: 1,
    });
    registry.wrap(page, { useFactory: (name) => (query(`wrap ${name}`), name) });
    await Promise.all(["a", "b", "c"].map((name) => inSpan(name, () => registry.getAsync(page(name)))));
    const of = (name: string) =>
      [
        "",
        " > build page",
        ` > build page > query ${name}`,
        " > build wrap(page)",
        ` > build wrap(page) > wrap ${name}`,
      ].map((rest) => name + rest);
    expect(paths()).toEqual(["a", "b", "c"].flatMap(of));
  });

  test("is made once for a shared build, under the first caller, and a dependent's stays under its own", async () => {
    const { registry, inSpan, query, paths, metric } = instrumented();
    const rate = keyed("rate", () => sleep(5));
    const price = keyed("price", () => query("multiply"), { deps: [rate()] });
    await Promise.all([inSpan("a", () => registry.getAsync(rate())), inSpan("b", () => registry.getAsync(price()))]);
    expect(paths()).toEqual(["a", "a > build rate", "b", "b > build price", "b > build price > multiply"]);
    expect([await metric("cache.hits"), await metric("cache.misses")]).toEqual([
      { rate: 1, price: 0 },
      { rate: 1, price: 1 },
    ]);
  });

  test("is made for a transient however often it is got, and for a refresh, but not for set, an alias or a value", async () => {
    const { registry, inSpan, spans } = instrumented();
    const [Job, Alias, Port] = [token("Job"), token("Alias"), token("Port")];
    const page = keyed("page", () => "built");
    registry.register(Port, { useValue: 1 }).register(Alias, { useToken: Job });
    registry.register(Job, { useFactory: () => ({}), deps: [Port], lifetime: "transient" }).set(page(), "given");
    for (let round = 0; round < 600; round++) registry.get(Alias);
    await inSpan("request", () => registry.refresh(page()));
    expect(spans().map(({ name }) => name)).toEqual([
      ...new Array<string>(600).fill("build Job"),
      "build page",
      "request",
    ]);
  });

  test("leaves the current scope as it is without", async () => {
    const { registry } = instrumented();
    const Own = token("Own");
    const scope = registry
      .register(Own, { lifetime: "scoped", useFactory: () => sleep(1).then(currentScope) })
      .createScope();
    expect(await runInScope(scope, () => scope.getAsync(Own))).toBe(scope);
  });

  test("does not keep a chain of 1,000 gets from fitting the call stack", () => {
    const { registry, spans } = instrumented();
    class Link extends Key.of(token<number>("length")) {
      constructor(readonly n: number) {
        super();
      }
    }
    registry.registerGenerator(Link, { create: ({ n }, { get }) => (n === 1 ? 1 : 1 + get(new Link(n - 1))) });
    expect([registry.get(new Link(1000)), spans().length]).toEqual([1000, 1000]);
  });
});

describe("a failure", () => {
  class NotFound extends Error {}
  const user = keyed("user", async (email: string) => Promise.reject(new NotFound(`No user\n    at ${email}`)));
  const page = keyed("page", ({ getAsync }, email: string) => getAsync(user(email)), { deps: [BuildContext] });

  test("marks its spans and is counted, and no part of the key is anywhere", async () => {
    const { registry, spans, metric, collect } = instrumented();
    const slow = keyed("slow", (_email: string) => gate().promise, { timeout: 1 });
    await expect(registry.getAsync(page("ada@example.com"))).rejects.toThrow(NotFound);
    await rejectsCode("TIMEOUT", registry.getAsync(slow("ada@example.com")));
    expect(
      spans().map(({ name, status, attributes, events }) => [
        name,
        status,
        attributes["error.type"],
        events[0]?.attributes,
      ]),
    ).toEqual([
      [
        "build user",
        { code: SpanStatusCode.ERROR, message: "BUILD_FAILED" },
        "NotFound",
        { "exception.type": "NotFound" },
      ],
      [
        "build page",
        { code: SpanStatusCode.ERROR, message: "BUILD_FAILED" },
        "NotFound",
        { "exception.type": "NotFound" },
      ],
      ["build slow", { code: SpanStatusCode.ERROR, message: "TIMEOUT" }, "TIMEOUT", { "exception.type": "TIMEOUT" }],
    ]);
    expect(await metric("build.failures")).toEqual({ user: 1, page: 1, slow: 1 });
    const exported = spans().map(({ name, attributes, events, status }) => [name, attributes, events, status]);
    expect(JSON.stringify([exported, await collect()])).not.toContain("ada");
  });

  test("has its key, message and stack on its span with `keys`, but still not on a metric", async () => {
    const { registry, spans, collect } = instrumented({ keys: true });
    await expect(registry.getAsync(user("ada"))).rejects.toThrow(NotFound);
    const [{ attributes, events, status }] = spans() as [ReturnType<typeof spans>[0]];
    expect(attributes).toEqual({ "typeslot.slot": "user", "typeslot.key": 'user("ada")', "error.type": "NotFound" });
    expect([status.message, events[0]?.attributes?.["exception.stacktrace"]]).toEqual([
      expect.stringContaining("No user"),
      expect.stringContaining("instrument.test"),
    ]);
    expect(JSON.stringify(await collect())).not.toContain("ada");
  });

  test("is not what an aborted build is, whether it was running or waiting", async () => {
    const { registry, spans, metric } = instrumented();
    const inner = keyed("inner", () => gate().promise);
    const outer = keyed("outer", () => 0, { deps: [inner()] });
    await expect(registry.getAsync(outer(), { signal: AbortSignal.timeout(1) })).rejects.toThrow();
    await settle();
    expect(spans().map(({ status, attributes }) => [status.code, attributes["typeslot.aborted"]])).toEqual([
      [SpanStatusCode.UNSET, true],
      [SpanStatusCode.UNSET, true],
    ]);
    expect([await metric("build.failures"), await metric("build.duration")]).toEqual([{}, {}]);
  });

  test("has the error's code as its type, unless a user's code threw an object", () => {
    const { registry, spans } = instrumented();
    const [Thrower, Needy] = [token("Thrower"), token("Needy")];
    registry.register(Thrower, {
      useFactory: () =>
        ((): never => {
          throw "ada" as unknown as Error;
        })(),
    });
    registry.register(Needy, { useFactory: ({ get }) => get(token("Absent")), deps: [BuildContext] });
    throwsCode("BUILD_FAILED", () => registry.get(Thrower));
    throwsCode("MISSING", () => registry.get(Needy));
    expect(spans().map(({ attributes }) => attributes["error.type"])).toEqual(["BUILD_FAILED", "MISSING"]);
  });

  test("of the SDK's goes to onError, and the get goes on", () => {
    const errors: unknown[] = [];
    const registry = new Registry({ onError: (error) => errors.push(error) });
    const fail = () => JSON.parse("") as never;
    instrument(registry, startSdk({ onStart: fail, onEnd: fail }).providers);
    expect([registry.get(keyed("one", () => 1)()), errors]).toEqual([1, [expect.any(SyntaxError)]]);
  });
});

describe("the metrics", () => {
  const figuresIn = async ({ metric }: Pick<ReturnType<typeof startSdk>, "metric">, slot: string) => {
    const figures = [];
    for (const name of ["hits", "misses", "evictions", "size"]) figures.push((await metric(`cache.${name}`))[slot]);
    return figures;
  };

  test("have these names and units, and one attribute", async () => {
    const { registry, collect, metric, reader, spans } = instrumented();
    const slow = keyed("slow", () => sleep(30));
    await registry.getAsync(slow());
    expect(() => registry.get(keyed("bad", () => JSON.parse("") as never)())).toThrow();
    const all = await collect();
    expect(all.map(({ descriptor }) => `${descriptor.name} ${descriptor.unit}`).sort()).toEqual([
      "typeslot.build.duration s",
      "typeslot.build.failures {failure}",
      "typeslot.cache.evictions {eviction}",
      "typeslot.cache.hits {hit}",
      "typeslot.cache.misses {miss}",
      "typeslot.cache.size {value}",
    ]);
    expect(
      new Set(all.flatMap(({ dataPoints }) => dataPoints.flatMap(({ attributes }) => Object.keys(attributes)))),
    ).toEqual(new Set(["typeslot.slot"]));
    expect(all.filter(({ descriptor }) => !descriptor.description)).toEqual([]);
    const { count, sum, buckets } = (await metric("build.duration")).slow as Required<Histogram>;
    expect([count, sum > 0.02 && sum < 20]).toEqual([1, true]);
    expect([buckets.boundaries[0], buckets.boundaries.at(-1)]).toEqual([0.0001, 60]);
    expect(await metric("build.failures")).toEqual({ bad: 1 });
    const { scopeMetrics } = (await reader.collect()).resourceMetrics;
    expect([scopeMetrics[0]?.scope.name, spans()[0]?.instrumentationScope.name]).toEqual(["typeslot", "typeslot"]);
  });

  test("keep what a scope's cache, or an override's, has counted when that ends", async () => {
    const sdk = instrumented();
    const draft = keyed("draft", (id: number) => id, { lifetime: "scoped", max: 1 });
    const [first, second] = [sdk.registry.createScope(), sdk.registry.createScope()];
    for (const id of [1, 1, 2]) for (const scope of [first, second]) scope.get(draft(id));
    expect(await figuresIn(sdk, "draft")).toEqual([2, 4, 2, 2]);
    first.get(draft(2));
    await first.dispose();
    const { restore } = second.override(draft, { create: () => 0, lifetime: "scoped" });
    second.get(draft(3));
    restore();
    expect(await figuresIn(sdk, "draft")).toEqual([3, 5, 2, 1]);
  });

  test("add up registries, and count only while each is instrumented", async () => {
    const sdk = instrumented();
    const [page, other] = [keyed("page", () => ""), new Registry()];
    const getTwice = () => [sdk.registry, other].flatMap((registry) => [registry.get(page()), registry.get(page())]);
    getTwice();
    instrument(other, sdk.providers);
    getTwice();
    sdk.stop();
    sdk.stop();
    getTwice();
    expect(await figuresIn(sdk, "page")).toEqual([7, 1, 0, 1]);
    instrument(sdk.registry, sdk.providers);
    getTwice();
    expect(await figuresIn(sdk, "page")).toEqual([11, 1, 0, 2]);
  });
});

test("calls that overlap report each thing once", async () => {
  const { registry, providers, paths, metric } = instrumented();
  const [draft, scope] = [keyed("draft", () => "", { lifetime: "scoped" }), registry.createScope()];
  scope.get(draft());
  for (const again of [registry, scope]) instrument(again, providers);
  scope.invalidate(draft);
  scope.get(draft());
  const figures = [paths(), await metric("cache.misses"), await metric("cache.size"), await metric("build.duration")];
  expect(figures).toMatchObject([["build draft", "build draft"], { draft: 2 }, { draft: 1 }, { draft: { count: 2 } }]);
});

test("after the stop, a build that was under way still ends its span, and no other makes one", async () => {
  const { registry, stop, paths } = instrumented();
  const [slow, later] = [keyed("slow", () => sleep(5)), keyed("later", () => 1)];
  const building = registry.getAsync(slow());
  stop();
  registry.get(later());
  await building;
  expect(paths()).toEqual(["build slow"]);
});

test("after the stop, what a scope's cache counts is left out, though a build is still under way", async () => {
  const { registry, stop, metric } = instrumented();
  const [paused, draft] = [gate(), keyed("draft", () => "", { lifetime: "scoped" })];
  const building = registry.getAsync(keyed("slow", () => paused.promise)());
  stop();
  const scope = registry.createScope();
  scope.get(draft());
  await scope.dispose();
  paused.open();
  await building;
  expect(await metric("cache.misses")).toEqual({ slow: 1 });
});

test("each outage of a store counts once, until the stop", async () => {
  const { join, pause } = simulate();
  const [{ registry, line, get, start }, sdk] = [await join(), startSdk()];
  const stops = [instrument(registry, sdk.providers), instrument(registry, sdk.providers)];
  const outage = async (id: string) => {
    line.fault = () => new Error("down");
    await get(id);
    line.fault = undefined;
    await pass(5000);
  };
  await outage("a");
  await outage("b");
  const paused = pause("slow");
  const building = start("slow");
  await pass(5);
  stops.forEach((stop) => stop());
  await outage("c");
  paused.open();
  await done(building);
  const [outages] = (await sdk.collect()).filter(({ descriptor }) => descriptor.name === "typeslot.store.outages");
  expect(outages?.descriptor).toMatchObject({
    unit: "{outage}",
    description: expect.stringContaining("store") as string,
  });
  expect(await sdk.metric("store.outages")).toEqual({ Store: 2 });
});

test("by default it uses the global providers, and without any it does nothing", async () => {
  const [one, registry] = [keyed("one", () => 1), new Registry()];
  const stop = instrument(registry);
  expect(registry.get(one())).toBe(1);
  stop();
  const { providers, paths, metric } = startSdk();
  trace.setGlobalTracerProvider(providers.tracerProvider);
  metrics.setGlobalMeterProvider(providers.meterProvider);
  onTestFinished(() => [trace, metrics].forEach((api) => api.disable()));
  instrument(registry);
  await registry.refresh(one());
  expect([paths(), await metric("cache.size")]).toEqual([["build one"], { one: 1 }]);
});

test("bad arguments are refused", async () => {
  const registry = new Registry();
  expect(throwsCode("BAD_ARGUMENT", () => instrument(untyped({}))).message).toContain("first argument of instrument()");
  expect(throwsCode("BAD_ARGUMENT", () => instrument(registry, untyped({ key: true }))).message).toContain(
    "instrument()",
  );
  const { message } = throwsCode("BAD_ARGUMENT", () =>
    instrument(registry, { tracerProvider: untyped(trace.getTracer("")) }),
  );
  expect(message).toContain("getTracer()");
  await registry.dispose();
  throwsCode("DISPOSED", () => instrument(registry));
});
