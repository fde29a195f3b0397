// However a class is wrapped, its constructor gets its dependencies, or the user gets UNKNOWN_DEPENDENCY.

import { runInThisContext } from "node:vm";
import ts from "typescript";
import { Registry, service, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { throwsCode, untyped } from "../support";

@service()
class Clock {}
@service()
class Mailer {}
@service()
class Base {
  constructor(
    readonly clock: Clock,
    readonly mailer: Mailer,
  ) {}
}

/** The class that the text gives, with the text left as it is: this file's own compiler would rewrite it. */
const classFrom = (text: string, base: unknown = Base) =>
  (runInThisContext(`(Base) => { ${text} }`) as (base: unknown) => typeof Base)(base);

function expectInjected(type: typeof Base, registry = new Registry().register(type)) {
  const { clock, mailer } = registry.get(type);
  expect([clock, mailer]).toEqual([expect.any(Clock), expect.any(Mailer)]);
}

describe("dependencies reach a constructor through", () => {
  test.each([
    ["a mixin with no constructor", "return class extends Base { tag = 1 }"],
    ["a rest parameter", "return class extends Base { constructor(...rest) { super(...rest); this.tag = 1 } }"],
    ["arguments", "return class extends Base { constructor() { super(...arguments) } }"],
    ["minified code", "return class extends Base{constructor(...$){super(...$),this.t=1}}"],
    ["a comment that misleads", "return class extends Base { /* constructor() {} */ static text = 'constructor(' }"],
    [
      "two mixins",
      "const mix = (B) => class extends B { constructor(...a) { super(...a) } }; return class extends mix(mix(Base)) {}",
    ],
    ["a proxy", "return new Proxy(Base, { construct: (target, args) => new target(...args) })"],
    [
      "a function that wraps the class",
      "function Logged(...args) { return new Base(...args) } Logged.prototype = Base.prototype; return Logged",
    ],
    [
      "Reflect.construct",
      "function Sub() { return Reflect.construct(Base, arguments, Sub) } Sub.prototype = Object.create(Base.prototype); Object.setPrototypeOf(Sub, Base); return Sub",
    ],
  ])("%s", (_name, text) => expectInjected(classFrom(text)));

  test("a subclass compiled to ES5", () => {
    const compilerOptions = { target: 1, ignoreDeprecations: "6.0" };
    const compiled = (text: string) => ts.transpileModule(text, { compilerOptions }).outputText;
    const base = classFrom(`${compiled("class Old { constructor(public clock, public mailer) {} }")} return Old`);
    service({ deps: [Clock, Mailer] })(base);
    expectInjected(classFrom(`${compiled("class Sub extends Base { tag = 1 }")} return Sub`, base));
  });

  test("a subclass that supplies the first argument itself", () => {
    const type = classFrom("return class extends Base { constructor(...rest) { super('mine', ...rest) } }");
    expect(new Registry().register(type).get(type)).toEqual({ clock: "mine", mailer: expect.any(Mailer) as Mailer });
  });
});

test.each([
  ["reversed", "constructor(...rest) { super(...rest.reverse()) }"],
  ["shifted", "constructor(...rest) { rest.shift(); super(...rest) }"],
  ["picked", "constructor(...rest) { super(rest[0], rest[1]) }"],
  ["destructured", "constructor(...[a, b]) { super(a, b) }"],
])("arguments that are %s on their way are refused, until deps lists them", (name, constructor) => {
  const type = classFrom(`return class extends Base { ${constructor} }`);
  expect(throwsCode("UNKNOWN_DEPENDENCY", () => new Registry().register(type).get(type)).message).toMatch(/deps/);
  const deps = { reversed: [Mailer, Clock], shifted: [Clock, Clock, Mailer] }[name] ?? [Clock, Mailer];
  expectInjected(type, new Registry().register(type, untyped({ useClass: type, deps })));
});

test("a function that constructs an unrelated class is refused", () => {
  const type = classFrom("return function Make(...args) { return new Base(...args) }");
  const Made = token("made");
  throwsCode("UNKNOWN_DEPENDENCY", () => new Registry().register(Made, { useClass: type }).get(Made));
});

test("a subclass that needs nothing of its caller is passed nothing", () => {
  const type = classFrom("return class extends Base { constructor() { super(1, 2) } }");
  expect(new Registry().register(type).get(type)).toEqual({ clock: 1, mailer: 2 });
});

test("a class that is registered before it is decorated keeps its decorator's lifetime", () => {
  class Session {}
  const registry = new Registry().register(Session);
  service({ lifetime: "scoped" })(Session);
  expect(registry.createScope().get(Session)).not.toBe(registry.createScope().get(Session));
});

describe("a subclass in the place of a scoped service", () => {
  @service({ lifetime: "scoped" })
  class Basket {}
  class GiftBasket extends Basket {}
  @service()
  class Report {
    constructor(readonly basket: Basket) {}
  }

  test("has an instance in each scope, and one for the root and its singletons", () => {
    const root = new Registry().register(Basket, { useClass: GiftBasket });
    const [one, other] = [root.createScope(), root.createScope()];
    const baskets = [one.get(Basket), other.get(Basket), root.get(Basket)];
    expect(baskets).toEqual([expect.any(GiftBasket), expect.any(GiftBasket), expect.any(GiftBasket)]);
    expect(new Set(baskets).size).toBe(3);
    expect(one.get(Basket)).toBe(baskets[0]);
    expect(one.get(Report).basket).toBe(baskets[2]);
    root.invalidate(Basket);
    expect(one.get(Basket)).not.toBe(baskets[0]);
  });

  test("has an instance in each scope also where the service is behind an alias", () => {
    const Cart = token<Basket>("cart");
    const outer = new Registry().register(Cart, { useToken: Basket }).createScope();
    outer.register(Cart, { useClass: GiftBasket });
    const [one, other] = [outer.createScope().get(Cart), outer.createScope().get(Cart)];
    expect([one, other]).toEqual([expect.any(GiftBasket), expect.any(GiftBasket)]);
    expect(one).not.toBe(other);
  });

  test("is shared if it is given that lifetime", () => {
    const root = new Registry().register(Basket, { useClass: GiftBasket, lifetime: "singleton" });
    expect(root.createScope().get(Basket)).toBe(root.createScope().get(Basket));
  });
});
