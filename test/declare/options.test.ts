// Where each option is read from, and what it applies to.

import { all, inject, is, Key, keyed, optional, registry as defaultRegistry, Registry, service, token } from "typeslot";
import { describe, expect, test, vi } from "vitest";
import { problemsOf, refuses, rejectsCode, Resource, throwsCode, untyped } from "../support";

const Text = token<string>("text");

describe("useClass with options of its own", () => {
  const Base = token<object>("base");

  test("takes dispose and timeout from the class's decorator", async () => {
    const dispose = vi.fn();
    @service({ dispose, timeout: 1 })
    class Slow {}
    const registry = new Registry().register(Base, { useClass: Slow, deps: [] });
    registry.get(Base);
    await registry.dispose();
    expect(dispose).toHaveBeenCalledOnce();
    const init = () => new Promise((done) => setTimeout(done, 50));
    await rejectsCode("TIMEOUT", new Registry().register(Base, { useClass: Slow, init }).getAsync(Base));
  });

  test("keeps its place in a list, if the class is decorated after it is registered", () => {
    class Late {}
    const registry = new Registry().register(Base, { useClass: Late, multi: true });
    registry.register(Base, { useValue: [], multi: true });
    service()(Late);
    expect(registry.get(all(Base))).toEqual([expect.any(Late), []]);
    expect(registry.get(all(Base))[0]).toBe(registry.get(Late));
  });
});

test("a provider that is an instance of a class may have a timeout that means something else", async () => {
  class Provider {
    timeout = 1;
    useFactory = () => new Promise<string>((done) => setTimeout(done, 10, "late"));
  }
  expect(await new Registry().register(Text, new Provider()).getAsync(Text)).toBe("late");
});

test("deps is copied, keys too", () => {
  class PageKey extends Key.of(Text) {
    id = "first";
    override create() {
      return this.id;
    }
  }
  const key = new PageKey();
  const deps = [key];
  const registry = new Registry().register(Text, { useFactory: (page) => page, deps: deps as [PageKey] });
  expect(deps.pop()).toBe(key);
  key.id = "second";
  expect(registry.get(Text)).toBe("first");
});

describe("as", () => {
  test("leaves the class its lifetime, and one provider of its own", () => {
    const Plugin = token<object>("plugin");
    @service({ as: Plugin, multi: true, priority: 1, lifetime: "transient" })
    class Fresh {}
    const registry = new Registry();
    expect(registry.get(Fresh)).not.toBe(registry.get(Fresh));
  });

  test("may name the class itself", () => {
    class Listed {}
    service({ as: Listed, multi: true })(Listed);
    expect(new Registry().get(all(Listed))).toEqual([expect.any(Listed)]);
  });
});

describe("a generator", () => {
  class PageKey extends Key.of(Text) {}

  test("may have a max of Infinity", () => {
    expect(new Registry().registerGenerator(PageKey, { create: () => "a", max: Infinity }).get(new PageKey())).toBe(
      "a",
    );
  });

  test("that is an instance of a class may have a budget that is none, but no ttl function", () => {
    class Pages {
      budget = 5;
      create = () => "a";
    }
    expect(new Registry().registerGenerator(PageKey, new Pages()).get(new PageKey())).toBe("a");
    const timed = Object.assign(new Pages(), { ttl: () => 5 });
    refuses('"ttl" of a generator must be a number above 0, but', () =>
      new Registry().registerGenerator(PageKey, untyped(timed)),
    );
  });

  test("may be the key's own create, though a field hides that or takes its place", () => {
    class OwnKey extends Key.of(Text) {
      override create() {
        return "method";
      }
    }
    const withField = (create: unknown) =>
      new Registry().get(Object.defineProperty(new OwnKey(), "create", { value: create, enumerable: true }));
    expect([withField(true), withField(() => "field")]).toEqual(["method", "field"]);
  });
});

test("the default registry's graph has every key function, however many there are", () => {
  const made = Array.from({ length: 200 }, (_, at) => keyed(`many ${at}`, () => at));
  const names = new Set(defaultRegistry.graph().nodes.map(({ name }) => name));
  expect(made.filter((_, at) => !names.has(`many ${at}`))).toEqual([]);
});

describe("@inject", () => {
  const Other = token<string>("other");
  const mark = inject(Text) as (...args: unknown[]) => void;

  test.each<[string, unknown[]]>([
    ["a method", [Resource.prototype, "dispose", { value: () => 1 }]],
    ["a method's parameter", [Resource.prototype, "dispose", 0]],
    ["a static method's parameter", [Resource, "create", 0]],
    ["a static field", [Resource, "field"]],
    ["a class", [Resource]],
    ["an object", [Resource.prototype]],
    ["null", [null, "field"]],
  ])("is refused on %s", (_, args) => refuses("@inject() goes on a constructor parameter", () => mark(...args)));

  test("gives each of several fields its own value", () => {
    class Both {
      @inject(Text) text = "";
      @inject(Other) other = "";
    }
    const registry = new Registry().register(Text, { useValue: "a" }).register(Other, { useValue: "b" });
    expect(registry.register(Both, { deps: [] }).get(Both)).toEqual({ text: "a", other: "b" });
  });

  test("sets an optional field that has no value yet, or whose getter throws until it is set", () => {
    class Guarded {
      seen: unknown[] = [];
      set quiet(value: unknown) {
        this.seen.push(["quiet", value]);
      }
      get strict(): unknown {
        throw new Error("not set");
      }
      set strict(value: unknown) {
        this.seen.push(["strict", value]);
      }
    }
    for (const name of ["quiet", "strict"]) inject(optional(Text))(Guarded.prototype, name);
    expect(new Registry().register(Guarded).get(Guarded).seen).toEqual([
      ["quiet", undefined],
      ["strict", undefined],
    ]);
  });

  test("works on a standard accessor, and leaves an optional one its initial value", () => {
    const metadata = {};
    class Panel {
      title = "initial";
    }
    Object.assign(Panel, { [Symbol.for("Symbol.metadata")]: metadata });
    const access = { get: (panel: Panel) => panel.title, set: (panel: Panel, to: string) => (panel.title = to) };
    (inject(optional(Text)) as typeof mark)({}, { kind: "accessor", name: "title", access, metadata });
    expect(new Registry().register(Panel).get(Panel).title).toBe("initial");
    expect(new Registry().register(Text, { useValue: "given" }).register(Panel).get(Panel).title).toBe("given");
  });
});

describe("the type of a slot", () => {
  test("is what a guard accepts by any true answer, and not what it trips over", () => {
    const Long = token<string>(
      "long",
      untyped((value: string) => value.length),
    );
    expect([is(Long, "a"), is(Long, ""), is(Long, null)]).toEqual([true, false, false]);
  });

  test("is not judged by validate where the class has its own instanceof", () => {
    class Duck {
      static [Symbol.hasInstance] = (value: object) => "quack" in value;
    }
    class Decoy {
      quack = true;
    }
    const registry = new Registry().register(Duck, { useClass: Decoy });
    registry.validate();
    expect(registry.get(Duck)).toBeInstanceOf(Decoy);
    class Goose {}
    expect(problemsOf(() => registry.register(Goose, { useClass: Decoy }).validate())).toEqual(["TYPE_MISMATCH Goose"]);
    throwsCode("TYPE_MISMATCH", () => registry.get(Goose));
  });
});
