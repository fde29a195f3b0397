// A value that has got another through `lazy` is disposed first, when both go together.

import { keyed, lazy } from "typeslot";
import { expect, test } from "vitest";
import { workshop, type Part } from "../../workshop";

/** Users that are older than what they use, so that by age alone they would go after it. */
function using(count: number) {
  const shop = workshop();
  const { add, get, id } = shop;
  add("base");
  const names = Array.from({ length: count }, (_, at) => `user ${at}`);
  for (const name of names) add(name, ["base", lazy(id("used"))]);
  add("used", ["base"]);
  const users = names.map(get);
  return { ...shop, names, users };
}

test.each([2, 3, 30])("each of %i users goes before what they used, by disposal or invalidation", async (count) => {
  for (const end of ["dispose", "invalidate"]) {
    const { registry, users, names, log, id } = using(count);
    for (const user of users) user.use(1);
    if (end === "dispose") await registry.dispose();
    else registry.invalidate(id("base"));
    expect([log.slice(0, count).sort(), log.slice(count)]).toEqual([names.toSorted(), ["used", "base"]]);
  }
});

test("users that have gone do not hide those that stay", async () => {
  const { registry, users, names, log, id } = using(30);
  users.forEach((user, at) => {
    user.use(1);
    if (at % 3 !== 1) registry.invalidate(id(names[at]!));
  });
  log.length = 0;
  await registry.dispose();
  expect([log.length, log.slice(-2)]).toEqual([12, ["used", "base"]]);
});

test("a user that has gone before its turn, as the dependent of another, is passed over", async () => {
  const { registry, add, get, id, log } = workshop();
  add("inner", [lazy(id("used"))]);
  const outer = (add("outer", ["inner", lazy(id("used"))]), get("outer"));
  add("used");
  outer.use(1);
  get("inner").use();
  await registry.dispose();
  expect(log).toEqual(["outer", "inner", "used"]);
});

test.each(["set", "refresh"])("an object that %s gives again is still a user of what it used", async (call) => {
  const { registry, add, part, log } = workshop();
  const [Base, Used] = [add("base"), add("used", ["base"])];
  let object: Part | undefined;
  const user = keyed("user", (base, use) => (object ??= part("user", base, use)), {
    deps: [Base, lazy(Used)],
    isSame: () => false,
  });
  registry.get(user()).use(1);
  if (call === "set") registry.set(user(), object!);
  else await registry.refresh(user());
  registry.invalidate(Base);
  expect(log).toEqual(["user", "used", "base"]);
});
