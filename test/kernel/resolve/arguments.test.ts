// Each method says which of its arguments is wrong, and what it should be.

import { keyed, optional, Registry, RegistryError, token } from "typeslot";
import { expect, test } from "vitest";
import { refuses, rejectsCode, throwsCode, untyped } from "../../support";

const Text = token("text", (value) => typeof value === "string");
const page = keyed("page", (name: string) => name, { model: Text });
const wrong = untyped(42);

test.each<[string, (registry: Registry) => unknown]>([
  ["a registry", () => new Registry(untyped({ size: 1 }))],
  ["configure()", (r) => r.configure(untyped({ size: 1 }))],
  ["The first argument of register()", (r) => r.register(wrong)],
  ["The first argument of registerGenerator()", (r) => r.registerGenerator(wrong, untyped({}))],
  ["The first argument of override()", (r) => r.override(wrong, untyped({}))],
  ["The first argument of replace()", (r) => r.replace(wrong, untyped({}))],
  ["The first argument of wrap()", (r) => r.wrap(wrong, untyped({}))],
  ["The argument of load()", (r) => r.load(wrong)],
  ["The argument of has()", (r) => r.has(wrong)],
  ["The argument of observe()", (r) => r.observe(wrong)],
  ["The argument of createNamedScope()", (r) => r.createNamedScope(wrong)],
  ["The argument of entries()", (r) => r.entries(wrong)],
  ["The argument of stats()", (r) => r.stats(wrong)],
  ["The argument of peek() must be a key", (r) => r.peek(wrong)],
  ["What is asked for", (r) => r.get(wrong)],
  ["What is asked for", (r) => r.get(untyped(() => 0))],
  ["The argument of invalidate() must be a class, a token or a key", (r) => r.invalidate(wrong)],
  ["The second argument of invalidate()", (r) => r.invalidate(page, untyped("all"))],
  ["With a predicate, the first argument of invalidate()", (r) => r.invalidate(untyped(Text), () => true)],
  [
    "gave a promise",
    (r) => (
      r.get(page("a")),
      r.invalidate(
        page,
        untyped(() => Promise.resolve(true)),
      )
    ),
  ],
  ["The first argument of set() must be a key", (r) => r.set(wrong, untyped("a"))],
  ["set()", (r) => r.set(page("a"), "a", untyped({ size: 1 }))],
  ["Pass the dependencies as an option", (r) => r.set(page("a"), "a", untyped([page("b")]))],
  ["Pass the dependencies as an option", (r) => r.set(page("a"), untyped(0), untyped([page("b")]))],
  ["await the promise first", (r) => r.set(page("a"), untyped(Promise.resolve("a")))],
  ["no cache to set a value in", (r) => r.set(keyed("job", () => 0, { lifetime: "transient" })(), 0)],
])("%s, case %#", (saying, call) => {
  refuses(saying, () => call(new Registry()));
});

test("refresh says so by rejecting, and set names the key of a wrong value", async () => {
  const registry = new Registry();
  expect((await rejectsCode("BAD_ARGUMENT", registry.refresh(wrong))).message).toContain("refresh() must be a key");
  expect(throwsCode("TYPE_MISMATCH", () => registry.set(page("a"), wrong)).path).toEqual(['page("a")']);
});

test("invalidate may be the callback of a Set's forEach", () => {
  const registry = new Registry();
  registry.get(page("a"));
  new Set([page("a")]).forEach(untyped(registry.invalidate.bind(registry)));
  expect(registry.stats(page).size).toBe(0);
});

test("invalidating an alias of a modifier drops what was built from the alias, and not the target", () => {
  const [Pool, Alias, User] = [token<object>("pool"), token<unknown>("alias"), token<object>("user")];
  const registry = new Registry()
    .register(Pool, { useFactory: () => ({}) })
    .register(Alias, { useToken: optional(Pool) });
  const before = [registry.register(User, { deps: [Alias], useFactory: () => ({}) }).get(User), registry.get(Pool)];
  registry.invalidate(Alias);
  expect([registry.get(User) === before[0], registry.get(Pool) === before[1]]).toEqual([false, true]);
});

test("a second release leaves a lease's signal as the first did", () => {
  const registry = new Registry();
  const lease = registry.lease(page("a"));
  registry.invalidate(page);
  lease.release();
  lease.release();
  expect(lease.signal.aborted).toBe(true);
});

test("set is a build to a listener, and gives a new object none of the old one's dependencies", () => {
  const [registry, heard] = [new Registry(), [] as string[]];
  const Base = token<object>("base");
  const item = keyed("item", () => ({}), { deps: [Base] });
  registry.register(Base, { useFactory: () => ({}) }).get(item());
  registry.observe((event) => heard.push(`${event.type} ${event.name}`));
  const given = {};
  registry.set(item(), given);
  registry.invalidate(Base);
  expect([heard.toSorted(), registry.peek(item()) === given]).toEqual([
    ["build item()", "remove base", "remove item()"],
    true,
  ]);
});

test("an error has no problems unless it is given some, and prints only the ends of a long path", () => {
  const names = (count: number) => Array.from({ length: count }, (_, at) => `n${at}`);
  const printed = (count: number) =>
    /n0.*n\d+/.exec(new RegistryError("MISSING", "Why.", names(count)).message)![0].split(" -> ");
  const longest = names(100).findIndex(
    (_, count) => count > 1 && printed(count + 1).some((name) => name.includes("more")),
  );
  const half = longest / 2;
  expect([printed(longest), new RegistryError("MISSING", "Why.").problems]).toEqual([names(longest), []]);
  expect(printed(100)).toEqual([...names(half), `(${100 - longest} more)`, ...names(100).slice(-half)]);
});
