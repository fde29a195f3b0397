export { inspect, type InspectOptions, type Inspector } from "./integrations/devtools/inspect";
export type { CacheSnapshot, Removal, Snapshot } from "./integrations/devtools/report";
