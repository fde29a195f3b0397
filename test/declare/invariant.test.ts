import { runInNewContext } from "node:vm";
import { fake, generator, is, Key, Registry, service, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { rejectsCode, Resource, throwsCode, untyped } from "../support";

class Mesh {
  vertices = 0;
  area() {
    return this.vertices / 3;
  }
}
const lookAlike = { vertices: 3, area: () => 1 };
const Port = token("port", (value) => typeof value === "number");

describe("a wrong value is refused by every road", () => {
  class Impostor extends Mesh {
    constructor() {
      super();
      return lookAlike;
    }
  }
  const Loose = token<Mesh>("loose");

  test.each([
    ["a factory", { useFactory: () => lookAlike }],
    ["a transient factory", { useFactory: () => lookAlike, lifetime: "transient" as const }],
    ["an alias", { useToken: Loose }],
    ["a constructor that returns another object", { useClass: Impostor }],
    ["a transient constructor", { useClass: Impostor, lifetime: "transient" as const }],
    ["an unrelated class", { useClass: untyped(Resource), deps: [] as [] }],
  ])("%s", (_road, provider) => {
    const r = new Registry().register(Loose, { useValue: lookAlike }).register(Mesh, provider);
    for (let round = 0; round < 2; round++)
      expect(throwsCode("TYPE_MISMATCH", () => r.get(Mesh)).path).toEqual(["Mesh"]);
  });

  test("a value, at the call that gives it", () => {
    const r = new Registry();
    const { message } = throwsCode("TYPE_MISMATCH", () => r.register(Mesh, { useValue: lookAlike }));
    expect(message).toMatch(/fake\(Mesh.*token<T>\(\)/);
    const adviceFor = (value: unknown) =>
      throwsCode("TYPE_MISMATCH", () => r.register(Mesh, { useValue: untyped(value) })).message;
    expect(adviceFor(Mesh)).toContain("useClass");
    expect(adviceFor(Promise.resolve())).toContain("useFactory");
    throwsCode("TYPE_MISMATCH", () => r.override(Mesh, { useValue: lookAlike }));
    throwsCode("TYPE_MISMATCH", () => r.replace(Port, { useValue: untyped("80") }));
    expect([r.has(Mesh), r.has(Port)]).toEqual([false, false]);
  });

  test("a promise", async () => {
    await rejectsCode(
      "TYPE_MISMATCH",
      new Registry().register(Mesh, { useFactory: async () => lookAlike }).getAsync(Mesh),
    );
  });

  test("as", () => {
    abstract class Shape {}
    @service({ as: Shape })
    class Unrelated {}
    expect(throwsCode("TYPE_MISMATCH", () => new Registry().get(Shape)).message).toContain(Unrelated.name);
  });

  test("each kind of generator", () => {
    class Registered extends Key.of(Mesh) {}
    class Decorated extends Key.of(Mesh) {}
    class Own extends Key.of(Mesh) {
      create = undefined;
    }
    class Method extends Key.of(Mesh) {
      create() {
        return lookAlike;
      }
    }
    generator(Decorated)(
      class {
        create = () => lookAlike;
      },
    );
    const r = new Registry().registerGenerator(Registered, { create: () => untyped(undefined) });
    expect(throwsCode("TYPE_MISMATCH", () => r.get(new Registered())).message).toContain("return the value");
    throwsCode("TYPE_MISMATCH", () => r.get(new Decorated()));
    throwsCode("TYPE_MISMATCH", () => r.get(new Method()));
    throwsCode("MISSING", () => r.get(new Own()));
    expect([Registered, Decorated, Method].map((keyClass) => r.stats(keyClass).size)).toEqual([0, 0, 0]);
  });

  test("a guard, also one that throws", () => {
    const Word = token<string>("word", (value) => (value as string).length > 0);
    const r = new Registry().register(Port, { useFactory: () => untyped("80") });
    expect(throwsCode("TYPE_MISMATCH", () => r.get(Port)).message).toContain('"80"');
    throwsCode("TYPE_MISMATCH", () => r.register(Word, { useValue: untyped(null) }));
  });
});

test("a refused value is not stored, is not shown to init, and is disposed", () => {
  const wrong = new Resource();
  const results = [untyped(wrong), new Mesh()];
  const seen: unknown[] = [];
  const hook = (mesh: Mesh) => seen.push(mesh);
  const r = new Registry().register(Mesh, { useFactory: () => results.shift()!, init: hook, dispose: hook });
  throwsCode("TYPE_MISMATCH", () => r.get(Mesh));
  expect([seen, wrong.disposals]).toEqual([[], 1]);
  expect(r.get(Mesh)).toBeInstanceOf(Mesh);
});

test("a twin class of the same name is called that", () => {
  const twin = new (class Mesh {})();
  const { message } = throwsCode("TYPE_MISMATCH", () => new Registry().register(Mesh, { useValue: untyped(twin) }));
  expect(message).toContain("same name");
});

test("is applies the same check", () => {
  expect([is(Mesh, new Mesh()), is(Mesh, lookAlike), is(Port, 1), is(Port, "1"), is(token("any"), null)]).toEqual([
    true,
    false,
    true,
    false,
    true,
  ]);
});

test("fake passes, runs no constructor, and takes getters and a stub's methods", () => {
  class Database {
    constructor() {
      throw new Error("connects");
    }
    get open() {
      return false;
    }
    query() {
      return "real";
    }
  }
  class Stub {
    query() {
      return "stub";
    }
  }
  const double = fake(Database, { open: true });
  expect(new Registry().register(Database, { useValue: double }).get(Database).open).toBe(true);
  expect([fake(Database).query(), fake(Database, new Stub()).query()]).toEqual(["real", "stub"]);
});

test("a fake has a then only if its class has, so that an async get of it ends", async () => {
  class Mailer {}
  class Query {
    then() {
      return "real";
    }
  }
  const double = fake(Mailer, { then: () => undefined });
  expect(await new Registry().register(Mailer, { useValue: double }).getAsync(Mailer)).toBe(double);
  expect(fake(Query, { then: () => "stub" }).then()).toBe("stub");
});

test("a value of another realm is refused with that reason, and a copy of it is taken", () => {
  const foreign = runInNewContext("new Date(5)") as Date;
  expect(throwsCode("TYPE_MISMATCH", () => new Registry().register(Date, { useValue: foreign })).message).toMatch(
    /another realm.*Jest.*Copy it/,
  );
  expect(
    new Registry()
      .register(Date, { useValue: new Date(foreign) })
      .get(Date)
      .getTime(),
  ).toBe(5);
});

test("the promise of an async guard is no yes", () => {
  const Port = token<number>(
    "port",
    untyped(async () => false),
  );
  expect(throwsCode("TYPE_MISMATCH", () => new Registry().register(Port, { useValue: 1 })).message).toMatch(
    /not be async/,
  );
});
