import "./metadata";

export * from "./core";
export { registry } from "./default-registry";
