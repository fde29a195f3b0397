import { heat } from "../../src/resolve/codegen";

heat.threshold = 0;
