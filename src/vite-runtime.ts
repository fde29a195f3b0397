export { begin, beginInTest, type ModuleRun } from "./integrations/vite/runtime";
