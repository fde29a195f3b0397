import { all, assisted, inject, optional, Registry, Requester, token } from "typeslot";
import { describe, expect, test } from "vitest";
import { Resource, problemsOf, throwsCode, untyped } from "../../support";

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
