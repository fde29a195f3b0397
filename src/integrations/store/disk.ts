import { resolve } from "node:path";
import { checkOptions, mustBe } from "../../declare/arguments";
import { DiskBackend } from "./backends/disk/backend";
import { LOCAL_RULES, LOCAL_TIMEOUT, type LocalStoreOptions } from "./backends/local";
import { storeOn, type Store } from "./store";

const DEFAULT_MAX_BYTES = 2 ** 30;

/** A store in a folder, which all the processes of one machine can share. It needs the package lmdb. */
export function diskStore(folder: string, options: LocalStoreOptions = {}): Store {
  if (typeof folder !== "string" || folder === "")
    throw mustBe("The first argument of diskStore()", "the path of a folder", folder);
  checkOptions(options, LOCAL_RULES, "diskStore()");
  const { timeout = LOCAL_TIMEOUT, maxBytes = DEFAULT_MAX_BYTES } = options;
  // The folder is opened later, and perhaps again, by when the process may have another working directory.
  return storeOn(new DiskBackend(resolve(folder), maxBytes), timeout, options);
}
