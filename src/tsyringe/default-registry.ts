import "./install";
import { container } from "tsyringe";
import { coversDecorators } from "../inspect/inspection";
import { Registry } from "../registry";
import { Asker } from "./parameters";

/** The process-wide default registry. It is linked to tsyringe's global container. */
export const registry: Registry = new Registry({ container });

coversDecorators.add(registry);
Asker.getByDefault = (dependency) => registry.get(dependency);
