import { inject, optional, Registry, service, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { problemsOf, thrice, throwsCode, untyped } from "../support";

const Port = token<number>("port");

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

test("an optional field that nothing provides keeps its initial value, as a parameter keeps its default", () => {
  const Level = token<string>("level");
  class Log {
    @inject(optional(Level)) level: string | undefined = "info";
    @inject(optional(Level)) other: string | undefined;
  }
  const registry = new Registry().register(Log, { lifetime: "transient" });
  expect(Object.entries(registry.get(Log))).toEqual([
    ["level", "info"],
    ["other", undefined],
  ]);
  expect(registry.register(Level, { useValue: "debug" }).get(Log).level).toBe("debug");
});
