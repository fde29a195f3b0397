// Hot updates beside typeslot/migrate. Loading that changes every linked registry, so these have a file of their own.

import "typeslot/migrate";
import { container } from "tsyringe";
import { registry, service, token } from "typeslot";
import { expect, test } from "vitest";
import { Resource } from "../../support";
import { runModule } from "./support";

test.each(["singleton", "scoped"] as const)(
  "a moved %s class is withdrawn, with what was built from it",
  (lifetime) => {
    const scope = registry.createScope();
    const define = () =>
      runModule(`${lifetime}.js`, () => {
        class Moved extends Resource {}
        service({ lifetime, deps: [] })(Moved);
        return Moved;
      });
    const Old = define();
    const User = token<Resource>("User");
    scope.register(User, { useFactory: () => new Resource("user"), deps: [Old], lifetime: "scoped" });
    const instances = [scope.get(User), scope.get(Old), container.resolve(Old)];
    const New = define();
    expect(instances.map(({ disposals }) => disposals)).toEqual([1, 1, 1]);
    expect([container.isRegistered(Old), scope.has(Old), scope.get(New).disposals]).toEqual([false, false, 0]);
  },
);

test("a child container outlives the module that first resolved from it", () => {
  @service({ lifetime: "scoped" })
  class Session extends Resource {}
  const child = container.createChildContainer();
  const sessions = [1, 2].map(() => runModule("user.js", () => child.resolve(Session)));
  expect([sessions[1] === sessions[0], sessions[0]!.disposals]).toEqual([true, 0]);
});
