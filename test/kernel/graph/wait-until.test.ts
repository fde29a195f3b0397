import { AsyncLocalStorage } from "node:async_hooks";
import { keyed, Registry, token } from "typeslot";
import { afterEach, expect, test, vi } from "vitest";
import { fakeTime, gate, rejectsCode, settle, throwsCode, untyped } from "../../support";

afterEach(() => void vi.useRealTimers());

function told() {
  const promises: Promise<unknown>[] = [];
  const open = new Set<unknown>();
  const errors: unknown[] = [];
  const waitUntil = (promise: Promise<unknown>) => {
    promises.push(promise);
    open.add(promise);
    void promise.then(() => open.delete(promise));
  };
  const registry = new Registry({ waitUntil, onError: (error) => errors.push(error) });
  return { registry, promises, errors, pending: async () => (await settle(), open.size) };
}

test("it hears once of a shared async build, at once, and never of a hit or a sync build", async () => {
  const { registry, promises, pending } = told();
  const built = gate<string>();
  const [slow, quick] = [keyed("slow", () => built.promise), keyed("quick", () => ({ dispose: () => undefined }))];
  const gets = [registry.getAsync(slow()), registry.createScope().getAsync(slow())];
  expect([promises.length, await pending()]).toEqual([1, 1]);
  built.open("value");
  await Promise.all([...gets, registry.getAsync(slow()), registry.getAsync(quick())]);
  registry.invalidate(quick);
  expect([promises.length, await pending()]).toEqual([1, 0]);
});

test("its promise resolves for a build that fails or times out, and lasts while an aborted one goes on", async () => {
  fakeTime();
  const { registry, pending } = told();
  const [ignored, controller] = [gate(), new AbortController()];
  await expect(registry.getAsync(keyed("failing", () => Promise.reject(new Error("no")))())).rejects.toThrow("no");
  const timedOut = rejectsCode("TIMEOUT", registry.getAsync(keyed("stuck", () => gate().promise, { timeout: 5 })()));
  registry.getAsync(keyed("deaf", () => ignored.promise)(), controller).catch(() => undefined);
  controller.abort();
  vi.advanceTimersByTime(5);
  await timedOut;
  expect(await pending()).toBe(1);
  ignored.open();
  expect(await pending()).toBe(0);
});

test("it hears of a stale value's refresh in the context of the get, and of a queued build before its turn", async () => {
  fakeTime();
  const [requests, seen] = [new AsyncLocalStorage<string>(), [] as unknown[]];
  const registry = new Registry({ waitUntil: () => seen.push(requests.getStore()) });
  const page = keyed("page", async (id: number) => (await settle(), id), { ttl: 5, stale: 100, concurrency: 1 });
  const gets = [1, 2].map((id) => requests.run(`request ${id}`, () => registry.getAsync(page(id))));
  expect(seen).toEqual(["request 1", "request 2"]);
  await Promise.all(gets);
  vi.advanceTimersByTime(5);
  await requests.run("request 3", () => registry.getAsync(page(1)));
  expect(seen.slice(2)).toEqual(["request 3"]);
});

test("it covers a chain of async disposers without a gap, also one that fails", async () => {
  const { registry, promises, errors } = told();
  const [Inner, Outer, log] = [token("Inner"), token("Outer"), [] as string[]];
  registry
    .register(Inner, { useFactory: () => 1, dispose: async () => (await settle(), log.push("inner")) })
    .register(Outer, { deps: [Inner], useFactory: () => 2, dispose: () => settle().then(() => JSON.parse("{") as 0) })
    .get(Outer);
  registry.invalidate(Inner);
  for (const promise of promises) await promise;
  expect([log, errors]).toEqual([["inner"], [expect.any(SyntaxError)]]);
});

test("if it throws or rejects, onError hears and the work goes on", async () => {
  const { registry, errors } = told();
  const page = keyed("page", async (id: number) => id);
  registry.configure({ waitUntil: () => JSON.parse("{") as unknown });
  expect(await registry.getAsync(page(1))).toBe(1);
  registry.configure({ waitUntil: () => Promise.reject(new RangeError()) }).configure({ compile: true });
  expect(await registry.getAsync(page(2))).toBe(2);
  expect(errors).toEqual([expect.any(SyntaxError), expect.any(RangeError)]);
  throwsCode("BAD_ARGUMENT", () => new Registry({ waitUntil: untyped({}) }));
});
