// Other libraries' classes in keys, and the newer built-ins.

import { Temporal as JsTemporal } from "@js-temporal/polyfill";
import { Decimal } from "decimal.js";
import { DateTime } from "luxon";
import { Temporal } from "temporal-polyfill";
import { Color, Vector2, Vector3, Vector4 } from "three";
import { compareBy, Key, Registry, token, ValueMap } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, rejectsCode, settle, throwsCode, untyped } from "../support";

compareBy(Vector3, (vector) => vector.toArray());
compareBy(Color, (color) => color.toArray());
compareBy(Decimal, (decimal) => decimal.toString());
compareBy(DateTime, (time) => [time.toMillis(), time.zoneName]);

class Dial {
  constructor(public angle: number) {}
}
compareBy(Dial, ({ angle }) => angle);

class Holder<T> extends Key.of(token<{ given: unknown }>("held")) {
  constructor(readonly content: T) {
    super();
  }
  create() {
    return { given: this.content };
  }
}

const bytes = (...items: number[]) => Uint8Array.from(items).buffer;
const temporals = (T: typeof Temporal) => [
  () => T.PlainDate.from("2030-01-01"),
  () => T.PlainDate.from("2030-01-02"),
  () => T.PlainDateTime.from("2030-01-01T00:00"),
  () => T.PlainTime.from("10:00:00.000000001"),
  () => T.PlainTime.from("10:00"),
  () => T.PlainYearMonth.from("2030-01"),
  () => T.PlainMonthDay.from("01-01"),
  () => T.Instant.from("2030-01-01T00:00Z"),
  () => T.ZonedDateTime.from("2030-01-01T00:00[UTC]"),
  () => T.ZonedDateTime.from("2030-01-01T00:00[Europe/London]"),
  () => T.Duration.from({ seconds: 1 }),
  () => T.Duration.from({ milliseconds: 1000 }),
];

test.each<[string, (() => unknown)[]]>([
  ["three", [() => new Vector3(1, 0, 0), () => new Vector3(0, 1, 0), () => new Color(1, 0, 0), () => [1, 0, 0]]],
  ["decimal.js", [() => new Decimal("0.1"), () => new Decimal("0.10000000000000000001"), () => "0.1"]],
  ["luxon", [() => DateTime.fromMillis(0, { zone: "utc" }), () => DateTime.fromMillis(0, { zone: "Asia/Tokyo" })]],
  ["temporal-polyfill", temporals(Temporal)],
  ["@js-temporal/polyfill", temporals(untyped(JsTemporal))],
  ["ArrayBuffer", [() => bytes(1, 2), () => bytes(2, 1), () => bytes(), () => Uint8Array.of(1, 2)]],
  ["URLSearchParams", [() => new URLSearchParams("a=1&b=2"), () => new URLSearchParams("b=2&a=1"), () => "a=1&b=2"]],
  ["a subclass", [() => new Dial(1), () => new Knob(1)]],
])("values of %s are equal by content, in keys and in a ValueMap", (_name, makers) => {
  const registry = new Registry();
  const values = makers.map((make) => registry.get(new Holder({ at: make() })));
  const map = new ValueMap(makers.map((make, index) => [make(), index]));
  makers.forEach((make, index) => {
    expect(values.indexOf(registry.get(new Holder({ at: make() })))).toBe(index);
    expect(String((values[index]!.given as { at: unknown }).at)).toBe(String(make()));
    expect([map.get(make()), map.get([...map.keys()][index])]).toEqual([index, index]);
  });
});
class Knob extends Dial {}

test.each<[string, () => object, (value: never) => unknown]>([
  ["a vector", () => new Vector3(), (vector: Vector3) => vector.setX(5)],
  ["an object with no clone", () => new Dial(0), (dial: Dial) => dial.angle++],
  ["a buffer", () => bytes(0), (buffer: ArrayBuffer) => new Uint8Array(buffer).fill(5)],
  ["a query", () => new URLSearchParams(), (query: URLSearchParams) => query.set("a", "5")],
])("%s that its owner reuses gives no wrong hit", (_name, make, change) => {
  const registry = new Registry();
  const scratch = make();
  const before = registry.get(new Holder(scratch));
  const map = new ValueMap([[scratch, 1]]);
  change(untyped(scratch));
  expect(registry.get(new Holder(scratch))).not.toBe(before);
  expect(registry.get(new Holder(make()))).toBe(before);
  expect([map.get(scratch), map.get(make())]).toEqual([undefined, 1]);
});

describe("while its build waits", () => {
  function waiting(content: object) {
    const { promise, open } = gate();
    const registry = new Registry().registerGenerator(Holder, {
      create: (key) => promise.then(() => ({ given: JSON.stringify(key.content) })),
    });
    return { registry, open, answer: registry.getAsync(new Holder(content)) };
  }

  test("a vector may change, since the generator has a clone, also after a restart", async () => {
    const vector = new Vector3(1, 2, 3);
    const { registry, open, answer } = waiting(vector);
    vector.set(9, 9, 9);
    registry.invalidate(Holder);
    await settle();
    open();
    expect((await answer).given).toBe('{"x":1,"y":2,"z":3}');
  });

  test.each([false, true])("an object with no clone may not (restart: %s)", async (restarts) => {
    const dial = new Dial(1);
    const { registry, open, answer } = waiting(dial);
    dial.angle = 2;
    if (restarts) registry.invalidate(Holder);
    open();
    expect((await rejectsCode("BAD_KEY", answer)).message).toMatch(/^Holder\(content: Dial\(1\)\) changed/);
    expect(registry.stats(Holder).size).toBe(0);
  });
});

test("BAD_KEY advises compareBy first, and that works", () => {
  const get = () => new Registry().get(new Holder(new Vector2(1, 2)));
  expect(throwsCode("BAD_KEY", get).message).toMatch(/reference\. Call compareBy\(Vector2, /);
  compareBy(Vector2, (vector) => vector.toArray());
  expect(get().given).toEqual(new Vector2(1, 2));
});

test.each([() => undefined, (self: unknown) => self, () => JSON.parse("{") as unknown])(
  "%s describes nothing",
  (bad) => {
    compareBy(Vector4, bad);
    throwsCode("BAD_KEY", () => new Registry().get(new Holder(new Vector4())));
  },
);

test("a new function for a class is not compared with the old one", () => {
  const registry = new Registry();
  compareBy(Vector4, ({ x }) => x);
  const first = registry.get(new Holder(new Vector4(1, 2)));
  compareBy(Vector4, ({ y }) => y);
  expect(registry.get(new Holder(new Vector4(2, 1)))).not.toBe(first);
});

test.each([
  ["Vector3", String],
  [Vector3, "toArray"],
  [Holder, String],
  [Object, String],
])("compareBy(%s, %s) is refused", (type, by) => {
  throwsCode("BAD_ARGUMENT", () => compareBy(untyped(type), untyped(by)));
});
