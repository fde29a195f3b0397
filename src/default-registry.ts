import { Registry } from "./registry";

/** The process-wide default registry. */
export const registry: Registry = new Registry();
