import { byIdentity, generator, Key, Registry, service, token, type BuildContext } from "typeslot";
import { describe, expect, test } from "vitest";
import { gate, throwsCode } from "../../support";

class Model {
  constructor(readonly from?: unknown) {}
}
class AnyKey extends Key.of(Model) {
  constructor(readonly field: unknown) {
    super();
  }
  create() {
    return new Model(this.field);
  }
}

describe("generators", () => {
  test("a registered one beats a decorated one, which beats the key's own", () => {
    class Sized extends AnyKey {}
    expect(new Registry().get(new Sized("own")).from).toBe("own");
    @service()
    class Namer {
      readonly text = "decorated";
    }
    @generator(Sized)
    class Sizes {
      constructor(private readonly namer: Namer) {}
      create() {
        return new Model(this.namer.text);
      }
    }
    const r = new Registry();
    expect(r.get(new Sized(1)).from).toBe("decorated");
    expect(r.get(Sizes)).toBe(r.get(Sizes));
    const registered = new Registry().registerGenerator(Sized, { create: () => new Model("registered") });
    expect(registered.get(new Sized(1)).from).toBe("registered");
    throwsCode("DUPLICATE", () => r.registerGenerator(Sized, { create: () => new Model() }));
    throwsCode("DUPLICATE", () => registered.registerGenerator(Sized, { create: () => new Model() }));
  });

  test("a generator may be an instance with state of its own", () => {
    class Counter {
      count = 0;
      max = 1;
      create() {
        return new Model(++this.count);
      }
    }
    const r = new Registry().registerGenerator(AnyKey, new Counter());
    expect([1, 2, 1].map((id) => r.get(new AnyKey(id)).from)).toEqual([1, 2, 3]);
  });

  test("a generator gets other keys, each of which is built once", () => {
    let builds = 0;
    class Fibonacci extends Key.of(token<bigint>("number")) {
      constructor(readonly n: number) {
        super();
      }
      create({ get }: BuildContext): bigint {
        builds++;
        return this.n < 2 ? BigInt(this.n) : get(new Fibonacci(this.n - 1)) + get(new Fibonacci(this.n - 2));
      }
    }
    expect([new Registry().get(new Fibonacci(90)), builds]).toEqual([2880067194370816120n, 91]);
  });

  test("no generator, and two", () => {
    class Bare extends Key.of(Model) {
      readonly id = 7;
    }
    const r = new Registry();
    expect([r.has(new Bare()), r.has(Bare), r.has(AnyKey)]).toEqual([false, false, true]);
    expect(throwsCode("MISSING", () => r.get(new Bare())).path).toEqual(["Bare(id: 7)"]);
    throwsCode("MISSING", () => r.stats(Bare));
    expect(throwsCode("MISSING", () => r.get(new (class extends Key {})())).message).toContain("Key.of");
    for (let count = 0; count < 2; count++) {
      generator(Bare)(
        class {
          create = () => new Model();
        },
      );
    }
    throwsCode("AMBIGUOUS", () => r.get(new Bare()));
  });

  test("a transient key class caches nothing, and takes any argument", () => {
    const argument = new Model();
    const r = new Registry().registerGenerator(AnyKey, {
      create: (key) => new Model(key.field),
      lifetime: "transient",
    });
    expect(r.get(new AnyKey(1))).not.toBe(r.get(new AnyKey(1)));
    expect(r.get(new AnyKey(argument)).from).toBe(argument);
    expect([r.peek(new AnyKey(1)), r.entries(AnyKey), r.stats(AnyKey).size]).toEqual([undefined, [], 0]);
  });

  test("a failed build is not cached", () => {
    let attempts = 0;
    const r = new Registry().registerGenerator(AnyKey, {
      create() {
        if (++attempts === 1) throw new Error("once");
        return new Model();
      },
    });
    throwsCode("BUILD_FAILED", () => r.get(new AnyKey(1)));
    expect(r.get(new AnyKey(1))).toBe(r.get(new AnyKey(1)));
    expect(r.stats(AnyKey)).toEqual({ size: 1, hits: 1, misses: 2, evictions: 0 });
  });
});

describe("equality", () => {
  test("post 1 and comment 1 are different entries", () => {
    class PostKey extends AnyKey {}
    class CommentKey extends AnyKey {}
    const r = new Registry();
    expect(r.get(new PostKey(1))).not.toBe(r.get(new CommentKey(1)));
    expect(r.get(new PostKey(1))).toBe(r.get(new PostKey(1)));
  });

  test("a key's own fields count in any order, and whichever shape came first", () => {
    class Loose extends Key.of(Model) {
      constructor(fields: object) {
        super();
        Object.assign(this, fields);
      }
      create() {
        return new Model();
      }
    }
    const mark = Symbol("mark");
    const groups = [
      [
        { a: 1, b: 2 },
        { b: 2, a: 1 },
      ],
      [
        { a: 2, b: 1 },
        { b: 1, a: 2 },
      ],
      [{ a: 1 }, { a: 1 }],
      [
        { a: 1, b: undefined },
        { b: undefined, a: 1 },
      ],
      [
        { a: 1, b: 2, c: 3 },
        { c: 3, a: 1, b: 2 },
      ],
      [
        { a: 1, b: [2] },
        { b: [2], a: 1 },
      ],
      [
        { a: NaN, b: 0 },
        { a: NaN, b: -0 },
      ],
      [
        { a: null, b: "2" },
        { a: null, b: "2" },
      ],
      [
        { z: 1, [mark]: 1 },
        { [mark]: 1, z: 1 },
      ],
      [
        { z: 1, [mark]: 2 },
        { [mark]: 2, z: 1 },
      ],
      [{}, {}],
    ];
    for (const first of groups.flat()) {
      const r = new Registry();
      r.get(new Loose(first));
      for (const [one, other] of groups) expect(r.get(new Loose(one!))).toBe(r.get(new Loose(other!)));
      expect(r.stats(Loose).size).toBe(groups.length);
    }
  });

  test("every field of a wide key counts", () => {
    class Wide extends Key.of(Model) {
      readonly a = 1;
      readonly b = null;
      readonly c = true;
      constructor(
        readonly text: string,
        readonly last: number,
      ) {
        super();
      }
      create() {
        return new Model([this.a, this.b, this.c, this.text, this.last]);
      }
    }
    const r = new Registry();
    const keys = Array.from({ length: 2000 }, (_, index) => new Wide(`text ${index >> 1}`, index & 1));
    for (const key of [...keys, ...keys]) expect(r.get(key).from).toEqual([1, null, true, key.text, key.last]);
    expect(r.stats(Wide)).toMatchObject({ size: 2000, hits: 2000 });
  });

  test("equals and hashCode can leave a rotating signature out", () => {
    class AssetKey extends Key.of(Model) {
      readonly #url: URL;
      constructor(url: string) {
        super();
        this.#url = new URL(url);
      }
      equals(other: AssetKey) {
        return this.#url.pathname === other.#url.pathname;
      }
      hashCode() {
        return 1;
      }
      create() {
        return new Model(this.#url.search);
      }
    }
    const r = new Registry();
    const get = (path: string) => r.get(new AssetKey(`https://example.test/${path}`)).from;
    expect([get("a?sig=1"), get("a?sig=2"), get("b?sig=3")]).toEqual(["?sig=1", "?sig=1", "?sig=3"]);
  });

  test("byIdentity compares by reference, and hands the object itself to the generator", () => {
    const object = new Model();
    const r = new Registry();
    const model = r.get(new AnyKey(byIdentity(object)));
    expect(r.get(new AnyKey(byIdentity(object)))).toBe(model);
    expect(r.get(new AnyKey(byIdentity(new Model())))).not.toBe(model);
    expect((model.from as { value: unknown }).value).toBe(object);
  });

  test.each([
    ["flat", (index: number) => index],
    ["nested", (index: number) => new AnyKey({ at: [index % 100, Math.floor(index / 100)] })],
    ["symbol", () => Symbol("same")],
  ])("a lookup among %s keys compares few of them", (_shape, field) => {
    let comparisons = 0;
    const probe = () => ({ hashCode: () => 0, equals: () => ++comparisons > 0 });
    const fields = Array.from({ length: 20_000 }, (_, index) => field(index));
    const r = new Registry();
    for (let round = 0; round < 2; round++) for (const value of fields) r.get(new AnyKey([probe(), value]));
    expect(r.stats(AnyKey)).toMatchObject({ size: 20_000, hits: 20_000 });
    expect(comparisons).toBeLessThan(20_100);
  });
});

describe("a changed key does not corrupt the cache", () => {
  test.each([[1], [[1]]])("whoever changes it (field %j)", (field) => {
    const change = (key: AnyKey) => {
      if (Array.isArray(key.field)) key.field.push(2);
      Object.assign(key, { field: "changed" });
      return 1;
    };
    const r = new Registry().registerGenerator(AnyKey, {
      create: (key) => new Model(change(key)),
      maxSize: 10,
      sizeOf: (_model, key) => change(key),
    });
    const key = new AnyKey(structuredClone(field));
    const model = r.get(key);
    change(key);
    change(r.entries(AnyKey)[0]![0]);
    expect(r.get(new AnyKey(field))).toBe(model);
    expect(r.entries(AnyKey)).toEqual([[new AnyKey(field), model]]);
  });

  test("while an async generator reads it", async () => {
    const { promise, open } = gate();
    const r = new Registry().registerGenerator(AnyKey, { create: (key) => promise.then(() => new Model(key.field)) });
    const list = [1];
    const model = r.getAsync(new AnyKey(list));
    list.push(2);
    open();
    expect((await model).from).toEqual([1]);
  });

  test("a hidden field does not count, but reaches the generator", () => {
    class Noted extends Key.of(Model) {
      declare readonly note: string;
      constructor(note: string) {
        super();
        Object.defineProperty(this, "note", { value: note });
      }
      create() {
        return new Model(this.note);
      }
    }
    const r = new Registry();
    expect([r.get(new Noted("first")).from, r.get(new Noted("second")).from]).toEqual(["first", "first"]);
  });
});

describe("bad keys", () => {
  const nest = (depth: number): unknown => (depth === 0 ? 1 : [nest(depth - 1)]);
  const cyclic: Record<string, unknown> = {};
  cyclic.self = cyclic;
  class Secretive extends AnyKey {
    readonly #secret = 1;
    reveal = () => `is ${String(this.#secret)}`;
  }
  class Heir extends Secretive {}
  class HalfEquatable extends AnyKey {
    equals() {
      return true;
    }
  }

  test.each([
    ["a class instance", new AnyKey({ parts: [new Model()] }), /"field.parts.0".*Model.*equals\(\).*byIdentity\(\)/],
    ["a subclass of a built-in", new AnyKey(new (class Tags extends Set {})()), /Tags/],
    ["a DataView", new AnyKey(new DataView(new ArrayBuffer(1))), /DataView/],
    ["a cycle", new AnyKey(cyclic), /cyclic/],
    ["deep nesting", new AnyKey(nest(101)), /more than 100 deep/],
    ["#private members", new Secretive(1), /#private/],
    ["inherited #private members", new Heir(1), /#private/],
    ["equals alone", new HalfEquatable(1), /no hashCode/],
    ["no hash", new AnyKey({ equals: () => true, hashCode: () => undefined }), /from hashCode/],
  ])("%s", (_name, key, advice) => {
    const r = new Registry();
    const { message } = throwsCode("BAD_KEY", () => r.get(key));
    expect(message).toMatch(advice);
    expect(message.length).toBeLessThan(400);
    expect(r.get(new AnyKey(nest(100)))).toBeInstanceOf(Model);
    expect(r.stats(AnyKey).size).toBe(1);
  });

  test("an error from equals or hashCode is the cause", () => {
    const cause = new Error("broken");
    const broken = () => {
      throw cause;
    };
    const r = new Registry();
    expect(throwsCode("BAD_KEY", () => r.get(new AnyKey({ equals: broken, hashCode: broken }))).cause).toBe(cause);
    r.get(new AnyKey({ equals: broken, hashCode: () => 1 }));
    expect(throwsCode("BAD_KEY", () => r.get(new AnyKey({ equals: broken, hashCode: () => 1 }))).cause).toBe(cause);
  });

  test("a # in a string, template, comment or pattern is no private member", () => {
    class Colour extends AnyKey {
      // this.#note
      describe(text: string) {
        /* #block */
        return [
          `#${text.replace(/['#]/g, `{#${text.concat("}")}`)} #`,
          "it's #fff",
          text.length / 2,
          '#"',
          text.length / 4,
        ];
      }
    }
    expect(new Registry().get(new Colour("#fff")).from).toBe("#fff");
  });
});

test("a key prints its class and fields, cut short when long", () => {
  const printed = (field: unknown) => String(new AnyKey(field));
  expect(printed(2)).toBe("AnyKey(field: 2)");
  expect(printed(["a", 1n, null, { b: new AnyKey(1) }])).toBe('AnyKey(field: ["a", 1n, null, {b: AnyKey(…)}])');
  expect(printed([Model, byIdentity(new Model()), /a/g, new Set([1]), new Uint8Array(2), new Date(0)])).toBe(
    "AnyKey(field: [Model, byIdentity(Model), /a/g, Set(1), Uint8Array(2), Date(1970-01-01T00:00:00.000Z…",
  );
  expect(printed("x".repeat(1e6))).toHaveLength(100);
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  expect(printed(proxy)).toBe("(unprintable)");
});
