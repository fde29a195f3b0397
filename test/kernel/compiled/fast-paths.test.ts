// Generated code that does not compile, or that gives up, changes no result. So these count the steps that it spares.

import { lazy, Registry, token } from "typeslot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import * as lookup from "../../../src/kernel/bindings/lookup";
import { compileAfter } from "../../../src/kernel/compiled/codegen";
import * as open from "../../../src/kernel/construct/open";
import * as steps from "../../../src/kernel/construct/steps";
import * as delivery from "../../../src/kernel/graph/delivery";
import { gate, Resource, thrice, throwsCode, untyped } from "../../support";
import { SCOPED, TRANSIENT } from "../../workshop";

const usual = compileAfter.builds;
beforeEach(() => void (compileAfter.builds = 1));
afterEach(() => {
  compileAfter.builds = usual;
  vi.restoreAllMocks().unstubAllGlobals();
});

/** How often one call takes each step, once it has been made a few times. */
function stepsOf(call: () => unknown) {
  const spies = {
    callers: vi.spyOn(delivery, "newCaller"),
    lookups: vi.spyOn(lookup, "lookUp"),
    opened: vi.spyOn(open, "openService"),
    accepted: vi.spyOn(steps, "acceptResult"),
  };
  thrice(call);
  vi.clearAllMocks();
  call();
  return Object.fromEntries(Object.entries(spies).map(([name, spy]) => [name, spy.mock.calls.length]));
}

class Pool extends Resource {}
class Session {}
class Job {
  readonly given: unknown[];
  constructor(...given: unknown[]) {
    this.given = given;
  }
}
const Thing = token<object>("thing", (value) => value instanceof Object);

describe("a build in a scope", () => {
  function stepsFor(provider: object, options = {}) {
    const registry = new Registry(options).register(Pool, { deps: [] }).register(Session, SCOPED);
    registry.register(Thing, { useFactory: () => ({}), ...SCOPED });
    registry.register(Job, untyped({ ...SCOPED, ...provider }));
    return stepsOf(() => registry.createScope().get(Job));
  }
  const LEAST = { callers: 1, lookups: 1, opened: 1, accepted: 0 };

  test("looks up and opens nothing but itself, and checks an instance in place", () => {
    expect(stepsFor({ deps: [Pool, Session] })).toEqual(LEAST);
  });

  test("checks a disposable instance in place too", () => {
    class Closing extends Job {
      dispose() {
        return undefined;
      }
    }
    expect(stepsFor({ useClass: Closing, deps: [] })).toEqual(LEAST);
  });

  test("calls a factory itself, and leaves its result to the ordinary check", () => {
    expect(stepsFor({ useFactory: () => new Job(), deps: [Thing] })).toEqual({ ...LEAST, accepted: 2 });
  });

  test("is spared its lookups where code may not be generated", () => {
    expect(stepsFor({ deps: [Pool, Session] }, { compile: false })).toMatchObject({ lookups: 1, accepted: 2 });
  });

  test("is planned after so many builds, and again after a change", () => {
    compileAfter.builds = 3;
    const registry = new Registry().register(Session, SCOPED);
    const accept = vi.spyOn(steps, "acceptResult");
    for (const useValue of [{}, {}]) {
      registry.replace(Thing, { useValue });
      for (let round = 0; round < 10; round++) registry.createScope().get(Session);
      expect(accept).toHaveBeenCalledTimes(3);
      accept.mockClear();
    }
  });
});

describe.each([true, false])("a tree, with compile: %s", (compile) => {
  const registryOf = () => new Registry({ compile }).register(Pool, { deps: [] }).register(Session, TRANSIENT);
  const isTree = (registry: Registry) => stepsOf(() => registry.get(Job)).callers === 0;

  test("covers classes, guarded aliases and singletons", () => {
    const registry = registryOf().register(Thing, { useToken: Session });
    registry.register(Job, { deps: [Pool, Session, Thing], ...TRANSIENT });
    expect(isTree(registry)).toBe(true);
    expect(registry.get(Job).given).toStrictEqual([registry.get(Pool), new Session(), new Session()]);
  });

  test.each([
    ["has an init", { useClass: Session, init: () => undefined, ...TRANSIENT }],
    ["is shared by a resolution", { useClass: Session, lifetime: "resolution" }],
    ["has a factory", { useFactory: () => ({}), ...TRANSIENT }],
  ])("is not made over a part that %s", (_, provider) => {
    const registry = registryOf().register(Thing, untyped(provider));
    expect(isTree(registry.register(Job, { deps: [Thing], ...TRANSIENT }))).toBe(false);
  });

  test("is made of up to a hundred values", () => {
    const of = (count: number) =>
      isTree(registryOf().register(Job, { deps: new Array<typeof Session>(count).fill(Session), ...TRANSIENT }));
    expect([of(99), of(100)]).toEqual([true, false]);
  });

  test("makes the caller of a lazy function a user of its singletons", async () => {
    const log: string[] = [];
    const User = token<Resource & { job: () => Job }>("user");
    const registry = new Registry({ compile }).register(Job, { deps: [Pool], ...TRANSIENT });
    registry.register(Pool, { useFactory: () => new Pool("pool", log) });
    registry.register(User, {
      useFactory: (job) => Object.assign(new Resource("user", log), { job }),
      deps: [lazy(Job)],
    });
    const { job } = registry.get(User);
    expect(isTree(registry)).toBe(true);
    job();
    await registry.dispose();
    expect(log).toEqual(["user", "pool"]);
  });

  describe("that a constructor interrupts", () => {
    function interrupted(interrupt: (registry: Registry) => unknown) {
      const made: string[] = [];
      let isArmed = false;
      class Meddler extends Resource {
        constructor(readonly pool: Pool) {
          super("meddler", made);
          made.push("made");
          if (!isArmed) return;
          isArmed = false;
          interrupt(registry);
        }
      }
      const registry = registryOf().register(Meddler, { deps: [Pool], ...TRANSIENT });
      registry.register(Job, { deps: [Meddler, Session], ...TRANSIENT });
      expect(isTree(registry)).toBe(true);
      isArmed = true;
      made.length = 0;
      return { registry, made };
    }

    test("goes on with what it has built, if the change is to something else", () => {
      const { registry, made } = interrupted((changing) => changing.register(Thing, { useValue: {} }));
      const [meddler, session] = registry.get(Job).given as [{ pool: Pool }, Session];
      expect([made, meddler.pool === registry.get(Pool), session]).toStrictEqual([["made"], true, new Session()]);
    });

    test("starts again if its singleton was invalidated", () => {
      const { registry, made } = interrupted((changing) => changing.invalidate(Pool));
      const [meddler] = registry.get(Job).given as [{ pool: Pool }];
      expect([made, meddler.pool === registry.get(Pool)]).toEqual([["made", "meddler", "made"], true]);
    });

    test("is ASYNC if a later part has become async", () => {
      const useFactory = () => gate<Session>().promise;
      const { registry } = interrupted((changing) => changing.replace(Session, { useFactory }));
      throwsCode("ASYNC", () => registry.get(Job));
    });

    test("holds nothing afterwards", () => {
      const { registry } = interrupted((changing) => changing.register(Thing, { useValue: {} }));
      registry.get(Job);
      const pool = registry.get(Pool);
      registry.invalidate(Pool);
      expect(pool.disposals).toBe(1);
    });
  });
});

describe("code generation that fails", () => {
  function failingOnce(error: Error) {
    const construct = vi.fn((target: FunctionConstructor, args: string[]) => new target(...args));
    construct.mockImplementationOnce(() => {
      throw error;
    });
    vi.stubGlobal("Function", new Proxy(Function, { construct }));
    for (let registries = 0; registries < 2; registries++) {
      const registry = new Registry().register(Session, SCOPED);
      for (const session of thrice(() => registry.createScope().get(Session))) expect(session).toBeInstanceOf(Session);
    }
    return construct.mock.calls.length;
  }

  test("for want of stack is tried again", () => expect(failingOnce(new RangeError("stack"))).toBe(2));
  // This lasts for the rest of the file.
  test("for any other reason is not", () => expect(failingOnce(new EvalError("forbidden"))).toBe(1));
});
