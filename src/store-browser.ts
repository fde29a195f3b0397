export { browserStore } from "./integrations/store/browser";
