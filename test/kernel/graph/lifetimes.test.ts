// A delivered value is live, an owned one is disposed once and after its users, and what cannot be kept evicts nothing.

import { all, BuildContext, Key, lazy, Registry, token, type KeyGenerator } from "typeslot";
import { afterEach, describe, expect, test, vi } from "vitest";
import { gate, rejectsCode, Resource, settle } from "../../support";

class AssetKey extends Key.of(Resource) {
  constructor(
    readonly name: string,
    readonly size = 1,
  ) {
    super();
  }
}

afterEach(() => void vi.useRealTimers());

describe("a value that expires while its sibling builds is delivered live", () => {
  const Members = token<Resource>("members");
  const Pair = token<Resource[]>("pair");
  const keys = [new AssetKey("quick"), new AssetKey("slow")] as const;

  test.each([
    ["in a list", (registry: Registry) => registry.getAsync(all(Members))],
    ["in a scope's list", (registry: Registry) => registry.createScope().getAsync(all(Members))],
    ["in a transient", (registry: Registry) => registry.getAsync(Pair)],
  ])("%s", async (_name, ask) => {
    vi.useFakeTimers();
    const slow = gate();
    const registry = new Registry()
      .registerGenerator(AssetKey, {
        ttl: 10,
        create: async ({ name }) => (name === "slow" && (await slow.promise), new Resource(name)),
      })
      .register(Members, { useToken: keys[0], multi: true })
      .register(Members, { useToken: keys[1], multi: true })
      .register(Pair, { deps: keys, useFactory: (...pair) => pair, lifetime: "transient" });
    const answer = ask(registry);
    await vi.advanceTimersByTimeAsync(50);
    slow.open();
    const values = await answer;
    expect(values.map(({ disposals }) => disposals)).toEqual([0, 0]);
    await vi.advanceTimersByTimeAsync(50);
    expect(values.map(({ disposals }) => disposals)).toEqual([1, 1]);
  });
});

test.each([{ idle: 0 }, { max: 1 }])("with %j, an eviction that frees another entry spares the new one", (bounds) => {
  const built: string[] = [];
  const registry = new Registry().registerGenerator(AssetKey, {
    ...bounds,
    create({ name }, { get }) {
      built.push(name);
      if (name === "model") get(new AssetKey("skin"));
      return new Resource(name);
    },
  });
  registry.get(new AssetKey("model"));
  expect(registry.get(new AssetKey("music")).disposals).toBe(0);
  expect(built).toEqual(["model", "skin", "music"]);
});

describe("a value that cannot be kept", () => {
  const sized = () =>
    new Registry().registerGenerator(AssetKey, {
      maxSize: 10,
      sizeOf: (_value, key) => key.size,
      create: ({ name }) => new Resource(name),
    });

  test("is delivered live, evicts nothing, and is then disposed", () => {
    vi.useFakeTimers();
    const registry = sized();
    const small = registry.get(new AssetKey("small", 4));
    const huge = registry.get(new AssetKey("huge", 11));
    expect(huge.disposals).toBe(0);
    vi.advanceTimersByTime(1);
    expect([small.disposals, huge.disposals]).toEqual([0, 1]);
  });

  test("evicts nothing while it is leased", () => {
    const registry = sized();
    const lease = registry.lease(new AssetKey("huge", 11));
    const small = [4, 5].map((size) => registry.get(new AssetKey("small", size)));
    lease.release();
    expect([...small, lease.value].map(({ disposals }) => disposals)).toEqual([0, 0, 1]);
  });

  test("may be one for which a lease leaves no room", () => {
    const registry = sized();
    using _pinned = registry.lease(new AssetKey("pinned", 7));
    const small = registry.get(new AssetKey("small", 2));
    registry.get(new AssetKey("medium", 5));
    registry.get(new AssetKey("tiny", 1));
    expect(small.disposals).toBe(0);
  });
});

describe("a lazy dependency that was used", () => {
  const [Writer, Journal] = [token<Resource & { journal: () => Resource }>("writer"), token<Resource>("journal")];
  const Disk = token<object>("disk");
  function wire(log: string[]) {
    return new Registry()
      .register(Disk, { useValue: {} })
      .register(Journal, { deps: [Disk], useFactory: () => new Resource("journal", log) })
      .register(Writer, {
        deps: [lazy(Journal), Disk],
        useFactory: (journal) => Object.assign(new Resource("writer", log), { journal }),
      });
  }

  test.each([
    ["the registry closes", (registry: Registry) => registry.dispose()],
    ["both are invalidated", async (registry: Registry) => registry.invalidate(Disk)],
  ])("is disposed after its user when %s", async (_name, end) => {
    const log: string[] = [];
    const registry = wire(log);
    registry.get(Writer).journal();
    await end(registry);
    expect(log).toEqual(["writer", "journal"]);
  });

  test("keeps its turn though another disposer gets it meanwhile", async () => {
    const log: string[] = [];
    const [key, Outer] = [new AssetKey("journal"), token<object>("outer")];
    const registry: Registry = wire(log)
      .registerGenerator(AssetKey, { max: 5, create: ({ name }) => new Resource(name, log) })
      .replace(Journal, { useToken: key })
      .register(Outer, { deps: [Writer], useFactory: () => ({}), dispose: () => registry.get(key) });
    registry.get(Outer);
    registry.get(Writer).journal();
    await registry.dispose();
    expect(log).toEqual(["writer", "journal"]);
  });

  test("is not held, and passes on no invalidation", () => {
    const log: string[] = [];
    const registry = wire(log);
    const writer = registry.get(Writer);
    writer.journal();
    registry.invalidate(Journal);
    expect(log).toEqual(["journal"]);
    expect(registry.get(Writer)).toBe(writer);
  });

  test("may depend on its user, which then goes last", async () => {
    const log: string[] = [];
    const registry = wire(log).replace(Journal, { deps: [Writer], useFactory: () => new Resource("journal", log) });
    registry.get(Writer).journal();
    await registry.dispose();
    expect(log).toEqual(["journal", "writer"]);
  });
});

test("a cached scope is disposed when it is evicted, though a service in it injects Registry", async () => {
  class TenantKey extends Key.of(Registry) {
    constructor(readonly id: number) {
      super();
    }
  }
  const log: string[] = [];
  const Self = token<Registry>("self");
  const root: Registry = new Registry().registerGenerator(TenantKey, {
    max: 1,
    create({ id }) {
      const scope = root
        .createScope()
        .register(Self, { deps: [Registry], useFactory: (self) => self })
        .register(Resource, { deps: [Self], useFactory: () => new Resource(`pool ${id}`, log) });
      scope.get(Resource);
      return scope;
    },
  });
  for (const id of [1, 2, 3]) root.get(new TenantKey(id));
  await settle();
  expect(log).toEqual(["pool 1", "pool 2"]);
});

test("a value that another slot passes on is disposed once, as its first owner says", async () => {
  const log: string[] = [];
  const Borrowed = token<Resource>("borrowed");
  const root = new Registry()
    .register(Resource, { useFactory: () => new Resource(), dispose: () => log.push("owner") })
    .register(Borrowed, {
      lifetime: "scoped",
      deps: [Resource],
      useFactory: (resource) => resource,
      dispose: () => log.push("borrower"),
    });
  const scope = root.createScope();
  scope.get(Borrowed);
  await scope.dispose();
  expect(log).toEqual([]);
  await root.dispose();
  expect(log).toEqual(["owner"]);
});

test("a generator's hooks are called on the generator", () => {
  class Recycler implements KeyGenerator<AssetKey> {
    readonly maxSize = 2;
    readonly weight = 2;
    readonly spare: Resource[] = [];
    create() {
      return new Resource();
    }
    sizeOf() {
      return this.weight;
    }
    dispose(resource: Resource) {
      this.spare.push(resource);
    }
  }
  const recycler = new Recycler();
  const registry = new Registry().registerGenerator(AssetKey, recycler);
  const first = registry.get(new AssetKey("a"));
  registry.get(new AssetKey("b"));
  expect(recycler.spare).toEqual([first]);
});

test("a signal that is first read after its build has failed is aborted", async () => {
  let kept!: BuildContext;
  const registry = new Registry().register(Resource, {
    deps: [BuildContext],
    useFactory: (context) => ((kept = context), Promise.reject(new Error("refused"))),
  });
  await rejectsCode("BUILD_FAILED", registry.getAsync(Resource));
  expect(kept.signal.aborted).toBe(true);
});

test.each([true, false])("a constructor that replaces its sibling is obeyed (compile: %s)", (compile) => {
  const Format = token<object>("format");
  const registry = new Registry({ compile });
  let upgrade: (() => void) | undefined = undefined;
  class First {}
  class Second {}
  class Trigger {
    constructor() {
      upgrade?.();
    }
  }
  class Job {
    constructor(
      readonly trigger: Trigger,
      readonly format: object,
    ) {}
  }
  registry
    .register(Format, { useClass: First, lifetime: "transient" })
    .register(Trigger, { useClass: Trigger, lifetime: "transient" })
    .register(Job, { useClass: Job, deps: [Trigger, Format], lifetime: "transient" });
  for (let round = 0; round < 3; round++) registry.get(Job);
  upgrade = () => {
    upgrade = undefined;
    registry.replace(Format, { useClass: Second, lifetime: "transient" });
  };
  expect(registry.get(Job).format).toBeInstanceOf(Second);
});
