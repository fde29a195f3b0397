import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

function findChromium() {
  const { CHROMIUM_PATH, PATH = "" } = process.env;
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const candidates = CHROMIUM_PATH
    ? [CHROMIUM_PATH]
    : PATH.split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
  const found = candidates.find((file) => existsSync(file));
  if (found) return found;
  throw new Error(
    CHROMIUM_PATH
      ? `CHROMIUM_PATH is ${CHROMIUM_PATH}, which does not exist.`
      : "Chromium was not found. Put it on PATH, or set CHROMIUM_PATH to its executable.",
  );
}

const settings = () => ({
  executablePath: findChromium(),
  args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic"],
});

/** Starts Chromium with software rendering, so that no GPU is needed. CHROMIUM_PATH names it if it is not on PATH. */
export function launchChromium() {
  return chromium.launch(settings());
}

/** Starts it with a profile in this folder, and gives its context. Only then does it keep a site's data in files. */
export function launchWithProfile(folder) {
  return chromium.launchPersistentContext(folder, settings());
}
