// Nothing here imports the full package, so there is neither tsyringe nor reflect-metadata.

import { inject, Registry, service, token } from "typeslot/core";
import { expect, test } from "vitest";

test("typeslot/core takes decorators and @inject", () => {
  const Port = token<number>("port");
  class Server {
    constructor(readonly port: number) {}
  }
  inject(Port)(Server, undefined, 0);
  service()(Server);
  expect(new Registry().register(Port, { useValue: 80 }).get(Server).port).toBe(80);
});

test("it says where a container is to be had", () => {
  expect(() => new Registry().container).toThrow('typeslot/core has no link to a container. Import from "typeslot"');
});
