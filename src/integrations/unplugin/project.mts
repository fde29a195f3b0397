// What the transform needs to know of a project's tsconfig.json.

import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { createFilesMatcher, getTsconfig, parseTsconfig } from "./libraries.mjs";

type Project = NonNullable<ReturnType<typeof getTsconfig>>;

/** The nearest tsconfig.json, or the one that it refers to for this file, as in Vite's templates. */
function projectOf(file: string): Project | undefined {
  const nearest = getTsconfig(dirname(file));
  const referred = nearest?.config.references?.map((reference): Project => {
    const path = resolve(
      dirname(nearest.path),
      reference.path,
      reference.path.endsWith(".json") ? "" : "tsconfig.json",
    );
    return { path, config: parseTsconfig(path) };
  });
  return referred?.find((project) => createFilesMatcher(project)(file)) ?? nearest ?? undefined;
}

/** TypeScript is strict by default from version 6. */
function isStrictByDefault(file: string): boolean {
  const { version } = createRequire(file)("typescript/package.json") as { version: string };
  return parseInt(version) >= 6;
}

/** Whether tsc would check this file with `strictNullChecks`, which decides what it records for `Logger | undefined`. */
export function hasStrictNullChecks(file: string): boolean {
  try {
    const options = projectOf(file)?.config.compilerOptions;
    return options?.strictNullChecks ?? options?.strict ?? isStrictByDefault(file);
  } catch {
    // TypeScript is not installed, or the configuration has an error, which is for the compiler to report.
    return true;
  }
}
