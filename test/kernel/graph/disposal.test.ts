import { BuildContext, Key, lazy, Registry, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, rejectsCode, Resource, settle, throwsCode } from "../../support";

const [A, B, C] = [token<Resource>("A"), token<Resource>("B"), token<Resource>("C")];
class TileKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}

test("a repository is disposed before its connection, and awaited", async () => {
  const log: string[] = [];
  const r = new Registry()
    .register(B, {
      useFactory: () => new Resource("repository", log),
      deps: [A],
      dispose: (value) => settle().then(() => value.dispose()),
    })
    .register(A, { useFactory: () => new Resource("connection", log) });
  r.get(B);
  await r.dispose();
  expect(log).toEqual(["repository", "connection"]);
});

test("await using disposes scopes first, then leased values too, by one disposer each", async () => {
  const log: string[] = [];
  const all = {
    [Symbol.asyncDispose]: async () => log.push("async"),
    [Symbol.dispose]: () => log.push("sync"),
    dispose: () => log.push("plain"),
  };
  const [Async, Sync] = [token("async"), token("sync")];
  {
    await using r = new Registry()
      .register(Async, { useFactory: () => all })
      .register(Sync, { useFactory: () => ({ ...all, [Symbol.asyncDispose]: undefined }) })
      .register(A, { useFactory: () => new Resource("scoped", log), lifetime: "scoped" });
    r.createScope().get(A);
    r.lease(Async);
    r.get(Sync);
  }
  expect(log).toEqual(["scoped", "sync", "async"]);
});

test("disposers that throw stop no other, and come as one AggregateError", async () => {
  const [first, second] = [new Error("sync"), new Error("async")];
  const r = new Registry()
    .register(A, { useClass: Resource })
    .register(B, { useClass: Resource, dispose: () => Promise.reject(second) })
    .register(C, {
      useClass: Resource,
      lifetime: "scoped",
      dispose: () => {
        throw first;
      },
    });
  const survivor = r.get(A);
  r.get(B);
  r.createScope().get(C);
  const error = await r.dispose().catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(AggregateError);
  expect(error).toHaveProperty("errors", [first, second]);
  await r.dispose();
  expect(survivor.disposals).toBe(1);
});

test("a disposer may get what is still alive, and nothing else", async () => {
  const seen: unknown[] = [];
  const Alias = token<Resource>("alias");
  const r: Registry = new Registry()
    .register(A, { useClass: Resource })
    .register(Alias, { useToken: A })
    .register(C, { useClass: Resource })
    .registerGenerator(TileKey, { create: () => new Resource(), max: 1 })
    .register(B, {
      useFactory: () => new Resource(),
      deps: [A, new TileKey(1)],
      async dispose() {
        await settle();
        seen.push(r.get(A).disposals, (await r.getAsync(Alias)).disposals, r.get(new TileKey(1)).disposals);
        for (const gone of [B, C, new TileKey(2)]) seen.push(throwsCode("DISPOSED", () => r.get(gone)).code);
      },
    });
  r.get(B);
  await r.dispose();
  expect(seen).toEqual([0, 0, 0, "DISPOSED", "DISPOSED", "DISPOSED"]);
});

test("any later use is DISPOSED", async () => {
  const r = new Registry()
    .register(A, { useClass: Resource })
    .registerGenerator(TileKey, { create: () => new Resource() });
  const [scope, later, lease, override] = [r.createScope(), r.get(lazy(A)), r.lease(A), r.override(B, { useToken: A })];
  r.get(A);
  await r.dispose();
  for (const use of [
    later,
    () => r.get(A),
    () => scope.get(A),
    () => r.has(A),
    () => r.createScope(),
    () => r.lease(A),
    () => r.invalidate(A),
    () => r.register(Resource),
    () => r.stats(TileKey),
  ]) {
    throwsCode("DISPOSED", use);
  }
  await rejectsCode("DISPOSED", r.getAsync(A));
  lease.release();
  override.restore();
  expect(lease.value.disposals).toBe(1);
});

describe("builds in flight", () => {
  test("are aborted and awaited, and their results disposed without init", async () => {
    const log: string[] = [];
    const { promise, open } = gate();
    const r = new Registry()
      .register(A, { useFactory: () => new Resource("dependency", log) })
      .register(B, {
        useFactory: (_a, context) =>
          promise.then(() => new Resource(`aborted: ${String(context.signal.aborted)}`, log)),
        deps: [A, BuildContext],
        init: () => log.push("init"),
      })
      .register(C, { useFactory: () => new Resource("never built", log), deps: [B], lifetime: "scoped" });
    const caller = r.createScope().getAsync(C);
    const disposal = r.dispose().then(() => log.push("done"));
    await rejectsCode("DISPOSED", caller);
    await settle();
    expect(log).toEqual([]);
    open();
    await disposal;
    expect(log).toEqual(["aborted: true", "dependency", "done"]);
  });

  test("a scope does not wait for the root's build, nor stop it", async () => {
    const { promise, open } = gate<Resource>();
    const r = new Registry()
      .register(A, { useFactory: () => promise })
      .register(B, { useFactory: (a) => a, deps: [A], lifetime: "scoped" });
    const scope = r.createScope();
    const [lost, served] = [rejectsCode("DISPOSED", scope.getAsync(B)), r.getAsync(A)];
    await scope.dispose();
    await lost;
    open(new Resource());
    expect((await served).disposals).toBe(0);
  });

  test("a build may dispose a scope of its own while the root closes", async () => {
    const r = new Registry().register(A, {
      async useFactory(registry) {
        await using scope = registry.createScope();
        await settle();
        return scope.get(A);
      },
      deps: [Registry],
    });
    const caller = rejectsCode("DISPOSED", r.getAsync(A));
    await r.dispose();
    await caller;
  });

  test("a build may dispose its own registry", async () => {
    let disposal!: Promise<void>;
    const r: Registry = new Registry().register(A, { useFactory: () => ((disposal = r.dispose()), new Resource()) });
    const value = r.get(A);
    expect(value.disposals).toBe(0);
    await disposal;
    expect(value.disposals).toBe(1);
  });
});

test("a second dispose waits for the first, unless it is that one's own disposer", async () => {
  const log: string[] = [];
  const r: Registry = new Registry()
    .register(A, { useClass: Resource, dispose: () => r.dispose().then(() => log.push("inner")) })
    .register(B, { useClass: Resource, dispose: () => settle() });
  const scope = r
    .createScope()
    .register(C, { useClass: Resource, dispose: () => settle().then(() => log.push("scope")) });
  [A, B, C].forEach((each) => scope.get(each));
  void scope.dispose();
  void r.dispose();
  await r.dispose();
  expect(log).toEqual(["scope", "inner"]);
});

describe("who owns an object", () => {
  test("one that several slots hold goes once, with the last", async () => {
    const shared = new Resource();
    const custom = vi.fn((value: Resource) => value.dispose());
    const r = new Registry()
      .register(A, { useFactory: () => shared, dispose: custom })
      .register(B, { useFactory: () => shared, lifetime: "scoped" });
    const scopes = [r.createScope(), r.createScope()];
    r.get(A);
    scopes.forEach((scope) => scope.get(B));
    r.invalidate(A);
    await scopes[0]!.dispose();
    expect(shared.disposals).toBe(0);
    await r.dispose();
    expect([shared.disposals, custom.mock.calls.length]).toEqual([1, 1]);
  });

  test("a borrowed one stays borrowed, whichever factory returns it", async () => {
    const [given, spared] = [new Resource(), new Resource()];
    const r = new Registry()
      .register(A, { useValue: given })
      .register(B, { useFactory: () => given })
      .register(C, { useFactory: () => spared, dispose: false })
      .registerGenerator(TileKey, { create: (_key, { get }) => get(C) });
    r.get(B);
    r.get(new TileKey(1));
    await r.dispose();
    expect([given.disposals, spared.disposals]).toEqual([0, 0]);
  });

  test("a registry is not owned by a factory that passes it on", async () => {
    const [Root, Own] = [token<Registry>("root"), token<Registry>("own")];
    const r: Registry = new Registry()
      .register(Root, { useFactory: () => r, lifetime: "scoped" })
      .register(Own, { useFactory: (registry) => registry, deps: [Registry], lifetime: "scoped" });
    const scope = r.createScope();
    scope.get(Own);
    scope.invalidate(Own);
    scope.get(Root);
    await scope.dispose();
    expect(r.has(Root)).toBe(true);
  });

  test("lending an owned one to a scope does not change its owner", async () => {
    const r = new Registry().register(A, { useClass: Resource });
    const owned = r.get(A);
    await r.createScope().register(B, { useValue: owned }).dispose();
    expect(owned.disposals).toBe(0);
    await r.dispose();
    expect(owned.disposals).toBe(1);
  });

  test("a given value with dispose is disposed even if nobody asked for it", async () => {
    const dispose = vi.fn();
    await new Registry().register(token<number>("descriptor"), { useValue: 3, dispose }).dispose();
    expect(dispose.mock.calls).toEqual([[3]]);
  });

  test("a transient belongs to what it was built for, else its lease, else its scope, else the caller", async () => {
    class Part extends Resource {}
    class Whole {
      constructor(readonly part: Part) {}
    }
    const r = new Registry()
      .register(Part, { useClass: Part, lifetime: "transient" })
      .register(Whole, { useClass: Whole, deps: [Part], lifetime: "transient" })
      .register(A, { useFactory: ({ part }) => part, deps: [Whole] });
    const scope = r.createScope();
    const lease = r.lease(Whole);
    const parts = [
      scope.get(A),
      lease.value.part,
      scope.get(Whole).part,
      (await scope.getAsync(Whole)).part,
      r.get(Whole).part,
      await r.getAsync(Part),
    ];
    const disposals = () => parts.map((part) => part.disposals).join("");
    await scope.dispose();
    expect(disposals()).toBe("001100");
    lease.release();
    r.invalidate(A);
    expect(disposals()).toBe("111100");
    await r.dispose();
    expect(disposals()).toBe("111100");
  });

  test("the transients of a failed build are disposed, dependents first", () => {
    const log: string[] = [];
    class Inner extends Resource {
      constructor() {
        super("inner", log);
      }
    }
    class Outer extends Resource {
      constructor(readonly inner: Inner) {
        super("outer", log);
      }
    }
    class Broken {
      constructor(readonly outer: Outer) {
        throw new Error("no");
      }
    }
    const lifetime = "transient";
    const r = new Registry()
      .register(Inner, { useClass: Inner, lifetime })
      .register(Outer, { useClass: Outer, deps: [Inner], lifetime })
      .register(Broken, { useClass: Broken, deps: [Outer], lifetime });
    for (let round = 0; round < 2; round++) throwsCode("BUILD_FAILED", () => r.get(Broken));
    expect(log).toEqual(["outer", "inner", "outer", "inner"]);
  });

  test("a strict proxy is held like any other value", () => {
    const strict = new Proxy({}, { get: () => expect.unreachable() });
    const Any = token("any");
    expect(new Registry().register(Any, { useValue: strict }).get(Any) === strict).toBe(true);
  });
});

test("a failure with no caller goes to onError, and else to the console", async () => {
  const log = vi.spyOn(console, "error").mockImplementation(() => undefined);
  const [failure, worse] = [new Error("disposer"), new Error("handler")];
  const r = new Registry().registerGenerator(TileKey, {
    max: 1,
    create: () => new Resource(),
    dispose: () => Promise.reject(failure),
  });
  const evict = (id: number) => (r.get(new TileKey(id)), settle());
  await evict(1);
  await evict(2);
  const onError = vi.fn().mockRejectedValue(worse);
  r.configure({ onError });
  await evict(3);
  expect([onError.mock.calls, log.mock.calls]).toEqual([[[failure]], [[failure], [worse]]]);
  log.mockRestore();
});

test("a registry that waits for a build answers no get, though an async disposer has run before", async () => {
  const registry = new Registry();
  const [Old, Slow, Plain, paused] = [token("old"), token("slow"), token("plain"), gate()];
  registry.register(Old, { useFactory: () => ({}), dispose: () => Promise.resolve() }).get(Old);
  registry
    .register(Slow, { useFactory: () => paused.promise })
    .register(Plain, { useFactory: () => 0 })
    .get(Plain);
  registry.invalidate(Old);
  await settle();
  const getting = registry.getAsync(Slow).catch(() => undefined);
  const closing = registry.dispose();
  throwsCode("DISPOSED", () => registry.get(Plain));
  paused.open();
  await Promise.all([getting, closing]);
});

test("a hot class whose constructor returns a borrowed object, or the registry, disposes neither", async () => {
  const [borrowed, registry] = [new Resource(), new Registry()];
  const Lent = token<Resource>("lent");
  registry.register(Lent, { useFactory: () => borrowed, dispose: false }).get(Lent);
  for (const object of [borrowed, registry]) {
    class Passing {
      constructor() {
        return object;
      }
      static [Symbol.hasInstance] = () => true;
      dispose() {}
    }
    registry.register(Passing, { lifetime: "scoped" });
    for (let round = 0; round < 3; round++) {
      await using scope = registry.createScope();
      scope.get(Passing);
    }
  }
  expect([borrowed.disposals, registry.get(Lent)]).toEqual([0, borrowed]);
});
