// Random TypeScript programs. Each builds a chain of classes, a key class and a generator, and hands them to `define`.
//
// A program's free names come from the test: the services A, B and C, the class Absent, which nothing provides, and
//   note(expected, value)   records what a parameter got. `expected` lists what would be right
//   use(...)                does nothing, but no minifier can know that
//   unique()                gives another number each time
//   mark                    a decorator that does nothing, so that the compiler emits metadata

/** A source of random choices that depends only on the seed. */
export function randomFrom(seed) {
  let state = seed >>> 0;
  const below = (limit) => {
    state = (state + 0x9e3779b9) >>> 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    return Math.floor(((Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 0) / 2 ** 32) * limit);
  };
  const pick = (items) => items[below(items.length)];
  return { below, pick, chance: (percent) => below(100) < percent };
}

const SERVICES = ["A", "B", "C"];

// Statements whose text looks like brackets, private names, constructors or forwarding.
const MISLEADING = [
  String.raw`for (const line of [use()]) { if (/:\)/.test(line)) use(line); }`,
  String.raw`if (use()) /[}'"]#/.test(use()) && use(1);`,
  String.raw`while (use()) { /\(#/.test(use()) && use(2); }`,
  String.raw`{ use(); } /{"/.test(use()) && use(3);`,
  String.raw`if (use()) { use(4); } else /'\]/.test(use()) && use(5);`,
  String.raw`do { /#\{/.test(use()) && use(6); } while (use());`,
  String.raw`switch (use()) { case /\)/.test(use()): { use(); } /"/.test(use()) && use(7); }`,
  String.raw`{ let count = use(); use(count++ / 2, "/#)", count-- / 3, count); }`,
  String.raw`use((use() + 1) / 2, "/'(", [use()][0] / 3);`,
  String.raw`use({ valueOf: use } / 2, "/}#", use.return / 2, "/{", use.if(1) / 2, "/(");`,
  String.raw`use(use() ? {} / 2 : function () {} / 3, "/[#");`,
  String.raw`use(typeof /#\(/, use() in /"/, use() + /'/.source, use() < /[/]\)/.lastIndex);`,
  'use(`}#${use(`)${{ a: "`" }.a}`)} constructor(...a) { super(...a) } \\${`);',
  `use("constructor(...args) { super(...args) }", '#x /* arguments[0]', "\\"}");`,
  `/* super(...arguments) } # */ use(); // constructor( ' \n`,
  `{ const größe = use(), 名前 = use(); use(größe / 名前, "/#", größe, 名前); }`,
  `use(function (...items) { return use(items.shift(), arguments[1]); });`,
  `use((...items) => use(...items.reverse()));`,
  `use({ constructor(...items) { return use(...items); } });`,
  `use(class extends A { constructor(...items) { super(...items); use(); } });`,
  `{ const list = [use(), use()]; use(list.pop(), list[0], list); }`,
];

function noise({ pick, below }) {
  return Array.from({ length: below(3) }, () => pick(MISLEADING)).join("\n");
}

function members(random, id) {
  const choices = [
    `field${id} = use();`,
    `pattern${id} = /[#{]\\(/;`,
    `#secret${id} = use(); reveal${id}() { return this.#secret${id}; }`,
    `#hidden${id}() { use(); } show${id}() { this.#hidden${id}(); }`,
    `static shared${id} = "constructor(";`,
    `arrow${id} = (...items) => use(this, ...items);`,
    `method${id}(...items) { ${noise(random)} return use(...items); }`,
    `async later${id}() { return await use(/\\)#/); }`,
    `*each${id}() { yield /'\\}/.exec(use()); }`,
    `get copy${id}() { return new (this as any).constructor(use()); }`,
  ];
  return choices.filter(() => random.chance(14));
}

/** The call of `super`, in one of the places where it can stand. */
function callOfSuper({ pick }, list) {
  const call = `super(${list})`;
  return pick([
    ...Array(6).fill(`${call};`),
    `try { ${call}; } catch (cause) { throw new Error("failed", { cause }); }`,
    `if (use()) { use(1); ${call}; } else { ${call}; use(2); }`,
    `const start = () => ${call}; start();`,
    `const start = () => { ${call}; }; use(start.name); start();`,
    `use(${call});`,
  ]);
}

const parameter = (type, index) => `p${index}: ${type}`;
const notes = (types) => types.map((type, index) => `note("${type}", p${index});`).join(" ");
const made = (types) => types.map((type) => `new ${type}()`);

/** A constructor with parameters of its own, and perhaps a default value and a rest parameter that it keeps. */
function ownConstructor(random, inherited) {
  const needs = Array.from({ length: random.below(3) }, () => random.pick(SERVICES));
  const parameters = needs.map(parameter);
  // For ES5, tsc calls the base without its instance if `super` is in an arrow function. This shows such a program as broken.
  let after = `${notes(needs)} note("true", (this ?? globalThis) !== globalThis);`;
  let hasAbsentDefault = false;
  if (random.chance(30)) {
    const [text, expected] = random.pick([
      ['extra = "own"', "own"],
      ['extra: string = "own"', "own"],
      ['extra: C = "own" as any', "C own"],
      ['extra: Absent = "own" as any', "own"],
      ['{ extra } = { extra: "own" }', "own"],
    ]);
    hasAbsentDefault = text.includes("Absent");
    parameters.push(text);
    after += `note("${expected}", extra);`;
  }
  if (random.chance(20)) {
    parameters.push("...kept: A[]");
    after += random.pick([
      'note("0", kept.length);',
      'use(kept); note("undefined", kept[0]);',
      'note("", kept.join());',
    ]);
  }
  const given = inherited?.map((type) => (needs.includes(type) ? `p${needs.indexOf(type)}` : `new ${type}()`));
  return { needs, parameters, list: given?.join(), after, hasAbsentDefault, isOwn: true };
}

/** A constructor that hands on arguments which it does not name. */
function forwardingConstructor(random, inherited) {
  const rest = random.pick(["args", "rest", "$", "données"]);
  const leading = random.chance(25) ? [random.pick(SERVICES)] : [];
  const supplied = inherited.slice(0, random.chance(25) ? 1 : 0);
  const remaining = inherited.slice(supplied.length);
  if (random.chance(25)) return { needs: remaining, parameters: [], list: [...made(supplied), "...arguments"].join() };
  return {
    needs: [...leading, ...remaining],
    parameters: [...leading.map(parameter), `...${rest}: any[]`],
    before: random.pick(["", "", "", `use(${rest});`, `use(${rest}.length);`, `use("made", ...${rest});`]),
    list: [...made(supplied), `...${rest}`].join(),
    after: notes(leading) + random.pick(["", "", `use(${rest}[0]);`, `this.all = ${rest};`, `use(${rest}.pop());`]),
    isOwn: leading.length > 0,
  };
}

/** A constructor that reorders its arguments, or picks from them. Only `deps` can say what it takes. */
function obscureConstructor(random, inherited) {
  const backwards = [...inherited].reverse();
  const picks = (name) => inherited.map((_, index) => `${name}[${inherited.length - 1 - index}]`).join();
  const names = inherited.map((_, index) => `v${index}`);
  return {
    parameters: ["...args: any[]"],
    needs: backwards,
    ...random.pick([
      { list: "...args.reverse()" },
      { list: "...reversed(args)" },
      { before: "args.reverse();", list: "...args" },
      { before: "const copy = [...args].reverse();", list: "...copy" },
      { before: "const copy = []; for (const each of args) copy.unshift(each);", list: "...copy" },
      { before: "use(args.shift());", list: "...args", needs: ["C", ...inherited] },
      { before: "args = args.slice(1);", list: "...args", needs: ["C", ...inherited] },
      { list: "...args.slice(1)", needs: ["C", ...inherited] },
      { list: picks("args") },
      { parameters: [], list: picks("arguments") },
      { before: `const [${[...names].reverse()}] = args;`, list: names.join() },
      { parameters: [`...[${[...names].reverse()}]: any[]`], list: names.join() },
    ]),
  };
}

/** A constructor that has a rest parameter for its own use, and gives its base other arguments. */
function keepingConstructor(random, inherited) {
  const after = random.pick(["this.all = args;", "use(...args);", "use(args[0]);", "this.take(...args);"]);
  const extra = "take(...items) { use(items); }";
  return {
    needs: [],
    parameters: ["...args: A[]"],
    list: made(inherited).join(),
    after: `${after} note("0", args.length);`,
    extra,
  };
}

const WRAPPERS = [
  (inner) => `new Proxy(${inner}, { construct: (target, args, made) => Reflect.construct(target, args, made) })`,
  (inner) => `sharing(${inner}, function (...args) { return new ${inner}(...args); })`,
  (inner) =>
    `sharing(${inner}, function (...args) { use("made", ...args); const it = new ${inner}(...args); use(it); return it; })`,
  (inner) => `sharing(${inner}, function () { return Reflect.construct(${inner}, arguments); })`,
  (inner) => `sharing(${inner}, function (...args) { return Reflect.construct(${inner}, args); })`,
  (inner) => `sharing(${inner}, function (...args) { return new ${inner}(...args.reverse()); })`,
];

/** A base, up to three subclasses or mixins, and perhaps a wrapper. The last of them is called `Top`. */
function chain(random) {
  const lines = [];
  /** How each class with parameters of its own is declared, from the base up. */
  const declarations = [];
  let needs;
  let hasAbsentDefault = false;
  const height = 1 + random.below(4);
  for (let level = 0; level < height; level++) {
    const kinds = [undefined, undefined, ownConstructor, forwardingConstructor, forwardingConstructor];
    const kind =
      level === 0
        ? ownConstructor
        : random.chance(15)
          ? random.pick([obscureConstructor, keepingConstructor])
          : random.pick(kinds);
    const written = kind?.(random, needs);
    const body = members(random, level);
    if (written) {
      const { parameters, before = "", list, after = "", extra = "" } = written;
      const statements = [noise(random), before, level > 0 ? callOfSuper(random, list) : "", after, noise(random)];
      const name = random.chance(8) ? '"constructor"' : "constructor";
      body.splice(
        random.below(body.length + 1),
        0,
        `${name}(${parameters.join()}) {\n${statements.join("\n")}\n}`,
        extra,
      );
      needs = written.needs;
      hasAbsentDefault ||= written.hasAbsentDefault === true;
    }
    const declaration = random.pick(
      written?.isOwn
        ? ["deps", "deps", "deps", "metadata", "metadata", "metadata", "none"]
        : ["none", "none", "none", "metadata", "metadata", "deps"],
    );
    if (written?.isOwn && written.parameters.length > 0) declarations.push(declaration);
    const decorator = { deps: `@service({ deps: [${needs}] })`, metadata: "@mark", none: "" }[declaration];
    const text = (base) => `class L${level} ${level > 0 ? `extends ${base}` : ""} {\n${body.join("\n")}\n}`;
    if (level > 0 && declaration === "none" && random.chance(50))
      lines.push(`const L${level} = ((Base: any) => ${text("Base")})(L${level - 1});`);
    else lines.push(`${decorator} ${text(`L${level - 1}`)}`);
  }
  const last = `L${height - 1}`;
  const top = random.chance(15) ? random.pick(WRAPPERS)(last) : last;
  lines.push(`const Top = ${top};`);
  if (top.includes("reverse")) needs = [...needs].reverse();
  return { text: lines.join("\n"), needs, declarations, hasAbsentDefault };
}

/** A key class, with or without a private member that a getter reads. */
function keyClass(random) {
  const isPrivate = random.chance(40);
  const secret = isPrivate ? "#size = unique(); get size() { return this.#size; }" : "size = 1;";
  const parts = [`first() { ${noise(random)} }`, secret, `second() { ${noise(random)} }`];
  const inherits = random.chance(30);
  const text = `class ${inherits ? "Parent" : "TheKey"} extends KeyBase {\n${parts.join("\n")}\n}`;
  return { text: inherits ? `${text}\nclass TheKey extends Parent {}` : text, isPrivate };
}

/** A generator whose `create` hands its second argument, if it has one, to `noteContext`. */
function generator(random) {
  const [parameters, second] = random.pick([
    ["key"],
    ["{ size }"],
    ["key, context", "context"],
    ["key, context = null", "context"],
    ["key = use(1), context", "context"],
    ["{ size }, context", "context"],
    ["key /* ) */, context", "context"],
    ["...args", "args[1]"],
    ["key, ...[context]", "context"],
    ["key", "arguments[1]"],
    ["", "(() => arguments[1])()"],
  ]);
  const isAsync = random.chance(50);
  const body = `{ ${noise(random)} ${isAsync ? "await use();" : ""} return ${second ? `noteContext(${second})` : "true"}; }`;
  const prefix = isAsync ? "async " : "";
  const forms = [`${prefix}create(${parameters}) ${body}`, `create: ${prefix}function (${parameters}) ${body}`];
  if (!second?.includes("arguments")) forms.push(`create: ${prefix}(${parameters}) => ${body}`);
  return `const generator = { ${random.pick(forms)} };`;
}

/** The program of this seed, with what the test must know about it. */
export function programOf(seed) {
  const random = randomFrom(seed);
  const { text, ...facts } = chain(random);
  const key = keyClass(random);
  const source = `define(function () {\n${text}\n${key.text}\n${generator(random)}\nreturn [Top, TheKey, generator];\n});\n`;
  return { seed, source, isPrivate: key.isPrivate, ...facts };
}
