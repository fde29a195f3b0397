import { Registry, token } from "typeslot";
import { expect, test } from "vitest";
import { Resource, throwsCode, untyped } from "../support";

const Port = token<number>("port");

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
