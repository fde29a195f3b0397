export type { StoreOptions } from "./store/backend";
export type { StoredOptions } from "./store/options";
export { Store } from "./store/store";
export { stored } from "./store/stored";
