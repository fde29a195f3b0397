import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const here = dirname(fileURLToPath(import.meta.url));
export const checkout = join(here, "..", "..");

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

/** Makes a project in `folder` that depends on `packages`. */
export async function install(folder, ...packages) {
  mkdirSync(folder, { recursive: true });
  writeJson(join(folder, "package.json"), { private: true });
  await npm(folder, "install", "--no-audit", "--no-fund", "--prefer-offline", ...packages);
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

/** Packs the built checkout, and installs it beside a copy of a fixture. All of it is removed at exit. */
export async function installFixture(fixture) {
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

  const project = await install(join(temp, "project"), tarball);
  copyFixture(fixture, project);
  return { temp, tarball, project };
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
