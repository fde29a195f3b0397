// Options alone, fields, assisted, Requester, named scopes and the resolution lifetime.

import {
  all,
  assisted,
  BuildContext,
  inject,
  Key,
  lazy,
  optional,
  Registry,
  Requester,
  service,
  token,
  type TypeId,
} from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, Resource, throwsCode, untyped } from "./support";

const Port = token<number>("port");
const problemsOf = (check: () => unknown) =>
  throwsCode("INVALID_GRAPH", check).problems.map(({ code, path }) => [code, ...path].join(" "));
/** Often enough for a path to be cold at first, and then hot. */
const thrice = <T>(get: () => T) => [get(), get(), get()];

test("options alone provide a class as itself", () => {
  class Server {
    constructor(readonly port: number) {}
  }
  const registry = new Registry()
    .register(Port, { useValue: 80 })
    .register(Server, { deps: [Port], lifetime: "transient" });
  expect([registry.get(Server).port, registry.get(Server) === registry.get(Server)]).toEqual([80, false]);
  throwsCode("BAD_ARGUMENT", () => registry.register(token("t"), untyped({ lifetime: "transient" })));
  throwsCode("BAD_ARGUMENT", () => registry.register(Resource, untyped(new Resource())));
  throwsCode("BAD_ARGUMENT", () => registry.register(Resource, untyped({ useFactory: undefined, lifetime: "scoped" })));
});

describe("an injected field", () => {
  const Host = token<string>("host");
  class Base {
    @inject(Port) port: number | undefined = undefined;
    @inject(token<string>("displaced")) host = "";
  }
  @service({
    lifetime: "transient",
    init: (server: Server) => (server.atInit = `${server.host}:${String(server.port)}`),
  })
  class Server extends Base {
    @inject(Host) override host = "default";
    atInit = "";
    constructor(@inject(Host) readonly given: string) {
      super();
    }
  }
  const withPort = (port: number) =>
    new Registry().register(Host, { useValue: "here" }).register(Port, { useValue: port });

  test("is inherited, outlasts its initialiser, is set before init, and comes from the registry that is asked", () => {
    for (const port of [1, 2]) {
      const registry = withPort(port);
      for (const server of thrice(() => registry.get(Server)))
        expect(server).toMatchObject({ given: "here", atInit: `here:${port}` });
    }
  });

  test("is set in a class that is otherwise simple enough for a hot tree", () => {
    @service({ lifetime: "transient" })
    class Plain {
      @inject(Port) port = 0;
    }
    const registry = withPort(5);
    expect(thrice(() => registry.get(Plain).port)).toEqual([5, 5, 5]);
  });

  test("is awaited, and part of the graph", async () => {
    const registry = new Registry().register(Host, { useValue: "here" });
    expect(problemsOf(() => registry.validate(Server))).toEqual(["MISSING Server port"]);
    registry.register(Port, { useFactory: async () => 3 });
    expect((await registry.getAsync(Server)).port).toBe(3);
  });

  test("may be declared as a standard decorator does it", () => {
    class Modern {
      value = 0;
    }
    const metadata = {};
    const context = {
      kind: "field",
      name: "value",
      metadata,
      access: { set: (self: Modern, value: number) => (self.value = value) },
    };
    const decorate = (changes: object) => inject(Port)(undefined, untyped({ ...context, ...changes }));
    decorate({});
    Object.assign(Modern, { [Symbol.for("Symbol.metadata")]: metadata });
    expect(withPort(4).register(Modern).get(Modern).value).toBe(4);
    expect(throwsCode("BAD_ARGUMENT", () => decorate({ metadata: undefined })).message).toMatch(
      /Symbol\.metadata \?\?=/,
    );
    for (const changes of [{ static: true }, { kind: "method" }]) throwsCode("BAD_ARGUMENT", () => decorate(changes));
  });
});

describe("assisted", () => {
  const [From, Draft] = [token<string>("from"), token<object>("draft")];
  class Mail extends Resource {
    @inject(Port) port = 0;
    constructor(
      readonly from: string,
      readonly draft: object,
      readonly to: string,
      readonly subject = "none",
    ) {
      super();
    }
  }
  const Mailer = token<(to: string, subject?: string) => Mail>("mailer");
  const wire = () =>
    new Registry()
      .register(Port, { useValue: 25 })
      .register(Draft, { deps: [Requester], useFactory: (owner) => ({ owner }), lifetime: "transient" })
      .register(Mailer, { deps: [assisted(Mail, [From, Draft])], useFactory: (make) => make });

  test("fills the first parameters, awaits them, and leaves the rest and the instance to the caller", async () => {
    const registry = wire().register(From, { useFactory: async () => "me" });
    const make = await registry.getAsync(Mailer);
    const [first, second] = [make("you"), make("them", "hello")];
    expect([first, second]).toMatchObject([
      { from: "me", to: "you", subject: "none", port: 25, draft: { owner: Mail } },
      { from: "me", to: "them", subject: "hello" },
    ]);
    expect(first.draft).not.toBe(second.draft);
    registry.override(From, { useValue: "double" });
    expect(registry.get(Mailer)("you").from).toBe("double");
    await registry.dispose();
    expect(first.disposals).toBe(0);
  });

  test("gives each instance its own transients, also through optional and all", () => {
    class Form {
      constructor(
        readonly draft: object | undefined,
        readonly pages: object[],
      ) {}
    }
    const Page = token<object>("page");
    const make = wire()
      .register(Page, { useToken: Draft, multi: true })
      .get(assisted(Form, [optional(Draft), all(Page)]));
    expect(new Set([make(), make()].flatMap(({ draft, pages }) => [draft, ...pages])).size).toBe(4);
  });

  test("is validated, and checks its arguments", () => {
    expect(problemsOf(() => wire().validate(Mailer))).toEqual(["MISSING mailer from"]);
    expect(problemsOf(() => wire().register(From, { fromScope: true }).validate(Mailer))).toEqual([
      "CAPTIVE mailer from",
    ]);
    throwsCode("BAD_ARGUMENT", () => assisted(untyped(From), []));
    throwsCode("BAD_ARGUMENT", () => assisted(Mail, untyped(From)));
  });
});

describe("Requester", () => {
  class Logger {
    constructor(readonly owner: TypeId | undefined) {}
  }
  const [Alias, List] = [token<Logger>("alias"), token<Logger>("list")];
  class Inner {
    constructor(readonly logger: Logger) {}
  }
  class Outer {
    constructor(
      readonly inner: Inner,
      readonly loggers: Logger[],
      readonly aliased: Logger,
      readonly later: () => Logger,
    ) {}
  }
  const wire = () =>
    new Registry()
      .register(Logger, { deps: [Requester], lifetime: "transient" })
      .register(Alias, { useToken: Logger })
      .register(List, { useToken: Alias, multi: true })
      .register(Inner, { deps: [Logger], lifetime: "transient" })
      .register(Outer, { deps: [Inner, all(List), Alias, lazy(Logger)], lifetime: "transient" });

  test.each([false, true])("names each one's own consumer, cold and hot (wrapped: %s)", (isWrapped) => {
    const registry = wire();
    if (isWrapped) for (const type of [Logger, Alias]) registry.wrap(type, { useFactory: (inner) => inner });
    for (const { inner, loggers, aliased, later } of thrice(() => registry.get(Outer))) {
      expect([inner.logger, ...loggers, aliased, later()].map(({ owner }) => owner)).toEqual([
        Inner,
        Outer,
        Outer,
        Outer,
      ]);
    }
    expect(thrice(() => registry.get(Alias).owner)).toEqual([undefined, undefined, undefined]);
  });

  test("names a key class or a token that asks through its context, also after an await", async () => {
    class PageKey extends Key.of(Logger) {
      async create({ getAsync }: BuildContext) {
        await Promise.resolve();
        return getAsync(Logger);
      }
    }
    const Asker = token<Logger>("asker");
    const registry = wire().register(Asker, { deps: [BuildContext], useFactory: ({ get }) => get(Logger) });
    expect([(await registry.getAsync(new PageKey())).owner, registry.get(Asker).owner]).toEqual([PageKey, Asker]);
  });

  test("is refused to what is shared", () => {
    const registry = new Registry().register(Logger, { deps: [Requester] });
    expect(throwsCode("BAD_ARGUMENT", () => registry.get(Logger)).message).toMatch(/lifetime: "transient"/);
    expect(problemsOf(() => registry.validate())).toEqual(["BAD_ARGUMENT Logger"]);
  });
});

describe("a named scope", () => {
  const [Tenant, User] = [token<string>("tenant"), token<string>("user")];
  @service({ lifetime: "scoped", scope: "tenant", deps: [Tenant] })
  class Pool extends Resource {}
  @service({ lifetime: "scoped", deps: [Pool] })
  class Transaction {
    constructor(readonly pool: Pool) {}
  }
  function wire() {
    const root = new Registry().register(Tenant, { fromScope: true }).register(User, { fromScope: true });
    const tenant = (name: string) => root.createNamedScope("tenant").register(Tenant, { useValue: name });
    return { root, north: tenant("north"), south: tenant("south") };
  }

  test("keeps one instance for the scopes under it, and a request does not dispose that", async () => {
    const { north, south } = wire();
    const request = north.createScope().register(Tenant, { useValue: "forged" });
    const { pool } = request.get(Transaction);
    request.replace(Pool, { useValue: new Pool() });
    await request.dispose();
    expect(thrice(() => north.createScope().createScope().get(Transaction).pool === pool)).toEqual([true, true, true]);
    expect([pool.name, pool.disposals, south.get(Pool).name]).toEqual(["north", 0, "south"]);
    north.createScope().invalidate(Pool);
    expect([pool.disposals, south.get(Pool).disposals]).toEqual([1, 0]);
  });

  test("is needed", () => {
    const { root } = wire();
    for (const asker of [root, root.createScope(), root.createNamedScope("other")]) {
      expect(throwsCode("NEEDS_SCOPE", () => asker.get(Pool)).message).toContain('createNamedScope("tenant")');
    }
    root.validate(Transaction);
    expect(problemsOf(() => root.createScope().validate(Transaction))).toContain("NEEDS_SCOPE Transaction Pool");
  });

  test("keeps nothing of a request's", () => {
    const { root, north } = wire();
    const [Helper, Report, Greeter, Later] = [
      token("helper"),
      token("report"),
      token("greeter"),
      token<() => unknown>("later"),
    ];
    const named = { lifetime: "scoped", scope: "tenant" } as const;
    root
      .register(Helper, { deps: [Transaction], useFactory: (each) => each, lifetime: "transient" })
      .register(Report, { deps: [Helper], useFactory: (each) => each, ...named })
      .register(Later, { deps: [lazy(Transaction)], useFactory: (each) => each, ...named })
      .register(Greeter, { deps: [User], useFactory: (each) => each, ...named });
    const request = north.createScope().register(User, { useValue: "ada" });
    north.get(Transaction);
    for (const error of thrice(() => throwsCode("CAPTIVE", () => request.get(Report)))) {
      expect(error.path).toEqual(["report", "helper", "Transaction"]);
    }
    throwsCode("CAPTIVE", request.get(Later));
    expect(problemsOf(() => root.validate(Report))).toEqual(["CAPTIVE report helper Transaction"]);
    expect(throwsCode("MISSING", () => request.get(Greeter)).message).toMatch(/built in its "tenant" scope/);
  });

  test("can keep a key class's cache, and a subclass in a service's place", () => {
    const { root, north, south } = wire();
    class PriceKey extends Key.of(Resource) {}
    class BigPool extends Pool {}
    root
      .registerGenerator(PriceKey, {
        lifetime: "scoped",
        scope: "tenant",
        create: (_key, { get }) => new Resource(get(Tenant)),
      })
      .register(Pool, { useClass: BigPool });
    for (const wanted of [new PriceKey(), Pool]) {
      expect(north.createScope().get(wanted)).toBe(north.createScope().get(wanted));
      expect(south.createScope().get(wanted).name).toBe("south");
    }
  });

  test("must be named in the right place", () => {
    throwsCode("BAD_ARGUMENT", () => service({ scope: "tenant" }));
    throwsCode("BAD_ARGUMENT", () => new Registry().register(Resource, { scope: "tenant", lifetime: "transient" }));
    throwsCode("BAD_ARGUMENT", () => new Registry().createNamedScope(""));
  });
});

describe("the resolution lifetime", () => {
  const [Work, Kept] = [token<Resource[]>("work"), token<{ unit: Resource }>("kept")];
  class Repository {
    constructor(readonly unit: Resource) {}
  }
  function wire(pause: () => unknown = () => undefined) {
    return new Registry()
      .register(Resource, { useFactory: () => new Resource(), lifetime: "resolution" })
      .register(Repository, { deps: [Resource], lifetime: "transient" })
      .register(Kept, { deps: [Resource], useFactory: (unit) => ({ unit }) })
      .register(Work, {
        lifetime: "transient",
        deps: [Repository, optional(Resource), BuildContext],
        useFactory: async ({ unit }, own, { get, getAsync }) => {
          await pause();
          return [unit, own!, get(Repository).unit, (await getAsync(Repository)).unit];
        },
      });
  }

  test("shares one instance within a get, across awaits, and none between gets that overlap", async () => {
    const { promise, open } = gate();
    const registry = wire(() => promise);
    const answers = thrice(() => registry.getAsync(Work));
    open();
    const works = await Promise.all(answers);
    expect([...works, works.flat()].map((units) => new Set(units).size)).toEqual([1, 1, 1, 3]);
  });

  test("starts anew in a value that is kept", () => {
    const Both = token<Resource[]>("both");
    const registry = wire().register(Both, {
      lifetime: "transient",
      deps: [Resource, Kept],
      useFactory: (own, { unit }) => [own, unit],
    });
    expect(new Set(thrice(() => registry.get(Both)).flat()).size).toBe(4);
    expect(registry.graph(Resource).nodes[0]?.lifetime).toBe("resolution");
  });

  test("is disposed once, by the scope that asked", async () => {
    const scope = wire().createScope();
    const [unit] = await scope.getAsync(Work);
    expect(unit?.disposals).toBe(0);
    await scope.dispose();
    expect(unit?.disposals).toBe(1);
  });

  test("builds a ladder of diamonds once, and finds a cycle", () => {
    const registry = new Registry();
    let below = token("bottom");
    registry.register(below, { useValue: 1 });
    for (let rung = 0; rung < 60; rung++) {
      const deps = [below, below];
      registry.register((below = token("rung")), { deps, useFactory: () => ({}), lifetime: "resolution" });
    }
    expect(registry.createScope().get(below)).toEqual({});
    const Self = token("self");
    throwsCode("CYCLE", () =>
      registry.register(Self, { deps: [Self], useFactory: () => 1, lifetime: "resolution" }).get(Self),
    );
  });
});
