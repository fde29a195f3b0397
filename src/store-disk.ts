export { diskStore } from "./integrations/store/disk";
