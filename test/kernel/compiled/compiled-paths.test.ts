import { execFileSync } from "node:child_process";
import { Key, optional, Registry, token } from "typeslot";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Resource, settle, throwsCode } from "../../support";

const HOT = 2000;
const lifetime = "transient";

function heatUp(action: () => unknown) {
  for (let round = 0; round < HOT; round++) action();
}

/** Records the source of every function that is generated from here on. */
function recordSources() {
  const sources: string[] = [];
  const construct = (target: FunctionConstructor, args: string[]) => (sources.push(args.join()), new target(...args));
  vi.stubGlobal("Function", new Proxy(Function, { construct }));
  return sources;
}

afterEach(() => {
  vi.unstubAllGlobals();
});

function application(compile: boolean) {
  const log: string[] = [];
  const hooks: { wheel?: () => object | undefined; car?: () => void } = {};
  class Factory extends Resource {}
  class Bolt extends Resource {
    constructor() {
      super("bolt", log);
    }
  }
  class Wheel extends Resource {
    constructor(readonly bolt: Bolt) {
      super("wheel", log);
      return (hooks.wheel?.() ?? this) as this;
    }
  }
  class Axle {
    constructor(
      readonly left: Wheel,
      readonly right: Wheel,
    ) {}
  }
  const Rear = token<Axle>("rear", (value) => value instanceof Axle);
  class Car {
    constructor(
      readonly factory: Factory,
      readonly spare: Bolt,
      readonly rear: Axle,
    ) {
      hooks.car?.();
    }
  }
  const r = new Registry({ compile })
    .register(Factory)
    .register(Bolt, { useClass: Bolt, lifetime })
    .register(Wheel, { useClass: Wheel, deps: [Bolt], lifetime })
    .register(Axle, { useClass: Axle, deps: [Wheel, Wheel], lifetime })
    .register(Rear, { useToken: Axle })
    .register(Car, { useClass: Car, deps: [Factory, Bolt, Rear], lifetime });
  heatUp(() => r.get(Car));
  return { r, log, hooks, Factory, Bolt, Wheel, Car };
}

describe.each([true, false])("a hot graph, with compile: %s", (compile) => {
  test("is built anew each time, and belongs to the caller", async () => {
    const { r, log, Car, Factory } = application(compile);
    const cars = [r.get(Car), r.get(Car)];
    expect(new Set(cars.flatMap(({ spare, rear }) => [spare, rear.left.bolt, rear.right.bolt])).size).toBe(6);
    expect(cars[0]!.factory).toBe(r.get(Factory));
    await r.dispose();
    expect(log).toEqual([]);
    throwsCode("DISPOSED", () => r.get(Car));
  });

  test("keeps the path and cause of an error, and disposes what it had built", () => {
    const { r, log, hooks, Car } = application(compile);
    const cause = new Error("flat");
    hooks.wheel = vi
      .fn()
      .mockReturnValueOnce(undefined)
      .mockImplementation(() => {
        throw cause;
      });
    expect(throwsCode("BUILD_FAILED", () => r.get(Car))).toMatchObject({
      cause,
      path: ["Car", "rear", "Axle", "Wheel"],
    });
    expect(log).toEqual(["bolt", "wheel", "bolt", "bolt"]);
  });

  test("still checks the invariant", () => {
    const { r, hooks, Car } = application(compile);
    const wrong = new Resource();
    hooks.wheel = () => wrong;
    expect(throwsCode("TYPE_MISMATCH", () => r.get(Car)).path).toEqual(["Car", "rear", "Axle", "Wheel"]);
    throwsCode("TYPE_MISMATCH", () => r.createScope().get(Car));
    expect(wrong.disposals).toBe(2);
  });

  test("follows overrides, scope registrations and invalidation", () => {
    const { r, Car, Bolt, Factory } = application(compile);
    const [mock, local] = [new Bolt(), new Bolt()];
    const override = r.override(Bolt, { useValue: mock });
    expect(r.get(Car).rear.left.bolt).toBe(mock);
    heatUp(() => r.get(Car));
    override.restore();
    expect(r.get(Car).spare).not.toBe(mock);
    heatUp(() => r.createScope().get(Car));
    const scope = r.createScope().register(Bolt, { useValue: local });
    heatUp(() => expect(scope.get(Car).rear.right.bolt === local && r.get(Car).spare !== local).toBe(true));
    r.invalidate(Factory);
    expect(r.get(Car).factory.disposals).toBe(0);
  });

  test("never delivers a singleton that one of its constructors invalidated", () => {
    const { r, hooks, Car, Factory } = application(compile);
    hooks.car = vi.fn().mockImplementationOnce(() => r.invalidate(Factory));
    expect(r.get(Car).factory).toBe(r.get(Factory));
  });

  test("finds a cycle through a constructor", () => {
    const { r, hooks, Car } = application(compile);
    hooks.car = () => r.get(Car);
    expect(throwsCode("CYCLE", () => r.get(Car)).path).toEqual(["Car", "Car"]);
  });

  test("is disposed by its scope, and waits for a dependency that turns async", async () => {
    const { r, log, Car, Bolt, Factory } = application(compile);
    const scope = r.createScope();
    scope.get(Car);
    await scope.dispose();
    expect(log.join()).toMatch(/^(bolt,)?wheel,.*bolt$/);
    expect(log).toHaveLength(5);
    let isSlow = false;
    r.replace(Factory, { useFactory: () => (isSlow ? settle().then(() => new Factory()) : new Factory()) });
    heatUp(() => r.get(Car));
    isSlow = true;
    r.invalidate(Factory);
    throwsCode("ASYNC", () => r.get(Car));
    expect((await r.getAsync(Car)).spare).toBeInstanceOf(Bolt);
  });
});

describe("code generation", () => {
  test("waits until a path is hot, and never happens with compile: false", () => {
    const sources = recordSources();
    application(false);
    const r = new Registry().register(Resource, { useClass: Resource, lifetime });
    for (let round = 0; round < 100; round++) r.get(Resource);
    expect(sources).toEqual([]);
    heatUp(() => r.get(Resource));
    expect(sources).not.toEqual([]);
  });

  test("puts no text of a user's in the source", () => {
    const sources = recordSources();
    class SecretKey extends Key.of(token("secret model")) {
      readonly secretField = "secret value";
      create() {
        return 1;
      }
    }
    class SecretClass {}
    const [Name, Made] = [token<string>("secret name"), token("secret made")];
    const r = new Registry()
      .register(Name, { useValue: "secret text" })
      .register(SecretClass, { useClass: SecretClass, deps: [Name], lifetime })
      .register(Made, {
        useFactory: function secretFactory() {},
        deps: [SecretClass, new SecretKey(), optional(Name)],
        lifetime,
      });
    heatUp(() => [r.get(SecretClass), r.get(Made)]);
    expect(sources).toHaveLength(3);
    expect(sources.join()).not.toMatch(/secret/i);
  });

  test("is tried once where it is forbidden, and the registry works without it", () => {
    const program = `
      let attempts = 0;
      globalThis.Function = new Proxy(Function, { construct: (target, args) => (attempts++, new target(...args)) });
      const { Registry } = require("typeslot/core");
      class Leaf {}
      class Root { constructor(leaf) { this.leaf = leaf } }
      let right = 0;
      for (let index = 0; index < 3; index++) {
        const r = new Registry()
          .register(Leaf, { useClass: Leaf, lifetime: "transient" })
          .register(Root, { useClass: Root, deps: [Leaf], lifetime: "transient" });
        for (let round = 0; round < ${HOT}; round++) right += r.get(Root).leaf instanceof Leaf;
      }
      console.log(JSON.stringify({ attempts, right }));`;
    const output = execFileSync(process.execPath, ["--disallow-code-generation-from-strings", "-e", program], {
      encoding: "utf8",
    });
    expect(JSON.parse(output)).toEqual({ attempts: 1, right: 3 * HOT });
  });
});

test("a hot ladder of diamonds is built in full, though it is too large for one function", () => {
  let built = 0;
  const r = new Registry();
  let deps: (new () => object)[] = [];
  for (let level = 0; level < 8; level++) {
    class Rung {
      readonly number = ++built;
    }
    r.register(Rung, { useClass: Rung, deps, lifetime });
    deps = [Rung, Rung];
  }
  heatUp(() => r.get(deps[0]!));
  expect(built).toBe(255 * HOT);
});
