export type { Stored } from "./declare/storage";
export type { StoredOptions } from "./integrations/store/options";
export { Store } from "./integrations/store/store";
export { stored } from "./integrations/store/stored";
