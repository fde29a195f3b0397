// Turns the migration on, for every registry that is linked to a container, now or later.

import { prepareLinks } from "../links";
import { Migration } from "./migration";
import { patchContainers } from "./patches";

prepareLinks((link) => {
  if (link.asksContainer) new Migration(link, patchContainers);
});
