// What validate counts as one problem, how it words them, and what start and graph do at their edges.

import "reflect-metadata";
import { container, inject as tsyringeInject, injectable } from "tsyringe";
import {
  assisted,
  getter,
  keyed,
  lazy,
  optional,
  Registry,
  toDot,
  token,
  toMermaid,
  type Graph,
  type RegistryEvent,
} from "typeslot";
import { describe, expect, test } from "vitest";
import { problemsOf, refuses, rejectsCode, throwsCode, untyped } from "../../support";
import { Part, PartKey, SCOPED, TRANSIENT, workshop } from "../../workshop";

const TENANT = { lifetime: "scoped", scope: "tenant" };

describe("faults of one code are separate problems", () => {
  type Shop = ReturnType<typeof workshop>;

  test.each<[string, (shop: Shop, name: string) => unknown]>([
    ["NO_SCOPE", ({ registry, id }, name) => registry.register(id(name), { fromScope: true })],
    ["NO_SCOPE", ({ add }, name) => add(name, [], TENANT)],
    ["CYCLE", ({ add }, name) => add(name, [name])],
    ["BAD_ARGUMENT", ({ add }, name) => add(name, [lazy(() => PartKey as never)])],
    ["BUILD_FAILED", ({ add }, name) => add(name, [lazy(() => JSON.parse("") as never)])],
  ])("%s, case %#", (_code, addFault) => {
    const shop = workshop();
    for (const name of ["a", "b"]) addFault(shop, name);
    const problems = problemsOf(() => shop.registry.createScope().validate());
    expect(problems).toEqual([expect.stringMatching(/^\w+ a/), expect.stringMatching(/^\w+ b/)]);
  });

  test("for two classes that can never fit, also behind an alias", () => {
    class Disk {}
    class Memory {}
    class Mailer {}
    class Logger {}
    const registry = new Registry()
      .register(Mailer, untyped({ useClass: Disk }))
      .register(Memory)
      .register(Logger, untyped({ useToken: Memory }));
    expect(problemsOf(() => registry.validate())).toEqual(["TYPE_MISMATCH Mailer", "TYPE_MISMATCH Logger"]);
  });

  test("for two cycles that share a member, and for two things that one provider throws", () => {
    const { registry, add } = workshop();
    add("hub", ["left", "right"]);
    for (const name of ["left", "right"]) add(name, ["hub"]);
    add("thrower", [lazy(() => JSON.parse("") as never), lazy(() => JSON.parse("{") as never)]);
    expect(problemsOf(() => registry.validate()).map((line) => line.split(" ").slice(0, 3).join(" "))).toEqual([
      "CYCLE hub left",
      "CYCLE hub right",
      "BUILD_FAILED thrower",
      "BUILD_FAILED thrower",
    ]);
  });
});

test("one class under two tokens has each fault once, and a factory has its own", () => {
  const { registry, id } = workshop();
  class Needy extends Part {}
  const useFactory = (part: Part) => part;
  for (const name of ["a", "b"])
    registry.register(id(name), untyped({ useClass: Needy, deps: [id("absent"), Registry, Registry] }));
  for (const name of ["c", "d"]) registry.register(id(name), { useFactory, deps: [id("absent")] });
  expect(problemsOf(() => registry.validate())).toEqual(["MISSING a absent", "MISSING c absent", "MISSING d absent"]);
});

test("a class that needs a wrong type's provider is not itself of the wrong type", () => {
  class Disk {}
  class Mailer {
    constructor(readonly disk: Disk) {}
  }
  const registry = new Registry().register(Disk).register(Mailer, { deps: [Disk] });
  expect(() => registry.validate()).not.toThrow();
});

test("the message lists the first ten problems, each indented, and the error has no path", () => {
  const { registry, add } = workshop();
  add("multi-line", [
    lazy(() =>
      ((): never => {
        throw new Error("one\ntwo");
      })(),
    ),
  ]);
  for (let count = 0; count < 11; count++) add(`needy ${count}`, ["absent"]);
  const { message, problems, path } = throwsCode("INVALID_GRAPH", () => registry.validate());
  const lines = message.split("\n");
  expect([problems.length, path, lines.filter((line) => line.startsWith("- ")).length]).toEqual([12, [], 10]);
  expect(lines.slice(1).filter((line) => !/^(- [A-Z_]+: | {2})/.test(line))).toEqual([]);
  expect(lines.filter((line) => line.startsWith("  two"))).toHaveLength(1);
  expect(message).toContain(`${problems[1]!.message.replaceAll("\n", "\n  ")}\n- `);
  refuses("A root", () => registry.validate(untyped("text")));
});

describe("a path is cut at 100 names", () => {
  function chain(length: number, options: object, last: (shop: ReturnType<typeof workshop>) => unknown) {
    const shop = workshop();
    for (let at = 0; at < length; at++) shop.add(`${at}`, [`${at + 1}`], at > 0 ? options : {});
    last(shop);
    return throwsCode("INVALID_GRAPH", () => shop.registry.validate(shop.id("0"))).problems[0]!.path;
  }

  test("above a fault", () => {
    const missingAfter = (length: number) => chain(length, {}, () => undefined);
    expect([missingAfter(100).length, missingAfter(100)[0]]).toEqual([101, "0"]);
    expect([missingAfter(150).length, ...missingAfter(150).slice(0, 2)]).toEqual([102, "…", "50"]);
  });

  test("and between a singleton and its captive, which is still named", () => {
    const path = chain(150, TRANSIENT, ({ add }) => add("150", [], SCOPED));
    expect([path.length, path[0], ...path.slice(-3)]).toEqual([103, "0", "100", "…", "150"]);
  });
});

describe("a tenant's service", () => {
  test("may need another of its tenant, but no request's", () => {
    const { registry, add, id } = workshop();
    add("pool", [], TENANT);
    add("session", [], SCOPED);
    add("fine", ["pool"], TENANT);
    add("captor", ["session"], TENANT);
    for (const asker of [registry, registry.createNamedScope("tenant").createScope()])
      expect(problemsOf(() => asker.validate(id("fine"), id("captor")))).toEqual(["CAPTIVE captor session"]);
  });

  test("that a request has registered for itself may need that request's", () => {
    const { registry, add, id, part } = workshop();
    add("session", [], SCOPED);
    const request = registry.createNamedScope("tenant").createScope();
    request.register(id("own"), untyped({ useFactory: () => part("own"), deps: [id("session")], ...TENANT }));
    request.validate(id("own"));
    expect(request.get(id("own")).name).toBe("own");
  });

  test("is checked by its tenant's providers, and not by the request's", () => {
    const { registry, add, id, part } = workshop();
    add("pool", ["address"], TENANT);
    const request = registry
      .createNamedScope("tenant")
      .createScope()
      .register(id("address"), { useValue: part("x") });
    const [problem] = throwsCode("INVALID_GRAPH", () => request.validate(id("pool"))).problems;
    expect(problem?.code).toBe(throwsCode(problem!.code, () => request.get(id("pool"))).code);
  });

  test("is out of reach of an outer scope's singleton, also through a transient", () => {
    const { registry, add, id, part } = workshop();
    add("pool", [], TENANT);
    add("job", ["pool"], TRANSIENT);
    const outer = registry.createScope().register(id("kept"), { useFactory: () => part("kept"), deps: [id("job")] });
    const tenant = outer.createNamedScope("tenant");
    expect(problemsOf(() => tenant.validate(id("job"), id("kept")))).toContain("CAPTIVE kept job pool");
  });
});

describe("a tsyringe token that nothing provides", () => {
  @injectable()
  class Reader {
    constructor(@tsyringeInject("config") readonly config: unknown) {}
  }
  @injectable()
  class Writer {
    constructor(@tsyringeInject("config") readonly config: unknown) {}
  }
  const wire = () => new Registry({ container: container.createChildContainer() }).register(Reader).register(Writer);

  test("is a problem of each class that needs it, and a missing node", () => {
    expect(problemsOf(() => wire().validate())).toEqual(['MISSING Reader "config"', 'MISSING Writer "config"']);
    expect(
      wire()
        .graph(Reader)
        .nodes.map(({ kind }) => kind),
    ).toEqual(["missing", "class"]);
  });

  test("is external once the container has it", () => {
    const registry = wire();
    registry.container.register("config", { useValue: 1 });
    expect(registry.graph(Reader).nodes.map(({ kind }) => kind)).toEqual(["external", "class"]);
  });
});

describe("start", () => {
  test("builds the keys among its roots if their caches are the registry's, and with no service to build", async () => {
    const [shared, own] = [keyed("shared", () => 0), keyed("own", () => 0, { lifetime: "scoped" })];
    const scope = new Registry().createScope();
    await scope.start(shared(), own());
    expect([scope.peek(shared()), scope.peek(own())]).toEqual([0, undefined]);
  });

  test("gives up on singletons that keep dropping each other", async () => {
    const { registry, add, id, part } = workshop();
    const dropping = (other: string) => ({ useFactory: () => (registry.invalidate(id(other)), part(other)) });
    add("a", [], dropping("b"));
    add("b", [], dropping("a"));
    expect((await rejectsCode("CYCLE", registry.start())).message).toContain("start()");
  });
});

describe("a drawing", () => {
  const node = (name: string, kind: Graph["nodes"][0]["kind"] = "class") => ({
    id: name,
    name,
    kind,
    lifetime: "scoped" as const,
  });

  test("dashes optional edges only, and gives another container's node no lifetime", () => {
    const edges = (["optional", "all", "dependency"] as const).map((kind) => ({ from: "a", to: "b", kind }));
    expect(
      toDot({ nodes: [node("a"), node("b", "external")], edges })
        .split("\n")
        .slice(4, -2),
    ).toEqual([
      String.raw`  n1 [label="b\nexternal"];`,
      '  n0 -> n1 [label="optional", style=dashed];',
      '  n0 -> n1 [label="all"];',
      '  n0 -> n1 [label=""];',
    ]);
  });

  test("splits what Mermaid would read after decoding, and nothing else", () => {
    const splits = (name: string) => toMermaid({ nodes: [node(name)], edges: [] }).split("<span></span>").length - 1;
    expect([String.raw`\n`, "$$", "fa:fa-car", "ﬂ°", "¶ß"].map(splits)).toEqual([1, 1, 1, 1, 1]);
    expect(["\\", "$", "fa:b", "ﬂ", "¶"].map(splits)).toEqual([0, 0, 0, 0, 0]);
  });

  test("of anything but a graph is refused", () => {
    for (const graph of [undefined, { nodes: [] }, { edges: [] }])
      refuses("What is drawn must be the result of registry.graph()", () => toDot(untyped(graph)));
  });
});

test("an alias that leads to no node is drawn as a transient", () => {
  const { registry, id, add } = workshop();
  registry.register(id("alias"), { useToken: optional(id("absent")) as never });
  add("user", ["alias"]);
  expect(registry.graph(id("user")).nodes.map(({ name, lifetime }) => `${name} ${lifetime}`)).toEqual([
    "alias transient",
    "user singleton",
  ]);
});

test("the wrapper of an alias for a key has no key in its events", () => {
  const [page, Home] = [keyed("page", () => "home"), token<string>("home")];
  const [registry, events] = [new Registry().register(Home, { useToken: page() }), [] as RegistryEvent[]];
  registry.wrap(Home, { useFactory: (text) => text });
  registry.observe((event) => events.push(event));
  registry.get(Home);
  expect(events.map(({ name, key }) => [name, key])).toEqual([
    ["page()", page()],
    ["wrap(home)", undefined],
  ]);
});

test("a root may be a getter of keys that nothing provides, or a provider that throws null", () => {
  const { registry, add } = workshop();
  const Thrower = add("thrower", [
    lazy((): never => {
      throw null as unknown as Error;
    }),
  ]);
  expect(problemsOf(() => registry.validate(getter(PartKey), Thrower)).map((line) => line.split(" ")[0])).toEqual([
    "MISSING",
    "BUILD_FAILED",
  ]);
});

test("a request that is both lazy and direct has both edges", () => {
  const { registry, add } = workshop();
  class Made {
    constructor(readonly pool: Part) {}
  }
  const make = assisted(Made, [add("pool")]);
  const { edges } = registry.graph(add("user", [make, lazy(make)]));
  expect(edges.map(({ kind }) => kind).sort()).toEqual(["dependency", "lazy"]);
});
