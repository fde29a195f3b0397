// What is read from a constructor's source, one rule at a time. A registry shows too little of it: several readings end
// in the same refusal. Nothing here is run, so a name needs no value.

import { runInThisContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { mayReturnAnother, signatureOf } from "../../src/reflect/constructors";

const evaluated = (text: string) => runInThisContext(`((Base) => (${text}))(class {})`) as NewableFunction;

/** "1>0" says that the arguments from position 1 on go to the base, from position 0 on. */
function forwardsOf(text: string) {
  const { forwards = "none" } = signatureOf(evaluated(text));
  return typeof forwards === "string" ? forwards : `${forwards.from}>${forwards.to}`;
}

const inClass = (body: string, parameters = "...a") => `class extends Base { constructor(${parameters}) { ${body} } }`;
const inFunction = (body: string, parameters = "...a") => `function Own(${parameters}) { ${body} }`;

/** Each line of a table is what is expected, and then a constructor's body. */
function table(around: (body: string) => string, lines: string, read: (text: string) => unknown = forwardsOf) {
  const rows = lines
    .trim()
    .split("\n")
    .map((line) => /(\S+) +(.*)/.exec(line)!.slice(1).reverse());
  test.each(rows)("%s", (body, expected) => expect(String(read(around(body)))).toBe(expected));
}

describe("a class's lists", () =>
  table(
    inClass,
    `
    0>0      super(...a.slice())
    1>0      super(...a.slice(1))
    unclear  super(...a.slice(n))
    unclear  super(...a.slice(0, 1))
    unclear  super(...a, ...a)
    unclear  super(...a, 1)
    unclear  super(...other, ...a)
    none     super(...other)
    none     super(...[1].slice(n, 2))
    none     super(...[1].filter(f))
    none     super(...f(other, 1))
    none     super(...(x ? y : z))
    unclear  super(...(x ? a : y))
    unclear  super(...(x ? y : a))
    unclear  super(...(x ?? a))
    unclear  super(...(a + x))
    0>0      super(...a.map(f))
    0>0      super(...Array.from(a))
    0>0      super(...[].slice.call(a))
    1>0      super(...slice.call(a, 1))
    0>0      super(...[].concat.call(a))
    0>0      [].forEach.call(a, f); super(...a)
    unclear  [].reverse.call(a); super(...a)
    unclear  super(...a.flat())
    unclear  super(...a.filter(f).map(g))
    unclear  super(...a.filter(f).concat(1))
    unclear  super(...f(a, 1, 2))
    unclear  super(...f(1, a, 2))
    unclear  super(...f(a.flat()))
    0>0      a.popular(); a.forEach(f); super(...a)
    0>0      a.push(1); super(...a)
    0>1      const b = [1]; b.reverse(); b.forEach(f); super(...b, ...[].concat(), ...arguments)
    unclear  super(a.at(0))
    none     a.attach(); super(1)
    unclear  if (x) super(...a); else super(...a.slice(1))
    unclear  if (x) super(...a); else super(...a.flat())
    unclear  if (x) a = a.slice(1); super(...a)
    unclear  a = a.flat(); super(...a)
    0>0      if (!a) a = fallback; super(...a)
    0>0      let b = []; b = a; f(a); super(...b)
    0>0      a[0] = f(); super(...a)
    none     a[0] = f(); super(1)
    unclear  super(...a.other)
    none     super(1); f(a[0])
    unclear  let b, c; [b, c] = a; super(c, b)
    unclear  const [b, c] = a; super(c, b)
    none     other[0] = a; super(1)
    none     this.x = a; super(1)
    none     x = [1] == a; super(1)
    `,
  ));

describe("helpers that copy a list", () => {
  const through = (name: string) => forwardsOf(inClass(`super(...${name}(a))`));
  test.each(["__read", "__read2", "toArray", "_to_array", "_toConsumableArray12", "_to_consumable_array"])(
    "%s",
    (name) => expect(through(name)).toBe("0>0"),
  );
  test.each(["remap", "mapped", "toArrayReversed"])("%s is not one", (name) => expect(through(name)).toBe("unclear"));
});

describe("names in a class", () =>
  table(
    inClass,
    `
    0>0      f(({ x: a }) => a.shift()); super(...a)
    unclear  f(({ a: b }) => a.shift()); super(...a)
    0>0      f(a => a.shift()); super(...a)
    0>0      f(([, a]) => a.shift()); super(...a)
    0>0      f(function () { arguments.shift() }); super(...arguments)
    0>0      f({ m() { super.x(); const a = []; a.shift() } }); super(...a)
    unclear  f(function () { a.shift() }); super(...a)
    unclear  try {} catch (e) { arguments.shift() } super(...arguments)
    0>0      f(function () { var a; a.shift() }); super(...a)
    unclear  f(() => 1); var a; a.shift(); super(...a)
    unclear  for (const b of a) a.shift(); super(...a)
    unclear  letter, a.shift(); super(...a)
    unclear  outlet, a.shift(); super(...a)
    unclear  \`\${a.shift()}\`; super(...a)
    0>0      const news = a, input = news; super(...input)
    none     const b = f({ a: 1 }); super(...b)
    unclear  const b = f(x ? a : 1); super(...b)
    0>1      super.x?.(...a); super(1, ...a)
    none     super(1); super.method(...a)
    unclear  const up = (...c) => super(...c); f(up, a)
    none     const up = (...c) => super(...c); f(up)
    unclear  const up = (...c) => super(...c, 1); up(...a)
    unclear  const up = (...c) => super(...c); super(1); f(up, a)
    0>0      const up = (...c) => { const go = () => super(...c); go() }; up(...a)
    none     const up = (c) => f(c); up(a); super(1)
    none     const go = () => super(1); go(); f(a)
    `,
  ));

describe("a class that is given what it lacks by itself, as by tsyringe's @autoInjectable", () =>
  table(
    inClass,
    `
    none     super(...a.concat(types.slice(a.length).map(f)))
    unclear  super(...a.concat(types.slice(1)))
    unclear  super(...a.concat(types.slice()))
    unclear  super(...a.concat(types.slice))
    unclear  super(...a.concat(types.slice(b.size)))
    unclear  super(...a.concat(types.take(a.length)))
    0>0      [].concat(types.slice(a.length)); super(...a)
    `,
  ));

describe("a function's call of its base", () =>
  table(
    inFunction,
    `
    0>0      Base.apply(this, [].concat(a, [1]))
    0>0      Base.call(this, a[0], a[1])
    0>1      Base.call(this, 1, a[0])
    unclear  Base.call(this, a[0], a[2])
    0>0      Base.apply(this, [a[0], a[1]])
    0>0      var b = [1].concat(a); Base.call(this, b[1], b[2])
    unclear  Base.call(this, a[0 + n])
    unclear  Base.call(this, a[i])
    0>0      Reflect.construct(Base, a, new.target)
    0>1      f.apply(null, a); Reflect.construct(Base, [1, ...a], new.target)
    none     Reflect.construct(Base, [1], new.target); f.apply(null, a)
    0>0      f((x) => Reflect.construct(Other, [x])); g.apply(null, a)
    0>1      f((x) => Reflect.construct(Base, [1, ...a])); g.apply(null, a)
    0>0      up(this, Own, x ? a : y)
    0>0      up(this, Own, x ? a : a)
    unclear  up(this, Own, x ? a : a.slice(1))
    0>0      Base.apply(this, f(a) || [])
    unclear  Base.apply(this, f(a) || other)
    unclear  Base.apply(this, f(a) && [])
    none     up(this, Own); f(a)
    0>0      f(this, Other); Base.apply(null, a)
    0>0      f(other, Own); Base.apply(null, a)
    0>0      f(this, Own, 1, 2); Base.apply(null, a)
    0>0      f(other); g.apply(null, other); Base.apply(null, a)
    0>0      f(a); g.apply(null, other)
    0>2      f(1, x, ...a)
    none     f(other)
    unclear  f(a[0])
    0>1      Base.call.apply(Base, [this, 1].concat(a)); f.call.apply(f, [null].concat(a))
    0>0      f.call.apply(f, [null, 1].concat(a)); Base.apply(this, a)
    0>0      Base.call.apply(Base, [this].concat(a)); method().call.apply(m, [this, 1].concat(a))
    0>0      Base.apply(this, a); Own.prototype.m.apply(this, [1].concat(a))
    0>0      Base.apply(this, a); f().apply(this, [1].concat(a))
    0>0      Base.apply(this, a); methods[0].apply(this, [1].concat(a))
    unclear  Base.apply(this, a); Other.apply(this, [1].concat(a))
    unclear  Base.call(this, 1); this.take(a)
    0>0      var t = x || this; f.apply(null, [1].concat(a)); Base.apply(t, a)
    0>0      f(function () { Other.apply(this, [1].concat(a)) }); Base.apply(this, a)
    0>1      Base.apply(this, __spreadArray([1], a))
    0>1      Base.apply(this, __spreadArrays([1], a, other))
    0>2      Base.apply(this, __spreadArrays([1], [2], a))
    0>1      Base.apply(this, join([1], a, false))
    unclear  Base.apply(this, join([1], a, falsehood))
    unclear  Base.apply(this, join([1], a, isfalse))
    unclear  Base.apply(this, join([1], a))
    unclear  Base.apply(this, join(other, a, false))
    unclear  Base.apply(this, __spreadArrays([1], other, a))
    0>0      Base.apply(this, __spread(a))
    0>0      var b = __read(a, 2); Base.call(this, b[0], b[1])
    0>0      var b = __read(a, 12); Base.apply(this, b)
    unclear  Base.apply(this, __read(a, n2))
    unclear  Base.apply(this, __read(a, 2n))
    none     var b = read(a, 2)
    0>0      f(a, x)
    `,
  ));

describe("a loop that copies the arguments", () =>
  table(
    (body) => inFunction(`${body}; Base.apply(this, r)`, ""),
    `
    0>0      for (;;) r[i] = arguments[i]
    0>0      while (x) r[i++] = arguments[i++]
    0>0      r[i] = arguments[i]
    2>0      for (;;) r[i] = arguments[i + 2]
    unclear  for (;;) r[i] = arguments[i - 1]
    unclear  for (;;) r[i + 1] = arguments[i]
    unclear  for (;;) r[j] = arguments[i]
    unclear  r[0] = arguments[0]
    unclear  r[i] + arguments[i]
    0>0      r[i1] = arguments[i1]
    1>0      var r = []; for (var i = 1; ; ) r.push(arguments[i])
    unclear  var r = []; for (;;) r.push(arguments[i])
    unclear  var r = []; r.push(1, arguments)
    unclear  var r = []; r.push(arguments)
    none     var r = []; r.push(other)
    none     var r = []; r.push()
    `,
  ));

describe("a compiled default value is no use of the arguments", () =>
  table(
    (body) => inFunction(`${body}; Base.apply(this, other)`, ""),
    `
    none     var x = arguments.length > 0 ? arguments[0] : 1
    none     var x = 0 < arguments.length ? arguments[0] : 1
    none     var x = 10 < arguments.length ? arguments[10] : 1
    unclear  var x = n < arguments.length ? arguments[0] : 1
    unclear  var x = n0 < arguments.length ? arguments[0] : 1
    unclear  var x = 0 <= arguments.length ? arguments[0] : 1
    unclear  var x = arguments.length ? arguments[0] : 1
    unclear  var x = list.length > 0 ? arguments[0] : 1
    unclear  var x = arguments.size > 0 ? arguments[0] : 1
    unclear  arguments.length > 0; f(arguments)
    `,
  ));

test("a pick from a copy counts, though there is a default value", () => {
  expect(forwardsOf(inFunction("arguments.length > 0; Base.call(this, 1, a[1])"))).toBe("unclear");
});

describe("whether a function gives an instance of another class", () =>
  table(
    inFunction,
    `
    true   return new Other(...a)
    true   return new Other(1, ...a)
    true   return make(Other, copy(a))
    true   return f(), make(Other, copy(a))
    true   return (make(Other, copy(a)))
    true   return new (Other.bind.apply(Other, [null].concat(a)))()
    false  return new (Other.bind.apply(Other, [null]))()
    false  make(Other, copy(a))
    false  f(make(Other, copy(a)))
    false  return f(() => make(Other, copy(a)))
    false  return make(this, copy(a))
    false  return make(x.y, copy(a))
    false  return make(Other, a)
    false  return make(Other, copy(a), 1)
    false  return make(Other, copy(b))
    false  return new Other(...b)
    false  return new Other(a[0])
    false  return new all.Other(...a)
    false  if (!(this instanceof Own)) return new Own(...a)
    `,
    (text) => signatureOf(evaluated(text)).constructsAnother === true,
  ));

test.each([
  [inClass("super()"), true],
  [inClass("super()", "...[a]"), true],
  [inClass("super()", "a = 1"), false],
  [inClass("super()", "a"), false],
  [inClass("const r = [...arguments]; super()", ""), false],
  [inClass("super() <!-- '\n", ""), false],
  ["class {}", false],
  ["Map", false],
  [inFunction("var r = [...arguments]", ""), true],
  [inFunction("var r = arguments", ""), false],
  [inFunction("var r = [...other]", ""), false],
  [inFunction("var r = f(...arguments)", ""), false],
])("%s has a rest parameter: %s", (text, hasRest) => expect(signatureOf(evaluated(text)).hasRest).toBe(hasRest));

test.each([
  ["class {}", "class"],
  ["function () {}", "function"],
  ["function () { a <!-- '\n }", "function"],
  ["function () { return '{ [native code] }' + 1 }", "function"],
  ["Map", "native"],
])("%s is written as: %s", (text, form) => expect(signatureOf(evaluated(text)).form).toBe(form));

describe("the constructor is found", () =>
  table(
    (members) => `class extends Base { ${members} }`,
    String.raw`
    0>1  "constructor"(...a) { super(1, ...a) }
    0>1  "\x63onstructor"(...a) { super(1, ...a) }
    0>1  \u0063onstructor(...a) { super(1, ...a) }
    0>1  myconstructor() {} constructors() {} constructor(...a) { super(1, ...a) }
    0>1  reset; constructor(...a) { super(1, ...a) }
    0>1  x = constructor; y = constructor(1); constructor(...a) { super(1, ...a) }
    0>1  before() { { } } constructor(...a) { super(1, ...a) } after() {}
    0>0  x = this.constructor; y() {}
    1>0  constructor(own, ...a) { super(...a) }
    0>0  constructor(own) { super(...arguments) }
    `,
  ));

test.each([
  ["x = offset\n constructor(...a) { super(1, ...a) }"],
  ["x = settings\n constructor(...a) { super(1, ...a) }"],
  ["constructor(...a) { super(1, ...a) } unreadable() { a <!-- '\n }"],
])("and also in %j", (members) => expect(forwardsOf(`class extends Base { ${members} }`)).toBe("0>1"));

test.each([
  "[class { constructor() {} }][0]",
  "((x) => Base)({ constructor() {} })",
  "((x) => Base)({ a: 1, constructor() {} }, 1, 2, 3)",
])("that of a base written as %s is not the class's own", (base) => {
  expect(forwardsOf(`class extends ${base} { constructor(...a) { super(1, ...a) } }`)).toBe("0>1");
});

test.each([
  ["class { constructor() { if (x) { return y } } }", true],
  ["class { constructor() { a <!-- '\n } }", true],
  ["function () {}", true],
  ["class { constructor() { noreturn(returned) } m() { return 1 } }", false],
  ["class { m() { return 1 } }", false],
])("%s may return another object: %s", (text, expected) => expect(mayReturnAnother(evaluated(text))).toBe(expected));
