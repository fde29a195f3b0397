import { heat } from "../../src/kernel/compiled/codegen";

heat.threshold = Infinity;
