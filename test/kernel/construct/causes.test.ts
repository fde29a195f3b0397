// Who is thrown what a user's code threw, and who a BUILD_FAILED around it.

import "reflect-metadata";
import { container } from "tsyringe";
import {
  all,
  assisted,
  asyncGetter,
  BuildContext,
  getter,
  Key,
  keyed,
  lazy,
  optional,
  Registry,
  RegistryError,
  token,
  type Dependency,
} from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { rejectsCode, settle, throwsCode, untyped } from "../../support";

const notFound = new Error("404");
const fail = (): never => {
  throw notFound;
};
const outcomeOf = async (action: () => unknown) => {
  try {
    return { value: await action() };
  } catch (error) {
    return error;
  }
};

class FailingKey extends Key.of(token("value")) {
  create = undefined;
}
const Failing = token("failing");
const newRegistry = (options = {}) =>
  new Registry(options).register(Failing, { useFactory: fail }).registerGenerator(FailingKey, { create: fail });

const ways: Record<string, (r: Registry, dependency: Dependency) => unknown> = {
  get: (r, dependency) => r.get(dependency),
  getAsync: (r, dependency) => r.getAsync(dependency),
  "getAsync with a signal": (r, dependency) => r.getAsync(dependency, new AbortController()),
  lease: (r, dependency) => r.lease(dependency),
  leaseAsync: (r, dependency) => r.leaseAsync(dependency),
  "a scope": (r, dependency) => r.createScope().get(dependency),
  optional: (r, dependency) => r.get(optional(dependency)),
  lazy: (r, dependency) => r.get(lazy(dependency))(),
};

describe.each(Object.entries(ways))("through %s", (_name, ask) => {
  test("a key function's key throws the cause, whichever build under it threw", async () => {
    const keys = [
      keyed("own", fail),
      keyed("declared", () => 1, { deps: [Failing] }),
      keyed("asked", ({ get }) => get(new FailingKey()), { deps: [BuildContext] }),
    ];
    const r = newRegistry();
    for (const key of [...keys, ...keys]) expect(await outcomeOf(() => ask(r, key()))).toBe(notFound);
  });

  test("anything else throws BUILD_FAILED, though a key function under it threw", async () => {
    const [own, User] = [keyed("own", fail), token("user")];
    const r = newRegistry().register(User, { deps: [own()], useFactory: () => 1 });
    expect(await outcomeOf(() => ask(r, User))).toMatchObject({
      code: "BUILD_FAILED",
      path: ["user", "own()"],
      cause: notFound,
    });
    expect(await outcomeOf(() => ask(r, new FailingKey()))).toMatchObject({ code: "BUILD_FAILED" });
  });

  test("with wrapErrors: false, everything throws the cause", async () => {
    const List = token("list");
    const r = newRegistry({ wrapErrors: false }).register(List, { useFactory: fail, multi: true });
    for (const dependency of [Failing, new FailingKey(), new FailingKey(), all(List)])
      expect(await outcomeOf(() => ask(r, dependency))).toBe(notFound);
    r.configure({ wrapErrors: true });
    expect(await outcomeOf(() => ask(r, Failing))).toBeInstanceOf(RegistryError);
  });
});

test("getters follow their target", async () => {
  const [own, r] = [keyed("own", (_id: number) => fail()), newRegistry()];
  for (let round = 0; round < 3; round++) {
    for (const get of [r.get(getter(own)), r.get(asyncGetter(own))])
      expect(await outcomeOf(() => get(1))).toBe(notFound);
    throwsCode("BUILD_FAILED", r.get(getter(FailingKey)));
  }
});

test("callers who share one build are each thrown what they asked for", async () => {
  const [own, User] = [keyed("own", () => settle().then(fail)), token("user")];
  const r = new Registry().register(User, { deps: [own()], useFactory: () => 1 });
  const [direct, wrapped] = await Promise.all([own(), User].map((it) => outcomeOf(() => r.getAsync(it))));
  expect(direct).toBe(notFound);
  expect(wrapped).toMatchObject({ code: "BUILD_FAILED", cause: notFound });
});

test.each([undefined, null, "text", new RegistryError("MISSING", "mine")])("%s is thrown as it is", async (thrown) => {
  const own = keyed("own", () => {
    // eslint-disable-next-line @typescript-eslint/only-throw-error -- users throw anything
    throw thrown;
  });
  const outcome = await outcomeOf(() => new Registry().get(own()));
  if (thrown instanceof RegistryError) expect(outcome).toMatchObject({ code: "MISSING" });
  else expect(outcome).toBe(thrown);
});

test.each(["get", "getAsync"] as const)("a build catches the cause from its context's %s", async (method) => {
  const own = keyed("own", fail);
  const guarded = keyed("guarded", (context) => outcomeOf(() => context[method](own())), { deps: [BuildContext] });
  expect(await new Registry().getAsync(guarded())).toBe(notFound);
});

test.each(["get", "getAsync"] as const)("events keep the whole path through a context's %s", async (method) => {
  const own = keyed("own", fail);
  const outer = keyed("outer", async (context) => (await settle(), context[method](own())), { deps: [BuildContext] });
  const [r, errors] = [new Registry(), [] as unknown[]];
  r.observe((event) => event.type === "fail" && errors.push(event.error));
  await expect(r.getAsync(outer())).rejects.toBe(notFound);
  expect(errors).toMatchObject([
    { code: "BUILD_FAILED", path: ["own()"], cause: notFound },
    { code: "BUILD_FAILED", path: ["outer()", "own()"], cause: notFound },
  ]);
});

test("onError is told of a failed refresh by a RegistryError", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  const [onError, create] = [vi.fn(), vi.fn(fail).mockReturnValueOnce(untyped(1))];
  const [own, r] = [keyed("own", create, { ttl: 60_000, stale: 60_000 }), new Registry({ onError, wrapErrors: false })];
  r.get(own());
  vi.advanceTimersByTime(60_000);
  r.get(own());
  await settle();
  vi.useRealTimers();
  expect(onError.mock.calls).toMatchObject([[{ code: "BUILD_FAILED", path: ["own()"], cause: notFound }]]);
});

test("the registry's own errors are never unwrapped", async () => {
  const r = new Registry({ wrapErrors: false });
  const own = keyed("own", ({ get }) => get(Failing), { deps: [BuildContext] });
  expect(throwsCode("MISSING", () => r.get(own())).path).toEqual(["own()", "failing"]);
  await rejectsCode("MISSING", r.getAsync(own()));
  throwsCode("BAD_ARGUMENT", () => r.configure({ wrapErrors: untyped("no") }));
});

test("wrapErrors: false also covers start, assisted, hot transients and a linked container", async () => {
  const child = container.createChildContainer();
  const r = newRegistry({ wrapErrors: false, container: child });
  let fails = false;
  class Job {
    constructor(..._args: unknown[]) {
      if (fails) fail();
    }
  }
  r.register(Job, { lifetime: "transient", deps: [] });
  for (let round = 0; round < 600; round++) r.get(Job);
  fails = true;
  const actions = [() => r.start(Failing), r.get(assisted(Job, [])), () => r.get(Job), () => child.resolve(Job)];
  for (const action of actions) expect(await outcomeOf(action)).toBe(notFound);
});
