import { readFileSync } from "node:fs";

/** A comment with the licences of libraries that a built file includes. */
export function noticeOf(libraries) {
  const texts = libraries.map((name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8").trim()}`);
  return `/*! This code includes the following libraries.\n\n${texts.join("\n\n")}\n*/`;
}
