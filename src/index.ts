import "./metadata";

export * from "./core";
export { registry } from "./integrations/tsyringe/default-registry";
