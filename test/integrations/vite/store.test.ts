import { keyed, type Key } from "typeslot";
import { stored } from "typeslot/store";
import { expect, test } from "vitest";
import { rejectsCode } from "../../support";
import { newDisk } from "../store/support";
import { runModule } from "./support";

test("a key in a stored key may be of a class that an edit has made anew, but not of two with one name", async () => {
  const registry = newDisk().join();
  const outer = keyed("outer", (inner: Key) => String(inner), { store: stored({ name: "outer" }) });
  const define = () => runModule("inner.js", () => keyed("inner", (number: number) => number));
  const versions = [];
  for (const number of [1, 2]) {
    versions.push(define());
    expect(await registry.getAsync(outer(versions.at(-1)!(number)))).toBe(`inner(${number})`);
  }
  await rejectsCode("BAD_KEY", registry.getAsync(outer(versions[0]!(3))));
});
