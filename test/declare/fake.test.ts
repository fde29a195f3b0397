import { fake } from "typeslot";
import { describe, expect, test } from "vitest";
import { untyped } from "../support";

class Mailer {
  sent = 0;
  send() {
    return "real";
  }
}

describe("a fake of a mock that makes its members on demand", () => {
  function onDemand(answer: (name: PropertyKey) => unknown) {
    const written = new Map<PropertyKey, unknown>();
    const mock = new Proxy(
      {},
      { get: (_, name) => answer(name), set: (_, name, to) => Boolean(written.set(name, to)) },
    );
    return { written, double: fake(Mailer, mock) as Mailer & Record<PropertyKey, unknown> };
  }

  test("asks the mock for the class's members and for fields, but is no promise and keeps Object's members", () => {
    const { double } = onDemand((name) => `mock ${String(name)}`);
    expect(double).toBeInstanceOf(Mailer);
    expect([Reflect.get(double, "send"), double.sent]).toEqual(["mock send", "mock sent"]);
    expect([double.then, double[Symbol.asyncDispose], double.constructor]).toEqual([undefined, undefined, Mailer]);
  });

  test("is written to the mock, except for what it does not ask that for", () => {
    const { double, written } = onDemand(() => "mock");
    const mark = Symbol("mark");
    Object.assign(double, { sent: 2, [mark]: 3 });
    expect([[...written], double[mark]]).toEqual([[["sent", 2]], 3]);
  });

  test("is known by answering only for the class's methods, or only for other names", () => {
    expect(Reflect.get(onDemand((name) => (name === "send" ? "mock" : undefined)).double, "send")).toBe("mock");
    expect(onDemand((name) => (name === "send" ? undefined : "mock")).double.sent).toBe("mock");
  });

  test("is known by throwing for what it was not told to expect", () => {
    const { double } = onDemand((name) => (name === "sent" ? 5 : expect.unreachable("unexpected")));
    expect(double.sent).toBe(5);
  });
});

test("a fake of a plain stub has a copy of its members, and the class's own for the rest", () => {
  class Stub {
    send() {
      return "stub";
    }
  }
  const double = fake(Mailer, new Stub());
  expect([double.send(), double.constructor]).toEqual(["stub", Mailer]);
  expect(Object.getOwnPropertyNames(double)).toEqual(["send"]);
  const bare = fake(Mailer, untyped(Object.assign(Object.create(null), { sent: 1 })));
  expect([bare.sent, bare.send()]).toEqual([1, "real"]);
});
