import { runInNewContext } from "node:vm";
import { all, BuildContext, Key, optional, Registry, token, type Dependency, type Lifetime } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, rejectsCode, Resource, settle, throwsCode } from "../../support";

class Database extends Resource {}
class Repository {
  constructor(readonly database: Database) {}
}
class TileKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}
const [A, B, C, Top] = [token("A"), token("B"), token("C"), token("Top")];

function withDatabase(useFactory: () => Promise<Database>, onError = vi.fn()) {
  return new Registry({ onError })
    .register(Database, { useFactory })
    .register(Repository, { useClass: Repository, deps: [Database] });
}

test("a dependent gets the open database, and concurrent callers share one build", async () => {
  const open = vi.fn(async () => new Database());
  const r = withDatabase(open);
  const [first, second, database] = await Promise.all([
    r.getAsync(Repository),
    r.getAsync(Repository),
    r.getAsync(Database),
  ]);
  expect(first).toBe(second);
  expect(first.database).toBe(database);
  expect(open).toHaveBeenCalledOnce();
});

test("a failure reaches each caller with its own path, and the next call builds again", async () => {
  const cause = new Error("refused");
  const onError = vi.fn();
  const r = withDatabase(vi.fn().mockRejectedValueOnce(cause).mockResolvedValue(new Database()), onError);
  const errors = await Promise.all([
    rejectsCode("BUILD_FAILED", r.getAsync(Repository)),
    rejectsCode("BUILD_FAILED", r.getAsync(Database)),
  ]);
  expect(errors.map((error) => [error.path, error.cause])).toEqual([
    [["Repository", "Database"], cause],
    [["Database"], cause],
  ]);
  expect(await r.getAsync(Repository)).toBeInstanceOf(Repository);
  expect(onError).not.toHaveBeenCalled();
});

describe("a sync get of something async", () => {
  test("is ASYNC until it has settled", async () => {
    const open = vi.fn(async () => new Database());
    const r = withDatabase(open);
    expect(throwsCode("ASYNC", () => r.get(Repository)).path).toEqual(["Repository", "Database"]);
    throwsCode("ASYNC", () => r.lease(Database));
    await settle();
    expect(r.get(Repository).database).toBe(r.get(Database));
    expect(open).toHaveBeenCalledOnce();
  });

  test("leaves a later failure to onError, once", async () => {
    const onError = vi.fn();
    const r = withDatabase(() => Promise.reject(new Error("refused")), onError);
    throwsCode("ASYNC", () => r.get(Repository));
    await settle();
    expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "BUILD_FAILED" })]]);
  });

  test("disposes a transient that nobody will get, also when a build catches the error", async () => {
    const log: string[] = [];
    const r = new Registry()
      .register(A, { useFactory: async () => new Resource("orphan", log), lifetime: "transient" })
      .register(B, { useFactory: ({ get }) => throwsCode("ASYNC", () => get(A)).code, deps: [BuildContext] });
    throwsCode("ASYNC", () => r.get(A));
    expect(r.get(B)).toBe("ASYNC");
    await settle();
    expect(log).toEqual(["orphan", "orphan"]);
  });
});

test("independent dependencies build side by side", async () => {
  const started: string[] = [];
  const { promise, open } = gate();
  const slow = (name: string) => () => (started.push(name), promise.then(() => name));
  const r = new Registry()
    .register(A, { useFactory: slow("a") })
    .register(B, { useFactory: slow("b"), multi: true })
    .register(B, { useFactory: slow("c"), multi: true, lifetime: "transient" })
    .register(Top, { useFactory: (a, bs) => [a, bs], deps: [optional(A), all(B)] });
  const top = r.getAsync(Top);
  expect(started).toEqual(["a", "b", "c"]);
  open();
  expect(await top).toEqual(["a", ["b", "c"]]);
});

test("nobody sees a value before its async init, and a failed init disposes it", async () => {
  const inits = [gate(), gate()];
  const made: Database[] = [];
  const r = new Registry().register(Database, {
    useClass: Database,
    init: (database) => inits[made.push(database) - 1]!.promise,
  });
  const first = r.getAsync(Database);
  throwsCode("ASYNC", () => r.get(Database));
  inits[0]!.fail(new Error("no"));
  await rejectsCode("BUILD_FAILED", first);
  inits[1]!.open();
  expect(await r.getAsync(Database)).toBe(made[1]);
  expect(made.map(({ disposals }) => disposals)).toEqual([1, 0]);
});

test("a promise of another realm is async, and other thenables are values", async () => {
  const then = vi.fn();
  const thenables = [{ then, [Symbol.toStringTag]: "Promise" }, Object.assign(Object.create(null) as object, { then })];
  const r = new Registry()
    .register(A, { useFactory: () => runInNewContext("Promise.resolve(1)") as unknown })
    .register(B, { useFactory: () => thenables[0], init: async () => undefined })
    .register(C, { useFactory: () => thenables[1] })
    .register(Top, { useFactory: (a, b, c) => [a, b, c], deps: [A, B, C] });
  expect(await r.getAsync(Top)).toEqual([1, ...thenables]);
  expect((await r.leaseAsync(B)).value).toBe(r.get(B));
  expect(then).not.toHaveBeenCalled();
});

describe("cycles after an await", () => {
  const after = (wait: Promise<void>, next: Dependency, lifetime: Lifetime = "singleton") => ({
    useFactory: (context: BuildContext) => wait.then(() => context.getAsync(next)),
    deps: [BuildContext] as const,
    lifetime,
  });
  const soon = Promise.resolve();

  test.each<Lifetime>(["singleton", "transient"])("between %ss", async (lifetime) => {
    const r = new Registry().register(A, after(soon, B, lifetime)).register(B, after(soon, A, lifetime));
    expect((await rejectsCode("CYCLE", r.getAsync(A))).path).toEqual(["A", "B", "A"]);
  });

  test("entered from both ends", async () => {
    const { promise, open } = gate();
    const r = new Registry().register(A, after(promise, B)).register(B, after(promise, A));
    const both = Promise.all([rejectsCode("CYCLE", r.getAsync(A)), rejectsCode("CYCLE", r.getAsync(B))]);
    open();
    expect((await both).map(({ path }) => path.join(""))).toEqual(["ABA", "BAB"]);
  });

  test("closed by a sync get, an injection or the registry", async () => {
    const r = new Registry()
      .register(A, { useFactory: (context) => soon.then(() => context.get(B)), deps: [BuildContext] })
      .register(B, { useFactory: (a) => a, deps: [A] })
      .register(C, { useFactory: (registry) => registry.getAsync(Top), deps: [Registry] })
      .register(Top, after(soon, C));
    await rejectsCode("CYCLE", r.getAsync(A));
    await rejectsCode("CYCLE", r.getAsync(C));
  });

  test("a concurrent diamond is none", async () => {
    const { promise, open } = gate();
    const r = new Registry()
      .register(C, { useFactory: () => promise.then(() => ({})) })
      .register(A, after(soon, C))
      .register(B, after(soon, C))
      .register(Top, { useFactory: (a, b) => a === b, deps: [A, B] });
    const top = r.getAsync(Top);
    await settle();
    open();
    expect(await top).toBe(true);
  });

  test("nor is a get that the build did not wait for", async () => {
    const log: string[] = [];
    let late: Promise<unknown> | undefined;
    const r = new Registry()
      .register(A, {
        useFactory: (context) => ((late = context.getAsync(B)), new Resource("a", log)),
        deps: [BuildContext],
      })
      .register(B, {
        useFactory: (context) => soon.then(() => (context.get(A), new Resource("b", log))),
        deps: [BuildContext],
      });
    r.get(A);
    expect(await late).toBe(r.get(B));
    await r.dispose();
    expect(log).toEqual(["b", "a"]);
  });
});

describe("the build context", () => {
  test("a failed build aborts its signal, runs its clean-ups last first, and leaks no transient", async () => {
    const log: string[] = [];
    const slow = gate();
    const r = new Registry()
      .register(B, { useFactory: () => slow.promise.then(() => new Resource("slow", log)), lifetime: "transient" })
      .register(C, { useFactory: () => new Resource("quick", log), lifetime: "transient" })
      .register(A, {
        async useFactory({ signal, onDispose, get, getAsync }) {
          signal.addEventListener("abort", () => log.push("abort"));
          onDispose(() => log.push("first"));
          onDispose(() => log.push("second"));
          get(C);
          void getAsync(B);
          throw new Error("no");
        },
        deps: [BuildContext],
      });
    await rejectsCode("BUILD_FAILED", r.getAsync(A));
    slow.open();
    await settle();
    expect(log).toEqual(["abort", "second", "first", "quick", "slow"]);
  });

  test("after the build, its gets hold nothing and its signal stays quiet", async () => {
    const log: string[] = [];
    let kept!: BuildContext;
    const r = new Registry()
      .registerGenerator(TileKey, { create: () => new Resource() })
      .register(A, { useFactory: (context) => ((kept = context), [context.signal]), deps: [BuildContext] });
    const a = r.get(A);
    kept.get(new TileKey(1));
    await kept.getAsync(new TileKey(2));
    kept.onDispose(() => log.push("in time"));
    r.invalidate(TileKey);
    expect(r.get(A)).toBe(a);
    r.invalidate(A);
    kept.onDispose(() => log.push("too late"));
    expect([log, kept.signal.aborted]).toEqual([["in time", "too late"], false]);
  });

  test("a clean-up added after a transient's build belongs to its scope, or to nobody", async () => {
    const cleanUp = vi.fn();
    const Context = token<BuildContext>("context");
    const r = new Registry().register(Context, {
      useFactory: (context) => context,
      deps: [BuildContext],
      lifetime: "transient",
    });
    r.get(Context).onDispose(cleanUp);
    r.createScope().get(Context).onDispose(cleanUp);
    expect(cleanUp).not.toHaveBeenCalled();
    await r.dispose();
    expect(cleanUp).toHaveBeenCalledOnce();
  });
});
