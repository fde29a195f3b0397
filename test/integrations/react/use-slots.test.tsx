// @vitest-environment jsdom

import { act } from "react";
import {
  all,
  assisted,
  asyncGetter,
  getter,
  Key,
  keyed,
  lazy,
  optional,
  Registry,
  token,
  type Dependency,
} from "typeslot";
import { useSlot, useSlots, useSlotState } from "typeslot/react";
import { current, optionalCurrent } from "typeslot/server";
import { describe, expect, test } from "vitest";
import { untyped } from "../../support";
import { Boundary, KEEPS_NOTHING, screen, ShapeKey, shapes, underAct, wait } from "./screen";

underAct();

function Shapes({ names }: { names: string[] }) {
  return useSlots(names.map((name) => new ShapeKey(name)))
    .map(({ name }) => name)
    .join();
}

test("the builds run side by side, and all the values are leased", async () => {
  const { registry, starts, alive } = shapes(KEEPS_NOTHING);
  const { show, text } = screen(registry);
  await show(<Shapes names={["a30", "sync", "c20", "a30"]} />);
  expect([text(), starts]).toEqual(["loading", ["a30", "sync", "c20"]]);
  await wait(30);
  expect(text()).toBe("a30#2,sync#0,c20#1,a30#2");
  await wait(60_000);
  expect([alive().length, starts.length]).toEqual([3, 3]);
  await show(null);
  expect(alive()).toEqual([]);
});

test("the list may grow, shrink and be empty, and one invalidation builds only that value again", async () => {
  const { registry, starts, alive } = shapes(KEEPS_NOTHING);
  const { show, text } = screen(registry);
  await show(<Shapes names={["sync"]} />);
  await show(<Shapes names={["b10", "sync"]} />);
  await wait(10);
  await act(async () => registry.invalidate(new ShapeKey("b10")));
  await wait(10);
  expect([text(), starts]).toEqual(["b10#2,sync#0", ["sync", "b10", "b10"]]);
  await show(<Shapes names={["b10"]} />);
  expect(alive()).toEqual(["b10#2"]);
  await show(<Shapes names={[]} />);
  expect([text(), alive()]).toEqual(["", []]);
});

test("a value that a later build invalidates is not shown", async () => {
  const { registry } = shapes();
  const Rude = token<string>("Rude");
  registry.register(Rude, { useFactory: () => (registry.invalidate(ShapeKey), "rude") });
  const Both = () => useSlots([new ShapeKey("sync"), Rude])[0].name;
  const { show, text } = screen(registry);
  await show(<Both />);
  expect(text()).toBe("sync#1");
});

test("the first failure is shown without waiting, and one reset tries all that have failed again", async () => {
  const { registry, starts, failing } = shapes();
  const { show, text, reset } = screen(registry);
  failing.add("b10").add("c10").add("d50");
  await show(<Boundary children={<Shapes names={["a90", "b10", "c10", "d50"]} />} />);
  await wait(10);
  expect(text()).toContain("no b10");
  await wait(90);
  failing.clear();
  await act(async () => reset());
  await wait(50);
  expect([text(), starts.slice(4)]).toEqual(["a90#0,b10#1,c10#2,d50#3", ["b10", "c10", "d50"]]);
});

test("bad arguments are refused, with their place", async () => {
  const Bad = ({ list }: { list: unknown }) => String(useSlots(untyped(list)));
  const { show, caught } = screen(new Registry());
  await show([Registry, [Registry, "text"]].map((list, at) => <Boundary key={at} children={<Bad list={list} />} />));
  expect(caught).toMatchObject([{ message: /must be an array/ }, { code: "BAD_ARGUMENT", message: /Item 1/ }]);
});

describe("what is written in the call", () => {
  class Canvas {}
  class Editor {
    readonly args: unknown[];
    constructor(...args: unknown[]) {
      this.args = args;
    }
  }
  class PainterKey extends Key.of(token<object>("Painter")) {
    constructor(readonly target: unknown) {
      super();
    }
  }
  const Part = token<number>("Part");
  const canvas = new Canvas();
  const cyclic: Record<string, unknown> = {};
  cyclic.self = cyclic;
  const double = keyed("double", (n: number) => 2 * n);
  const painter = keyed("painter", async (target: unknown) => ({ target }), { lifetime: "transient" });

  function application() {
    const registry = new Registry().registerGenerator(PainterKey, {
      lifetime: "transient",
      create: async ({ target }) => ({ target }),
    });
    for (const value of [1, 3, 2])
      registry.register(Part, { multi: true, lifetime: "transient", useFactory: () => value });
    return registry;
  }

  const written: Record<string, () => Dependency> = {
    assisted: () => assisted(Editor, [Registry]),
    "assisted, with modifiers and keys": () => assisted(Editor, [all(Part), lazy(() => Registry), optional(double(1))]),
    "a sorted list": () => all(Part, (a, b) => b - a),
    "an optional sorted list": () => optional(all(Part, (a, b) => b - a)),
    "a lazy sorted list": () => lazy(all(Part, (a, b) => b - a)),
    "a lazy key": () => lazy(() => double(2)),
    getter: () => getter(double),
    asyncGetter: () => asyncGetter(double),
    current: () => current(optional(Part)),
    optionalCurrent: () => optionalCurrent(Registry),
    "a transient's key that holds an object": () => new PainterKey({ canvases: [canvas], size: new Date(0) }),
    "a transient's key that holds a cycle": () => optional(new PainterKey(cyclic)),
    "a transient key function's key": () => painter([canvas]),
  };
  const hooks: Record<string, (dependency: Dependency) => unknown> = {
    useSlot: (dependency) => useSlot(dependency),
    useSlots: (dependency) => useSlots([dependency, Registry]),
    useSlotState: (dependency) => {
      const state = useSlotState(dependency);
      return state.value === undefined ? undefined : state;
    },
  };

  describe.each(Object.keys(hooks))("gives %s one result in every render", (hook) => {
    test.each(Object.keys(written))("%s", async (name) => {
      const results: unknown[] = [];
      const Page = () => (results.push(hooks[hook]!(written[name]!())), null);
      const { show } = screen(application());
      await show(<Page />);
      results.length = 0;
      for (let round = 0; round < 3; round++) await show(<Page />);
      expect([new Set(results).size, typeof results[0]]).toEqual([1, expect.stringMatching(/object|function/)]);
    });
  });

  test("is another dependency if it differs anywhere", async () => {
    const different = [
      ...[canvas, new Canvas(), [canvas], { 0: canvas }, { canvas, size: 1 }, { canvas, size: 2 }].flatMap((target) => [
        new PainterKey(target),
        painter(target),
      ]),
      assisted(Editor, [double(1)]),
      assisted(Editor, [double(2)]),
      assisted(class extends Editor {}, [double(2)]),
      assisted(Editor, [all(Part, (a, b) => a - b)]),
      assisted(Editor, [all(Part, (a, b) => b - a)]),
      current(Registry),
      optionalCurrent(Registry),
      lazy(Registry),
    ];
    let values: unknown[] = [];
    const Page = () => ((values = useSlots(different)), null);
    await screen(application()).show(<Page />);
    expect(new Set(values).size).toBe(different.length);
    expect(values[0]).toEqual({ target: canvas });
  });

  test("sorts by the comparator of the latest render", async () => {
    function Sorted({ sign }: { sign: number }) {
      const by = (a: number, b: number) => sign * (a - b);
      const [list, maybe, later] = useSlots([all(Part, by), optional(all(Part, by)), lazy(all(Part, by))]);
      return [list, maybe, later()].join(" ");
    }
    const { show, text } = screen(application());
    await show(<Sorted sign={1} />);
    expect(text()).toBe("1,2,3 1,2,3 1,2,3");
    await show(<Sorted sign={-1} />);
    expect(text()).toBe("3,2,1 3,2,1 3,2,1");
  });

  test("is still refused if a cache cannot compare it", async () => {
    const cached = keyed("cached", (target: unknown) => ({ target }));
    const Page = () => (useSlot(cached(canvas)), null);
    const { show, caught } = screen(new Registry());
    await show(<Boundary children={<Page />} />);
    expect(caught).toMatchObject([{ code: "BAD_KEY" }]);
  });
});
