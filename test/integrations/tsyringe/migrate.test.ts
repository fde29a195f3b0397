// What typeslot adds for a moved class. That the move changes nothing else is the differential test's to show.

import { execFileSync } from "node:child_process";
import "typeslot/migrate";
import * as tsyringe from "tsyringe";
import { container as globalContainer, delay, injectable, Lifecycle, scoped, singleton } from "tsyringe";
import { BuildContext, fake, getter, inject, Key, keyed, lazy, Registry, service, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { collectGarbage, Resource, settle, throwsCode, untyped } from "../../support";

/** A registry with a container of its own, as a test would make. */
function linked() {
  const container = globalContainer.createChildContainer();
  return { container, registry: new Registry({ container }) };
}

class Closable {
  disposals = 0;
  dispose() {
    this.disposals++;
  }
}
@service()
class Pool extends Closable {}
@service({ lifetime: "scoped" })
class Session {
  constructor(
    readonly pool: Pool,
    @tsyringe.inject("user") readonly user: unknown,
  ) {}
}
@service({ lifetime: "transient" })
class Handler {
  constructor(readonly session: Session) {}
}
function shop() {
  const { container, registry } = linked();
  return { container: container.registerInstance("user", "nobody"), registry };
}

describe("both sides have one instance", () => {
  test("of a singleton, which a test's registry does not share with the global container", () => {
    const { container, registry } = linked();
    expect(container.createChildContainer().resolve(Pool)).toBe(registry.get(Pool));
    expect(globalContainer.resolve(Pool)).not.toBe(registry.get(Pool));
  });

  test("of a scoped class, in a scope or in a child", () => {
    const { container, registry } = shop();
    const scope = registry.createScope();
    expect(scope.get(Handler).session).toBe(scope.container.resolve(Session));
    const child = container.createChildContainer().registerInstance("user", "ada");
    expect(child.resolve(Registry).get(Session)).toBe(child.resolve(Handler).session);
    expect(child.resolve(Registry).container).toBe(child);
    expect([child.resolve(Session).user, container.resolve(Session).user]).toEqual(["ada", "nobody"]);
    throwsCode("NEEDS_SCOPE", () => registry.get(Session));
  });

  test("behind an alias, a base class and as", () => {
    abstract class Sink {}
    const Any = token<Sink>("any");
    @service({ as: Any })
    class FileSink extends Sink {}
    const { container, registry } = linked();
    container.register(untyped(Sink), { useToken: FileSink });
    expect(new Set([registry.get(Sink), registry.get(Any), container.resolve(untyped(Any))]).size).toBe(1);
  });
});

test("a plain mock reaches a moved class, but no slot", () => {
  const { container, registry } = shop();
  const mock = {} as Pool;
  container.registerInstance(Pool, mock);
  expect(registry.createScope().get(Session).pool).toBe(mock);
  throwsCode("TYPE_MISMATCH", () => registry.get(Pool));
});

describe("typeslot builds a moved class", () => {
  test("whichever registration leads to it: init runs, and observe sees it", () => {
    @service({ init: (cache: Cache) => (cache.isWarm = true) })
    class Cache {
      isWarm = false;
    }
    const { container, registry } = linked();
    const built: string[] = [];
    registry.observe((event) => built.push(event.name));
    const lifecycles = [
      Lifecycle.Transient,
      Lifecycle.Singleton,
      Lifecycle.ResolutionScoped,
      Lifecycle.ContainerScoped,
    ];
    for (const lifecycle of lifecycles) container.register("cache", { useClass: Cache }, { lifecycle });
    expect(container.resolveAll<Cache>("cache").map(({ isWarm }) => isWarm)).toEqual([true, true, true, true]);
    expect(built).toEqual(["Cache", "Cache", "Cache", "Cache"]);
  });

  test("with what only typeslot has: async providers, keys, lazy, deps and the context", async () => {
    const Url = token<string>("url");
    class PageKey extends Key.of(Url) {
      create = undefined;
    }
    @service({ deps: [Url] })
    class Listed {
      constructor(readonly url: string) {}
    }
    @service()
    class Heir extends Listed {}
    @service()
    class Client {
      constructor(
        @tsyringe.inject("listed") readonly listed: Listed,
        @inject(new PageKey()) readonly page: string,
        @inject(lazy(Heir)) readonly heir: () => Heir,
        readonly context: BuildContext,
      ) {}
    }
    const { container, registry } = linked();
    container.register("listed", { useToken: Listed });
    registry
      .register(Url, { useFactory: async () => "url" })
      .registerGenerator(PageKey, { create: async () => "page" });
    throwsCode("ASYNC", () => container.resolve(Client));
    const client = await registry.getAsync(Client);
    expect([client.listed.url, client.page, client.heir().url]).toEqual(["url", "page", "url"]);
    expect(container.resolve(Client)).toBe(client);
    registry.validate(Client);
  });

  test("and follows overrides and invalidation, in children too", () => {
    const { container, registry } = shop();
    const child = container.createChildContainer();
    const { pool } = child.resolve(Session);
    const double = fake(Pool);
    const override = registry.override(Pool, { useValue: double });
    expect([child.resolve(Session).pool, container.resolve(Session).pool]).toEqual([double, double]);
    override.restore();
    expect(child.resolve(Session).pool).toBe(pool);
    registry.invalidate(Pool);
    expect(pool.disposals).toBe(1);
    expect(child.resolve(Session).pool).not.toBe(pool);

    const session = fake(Session);
    const second = registry.override(Session, { useValue: session });
    const younger = container.createChildContainer();
    expect(child.resolve(Handler).session).toBe(session);
    second.restore();
    expect(younger.resolve(Handler).session.user).toBe("nobody");
  });

  test("and a reset leaves the registry's own providers", () => {
    const { container, registry } = linked();
    const resource = registry.register(Resource, { useFactory: () => new Resource() }).get(Resource);
    container.reset();
    expect(container.resolve(Resource)).toBe(resource);
  });

  test("unless two classes claim its token", () => {
    @service()
    class Sink {}
    @service({ as: Sink })
    class Rival extends Sink {}
    expect(throwsCode("AMBIGUOUS", () => globalContainer.resolve(Sink)).message).toContain(Rival.name);
  });
});

describe("disposal", () => {
  test("goes dependents first, through tsyringe's own classes, and waits for each", async () => {
    const log: string[] = [];
    const logging = (name: string) =>
      class {
        async dispose() {
          log.push(name);
          await settle();
          log.push(`${name} done`);
        }
      };
    @singleton()
    class Bottom extends logging("bottom") {}
    @service()
    class Lower extends logging("lower") {
      constructor(readonly bottom: Bottom) {
        super();
      }
    }
    @injectable()
    class Upper extends logging("upper") {
      constructor(readonly lower: Lower) {
        super();
      }
    }
    @service({ lifetime: "transient" })
    class Top extends logging("top") {
      constructor(readonly upper: Upper) {
        super();
      }
    }
    const { container } = linked();
    container.resolve(Top);
    await container.dispose();
    expect(log).toEqual(["top", "upper", "lower", "bottom"].flatMap((name) => [name, `${name} done`]));
  });

  test("of a child leaves the singleton that it was first to ask for", async () => {
    const { container, registry } = shop();
    const child = container.createChildContainer();
    const { pool } = child.resolve(Session);
    await child.dispose();
    expect(pool.disposals).toBe(0);
    await registry.dispose();
    expect(pool.disposals).toBe(1);
  });

  test("rejects with what a disposer threw, after the others have run", async () => {
    const failure = new Error("stuck");
    @service({ dispose: () => Promise.reject(failure) })
    class Stuck {
      constructor(readonly pool: Pool) {}
    }
    const { container } = linked();
    const { pool } = container.resolve(Stuck);
    await expect(container.dispose()).rejects.toBe(failure);
    expect(pool.disposals).toBe(1);
  });

  test("comes for what clearInstances has dropped", async () => {
    const { container } = shop();
    const { pool } = container.resolve(Session);
    container.clearInstances();
    expect([container.resolve(Pool) === pool, pool.disposals]).toEqual([false, 0]);
    await container.dispose();
    expect(pool.disposals).toBe(1);
  });

  test("is not needed for a child to be collected, and does not happen then", async () => {
    @service({ lifetime: "scoped" })
    class Socket extends Closable {}
    const { container, registry } = shop();
    const requests = Array.from({ length: 200 }, () => {
      const child = container.createChildContainer();
      child.registerInstance("user", { child }).resolve(Handler);
      return { child: new WeakRef(child), socket: child.resolve(Socket) };
    });
    const kept = container.createChildContainer();
    const session = new WeakRef(kept.resolve(Session));
    await vi.waitFor(async () => {
      collectGarbage();
      await settle();
      expect(requests.filter(({ child }) => child.deref()).length).toBeLessThan(5);
    }, 60_000);
    await settle();
    expect(kept.resolve(Session)).toBe(session.deref());
    await registry.dispose();
    expect(requests.filter(({ socket }) => socket.disposals > 0).length).toBeLessThan(5);
  });
});

describe("errors", () => {
  test("a singleton that would keep a child's value is CAPTIVE, and each piece of advice works", () => {
    @service()
    class Greeter {
      constructor(@tsyringe.injectAll("user") readonly users: string[]) {}
    }
    const { container } = shop();
    const child = () => container.createChildContainer().registerInstance("user", "ada");
    expect(throwsCode("CAPTIVE", () => child().resolve(Greeter)).path).toEqual(["Greeter", '"user"']);
    expect(child().registerSingleton(Greeter).resolve(Greeter).users).toEqual(["ada"]);
    container.resolve(Greeter);
    expect(child().resolve(Greeter).users).toEqual(["nobody"]);
  });

  test("each side sees its own", () => {
    const cause = new RangeError("no key");
    @service()
    class Config {
      constructor() {
        throw cause;
      }
    }
    @injectable()
    class Middle {
      constructor(readonly config: Config) {}
    }
    @service()
    class App {
      constructor(readonly middle: Middle) {}
    }
    const { container, registry } = linked();
    expect(() => container.resolve(Config)).toThrow(cause);
    expect(() => container.resolve(App)).toThrow(/^Cannot inject .* "App"[^]*"Middle"[^]*no key$/);
    expect(throwsCode("BUILD_FAILED", () => registry.get(App)).cause).toBe(cause);
    expect(throwsCode("MISSING", () => registry.createScope().get(Session)).path).toEqual(["Session", '"user"']);
    class Untyped {
      constructor(readonly config: Config) {}
    }
    service()(Untyped);
    expect(() => container.resolve(Untyped)).toThrow('TypeInfo not known for "Untyped"');
    throwsCode("UNKNOWN_DEPENDENCY", () => registry.get(Untyped));
  });

  test.each(["singleton", "transient"] as const)("a cycle of a %s through tsyringe's class is CYCLE", (lifetime) => {
    @service({ lifetime })
    class Hen {
      constructor(@tsyringe.inject("egg") readonly egg: unknown) {}
    }
    @injectable()
    class Egg {
      constructor(readonly hen: Hen) {}
    }
    const { container, registry } = linked();
    container.register("egg", { useClass: Egg });
    throwsCode("CYCLE", () => registry.get(Hen));
    throwsCode("CYCLE", () => container.resolve(Hen));
    expect(throwsCode("INVALID_GRAPH", () => registry.validate(Hen)).problems[0]?.path).toEqual([
      "Hen",
      '"egg"',
      "Hen",
    ]);
  });
});

describe("validate and graph follow tsyringe's tokens", () => {
  class Upper {
    transform(text: string) {
      return text.toUpperCase();
    }
  }

  test("with one node for each", () => {
    @service()
    class Report {
      constructor(
        @tsyringe.inject("pool") readonly pool: Pool,
        @tsyringe.injectAll("pool") readonly pools: Pool[],
        @tsyringe.injectAll("part") readonly parts: unknown[],
        @tsyringe.injectWithTransform("user", Upper) readonly user: string,
        @tsyringe.inject("absent", { isOptional: true }) readonly absent: unknown,
        @tsyringe.inject(delay(() => Pool)) readonly later: Pool,
      ) {}
    }
    const { container, registry } = shop();
    container.register("pool", { useToken: Pool }).register("part", { useToken: "user" }).registerInstance("part", 1);
    const { nodes, edges } = registry.graph(Report);
    const nameOf = (id: string) => nodes.find((node) => node.id === id)!.name;
    expect([...new Set(edges.map(({ from, to }) => `${nameOf(from)} ${nameOf(to)}`))]).toEqual([
      '"pool" Pool',
      'all("part") "user"',
      ...['"pool"', 'all("part")', '"user"', "Upper", "delay(…)"].map((name) => `Report ${name}`),
    ]);
    expect(nodes).toHaveLength(7);
  });

  test("to a missing token, a class without types, and a captive", () => {
    @scoped(Lifecycle.ContainerScoped)
    class Visit {}
    class Undecorated {
      constructor(readonly visit: Visit) {}
    }
    @service()
    class Audit {
      constructor(
        readonly visit: Visit,
        readonly handler: Handler,
        readonly undecorated: Undecorated,
      ) {}
    }
    const { problems } = throwsCode("INVALID_GRAPH", () => linked().registry.validate(Audit));
    expect(problems.map(({ code, path }) => `${code} ${path.join(" ")}`).sort()).toEqual([
      "CAPTIVE Audit Handler Session",
      "CAPTIVE Audit Visit",
      'MISSING Audit Handler Session "user"',
      "MISSING Audit Undecorated",
    ]);
  });
});

test("it covers classes and children from before it loaded, and keeps what was built", () => {
  const program = `
    const { registry, service } = require("typeslot");
    const { container, inject } = require("tsyringe");
    class Built {}
    class Clock {}
    class Cart { constructor(user) { this.user = user; } }
    inject("user")(Cart, undefined, 0);
    service()(Built), service()(Clock), service({ lifetime: "scoped" })(Cart);
    const built = registry.get(Built);
    container.registerInstance(Clock, "mock");
    const children = ["ada", "bob"].map((user) => container.createChildContainer().registerInstance("user", user));
    require("typeslot/migrate");
    const carts = children.map((child) => child.resolve(Cart));
    console.log(carts.map(({ user }) => user).join(), carts[0] === children[0].resolveAll(Cart)[0]);
    console.log(container.resolve(Built) === built, container.resolve(Clock));
    registry.dispose().then(() => container.resolve(Cart)).catch((error) => console.log(error.code));`;
  const output = execFileSync(process.execPath, ["-e", program], { encoding: "utf8" });
  expect(output.trim().split(/\r?\n/)).toEqual(["ada,bob true", "true mock", "DISPOSED"]);
});

describe("a key function", () => {
  const notFound = new Error("404");
  const price = keyed(
    "price",
    (pool, item: string) => {
      if (item === "none") throw notFound;
      return { pool, item };
    },
    { deps: [Pool] },
  );

  test.each([
    ["moved", service({ lifetime: "transient" })],
    ["tsyringe's own", injectable()],
  ])("serves a class that is %s, by a key and a getter", (_name, decorate) => {
    class Till {
      constructor(
        @inject(price("tea")) readonly tea: object,
        @inject(getter(price)) readonly priceOf: (item: string) => object,
      ) {}
    }
    decorate(untyped(Till));
    const { container, registry } = linked();
    const { tea, priceOf } = container.resolve(Till);
    expect([tea === registry.get(price("tea")), priceOf("tea") === tea]).toEqual([true, true]);
    expect(registry.get(price("tea")).pool).toBe(container.resolve(Pool));
    expect(() => priceOf("none")).toThrow(expect.toSatisfy((error) => error === notFound));
  });

  test("leaves a moved class's failure to tsyringe's callers as it was, whatever wrapErrors says", () => {
    const classes = [service({ lifetime: "transient" }), injectable()].map((decorate) => {
      class Broken {
        constructor() {
          throw notFound;
        }
      }
      decorate(untyped(Broken));
      return Broken;
    });
    for (const wrapErrors of [true, false]) {
      const { container, registry } = linked();
      registry.configure({ wrapErrors });
      for (const Broken of classes) {
        expect(() => container.resolve(Broken)).toThrow(expect.toSatisfy((error) => error === notFound));
      }
      expect(() => registry.get(classes[0]!)).toThrow(expect.toSatisfy((error) => (error === notFound) !== wrapErrors));
    }
  });
});

test("validate checks the parameters that an unmoved class has from its base, and constructs nothing", () => {
  const { container, registry } = linked();
  let constructed = 0;
  @injectable()
  class Base {
    constructor(@tsyringe.inject("url") readonly url: string) {}
  }
  @injectable()
  class Inheriting extends Base {}
  class Undecorated extends Base {
    number = constructed++;
  }
  @service()
  class Top {
    constructor(
      readonly inheriting: Inheriting,
      readonly undecorated: Undecorated,
    ) {}
  }
  const { problems } = throwsCode("INVALID_GRAPH", () => registry.validate(Top));
  expect(problems.map(({ code, path }) => [code, ...path])).toEqual([["MISSING", "Top", "Inheriting", '"url"']]);
  container.registerInstance("url", "/");
  registry.validate(Top);
  expect([constructed, Inheriting.length, Undecorated.length]).toEqual([0, 0, 0]);
  expect(registry.get(Top).inheriting.url).toBe("/");
});

test("a wrapper of a moved class passes each of its instances through once, for both sides", () => {
  const { container, registry } = shop();
  const counts = new Map<object, number>();
  const counting = <T extends object>(inner: T) => (
    counts.set(inner, (counts.get(inner) ?? 0) + 1),
    new Proxy(inner, {})
  );
  registry.wrap(Pool, { useFactory: counting });
  registry.wrap(Session, { useFactory: counting });
  const scopes = [registry.createScope(), registry.createScope()];
  const sessions = scopes.map((scope) => scope.get(Session));
  expect(
    [container.resolve(Pool), ...sessions.map(({ pool }) => pool)].map((pool) => pool === registry.get(Pool)),
  ).toEqual([true, true, true]);
  expect(scopes.map((scope, at) => scope.container.resolve(Session) === sessions[at])).toEqual([true, true]);
  expect([...counts.values()]).toEqual([1, 1, 1]);
});
