// Test tools and polyfills replace Date, timers and Promise, and mocking libraries make objects that answer for anything.

import { execFileSync } from "node:child_process";
import { ModuleMocker } from "jest-mock";
import sinon from "sinon";
import { instance, mock as mockitoMock, when } from "ts-mockito";
import { fake, Key, Registry, token } from "typeslot";
import { afterEach, describe, expect, test, vi } from "vitest";
import { mock, mockDeep } from "vitest-mock-extended";
import { Resource } from "../support";

class DayKey extends Key.of(Resource) {
  constructor(readonly day: Date) {
    super();
  }
}

const clocks = {
  vitest() {
    vi.useFakeTimers();
    return { tick: (ms: number) => void vi.advanceTimersByTime(ms), restore: () => void vi.useRealTimers() };
  },
  // Node hands Vitest's messages to its worker by `nextTick`. If a fake one swallows a message, the worker never ends.
  sinon: () => sinon.useFakeTimers({ toNotFake: ["nextTick"] }),
};

afterEach(() => {
  vi.useRealTimers();
  sinon.restore();
});

describe.each(Object.entries(clocks))("with %s's fake clock", (_name, install) => {
  const create = () => new Resource();

  test("a date is one key before, during and after", () => {
    const registry = new Registry().registerGenerator(DayKey, { create });
    const before = registry.get(new DayKey(new Date(1)));
    const clock = install();
    const faked = new Date(2);
    const during = registry.get(new DayKey(faked));
    expect(registry.get(new DayKey(new Date(1)))).toBe(before);
    clock.restore();
    expect(registry.get(new DayKey(new Date(2)))).toBe(during);
    expect(registry.get(new DayKey(faked))).toBe(during);
    expect(registry.stats(DayKey).size).toBe(2);
  });

  test("a value that was built before it expires by it", () => {
    const registry = new Registry().registerGenerator(DayKey, { create, ttl: 60_000 });
    const value = registry.get(new DayKey(new Date(1)));
    const clock = install();
    expect(registry.get(new DayKey(new Date(1)))).toBe(value);
    clock.tick(60_001);
    expect(value.disposals).toBe(1);
  });

  test("a value that was built under it expires by the real clock afterwards", async () => {
    const registry = new Registry().registerGenerator(DayKey, { create, ttl: 20 });
    const clock = install();
    clock.tick(1e9);
    const value = registry.get(new DayKey(new Date(1)));
    clock.restore();
    registry.get(new DayKey(new Date(2)));
    await vi.waitFor(() => expect(value.disposals).toBe(1), 60_000);
  });

  test("async gets and disposal need no tick", async () => {
    install();
    const registry = new Registry().registerGenerator(DayKey, { create: async () => create(), max: 1 });
    const value = await registry.getAsync(new DayKey(new Date(1)));
    await registry.dispose();
    expect(value.disposals).toBe(1);
  });
});

describe.each([
  ["Bluebird", 'globalThis.Promise = require("bluebird")'],
  ["zone.js", 'require("zone.js/node")'],
])("with %s as the global Promise", (_name, install) => {
  const load = 'var { Key, Registry, token } = require("./dist/cjs")';

  test.each([
    ["from the start", `${install}; ${load}`, ""],
    ["after typeslot has loaded", `${load}; ${install}`, ""],
    ["until it is put back", `const Real = Promise; ${install}; ${load}`, "globalThis.Promise = Real"],
  ])("%s", (_when, start, later) => {
    const program = `${start}; ${later};
      const log = [];
      const [Native, Library] = [token("native"), token("library")];
      class PageKey extends Key.of(token("page")) { constructor(id) { super(); this.id = id; } }
      const pause = () => new Promise((resolve) => setTimeout(resolve, 1));
      const registry = new Registry()
        .register(Native, { useFactory: async () => "native", dispose: () => pause().then(() => log.push("closed")) })
        .register(Library, { useFactory: () => pause().then(() => "library"), init: async () => log.push("init") })
        .registerGenerator(PageKey, {
          max: 1,
          create: async (key, { getAsync }) => ({
            text: (await getAsync(Native)) + " " + (await getAsync(Library)),
            dispose() { this.text = "disposed"; },
          }),
        });
      (async () => {
        const read = async (id) => log.push((await registry.getAsync(new PageKey(id))).text);
        await Promise.all([read(1), read(2)]);
        await registry.dispose();
        console.log(log.join());
      })();`;
    const output = execFileSync(process.execPath, ["-e", program], { encoding: "utf8" });
    expect(output.trim()).toBe("init,native library,native library,closed");
  });
});

describe("fake passes on the doubles of", () => {
  class Payments {
    charge(_cents: number): string {
      throw new Error("the real method ran");
    }
    refund(): unknown {
      throw new Error("the real method ran");
    }
  }
  const jest = new ModuleMocker(globalThis);

  test.each<[string, () => Payments]>([
    [
      "vitest-mock-extended",
      () => {
        const double = mock<Payments>();
        double.charge.calledWith(5).mockReturnValue("paid");
        return double;
      },
    ],
    ["vitest-mock-extended, deep", () => mockDeep<Payments>({ charge: () => "paid" })],
    [
      "ts-mockito, from a class",
      () => {
        const double = mockitoMock(Payments);
        when(double.charge(5)).thenReturn("paid");
        return instance(double);
      },
    ],
    [
      "ts-mockito, from a type",
      () => {
        const double = mockitoMock<Payments>();
        when(double.charge(5)).thenReturn("paid");
        return instance(double);
      },
    ],
    ["sinon", () => sinon.createStubInstance(Payments, { charge: "paid" })],
    [
      "Jest's automock",
      () => {
        const double = new (jest.generateFromMetadata(jest.getMetadata(Payments)!))();
        jest.mocked(double).charge.mockReturnValue("paid");
        return double;
      },
    ],
  ])("%s", async (_name, make) => {
    const Shop = token<{ payments: Payments }>("shop");
    for (const provider of [{ useValue: fake(Payments, make()) }, { useFactory: async () => fake(Payments, make()) }]) {
      const registry = new Registry()
        .register(Payments, provider)
        .register(Shop, { deps: [Payments], useFactory: (payments) => ({ payments }) });
      const payments = await registry.getAsync(Payments);
      expect(registry.get(Shop).payments === payments).toBe(true);
      expect(payments.charge(5)).toBe("paid");
      expect(payments.refund() ?? "stubbed").toBe("stubbed");
      await registry.dispose();
    }
  });
});
