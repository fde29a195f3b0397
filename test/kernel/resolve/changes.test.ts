import {
  all,
  BuildContext,
  fake,
  Key,
  lazy,
  optional,
  Registry,
  service,
  token,
  type Lifetime,
  type Provider,
} from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, Resource, settle, throwsCode } from "../../support";

const [A, B, C] = [token<Resource>("A"), token<Resource>("B"), token<Resource>("C")];
const Word = token<string>("word");
const Sentence = token<unknown[]>("sentence");
const sentence = (...words: unknown[]) => words;
class TileKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}

describe("invalidate", () => {
  test("drops what was built from the value, dependents first, and nothing else", () => {
    const log: string[] = [];
    const named = (name: string) => () => new Resource(name, log);
    const Lazy = token("lazy");
    const r = new Registry()
      .register(C, { useFactory: named("below") })
      .register(A, { useFactory: named("a"), deps: [C] })
      .register(B, { useFactory: named("between"), deps: [A], lifetime: "transient" })
      .register(Lazy, {
        useFactory: (get, registry) => (get(), registry.get(A), named("lazy")()),
        deps: [lazy(A), Registry],
      })
      .registerGenerator(TileKey, { create: ({ id }, { get }) => (get(id ? B : C), named(`tile ${id}`)()) });
    const kept = [C, Lazy, new TileKey(0)].map((each) => [each, r.get(each)] as const);
    const tile = r.get(new TileKey(1));
    r.invalidate(A);
    expect(log).toEqual(["tile 1", "between", "a"]);
    expect(kept.every(([each, value]) => r.get(each) === value)).toBe(true);
    expect(r.get(new TileKey(1))).not.toBe(tile);
  });

  test("takes a key, a key class or an alias, and ignores what is not there", () => {
    const r = new Registry()
      .registerGenerator(TileKey, { create: () => new Resource() })
      .register(A, { useClass: Resource })
      .register(B, { useToken: A });
    const values = [new TileKey(1), new TileKey(2), B].map((each) => r.get(each));
    const after = (target: Parameters<Registry["invalidate"]>[0]) => (
      r.invalidate(target),
      values.map(({ disposals }) => disposals).join("")
    );
    expect([C, new TileKey(3), new TileKey(1), TileKey, B].map(after)).toEqual(["000", "000", "100", "110", "111"]);
    expect(r.get(B)).not.toBe(values[2]);
  });

  test("reaches an original under an override, and only the named one of transient keys", () => {
    const r = new Registry()
      .register(A, { useClass: Resource })
      .registerGenerator(TileKey, { create: () => new Resource(), lifetime: "transient" })
      .register(B, { useFactory: (tile) => tile, deps: [new TileKey(1)] })
      .register(C, { useFactory: (tile) => tile, deps: [new TileKey(2)] });
    const values = [A, B, C].map((each) => r.get(each));
    r.override(A, { useClass: Resource });
    r.invalidate(A);
    r.invalidate(new TileKey(1));
    expect(values.map(({ disposals }) => disposals)).toEqual([1, 1, 0]);
  });

  test("a given value stays, and its dependents go", () => {
    const given = new Resource();
    const r = new Registry()
      .register(A, { useValue: given, dispose: (a) => a.dispose() })
      .register(Sentence, { useFactory: sentence, deps: [A] });
    const before = r.get(Sentence);
    r.invalidate(A);
    expect([r.get(Sentence) === before, r.get(A) === given, given.disposals]).toEqual([false, true, 0]);
  });

  test("a lease keeps the old value, and what that was built from", () => {
    const log: string[] = [];
    const r = new Registry()
      .register(A, { useFactory: () => new Resource("a", log) })
      .register(B, { useFactory: () => new Resource("b", log), deps: [A] });
    const lease = r.lease(B);
    r.invalidate(A);
    const fresh = r.get(B);
    expect([log, fresh === lease.value]).toEqual([[], false]);
    lease.release();
    expect([log, r.get(B) === fresh]).toEqual([["b", "a"], true]);
  });

  test("reaches open scopes from the root, and from a scope only that scope's instances", () => {
    const r = new Registry()
      .register(A, { useClass: Resource })
      .register(B, { useFactory: () => new Resource(), deps: [A], lifetime: "scoped" });
    const scopes = [r.createScope(), r.createScope()];
    const values = scopes.map((scope) => scope.get(B));
    scopes[0]!.invalidate(B);
    expect(values.map(({ disposals }) => disposals)).toEqual([1, 0]);
    r.invalidate(A);
    expect(values.map(({ disposals }) => disposals)).toEqual([1, 1]);
  });

  test("callers of a build in flight get a fresh one, and the stale result is disposed", async () => {
    const builds: { signal: AbortSignal; open: (value: Resource) => void }[] = [];
    const r = new Registry()
      .register(A, {
        useFactory: ({ signal }) => new Promise((open) => builds.push({ signal, open })),
        deps: [BuildContext],
      })
      .register(Sentence, { useFactory: sentence, deps: [A] })
      .registerGenerator(TileKey, { create: (_key, context) => context.getAsync(A) });
    const callers = Promise.all([r.getAsync(A), r.getAsync(Sentence).then(([a]) => a), r.getAsync(new TileKey(1))]);
    r.invalidate(A);
    await settle();
    const [stale, fresh] = [new Resource("stale"), new Resource("fresh")];
    builds[1]!.open(fresh);
    expect(await callers).toEqual([fresh, fresh, fresh]);
    builds[0]!.open(stale);
    await settle();
    expect([builds.map(({ signal }) => signal.aborted), stale.disposals, r.get(A)]).toEqual([[true, false], 1, fresh]);
  });

  test("a value invalidated on its way to the caller is still live when it arrives", async () => {
    const r = new Registry().register(A, { useClass: Resource });
    const caller = r.getAsync(A);
    r.invalidate(A);
    const value = await caller;
    expect(value.disposals).toBe(0);
    await settle();
    expect(value.disposals).toBe(1);
  });

  test.each(["get", "lease", "getAsync"] as const)(
    "%s builds again what invalidates itself, but not for ever",
    async (call) => {
      let builds = 0;
      let limit = 3;
      const r: Registry = new Registry().register(A, {
        useFactory() {
          if (++builds < limit) r.invalidate(A);
          return new Resource();
        },
      });
      await r[call](A);
      expect([builds, r.get(A).disposals]).toEqual([3, 0]);
      limit = Infinity;
      r.invalidate(A);
      await expect((async () => r[call](A))()).rejects.toHaveProperty("code", "CYCLE");
    },
  );

  test("has no recursion limit", () => {
    const log: string[] = [];
    const r = new Registry().registerGenerator(TileKey, {
      create: ({ id }, { get }) => (id && get(new TileKey(id - 1)), new Resource(String(id), log)),
    });
    for (let id = 0; id < 100_000; id++) r.get(new TileKey(id));
    r.invalidate(new TileKey(1));
    expect([log.length, log[0], log.at(-1), r.stats(TileKey).size]).toEqual([99_999, "99999", "1", 1]);
  });
});

describe("override", () => {
  test.each(["012", "021", "102", "120", "201", "210"])(
    "restored in the order %s, the newest that remains wins",
    (order) => {
      const r = new Registry()
        .register(A, { useFactory: () => new Resource("original") })
        .register(Sentence, { useFactory: sentence, deps: [A] });
      const original = r.get(A);
      const overrides = ["0", "1", "2"].map((name) => r.override(A, { useFactory: () => new Resource(name) }));
      const remaining = ["original", "0", "1", "2"];
      for (const name of order) {
        const before = r.get(Sentence);
        const wasOnTop = remaining.at(-1) === name;
        for (let twice = 0; twice < 2; twice++) overrides[Number(name)]!.restore();
        remaining.splice(remaining.indexOf(name), 1);
        expect(r.get(Sentence)).toEqual([expect.objectContaining({ name: remaining.at(-1), disposals: 0 })]);
        expect([r.get(Sentence) === before, (before[0] as Resource).disposals]).toEqual([!wasOnTop, Number(wasOnTop)]);
      }
      expect(r.get(A)).toBe(original);
    },
  );

  const Target = token<string>("target");
  test.each<[string, Provider<string> | undefined]>([
    ["a value", { useValue: "real" }],
    ["a singleton", { useFactory: () => "real" }],
    ["a transient", { useFactory: () => "real", lifetime: "transient" }],
    ["an alias", { useToken: Target }],
    ["nothing", undefined],
  ])("of %s reaches what was built from it, both ways", (_name, provider) => {
    const r = new Registry()
      .register(Target, { useValue: "real" })
      .register(Sentence, { useFactory: sentence, deps: [optional(Word)] });
    if (provider) r.register(Word, provider);
    const before = r.get(Sentence);
    {
      using _override = r.override(Word, { useFactory: () => "mock", lifetime: "transient" });
      expect(r.get(Sentence)).toEqual(["mock"]);
    }
    expect(r.get(Sentence)).toEqual(before);
  });

  test("of an alias leaves its target's other dependents alone", () => {
    abstract class Mailer {
      abstract send(): string;
    }
    @service({ as: Mailer })
    class Smtp extends Mailer {
      send = () => "smtp";
    }
    const r = new Registry().register(Sentence, { useFactory: sentence, deps: [Smtp] });
    const [direct, before] = [r.get(Sentence), r.get(Mailer).send()];
    r.override(Mailer, { useValue: fake(Mailer, { send: () => "fake" }) });
    expect([before, r.get(Mailer).send(), r.get(Sentence) === direct]).toEqual(["smtp", "fake", true]);
  });

  test("stands for every multi provider", () => {
    const r = new Registry()
      .register(Word, { useValue: "a", multi: true })
      .register(Sentence, { useFactory: (words) => words, deps: [all(Word)] });
    r.get(Sentence);
    r.register(Word, { useValue: "b", multi: true });
    expect(r.get(Sentence)).toEqual(["a"]);
    const override = r.override(Word, { useValue: "mock" });
    expect(r.get(Sentence)).toEqual(["mock"]);
    override.restore();
    expect([r.get(Sentence), r.createScope().register(Word, { useValue: "c", multi: true }).get(all(Word))]).toEqual([
      ["a", "b"],
      ["a", "b", "c"],
    ]);
    r.replace(Word, { useValue: "only", multi: true });
    expect(r.get(Sentence)).toEqual(["only"]);
    throwsCode("AMBIGUOUS", () => r.get(Word));
  });

  test("of a key class has a cache of its own, and the original comes back", () => {
    const r = new Registry()
      .registerGenerator(TileKey, { create: () => new Resource("real") })
      .register(Sentence, { useFactory: sentence, deps: [new TileKey(1)] });
    const [real] = r.get(Sentence);
    const override = r.override(TileKey, { create: () => new Resource("mock"), max: 5 });
    const mocks = [r.get(Sentence)[0], r.get(new TileKey(2))];
    override.restore();
    expect(mocks).toMatchObject([
      { name: "mock", disposals: 1 },
      { name: "mock", disposals: 1 },
    ]);
    expect(r.get(Sentence)[0]).toBe(real);
  });

  test("in a scope stays in that scope", () => {
    const Shared = token("shared");
    const r = new Registry()
      .register(Word, { useValue: "real" })
      .register(Shared, { useFactory: sentence, deps: [Word] })
      .register(Sentence, { useFactory: sentence, deps: [Word], lifetime: "scoped" });
    const [mine, other] = [r.createScope(), r.createScope()];
    const before = [r.get(Shared), other.get(Sentence), mine.get(Sentence)];
    mine.override(Word, { useValue: "mock" });
    expect([mine.get(Shared) === before[0], other.get(Sentence) === before[1], mine.get(Sentence)]).toEqual([
      true,
      true,
      ["mock"],
    ]);
  });

  test("stays on top of a later registration or replacement", () => {
    const r = new Registry();
    const override = r.override(Word, { useValue: "mock" });
    expect(r.register(Word, { useValue: "first" }).get(Word)).toBe("mock");
    expect(r.replace(Word, { useValue: "second" }).get(Word)).toBe("mock");
    override.restore();
    expect(r.get(Word)).toBe("second");
  });

  test("made during the original's own build takes effect for the next get", () => {
    const r: Registry = new Registry().register(Word, {
      useFactory: () => (r.override(Word, { useValue: "mock" }), "real"),
    });
    expect([r.get(Word), r.get(Word)]).toEqual(["real", "mock"]);
  });

  test("reaches a caller that is waiting for the original", async () => {
    const onError = vi.fn();
    const r = new Registry({ onError }).register(Word, { useFactory: () => gate<string>().promise });
    const caller = r.getAsync(Word);
    r.override(Word, { useValue: "mock" });
    expect([await caller, onError.mock.calls]).toEqual(["mock", []]);
  });
});

describe("replace", () => {
  test.each<Lifetime>(["singleton", "scoped"])("disposes the old %s after its dependents", (lifetime) => {
    const log: string[] = [];
    const r = new Registry()
      .register(A, { useFactory: () => new Resource("old", log), lifetime })
      .register(B, { useFactory: ({ name }) => new Resource(`on ${name}`, log), deps: [A], lifetime });
    const scope = r.createScope();
    scope.get(B);
    r.replace(A, { useValue: new Resource("new") });
    expect([log, scope.get(B).name]).toEqual([["on old", "old"], "on new"]);
    throwsCode("DUPLICATE", () => r.register(A, { useClass: Resource }));
  });

  test("in a scope leaves the root's instance and cache alone", () => {
    const r = new Registry()
      .register(A, { useClass: Resource })
      .registerGenerator(TileKey, { create: () => new Resource(), max: 2 });
    const values = [r.get(A), r.get(new TileKey(1))];
    const scope = r
      .createScope()
      .replace(A, { useClass: Resource })
      .replace(TileKey, { create: () => new Resource() });
    expect([scope.get(A), scope.get(new TileKey(1))].some((value) => values.includes(value))).toBe(false);
    expect([r.get(A), r.get(new TileKey(1))].map((value) => values.indexOf(value) + value.disposals)).toEqual([0, 1]);
  });

  test("with a wrong provider changes nothing", () => {
    const r = new Registry().register(Resource);
    const value = r.get(Resource);
    throwsCode("BAD_ARGUMENT", () => r.replace(Resource, { useClass: Resource, priority: 1 }));
    expect([r.get(Resource) === value, value.disposals]).toEqual([true, 0]);
  });
});
