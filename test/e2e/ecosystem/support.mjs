import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const here = dirname(fileURLToPath(import.meta.url));
export const checkout = join(here, "..", "..", "..");

export const readJson = (file) => JSON.parse(readFileSync(file, "utf8"));
export const writeJson = (file, value) => writeFileSync(file, JSON.stringify(value));

/** Resolves to what a program prints. A failure includes that too, because tsc prints its errors there. */
export function run(cwd, program, args, options) {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, ...options }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout);
    });
  });
}

export const node = (cwd, ...args) => run(cwd, process.execPath, args);

export function npm(cwd, ...args) {
  // On Windows npm is a batch file, which only a shell can start.
  const shell = process.platform === "win32";
  return run(cwd, "npm", shell ? args.map((arg) => `"${arg}"`) : args, { shell });
}

/**
 * Adds dependencies to the project in `folder`. Do not speed this up with `--prefer-offline`: npm then looks for what a new
 * release needs in its old lists of versions, and fails, or leaves out a native binding without a word.
 */
export const addPackages = (folder, ...packages) => npm(folder, "install", "--no-audit", "--no-fund", ...packages);

/** Makes a project in `folder` that depends on `packages`. */
export async function install(folder, ...packages) {
  mkdirSync(folder, { recursive: true });
  writeJson(join(folder, "package.json"), { private: true });
  await addPackages(folder, ...packages);
  return folder;
}

/** The script behind a package's command. */
export function bin(name, command = name, owner = here) {
  const folder = join(owner, "node_modules", name);
  const { bin } = readJson(join(folder, "package.json"));
  return join(folder, typeof bin === "string" ? bin : bin[command]);
}

// Taken from the top level by name: attw installs an older TypeScript of its own in this folder.
export const tsc = bin("typescript", "tsc", checkout);
export const resolveTopLevel = createRequire(join(checkout, "package.json")).resolve;

/** Packs the built checkout, and installs it with these packages beside a copy of a fixture. All of it is removed at exit. */
export async function installFixture(fixture, ...packages) {
  const temp = realpathSync(mkdtempSync(join(tmpdir(), "typeslot-")));
  process.on("exit", () => rmSync(temp, { recursive: true, force: true }));

  // Packed from a copy without `prepare`, which npm 10 runs despite --ignore-scripts: other tests are reading dist.
  const source = join(temp, "source");
  cpSync(checkout, source, { recursive: true, filter: (path) => !["node_modules", ".git"].includes(basename(path)) });
  const manifest = readJson(join(source, "package.json"));
  delete manifest.scripts.prepare;
  writeJson(join(source, "package.json"), manifest);
  await npm(source, "pack");
  const tarball = join(source, `${manifest.name}-${manifest.version}.tgz`);

  const project = await install(join(temp, "project"), tarball, ...packages);
  if (fixture) copyFixture(fixture, project);
  return { temp, tarball, project };
}

/** The packages at the versions that the checkout has, as arguments for `install`. */
export const asInCheckout = (...names) =>
  names.map((name) => `${name}@${readJson(join(checkout, "node_modules", name, "package.json")).version}`);

/** The first block of code on a page of the manual that holds this text, so that a test runs just what a reader copies. */
export function blockOf(page, text) {
  const block = blocksOf(page).find((code) => code.includes(text));
  if (!block) throw new Error(`${page} has no block with ${text}`);
  return block;
}

/** The code of each of a page's blocks. */
export function blocksOf(page) {
  return [...readFileSync(join(checkout, page), "utf8").matchAll(/^```\w+\r?\n([^]*?)^```/gm)].map(([, code]) => code);
}

/** Changes a file, as its author would. */
export function edit(file, from, to) {
  const text = readFileSync(file, "utf8");
  if (!text.includes(from)) throw new Error(`${file} does not hold ${from}`);
  writeFileSync(file, text.replaceAll(from, to));
}

/** Tries the check until it passes, for at most a minute. */
export async function eventually(check) {
  for (let tries = 600; ; tries--) {
    try {
      return await check();
    } catch (error) {
      if (tries === 0) throw error;
      await sleep(100);
    }
  }
}

/** Starts a server in Node, until the test ends. It must print its address on loopback. */
export async function serve(t, cwd, args, env) {
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, NO_COLOR: "1", ...env } });
  const closed = once(child, "close");
  t.after(() => (child.kill(), closed));
  let output = "";
  const address = await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        const found = /http:\/\/127\.0\.0\.1:\d+/.exec((output += chunk));
        if (found) resolve(found[0]);
      });
    }
    closed.then(() => reject(new Error(output)));
  });
  return { address, child, output: () => output };
}

async function nodeFromCondaForge(temp, major) {
  const folder = join(temp, `node-${major}`);
  const args = [
    "create",
    "--yes",
    "--prefix",
    folder,
    "--override-channels",
    "--channel",
    "conda-forge",
    `nodejs=${major}`,
  ];
  await run(temp, "micromamba", args).catch((cause) => {
    throw new Error(`Install micromamba, or set NODE_${major}_PATH to the program of Node ${major}.`, { cause });
  });
  return join(folder, process.platform === "win32" ? "node.exe" : "bin/node");
}

/** A Node of this major version: the one that is running, the one that a setting names, or conda-forge's. */
export async function installNode(temp, major) {
  const known = process.version.startsWith(`v${major}.`) ? process.execPath : process.env[`NODE_${major}_PATH`];
  const program = known ?? (await nodeFromCondaForge(temp, major));
  assert.match(await run(temp, program, ["--version"]), new RegExp(`^v${major}\\.`));
  return { major, program };
}

export function copyFixture(fixture, folder) {
  cpSync(join(here, "fixtures", fixture), folder, { recursive: true });
}

/** Bundlers by name. Each makes one minified file, as for a browser, and resolves to its path. */
export const bundlers = {
  async esbuild(project, entry) {
    const { build } = await import("esbuild");
    const outfile = join(mkdtempSync(join(project, "esbuild-")), "bundle.mjs");
    const common = { bundle: true, minify: true, format: "esm", target: "es2022" };
    await build({ ...common, absWorkingDir: project, entryPoints: [entry], outfile });
    return outfile;
  },

  async Vite(project, entry) {
    const { build } = await import("vite");
    const outDir = mkdtempSync(join(project, "vite-"));
    const rolldownOptions = { input: join(project, entry), output: { entryFileNames: "bundle.mjs" } };
    await build({ root: project, configFile: false, logLevel: "warn", build: { outDir, rolldownOptions } });
    return join(outDir, "bundle.mjs");
  },

  async webpack(project, entry) {
    const path = mkdtempSync(join(project, "webpack-"));
    const { default: webpack } = await import("webpack");
    const config = { mode: "production", context: project, entry: `./${entry}`, output: { path } };
    await new Promise((resolve, reject) => {
      webpack(config, (error, stats) => {
        if (error || stats.hasErrors()) reject(error ?? new Error(stats.toString("errors-only")));
        else resolve();
      });
    });
    return join(path, "main.js");
  },
};
