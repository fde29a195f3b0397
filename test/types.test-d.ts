import Koa from "koa";
import {
  adaptive,
  all,
  assisted,
  asyncGetter,
  budget,
  BuildContext,
  byIdentity,
  compareBy,
  fake,
  generator,
  getter,
  inject,
  is,
  Key,
  keyed,
  lazy,
  optional,
  Registry,
  Requester,
  service,
  token,
  ValueMap,
  type Budget,
  type Class,
  type ClassDecoratorFor,
  type Dependency,
  type FunctionKey,
  type KeyFunction,
  type KeyGenerator,
  type Lease,
  type Provider,
  type Token,
  type TypeId,
} from "typeslot";
import { useSlots, useSlotState } from "typeslot/react";
import { koaScopes, optionalCurrent } from "typeslot/server";
import { stored } from "typeslot/store";
import { expectTypeOf, test } from "vitest";

class Mesh {
  vertices = 0;
}
class SkinnedMesh extends Mesh {
  bones = 0;
}
abstract class Logger {
  abstract log(line: string): void;
}
class ConsoleLogger extends Logger {
  log() {}
}
class Closed {
  private constructor(readonly secret: string) {}
}
class Renderer {
  constructor(
    readonly mesh: Mesh,
    readonly logger: Logger,
  ) {}
}
class MeshKey extends Key.of(Mesh) {
  constructor(readonly size: number) {
    super();
  }
}
class SkinKey extends Key.of(SkinnedMesh) {}
const Port = token<number>("port");
const Format = token<(value: number, digits: number) => string>("format");
const registry = new Registry();

test("a get has the type of what was asked for", () => {
  expectTypeOf(registry.get(Mesh)).toEqualTypeOf<Mesh>();
  expectTypeOf(registry.get(Logger)).toEqualTypeOf<Logger>();
  expectTypeOf(registry.get(Closed)).toEqualTypeOf<Closed>();
  expectTypeOf(registry.get(Date)).toEqualTypeOf<Date>();
  expectTypeOf(registry.get(Port)).toEqualTypeOf<number>();
  expectTypeOf(registry.get(Format)(1, 2)).toEqualTypeOf<string>();
  expectTypeOf(registry.get(new MeshKey(1))).toEqualTypeOf<Mesh>();
  expectTypeOf(registry.get(optional(Port))).toEqualTypeOf<number | undefined>();
  expectTypeOf(registry.get(all(Logger))).toEqualTypeOf<Logger[]>();
  expectTypeOf(registry.get(all(Mesh, (a, b) => a.vertices - b.vertices))).toEqualTypeOf<Mesh[]>();
  expectTypeOf(registry.get(lazy(Mesh))).toEqualTypeOf<() => Mesh>();
  expectTypeOf(registry.get(lazy(() => Mesh))).toEqualTypeOf<() => Mesh>();
  expectTypeOf(registry.get(lazy(() => Port))).toEqualTypeOf<() => number>();
  expectTypeOf(registry.get(Registry)).toEqualTypeOf<Registry>();
  expectTypeOf(registry.getAsync(new MeshKey(1))).toEqualTypeOf<Promise<Mesh>>();
  expectTypeOf(registry.lease(new MeshKey(1))).toEqualTypeOf<Lease<Mesh>>();
  expectTypeOf(registry.peek(new MeshKey(1))).toEqualTypeOf<Mesh | undefined>();
  expectTypeOf(registry.entries(MeshKey)).toEqualTypeOf<[MeshKey, Mesh][]>();
  expectTypeOf(byIdentity(new Mesh()).value).toEqualTypeOf<Mesh>();
  expectTypeOf(new ValueMap<string, number>()).toExtend<Map<string, number>>();
  // @ts-expect-error -- a string is no token
  registry.get("port");
  // @ts-expect-error -- a function is no class
  registry.get(() => Mesh);
  // @ts-expect-error -- an instance is no token
  registry.get(new Mesh());
});

test("generic code and generic classes need no cast", () => {
  class Pool<T> {
    items: T[] = [];
  }
  const Count = token<number>("count");
  registry.register(Count, { useFactory: (meshes: Pool<Mesh>) => meshes.items.length, deps: [Pool] });
  const make = (type: Class<Mesh>) => registry.get(type);
  expectTypeOf(make).returns.toEqualTypeOf<Mesh>();
  const generic = <T>(dependency: Dependency<T>): T => registry.get(dependency);
  expectTypeOf(generic(Port)).toEqualTypeOf<number>();
});

test("a provider must give its token's type", () => {
  registry.register(Logger, { useClass: ConsoleLogger });
  registry.register(Mesh, { useToken: SkinnedMesh });
  registry.register(Mesh, { useToken: new MeshKey(1) });
  registry.register(Mesh, { useFactory: async () => new SkinnedMesh() });
  registry.register(Format, { useValue: (value, digits) => value.toFixed(digits) });
  registry.register(Mesh, { useClass: Mesh, init: (mesh) => mesh.vertices++, dispose: (mesh) => mesh.vertices-- });
  // @ts-expect-error -- wrong value
  registry.register(Port, { useValue: "80" });
  // @ts-expect-error -- wrong class
  registry.register(Logger, { useClass: Mesh });
  // @ts-expect-error -- abstract class
  registry.register(Logger, { useClass: Logger });
  // @ts-expect-error -- abstract class
  registry.register(Logger);
  // @ts-expect-error -- wrong factory result
  registry.register(Mesh, { useFactory: () => new ConsoleLogger() });
  // @ts-expect-error -- wrong async factory result
  registry.register(Port, { useFactory: async () => "80" });
  // @ts-expect-error -- wrong alias
  registry.register(Mesh, { useToken: Logger });
  // @ts-expect-error -- two forms at once
  registry.register(Mesh, { useClass: Mesh, useValue: new Mesh() });
  // @ts-expect-error -- misspelt lifetime
  registry.register(Mesh, { useClass: Mesh, lifetime: "singelton" });
  // @ts-expect-error -- wrong override
  registry.override(Port, { useValue: "80" });
  // @ts-expect-error -- wrong replacement
  registry.replace(Mesh, { useClass: ConsoleLogger });
});

test("a supertype does not stand for a subtype", () => {
  // @ts-expect-error -- as a value
  registry.register(SkinnedMesh, { useValue: new Mesh() });
  // @ts-expect-error -- as a class
  registry.register(SkinnedMesh, { useClass: Mesh });
  // @ts-expect-error -- as a factory result
  registry.register(SkinnedMesh, { useFactory: () => new Mesh() });
  // @ts-expect-error -- as an alias
  registry.register(SkinnedMesh, { useToken: Mesh });
  // @ts-expect-error -- as a generator result
  registry.registerGenerator(SkinKey, { create: () => new Mesh() });
  // @ts-expect-error -- as an overriding generator's result
  registry.override(SkinKey, { create: () => new Mesh() });
});

test("deps must match the parameters", () => {
  registry.register(Renderer, { useClass: Renderer, deps: [SkinnedMesh, ConsoleLogger] });
  registry.register(Renderer, { useClass: Renderer, deps: [new MeshKey(1), Logger] });
  registry.register(Mesh, {
    deps: [Port, optional(Logger), BuildContext],
    useFactory: (port, logger, context) => {
      expectTypeOf(port).toEqualTypeOf<number>();
      expectTypeOf(logger).toEqualTypeOf<Logger | undefined>();
      return context.get(new MeshKey(port));
    },
  });
  registry.override(Port, { useFactory: (mesh) => mesh.vertices, deps: [Mesh] });
  // @ts-expect-error -- wrong order
  registry.register(Renderer, { useClass: Renderer, deps: [Logger, Mesh] });
  // @ts-expect-error -- too short
  registry.register(Renderer, { useClass: Renderer, deps: [Mesh] });
  // @ts-expect-error -- may be undefined
  registry.register(Renderer, { useClass: Renderer, deps: [Mesh, optional(Logger)] });
  // @ts-expect-error -- wrong type
  registry.register(Port, { useFactory: (mesh: Mesh) => mesh.vertices, deps: [Logger] });
  // @ts-expect-error -- no deps at all
  registry.register(Port, { useFactory: (mesh: Mesh) => mesh.vertices });
});

test("@service checks as, deps and hooks against the class", () => {
  @service({ as: [Logger, Mesh], deps: [Port], init: (both: Both) => both.port })
  class Both extends ConsoleLogger {
    vertices = 0;
    constructor(readonly port: number) {
      super();
    }
  }
  service({ as: Logger })(ConsoleLogger);
  service({ deps: [Mesh, Logger] })(Renderer);
  // @ts-expect-error -- not a Logger
  @service({ as: Logger })
  class NoLogger extends Mesh {}
  // @ts-expect-error -- only one of the two
  service({ as: [Logger, Mesh] })(ConsoleLogger);
  // @ts-expect-error -- a supertype
  service({ as: SkinnedMesh })(Mesh);
  // @ts-expect-error -- wrong order
  service({ deps: [Logger, Mesh] })(Renderer);
  // @ts-expect-error -- too short
  service({ deps: [Mesh] })(Renderer);
  // @ts-expect-error -- a hook for another class
  service({ init: (logger: Logger) => logger })(Mesh);
  expectTypeOf(registry.get(NoLogger)).toEqualTypeOf<NoLogger>();
});

test("@service takes a class that is generic, overloaded or inside generic code", () => {
  const narrowed = <T extends Mesh>(meshes: Token<T>) => {
    @service({ deps: [meshes] })
    class Local {
      constructor(readonly mesh: Mesh) {}
    }
    return Local;
  };
  expectTypeOf(narrowed(token<SkinnedMesh>("skinned"))).toBeConstructibleWith(new Mesh());
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- a mixin's base must be written so
  const mixin = <Base extends new (...args: any[]) => object>(base: Base) => {
    @service({ deps: [Port] })
    class Mixed extends base {}
    return Mixed;
  };
  expectTypeOf(mixin(Mesh)).toExtend<typeof Mesh>();
  @service({ deps: [Port] })
  class Overloaded {
    constructor(port: number);
    constructor(host: string, port: number);
    constructor(readonly portOrHost: number | string) {}
  }
  expectTypeOf(registry.get(Overloaded)).toEqualTypeOf<Overloaded>();
});

test("a user's own decorator may be made of @service", () => {
  const needing = <const D extends readonly Dependency[]>(deps: D): ClassDecoratorFor<unknown, D> => service({ deps });
  needing([Mesh, Logger])(Renderer);
  // @ts-expect-error -- wrong order
  needing([Logger, Mesh])(Renderer);
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- it is what is tested
  const rendering = <C extends typeof Renderer>(): ((target: C) => void) => service({ deps: [Mesh, Logger] });
  rendering()(Renderer);
  expectTypeOf(service({ deps: [Port] })).toEqualTypeOf<ClassDecoratorFor<unknown, readonly [typeof Port]>>();
});

test("@inject must give what its parameter takes", () => {
  class Injected {
    constructor(
      @inject(Port) readonly port: number,
      @inject(SkinnedMesh) readonly mesh: Mesh,
      @inject(all(Logger)) readonly loggers: readonly Logger[],
      // @ts-expect-error -- a Logger is no Mesh
      @inject(Logger) readonly wrong: Mesh,
      // @ts-expect-error -- a supertype
      @inject(Mesh) readonly skinned: SkinnedMesh,
      // @ts-expect-error -- may be undefined
      @inject(optional(Port)) readonly required: number,
      @inject(optional(Logger)) readonly logger?: Logger,
    ) {}
  }
  expectTypeOf(registry.get(Injected)).toEqualTypeOf<Injected>();
});

test("a generator must take its key and give its model", () => {
  registry.registerGenerator(MeshKey, {
    create: (key, context) => context.get(new MeshKey(key.size - 1)),
    maxSize: 10,
    sizeOf: (mesh, key) => mesh.vertices + key.size,
  });
  @generator(MeshKey, { deps: [Port], dispose: (mesh) => mesh.vertices })
  class Right {
    constructor(readonly port: number) {}
    async create(key: MeshKey) {
      return fake(Mesh, { vertices: key.size });
    }
  }
  // @ts-expect-error -- wrong result
  @generator(SkinKey)
  class WrongResult {
    create() {
      return new Mesh();
    }
  }
  // @ts-expect-error -- wrong key
  generator(SkinKey)(Right);
  // @ts-expect-error -- wrong deps
  generator(MeshKey, { deps: [Logger] })(Right);
  // @ts-expect-error -- no key class
  registry.registerGenerator(Mesh, { create: () => new Mesh() });
  class WrongOwn extends Key.of(SkinnedMesh) {
    // @ts-expect-error -- wrong result
    create() {
      return new Mesh();
    }
  }
  expectTypeOf(registry.get(WrongResult)).toEqualTypeOf<WrongResult>();
  expectTypeOf(WrongOwn).toBeConstructibleWith();
});

test("literals and tuples need no cast", () => {
  const Config = token<{ mode: "dev" | "prod"; size: [number, number] }>("config");
  class ConfigKey extends Key.of(Config) {}
  registry.register(Config, { useFactory: async () => ({ mode: "dev", size: [1, 2] }) });
  registry.registerGenerator(ConfigKey, { create: () => ({ mode: "dev", size: [1, 2] }) });
  registry.override(ConfigKey, { create: async () => ({ mode: "dev", size: [1, 2] }) });
  // @ts-expect-error -- no such mode
  registry.replace(ConfigKey, { create: () => ({ mode: "test", size: [1, 2] }) });
});

test("is narrows, and fake checks its members", () => {
  const value: unknown = 1;
  if (is(Port, value)) expectTypeOf(value).toEqualTypeOf<number>();
  expectTypeOf(fake(Logger, { log: (line) => line.length })).toEqualTypeOf<Logger>();
  expectTypeOf(registry.get(token("name", (name) => typeof name === "string"))).toEqualTypeOf<string>();
  // @ts-expect-error -- wrong member type
  fake(Mesh, { vertices: "many" });
});

test("a choice of dependencies gives a choice of values", () => {
  const flag = Date.now() > 0;
  expectTypeOf(registry.get(flag ? Mesh : Logger)).toEqualTypeOf<Mesh | Logger>();
  expectTypeOf(registry.get(flag ? Port : new MeshKey(1))).toEqualTypeOf<number | Mesh>();
  expectTypeOf(registry.getAsync(flag ? Port : Logger)).toEqualTypeOf<Promise<number | Logger>>();
  expectTypeOf(registry.lease(flag ? Mesh : Logger).value).toEqualTypeOf<Mesh | Logger>();
  expectTypeOf((context: BuildContext) => context.get(flag ? Mesh : Logger)).returns.toEqualTypeOf<Mesh | Logger>();
  // @ts-expect-error -- one of the two is no dependency
  registry.get(flag ? Mesh : "mesh");
  // @ts-expect-error -- it may be the other one
  registry.get(flag ? Mesh : Logger) satisfies Mesh;
});

test("a get may be passed around, mocked and overridden with one type parameter", () => {
  class Pool<T> {
    items: T[] = [];
  }
  const keys = [new MeshKey(1)];
  expectTypeOf(registry.get<Pool<Mesh>>(Pool)).toEqualTypeOf<Pool<Mesh>>();
  expectTypeOf((context: BuildContext) => keys.map(context.get)).returns.toEqualTypeOf<Mesh[]>();
  expectTypeOf((context: BuildContext) => keys.map(context.getAsync)).returns.toEqualTypeOf<Promise<Mesh>[]>();
  const get = <T>(dependency: Dependency<T>): T => registry.get(dependency);
  const getAsync = <T>(dependency: Dependency<T>): Promise<T> => registry.getAsync(dependency);
  expectTypeOf(fake(BuildContext, { get, getAsync })).toEqualTypeOf<BuildContext>();
  registry.get.bind(registry) satisfies typeof get;
  class Logged extends Registry {
    override get<T>(dependency: Dependency<T>): T {
      return super.get(dependency);
    }
    override register<T, const D extends readonly Dependency[] = []>(type: TypeId<T>, provider?: Provider<T, D>) {
      return super.register(type, provider!);
    }
  }
  expectTypeOf(new Logged()).toExtend<Registry>();
});

test("hooks may be written for the subtype that a provider makes", () => {
  const init = (mesh: SkinnedMesh) => mesh.bones;
  registry.register(Mesh, { useClass: SkinnedMesh, init, dispose: (mesh: SkinnedMesh) => mesh.bones });
  registry.register(token<number[]>("list"), { useValue: [], init: (list) => list.push(1) });
  registry.register(Mesh, { useClass: SkinnedMesh, init: (mesh: Mesh) => mesh.vertices });
  registry.register(Mesh, { useClass: SkinnedMesh, deps: [], init });
  registry.register(Mesh, { useFactory: () => new SkinnedMesh(), init });
  registry.register(Mesh, { useFactory: async (port) => fake(SkinnedMesh, { bones: port }), deps: [Port], init });
  registry.override(Mesh, { useValue: new SkinnedMesh(), dispose: init });
  registry.replace(Mesh, { useClass: SkinnedMesh, init });
  // @ts-expect-error -- the class makes no such subtype
  registry.register(Mesh, { useClass: Mesh, init });
  // @ts-expect-error -- nor does the factory
  registry.register(Mesh, { useFactory: () => new Mesh(), init });
  // @ts-expect-error -- nor is the value one
  registry.register(Mesh, { useValue: new Mesh(), dispose: init });
  // @ts-expect-error -- the class and its hook agree, but not with the token
  registry.register(Logger, { useClass: SkinnedMesh, init });
});

test("the newer options and calls are checked", () => {
  registry.registerGenerator(MeshKey, {
    create: (key, context) => context.getAsync(key, { signal: context.signal }),
    ttl: (mesh, key) => mesh.vertices + key.size,
    stale: 5,
    max: 5,
    policy: adaptive,
  });
  generator(MeshKey, { ttl: (mesh) => mesh.vertices, timeout: 5, concurrency: 2, inheritTtl: true });
  registry.set(new MeshKey(1), new SkinnedMesh()).invalidate(MeshKey, (key) => key.size > 1);
  compareBy(Closed, (closed) => closed.secret);
  expectTypeOf(registry.lease(Mesh).signal).toEqualTypeOf<AbortSignal>();
  class Legacy {
    timeout = "long";
    store = new Map();
    create = () => new Mesh();
  }
  registry.registerGenerator(MeshKey, new Legacy() satisfies KeyGenerator<MeshKey>);
  // @ts-expect-error -- a timeout is a number
  registry.registerGenerator(MeshKey, { create: () => new Mesh(), timeout: "long" });
  // @ts-expect-error -- a policy is imported
  registry.registerGenerator(MeshKey, { create: () => new Mesh(), max: 5, policy: {} });
  // @ts-expect-error -- a supertype
  registry.set(new SkinKey(), new Mesh());
  // @ts-expect-error -- another class's key
  registry.invalidate(SkinKey, (key: MeshKey) => key.size);
});

test("a codec needs no cast, and must give the key's model", () => {
  const create = () => new Mesh();
  registry.registerGenerator(MeshKey, {
    create,
    store: stored({
      name: "mesh",
      encode: async (mesh) => [mesh.vertices],
      decode: (counts, key) => fake(Mesh, { vertices: counts.length + key.size }),
      id: (key) => key.size,
    }),
  });
  generator(MeshKey, { store: stored({ name: "mesh" }) });
  // @ts-expect-error -- decode gives another type
  generator(MeshKey, { store: stored({ name: "mesh", encode: (mesh) => mesh.vertices, decode: (count) => count }) });
  const decode = (_text: string) => create();
  // @ts-expect-error -- decode takes what encode does not give
  generator(MeshKey, { store: stored({ name: "mesh", encode: (mesh) => mesh.vertices, decode }) });
  // @ts-expect-error -- written for another key class
  generator(SkinKey, { store: stored({ name: "skin", id: (key: MeshKey) => key.size }) });
});

test("options alone are checked against the class", () => {
  registry.register(Renderer, { deps: [Mesh, Logger], lifetime: "resolution", init: (renderer) => renderer.mesh });
  registry.register(Renderer, { lifetime: "scoped", scope: "tenant" });
  // @ts-expect-error -- wrong order
  registry.register(Renderer, { deps: [Logger, Mesh] });
  // @ts-expect-error -- an abstract class
  registry.register(Logger, { lifetime: "transient" });
  // @ts-expect-error -- a token
  registry.register(Port, { lifetime: "transient" });
});

test("a field must take what @inject gives", () => {
  class Injected {
    @inject(SkinnedMesh) mesh!: Mesh;
    @inject(optional(Port)) port?: number;
    @inject(Requester) owner: TypeId | undefined;
    @inject(Logger) protected logger!: Logger;
    // @ts-expect-error -- a supertype
    @inject(Mesh) skinned!: SkinnedMesh;
    // @ts-expect-error -- may be undefined
    @inject(optional(Port)) required!: number;
  }
  expectTypeOf(registry.get(Injected).mesh).toEqualTypeOf<Mesh>();
});

test("a wrapper takes and gives its token's type", () => {
  registry.wrap(Port, { deps: [Mesh], useFactory: (port, mesh) => port + mesh.vertices, dispose: (port) => port + 1 });
  registry.wrap(MeshKey, { useFactory: async (mesh) => fake(Mesh, { vertices: mesh.vertices }) });
  // @ts-expect-error -- another type
  registry.wrap(Port, { useFactory: (port) => String(port) });
  // @ts-expect-error -- a supertype
  registry.wrap(SkinKey, { useFactory: () => new Mesh() });
  // @ts-expect-error -- no deps for the second parameter
  registry.wrap(Port, { useFactory: (port: number, mesh: Mesh) => port + mesh.vertices });
});

test("assisted leaves the caller the parameters that deps do not fill", () => {
  class Label {
    constructor(
      readonly port: number,
      readonly size: number,
      readonly text?: string,
    ) {}
  }
  expectTypeOf(registry.get(assisted(Label, [Port]))).toEqualTypeOf<(size: number, text?: string) => Label>();
  expectTypeOf(registry.get(assisted(Renderer, [SkinnedMesh, Logger]))).toEqualTypeOf<() => Renderer>();
  // @ts-expect-error -- wrong type
  assisted(Label, [Mesh]);
  // @ts-expect-error -- too many
  assisted(Renderer, [Mesh, Logger, Port]);
  // @ts-expect-error -- the caller's arguments are swapped
  registry.get(assisted(Label, [Port]))("text", 1);
});

const sphere = keyed("sphere", (_radius: number, _segments = 32) => new Mesh(), { model: Mesh, max: 5 });
const title = keyed("title", async (port, mesh, id: string) => `${port}${mesh.vertices}${id}`, { deps: [Port, Mesh] });

test("a key function's arguments and value are inferred", () => {
  expectTypeOf(title).toEqualTypeOf<KeyFunction<[id: string], string>>();
  expectTypeOf(title("a")).toEqualTypeOf<FunctionKey<[id: string], string>>();
  expectTypeOf(registry.get(sphere(1, 2))).toEqualTypeOf<Mesh>();
  expectTypeOf(registry.getAsync(title("a"))).toEqualTypeOf<Promise<string>>();
  expectTypeOf(registry.entries(title)[0]![0].args).toEqualTypeOf<readonly [id: string]>();
  expectTypeOf(
    keyed("sum", ({ get }, ...terms: number[]) => get(Port) + terms.length, { deps: [BuildContext] }),
  ).toEqualTypeOf<KeyFunction<number[], number>>();
  expectTypeOf(registry.get(keyed("parsed", (text: string) => JSON.parse(text) as unknown, {})("1"))).toBeUnknown();
  expectTypeOf(registry.get(keyed("skin", () => new SkinnedMesh(), { model: Mesh })())).toEqualTypeOf<SkinnedMesh>();
  // @ts-expect-error -- wrong type
  sphere("1");
  // @ts-expect-error -- too few
  sphere();
  // @ts-expect-error -- deps are not arguments
  title(80, new Mesh(), "a");
  // @ts-expect-error -- a key cannot be changed
  sphere(1).args[0] = 2;
  // @ts-expect-error -- it is called without new
  new sphere(1);
});

test("its options know the key and the value", () => {
  keyed("skin", (_bones: number) => new SkinnedMesh(), {
    maxSize: 10,
    sizeOf: (skin, { args }) => skin.bones + args[0],
    dispose: (skin) => expectTypeOf(skin).toEqualTypeOf<SkinnedMesh>(),
    store: stored({
      name: "skin",
      encode: (skin) => skin.bones,
      decode: (bones, { args }) => fake(SkinnedMesh, { bones: bones + args[0] }),
    }),
  });
  keyed("plain", async (_id: string) => 80, { store: stored({ name: "plain" }) });
  // @ts-expect-error -- not of the model's type
  keyed("skin", () => new Mesh(), { model: SkinnedMesh });
  // @ts-expect-error -- nor when it is async
  keyed("port", async () => "80", { model: Port });
  // @ts-expect-error -- deps give another type
  keyed("title", (port: string) => port, { deps: [Port] });
  keyed("port", () => 80, {
    // @ts-expect-error -- decode gives another type

    store: stored({ name: "port", encode: (port) => port.toFixed(), decode: (text) => text }),
  });
  // @ts-expect-error -- no such option
  keyed("port", () => 80, { maximum: 1 });
});

test("a key function's slot only takes its own type", () => {
  registry.registerGenerator(title, { create: ({ args: [id] }) => id.toUpperCase() });
  registry.invalidate(sphere, ({ args: [radius] }) => radius > 1);
  registry.wrap(title, { useFactory: (inner) => inner.trim() });
  // @ts-expect-error -- another type
  registry.set(title("a"), 1);
  // @ts-expect-error -- another type
  registry.registerGenerator(title, { create: () => 1 });
  // @ts-expect-error -- another type
  registry.override(title, { create: () => 1 });
  // @ts-expect-error -- another type
  registry.register(Port, { useToken: title("a") });
});

test("a getter takes its key's arguments", () => {
  expectTypeOf(registry.get(getter(MeshKey))).toEqualTypeOf<(size: number) => Mesh>();
  expectTypeOf(registry.get(asyncGetter(title))).toEqualTypeOf<(id: string) => Promise<string>>();
  class Page {
    constructor(
      @inject(asyncGetter(title)) readonly titleOf: (id: string) => Promise<string>,
      // @ts-expect-error -- it gives a promise
      @inject(asyncGetter(title)) readonly atOnce: (id: string) => string,
    ) {}
  }
  expectTypeOf(Page).toBeConstructibleWith(
    async () => "",
    () => "",
  );
  // @ts-expect-error -- wrong type
  registry.get(getter(sphere))("1");
  // @ts-expect-error -- a service has no keys
  getter(Mesh);
  // @ts-expect-error -- a key, not its function
  getter(sphere(1));
  // @ts-expect-error -- an ordinary function that returns a key
  getter((size: number) => new MeshKey(size));
});

test("refresh, isSame and set with deps keep to the slot's type", () => {
  expectTypeOf(registry.refresh(new MeshKey(1))).toEqualTypeOf<Promise<Mesh>>();
  expectTypeOf(registry.refresh(title("a"))).toEqualTypeOf<Promise<string>>();
  for (const key of [title("a"), new MeshKey(1)])
    expectTypeOf(registry.refresh(key)).toEqualTypeOf<Promise<string | Mesh>>();
  const generic = <T>(key: Key<T>): Promise<T> => registry.refresh(key);
  expectTypeOf(generic(title("a"))).toEqualTypeOf<Promise<string>>();
  keyed("skin", async () => new SkinnedMesh(), { isSame: (old, next) => old.bones === next.bones });
  registry.registerGenerator(MeshKey, { create: () => new Mesh(), isSame: (a, b) => a.vertices === b.vertices });
  registry.set(title("a"), "A", { deps: [Mesh, sphere(1), optional(Port)] });
  // @ts-expect-error -- a service is not refreshed
  void registry.refresh(Mesh);
  // @ts-expect-error -- the cache may hold meshes without bones
  keyed("mesh", () => new Mesh(), { isSame: (old: SkinnedMesh, next: SkinnedMesh) => old.bones === next.bones });
  // @ts-expect-error -- it cannot be async
  keyed("mesh", () => new Mesh(), { isSame: async () => true });
  // @ts-expect-error -- another type
  registry.set(title("a"), 1, { deps: [] });
  // @ts-expect-error -- not a dependency
  registry.set(title("a"), "A", { deps: ["tag"] });
});

test("a budget's costOf must take the values and keys of each of its caches", () => {
  const plain: Budget = budget({ maxSize: 1 });
  const timed = budget({ maxSize: 1, costOf: (_value, _key, buildMs) => buildMs });
  const meshes = budget({ maxSize: 1, costOf: (mesh: Mesh) => mesh.vertices });
  const bySize = budget({ maxSize: 1, costOf: (_mesh, { size }: MeshKey) => size });
  for (const shared of [plain, timed, meshes]) {
    const skin = keyed("skin", (_id: string) => new SkinnedMesh(), { budget: shared, sizeOf: ({ bones }) => bones });
    expectTypeOf(registry.get(skin("a"))).toEqualTypeOf<SkinnedMesh>();
  }
  const inline = keyed("text", (id: string) => id, { budget: budget({ maxSize: 1 }) });
  expectTypeOf(registry.get(inline("a"))).toEqualTypeOf<string>();
  registry.registerGenerator(MeshKey, { create: () => new Mesh(), budget: bySize });
  // @ts-expect-error -- a string has no vertices
  keyed("text", () => "text", { budget: meshes });
  // @ts-expect-error -- nor as a generator's option
  registry.registerGenerator(title, { create: () => "text", budget: meshes });
  // @ts-expect-error -- its keys have no size
  keyed("mesh", () => new Mesh(), { budget: bySize });
  // @ts-expect-error -- only budget() makes one
  keyed("mesh", () => new Mesh(), { budget: { size: 0, maxSize: 1, resize() {} } });
  // @ts-expect-error -- resize() changes it
  plain.maxSize = 2;
});

test("the hooks and the server's modifiers keep their dependencies' types", () => {
  const [Port, page] = [token<number>("Port"), keyed("page", async (path: string) => ({ path }))];
  expectTypeOf(useSlots([Mesh, page("/"), optional(Port)])).toEqualTypeOf<
    [Mesh, { path: string }, number | undefined]
  >();
  expectTypeOf(useSlots(["/"].map((path) => page(path)))).toEqualTypeOf<{ path: string }[]>();
  const useFirst = <T>(dependency: Dependency<T>): T => useSlots([dependency])[0];
  expectTypeOf(useFirst(Port)).toEqualTypeOf<number>();
  // @ts-expect-error a text is no dependency
  useSlots([Mesh, "text"]);
  expectTypeOf(useSlotState(page("/")).value).toEqualTypeOf<{ path: string } | undefined>();
  expectTypeOf(useSlotState(Math.random() > 0.5 ? Port : Mesh).value).toEqualTypeOf<number | Mesh | undefined>();
  expectTypeOf(new Registry().get(optionalCurrent(Port))).toEqualTypeOf<() => number | undefined>();
  new Koa().use(koaScopes(new Registry(), { setUp: (_scope, context: Koa.Context) => context.cookies.get("user") }));
});
