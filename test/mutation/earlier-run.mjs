// With --incremental, Stryker tries a survivor again as soon as one new test reaches it, and then with all that do.
// That is most of the work of a whole run, so the files that it has survived before are skipped here.

import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";

const idOf = (file, { start, end }, first, replacement) =>
  [file, ...[start.line, start.column, end.line, end.column].map((place) => place - first), replacement].join();

/** Gives a function that tells whether a mutant has survived a test file, and neither's source has changed since. */
export function readEarlierRun(path) {
  if (!path || !existsSync(path)) return () => false;
  const { projectRoot, files, testFiles } = JSON.parse(readFileSync(path, "utf8"));
  const unchanged = (byName) =>
    Object.entries(byName).filter(([name, { source }]) => {
      const file = resolve(projectRoot, name);
      return existsSync(file) && readFileSync(file, "utf8") === source;
    });
  const sameTests = new Set(unchanged(testFiles).map(([name]) => name));
  const survivors = new Set(
    unchanged(files).flatMap(([name, { mutants }]) =>
      mutants
        .filter(({ status }) => status === "Survived")
        // A report counts lines and columns from 1, and a running mutant from 0.
        .map(({ location, replacement }) => idOf(resolve(projectRoot, name), location, 1, replacement)),
    ),
  );
  return ({ fileName, location, replacement }, testFile) =>
    sameTests.has(testFile) && survivors.has(idOf(fileName, location, 0, replacement));
}
