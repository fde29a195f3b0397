// What a failed lookup says, in full: a hint that does not apply misleads as much as one that is missing.

import { all, generator, Key, Registry, service, token, type Dependency } from "typeslot";
import { container, inject } from "tsyringe";
import { Store } from "typeslot/store";
import { describe, expect, test } from "vitest";
import { throwsCode, untyped } from "../../support";

const Text = token<string>("text");
const NOT_IMPORTED = " If that is done, the file that does it may not be imported.";
const RELOAD = " If a hot reload has run its module again, restart, or under Vite add the plugin from typeslot/vite.";
const CHANGE = " Use replace() to change it for good, or override() for a while.";

const missing = (asked: Dependency, registry = new Registry()) =>
  throwsCode("MISSING", () => registry.get(asked)).message;
const linked = () => new Registry({ container: container.createChildContainer() });

describe("MISSING", () => {
  class Mailer {}
  class PageKey extends Key.of(Text) {}
  const forClass =
    "Nothing provides Mailer. Decorate it with @service(), or a subclass with @service({ as: Mailer }), or call register() for it.";

  test.each([
    [Text, "Nothing provides text. Call register() for it, or name it in a class's @service({ as })."],
    [
      new PageKey(),
      "PageKey has no generator. Use registerGenerator(PageKey, { create }), a @generator class, or a create() method (not a field).",
    ],
  ])("says how to provide a token or a key, linked or not: %#", (asked, advice) => {
    expect([missing(asked), missing(asked, linked())]).toEqual([advice + NOT_IMPORTED, advice + NOT_IMPORTED]);
  });

  test("speaks of tsyringe only for a class, in a linked registry", () => {
    expect(missing(Mailer)).toBe(forClass + NOT_IMPORTED);
    expect(missing(Mailer, linked())).toMatch(`${forClass}${NOT_IMPORTED} A tsyringe @injectable() class`);
  });

  test("has advice of its own for Store", () => {
    expect(missing(Store)).toMatch(/^Nothing provides Store, which keys with the store option need\..*browserStore\.$/);
  });

  test("names a base that is provided", () => {
    class Smtp extends Mailer {}
    expect(missing(Smtp, new Registry().register(Mailer))).toMatch(
      "Its base Mailer is provided, but a subclass does not inherit that.",
    );
  });

  test("names a class of the same name, but no other of a scope's, and none without a name", () => {
    const Namesake = (() => class Mailer {})();
    const scope = new Registry().createScope().register(Text, { useValue: "" });
    expect(missing(Mailer, scope)).toBe(forClass + NOT_IMPORTED);
    expect(missing(Mailer, scope.register(Namesake))).toMatch("A different class of the same name is provided.");
    const [one, other] = [class {}, class {}];
    expect(missing(one, new Registry().register(other))).not.toMatch("A different");
  });

  test("sends a parameter with tsyringe's decorator to that container", () => {
    @service()
    class Api {
      constructor(@inject("url") readonly url: string) {}
    }
    expect(missing(Api, linked())).toMatch("Register it in the container that this registry is linked to.");
  });

  test("has a list in its path", () => {
    const registry = new Registry().register(Text, untyped({ useFactory: () => "", deps: [Mailer], multi: true }));
    expect(throwsCode("MISSING", () => registry.get(all(Text))).path).toEqual(["all(text)", "text", "Mailer"]);
  });
});

describe("AMBIGUOUS", () => {
  test("suspects a reload if the rivals have one name", () => {
    const Plugin = token<object>("plugin");
    for (let run = 0; run < 2; run++) service({ as: Plugin })(class Same {});
    expect(throwsCode("AMBIGUOUS", () => new Registry().get(Plugin)).message).toMatch(`all(plugin).${RELOAD}`);
  });

  test("does not advise multi for generators", () => {
    class PageKey extends Key.of(Text) {}
    class One {
      create = () => "";
    }
    for (const each of [One, class Other extends One {}]) generator(PageKey)(each);
    expect(throwsCode("AMBIGUOUS", () => new Registry().get(new PageKey())).message).toBe(
      "PageKey has several defaults: One, Other. Choose with registerGenerator(), or remove one @generator.",
    );
  });
});

describe("DUPLICATE", () => {
  test("suspects a reload if the token is registered", () => {
    class PageKey extends Key.of(Text) {}
    const registry = new Registry();
    const twice = (add: () => unknown) => (add(), throwsCode("DUPLICATE", add).message);
    expect(twice(() => registry.register(Text, { useValue: "" }))).toBe(
      `text is already registered.${CHANGE} To have several, mark each one multi.${RELOAD}`,
    );
    expect(twice(() => registry.registerGenerator(PageKey, { create: () => "" }))).toBe(
      `PageKey is already registered.${CHANGE}${RELOAD}`,
    );
  });

  test("says if it is the linked container that has it", () => {
    class Mailer {}
    const registry = new Registry({ container: container.createChildContainer().registerSingleton(Mailer) });
    expect(throwsCode("DUPLICATE", () => registry.register(Mailer)).message).toBe(
      `Mailer is already registered in the linked container.${CHANGE}`,
    );
  });
});

test("NEEDS_SCOPE says how to make one", () => {
  const registry = new Registry().register(Text, { useFactory: () => "", lifetime: "scoped" });
  expect(throwsCode("NEEDS_SCOPE", () => registry.get(Text)).message).toBe(
    "text is scoped, so ask a scope for it: registry.createScope().get(...).",
  );
});
