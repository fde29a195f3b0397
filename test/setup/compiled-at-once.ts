import { heat } from "../../src/hot/codegen";

heat.threshold = 0;
