// Both libraries keep process-wide state, and the judge must be a tsyringe that nothing has wrapped. So each run gets
// its own instance of their modules. The sources are compiled only once.

import "reflect-metadata";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { compileFunction } from "node:vm";
import type * as Tsyringe from "tsyringe";
import type * as Typeslot from "typeslot";

type Body = (exports: object, require: (name: string) => unknown, module: object) => void;
const bodies = new Map<string, Body>();
const paths = new Map<string, string>();
const manifest = resolve("package.json");

export function freshModules() {
  const modules = new Map<string, { exports: object }>();
  function load(name: string, from: string): unknown {
    if (!paths.has(from + name)) paths.set(from + name, createRequire(from).resolve(name));
    const file = paths.get(from + name)!;
    if (name === "reflect-metadata") return {};
    if (name === "tslib") return createRequire(from)(name);
    if (!bodies.has(file)) {
      bodies.set(file, compileFunction(readFileSync(file, "utf8"), ["exports", "require", "module"]) as Body);
    }
    if (!modules.has(file)) {
      const module = { exports: {} };
      modules.set(file, module);
      bodies.get(file)!(module.exports, (inner) => load(inner, file), module);
    }
    return modules.get(file)!.exports;
  }
  function loadTypeslot(...entries: string[]) {
    Reflect.deleteProperty(globalThis, Symbol.for("typeslot.copies"));
    for (const entry of entries) load(`./dist/cjs/${entry}.js`, manifest);
    return load("./dist/cjs/index.js", manifest) as typeof Typeslot;
  }
  return {
    tsyringe: load("tsyringe", manifest) as typeof Tsyringe,
    typeslot: () => loadTypeslot(),
    migrate: () => loadTypeslot("migrate"),
  };
}
