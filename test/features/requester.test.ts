import { all, BuildContext, Key, lazy, Registry, Requester, token, type TypeId } from "typeslot";
import { describe, expect, test } from "vitest";
import { problemsOf, thrice, throwsCode } from "../support";

describe("Requester", () => {
  class Logger {
    constructor(readonly owner: TypeId | undefined) {}
  }
  const [Alias, List] = [token<Logger>("alias"), token<Logger>("list")];
  class Inner {
    constructor(readonly logger: Logger) {}
  }
  class Outer {
    constructor(
      readonly inner: Inner,
      readonly loggers: Logger[],
      readonly aliased: Logger,
      readonly later: () => Logger,
    ) {}
  }
  const wire = () =>
    new Registry()
      .register(Logger, { deps: [Requester], lifetime: "transient" })
      .register(Alias, { useToken: Logger })
      .register(List, { useToken: Alias, multi: true })
      .register(Inner, { deps: [Logger], lifetime: "transient" })
      .register(Outer, { deps: [Inner, all(List), Alias, lazy(Logger)], lifetime: "transient" });

  test.each([false, true])("names each one's own consumer, cold and hot (wrapped: %s)", (isWrapped) => {
    const registry = wire();
    if (isWrapped) for (const type of [Logger, Alias]) registry.wrap(type, { useFactory: (inner) => inner });
    for (const { inner, loggers, aliased, later } of thrice(() => registry.get(Outer))) {
      expect([inner.logger, ...loggers, aliased, later()].map(({ owner }) => owner)).toEqual([
        Inner,
        Outer,
        Outer,
        Outer,
      ]);
    }
    expect(thrice(() => registry.get(Alias).owner)).toEqual([undefined, undefined, undefined]);
  });

  test("names a key class or a token that asks through its context, also after an await", async () => {
    class PageKey extends Key.of(Logger) {
      async create({ getAsync }: BuildContext) {
        await Promise.resolve();
        return getAsync(Logger);
      }
    }
    const Asker = token<Logger>("asker");
    const registry = wire().register(Asker, { deps: [BuildContext], useFactory: ({ get }) => get(Logger) });
    expect([(await registry.getAsync(new PageKey())).owner, registry.get(Asker).owner]).toEqual([PageKey, Asker]);
  });

  test("is refused to what is shared", () => {
    const registry = new Registry().register(Logger, { deps: [Requester] });
    expect(throwsCode("BAD_ARGUMENT", () => registry.get(Logger)).message).toMatch(/lifetime: "transient"/);
    expect(problemsOf(() => registry.validate())).toEqual(["BAD_ARGUMENT Logger"]);
  });
});
