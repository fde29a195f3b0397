export { default, type TypesPlugin } from "./integrations/unplugin/plugin.mjs";
