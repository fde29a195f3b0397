import { all, inject, Key, lazy, optional, Registry, registry, service, token } from "typeslot";
import { inspect } from "typeslot/devtools";
import { execFileSync } from "node:child_process";
import * as tsyringe from "tsyringe";
import { container, delay, injectable, singleton } from "tsyringe";
import { describe, expect, test } from "vitest";
import { Resource, throwsCode, untyped } from "../../support";

function linked() {
  const child = container.createChildContainer();
  return { child, r: new Registry({ container: child }) };
}
const Port = token<number>("port");

describe("typeslot asks tsyringe", () => {
  test("for what is registered there or has constructor metadata, and only if it is linked", () => {
    @singleton()
    class Config {}
    @injectable()
    class Job {
      constructor(readonly config: Config) {}
    }
    @injectable()
    class Traceless {}
    @service()
    class Worker {
      constructor(readonly job: Job) {}
    }
    expect(registry.get(Worker).job.config).toBe(container.resolve(Config));
    expect([registry.get(Job) === registry.get(Job), registry.has(Config), registry.container]).toEqual([
      false,
      true,
      container,
    ]);
    expect(throwsCode("MISSING", () => registry.get(Traceless)).message).toContain("leaves no trace");
    const unlinked = new Registry();
    expect(unlinked.container.isRegistered(Config, true)).toBe(false);
    throwsCode("MISSING", () => unlinked.get(Job));
  });

  test("a class that only has @inject is missing, not broken", () => {
    class Forgotten {
      constructor(@inject(Port) readonly port: number) {}
    }
    expect(throwsCode("MISSING", () => registry.get(Forgotten)).path).toEqual(["Forgotten"]);
    expect([registry.has(Forgotten), registry.get(optional(Forgotten))]).toEqual([false, undefined]);
  });

  test("and checks the answer, but never disposes it", async () => {
    class Wrong {}
    const { child, r } = linked();
    const Wrapped = token("wrapped");
    child.registerSingleton(Resource).register(Wrong, { useValue: {} });
    r.register(Wrapped, { useFactory: (resource) => resource, deps: [Resource] });
    throwsCode("TYPE_MISMATCH", () => r.get(Wrong));
    throwsCode("TYPE_MISMATCH", () => r.get(all(Wrong)));
    expect(r.get(all(Resource))).toEqual([r.get(Wrapped)]);
    await r.dispose();
    expect(child.resolve(Resource).disposals).toBe(0);
  });

  test("its errors are the cause", () => {
    const { child, r } = linked();
    const cause = new Error("no");
    child.register(Resource, {
      useFactory: () => {
        throw cause;
      },
    });
    expect(throwsCode("BUILD_FAILED", () => r.get(Resource)).cause).toBe(cause);
  });

  test("its container is not owned by a factory that passes it on", () => {
    const { child, r } = linked();
    const Locator = token("locator");
    r.register(Locator, { useFactory: (own) => own.container, deps: [Registry] }).get(Locator);
    r.invalidate(Locator);
    expect(child.isRegistered(Resource)).toBe(false);
  });

  test("useClass shares its singleton", () => {
    const { child, r } = linked();
    const Any = token("any");
    child.registerSingleton(Resource);
    expect(r.register(Any, { useClass: Resource }).get(Any)).toBe(child.resolve(Resource));
  });
});

describe("tsyringe asks typeslot", () => {
  test("and gets the same instance, which the registry disposes", async () => {
    const { child, r } = linked();
    @service({ deps: [] })
    class Pool extends Resource {}
    @injectable()
    class Consumer {
      constructor(
        readonly pool: Pool,
        readonly registry: Registry,
      ) {}
    }
    const consumer = child.resolve(Consumer);
    expect([consumer.pool === r.get(Pool), consumer.registry === r]).toEqual([true, true]);
    expect(container.resolve(Pool)).toBe(registry.get(Pool));
    await child.dispose();
    expect(consumer.pool.disposals).toBe(0);
    r.register(Port, { useValue: 1 });
    await r.dispose();
    expect(consumer.pool.disposals).toBe(1);
  });

  test("for every multi provider, by priority", () => {
    abstract class Plugin {}
    class Low extends Plugin {}
    class High extends Plugin {}
    @service({ as: Plugin, multi: true, priority: 1 })
    class Middle extends Plugin {}
    const { child, r } = linked();
    r.register(Plugin, { useClass: Low, multi: true }).register(Plugin, { useClass: High, multi: true, priority: 2 });
    const classes = () => child.resolveAll<Plugin>(untyped(Plugin)).map((plugin) => plugin.constructor);
    expect(classes()).toEqual([High, Middle, Low]);
    const override = r.override(Plugin, { useClass: Low });
    expect(classes()).toEqual([Low]);
    override.restore();
    expect(classes()).toEqual([High, Middle, Low]);
  });

  test("through a scope's container, which sees that scope", () => {
    const User = token<string>("user");
    @injectable()
    class Greeter {
      constructor(@inject(User) readonly user: string) {}
    }
    const { child, r } = linked();
    r.register(User, { fromScope: true });
    const [ann, bob] = [r.createScope().register(User, { useValue: "ann" }), r.createScope()];
    expect(bob.container).toBe(bob.container);
    bob.register(User, { useValue: "bob" }).register(Resource);
    expect([ann.get(Greeter).user, bob.container.createChildContainer().resolve(Greeter).user]).toEqual(["ann", "bob"]);
    expect(bob.container.resolve(Resource)).toBe(bob.createScope().get(Resource));
    bob.override(Port, { useValue: 1 }).restore();
    expect([child.isRegistered(Resource), bob.container.isRegistered(untyped(Port))]).toEqual([false, false]);
    expect(() => child.resolve(Greeter)).toThrow("user is scoped");
  });

  test("an unlinked registry has a container too", () => {
    const r = new Registry().register(Resource);
    expect(r.container.resolve(Resource)).toBe(r.get(Resource));
  });
});

describe("who came first", () => {
  test("an earlier tsyringe registration beats a default, and makes register a duplicate", () => {
    class Clock {}
    const theirs = new Clock();
    container.registerInstance(Clock, theirs);
    service()(Clock);
    expect([registry.get(Clock), container.resolve(Clock)].every((clock) => clock === theirs)).toBe(true);
    throwsCode("DUPLICATE", () => registry.register(Clock));
  });

  test("a later one, or a reset, affects tsyringe's side only", () => {
    class Clock {}
    const { child, r } = linked();
    service()(Clock);
    const theirs = new Clock();
    child.registerInstance(Clock, theirs);
    const ours = r.get(Clock);
    expect([ours === theirs, child.resolve(Clock) === theirs]).toEqual([false, true]);
    child.reset();
    expect(r.configure({}).get(Clock)).toBe(ours);
  });

  test("an override covers tsyringe's registration on both sides, until it is restored", () => {
    const { child, r } = linked();
    const [theirs, mock] = [new Resource("theirs"), new Resource("mock")];
    const Name = token<string>("name");
    child.registerInstance(Resource, theirs);
    r.register(Name, { useFactory: ({ name }) => name, deps: [Resource] });
    const both = () => [r.get(Name), child.resolve(Resource).name];
    expect(both()).toEqual(["theirs", "theirs"]);
    const override = r.override(Resource, { useValue: mock });
    expect(both()).toEqual(["mock", "mock"]);
    override.restore();
    expect(both()).toEqual(["theirs", "theirs"]);
  });

  test("a disposed registry takes its registrations back", async () => {
    const { child, r } = linked();
    await r.register(Resource).dispose();
    @service()
    class Late {}
    expect([child.isRegistered(Resource), child.isRegistered(Late)]).toEqual([false, false]);
  });
});

describe("parameter decorators", () => {
  class Join {
    transform(value: unknown, separator: string) {
      return [value, "end"].flat().join(separator);
    }
  }

  test("all of tsyringe's work on a service", () => {
    class Absent {}
    @service()
    class Peer {
      readonly name = "peer";
    }
    @service()
    class Moved {
      constructor(
        @tsyringe.inject("word") readonly word: string,
        @tsyringe.injectAll("word") readonly words: string[],
        @tsyringe.injectWithTransform("word", Join, "-") readonly one: string,
        @tsyringe.injectAllWithTransform("word", Join, "+") readonly many: string,
        @tsyringe.inject(Peer) readonly peer: object,
        @tsyringe.inject(delay(() => Peer)) readonly delayed: { name: string },
        @tsyringe.inject("none", { isOptional: true }) readonly none: unknown,
        @tsyringe.injectAll("none", { isOptional: true }) readonly nones: unknown[],
        @tsyringe.inject(Absent, { isOptional: true }) readonly absent: unknown,
      ) {}
    }
    const { child, r } = linked();
    expect(throwsCode("MISSING", () => r.get(Moved)).path).toEqual(["Moved", '"word"']);
    child.registerInstance("word", "a").registerInstance("word", "b");
    const { delayed, peer, ...plain } = Object.fromEntries(Object.entries(r.get(Moved))) as Partial<Moved>;
    expect(plain).toEqual({ word: "b", words: ["a", "b"], one: "b-end", many: "a+b+end", nones: [] });
    expect([delayed!.name, peer === r.get(Peer)]).toEqual(["peer", true]);
  });

  test("typeslot's works on a tsyringe class, also after a reset", () => {
    class SquareKey extends Key.of(Port) {
      constructor(readonly side: number) {
        super();
      }
      create() {
        return this.side ** 2;
      }
    }
    @injectable()
    class Legacy {
      constructor(
        @inject(new SquareKey(3)) readonly square: number,
        @inject(optional(Port)) readonly port: number | undefined,
        @inject(lazy(new SquareKey(4))) readonly later: () => number,
        @inject(Join) readonly join: object,
      ) {}
    }
    const { child, r } = linked();
    r.register(Port, { useValue: 80 });
    const { square, port, later, join } = child.resolve(Legacy);
    expect([square, port, later(), join]).toEqual([9, 80, 16, expect.any(Join)]);
    child.reset();
    container.reset();
    expect(child.resolve(Legacy)).toMatchObject({ square: 9, port: undefined });
  });
});

describe("across the link", () => {
  test("delay stays lazy, so it breaks a cycle", () => {
    @service()
    class Left {
      constructor(@tsyringe.inject(delay(() => Right)) readonly right: { left: unknown }) {}
    }
    @service()
    class Right {
      constructor(readonly left: Left) {}
    }
    const { r } = linked();
    expect(r.get(Left).right.left).toBe(r.get(Left));
  });

  test("an error keeps its code, however often it crosses", () => {
    @injectable()
    class Lowest {
      constructor(@inject(Port) readonly port: number) {}
    }
    @service()
    class Lower {
      constructor(@tsyringe.inject("lowest") readonly lowest: unknown) {}
    }
    @injectable()
    class Upper {
      constructor(readonly lower: Lower) {}
    }
    const { child, r } = linked();
    child.register("lowest", { useClass: Lowest });
    expect(throwsCode("MISSING", () => r.get(Upper)).path).toEqual(["Upper", "Lower", "port"]);
  });

  test.each(["singleton", "transient"] as const)("a cycle of a %s through both is CYCLE", (lifetime) => {
    @service({ lifetime })
    class Hen {
      constructor(@tsyringe.inject("egg") readonly egg: unknown) {}
    }
    @injectable()
    class Egg {
      constructor(readonly hen: Hen) {}
    }
    const { child, r } = linked();
    child.register("egg", { useClass: Egg });
    throwsCode("CYCLE", () => r.get(Hen));
  });

  test("a test's registry on a child container has its own services, and sees the rest of the global one", () => {
    @service()
    class Own {}
    @singleton()
    class Shared {}
    const Region = token<string>("region");
    registry.register(Region, { useValue: "eu" });
    const { r } = linked();
    expect([r.get(Own) === registry.get(Own), r.get(Shared) === container.resolve(Shared)]).toEqual([false, true]);
    expect(r.get(Region)).toBe("eu");
    const double = new Shared();
    throwsCode("DUPLICATE", () => r.register(Shared, { useValue: double }));
    expect(r.replace(Shared, { useValue: double }).get(Shared)).toBe(double);
    expect(container.resolve(Shared)).not.toBe(double);
  });
});

test("the container option must be a container, which typeslot/core cannot link", () => {
  throwsCode("BAD_ARGUMENT", () => new Registry({ container: untyped({}) }));
  const program =
    'try { new (require("typeslot/core").Registry)().container } catch (error) { console.log(error.code) }';
  expect(execFileSync(process.execPath, ["-e", program], { encoding: "utf8" }).trim()).toBe("BAD_ARGUMENT");
});

test("loading typeslot changes nothing for an application that uses only tsyringe", () => {
  const application = (preamble: string) => `
    require("reflect-metadata");
    const tsyringe = require("tsyringe");
    const { container, injectable, inject } = tsyringe;
    const code = () => [tsyringe, container, Object.getPrototypeOf(container), Reflect]
      .map((object) => Object.getOwnPropertyNames(object).map((name) => object[name]));
    const before = code();
    ${preamble}
    class Guessed {}
    class Job { constructor(name) { this.name = name } }
    inject("name")(Job, undefined, 0);
    injectable()(Job);
    container.register("name", { useValue: "a" });
    console.log(JSON.stringify([
      code().flat().every((member, index) => member === before.flat()[index]),
      container.resolve(Job), container.resolve(Guessed) === container.resolve(Guessed), container.isRegistered(Job),
    ]));`;
  for (const preamble of ["", 'require("typeslot");']) {
    const output = execFileSync(process.execPath, ["-e", application(preamble)], { encoding: "utf8" });
    expect(JSON.parse(output)).toEqual([true, { name: "a" }, false, false]);
  }
});

test("a scope's container lists what all() does, after each change above the scope", () => {
  const { r } = linked();
  const member = (useValue: number) => ({ useValue, multi: true });
  const middle = r.register(Port, member(1)).createScope();
  const scope = middle.createScope().register(Port, member(2));
  const listed = () => scope.container.resolveAll(untyped(Port));
  expect(listed()).toEqual([1, 2]);
  r.register(Port, member(3));
  expect(listed()).toEqual([1, 2, 3]);
  middle.register(Port, member(4));
  expect(listed()).toEqual([1, 2, 3, 4]);
  const { restore } = r.override(Port, member(5));
  expect(listed()).toEqual([2, 4, 5]);
  restore();
  expect(listed()).toEqual([1, 2, 3, 4]);
});

test.each([
  ["singleton", tsyringe.Lifecycle.Singleton],
  ["scoped", tsyringe.Lifecycle.ContainerScoped],
  ["resolution", tsyringe.Lifecycle.ResolutionScoped],
  ["transient", tsyringe.Lifecycle.Transient],
])("both graphs show the lifetime %s of a class in the container, and of its alias", (lifetime, lifecycle) => {
  const { child, r } = linked();
  class Foreign {}
  const Alias = token<Foreign>("Alias");
  child.register(Foreign, { useClass: Foreign }, { lifecycle });
  const { snapshot } = inspect(r.register(Alias, { useToken: Foreign }));
  r.get(Alias);
  for (const { nodes } of [r.graph(Alias), snapshot().graph])
    expect(nodes.map((node) => node.lifetime)).toEqual([lifetime, lifetime]);
});

test("a list that tsyringe is given keeps its length when a wrapper is added and taken off", () => {
  const [Route, registry] = [token<string>("route"), new Registry()];
  for (const useValue of ["a", "b"]) registry.register(Route, { useValue, multi: true });
  const listed = () => registry.container.resolveAll(untyped(Route));
  listed();
  const { restore } = registry.wrap(Route, { useFactory: (route) => `/${route}` });
  expect(listed()).toEqual(["/a", "/b"]);
  restore();
  expect(listed()).toEqual(["a", "b"]);
});
