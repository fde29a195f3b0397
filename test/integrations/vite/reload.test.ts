// Edits under a real Vite server, which runs the modules in this process. The ecosystem tests do so in Chromium.

import { mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as typeslot from "typeslot";
import plugin from "typeslot/vite";
import * as runtime from "typeslot/vite/runtime";
import { container } from "tsyringe";
import { createServer, createServerModuleRunner, type Plugin } from "vite";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { throwsCode } from "../../support";

const { all, generator, Key, Registry, service, token } = typeslot;
const SHARED: Record<string, object> = { typeslot, "typeslot/vite/runtime": runtime };
const log: string[] = [];
Object.assign(globalThis, { SHARED, log });

/** Gives the modules this test's own copy of typeslot, as Node does for a package that Vite leaves external. */
const sharing: Plugin = {
  name: "sharing",
  enforce: "pre",
  resolveId: (id) => (id in SHARED ? `\0${id}` : undefined),
  load(id) {
    const name = id.slice(1);
    return SHARED[name] && `export const { ${Object.keys(SHARED[name]).join()} } = SHARED["${name}"];`;
  },
};

const BASE = `
  export class Part {
    constructor(name = "") { this.name = name; }
    dispose() { log.push("disposed " + this.name); }
  }
  export const app = new Registry();
  export const [Name, Other] = [token("Name"), token("Other")];
  export class PartKey extends Key.of(Part) {}
  export class User { constructor(...parts) { this.parts = parts; } }`;

interface Base {
  Part: new (name: string) => { name: string };
  PartKey: new () => typeslot.Key<{ name: string }>;
  User: (new (...parts: unknown[]) => { parts: unknown[] }) & { prototype: { parts: unknown[] } };
  Name: typeslot.Token<{ name: string }>;
  Other: typeslot.Token<{ name: string }>;
  app: typeslot.Registry;
}

async function project() {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "typeslot-")));
  const plugins = [sharing, plugin()];
  const settings = { middlewareMode: true, ws: false as const, watch: null };
  const server = await createServer({
    root,
    configFile: false,
    logLevel: "silent",
    server: settings,
    plugins,
    optimizeDeps: { noDiscovery: true },
  });
  const { ssr, client } = server.environments;
  const runner = createServerModuleRunner(ssr, { hmr: false, sourcemapInterceptor: false });
  const warn = vi.spyOn(console, "warn").mockImplementation(() => undefined);
  onTestFinished(async () => {
    await Promise.all([runner.close(), server.close(), updateEnded()]);
    rmSync(root, { recursive: true });
    warn.mockRestore();
  });

  function write(name: string, code: string) {
    const imports = name === "base.js" ? "" : 'import { app, Name, Other, Part, PartKey, User } from "./base.js";';
    const file = join(root, name);
    writeFileSync(file, `"use strict"; import { ${Object.keys(typeslot).join()} } from "typeslot"; ${imports} ${code}`);
    for (const { moduleGraph } of [ssr, client]) moduleGraph.onFileChange(file);
    return file;
  }
  /** Writes a module, and runs it. */
  const edit = <T = Record<string, typeslot.TypeId>>(name: string, code: string) => runner.import<T>(write(name, code));
  const base = await edit<Base>("base.js", BASE);
  log.length = 0;
  const forBrowser = async (code: string) => (
    write("browser.ts", code),
    (await client.transformRequest("/browser.ts"))?.code
  );
  return { ...base, edit, warn, forBrowser, root };
}

const updateEnded = () => sleep(80);

describe("after an edit the new code runs, and the old instance is disposed after its dependents", () => {
  const edits: Record<string, (version: string) => string> = {
    "an as provider": (v) => `service({ as: Name })(class Named extends Part { name = "${v}"; });`,
    "a register call": (v) => `app.register(Name, { useFactory: () => new Part("${v}") });`,
    "a plugin": (v) => `app.load((r) => r.register(Name, { useFactory: () => new Part("${v}") }));`,
    "an override": (v) => `app.override(Name, { useFactory: () => new Part("${v}") });`,
    "a replacement": (v) => `app.replace(Name, { useFactory: () => new Part("${v}") });`,
    "a generator": (v) =>
      `generator(PartKey)(class Parts { create() { return new Part("${v}"); } }); app.register(Name, { useToken: new PartKey() });`,
    "a registered generator": (v) =>
      `app.registerGenerator(PartKey, { create: () => new Part("${v}") }).register(Name, { useToken: new PartKey() });`,
    "a key that builds its own value": (v) =>
      `class Own extends Key.of(Part) { create() { return new Part("${v}"); } } app.register(Name, { useToken: new Own() });`,
    "a key function": (v) => `app.register(Name, { useToken: keyed("own", (name) => new Part(name + "${v}"))("") });`,
    "a token": (v) =>
      `const New = token("New"); app.register(New, { useFactory: () => new Part("${v}") }).register(Name, { useToken: New });`,
    "a call after an await": (v) =>
      `const name = await await Promise.resolve("${v}"); app.register(Name, { useFactory: () => new Part(name) });`,
    "a call after a rejection": (v) =>
      `try { await Promise.reject("${v}") } catch (name) { app.register(Name, { useFactory: () => new Part(name) }) }`,
    "a call in an async loop": (v) =>
      `for await (const name of ["${v}"]) app.register(Other, { useFactory: () => new Part(name) })\napp.register(Name, { useToken: Other })`,
  };
  test.each(Object.keys(edits))("%s", async (kind) => {
    const { app, Name, User, edit, warn } = await project();
    app.register(User, { deps: [Name], dispose: () => log.push("disposed user") });
    for (const version of ["one", "two", "three"]) {
      await edit("part.js", edits[kind]!(version));
      expect(app.get(User).parts).toMatchObject([{ name: version }]);
      app.validate();
    }
    expect(log).toEqual(["disposed user", "disposed one", "disposed user", "disposed two"]);
    await edit("part.js", "");
    throwsCode("MISSING", () => app.get(User));
    await updateEnded();
    expect(warn).not.toHaveBeenCalled();
  });
});

test("a key function's values go in every registry, with what was built from them, and validate forgets it", async () => {
  const { app, Name, edit, warn } = await project();
  interface Module {
    part: typeslot.KeyFunction<[string], { name: string }>;
  }
  const { part: old } = await edit<Module>(
    "part.js",
    `export const part = keyed("part", (name) => new Part("old " + name));`,
  );
  const label = typeslot.keyed("label", ({ get }) => get(old("a")).name, { deps: [typeslot.BuildContext] });
  expect([app.get(label()), typeslot.registry.get(typeslot.getter(old))("b").name]).toEqual(["old a", "old b"]);
  const { part } = await edit<Module>(
    "part.js",
    `export const part = keyed("part", (_name, name) => new Part("new " + name), { deps: [Name] });`,
  );
  expect([log.sort(), app.peek(label())]).toEqual([["disposed old a", "disposed old b"], undefined]);
  expect(app.register(Name, { useValue: { name: "" } }).get(part("a")).name).toBe("new a");
  expect(() => typeslot.registry.validate()).toThrow(/part/);
  await edit("part.js", "");
  typeslot.registry.validate();
  await updateEnded();
  expect(warn).not.toHaveBeenCalled();
});

test("a service's instances go in every registry and scope, and tsyringe gets the new one", async () => {
  const { app, Name, edit } = await project();
  const code = (v: string) => `export class S extends Part { name = "${v}"; } service({ as: Name })(S);
    export class Scoped extends Part { name = "scoped ${v}"; } service({ lifetime: "scoped" })(Scoped);`;
  const { S, Scoped } = await edit("part.js", code("old"));
  const scope = app.createScope();
  for (const registry of [app, typeslot.registry]) registry.get(S!);
  scope.get(Scoped!);
  const next = await edit("part.js", code("new"));
  expect(log.sort()).toEqual(["disposed old", "disposed old", "disposed scoped old"]);
  expect(container.resolve(next.S as never)).toBe(typeslot.registry.get(Name));
  expect(scope.get(next.Scoped!)).toMatchObject({ name: "scoped new" });
  throwsCode("MISSING", () => app.get(S!));
  await edit("part.js", "");
});

test("lists and wrappers keep the order of a fresh start, and a new member reaches the lists that exist", async () => {
  const { app, Name, User, edit } = await project();
  const member = (name: string) => `app.register(Name, { multi: true, useValue: "${name}" });`;
  const wrapper = (mark: string) => `app.wrap(Name, { useFactory: (inner) => inner + "${mark}" });`;
  app.register(User, { deps: [all(Name)] });
  await edit("a.js", member("a") + wrapper("1"));
  await edit("b.js", member("b") + wrapper("2"));
  expect(app.get(User).parts).toEqual([["a12", "b12"]]);
  await edit("a.js", `${member("x")} await 0; ${member("y")} ${wrapper("3")}`);
  expect(app.get(User).parts).toEqual([["x32", "y32", "b32"]]);
  await edit("c.js", member("c"));
  expect(app.get(User).parts).toEqual([["x32", "y32", "b32", "c32"]]);
});

test("an edit may register over a default in use, add an optional provider, or run under a replacement", async () => {
  const { app, Name, Other, User, edit } = await project();
  app.register(User, { deps: [Name, typeslot.optional(Other)] });
  await edit("default.js", `service({ as: Name })(class extends Part { name = "default"; });`);
  await edit("part.js", "");
  const names = () => app.get(User).parts.map((part) => (part as { name: string } | undefined)?.name);
  expect(names()).toEqual(["default", undefined]);
  const registration = `app.register(Name, { useValue: new Part("registered") });`;
  await edit("part.js", registration);
  expect(names()).toEqual(["registered", undefined]);
  await edit("default.js", `service({ as: Other })(class extends Part { name = "other"; });`);
  expect(names()).toEqual(["registered", "other"]);
  await edit("test.js", `app.replace(Name, { useValue: new Part("replaced") });`);
  await edit("part.js", registration);
  expect(names()).toEqual(["replaced", "other"]);
});

test("a module that provided nothing at first keeps its members together, ahead of the next module's", async () => {
  const { app, Name, edit } = await project();
  const members = (name: string) =>
    [1, 2].map((at) => `app.register(Name, { multi: true, useValue: "${name}${at}" });`);
  await edit("a.js", "");
  for (const name of ["b", "b", "a"]) await edit(`${name}.js`, members(name).join(""));
  expect(app.get(all(Name))).toEqual(["a1", "a2", "b1", "b2"]);
});

describe("an edit beside replace", () => {
  const call = (method: string, value: string, multi = false) =>
    `app.${method}(Name, { useValue: "${value}", multi: ${multi} });`;
  const LOST = [[expect.stringMatching(/replace\(\) has removed a provider of Name .* restart/)]];

  test("keeps what the same module registers after it", async () => {
    const { app, Name, edit, warn } = await project();
    for (const version of ["old", "new"])
      await edit("a.js", call("replace", "one", true) + call("register", version, true));
    await updateEnded();
    expect([app.get(all(Name)), warn.mock.calls]).toEqual([["one", "new"], []]);
  });

  test("warns once the replaced provider would be back, and not before", async () => {
    const { app, Name, edit, warn } = await project();
    await edit("real.js", call("register", "real"));
    for (const version of ["old", "new"]) await edit("mock.js", call("replace", version));
    await updateEnded();
    expect([app.get(Name), warn.mock.calls]).toEqual(["new", []]);
    await edit("mock.js", "");
    await updateEnded();
    expect(warn.mock.calls).toEqual(LOST);
  });

  test("does not warn if the replaced provider's module runs again too", async () => {
    const { app, Name, edit, warn } = await project();
    await edit("both.js", call("register", "real") + call("replace", "mock"));
    await edit("both.js", call("register", "real"));
    await updateEnded();
    expect([app.get(Name), warn.mock.calls]).toEqual(["real", []]);
  });

  test("warns if it removes a later module's member", async () => {
    const { edit, warn } = await project();
    await edit("first.js", call("replace", "first", true));
    await edit("later.js", call("register", "later", true));
    await edit("first.js", call("replace", "edited", true));
    await updateEnded();
    expect(warn.mock.calls).toEqual(LOST);
  });
});

test("a module's registries, scopes, leases and listeners end with its run", async () => {
  const { app, Name, Part, edit } = await project();
  app.register(Name, { useFactory: () => new Part("leased") });
  const code = `
    for (const own of [new Registry(), app.createScope()]) own.register(Other, { useFactory: () => new Part("own") }).get(Other);
    app.lease(Name); await app.leaseAsync(Name); app.observe(() => log.push("heard"));`;
  await edit("part.js", code);
  await edit("part.js", "");
  app.invalidate(Name);
  expect(log).toEqual(["disposed own", "disposed own", "disposed leased"]);
});

test("what a constructor does, or other code during an await, is not the module's", async () => {
  const { app, Name, Other, edit } = await project();
  app.register(Name, { useFactory: () => app.createScope().register(Other, { useValue: { name: "kept" } }) as never });
  Object.assign(globalThis, {
    meanwhile: () => sleep(1).then(() => app.register(Other, { useValue: { name: "outer" } })),
  });
  await edit("part.js", "app.get(Name); await meanwhile();");
  await edit("part.js", "");
  expect([(app.get(Name) as unknown as typeslot.Registry).get(Other), app.get(Other)]).toEqual([
    { name: "kept" },
    { name: "outer" },
  ]);
});

test("a module that throws halfway is taken back by the edit that mends it, and a true duplicate is still refused", async () => {
  const { app, Name, Other, edit } = await project();
  const code = `app.register(Name, { useValue: new Part("a") });`;
  await expect(edit("part.js", `${code} throw new Error("typo");`)).rejects.toThrow("typo");
  app.register(Other, { useToken: Name });
  await edit("part.js", code);
  expect(app.get(Other).name).toBe("a");
  await expect(edit("second.js", code)).rejects.toMatchObject({ code: "DUPLICATE" });
});

test("a module that keeps a value of the old code, and is not run again, is named", async () => {
  const { edit, warn } = await project();
  const code = `export class S {} service()(S); app.register(Name, { useFactory: () => new Part("") });`;
  await edit("part.js", code);
  await edit("holder.js", "export const held = app.get(Name);");
  await edit("importer.js", 'import { S } from "./part.js"; app.get(S); app.get(Registry);');
  await edit("part.js", code);
  await updateEnded();
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/holder\.js .* still runs the old code/)]]);
});

test("in the browser, a module accepts its own edits only if all that it does is taken back", async () => {
  const { forBrowser, root } = await project();
  writeFileSync(join(root, "tsconfig.json"), '{ "compilerOptions": { "experimentalDecorators": true } }');
  const cases = {
    "service({ as: Name })(class {});": true,
    "const T = token.for('T'); registry.register(T, { useValue: new Map() }).wrap(T, { useFactory: (x) => x() });": true,
    "export class K extends Key.of(Part) { at = Date.now() } registry.registerGenerator(K, {});": true,
    "export const T = token('T');": false,
    "registry.register(Part); document.body.append('x');": false,
    "registry.register(Part); window.shown = 1;": false,
    "registry.register(Part); import.meta.hot?.accept();": false,
    "navigator.serviceWorker.register('/w.js');": false,
  };
  for (const [code, accepts] of Object.entries(cases))
    expect((await forBrowser(code))?.includes("acceptExports"), code).toBe(accepts);
});

describe("without the plugin, a module that runs twice", () => {
  class Text {}
  function warnings(run: () => void) {
    using warn = vi.spyOn(console, "warn").mockImplementation(() => undefined);
    run();
    return warn.mock.calls.map(([text]) => String(text));
  }

  test("is warned of if its first run's default is in use", () => {
    const [Single, Many] = [token("Single"), token("Many")];
    class TextKey extends Key.of(Text) {}
    const run = () => {
      service({ as: Single })(class Console {});
      service({ as: Many, multi: true })(class Member {});
      generator(TextKey)(
        class Texts {
          create = () => new Text();
        },
      );
    };
    const registry = new Registry();
    expect(warnings(run)).toEqual([]);
    for (const dependency of [Single, all(Many), new TextKey()]) registry.get(dependency);
    expect(warnings(() => service({ as: Many, multi: true })(class Another {}))).toEqual([]);
    expect(warnings(run)).toEqual([
      expect.stringMatching(/Console was declared for Single.*ignores this one.*hot reload/),
      expect.stringMatching(/Member was declared for Many. Both are listed/),
      expect.stringMatching(/Texts was declared for TextKey/),
    ]);
  });

  test("is named as a cause of AMBIGUOUS and DUPLICATE", () => {
    const Single = token("Single");
    for (let run = 0; run < 2; run++) service({ as: Single })(class Console {});
    const registry = new Registry().register(Text);
    expect(throwsCode("AMBIGUOUS", () => registry.get(Single)).message).toMatch(/hot reload/);
    expect(throwsCode("DUPLICATE", () => registry.register(Text)).message).toMatch(/hot reload/);
  });
});

test("a second copy of typeslot shares the tokens of token.for, and refuses all else of the first", async () => {
  vi.resetModules();
  const copy = await import("typeslot/core");
  expect(copy.Registry).not.toBe(Registry);
  const app = new copy.Registry().register(token.for("test.shared"), { useValue: 1 });
  expect(app.get(copy.token.for("test.shared"))).toBe(1);
  class Part {}
  class PartKey extends typeslot.Key.of(Part) {
    create = () => new Part();
  }
  for (const stranger of [token("test.shared"), new PartKey(), typeslot.optional(Part), null]) {
    expect(() => app.get(stranger as never)).toThrow(copy.RegistryError);
  }
});

test("token.for gives one token for each name, and never drops a guard in silence", () => {
  const isNumber = (value: unknown) => typeof value === "number";
  const Port = token.for<number>("test.port", isNumber);
  expect(token.for<number>("test.port")).toBe(Port);
  expect(token<number>("test.port")).not.toBe(Port);
  expect(token.for("test.other")).not.toBe(Port);
  throwsCode("TYPE_MISMATCH", () => new Registry().register(token.for("test.port"), { useValue: "80" }));
  throwsCode("BAD_ARGUMENT", () => token.for("test.other", isNumber));
  throwsCode("BAD_ARGUMENT", () => token.for(""));
});
