export { default, type VitePlugin } from "./integrations/vite/plugin.mjs";
