export { begin, type ModuleRun } from "./integrations/vite/runtime";
