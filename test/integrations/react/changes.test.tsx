// @vitest-environment jsdom
// Which changes make a component ask again, and which leave it alone.

import { act } from "react";
import { all, assisted, keyed, lazy, optional, Registry, token, type Dependency } from "typeslot";
import { RegistryProvider, useSlot, useSlots, useSlotState, type SlotState } from "typeslot/react";
import { describe, expect, test, vi } from "vitest";
import { gate, Resource, untyped } from "../../support";
import { Boundary, KEEPS_NOTHING, screen, Shape, ShapeKey, shapes, underAct, Value, wait } from "./screen";

underAct();

const [Text, Other] = [token<string>("text"), token<string>("other")];
const change = (action: () => unknown) => act(async () => void action());

let latest: SlotState<unknown>;
function State({ of }: { of: Dependency }) {
  const state = useSlotState(of);
  latest = state;
  return state.error ? `${(state.error as { code: string }).code} ` : JSON.stringify(state.value ?? null);
}

describe("a list", () => {
  function counting() {
    let builds = 0;
    const member = { useFactory: () => `m${++builds}`, multi: true, lifetime: "transient" } as const;
    const registry = new Registry().register(Text, member);
    return { registry, member, scope: registry.createScope() };
  }

  test.each([all(Text), optional(all(Text))])("follows its own token in its own scope and above: %#", async (list) => {
    const { registry, scope, member } = counting();
    const { show, text } = screen(scope);
    await show(<Value of={() => list} />);
    await change(() => [scope.register(Other, member), registry.createScope().register(Text, member)]);
    await change(() => scope.createScope().register(Text, member));
    expect(text()).toBe('["m1"]');
    await change(() => registry.register(Text, member));
    expect(text()).toBe('["m2","m3"]');
  });

  test("is still followed when another component has gone", async () => {
    const { registry, member } = counting();
    const { show, text } = screen(registry);
    const list = <Value key="list" of={() => all(Text)} />;
    await show([list, <Value key="other" of={() => optional(Other)} />]);
    await show([list]);
    await change(() => registry.register(Text, member));
    expect(text()).toBe('["m2","m3"]');
  });
});

test.each([Text, optional(Text)])(
  "a value that is there is not got again for a member of its list: %#",
  async (single) => {
    const useFactory = vi.fn(() => "one");
    const scope = new Registry().register(Text, { useFactory, lifetime: "transient" }).createScope();
    const { show } = screen(scope);
    await show(<Value of={() => single} />);
    await change(() => scope.register(Text, { useValue: "member", multi: true }));
    expect(useFactory).toHaveBeenCalledOnce();
  },
);

describe("a provider that hides an ancestor's", () => {
  test.each([Text, optional(Text)])("is followed, from the scope or one above it: %#", async (single) => {
    let builds = 0;
    const registry = new Registry().register(Text, { useFactory: () => `root ${++builds}`, lifetime: "transient" });
    const middle = registry.register(Other, { useValue: "other" }).createScope();
    const scope = middle.createScope();
    const { show, text } = screen(scope);
    const value = <Value key="text" of={() => single} />;
    await show([value, <Value key="other" of={() => Other} />]);
    await show([value]);
    await change(() => registry.createScope().register(Text, { useValue: "beside" }));
    await change(() => scope.createScope().register(Text, { useValue: "under" }));
    expect(text()).toBe('"root 1"');
    await change(() => middle.register(Text, { useValue: "middle" }));
    expect(text()).toBe('"middle"');
    await change(() => scope.register(Text, { useValue: "own" }));
    expect(text()).toBe('"own"');
  });

  test("is followed for a key", async () => {
    const scope = shapes().registry.createScope();
    const { show, text } = screen(scope);
    await show(<Shape name="sync" />);
    await change(() => scope.registerGenerator(ShapeKey, { create: () => new Resource("own") }));
    expect(text()).toBe("own");
  });
});

describe("a failure is not tried again", () => {
  test("when another token is built, or its own in a scope beside", async () => {
    const useFactory = vi.fn(() => "fine").mockImplementationOnce(() => JSON.parse("") as string);
    const registry = new Registry().register(Text, { useFactory, lifetime: "scoped" });
    const scope = registry.register(Other, { useFactory: () => "other" }).createScope();
    const { show, text } = screen(scope);
    await show(<State of={Text} />);
    await change(() => [scope.get(Other), registry.createScope().get(Text)]);
    expect(text()).toBe("BUILD_FAILED");
    await change(() => scope.get(Text));
    expect(text()).toBe('"fine"');
  });

  test("when a key that no cache can hold meets another's value", async () => {
    const create = vi.fn((_part: unknown) => 0);
    const [part, registry] = [keyed("part", create), new Registry()];
    const { show, text } = screen(registry);
    await show(<State of={part(new (class Opaque {})())} />);
    const { error } = latest;
    await change(() => registry.get(part("plain")));
    expect([text(), latest.error === error]).toEqual(["BAD_KEY", true]);
  });

  test("if it is of a kind that names no provider", async () => {
    class Mail {
      constructor(readonly text: string) {}
    }
    const { show, text } = screen(new Registry());
    await show(<State of={assisted(Mail, [Text])} />);
    expect(text()).toBe("MISSING");
  });
});

test("retry does nothing while there is a value, or once the registry is disposed", async () => {
  const useFactory = vi.fn(() => "one");
  const registry = new Registry().register(Text, { useFactory, lifetime: "transient" });
  const { show } = screen(registry);
  await show(<State of={Text} />);
  await change(latest.retry);
  expect(useFactory).toHaveBeenCalledOnce();
  await act(() => registry.dispose());
  await show(<State of={Text} />);
  const { error, retry } = latest;
  await change(retry);
  await show(<State of={Text} />);
  expect([latest.error === error, error]).toMatchObject([true, { code: "DISPOSED", path: ["text"] }]);
});

test("modifiers of one token, and one modifier of two tokens, are different dependencies", async () => {
  const registry = new Registry().register(Text, { useValue: "a" }).register(Other, { useValue: "b" });
  function Each() {
    const values = useSlots([optional(Text), optional(Other), lazy(Text), lazy(Other)]);
    return values.map((value) => (typeof value === "function" ? `${value()}()` : value)).join();
  }
  const { show, text } = screen(registry);
  await show(<Each />);
  expect(text()).toBe("a,b,a(),b()");
});

test("two transients' keys with one object that cannot be compared are different dependencies", async () => {
  const [first, second] = ["first", "second"].map((name) =>
    keyed(name, (_: unknown) => name, { lifetime: "transient" }),
  );
  const opaque = new (class Opaque {})();
  const Both = () => useSlots([first!(opaque), second!(opaque)]).join();
  const { show, text } = screen(new Registry());
  await show(<Both />);
  expect(text()).toBe("first,second");
});

test("values that keep invalidating each other are CYCLE", async () => {
  const registry = new Registry();
  const dropping = (other: typeof Text) => ({ useFactory: () => (registry.invalidate(other), "") });
  registry.register(Text, dropping(Other)).register(Other, dropping(Text));
  const Both = () => useSlots([Text, Other]).join();
  const { show, caught } = screen(registry);
  await show(
    <Boundary>
      <Both />
    </Boundary>,
  );
  expect(caught[0]).toMatchObject({ code: "CYCLE" });
});

test("a suspended render is tried again when the last of its values is there, and no sooner", async () => {
  const { registry } = shapes();
  const renders = vi.fn();
  const Three = () => (renders(), useSlots(["10", "20", "30"].map((name) => new ShapeKey(name))).length);
  const { show, text } = screen(registry);
  await show(<Three />);
  renders.mockClear();
  await wait(20, 10);
  expect(renders).not.toHaveBeenCalled();
  await wait(10);
  expect(text()).toBe("3");
});

test("a mounted component keeps its value past the time of a render that was thrown away", async () => {
  const { registry, alive, starts } = shapes(KEEPS_NOTHING);
  const never = gate().promise;
  const Stuck = () => (
    useSlot(new ShapeKey("sync")),
    ((): never => {
      throw never as unknown as Error;
    })()
  );
  const { show, transition } = screen(registry);
  const mounted = <Shape key="mounted" name="sync" />;
  await show([mounted]);
  await transition([mounted, <Stuck key="stuck" />]);
  await wait(12_000, 3000);
  expect([alive(), starts]).toEqual([["sync#0"], ["sync"]]);
});

test("a build that no component wants any more is told so", async () => {
  const reasons: Error[] = [];
  const registry = new Registry().registerGenerator(ShapeKey, {
    create: (_key, { signal }) =>
      new Promise(() => signal.addEventListener("abort", () => reasons.push(signal.reason as Error))),
  });
  const { show } = screen(registry);
  await show(<State of={new ShapeKey("slow")} />);
  await show(null);
  expect(reasons).toMatchObject([{ cause: { message: "No component wants the value any more." } }]);
});

test.each<[string, () => unknown]>([
  ["The argument of useSlot()", () => useSlot(untyped(42))],
  ["The argument of useSlotState()", () => useSlotState(untyped(42))],
  ["The argument of useSlots() must be an array", () => useSlots(untyped(Text))],
  ["Item 1 of the argument of useSlots()", () => useSlots(untyped([Text, 42]))],
  ['The prop "registry" of <RegistryProvider>', () => RegistryProvider(untyped({}))],
])("a refusal names its place: %s", async (place, use) => {
  const Wrong = () => (use(), null);
  const { show, text } = screen(new Registry());
  await show(
    <Boundary>
      <Wrong />
    </Boundary>,
  );
  expect(text()).toContain(place);
});

test("a mounted component that renders again after its registry was disposed is thrown that", async () => {
  const registry = new Registry().register(Text, { useValue: "text" });
  const { show, caught } = screen(registry);
  const tree = () => (
    <Boundary>
      <Value of={() => Text} />
    </Boundary>
  );
  await show(tree());
  await act(() => registry.dispose());
  await show(tree());
  expect(caught[0]).toMatchObject({ code: "DISPOSED", path: ["text"] });
});

test("the claims of a render end 5 s after its last build, though other builds were not suspended on", async () => {
  const { registry, alive } = shapes(KEEPS_NOTHING);
  const never = gate().promise;
  function Stuck(): never {
    useSlots(["sync", "10", "8000"].map((name) => new ShapeKey(name)));
    throw never as unknown as Error;
  }
  const { show, transition } = screen(registry);
  const pending = <State key="pending" of={new ShapeKey("5")} />;
  await show([pending]);
  await transition([pending, <Stuck key="stuck" />]);
  await transition([pending, <Stuck key="stuck" />]);
  await wait(7000, 1000);
  expect(alive()).toEqual(["sync#0", "5#1", "10#2"]);
  await wait(7000, 1000);
  expect(alive()).toEqual(["5#1"]);
});

test("a mounted component that moves on aborts its build at once, though a render of it was thrown away", async () => {
  const { registry, aborted } = shapes();
  const never = gate().promise;
  function Stuck(): never {
    throw never as unknown as Error;
  }
  const { show, transition } = screen(registry);
  const state = () => <State key="state" of={new ShapeKey("9000")} />;
  await show([state()]);
  await transition([state(), <Stuck key="stuck" />]);
  await show([]);
  expect(aborted).toEqual(["9000"]);
});

test("a list is sorted again only if it or its comparator has changed", async () => {
  const compare = vi.fn((a: string, b: string) => a.localeCompare(b));
  const registry = new Registry();
  for (const useValue of ["b", "a"]) registry.register(Text, { useValue, multi: true });
  const { show, text } = screen(registry);
  await show(<Value of={() => all(Text, compare)} />);
  compare.mockClear();
  await show(<Value of={() => all(Text, compare)} />);
  expect([text(), compare.mock.calls]).toEqual(['["a","b"]', []]);
});

describe("a provider that is registered while the component waits for a build", () => {
  test.each([
    ["hides an ancestor's", Text, false, '"own"'],
    ["hides an ancestor's optional value", optional(Text), false, '"own"'],
    ["joins a list", all(Text), true, '["root","own"]'],
  ])("%s", async (_name, dependency, multi, shown) => {
    const paused = gate();
    const registry = new Registry().register(Text, { useFactory: () => paused.promise.then(() => "root"), multi });
    const scope = registry.createScope();
    const { show, text } = screen(scope);
    await show([<State key="state" of={dependency} />, <Value key="value" of={() => dependency} />]);
    await change(() => scope.register(Text, { useValue: "own", multi }));
    await change(paused.open);
    expect([text(), JSON.stringify(await scope.getAsync(dependency))]).toEqual([shown + shown, shown]);
  });

  test.each(["succeeds", "fails"])("is followed if it comes in the very turn in which that build %s", async (end) => {
    const paused = gate();
    const registry = new Registry();
    const scope = registry.createScope();
    registry.register(Text, {
      async useFactory() {
        await paused.promise;
        scope.register(Text, { useValue: "own" });
        return end === "fails" ? Promise.reject(new Error("no")) : "root";
      },
    });
    const { show, text } = screen(scope);
    await show([<State key="state" of={Text} />, <Value key="value" of={() => Text} />]);
    await change(paused.open);
    expect(text()).toBe('"own""own"');
  });

  test("leaves no lease on the value that it hides", async () => {
    const [paused, hidden] = [gate(), new Resource("root")];
    const Held = token<Resource>("held");
    const registry = new Registry();
    registry.register(Held, { useFactory: () => paused.promise.then(() => hidden), lifetime: "transient" });
    const scope = registry.createScope();
    const { show, text } = screen(scope);
    await show(<Value of={() => Held} />);
    await change(() => scope.register(Held, { useValue: new Resource("own") }));
    await change(paused.open);
    await wait(10_000);
    expect([text().includes("own"), hidden.disposals]).toEqual([true, 1]);
  });
});
