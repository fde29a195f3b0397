// A raised version, and the stored values that were built from the old one.

import { BuildContext, Key, keyed, token, type Registry } from "typeslot";
import { stored } from "typeslot/store";
import { expect, test } from "vitest";
import { parseRecord, valueRecord, type ValueRecord } from "../../../src/integrations/store/format/records";
import { toCbor } from "../../../src/integrations/store/format/writer";
import { newDisk } from "./support";

const Text = token<string>("text");
class Rate extends Key.of(Text) {}
class Price extends Key.of(Text) {}
class Bill extends Key.of(Text) {}

/** A bill is built from a price, and that from a rate, whose code changes with its version. */
function shop() {
  const disk = newDisk();
  const builds: string[] = [];
  const built = (name: string, text: string) => (builds.push(name), text);
  function deploy(version?: number, { storesRate = true, knowsRate = true } = {}) {
    const registry = disk.join();
    if (knowsRate) {
      const store = stored<Rate, string>({ name: "the rate", version, value: storesRate });
      registry.registerGenerator(Rate, { create: () => built("rate", `rate ${version ?? 1}`), store });
    }
    return registry
      .registerGenerator(Price, {
        create: async (_, { getAsync }) => built("price", `price of ${await getAsync(new Rate())}`),
        store: stored({ name: "price" }),
      })
      .registerGenerator(Bill, {
        create: async (_, { getAsync }) => built("bill", `bill of ${await getAsync(new Price())}`),
        store: stored({ name: "bill" }),
      });
  }
  const billIn = async (registry: Registry) => [await registry.getAsync(new Bill()), builds.splice(0).join()];
  return { disk, deploy, billIn };
}

test.each([true, false])(
  "all that was built from the old version is built again, with value: %s",
  async (storesRate) => {
    const { deploy, billIn, disk } = shop();
    const billAt = (version?: number) => billIn(deploy(version, { storesRate }));
    expect(await billAt()).toEqual(["bill of price of rate 1", "rate,price,bill"]);
    expect(await billAt(1)).toEqual(["bill of price of rate 1", ""]);
    expect(await billAt(2)).toEqual(["bill of price of rate 2", "rate,price,bill"]);
    expect(await billAt(2)).toEqual(["bill of price of rate 2", ""]);
    expect(await billAt(1)).toEqual(["bill of price of rate 1", storesRate ? "price,bill" : "rate,price,bill"]);
    expect(disk.errors).toEqual([]);
  },
);

test.each([
  ["loaded", (registry: Registry) => registry.getAsync(new Rate())],
  ["set", (registry: Registry) => registry.set(new Rate(), "rate 1")],
  ["refreshed", (registry: Registry) => registry.refresh(new Rate())],
])("also if the old value had been %s", async (_how, obtain) => {
  const { deploy, billIn } = shop();
  await deploy().getAsync(new Rate());
  const old = deploy();
  await obtain(old);
  await billIn(old);
  expect((await billIn(deploy(1)))[1]).toBe("");
  expect((await billIn(deploy(2)))[0]).toBe("bill of price of rate 2");
});

test("a process that lacks the source's generator loads what it could not build", async () => {
  const { deploy, billIn } = shop();
  await billIn(deploy(2));
  expect(await billIn(deploy(1, { knowsRate: false }))).toEqual(["bill of price of rate 2", ""]);
});

test("of a key function that is defined twice, the one in use counts, and otherwise the newer", async () => {
  const disk = newDisk();
  let builds = 0;
  const versions = [1, 2].map((version) => {
    const rate = keyed("rate", () => version, { store: stored({ name: "rate", version }) });
    const cost = keyed("cost", async ({ getAsync }) => `${await getAsync(rate())} #${++builds}`, {
      deps: [BuildContext],
      store: stored({ name: "cost" }),
    });
    return { rate, cost };
  });
  const [old, recent] = versions as [(typeof versions)[0], (typeof versions)[0]];
  expect(await disk.join().getAsync(old.cost())).toBe("1 #1");
  const usingOld = disk.join();
  await usingOld.getAsync(old.rate());
  expect(await usingOld.getAsync(old.cost())).toBe("1 #1");
  expect(await disk.join().getAsync(recent.cost())).toBe("2 #2");
  expect(await disk.join().getAsync(recent.cost())).toBe("2 #2");
});

test("a record that states no versions is loaded, and what is built from it states them", async () => {
  const { deploy, billIn, disk } = shop();
  await billIn(deploy(3));
  for (const [id, bytes] of disk.records()) {
    if (id.split(":").length < 3) continue;
    const { stamps, data, ...times } = parseRecord(bytes) as ValueRecord;
    const bare = stamps.map(([id, token]) => [id, token] as const);
    await disk.write(id, valueRecord("0".repeat(16), { ...times, stamps: bare }, toCbor(data)));
  }
  const upgraded = deploy(3);
  expect(await billIn(upgraded)).toEqual(["bill of price of rate 3", ""]);
  await upgraded.invalidateAsync(new Price());
  await billIn(upgraded);
  expect((await billIn(deploy(4)))[0]).toBe("bill of price of rate 4");
});
