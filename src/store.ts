export type { Stored } from "./declare/storage";
export type { StoredOptions } from "./store/options";
export { Store } from "./store/store";
export { stored } from "./store/stored";
