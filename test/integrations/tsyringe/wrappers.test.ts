// A wrapper of a moved class is given what a get would give without it, whatever tsyringe has registered for the class.

import "typeslot/migrate";
import { container as globalContainer, type DependencyContainer } from "tsyringe";
import { Registry, service, type Lifetime } from "typeslot";
import { describe, expect, test } from "vitest";

type Db = new () => { id: string };
const made = (Db: Db, id: string) => Object.assign(Object.create(Db.prototype as object), { id }) as InstanceType<Db>;

const registrations: Record<string, (Db: Db, root: DependencyContainer, scope: Registry) => unknown> = {
  nothing: () => undefined,
  "a value": (Db, root) => root.registerInstance(Db, made(Db, "mock")),
  "a factory": (Db, root) => root.register(Db, { useFactory: () => made(Db, "made") }),
  "a singleton": (Db, root) => root.registerSingleton(Db),
  "a subclass": (Db, root) => root.register(Db, { useClass: class extends Db {} }),
  "a value of the scope's": (Db, _, scope) => scope.container.registerInstance(Db, made(Db, "own")),
};

function idsWith(lifetime: Lifetime, registered: string, wrapper: "none" | "root" | "scope") {
  let builds = 0;
  @service({ lifetime })
  class Db {
    id = String(++builds);
  }
  const container = globalContainer.createChildContainer();
  const root = new Registry({ container });
  const scope = root.createScope();
  registrations[registered]!(Db, container, scope);
  if (wrapper !== "none") ({ root, scope })[wrapper].wrap(Db, { useFactory: ({ id }) => made(Db, `(${id})`) });
  const ids = [scope.get(Db), scope.get(Db), scope.createScope().get(Db)].map(({ id }) => id);
  return wrapper === "root" && registered.includes("scope") ? ids : [...ids, scope.container.resolve(Db).id];
}

describe.each(["singleton", "scoped", "transient"] as const)("a moved %s", (lifetime) => {
  test.each(Object.keys(registrations))("for which tsyringe has %s", (registered) => {
    const expected = idsWith(lifetime, registered, "none").map((id) => `(${id})`);
    for (const wrapper of ["root", "scope"] as const) {
      const ids = idsWith(lifetime, registered, wrapper);
      expect(ids).toEqual(expected.slice(0, ids.length));
    }
  });
});
