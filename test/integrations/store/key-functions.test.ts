// Key functions in a store.

import { asyncGetter, BuildContext, Key, keyed, token } from "typeslot";
import { stored } from "typeslot/store";
import { expect, test, vi } from "vitest";
import { newDisk } from "./support";
import { rejectsCode, Resource } from "../../support";

const Theme = token<string>("theme");
const soon = (check: () => unknown) => vi.waitFor(check, { timeout: 60_000, interval: 5 });

test("a value is built once among processes, and an invalidation reaches what was built from it in another", async () => {
  let builds = 0;
  const tag = keyed("tag", (_name: string) => null, { store: stored({ name: "tag", value: false }) });
  const page = keyed(
    "page",
    async (theme, { getAsync }, id: number, ...rest: unknown[]) => {
      await getAsync(tag("news"));
      return new Resource(`${theme} ${id} ${rest.length} #${++builds}`);
    },
    {
      deps: [Theme, BuildContext],
      store: stored({
        name: "page",
        encode: ({ name }) => name,
        decode: (name, { args }) => new Resource(`${name} for ${args[0]}`),
      }),
    },
  );
  const disk = newDisk();
  const join = () => disk.join().register(Theme, { useValue: "light" });
  const [one, other] = [join(), join()];
  const nameInOther = async () => (await other.get(asyncGetter(page))(7)).name;
  expect([(await one.getAsync(page(7))).name, await nameInOther()]).toEqual(["light 7 0 #1", "light 7 0 #1 for 7"]);
  one.invalidate(tag("news"));
  await soon(() => expect(other.peek(page(7))).toBeUndefined());
  expect([await nameInOther(), disk.errors]).toEqual(["light 7 0 #2", []]);
});

test.each([[], ["text"], [1, "a", null], [1, 2, 3, 4], [{ size: [1] }], [new Date(1), new Set([1])]])(
  "the digest of %o is that of a key class whose one field is args",
  async (...args: unknown[]) => {
    class ItemKey extends Key.of(token<string>("item")) {
      constructor(readonly args: unknown[]) {
        super();
      }
    }
    const disk = newDisk();
    const writer = disk
      .join()
      .registerGenerator(ItemKey, { create: () => "by the class", store: stored({ name: "item" }) });
    await writer.getAsync(new ItemKey(args));
    const [item, reader] = [
      keyed("item", (..._args: unknown[]) => "by the function", { store: stored({ name: "item" }) }),
      disk.join(),
    ];
    expect([await reader.getAsync(item(...args, undefined)), await reader.getAsync(item(...args, 0))]).toEqual([
      "by the class",
      "by the function",
    ]);
  },
);

test("id is given the key, and what means nothing in another process is BAD_KEY", async () => {
  const disk = newDisk();
  const named = keyed("named", (name: string, _callback: () => void) => `${name} ${Math.random()}`, {
    store: stored({ name: "named", id: ({ args }) => args[0] }),
  });
  expect(await disk.join().getAsync(named("a", () => undefined))).toBe(
    await disk.join().getAsync(named("a", () => undefined)),
  );
  const plain = keyed("plain", (_callback: () => void) => 1, { store: stored({ name: "plain" }) });
  await rejectsCode("BAD_KEY", disk.join().getAsync(plain(() => undefined)));
});

test("what create throws reaches the caller as it is", async () => {
  const notFound = new Error("404");
  const missing = keyed("missing", () => Promise.reject(notFound), { store: stored({ name: "missing" }) });
  await expect(newDisk().join().getAsync(missing())).rejects.toBe(notFound);
});

test("two key functions cannot share a stored name, though each test may define one anew", async () => {
  const define = (name: string, storedName: string) => keyed(name, () => name, { store: stored({ name: storedName }) });
  const [first, again, r] = [define("same", "once"), define("same", "once"), newDisk().join()];
  expect([await r.getAsync(first()), await newDisk().join().getAsync(again())]).toEqual(["same", "same"]);
  await rejectsCode("DUPLICATE", r.getAsync(again()));
  const rivals = [define("user", "twice"), define("order", "twice")];
  for (const rival of rivals) await rejectsCode("DUPLICATE", newDisk().join().getAsync(rival()));
});
