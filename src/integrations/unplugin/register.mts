// Puts the transform in front of tsx, for ES modules and for CommonJS.

import fs from "node:fs";
import Module from "node:module";
import { isTypeScript } from "./module-exports.mjs";
import { fileOf, recordIn, withRecordedTypes, type Loaded } from "./node-source.mjs";

interface ModuleInternals {
  readonly prototype: { load: (this: unknown, id: string) => void };
  register?: (...args: unknown[]) => unknown;
  registerHooks?: (...args: unknown[]) => unknown;
}

const modules = Module as unknown as ModuleInternals;
const files = fs as { readFileSync: (path: string | URL, options: unknown) => unknown };

/**
 * The CommonJS file that is being loaded. tsx reads its source from the disk itself, so that one read is intercepted. It
 * is over before the file's code runs, so a program that reads its own source gets the real text.
 */
let loading: string | undefined;

const { readFileSync } = files;
files.readFileSync = (path, options) => {
  const content = readFileSync(path, options);
  const file = loading;
  if (file === undefined || typeof content !== "string" || fileOf(path) !== file) return content;
  loading = undefined;
  return withRecordedTypes(content, file);
};

const { load } = modules.prototype;
modules.prototype.load = function (id) {
  const [file = ""] = id.split("?");
  if (!isTypeScript(file)) return load.call(this, id);
  loading = file;
  try {
    return load.call(this, id);
  } finally {
    loading = undefined;
  }
};

/** Adds a hook just before the first one that is added in the same way, which puts it nearer to the file. */
function precede(method: "register" | "registerHooks", ...args: unknown[]): void {
  const original = modules[method];
  if (!original) return;
  let isAdded = false;
  modules[method] = (...theirs) => {
    if (!isAdded) original(...args);
    isAdded = true;
    return original(...theirs);
  };
}

function expectRead(file: string): void {
  loading = file;
  queueMicrotask(() => (loading = undefined));
}

// Node has two kinds of hook, and which one tsx uses depends on the versions of both. Only a hook of that same kind is sure
// to be handed the source first. Some versions of Node also fail if the kinds are mixed, and others warn of the older one.
precede("register", "./node-hooks.mjs", import.meta.url);
precede("registerHooks", {
  load: (url: string, context: object, next: (url: string, context: object) => Loaded) =>
    recordIn(url, next(url, context), expectRead),
});
Module.syncBuiltinESMExports();
