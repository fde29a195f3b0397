import { describe, test } from "node:test";
import { newPlace } from "./disk-place.mjs";
import { storeSuite } from "./suite.mjs";
import { checkTileSample } from "./tiles.mjs";

describe("the disk store", { concurrency: 2 }, () => storeSuite({ newPlace }));

test("the tile sample builds each tile once, follows an edit, and builds nothing after a restart", () =>
  checkTileSample());
