// A value that a set or a refresh gives again keeps its clean-ups and dependencies.

import { Key, Registry, token, type BuildContext } from "typeslot";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { JobKey, key, wait } from "../../jobs";
import { gate, Resource } from "../../support";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

class SocketKey extends Key.of(Resource) {}

/** A feed that is built from a socket. `onRefresh` runs before a refresh gives the same feed again. */
function feeds(onRefresh: (context: BuildContext) => unknown = () => undefined) {
  const log: string[] = [];
  const contexts: BuildContext[] = [];
  let sockets = 0;
  const registry: Registry = new Registry()
    .registerGenerator(SocketKey, { idle: 0, ttl: 10, create: () => new Resource(`socket ${++sockets}`, log) })
    .registerGenerator(JobKey, {
      ttl: 20,
      stale: 1000,
      max: 1,
      async create(asked, context) {
        const unchanged = registry.peek(asked);
        if (unchanged) return Promise.resolve(onRefresh(context)).then(() => unchanged);
        contexts.push(context);
        context.get(new SocketKey());
        context.onDispose(() => log.push("stop listening"));
        return new Resource("feed", log);
      },
    });
  const refresh = async () => (await wait(20), registry.get(key), wait(0));
  return { registry, log, contexts, refresh };
}

test.each(["set", "refresh"])(
  "after a %s it is disposed once, in order, when what it was built from goes",
  async (way) => {
    const { registry, log, contexts, refresh } = feeds();
    const feed = await registry.getAsync(key);
    for (let round = 0; round < 3; round++) await (way === "set" ? registry.set(key, feed) : refresh());
    contexts[0]!.onDispose(() => log.push("added late"));
    expect([registry.peek(key) === feed, log]).toEqual([true, []]);
    registry.invalidate(SocketKey);
    expect([registry.peek(key), log]).toEqual([undefined, ["feed", "added late", "stop listening", "socket 1"]]);
  },
);

test("a set still invalidates its dependents, and a lease from before outlasts the new entry", async () => {
  const { registry, log } = feeds();
  const Reader = token<object>("reader");
  const lease = await registry.register(Reader, { deps: [key], useFactory: () => ({}) }).leaseAsync(key);
  const reader = registry.get(Reader);
  expect(registry.set(key, lease.value).get(Reader)).not.toBe(reader);
  registry.invalidate(key);
  expect([lease.signal.aborted, log]).toEqual([true, []]);
  lease.release();
  expect(log).toEqual(["feed", "stop listening", "socket 1"]);
});

test("it gains one newer value of each dependency, however often it is refreshed", async () => {
  const { registry, log, refresh } = feeds((context) => context.get(new SocketKey()));
  await registry.getAsync(key);
  for (let round = 0; round < 4; round++) await refresh();
  expect(log).toEqual(["socket 2", "socket 3", "socket 4"]);
});

test("it keeps what one refresh got, though the next does not get it", async () => {
  const Etag = token<string>("etag");
  const { registry, refresh } = feeds(vi.fn().mockImplementationOnce((context: BuildContext) => context.get(Etag)));
  await registry.register(Etag, { useFactory: () => "etag" }).getAsync(key);
  for (let round = 0; round < 3; round++) await refresh();
  registry.invalidate(Etag);
  expect(registry.peek(key)).toBeUndefined();
});

test.each<[string, (registry: Registry) => unknown]>([
  ["evicted", (registry) => registry.set(new JobKey(2), new Resource())],
  ["invalidated", (registry) => registry.invalidate(key)],
])("if it is %s during its refresh, it is neither served nor disposed again", async (_name, remove) => {
  const answer = gate();
  const { registry, refresh } = feeds(() => answer.promise);
  const feed = await registry.getAsync(key);
  await refresh();
  remove(registry);
  const next = registry.getAsync(key);
  answer.open();
  await wait(0);
  expect([(await next) === feed, feed.disposals]).toEqual([false, 1]);
});

test("a refresh that finds it still good does not inherit the expiry of what it was first built from", async () => {
  const feed = new Resource();
  let builds = 0;
  const registry = new Registry()
    .registerGenerator(SocketKey, { ttl: 10, create: () => new Resource() })
    .registerGenerator(JobKey, {
      ttl: 100,
      inheritTtl: true,
      create: (_, context) => (builds++ === 0 && context.get(new SocketKey()), feed),
    });
  registry.get(key);
  await wait(5);
  registry.set(key, feed);
  await wait(50);
  expect([registry.peek(key) === feed, builds]).toEqual([true, 1]);
});

test("it keeps a value that one refresh got, though the next gets another key of that class", async () => {
  class RoomKey extends Key.of(Resource) {
    constructor(readonly name: string) {
      super();
    }
  }
  const names = ["a", "b", "c"];
  const { registry, log, refresh } = feeds((context) => context.get(new RoomKey(names.shift()!)));
  registry.registerGenerator(RoomKey, { idle: 0, create: ({ name }) => new Resource(name, log) });
  await registry.getAsync(key);
  for (let round = 0; round < 3; round++) await refresh();
  expect([names, log]).toEqual([[], []]);
  registry.invalidate(new RoomKey("a"));
  expect(log.toSorted()).toEqual(["a", "b", "c", "feed", "socket 1", "stop listening"]);
});

test("it keeps a transient that one refresh got, though the next gets a transient of another token", async () => {
  const tokens = ["a", "b", "c"].map((name) => token<Resource>(name));
  const { registry, log, refresh } = feeds((context) => context.get(tokens.shift()!));
  for (const each of tokens)
    registry.register(each, { useFactory: () => new Resource(each.name, log), lifetime: "transient" });
  await registry.getAsync(key);
  for (let round = 0; round < 3; round++) await refresh();
  expect([tokens, log]).toEqual([[], []]);
});
