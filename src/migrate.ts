// import "typeslot/migrate": while it is loaded, moving a class from tsyringe's decorators to @service changes no result.

import "./metadata";
import "./tsyringe/default-registry";
import { prepareLinks } from "./tsyringe/links";
import { Migration } from "./tsyringe/migrate/migration";
import { wrapContainers } from "./tsyringe/migrate/wrappers";

prepareLinks((link) => {
  if (link.asksContainer) new Migration(link, wrapContainers);
});
