// @vitest-environment jsdom

import { act, Activity, Suspense } from "react";
import { hydrateRoot } from "react-dom/client";
import { renderToString } from "react-dom/server";
import { all, getter, keyed, lazy, optional, Registry, token } from "typeslot";
import { RegistryProvider, useSlot } from "typeslot/react";
import { describe, expect, test, vi } from "vitest";
import { gate, Resource, untyped } from "../../support";
import { Boundary, IS_REACT_18, KEEPS_NOTHING, screen, Shape, ShapeKey, shapes, underAct, Value, wait } from "./screen";

underAct();

test("it suspends, builds once, leases while mounted, and lets go at unmount", async () => {
  const { registry, starts, alive } = shapes(KEEPS_NOTHING);
  const { show, text } = screen(registry);
  await show([<Shape key="1" name="a10" />, <Shape key="2" name="a10" />]);
  expect(text()).toBe("loading");
  await wait(10);
  expect(text()).toBe("a10#0 a10#0");
  await show([<Shape key="2" name="a10" />]);
  await wait(60_000);
  expect([starts, alive()]).toEqual([["a10"], ["a10#0"]]);
  await show(null);
  expect(alive()).toEqual([]);
});

test("a value that need not wait is there in the first render", () => {
  const { showAtOnce, text } = screen(shapes().registry);
  showAtOnce(<Shape name="sync" />);
  expect(text()).toBe("sync#0");
});

test("a new key, and an invalidation, bring the new value and only then dispose the old", async () => {
  const { registry, alive } = shapes(KEEPS_NOTHING);
  const { show, text } = screen(registry);
  await show(<Shape name="sync" />);
  await show(<Shape name="b10" />);
  expect(alive()).toEqual(["sync#0"]);
  await wait(10);
  expect([text(), alive()]).toEqual(["b10#1", ["b10#1"]]);
  await act(async () => registry.invalidate(new ShapeKey("b10")));
  expect([text(), alive()]).toEqual(["loading", ["b10#1"]]);
  await wait(10);
  expect([text(), alive()]).toEqual(["b10#2", ["b10#2"]]);
});

test("it follows an override, and a change to what its value was built from", async () => {
  const [Name, Greeting] = [token<string>("Name"), token<string>("Greeting")];
  const registry = new Registry()
    .register(Name, { useValue: "ada" })
    .register(Greeting, { deps: [Name], useFactory: (name) => `hi ${name}` });
  const { show, text } = screen(registry);
  await show(<Value of={() => Greeting} />);
  let restore!: () => void;
  act(() => void ({ restore } = registry.override(Name, { useValue: "bob" })));
  expect(text()).toBe('"hi bob"');
  act(restore);
  expect(text()).toBe('"hi ada"');
});

test("a build that invalidates what another component shows updates that one after the render", async () => {
  const { registry } = shapes();
  const Rude = token<number>("Rude");
  registry.register(Rude, { useFactory: () => (registry.invalidate(ShapeKey), 1) });
  const { show, text } = screen(registry);
  const shape = <Shape key="shape" name="sync" />;
  await show([shape]);
  await show([shape, <Value key="rude" of={() => Rude} />]);
  expect(text()).toBe("sync#1 1");
});

test("modifiers may be written in the call, also for async transients", async () => {
  const Part = token<number>("Part");
  const registry = new Registry();
  let builds = 0;
  for (const value of [1, 3, 2])
    registry.register(Part, { multi: true, lifetime: "transient", useFactory: async () => (builds++, value) });
  const getters = new Set();
  function Lazily() {
    getters.add(useSlot(lazy(() => Part)));
    return null;
  }
  const { show, text } = screen(registry);
  const tree = () => (
    <>
      <Value of={() => all(Part)} />
      <Value of={() => all(Part, (a, b) => b - a)} />
      <Value of={() => optional(new ShapeKey("absent"))} />
      <Lazily />
    </>
  );
  await show(tree());
  await show(tree());
  expect([text(), builds, getters.size]).toEqual(["[1,3,2][3,2,1]null", 3, 1]);
});

describe("a render that is not committed", () => {
  test("keeps its values through a cache smaller than the screen, however slow the last one is", async () => {
    const { registry, starts, alive } = shapes({ max: 2 });
    const names = ["sync", "a10", "b20", "c4000", "d9000", "e30000"];
    const { show, text } = screen(registry);
    await show(names.map((name) => <Shape key={name} name={name} />));
    await wait(50_000, 1000);
    expect(text().split(" ")).toHaveLength(6);
    expect(starts).toEqual(names);
    await show(null);
    expect(alive()).toHaveLength(2);
  });

  test("holds them until 5 s after the last pending build", async () => {
    const { registry, alive } = shapes(KEEPS_NOTHING);
    const { show, transition } = screen(registry);
    await show("start");
    await transition([<Shape key="1" name="sync" />, <Shape key="2" name="a7000" />]);
    await transition("elsewhere");
    await wait(11_999);
    expect(alive()).toEqual(["sync#0", "a7000#1"]);
    await wait(1);
    expect(alive()).toEqual([]);
  });

  test("lets go after 5 s if it waited for something else", async () => {
    const { registry, alive } = shapes(KEEPS_NOTHING);
    const { promise } = gate();
    function Stuck(): never {
      throw promise as unknown;
    }
    const { show } = screen(registry);
    await show([<Shape key="1" name="sync" />, <Stuck key="2" />]);
    await show(null);
    await wait(4999);
    expect(alive()).toHaveLength(1);
    await wait(1);
    expect(alive()).toEqual([]);
  });

  test("keeps a value whose last mounted user goes meanwhile", async () => {
    const { registry, starts } = shapes(KEEPS_NOTHING);
    const { show, text } = screen(registry);
    await show(<Shape name="sync" />);
    await show(
      <Suspense>
        <Shape name="sync" />
        <Shape name="a8000" />
      </Suspense>,
    );
    await wait(8000, 1000);
    expect([text(), starts]).toEqual(["sync#0 a8000#1", ["sync", "a8000"]]);
  });
});

test.skipIf(IS_REACT_18)(
  "a hidden Activity keeps its value, and shows the new one if that was invalidated",
  async () => {
    const { registry, alive } = shapes(KEEPS_NOTHING);
    const { show, text } = screen(registry);
    const shape = <Shape name="sync" />;
    await show(<Activity>{shape}</Activity>);
    await show(<Activity mode="hidden">{shape}</Activity>);
    await wait(60_000);
    registry.invalidate(ShapeKey);
    expect(alive()).toEqual(["sync#0"]);
    await show(<Activity>{shape}</Activity>);
    expect(text()).toBe("sync#1");
    await show(<Activity mode="hidden">{shape}</Activity>);
    await show(null);
    await wait(5000);
    expect(alive()).toEqual([]);
  },
);

describe("a failure", () => {
  const guarded = (name: string) => (
    <Boundary key={name}>
      <Shape name={name} />
    </Boundary>
  );

  test.each(["sync", "a10"])("of %s reaches the boundary once, and each reset tries again", async (name) => {
    const { registry, starts, failing } = shapes();
    const { show, reset, caught, text } = screen(registry);
    failing.add(name);
    await show(guarded(name));
    for (let tries = 1; tries <= 5; tries++) {
      await wait(10);
      expect([starts.length, caught.length]).toEqual([tries, tries]);
      expect(text()).toContain(`no ${name}`);
      if (tries === 5) failing.clear();
      await act(async () => reset());
    }
    await wait(10);
    expect(text()).toBe(`${name}#0`);
  });

  test("is tried again by a reset in a test that never yields", () => {
    const { registry, failing } = shapes();
    const { showAtOnce, reset, text } = screen(registry);
    failing.add("sync");
    showAtOnce(guarded("sync"));
    failing.clear();
    act(reset);
    expect(text()).toBe("sync#0");
  });

  test("beside other builds under one Suspense is built once, and shown when they have ended", async () => {
    const { registry, starts, failing } = shapes();
    const { show, caught, text } = screen(registry);
    failing.add("a10").add("b3000");
    await show(["a10", "b3000", "c6000"].map(guarded));
    await wait(7000, 10);
    expect(text()).toMatch(/no a10.*no b3000.*c6000#0/);
    expect([starts, caught.length]).toEqual([["a10", "b3000", "c6000"], 2]);
  });

  test("says what is wrong with a missing provider, a disposed registry or a bad argument", async () => {
    const { registry } = shapes();
    const { show, caught } = screen(registry);
    await show(<Boundary key="1">{<Value of={() => token("Absent")} />}</Boundary>);
    await show(<Boundary key="2">{<Value of={() => untyped("text")} />}</Boundary>);
    await show(guarded("a10"));
    await act(async () => void registry.dispose());
    await wait(10);
    expect(caught).toMatchObject([{ code: "MISSING" }, { code: "BAD_ARGUMENT" }, { code: "DISPOSED" }]);
    expect(() => renderToString(<Shape name="sync" />)).toThrow(/needs a <RegistryProvider/);
    expect(() => renderToString(<RegistryProvider registry={untyped(undefined)} />)).toThrow(/must be a registry/);
  });
});

test("a provider that is given another registry moves its components there", async () => {
  const [first, second] = [shapes(KEEPS_NOTHING), shapes(KEEPS_NOTHING)];
  const { show } = screen(new Registry());
  for (const { registry } of [first, second])
    await show(
      <RegistryProvider registry={registry}>
        <Shape name="sync" />
      </RegistryProvider>,
    );
  expect([first.alive(), second.alive()]).toEqual([[], ["sync#0"]]);
});

test("hydration keeps the server's markup while the value is built", async () => {
  const [server, client] = [shapes(), shapes(KEEPS_NOTHING)];
  const page = ({ registry }: { registry: Registry }) => (
    <RegistryProvider registry={registry}>
      <Suspense fallback="loading">
        <Shape name="a10" />
      </Suspense>
    </RegistryProvider>
  );
  await Promise.all([server.registry.getAsync(new ShapeKey("a10")), vi.advanceTimersByTimeAsync(10)]);
  const element = Object.assign(document.createElement("div"), { innerHTML: renderToString(page(server)) });
  const [sent, onRecoverableError] = [element.querySelector("i"), vi.fn()];
  const root = await act(async () => hydrateRoot(element, page(client), { onRecoverableError }));
  await wait(10);
  await wait(6000);
  expect(sent?.textContent).toBe("a10#0 ");
  expect(element.querySelector("i")).toBe(sent);
  expect(onRecoverableError).not.toHaveBeenCalled();
  expect([client.starts, client.alive()]).toEqual([["a10"], ["a10#0"]]);
  await act(async () => root.unmount());
});

describe("a key function", () => {
  test("gives one dependency in every render, whatever its arguments, and its value is leased", async () => {
    const built: Resource[] = [];
    const make = async (name: string, { size }: { size: number }) =>
      built[built.push(new Resource(`${name}${size}`)) - 1]!;
    const [shape, registry] = [keyed("shape", make, KEEPS_NOTHING), new Registry()];
    const Sized = ({ size }: { size: number }) => useSlot(shape("a", { size })).name;
    const { show, text } = screen(registry);
    for (const size of [1, 1, 2, 2]) {
      await show(<Sized size={size} />);
      expect(text()).toBe(`a${size}`);
    }
    await wait(60_000);
    expect(built.map(({ disposals }) => disposals)).toEqual([1, 0]);
  });

  test("has one getter in every render", async () => {
    const [double, getters] = [keyed("double", (n: number) => 2 * n), new Set()];
    function Double({ of }: { of: number }) {
      const get = useSlot(getter(double));
      getters.add(get);
      return get(of);
    }
    const { show, text } = screen(new Registry());
    for (const n of [1, 2, 3]) await show(<Double of={n} />);
    expect([text(), getters.size]).toEqual(["6", 1]);
  });

  test("throws its own error to the boundary", async () => {
    const notFound = new Error("404");
    const missing = keyed("missing", () => Promise.reject(notFound));
    const { show, text, caught } = screen(new Registry());
    await show(
      <Boundary>
        <Value of={missing} />
      </Boundary>,
    );
    expect([text(), caught[0] === notFound]).toEqual(["404", true]);
  });
});
