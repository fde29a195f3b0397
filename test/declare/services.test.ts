import { EventEmitter } from "node:events";
import { all, BuildContext, inject, Key, lazy, optional, Registry, registry, service, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { throwsCode, untyped } from "../support";

@service()
class Clock {
  readonly hour = 9;
}
const Port = token<number>("port");

describe("identities", () => {
  test("each registry has one instance of its own", () => {
    const other = new Registry();
    expect(registry.get(Clock)).toBe(registry.get(Clock));
    expect(other.get(Clock)).toBeInstanceOf(Clock);
    expect(other.get(Clock)).not.toBe(registry.get(Clock));
    expect(other.get(Registry)).toBe(other);
  });

  test("names play no part", () => {
    const [first, second] = [0, 1].map(() => class Same {});
    const twin = token<number>("port");
    const r = new Registry().register(first!).register(second!).register(Port, { useValue: 1 });
    expect(r.get(first!)).not.toBeInstanceOf(second);
    expect([r.has(Port), r.has(twin)]).toEqual([true, false]);
  });

  test("a class with a private constructor is a token", () => {
    class Pool {
      private constructor(readonly size: number) {}
      static open = () => new Pool(3);
    }
    expect(new Registry().register(Pool, { useFactory: Pool.open }).get(Pool).size).toBe(3);
  });

  test("an abstract class that nothing provides is not built on a guess", () => {
    abstract class Mailer {}
    @service()
    class Signup {
      constructor(readonly mailer: Mailer) {}
    }
    const error = throwsCode("MISSING", () => new Registry().get(Signup));
    expect(error.path).toEqual(["Signup", "Mailer"]);
    expect(error.message).toContain("may not be imported");
  });
});

describe("providers", () => {
  test.each([0, "", false, null, undefined, NaN])("useValue gives %s", (value) => {
    const Any = token("any");
    const r = new Registry().register(Any, { useValue: value });
    expect([r.get(Any), r.get(Any), r.has(Any)]).toEqual([value, value, true]);
  });

  test("a factory that gives undefined runs once", () => {
    const Nothing = token<undefined>("nothing");
    let calls = 0;
    const r = new Registry().register(Nothing, { useFactory: () => [undefined][calls++] });
    expect([r.get(Nothing), r.get(Nothing), calls]).toEqual([undefined, undefined, 1]);
  });

  test("a transient is new each time, over shared singletons", () => {
    const Stamp = token<{ clock: Clock }>("stamp");
    const r = new Registry().register(Stamp, {
      useFactory: (clock) => ({ clock }),
      deps: [Clock],
      lifetime: "transient",
    });
    expect(r.get(Stamp)).not.toBe(r.get(Stamp));
    expect(r.get(Stamp).clock).toBe(r.get(Clock));
  });

  test("an alias has its target's lifetime", () => {
    class Job {}
    const [AnyJob, AnyClock] = [token<Job>("job"), token<Clock>("clock")];
    const r = new Registry()
      .register(Job, { useClass: Job, lifetime: "transient" })
      .register(AnyJob, { useToken: Job })
      .register(AnyClock, { useToken: Clock });
    expect(r.get(AnyJob)).not.toBe(r.get(AnyJob));
    expect([r.get(AnyClock), r.get(AnyClock)].every((clock) => clock === r.get(Clock))).toBe(true);
  });

  test("useClass alone shares a provided class's instance, in either order of registration", () => {
    class Disk {}
    const [Early, Late, Decorated, Own] = [token("a"), token("b"), token("c"), token("d")];
    const r = new Registry()
      .register(Early, { useClass: Disk })
      .register(Disk)
      .register(Late, { useClass: Disk })
      .register(Decorated, { useClass: Clock })
      .register(Own, { useClass: Clock, lifetime: "singleton" });
    expect(r.get(Early)).toBe(r.get(Disk));
    expect(r.get(Late)).toBe(r.get(Disk));
    expect(r.get(Decorated)).toBe(r.get(Clock));
    expect(r.get(Own)).not.toBe(r.get(Clock));
  });

  test("useClass of an unprovided class builds it once, and keeps it when the class is registered later", () => {
    class Disk {}
    const Store = token<Disk>("store");
    const r = new Registry().register(Store, { useClass: Disk });
    const store = r.get(Store);
    expect(r.has(Disk)).toBe(false);
    expect(r.register(Disk).get(Store)).toBe(store);
  });

  test("options that a registration leaves out come from the decorator", () => {
    @service({ lifetime: "transient", deps: [Port], init: (socket: Socket) => (socket.ready = true) })
    class Socket {
      ready = false;
      constructor(readonly port: number) {}
    }
    const r = new Registry().register(Port, { useValue: 80 }).register(Socket);
    expect(r.get(Socket)).toEqual({ ready: true, port: 80 });
    expect(r.get(Socket)).not.toBe(r.get(Socket));
  });

  test("init runs once, before a dependent sees the value, for a given value too", () => {
    const Log = token<string[]>("log");
    const Length = token<number>("length");
    const r = new Registry()
      .register(Log, { useValue: [], init: (log) => log.push("init") })
      .register(Length, { useFactory: (log) => log.length, deps: [Log] });
    expect([r.get(Length), r.get(Log)]).toEqual([1, ["init"]]);
  });

  test("a second registration is refused, and the first stays", () => {
    const r = new Registry().register(Port, { useValue: 1 });
    expect(throwsCode("DUPLICATE", () => r.register(Port, { useValue: 2 })).message).toContain("replace()");
    throwsCode("DUPLICATE", () => r.register(Port, { useValue: 2, multi: true }));
    expect(r.get(Port)).toBe(1);
  });

  test("a registration beats a default until that has been built", () => {
    const clock = new Clock();
    const r = new Registry();
    expect(r.has(Clock)).toBe(true);
    expect(r.register(Clock, { useValue: clock }).get(Clock)).toBe(clock);
    const used = new Registry();
    used.get(Clock);
    throwsCode("DUPLICATE", () => used.register(Clock, { useValue: clock }));
  });

  test("a default that failed can still be registered over", () => {
    @service({ deps: [Port] })
    class Server {
      constructor(readonly port: number) {}
    }
    const r = new Registry();
    throwsCode("MISSING", () => r.get(Server));
    expect(r.register(Server, { useValue: new Server(1) }).get(Server).port).toBe(1);
  });
});

describe("@service", () => {
  test("tokens in as share the instance", () => {
    abstract class Reader {}
    const Writer = token<object>("writer");
    @service({ as: [Reader, Writer] })
    class File extends Reader {}
    const r = new Registry();
    expect(new Set([r.get(Reader), r.get(Writer), r.get(File)]).size).toBe(1);
  });

  test("two defaults are ambiguous until a registration chooses", () => {
    abstract class Store {}
    @service({ as: Store })
    class Disk extends Store {}
    const running = new Registry();
    const inUse = running.get(Store);
    @service({ as: Store })
    class Memory extends Store {}
    const r = new Registry();
    expect(throwsCode("AMBIGUOUS", () => r.get(Store)).message).toContain("Disk, Memory");
    throwsCode("AMBIGUOUS", () => r.get(optional(Store)));
    expect(r.register(Store, { useClass: Memory }).get(Store)).toBe(r.get(Memory));
    expect(running.configure({}).get(Store)).toBe(inUse);
    expect(inUse).toBeInstanceOf(Disk);
  });

  test("being a service is not inherited", () => {
    class Stopwatch extends Clock {}
    throwsCode("MISSING", () => new Registry().get(Stopwatch));
  });

  test("it works as a standard decorator is called", () => {
    class Plain {}
    service()(Plain, { kind: "class", name: "Plain" });
    expect(new Registry().get(Plain)).toBeInstanceOf(Plain);
  });
});

describe("constructor parameters", () => {
  test("deps beat @inject, which beats metadata", () => {
    const Other = token<number>("other");
    @service()
    class Server {
      constructor(
        readonly clock: Clock,
        @inject(Port) readonly port: number,
        readonly registry: Registry,
        readonly context: BuildContext,
      ) {}
    }
    const r = new Registry().register(Port, { useValue: 80 }).register(Other, { useValue: 81 });
    const Second = token<Server>("second");
    r.register(Second, { useClass: Server, deps: [Clock, Other, Registry, BuildContext] });
    expect([r.get(Server).port, r.get(Second).port]).toEqual([80, 81]);
    expect(r.get(Server).registry).toBe(r);
    expect(r.get(Server).context.get(Clock)).toBe(r.get(Server).clock);
  });

  test("without metadata, a parameter that @inject left out is named", () => {
    class Pair {
      constructor(
        readonly port: number,
        readonly clock: Clock,
      ) {}
    }
    inject(Port)(Pair, undefined, 0);
    service()(Pair);
    const { message, path } = throwsCode("UNKNOWN_DEPENDENCY", () => new Registry().get(Pair));
    expect(message).toMatch(/parameter 2 of Pair.*esbuild.*deps/);
    expect(path).toEqual(["Pair"]);
  });

  test("an interface or a primitive settles nothing", () => {
    @service()
    class ByInterface {
      constructor(readonly options: { verbose: boolean }) {}
    }
    @service()
    class ByPrimitive {
      constructor(readonly name: string) {}
    }
    expect(throwsCode("UNKNOWN_DEPENDENCY", () => new Registry().get(ByInterface)).message).toContain("@inject");
    throwsCode("UNKNOWN_DEPENDENCY", () => new Registry().get(ByPrimitive));
  });

  test("a parameter with a default is injected if it is provided, and a rest parameter is left empty", () => {
    class Absent {}
    const fallback = new Absent();
    @service()
    class Lenient {
      readonly rest;
      constructor(
        readonly retries = 3,
        readonly clock: Clock = untyped(null),
        readonly absent: Absent = fallback,
        ...rest: Clock[]
      ) {
        this.rest = rest;
      }
    }
    const r = new Registry();
    expect(r.get(Lenient)).toEqual({ retries: 3, clock: r.get(Clock), absent: fallback, rest: [] });
  });

  test("an inherited constructor brings its dependencies, and an own one does not", () => {
    @service({ deps: [Clock] })
    class Base {
      constructor(readonly clock: unknown) {}
    }
    class Middle extends Base {
      helper = class {
        constructor(readonly text = "constructor(") {}
      };
    }
    @service()
    class Leaf extends Middle {}
    class Forwarding extends Base {
      constructor(...args: [unknown]) {
        super(...args);
        Object.freeze(this);
      }
    }
    class Fixed extends Base {
      constructor() {
        super("own");
      }
    }
    const r = new Registry().register(Forwarding);
    expect([r.get(Leaf).clock, r.get(Forwarding).clock]).toEqual([r.get(Clock), r.get(Clock)]);
    expect(r.register(Fixed).get(Fixed).clock).toBe("own");
  });

  test("an undecorated base with required parameters is refused, but one that is no class needs nothing", () => {
    class Base {
      constructor(readonly clock: Clock) {}
    }
    @service()
    class Derived extends Base {}
    @service()
    class Bus extends EventEmitter {}
    @service()
    class Failure extends Error {}
    const r = new Registry();
    expect(throwsCode("UNKNOWN_DEPENDENCY", () => r.get(Derived)).message).toContain("Derived has from Base");
    expect([r.get(Bus).listenerCount("x"), r.get(Failure).message]).toEqual([0, ""]);
    expect(r.register(Derived, { useClass: untyped(Derived), deps: [] }).get(Derived).clock).toBeUndefined();
  });
});

describe("modifiers", () => {
  test("optional hides only the lack of its own provider", () => {
    const Url = token<string>("url");
    class Unbuilt extends Key.of(Clock) {}
    const r = new Registry().register(Url, { useFactory: (port) => `:${port}`, deps: [Port] });
    expect([r.get(optional(Port)), r.get(optional(new Unbuilt())), r.get(optional(lazy(Port)))]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect(r.get(optional(all(Port)))).toEqual([]);
    expect(throwsCode("MISSING", () => r.get(optional(Url))).path).toEqual(["url", "port"]);
    expect(r.register(Port, { useValue: 1 }).get(optional(Url))).toBe(":1");
  });

  test("all goes by priority, then by order of registration", () => {
    const Step = token<string>("step");
    const r = new Registry();
    expect([r.get(all(Step)), r.has(all(Step))]).toEqual([[], false]);
    const priorities = { plain: undefined, low: -1, half: 1.5, text: "b", list: [1, "x"], tie: 0, date: new Date(0) };
    for (const [name, priority] of Object.entries(priorities))
      r.register(Step, { useValue: name, multi: true, priority });
    expect(r.get(all(Step))).toEqual(["list", "date", "text", "half", "plain", "tie", "low"]);
    expect(r.get(all(Step, (a, b) => a.localeCompare(b)))).toEqual(Object.keys(priorities).sort());
    expect(throwsCode("AMBIGUOUS", () => r.get(Step)).message).toContain("all(step)");
    expect([r.has(Step), r.has(all(Step))]).toEqual([true, true]);
  });

  test("all joins decorated and registered providers", () => {
    abstract class Plugin {}
    @service({ as: Plugin, multi: true })
    class First extends Plugin {}
    @service({ as: Plugin, multi: true, priority: 2 })
    class Urgent extends Plugin {}
    class Added extends Plugin {}
    const r = new Registry().register(Plugin, { useClass: Added, multi: true, priority: 1 });
    expect(r.get(all(Plugin)).map((plugin) => plugin.constructor)).toEqual([Urgent, Added, First]);
    expect(r.get(all(Plugin))[0]).toBe(r.get(Urgent));
  });

  test("lazy breaks a cycle, and builds nothing until it is called", () => {
    let built = 0;
    @service()
    class Hen {
      constructor(@inject(lazy((): typeof Egg => Egg)) readonly lay: () => { hen: unknown }) {}
    }
    @service()
    class Egg {
      constructor(readonly hen: Hen) {
        built++;
      }
    }
    const hen = new Registry().get(Hen);
    expect(built).toBe(0);
    expect(hen.lay().hen).toBe(hen);
  });
});
