import { heat } from "../../src/hot/codegen";

heat.threshold = Infinity;
