import { heat } from "../../src/resolve/codegen";

heat.threshold = Infinity;
