import { all, assisted, inject, Key, optional, Registry, Requester, token } from "typeslot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { problemsOf, Resource, thrice, throwsCode, untyped } from "../../support";

const Port = token<number>("port");

describe("assisted", () => {
  const [From, Draft] = [token<string>("from"), token<object>("draft")];
  class Mail extends Resource {
    @inject(Port) port = 0;
    constructor(
      readonly from: string,
      readonly draft: object,
      readonly to: string,
      readonly subject = "none",
    ) {
      super();
    }
  }
  const Mailer = token<(to: string, subject?: string) => Mail>("mailer");
  const wire = () =>
    new Registry()
      .register(Port, { useValue: 25 })
      .register(Draft, { deps: [Requester], useFactory: (owner) => ({ owner }), lifetime: "transient" })
      .register(Mailer, { deps: [assisted(Mail, [From, Draft])], useFactory: (make) => make });

  test("fills the first parameters, awaits them, and leaves the rest and the instance to the caller", async () => {
    const registry = wire().register(From, { useFactory: async () => "me" });
    const make = await registry.getAsync(Mailer);
    const [first, second] = [make("you"), make("them", "hello")];
    expect([first, second]).toMatchObject([
      { from: "me", to: "you", subject: "none", port: 25, draft: { owner: Mail } },
      { from: "me", to: "them", subject: "hello" },
    ]);
    expect(first.draft).not.toBe(second.draft);
    registry.override(From, { useValue: "double" });
    expect(registry.get(Mailer)("you").from).toBe("double");
    await registry.dispose();
    expect(first.disposals).toBe(0);
  });

  test("gives each instance its own transients, also through optional and all", () => {
    class Form {
      constructor(
        readonly draft: object | undefined,
        readonly pages: object[],
      ) {}
    }
    const Page = token<object>("page");
    const make = wire()
      .register(Page, { useToken: Draft, multi: true })
      .get(assisted(Form, [optional(Draft), all(Page)]));
    expect(new Set([make(), make()].flatMap(({ draft, pages }) => [draft, ...pages])).size).toBe(4);
  });

  test("is validated, and checks its arguments", () => {
    expect(problemsOf(() => wire().validate(Mailer))).toEqual(["MISSING mailer from"]);
    expect(problemsOf(() => wire().register(From, { fromScope: true }).validate(Mailer))).toEqual([
      "CAPTIVE mailer from",
    ]);
    throwsCode("BAD_ARGUMENT", () => assisted(untyped(From), []));
    throwsCode("BAD_ARGUMENT", () => assisted(Mail, untyped(From)));
  });
});

describe("a call of an assisted function", () => {
  class Work extends Resource {}
  class Orders {
    constructor(readonly work: Work) {}
  }
  class Checkout {
    constructor(
      readonly work: Work,
      readonly orders: Orders,
    ) {}
  }
  const Queue = token<() => Checkout>("queue");

  function wire(provider: object) {
    return new Registry()
      .register(Work, untyped({ ...provider, lifetime: "resolution" }))
      .register(Orders, { deps: [Work], lifetime: "transient" })
      .register(Queue, { deps: [assisted(Checkout, [Work, Orders])], useFactory: (make) => make });
  }
  const worksOf = (make: () => Checkout) => thrice(make).flatMap(({ work, orders }) => [work, orders.work]);

  test("is one resolution, and builds nothing ahead for a class", () => {
    const built = vi.fn();
    class Counted extends Work {
      readonly serial = built() as unknown;
    }
    const make = wire({ useClass: Counted, deps: [] }).get(Queue);
    expect(built).not.toHaveBeenCalled();
    expect([new Set(worksOf(make)).size, built.mock.calls.length]).toEqual([3, 3]);
  });

  test("is the first to get what a sync factory built ahead, so that nothing is built in vain", () => {
    const useFactory = vi.fn(() => new Work());
    expect([new Set(worksOf(wire({ useFactory }).get(Queue))).size, useFactory.mock.calls.length]).toEqual([3, 3]);
  });

  test("shares an async instance with the other calls, and with the get that made the function", async () => {
    const registry = wire({ useFactory: async () => new Work() });
    const Both = token<[Work, () => Checkout]>("both");
    registry.register(Both, { deps: [Work, assisted(Checkout, [Work, Orders])], useFactory: (...both) => both });
    const [work, make] = await registry.getAsync(Both);
    expect([...new Set(worksOf(make))]).toEqual([work]);
    await registry.dispose();
    expect(work.disposals).toBe(1);
  });

  test("may give an instance that has a function for its own class", () => {
    class Folder {
      newChild!: (name: string) => Folder;
      constructor(readonly name: string) {}
    }
    inject(assisted(Folder, []))(Folder.prototype, "newChild");
    const registry = new Registry();
    expect(registry.get(assisted(Folder, []))("root").newChild("a").newChild("b").name).toBe("b");
  });
});

describe("an async dependency under a resolution's instance", () => {
  const [Source, Work] = [token<number>("source"), token<{ source: number }>("work")];
  const Make = token<() => Job>("make");
  class SourceKey extends Key.of(Source) {}
  class Job {
    constructor(readonly work: { source: number }) {}
  }
  class Reader {
    constructor(readonly source: number) {}
  }
  const wire = (registry: Registry, source: typeof Source | SourceKey) =>
    registry
      .register(Work, { useClass: Reader, deps: [source], lifetime: "resolution" })
      .register(Make, { deps: [assisted(Job, [Work])], useFactory: (make) => make });

  test("is awaited again after it was invalidated", async () => {
    let builds = 0;
    const registry = wire(new Registry().register(Source, { useFactory: () => Promise.resolve(++builds) }), Source);
    await registry.getAsync(Source);
    await registry.getAsync(Make);
    registry.invalidate(Source);
    expect(thrice(await registry.getAsync(Make)).map(({ work }) => work.source)).toEqual([2, 2, 2]);
  });

  test("is kept for the calls, though its cache lets it expire", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const registry = new Registry().registerGenerator(SourceKey, { ttl: 20, create: () => Promise.resolve(1) });
    const make = await wire(registry, new SourceKey()).getAsync(Make);
    vi.advanceTimersByTime(40);
    expect(thrice(make).map(({ work }) => work.source)).toEqual([1, 1, 1]);
  });
});
