import "reflect-metadata";
import fc from "fast-check";
import { inject as tsyringeInject, container } from "tsyringe";
import {
  all,
  assisted,
  BuildContext,
  generator,
  inject,
  Key,
  keyed,
  lazy,
  optional,
  Registry,
  registry,
  RegistryError,
  Requester,
  service,
  toDot,
  token,
  toMermaid,
  type Dependency,
  type Graph,
  type RegistryEvent,
} from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { gate, rejectsCode, Resource, throwsCode, untyped } from "../../support";

const [A, B, C, D, Absent] = [token("A"), token("B"), token("C"), token("D"), token("absent")];
const User = token("user");
const useFactory = (...deps: unknown[]) => deps;
class TileKey extends Key.of(Resource) {
  constructor(readonly id: number) {
    super();
  }
}

function problemsOf(r: Registry, ...roots: Dependency[]) {
  try {
    r.validate(...roots);
    return [];
  } catch (error) {
    return throwsCode("INVALID_GRAPH", () => {
      throw error;
    }).problems;
  }
}
const summary = (r: Registry, ...roots: Dependency[]) =>
  problemsOf(r, ...roots).map(({ code, path }) => `${code} ${path.join(" ")}`);

describe("validate", () => {
  test("reports every problem at once, and builds nothing", () => {
    abstract class Store {}
    service({ as: Store })(class Disk {});
    service({ as: Store })(class Memory {});
    class Unknown {
      constructor(readonly value: unknown) {}
    }
    const build = vi.fn();
    const r = new Registry()
      .register(A, { useFactory: build, deps: [B, Absent, Store, new TileKey(1), Registry, BuildContext] })
      .register(B, { useFactory: build, deps: [A, C] })
      .register(C, { useFactory: build, deps: [User, optional(Absent), all(Absent)], lifetime: "transient" })
      .register(User, { fromScope: true })
      .register(Unknown);
    expect(summary(r)).toEqual([
      "MISSING A absent",
      "AMBIGUOUS A Store",
      "MISSING A TileKey(id: 1)",
      "CYCLE A B A",
      "UNKNOWN_DEPENDENCY Unknown",
      "CAPTIVE A B C user",
    ]);
    expect(throwsCode("INVALID_GRAPH", () => r.validate()).message).toContain("- CYCLE: These dependencies");
    expect([summary(r, C), summary(r, Absent), build.mock.calls]).toEqual([[], ["MISSING absent"], []]);
  });

  test("a lazy edge is no cycle, but its target must be there and in reach", () => {
    const broken = lazy((): typeof A => {
      throw new ReferenceError("not yet");
    });
    const r = new Registry()
      .register(A, { useFactory, deps: [lazy(optional(B)), lazy(Absent), lazy(User), broken, TileKey] })
      .register(B, { useFactory, deps: [A, D] })
      .register(User, { fromScope: true });
    expect(summary(r, A)).toEqual([
      "MISSING A absent",
      "BUILD_FAILED A",
      "BAD_ARGUMENT A TileKey",
      "MISSING A B D",
      "CAPTIVE A user",
    ]);
  });

  test("a fault that both a scope and a root singleton lead to is one problem", () => {
    const r = new Registry()
      .register(A, { useFactory, deps: [Absent, Absent, B], lifetime: "transient" })
      .register(B, { useFactory, deps: [A], lifetime: "transient" })
      .register(C, { useFactory, deps: [B] });
    expect(summary(r.createScope())).toEqual(["MISSING A absent", "CYCLE A B A"]);
  });

  test("a scope's kept value that needs the service of a named scope under it is CAPTIVE", () => {
    const tenant = new Registry()
      .register(A, { useFactory, deps: [User], lifetime: "scoped", scope: "request" })
      .register(B, { useFactory, deps: [A], lifetime: "scoped", scope: "tenant" })
      .createNamedScope("tenant")
      .register(C, { useFactory, deps: [A] });
    const request = tenant.createNamedScope("request").register(User, { useValue: 1 });
    expect(summary(request)).toEqual(["CAPTIVE B A", "CAPTIVE C A"]);
    for (const kept of [B, C]) throwsCode("CAPTIVE", () => request.get(kept));
    expect(summary(tenant, B)).toContain(`${throwsCode("NEEDS_SCOPE", () => tenant.get(B)).code} B A`);
  });

  test.each([false, true])("it ends for a class with assisted of itself in a field (behind lazy: %s)", (isLazy) => {
    class Tree {}
    const branch = () => assisted(Tree, []);
    inject(isLazy ? lazy(branch) : branch())(untyped(Tree.prototype), untyped("branch"));
    inject(Absent)(untyped(Tree.prototype), untyped("leaf"));
    expect(summary(new Registry().register(Tree))).toEqual(["MISSING Tree absent"]);
  });

  test("in a scope, it goes by that scope's registrations", () => {
    const r = new Registry()
      .register(User, { fromScope: true })
      .register(A, { useFactory, deps: [User], lifetime: "scoped" });
    const given = r
      .createScope()
      .register(User, { useValue: 1 })
      .register(B, { useFactory, deps: [A] });
    expect([summary(r), summary(given), summary(r.createScope(), A)]).toEqual([[], [], ["MISSING A user"]]);
  });

  test("only the default registry answers for every decorated class", () => {
    @service()
    class Orphan {
      constructor(@tsyringeInject("setting") readonly setting: string) {}
    }
    expect([summary(new Registry()), summary(registry)]).toEqual([[], ['MISSING Orphan "setting"']]);
    container.registerInstance("setting", "on");
    expect(registry.graph(Orphan).nodes.map(({ kind }) => kind)).toEqual(["external", "class"]);
    expect(summary(registry)).toEqual([]);
  });

  test("agrees with get on random graphs", () => {
    const dependency = fc.tuple(
      fc.nat(7),
      fc.constantFrom("plain", "plain", "plain", "plain", "plain", "optional", "all", "requester"),
    );
    const node = fc.record({
      form: fc.constantFrom("factory", "factory", "fields", "assisted", "alias", "multi", "absent", "fromScope"),
      lifetime: fc.constantFrom("singleton", "scoped", "transient", "resolution", "tenant"),
      deps: fc.array(dependency, { maxLength: 2 }),
      shadowedIn: fc.constantFrom(undefined, undefined, undefined, undefined, 1, 2),
      wrapper: fc.option(fc.tuple(fc.nat(2), fc.array(dependency, { maxLength: 1 })), { freq: 2 }),
      unloaded: fc.constantFrom(false, false, false, false, false, true),
    });
    const outcomes = new Set<string>();
    fc.assert(
      fc.property(fc.array(node, { minLength: 8, maxLength: 8 }), fc.nat(4), (nodes, tenancy) => {
        const tokens = nodes.map((_, index) => token(`t${index}`));
        const root = new Registry();
        const middle = tenancy > 0 ? root.createNamedScope("tenant") : root.createScope();
        const scope = middle.createScope();
        const levels = [root, middle, scope];
        const drawn = ([at, how]: (typeof nodes)[0]["deps"][0]): Dependency =>
          ({ plain: tokens[at]!, optional: optional(tokens[at]!), all: all(tokens[at]!), requester: Requester })[how];
        nodes.forEach(({ form, lifetime, deps: picks, shadowedIn, wrapper, unloaded }, index) => {
          const type = tokens[index]!;
          const deps = picks.map(drawn);
          const life = lifetime === "tenant" ? ({ lifetime: "scoped", scope: "tenant" } as const) : { lifetime };
          // `assisted` gets a transient as `lazy` does, so that only a later call meets its faults.
          const eager = deps.filter(
            (_, at) => nodes[picks[at]![0]]!.form !== "alias" && nodes[picks[at]![0]]!.lifetime !== "transient",
          );
          class Target {}
          if (form === "fields")
            deps.forEach((each, at) => inject(each)(untyped(Target.prototype), untyped(String(at))));
          const provider = {
            factory: { useFactory, deps, ...life },
            multi: { useFactory, deps, ...life, multi: true },
            fields: { useClass: Target, ...life },
            assisted: {
              useFactory: (make: () => unknown) => make(),
              deps: [assisted(Target, untyped(eager))],
              ...life,
            },
            alias: { useToken: deps[0] ?? type },
            fromScope: { fromScope: true },
            absent: undefined,
          }[form];
          const plugin = root.load(() => provider && root.register(type, untyped(provider)));
          if (shadowedIn) levels[shadowedIn]!.register(type, { useFactory, deps: deps.slice(1), ...life });
          if (wrapper) levels[wrapper[0]]!.wrap(type, { useFactory, deps: wrapper[1].map(drawn) });
          if (unloaded) void plugin.unload();
        });
        for (const type of tokens) {
          const codes = problemsOf(scope, type).map(({ code }) => code);
          let outcome = "built";
          try {
            scope.get(type);
          } catch (error) {
            outcome = error instanceof RegistryError ? error.code : String(error);
          }
          expect(codes.length > 0 ? codes : ["built"], type.name).toContain(outcome);
          outcomes.add(outcome);
        }
      }),
      { seed: Number(process.env.MODEL_SEED ?? 4), numRuns: Number(process.env.MODEL_RUNS ?? 2000) },
    );
    expect([...outcomes].sort().join(" ")).toBe("AMBIGUOUS BAD_ARGUMENT CAPTIVE CYCLE MISSING NEEDS_SCOPE built");
  });
});

describe("large graphs", () => {
  /** Each rung needs both nodes of the rung below, so there are 2 ** 5000 paths to the bottom. */
  function ladder(bottom: Dependency[], lifetime: "singleton" | "transient", more: Dependency[] = []) {
    const r = new Registry().register(User, { fromScope: true });
    let below = bottom;
    for (let rung = 0; rung < 5000; rung++) {
      const deps = [...below, ...more];
      const pair = [token(`left${rung}`), token(`right${rung}`)];
      for (const each of pair) r.register(each, { useFactory: async () => rung, deps, lifetime });
      below = pair;
    }
    return { r, top: below[0]! };
  }

  test("a ladder of 10,000 services is validated, started and drawn", async () => {
    const { r, top } = ladder([], "singleton");
    await r.start(top);
    const graph = r.graph(top);
    expect([r.get(top), graph.nodes.length, graph.edges.length]).toEqual([4999, 9999, 19_994]);
    for (const draw of [toDot, toMermaid]) expect(draw(graph).match(/->/g)).toHaveLength(19_994);
  });

  test("its problems have paths of a bounded length, which end at the fault", () => {
    const { r, top } = ladder([User], "transient", [Absent]);
    const problems = problemsOf(r.register(A, { useFactory, deps: [top] }), A);
    expect(problems).toHaveLength(10_000);
    expect(
      problems.every(({ code, path }) => path.length < 110 && path.at(-1) === (code === "CAPTIVE" ? "user" : "absent")),
    ).toBe(true);
  });
});

describe("start", () => {
  test("builds the singletons side by side, also those behind lazy and scoped ones, and nothing else", async () => {
    const built: string[] = [];
    const { promise, open } = gate();
    const slow = (name: string) => () => (built.push(name), promise.then(() => new Resource(name)));
    const r = new Registry()
      .register(A, { useFactory: slow("a") })
      .register(B, { useFactory: slow("b") })
      .register(C, { useFactory: slow("scoped"), deps: [A, lazy(B)], lifetime: "scoped" })
      .register(D, { useFactory: slow("unreached") })
      .registerGenerator(TileKey, { create: slow("tile") });
    const started = r.start(C, new TileKey(1));
    expect(built).toEqual(["a", "b", "tile"]);
    open();
    await started;
    expect([A, B, new TileKey(1)].map((each) => r.get(each))).toMatchObject([
      { name: "a" },
      { name: "b" },
      { name: "tile" },
    ]);
  });

  test("follows providers that change while it runs", async () => {
    const [slow, skipped] = [vi.fn(async () => "old"), vi.fn()];
    const r: Registry = new Registry()
      .register(A, { useFactory: slow })
      .register(B, { useFactory: () => [r.replace(C, { useFactory: async () => "plugin" })] })
      .register(C, { useFactory: skipped });
    const started = r.start();
    r.replace(A, { useFactory: async () => "new" });
    await started;
    expect([r.get(A), r.get(C), slow.mock.calls.length, skipped.mock.calls.length]).toEqual(["new", "plugin", 1, 0]);
  });

  test("builds nothing of an invalid graph, and a failing singleton only once", async () => {
    const build = vi.fn(() => expect.unreachable());
    const r = new Registry().register(A, { useFactory: build }).register(B, { useFactory, deps: [A, C] });
    await rejectsCode("INVALID_GRAPH", r.start());
    await rejectsCode("BAD_ARGUMENT", r.start(untyped([A])));
    expect(build).not.toHaveBeenCalled();
    expect((await rejectsCode("BUILD_FAILED", r.register(C, { useValue: 1 }).start())).path).toEqual(["A"]);
    expect(build).toHaveBeenCalledOnce();
  });
});

describe("graph", () => {
  test("is plain data with every kind of node and edge", () => {
    class PageKey extends Key.of(Resource) {}
    @generator(PageKey, { lifetime: "scoped" })
    class Pages {
      create = () => new Resource();
    }
    const r = new Registry()
      .register(A, { useFactory, deps: [optional(B), all(C), lazy(A), new PageKey(), Absent], lifetime: "transient" })
      .register(B, { useToken: User })
      .register(C, { useValue: 1, multi: true })
      .register(User, { fromScope: true });
    const graph = structuredClone(r.graph(A));
    const names = new Map(graph.nodes.map(({ id, name }) => [id, name]));
    expect(graph.nodes.map(({ name, lifetime, kind }) => `${name} ${lifetime} ${kind}`)).toEqual([
      "user scoped fromScope",
      "B scoped alias",
      "C singleton value",
      `${Pages.name} singleton class`,
      "PageKey scoped key",
      "absent transient missing",
      "A transient factory",
    ]);
    expect(graph.edges.map(({ from, kind, to }) => [names.get(from), kind, names.get(to)].join(" "))).toEqual([
      "B alias user",
      "PageKey dependency Pages",
      "A optional B",
      "A all C",
      "A lazy A",
      "A dependency PageKey",
      "A dependency absent",
    ]);
  });

  test("is drawn with its names as text", () => {
    const graph: Graph = {
      nodes: [
        { id: "a b", name: '"]\n<i>&\\\0', kind: "class", lifetime: "scoped" },
        { id: "end", name: "Db", kind: "missing", lifetime: "transient" },
      ],
      edges: [
        { from: "a b", to: "end", kind: "dependency" },
        { from: "end", to: "a b", kind: "lazy" },
      ],
    };
    expect(toMermaid(graph).split("\n")).toEqual([
      "flowchart LR",
      '  n0["#34;#93;#10;#60;i#62;#38;#92;#0;<br>scoped class"]',
      '  n1["Db<br>missing"]',
      "  n0 --> n1",
      '  n1 -.->|"lazy"| n0',
      "",
    ]);
    expect(toDot(graph)).toContain(String.raw`n0 [label="\"]\n<i>&amp;\\ \nscoped class"];`);
    expect(toDot(graph)).toContain('n1 -> n0 [label="lazy", style=dashed];');
    throwsCode("BAD_ARGUMENT", () => toDot(untyped(new Registry())));
  });
});

describe("observe", () => {
  function record(r: Registry) {
    const events: string[] = [];
    const describe = (event: RegistryEvent) =>
      event.type === "build" ? event.ms >= 0 : event.type === "fail" ? event.error.code : event.reason;
    return {
      events,
      stop: r.observe((event) => events.push(`${event.type} ${event.name} ${String(describe(event))}`)),
    };
  }

  test("gives each event its slot and key, which a comparison or a log does not show", () => {
    const r = new Registry()
      .register(C, { useFactory, deps: [Absent] })
      .registerGenerator(TileKey, { create: () => new Resource() });
    const events: RegistryEvent[] = [];
    r.wrap(TileKey, { useFactory: (tile) => tile });
    r.observe((event) => events.push(event));
    r.get(new TileKey(1));
    r.invalidate(TileKey);
    throwsCode("MISSING", () => r.get(C));
    const ofTile = [TileKey, new TileKey(1)];
    expect(events.map(({ slot, key }) => [slot, key])).toEqual([ofTile, ofTile, ofTile, ofTile, [C, undefined]]);
    expect(JSON.stringify(events[2])).toBe('{"type":"remove","name":"TileKey(id: 1)","reason":"invalidated"}');
    expect(events[2]).toStrictEqual({ type: "remove", name: "TileKey(id: 1)", reason: "invalidated" });
  });

  test("gives a key that may be changed, and a key function as its own slot", () => {
    const [r, tagged] = [new Registry(), keyed("tagged", (tags: Set<string>) => ({ tags }))];
    let heard: RegistryEvent | undefined;
    r.observe((event) => (heard = event));
    const value = r.get(tagged(new Set(["a"])));
    expect([heard?.slot, r.peek(heard!.key!), heard?.key]).toEqual([tagged, value, tagged(new Set(["a"]))]);
    (heard?.key as ReturnType<typeof tagged>).args[0].add("b");
    expect(r.peek(tagged(new Set(["a"])))).toBe(value);
  });

  test("reports builds, failures and removals with their reasons", async () => {
    vi.useFakeTimers();
    const r = new Registry()
      .register(A, { useFactory: async () => 1 })
      .register(B, { useToken: A })
      .register(C, { useFactory, deps: [Absent] })
      .registerGenerator(TileKey, { create: () => new Resource(), max: 1, ttl: 10 });
    const { events } = record(r);
    await r.getAsync(B);
    throwsCode("MISSING", () => r.get(C));
    [1, 2].forEach((id) => r.get(new TileKey(id)));
    vi.advanceTimersByTime(10);
    r.invalidate(A);
    await r.getAsync(A);
    await r.dispose();
    vi.useRealTimers();
    expect(events).toEqual([
      "build A true",
      "fail C MISSING",
      "build TileKey(id: 1) true",
      "remove TileKey(id: 1) evicted",
      "build TileKey(id: 2) true",
      "remove TileKey(id: 2) expired",
      "remove A invalidated",
      "build A true",
      "remove A disposed",
    ]);
  });

  test("sees every build of a hot path, until it is stopped", () => {
    class Leaf {}
    const r = new Registry()
      .register(Leaf, { useClass: Leaf, lifetime: "transient" })
      .register(Resource, { useClass: untyped(Resource), deps: [Leaf], lifetime: "transient" });
    const getMany = () => Array.from({ length: 1500 }, () => r.get(Resource));
    getMany();
    const [first, second] = [record(r), record(r)];
    getMany();
    first.stop();
    first.stop();
    getMany();
    second.stop();
    getMany();
    expect([first.events.length, second.events.length, first.events[0]]).toEqual([3000, 6000, "build Leaf true"]);
  });

  test("a scope's listener hears only that scope, and the root's hears all", () => {
    const r = new Registry().register(A, { useFactory }).register(B, { useFactory, deps: [A], lifetime: "scoped" });
    const scope = r.createScope();
    const [outer, inner] = [record(r), record(scope)];
    [scope, r.createScope()].forEach((each) => each.get(B));
    expect([outer.events, inner.events]).toEqual([["build A true", "build B true", "build B true"], ["build B true"]]);
  });

  test("a listener that throws breaks no build, and no other listener", () => {
    const [onError, failure] = [vi.fn(), new Error("listener")];
    const r = new Registry({ onError }).register(Resource);
    r.observe(() => {
      throw failure;
    });
    const { events } = record(r);
    expect([r.get(Resource), events, onError.mock.calls]).toEqual([
      expect.any(Resource),
      ["build Resource true"],
      [[failure]],
    ]);
    throwsCode("BAD_ARGUMENT", () => r.observe(untyped(undefined)));
  });
});

test("once its last listener has gone, by a stop or with its scope, a registry reads no clock for a build", async () => {
  const r = new Registry().register(A, { useFactory, lifetime: "transient" });
  const reads = () => {
    using now = vi.spyOn(performance, "now");
    r.get(A);
    return now.mock.calls.length > 0;
  };
  const scope = r.createScope();
  const stops = [r.observe(() => undefined), scope.observe(() => undefined), scope.observe(() => undefined)];
  stops[0]!();
  expect(reads()).toBe(true);
  await scope.dispose();
  stops[1]!();
  expect(reads()).toBe(false);
});
