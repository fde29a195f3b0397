// What compilers and minifiers make of a constructor. test/e2e/ecosystem/minifiers.test.mjs runs the real tools.

import { runInThisContext } from "node:vm";
import { Registry, service, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { throwsCode } from "../support";

@service()
class Clock {}
@service()
class Mailer {}

// The base is a function, so that code for ES5 can call it. The helpers have short names, as after a minifier.
const PRELUDE = `
  function Base(...got) { this.got = got }
  const use = () => {};
  const copy = (list) => [...list];
  const flip = (list) => [...list].reverse();
  const join = (one, other) => [...one, ...other];
  const up = (self, own, list = []) => (Base.apply(self, list), self);
  const make = (type, list) => new type(...list);
  const sub = (own) => (Object.setPrototypeOf(own, Base), Object.setPrototypeOf(own.prototype, Base.prototype), own);
  const wrap = (own) => Object.assign(own, { prototype: Base.prototype });`;
const REST = "for (var n = arguments.length, r = Array(n), i = 0; i < n; i++) r[i] = arguments[i];";

type Made = new () => { got: unknown[]; own?: unknown };

function classOf(text: string, types?: unknown[]): Made {
  const [base, type] = runInThisContext(`(() => { ${PRELUDE} return [Base, ${text}] })()`) as [Made, Made];
  service({ deps: [Clock, Mailer] as never })(base);
  if (types) Reflect.defineMetadata("design:paramtypes", types, type);
  return type;
}

function build(text: string, types?: unknown[]) {
  const Result = token<{ got: unknown[]; own?: unknown }>("made");
  return new Registry().register(Result, { useClass: classOf(text, types) }).get(Result);
}

const inClass = (members: string) => `class extends Base { ${members} }`;
const inFunction = (body: string, parameters = "") => `sub(function Own(${parameters}) { ${body} })`;
const inWrapper = (body: string, parameters = "") => `wrap(function (${parameters}) { ${body} })`;
const [clock, mailer] = [expect.any(Clock) as Clock, expect.any(Mailer) as Mailer];

test.each([
  ...[
    "constructor(...s){var r=(...c)=>(super(...c),this.spans=[],this);try{r(...s)}catch(e){throw e}}",
    "constructor(...s){var r=(...s)=>{super(...s)};use()?r(...s):r(...s)}",
    "constructor(...s){((...c)=>(super(...c),this))(...s)}",
    "constructor(){const go=()=>super(...arguments);go()}",
    "'constructor'(...données) { super(...données) }",
    String.raw`\u0063onstructor(...a) { super(...a) }`,
    "static constructor() {} static async constructor() {} field = function constructor() {}",
    "constructor(...a) { use(class extends Base { constructor() { super(1) } }); super(...a) }",
    "constructor(...a) { use((a) => a.shift()); { let b, a = [1]; a.pop() } super(...a); a.pop() }",
    "constructor(...a) { const b = a\n super(...b) }",
    "constructor(...a) { a = copy(a); super(...a) }",
    "constructor(...a) { if (use()) super(1, 2); else super(...a) }",
  ].map(inClass),
  ...[
    "return Base !== null && Base.apply(this, arguments) || this",
    `${REST} return Base.apply(this, join([], copy(r), !1)) || this`,
    `${REST} use(this, Own); return up(this, Own, copy(r))`,
    `${REST} return Base.call.apply(Base, [].concat([this], r)) || this`,
    `${REST} var t = this; (function () { up(t, Own, copy(r)) })()`,
    `${REST} use(function () { var r = [...arguments]; r.shift() }); Base.apply(this, r)`,
    `${REST} var a = r[0], b = r[1]; Base.call(this, a, b)`,
    `${REST} use.apply(void 0, ["made"].concat(r)); Base.apply(this, r)`,
    "var r = [...arguments]; Base.apply(this, r)",
    "var r = []; for (var i = 0; i < arguments.length; i++) r.push(arguments[i]); Base.apply(this, r)",
    "use.call(this); Base.apply(this, Array.prototype.slice.call(arguments))",
    "this.init = Base; this.init.apply(this, arguments)",
  ].map((body) => inFunction(body)),
  inWrapper(`${REST} return new (Base.bind.apply(Base, join([void 0], r, false)))()`),
  inWrapper(`${REST} use.apply(void 0, ["made"].concat(r)); return make(Base, copy(r))`),
])("the base gets its dependencies through %s", (text) => expect(build(text).got).toEqual([clock, mailer]));

test.each([
  inClass("constructor(...s){var r=(...c)=>(super(...c),this);r(1,...s)}"),
  inFunction(`${REST} Base.apply(this, join([1], r, !1))`),
  inFunction(`${REST} up(this, Own, [1].concat(copy(r)))`),
  inFunction(`${REST} Base.call.apply(Base, [this, 1].concat(r))`),
])("the base gets the rest of them through %s", (text) => expect(build(text).got).toEqual([1, mailer]));

test.each([
  "for (var r = [], i = 1; i < arguments.length; i++) r[i - 1] = arguments[i];",
  "var r = [...arguments].slice(1);",
])("a parameter before a compiled rest parameter is the subclass's own: %s", (rest) => {
  const made = build(inFunction(`${rest} Base.apply(this, r); this.own = own`, "own"), [Mailer, Object]);
  expect([made.own, made.got]).toEqual([mailer, [clock, mailer]]);
});

test("the constructor of a base that is written in place is not taken for the class's own", () => {
  const base = inClass("constructor(...a) { super(...a) }");
  const made = build(`class extends ${base} { constructor(...a) { super(1); this.own = a } }`);
  expect({ ...made }).toEqual({ got: [1], own: [] });
});

test("a function that constructs itself, for a caller who left out new, is not taken for a wrapper", () => {
  const text = "function Own(...all) { if (!(this instanceof Own)) return new Own(...all); this.got = all }";
  expect(build(text).got).toEqual([]);
});

describe("nothing is passed", () => {
  test.each([
    inFunction(`${REST} Base.call(this, 1); this.own = r`),
    inFunction(`${REST} up(this, Own, [1]); use.apply(void 0, r); use(r[0]); this.own = r`),
    inClass("constructor(...s){var r=(...c)=>(super(...c),this);r(1),this.own=s}"),
  ])("to a rest parameter that is not handed on: %s", (text) => {
    expect({ ...build(text, [Clock]) }).toEqual({ got: [1], own: [] });
  });

  test.each([
    inClass(String.raw`constructor(own="lobby"){super(1),this.own=own}a(b){for(const c of b)/:\)/.test(c)}d(){}`),
    inFunction(
      'var a = arguments.length > 0 && arguments[0] !== void 0 ? arguments[0] : "lobby"; up(this, Own, [1]); this.own = a',
    ),
  ])("to a parameter with a default: %s", (text) => expect({ ...build(text) }).toEqual({ got: [1], own: "lobby" }));
});

test.each([
  ...[
    "constructor(...s){var r=(...c)=>(super(...c.reverse()),this);r(...s)}",
    "constructor(...s){var r=(a,b)=>super(b,a);r(...s)}",
    "constructor(...s){var r=(...c)=>super(...c);r(...flip(s))}",
    "constructor(...a) { const b = []; for (const each of a) b.unshift(each); super(...b) }",
    "constructor(...a) { const { 0: b, 1: c } = a; super(c, b) }",
    "constructor(...a) { if (use()) super(...a); else super(1, ...a) }",
    "constructor(...a) { a = use() ? a : [a[1], a[0]]; super(...a) }",
    "constructor(...a) { a.sort(); super(...a) }",
    "constructor(...a) { super(...a) <!-- '\n }",
  ].map(inClass),
  ...[
    `${REST} Base.apply(this, flip(r))`,
    `${REST} up(this, Own, copy(flip(r)))`,
    `${REST} Base.call.apply(Base, [].concat([this], flip(r)))`,
    `${REST} Base.call(this, r[1], r[0])`,
    `${REST} var t = this; t = Base.call(this, 1) || this; t.take = use; t.take.apply(t, r)`,
    `${REST} var t; this.take = use; (t = Base.call(this, 1) || this).take.apply(t, r)`,
    "up(this, Own, [arguments[1], arguments[0]])",
  ].map((body) => inFunction(body)),
  inWrapper(`${REST} return make(Base, copy(r.reverse()))`),
])("%s is refused", (text) => void throwsCode("UNKNOWN_DEPENDENCY", () => build(text)));

test("a source that cannot be read is refused if its last recorded type may be that of a rest parameter", () => {
  const text = "class { constructor(...all) { this.got = all <!-- '\n } }";
  expect(throwsCode("UNKNOWN_DEPENDENCY", () => build(text, [Clock])).message).toMatch(/cannot be read.* deps/);
  expect(build(text, []).got).toEqual([]);
});

test("the time to read a constructor grows in step with its length", () => {
  const time = (count: number) => {
    const statements = "use(a.length / 2, /[)]/, `${a.length}`, (b) => { const c = [b]; c.pop() });\n".repeat(count);
    const text = inClass(`constructor(...a) { super(...a); if (use()) { ${statements} } }`);
    const start = performance.now();
    expect(build(text).got).toEqual([clock, mailer]);
    return performance.now() - start;
  };
  expect(time(20_000)).toBeLessThan(100 * Math.max(time(1000), 10));
});
