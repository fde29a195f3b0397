// One application, injected by type in each tool, with the packed package and the set-up that the manual gives.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { shapesProgram } from "../../integrations/unplugin/shapes.mjs";
import { launchChromium } from "./chromium.mjs";
import { asInCheckout, bin, blockOf, copyFixture, edit, eventually, installFixture, installNode } from "./support.mjs";
import { node, readJson, run, serve, tsc, writeJson } from "./support.mjs";

const { temp, project } = await installFixture(
  undefined,
  ...asInCheckout("unplugin", "oxc-parser", "magic-string", "vite", "vitest", "rolldown", "typescript"),
  ...["type-fest@4", "@types/aws-lambda@8"],
);
const here = dirname(fileURLToPath(import.meta.url));
copyFixture("types-packages", join(project, "node_modules"));
for (const tool of ["tsx", "esbuild", "webpack", "esbuild-loader", "ts-loader", "rollup", "rollup-plugin-esbuild"]) {
  symlinkSync(join(here, "node_modules", tool), join(project, "node_modules", tool), "junction");
}
symlinkSync(join(here, "node_modules/@rollup"), join(project, "node_modules/@rollup"), "junction");

const TSX = ["--import", "typeslot/register", "--import", "tsx"];
const BUNDLE = ["--enable-source-maps", "out/main.mjs"];
const vitest = bin("vitest", "vitest", project);

const vite = bin("vite", "vite", project);

async function openInVite(t, folder, command) {
  const { address } = await serve(t, folder, [vite, command, "--host", "127.0.0.1", "--port", "0"]);
  const browser = await launchChromium();
  t.after(() => browser.close());
  const page = await browser.newPage();
  let loads = 0;
  await page.on("load", () => loads++).goto(address);
  const shows = (text) => eventually(async () => assert.equal(await page.textContent("p"), text));
  return { shows, loads: () => loads };
}

let folders = 0;
/** A copy of the application, or of these files. */
function application({ isLegacy, type = "module", files, options }) {
  const folder = join(project, `app-${folders++}`);
  mkdirSync(folder);
  if (!files) copyFixture("types", folder);
  for (const [name, text] of Object.entries(files ?? {})) writeFileSync(join(folder, name), text);
  writeJson(join(folder, "package.json"), { type });
  const compilerOptions = {
    ...{ target: "ES2022", module: "ESNext", moduleResolution: "Bundler", strict: true, skipLibCheck: true, types: [] },
    ...{ sourceMap: true, paths: { "@app/*": ["./src/*"] }, experimentalDecorators: isLegacy, ...options },
  };
  writeJson(join(folder, "tsconfig.json"), { compilerOptions, ...(!files && { include: ["src"] }) });
  return folder;
}

/** Runs a script that builds `out/main.mjs`. No tool may warn, as of an export that does not exist. */
async function build(folder, script) {
  const start = `import types from "typeslot/unplugin"; const src = process.cwd() + "/src";
    console.warn = console.error = (...words) => { throw new Error(words.join(" ")); };`;
  writeFileSync(join(folder, "build.mjs"), `${start}\n${script}`);
  await node(folder, "build.mjs");
}

// The application's two files import each other on purpose.
const ON_LOG = `onLog(level, log) { if (!/CIRCULAR|TIMINGS/.test(log.code)) console.warn(log.message); }`;

const esbuild = (more = "") => `
  import { build } from "esbuild";
  const { warnings } = await build({ entryPoints: ["src/main.ts"], outfile: "out/main.mjs", bundle: true, minify: true,
    format: "esm", target: "es2022", sourcemap: true, plugins: [types.esbuild()], ${more} });
  if (warnings.length > 0) console.warn(warnings[0].text);`;

const webpack = (loader) => `
  import webpack from "webpack";
  const module = { rules: [{ test: /\\.ts$/, ${loader} }] };
  const resolve = { alias: { "@app": src }, extensionAlias: { ".js": [".ts", ".js"] } };
  const output = { path: process.cwd() + "/out", filename: "main.mjs" };
  const config = { mode: "production", entry: "./src/main.ts", devtool: "source-map", performance: false };
  webpack({ ...config, module, resolve, output, plugins: [types.webpack()] }, (error, stats) => {
    if (error || stats.hasErrors() || stats.hasWarnings()) console.warn(error ?? stats.toString("errors-warnings"));
  });`;

// Vite and Rolldown leave standard decorators as they are, so another plugin must compile those.
const STANDARD = `{ ...(await import("rollup-plugin-esbuild")).default({ target: "es2022" }), enforce: "pre" }`;
const compile = (isLegacy) => (isLegacy ? "" : STANDARD);

const viteConfig = (isLegacy, more = "") => `
  import types from "typeslot/unplugin";
  import typeslot from "typeslot/vite";
  export default { plugins: [typeslot(), types.vite(), ${compile(isLegacy)}], resolve: { tsconfigPaths: true }, ${more} };`;

const BUNDLERS = {
  esbuild: () => esbuild(),
  "esbuild, with packages left external": () => esbuild('packages: "external", platform: "node"'),
  Vite(isLegacy, folder) {
    const output = `rolldownOptions: { input: "src/main.ts", output: { entryFileNames: "main.mjs" } }`;
    writeFileSync(
      join(folder, "vite.config.mjs"),
      viteConfig(isLegacy, `build: { outDir: "out", sourcemap: true, ${output} }`),
    );
    return `await (await import("vite")).build({ logLevel: "warn" });`;
  },
  Rolldown: (isLegacy) => `
    import { build } from "rolldown";
    await build({ input: "src/main.ts", plugins: [types.rolldown(), ${compile(isLegacy)}], ${ON_LOG},
      output: { file: "out/main.mjs", minify: true, sourcemap: true } });`,
  Rollup: () => `
    import commonjs from "@rollup/plugin-commonjs";
    import resolve from "@rollup/plugin-node-resolve";
    import { rollup } from "rollup";
    import esbuild from "rollup-plugin-esbuild";
    const alias = { resolveId(id, from) { return id.startsWith("@app") ? this.resolve(id.replace("@app", src), from) : null; } };
    const plugins = [types.rollup(), alias, resolve({ extensions: [".ts", ".js"] }), commonjs(), esbuild({ target: "es2022", minify: true })];
    const bundle = await rollup({ input: "src/main.ts", plugins, ${ON_LOG} });
    await bundle.write({ file: "out/main.mjs", sourcemap: true });`,
  "webpack with esbuild-loader": () => webpack('loader: "esbuild-loader", options: { target: "es2022" }'),
  // This one also checks the types of the code that the plugin has added.
  "webpack with ts-loader": () => webpack('loader: "ts-loader", options: { compilerOptions: { rootDir: "src" } }'),
};

const lines = readFileSync(join(here, "fixtures/types/src/car.ts"), "utf8").split("\n");
const lineWith = (text) => lines.findIndex((line) => line.includes(text)) + 1;
const CRASH = new RegExp(`src.car\\.ts:${lineWith('new Error("crash")')}:\\d+`);

function check({ unknown, stack, ...result }, mappedStack = stack.split("\n")[1]) {
  assert.deepEqual(result, {
    injected: [12, "beep", "km"],
    defaults: [{ retries: 3 }, { id: 1 }, null, {}, "undefined"],
    circular: true,
    inherited: true,
    generated: 12,
  });
  assert.ok(unknown.includes(`At src/car.ts:${lineWith("Settings) {}")}, its type Settings names no class`), unknown);
  assert.match(mappedStack, CRASH);
}

const nodes = [];
for (const major of [20, 22, 24, 26]) nodes.push(await installNode(temp, major));

for (const isLegacy of [false, true]) {
  describe(`${isLegacy ? "legacy" : "standard"} decorators`, () => {
    for (const type of ["module", "commonjs"]) {
      for (const { major, program } of nodes) {
        test(`tsx, ${type}, on Node ${major}`, async () => {
          check(JSON.parse(await run(application({ isLegacy, type }), program, [...TSX, "src/main.ts"])));
        });
      }
    }

    for (const [name, scriptFor] of Object.entries(BUNDLERS)) {
      test(name, async () => {
        const folder = application({ isLegacy });
        await build(folder, scriptFor(isLegacy, folder));
        check(JSON.parse(await node(folder, ...BUNDLE)));
        const code = readFileSync(join(folder, "out/main.mjs"), "utf8");
        assert.doesNotMatch(code, /\bclass Engine\b|\bEngine ?=/, "class names are minified");
        assert.ok(!code.includes("This class is never used."), "unused exports are still dropped");
        assert.ok(!code.includes(temp), "the bundle holds no path of this machine");
      });
    }

    test("Vitest", async () => {
      const folder = application({ isLegacy });
      writeFileSync(join(folder, "vite.config.mjs"), viteConfig(isLegacy));
      const env = { ...process.env, NO_COLOR: "1", CRASH: "1" };
      const report = await run(folder, process.execPath, [vitest, "run"], { env }).catch(({ message }) => message);
      check(readJson(join(folder, "result.json")), report);
    });
  });
}

describe("under tsx", () => {
  const files = {
    "main.mts": `import { registry } from "typeslot"; import { Car } from "./car.cjs"; console.log(registry.get(Car).engine.source);`,
    "car.cts": `
      import fs = require("node:fs");
      import di = require("typeslot");
      @di.service() class Engine { source = fs.readFileSync(__filename, "utf8"); }
      @di.service() export class Car { constructor(readonly engine: Engine) {} }`,
  };

  for (const { major, program } of nodes) {
    test(`an ES module imports CommonJS, which reads its own source unchanged, on Node ${major}`, async () => {
      assert.equal(await run(application({ files }), program, [...TSX, "main.mts"]), `${files["car.cts"]}\n`);
    });

    test(`the tsx command takes the hook from NODE_OPTIONS, on Node ${major}`, async () => {
      const env = { ...process.env, NODE_OPTIONS: "--import typeslot/register" };
      check(JSON.parse(await run(application({}), program, [bin("tsx"), "src/main.ts"], { env })));
    });
  }

  test("a workspace's package is found under Node's conditions", async () => {
    const folder = application({
      files: {
        "db.ts": 'import { service } from "typeslot"; @service() export class Db { name = "db"; }',
        "main.ts": `
          import { registry, service } from "typeslot";
          import { Db } from "#db";
          @service() class Users { constructor(readonly db: Db) {} }
          console.log(registry.get(Users).db.name);`,
      },
    });
    const imports = { "#db": { development: "./db.ts", default: "./dist/db.js" } };
    writeJson(join(folder, "package.json"), { type: "module", imports });
    assert.equal(await node(folder, "--conditions=development", ...TSX, "main.ts"), "db\n");
  });

  test("the manual's example runs", async () => {
    const folder = application({ files: { "main.ts": blockOf("docs/compilers.md", "interface Clock") } });
    assert.equal(await node(folder, ...TSX, "main.ts"), "12\n");
  });

  test("a syntax error is reported by tsx", async () => {
    const folder = application({});
    edit(join(folder, "src/car.ts"), "crash(): never {", "crash(: never {");
    const where = new RegExp(`Transform failed[^]*car\\.ts:${lineWith("crash(): never")}:`);
    await assert.rejects(node(folder, ...TSX, "src/main.ts"), where);
  });
});

describe("every shape of class gets what it gets from tsc", async () => {
  const print = 'import { outcomes } from "./main"; console.log(JSON.stringify(outcomes));';
  const filesFor = (isLegacy) => ({ ...shapesProgram(isLegacy), "print.ts": print });
  const options = { module: "CommonJS", emitDecoratorMetadata: true, outDir: "out", rootDir: "." };
  const judged = application({ isLegacy: true, type: "commonjs", files: filesFor(true), options });
  await node(judged, tsc);
  const underTsc = Object.entries(JSON.parse(await node(judged, "out/print.js")));

  for (const [isLegacy, type] of [
    [true, "module"],
    [false, "commonjs"],
  ]) {
    const expected = Object.fromEntries(underTsc.filter(([name]) => isLegacy || !name.includes("@inject")));

    test(`tsx, ${type}, ${isLegacy ? "legacy" : "standard"} decorators`, async () => {
      const folder = application({ isLegacy, type, files: filesFor(isLegacy) });
      assert.deepEqual(JSON.parse(await node(folder, ...TSX, "print.ts")), expected);
    });

    test(`esbuild, minified, ${isLegacy ? "legacy" : "standard"} decorators`, async () => {
      const folder = application({ isLegacy, files: filesFor(isLegacy) });
      await build(folder, esbuild().replace("src/main.ts", "print.ts"));
      assert.deepEqual(JSON.parse(await node(folder, "out/main.mjs")), expected);
    });
  }
});

test("Rollup's cache does not hide a token that is added to an interface", async () => {
  const folder = application({
    files: {
      "clock.ts": "export interface Clock {}",
      "main.ts": `import { service } from "typeslot"; import { Clock } from "./clock";
        @service() export class Car { constructor(clock: Clock) {} }`,
    },
  });
  await build(
    folder,
    `import assert from "node:assert";
    import { appendFileSync } from "node:fs";
    import { rollup } from "rollup";
    import esbuild from "rollup-plugin-esbuild";
    const run = (cache) => rollup({ input: "main.ts", external: "typeslot", plugins: [types.rollup(), esbuild({ target: "es2022" })], cache });
    const first = await run();
    appendFileSync("clock.ts", "export const Clock = {};");
    const second = await run(first.cache);
    assert.doesNotMatch((await first.generate({})).output[0].code, /=> Clock/);
    assert.match((await second.generate({})).output[0].code, /=> Clock/);`,
  );
});

test("Vite records the types in a Web Worker", async (t) => {
  const files = {
    "vite.config.mjs": viteConfig(true),
    "index.html": `<p></p><script type="module">
      new Worker(new URL("./worker.ts", import.meta.url), { type: "module" }).onmessage = ({ data }) => {
        document.querySelector("p").textContent = data;
      };</script>`,
    "worker.ts": `import { registry, service } from "typeslot";
      @service() class Horn { sound = "beep"; }
      @service() class Car { constructor(readonly horn: Horn) {} }
      postMessage(registry.get(Car).horn.sound);`,
  };
  const folder = application({ isLegacy: true, files });
  await node(folder, vite, "build");
  await (await openInVite(t, folder, "preview")).shows("beep");
});

test("each tool's types accept the plugin", async () => {
  const config = `
    import types from "typeslot/unplugin";
    export const vite: import("vite").UserConfig = { plugins: [types.vite()] };
    export const esbuild: import("esbuild").BuildOptions = { plugins: [types.esbuild()] };
    export const rollup: import("rollup").RollupOptions = { plugins: [types.rollup()] };
    export const rolldown: import("rolldown").RolldownOptions = { plugins: [types.rolldown()] };
    export const webpack: import("webpack").Configuration = { plugins: [types.webpack()] };`;
  await node(application({ files: { "config.ts": config }, options: { noEmit: true } }), tsc);
});

test("in Vite's dev server, beside typeslot/vite, edits to a class and to an interface take effect", async (t) => {
  const files = {
    "vite.config.mjs": viteConfig(true),
    "index.html": '<p></p><script type="module" src="/main.ts"></script>',
    "clock.ts": 'export interface Clock { time: string }\nexport const stopped = { time: "stopped" };\n// More.',
    "horn.ts":
      'import { service } from "typeslot";\n@service() export class Horn { constructor(readonly sound = "beep") {} }',
    "main.ts": `
      import { Meter } from "meter";
      import { Config } from "server-only";
      import { registry, service } from "typeslot";
      import { Clock, stopped } from "./clock";
      import { Horn } from "./horn";
      @service() class Car { constructor(readonly meter: Meter, readonly horn: Horn, readonly clock: Clock = stopped, config?: Config) {} }
      const { meter, horn, clock } = registry.register(Meter).get(Car);
      document.querySelector("p")!.textContent = [meter.unit, horn.sound, clock.time].join(" ");
      import.meta.hot!.accept();`,
  };
  const folder = application({ isLegacy: true, files });
  const { shows, loads } = await openInVite(t, folder, "dev");

  await shows("km beep stopped");
  edit(join(folder, "horn.ts"), "beep", "honk");
  await shows("km honk stopped");
  // A file watcher drops a change that comes too soon after the last.
  await sleep(200);
  const token = `import { registry, token } from "typeslot";
    export const Clock = token<Clock>("Clock");
    registry.register(Clock, { useValue: { time: "noon" } });`;
  edit(join(folder, "clock.ts"), "// More.", token);
  await shows("km honk noon");
  assert.equal(loads(), 1);
});
