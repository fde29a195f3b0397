import { compileAfter } from "../../src/kernel/compiled/codegen";

compileAfter.builds = 0;
