// After a minifier or another compile target, a constructor gets the same arguments, or the user gets UNKNOWN_DEPENDENCY.
// A key's private members are still noticed, and a generator still gets its context.
//
// LAW_RUNS sets the number of random programs, and LAW_SEED picks them.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { programOf, randomFrom } from "./minifiers-programs.mjs";
import { asWritten, compilers, minifiers } from "./minifiers-tools.mjs";
import { checkout } from "./support.mjs";

const RUNS = Number(process.env.LAW_RUNS ?? 400);
const SEED = Number(process.env.LAW_SEED ?? 1);
// A minifier inlines a helper that is used once, so some programs are compiled alone.
const BATCH_SIZES = [1, 1, 1, 2, 25];
const BUILDS_PER_BATCH = 4;
const REFUSED = "UNKNOWN_DEPENDENCY";

const require = createRequire(import.meta.url);
const { budget, BuildContext, Key, Registry, service, token } = require(join(checkout, "dist", "cjs", "index.js"));

const [A, B, C, Absent] = [class A {}, class B {}, class C {}, class Absent {}];
// In ES5 a class cannot extend one that is written with `class`, so the key classes extend this function.
const RealKeyBase = Key.of(token("value"));
function KeyBase() {
  return Reflect.construct(RealKeyBase, [], this.constructor);
}
Object.setPrototypeOf(KeyBase, RealKeyBase);
Object.setPrototypeOf(KeyBase.prototype, RealKeyBase.prototype);

let noted = [];
let serial = 0;
const scope = {
  ...{ A, B, C, Absent, KeyBase, service, require },
  use: Object.assign(() => undefined, { if: () => 1 }),
  unique: () => ++serial,
  mark: () => undefined,
  note: (expected, value) =>
    noted.push({ expected, got: value instanceof Object ? value.constructor.name : String(value) }),
  noteContext: (context) => context instanceof BuildContext,
  reversed: (list) => [...list].reverse(),
  sharing: (inner, wrapper) => Object.assign(wrapper, { prototype: inner.prototype }),
};

const allAreRight = () => noted.every(({ expected, got }) => expected.split(" ").includes(got));

/** Runs compiled programs, and gives what each defines. */
function load(code) {
  const programs = [];
  new Function("define", ...Object.keys(scope), code)((program) => programs.push(program), ...Object.values(scope));
  return programs.map((program) => program());
}

/** The same for a tool's output. Now and then that is no JavaScript, or trips the next tool, and so gives no programs. */
function loadIfValid(build) {
  try {
    return load(build());
  } catch (error) {
    if (error.name === "RegistryError") throw error;
    return [];
  }
}

/** What each parameter got, as `{ got, isRight }`. If the registry refused, `got` is the error's code. */
function construct([Top]) {
  const registry = new Registry().register(A).register(B).register(C);
  const Made = token("made");
  noted = [];
  try {
    registry.register(Made, { useClass: Top }).get(Made);
  } catch (error) {
    return { got: error.code === "BUILD_FAILED" ? String(error.cause) : error.code, isRight: false };
  }
  return { got: noted.map(({ got }) => got).join(), isRight: allAreRight() };
}

/** How many values two keys of the class came to, or the error's code. A private member differs in each key. */
async function generate([, TheKey, generator]) {
  const registry = new Registry().registerGenerator(TheKey, { ...generator, budget: budget({ maxSize: 5 }) });
  try {
    const hadContext = (await registry.getAsync(new TheKey())) && (await registry.refresh(new TheKey()));
    return hadContext ? registry.stats(TheKey).size : "no context";
  } catch (error) {
    return error.code;
  }
}

/** Whether the program works with no registry. tsc and oxc break some whose `super` call is not a plain statement. */
async function worksByHand([Top, , generator], { needs }) {
  try {
    noted = [];
    new Top(...needs.map((name) => new scope[name]()));
    return allAreRight() && (await generator.create({}, Object.create(BuildContext.prototype)));
  } catch {
    return false;
  }
}

/** The two things that ES5 has no way to say, as docs/compilers.md lists them. */
function isLostInEs5({ declarations, hasAbsentDefault }, expected, actual) {
  const hasUndecoratedBase = declarations.includes("none") && expected.got === REFUSED;
  return hasUndecoratedBase || (hasAbsentDefault && actual.got === "MISSING");
}

test("compiled and minified classes get the same arguments, or are refused", async (t) => {
  const random = randomFrom(SEED);
  const counts = { builds: 0, miscompiled: 0, resolvedAsWritten: 0, refused: 0, lostInEs5: 0 };
  const faults = [];
  let turn = random.below(1000);

  for (let done = 0; done < RUNS;) {
    const size = Math.min(random.pick(BATCH_SIZES), RUNS - done);
    const programs = Array.from({ length: size }, (_, index) => programOf(SEED * 1e6 + done + index));
    const source = programs.map((program) => program.source).join("");
    const references = new Map();
    done += size;

    for (let build = 0; build < BUILDS_PER_BATCH; build++) {
      // 13 has no factor in common with the number of compilers, so each comes up in turn.
      const { name, target, hasMetadata, compile } = compilers[(turn++ * 13) % compilers.length];
      const minifier = random.pick(Object.keys(minifiers));
      if (!references.has(hasMetadata))
        references.set(hasMetadata, load(asWritten(source, hasMetadata)).map(construct));
      const compiled = loadIfValid(() => minifiers[minifier](compile(source), target));

      for (const [index, program] of programs.entries()) {
        const report = (fault) => faults.push({ fault, build: `${name}, minifier ${minifier}`, program });
        const expected = references.get(hasMetadata)[index];
        counts.builds++;
        if (!compiled[index] || !(await worksByHand(compiled[index], program))) {
          counts.miscompiled++;
          continue;
        }
        const actual = construct(compiled[index]);
        if (expected.isRight) counts.resolvedAsWritten++;
        else if (expected.got !== REFUSED) report(`as written, its constructors got ${expected.got}`);

        // What is refused as written may become plain once it is compiled. It must then get what its types say.
        const holds = expected.isRight ? actual.got === expected.got : actual.isRight;
        if (actual.got === REFUSED) counts.refused += Number(expected.isRight);
        else if (!holds && target === "es5" && isLostInEs5(program, expected, actual)) counts.lostInEs5++;
        else if (!holds) report(`its constructors got ${actual.got}, and as written ${expected.got}`);

        const generated = await generate(compiled[index]);

        if (generated !== (program.isPrivate ? "BAD_KEY" : 1)) report(`its key gave ${generated}`);
      }
    }
  }

  t.diagnostic(JSON.stringify({ programs: RUNS, ...counts, faults: faults.length }));
  const [shortest] = faults.sort((one, other) => one.program.source.length - other.program.source.length);
  if (shortest) assert.fail(`With ${shortest.build}, ${shortest.fault}:\n${shortest.program.source}`);
  assert.ok(counts.miscompiled < 0.1 * counts.builds, "Too many programs do not run once they are compiled.");
  assert.ok(counts.resolvedAsWritten > 0.6 * counts.builds, "Too many programs are refused as they are written.");
  assert.ok(counts.refused < 0.05 * counts.resolvedAsWritten, "Too many programs are refused once they are compiled.");
});
