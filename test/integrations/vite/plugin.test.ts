// Which modules the plugin changes, and what it adds to them.

import { resolve } from "node:path";
import typeslot from "typeslot/vite";
import { parseSync } from "vite";
import { describe, expect, test } from "vitest";

interface Plugin {
  config(): unknown;
  transform(code: string, id: string): { code: string } | undefined;
}

const parse = (code: string) => parseSync("main.js", code).program;

function transformed(code: string, { id = "/app/main.ts", consumer = "client", others = ["vite:other"] } = {}) {
  const environment = { name: "edge", config: { consumer, plugins: others.map((name) => ({ name })) } };
  return (typeslot() as unknown as Plugin).transform.call({ environment, parse }, code, id)?.code;
}

test("it runs last, in development only, and has Vite keep one typeslot and accept updates in part", () => {
  const plugin = typeslot() as unknown as Plugin;
  expect(plugin).toMatchObject({ name: "typeslot", apply: "serve", enforce: "post" });
  expect(plugin.config()).toEqual({
    experimental: { hmrPartialAccept: true },
    resolve: { dedupe: ["typeslot"] },
    optimizeDeps: { include: [] },
  });
});

describe("a module is changed", () => {
  const isChanged = (id: string) => transformed("run();", { id }) !== undefined;

  test.each(["a.js", "a.mts", "a.tsx", "a.vue?vue&type=script", "a.svelte", "a.astro", "a.ts?t=1&drawn"])(
    "if it is the application's script: %s",
    (name) => expect(isChanged(`/app/${name}`)).toBe(true),
  );

  test.each([
    ...["a.css", "a.json", "a.ts.map", "node_modules/b/a.js", "a.ts?raw", "a.ts?worker"].map((name) => `/app/${name}`),
    ...["/app/a.vue?vue&type=style", "\0virtual.js"],
    resolve("src/registry.ts"),
  ])("and not otherwise: %j", (id) => expect(isChanged(id)).toBe(false));

  test.each(["", '"use client";'])("but not if it has no code: %j", (code) => expect(transformed(code)).toBe(code));
});

test("a server's module is told apart by its environment, and accepts nothing", () => {
  const code = "registry.register(A);";
  expect(transformed(code)).toMatch(
    'Begin("/app/main.ts", import.meta.hot, true);if (import.meta.hot) import.meta.hot.acceptExports([]);',
  );
  expect(transformed(code, { consumer: "server" })).toMatch(
    `Begin("/app/main.ts (edge)", import.meta.hot, false);${code}`,
  );
});

describe("under Vitest", () => {
  const inTest = (code: string) => transformed(code, { others: ["vite:other", "vitest:mocks"] });

  test("a module's runs are begun in the way for tests", () => {
    expect(inTest("navi.mock(); vi.length;")).toMatch(/import \{ beginInTest as .*Begin\("\/app\/main\.ts"\);navi/);
  });

  test.each(["vi.mock('a');", "vitest . hoisted ();", 'import "vitest";'])("a file with %s is left alone", (code) => {
    expect([inTest(code), transformed(code) === undefined]).toEqual([undefined, false]);
  });
});

describe("a top-level await", () => {
  /** The module's own statements, with the run's name shortened. */
  const added = (code: string) => /false\);(.*)\n/.exec(transformed(code)!.replaceAll("__typeslotRun", "run"))![1];

  test.each([
    ["a = await await b;", "a = run.back(await run.away( run.back(await run.away( b))));"],
    ["for await (a of b) await c", "for await (a of b) {run.enter();run.back(await run.away( c))};run.enter();"],
    ["for await (a of b) {} c();", "for await (a of b) {run.enter();{}};run.enter(); c();"],
    ["await using a = b;", "await using a = b;;run.enter();"],
    ["class A { static a = f(async () => await b); }", "class A { static a = f(async () => await b); }"],
    ["for (a of b) c();", "for (a of b) c();"],
  ])("pauses the module's run: %s", (code, expected) => expect(added(code)).toBe(expected));
});

describe("in a browser, a module accepts its own edits", () => {
  const accepts = (code: string) =>
    transformed(`import { Key, service, token } from "typeslot/core"; ${code}`)!.includes("acceptExports");

  test.each([
    ...["register", "registerGenerator", "wrap", "load", "replace", "override"].map((name) => `registry.${name}(f());`),
    "appRegistry.register(A).register(B);",
    "service()(A); const a = token.for('a'), b = token('b'); class B extends Key.of(a) {}",
    "A = decorate([other(), service()], A);",
    "A = __decorate12([service()], A);",
    "service()(A); class B { field = f(); method() { f(); } }",
  ])("if it only provides: %s", (code) => expect(accepts(code)).toBe(true));

  test.each([
    "const a = token('a');",
    "registry.register(A); import.meta.hot.accept();",
    "registryOfDeeds.register(A);",
    "registry.get(A);",
    "A = decorate([other()], A);",
    ...["redecorate", "decorated"].map((name) => `A = ${name}([service()], A);`),
    ...["f();", "new B();", "tag`a`;", "await a;", "a.b = 1;", "class B { static field = f(); }"].map(
      (effect) => `service()(A); ${effect}`,
    ),
    ...["token.often();", "token.proof();", "other.of();"].map((effect) => `service()(A); ${effect}`),
    ...["typeslots", "not-typeslot"].map((name) => `import { f } from "${name}"; service()(A); f();`),
  ])("and not otherwise: %s", (code) => expect(accepts(code)).toBe(false));
});
