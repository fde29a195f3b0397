// import "typeslot/migrate": while it is loaded, moving a class from tsyringe's decorators to @service changes no result.

import "./metadata";
import "./integrations/tsyringe/default-registry";
import "./integrations/tsyringe/migrate/install";
