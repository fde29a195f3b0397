import "./metadata";

export * from "./core";
export { registry } from "./tsyringe/default-registry";
