// The runtime as a browser's modules call it, and as those under Vitest do. The ecosystem tests use the real ones.

import { all, generator, Key, Registry, service, token } from "typeslot";
import { stored } from "typeslot/store";
import { begin, beginInTest, type ModuleRun } from "typeslot/vite/runtime";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Resource, throwsCode, untyped } from "../../support";

let modules = 0;
let warnings: unknown[][] = [];
const QUIET = 50;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  warnings = vi.spyOn(console, "warn").mockImplementation(() => undefined).mock.calls;
});
afterEach(() => {
  vi.runAllTimers();
  vi.useRealTimers().restoreAllMocks().unstubAllGlobals();
});

/** A module, which is run by calling it with its code of the moment. */
function moduleOf(start: (id: string) => ModuleRun) {
  const id = `module ${++modules}`;
  return <Result>(code: () => Result) => {
    const run = start(id);
    const result = code();
    run.leave();
    return result;
  };
}

describe("in a browser", () => {
  const Name = token<string>("name");

  function page() {
    const reload = vi.fn();
    vi.stubGlobal("location", { reload });
    const listeners = new Map<string, () => void>();
    const hot = {
      on: (event: string, listener: () => void) => listeners.set(event, listener),
      prune: (listener: () => void) => listeners.set("prune", listener),
    };
    const app = new Registry();
    return {
      app,
      reload,
      send: (event: string) => listeners.get(event)!(),
      module: (isKeptInPlace?: boolean) => moduleOf((id) => begin(id, hot, isKeptInPlace)),
      provide: (useValue: string) => () => app.register(Name, { useValue }),
    };
  }

  test.each([true, false, undefined])(
    "a module that is left with an old value reloads the page, if only the plugin kept the edit in place: %s",
    (isKeptInPlace) => {
      const { app, module, provide, reload } = page();
      const provider = module(isKeptInPlace);
      provider(provide("old"));
      module()(() => app.get(Name));
      provider(provide("new"));
      vi.advanceTimersByTime(QUIET);
      expect(reload).toHaveBeenCalledTimes(isKeptInPlace ? 1 : 0);
      expect(warnings).toEqual(
        isKeptInPlace ? [] : [[expect.stringMatching(/got a value while it loaded.*reload, or get/)]],
      );
    },
  );

  test("so does one whose provider is gone, or whose list has grown", () => {
    for (const isList of [false, true]) {
      const { app, module, provide, reload } = page();
      const provider = module(true);
      provider(provide("old"));
      module()(() => app.get(isList ? all(Name) : Name));
      provider(() => isList && app.register(Name, { useValue: "member", multi: true }));
      vi.advanceTimersByTime(QUIET);
      expect(reload).toHaveBeenCalledOnce();
    }
  });

  test.each(["runs again too", "got something else", "got it from a scope that has closed"])(
    "the page stays if the module %s",
    async (how) => {
      const { app, module, provide, reload } = page();
      const [provider, user, scope] = [module(true), module(), app.createScope()];
      const use = () => scope.get(how === "got something else" ? Registry : Name);
      provider(provide("old"));
      user(use);
      provider(provide("new"));
      if (how === "runs again too") user(use);
      if (how.includes("closed")) await scope.dispose();
      vi.advanceTimersByTime(QUIET);
      expect([reload.mock.calls, warnings]).toEqual([[], []]);
    },
  );

  test.each(["vite:afterUpdate", "vite:error"])("an update lasts until it has been quiet after %s", (end) => {
    const { app, module, provide, reload, send } = page();
    const provider = module(true);
    provider(provide("old"));
    module()(() => app.get(Name));
    send(end);
    expect(vi.getTimerCount()).toBe(0);
    send("vite:beforeUpdate");
    provider(provide("new"));
    vi.advanceTimersByTime(10 * QUIET);
    send(end);
    vi.advanceTimersByTime(QUIET - 1);
    expect(reload).not.toHaveBeenCalled();
    vi.advanceTimersByTime(1);
    expect(reload).toHaveBeenCalledOnce();
  });

  test("a module that is no longer imported is taken back", () => {
    const { app, module, provide, send } = page();
    module()(provide("old"));
    send("prune");
    expect(app.has(Name)).toBe(false);
  });

  test("a provider that replace has removed for good reloads the page", () => {
    const { app, module, provide, reload } = page();
    const replacer = module(true);
    module()(provide("first"));
    replacer(() => app.replace(Name, { useValue: "second" }));
    replacer(() => undefined);
    vi.advanceTimersByTime(QUIET);
    expect(reload).toHaveBeenCalledOnce();
  });
});

describe("under Vitest, a module's earlier run", () => {
  const Sink = token<{ name: string }>("sink");
  const declare = (as: object, name: string, multi = false) => {
    const Each = class extends Resource {
      constructor() {
        super(name);
      }
    };
    service(untyped({ as, multi }))(Object.defineProperty(Each, "name", { value: name }));
    return Each;
  };

  test("stays, if the next does not clash with it", () => {
    const [app, module, Other] = [new Registry(), moduleOf(beginInTest), token<object>("other")];
    const First = module(() => (app.register(Sink, { useValue: { name: "a" } }), declare(token("own"), "first")));
    module(() => (app.register(Other, { useValue: {} }), declare(token("own"), "second")));
    expect([app.get(Sink).name, app.get(First).name]).toEqual(["a", "first"]);
  });

  test("goes, with all before it, if the next registers the same token", () => {
    const [app, module, Other] = [new Registry(), moduleOf(beginInTest), token<object>("other")];
    module(() => app.register(Other, { useValue: {} }));
    module(() => app.register(Sink, { useValue: { name: "a" } }));
    module(() => app.register(Sink, { useValue: { name: "b" } }));
    expect([app.get(Sink).name, app.has(Other)]).toEqual(["b", false]);
  });

  test("stays if the next fails for another reason", () => {
    const [app, module] = [new Registry(), moduleOf(beginInTest)];
    module(() => app.register(Sink, { useValue: { name: "a" } }));
    module(() => throwsCode("BAD_ARGUMENT", () => app.register(Sink, untyped({}))));
    expect(app.has(Sink)).toBe(true);
  });

  test("loses only the class that the next one's stands in place of, and registries follow", () => {
    const [app, module, Shared] = [new Registry(), moduleOf(beginInTest), token<Resource>("shared")];
    const Kept = module(() => (declare(Shared, "first"), declare(token("own"), "kept")));
    const first = app.get(Shared);
    module(() => undefined);
    module(() => declare(Shared, "second"));
    expect([app.get(Shared).name, first.disposals, app.has(Kept)]).toEqual(["second", 1, true]);
  });

  test("keeps its members of a list", () => {
    const [module, Shared] = [moduleOf(beginInTest), token<Resource>("shared")];
    for (const name of ["first", "second"]) module(() => declare(Shared, name, true));
    expect(new Registry().get(all(Shared))).toHaveLength(2);
  });

  test("loses a stored generator to the next one's, though that is for a new key class", () => {
    const module = moduleOf(beginInTest);
    const define = (options: object) => () => {
      class PageKey extends Key.of(Sink) {}
      generator(
        PageKey,
        options,
      )(
        class {
          create = () => ({ name: "page" });
        },
      );
      return new PageKey();
    };
    const keys = [{}, { store: stored({ name: "page" }) }, {}, { store: stored({ name: "page" }) }].map((options) =>
      module(define(options)),
    );
    expect(keys.map((key) => new Registry().has(key))).toEqual([true, false, true, true]);
  });
});

test("an await that fails throws in the module, which is then running again", async () => {
  const [app, Name] = [new Registry(), token<string>("name")];
  const run = begin("awaiting");
  const outcome = await run.away(Promise.reject(new Error("failed")));
  expect(() => run.back(outcome)).toThrow("failed");
  app.register(Name, { useValue: "old" });
  run.leave();
  begin("awaiting").leave();
  expect(app.has(Name)).toBe(false);
});

test("a module's overrides and async leases end with its run", async () => {
  const [app, module] = [new Registry().register(Resource, { deps: [], lifetime: "transient" }), moduleOf(begin)];
  const Name = token<string>("name");
  const leasing = module(() => (app.override(Name, { useValue: "fake" }), app.leaseAsync(Resource)));
  const { value } = await leasing;
  module(() => undefined);
  await leasing;
  expect([app.has(Name), value.disposals]).toEqual([false, 1]);
});
