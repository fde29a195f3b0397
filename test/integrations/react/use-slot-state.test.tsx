// @vitest-environment jsdom

import { act, Activity, Suspense, useEffect } from "react";
import { hydrateRoot } from "react-dom/client";
import { renderToString } from "react-dom/server";
import { all, keyed, optional, Registry, token, type Dependency } from "typeslot";
import { RegistryProvider, useSlot, useSlotState, type SlotState } from "typeslot/react";
import { describe, expect, test, vi } from "vitest";
import { gate, Resource, untyped } from "../../support";
import { Boundary, IS_REACT_18, KEEPS_NOTHING, screen, Shape, ShapeKey, shapes, underAct, wait } from "./screen";

underAct();

let latest: SlotState<Resource>;

function State({ name }: { name: string }) {
  const state = useSlotState(new ShapeKey(name));
  const { value, error, isPending } = state;
  expect(value?.disposals ?? 0).toBe(0);
  useEffect(() => void (latest = state));
  useEffect(() => () => expect(value?.disposals ?? 0).toBe(0), [value]);
  const { code, cause } = (error ?? {}) as { code?: string; cause?: Error };
  return <i>{[value?.name ?? "none", isPending && "pending", cause?.message ?? code].filter(Boolean).join(" ")} </i>;
}

test("it never suspends, and a value that need not wait is there in the first render", async () => {
  const { registry, starts } = shapes();
  const { showAtOnce, text } = screen(registry);
  showAtOnce([<State key="1" name="sync" />, <State key="2" name="a10" />]);
  expect(text()).toBe("sync#0 none pending");
  await wait(10);
  expect([text(), starts]).toEqual(["sync#0 a10#1", ["sync", "a10"]]);
});

test("the last value stays shown and alive through an invalidation and a change of key", async () => {
  const { registry, alive } = shapes(KEEPS_NOTHING);
  const { show, text } = screen(registry);
  await show(<State name="a9000" />);
  await wait(9000, 1000);
  await act(async () => registry.invalidate(ShapeKey));
  await wait(8000, 1000);
  expect([text(), alive()]).toEqual(["a9000#0 pending", ["a9000#0"]]);
  await wait(1000);
  expect([text(), alive()]).toEqual(["a9000#1", ["a9000#1"]]);
  await show(<State name="b10" />);
  expect([text(), alive()]).toEqual(["a9000#1 pending", ["a9000#1"]]);
  await wait(10);
  expect([text(), alive()]).toEqual(["b10#2", ["b10#2"]]);
  await show(null);
  expect(alive()).toEqual([]);
});

test("it follows set and refresh without being pending, and starts again if its build is invalidated", async () => {
  const { registry, aborted } = shapes();
  const { show, text } = screen(registry);
  await show(<State name="a10" />);
  await act(async () => registry.invalidate(ShapeKey));
  await wait(10);
  expect([text(), aborted]).toEqual(["a10#1", ["a10"]]);
  await act(async () => void registry.set(new ShapeKey("a10"), new Resource("given")));
  await act(async () => void registry.refresh(new ShapeKey("a10")));
  expect(text()).toBe("given");
  await wait(10);
  expect(text()).toBe("a10#2");
});

describe("a build that it has left", () => {
  test("is aborted at once, at a change of key and at unmount, and its late value is never shown", async () => {
    const { registry, aborted, alive } = shapes();
    const { show, text } = screen(registry);
    for (const name of ["a50", "a50", "b40", "c10"]) await show(<State name={name} />);
    expect(aborted).toEqual(["a50", "b40"]);
    await wait(50, 10);
    expect([text(), alive()]).toEqual(["c10#0", ["c10#0"]]);
    await show(<State name="d10" />);
    await show(<State name="c10" />);
    expect(text()).toBe("c10#0");
    await show(<State name="e10" />);
    await show(null);
    expect(aborted).toEqual(["a50", "b40", "d10", "e10"]);
  });

  test.each([
    ["another component", <State key="other" name="a50" />],
    ["a suspended component", <Suspense key="other" children={<Shape name="a50" />} />],
    ["a caller of the registry", null],
  ])("goes on for %s", async (_who, other) => {
    const { registry, starts, aborted } = shapes();
    const { show, text } = screen(registry);
    await show([<State key="own" name="a50" />, other]);
    if (!other) void registry.getAsync(new ShapeKey("a50"));
    await show([<State key="own" name="sync" />, other]);
    await wait(50);
    expect([starts, aborted, text()]).toEqual([["a50", "sync"], [], other ? "sync#0 a50#1" : "sync#0"]);
  });

  test("is aborted after 5 s if its render was thrown away", async () => {
    const { registry, aborted } = shapes();
    const { promise } = gate();
    function Stuck(): never {
      throw promise as unknown;
    }
    const { show } = screen(registry);
    await show([<State key="1" name="a9000" />, <Stuck key="2" />]);
    await show(null);
    await wait(5000);
    expect(aborted).toEqual(["a9000"]);
  });
});

describe("a failure", () => {
  test.each(["sync", "a10"])("of %s is given and not thrown, and stays until retry", async (name) => {
    const { registry, starts, failing } = shapes();
    const { show, text } = screen(registry);
    const tree = () => [<State key="1" name={name} />, <State key="2" name={name} />];
    failing.add(name);
    await show(tree());
    await wait(60_000);
    await show(tree());
    expect([text(), starts.length]).toEqual([`none no ${name} none no ${name}`, 1]);
    const { retry } = latest;
    failing.clear();
    await act(async () => (retry(), retry()));
    await wait(10);
    await act(async () => retry());
    expect([text(), starts.length, latest.retry]).toEqual([`${name}#0 ${name}#0`, 2, retry]);
  });

  test("leaves the last value shown, and is gone during the retry and after a change of key", async () => {
    const { registry, failing } = shapes(KEEPS_NOTHING);
    const { show, text } = screen(registry);
    await show(<State name="sync" />);
    failing.add("a10");
    await show(<State name="a10" />);
    await wait(10);
    expect(text()).toBe("sync#0 no a10");
    await act(async () => latest.retry());
    expect(text()).toBe("sync#0 pending");
    await wait(10);
    await show(<State name="sync" />);
    expect(text()).toBe("sync#0");
    failing.clear();
    await show(<State name="a10" />);
    await wait(10);
    expect(text()).toBe("a10#1");
  });

  const key = new ShapeKey("a10");
  const given = () => new Resource("given");

  test.each<[string, (registry: Registry) => unknown, string]>([
    ["an invalidation of its key", (registry) => registry.invalidate(key), "a10#0"],
    ["an invalidation of its class", (registry) => registry.invalidate(ShapeKey), "a10#0"],
    ["a refresh", (registry) => registry.refresh(key), "a10#0"],
    ["another caller's build", (registry) => registry.getAsync(key), "a10#0"],
    ["a set", (registry) => registry.set(key, given()), "given"],
    ["an override", (registry) => registry.override(ShapeKey, { create: given }), "given"],
    ["a replacement", (registry) => registry.replace(ShapeKey, { create: given }), "given"],
    ["an invalidation of another key", (registry) => registry.invalidate(new ShapeKey("b")), "none no a10"],
    ["a set of another key", (registry) => registry.set(new ShapeKey("b"), given()), "none no a10"],
    ["an invalidation of another class", (registry) => registry.invalidate(Resource), "none no a10"],
  ])("after %s", async (_change, change, shown) => {
    const { registry, starts, failing } = shapes();
    const { show, text } = screen(registry);
    failing.add("a10");
    await show(<State name="a10" />);
    await wait(10);
    failing.clear();
    await act(async () => void change(registry));
    await wait(10);
    expect([text(), starts.length]).toEqual([shown, shown === "a10#0" ? 2 : 1]);
  });

  test("gives way to a refresh that was waiting behind its build", async () => {
    const { registry, failing } = shapes();
    const { show, text } = screen(registry);
    failing.add("a10");
    await show(<State name="a10" />);
    void registry.refresh(key);
    await wait(10);
    failing.clear();
    await wait(10);
    expect(text()).toBe("a10#0");
  });

  test("of a wrapper is not tried again each time that the value under it is built", async () => {
    const { registry, starts } = shapes(KEEPS_NOTHING);
    registry.wrap(ShapeKey, { useFactory: () => JSON.parse("") as never });
    const Other = () => String(useSlotState(optional(key)).isPending);
    await screen(registry).show([<State key="1" name="a10" />, <Other key="2" />]);
    await wait(100, 10);
    expect(starts).toEqual(["a10"]);
  });

  test("gives way to a value that another caller sets on hearing of it", async () => {
    const { registry, failing } = shapes();
    const { show, text } = screen(registry);
    failing.add("a10");
    await show(<State name="a10" />);
    void registry.getAsync(key).catch(() => registry.set(key, given()));
    await wait(10);
    expect(text()).toBe("given");
  });

  test.each([(type: never) => type, optional, all])("of a service ends with its provider: %#", async (modify) => {
    const Motto = token<string>("Motto");
    const registry = new Registry().register(Motto, {
      useFactory: () => JSON.parse("") as never,
      multi: modify === all,
    });
    const Shown = () => String(useSlotState(modify(Motto as never) as Dependency).value);
    const { show, text } = screen(registry);
    await show(<Shown />);
    expect(text()).toBe("undefined");
    await act(async () => void registry.replace(Motto, { useValue: "mended", multi: modify === all }));
    expect(text()).toBe("mended");
  });

  test("that a boundary shows too is built again by its reset, for both", async () => {
    const { registry, starts, failing } = shapes();
    const { show, text, reset } = screen(registry);
    failing.add("a10");
    await show([<State key="1" name="a10" />, <Boundary key="2" children={<Shape name="a10" />} />]);
    await wait(10);
    await wait(10);
    expect([text(), starts.length]).toEqual([expect.stringMatching(/^none no a10 .*no a10/), 1]);
    failing.clear();
    await act(async () => reset());
    await wait(10);
    expect(text()).toBe("a10#0 a10#0");
  });

  test("of a disposed registry is given too, with no value", async () => {
    const { registry } = shapes();
    const { show, text } = screen(registry);
    await show(<State name="sync" />);
    await show(<State name="a10" />);
    await act(async () => void registry.dispose());
    await wait(10);
    expect(text()).toBe("none DISPOSED");
  });

  test("to use the hook rightly is thrown", () => {
    const Bad = () => String(useSlotState(untyped("text")).isPending);
    expect(() => renderToString(<State name="sync" />)).toThrow(/useSlotState\(\) needs a <RegistryProvider/);
    expect(() => renderToString(<RegistryProvider registry={new Registry()} children={<Bad />} />)).toThrow(/must be/);
  });
});

test("another registry's value is never shown", async () => {
  const [first, second] = [shapes(KEEPS_NOTHING), shapes()];
  const { show, text } = screen(new Registry());
  await show(<RegistryProvider registry={first.registry} children={<State name="a10" />} />);
  await wait(10);
  await show(<RegistryProvider registry={second.registry} children={<State name="a10" />} />);
  expect([text(), first.alive()]).toEqual(["none pending", []]);
});

test.each([0, 60_000])("two ways to a value that expires at once do not keep building it: stale %i", async (stale) => {
  let builds = 0;
  const price = keyed("price", async () => ++builds, { ttl: () => 0, ...(stale && { stale }) });
  const registry = new Registry();
  const Price = ({ of }: { of: Dependency }) => `${String(useSlotState(of).value)} `;
  const { show, text } = screen(registry);
  await show(<Price key="1" of={price()} />);
  await show([<Price key="1" of={price()} />, <Price key="2" of={optional(price())} />]);
  await wait(100, 10);
  expect([builds, text()]).toEqual([2, stale ? "1 1" : "1 2"]);
  await act(async () => registry.invalidate(price));
  await wait(100, 10);
  expect([builds, text()]).toEqual([3, "3 3"]);
});

test("a list, and an optional value that is absent, follow a later registration", async () => {
  const [Part, Motto] = [token<number>("Part"), token<string>("Motto")];
  const registry = new Registry().register(Part, { useValue: 1, multi: true });
  const Shown = () => `${useSlot(all(Part)).join("+")} ${String(useSlotState(optional(Motto)).value)}`;
  const { show, text } = screen(registry);
  await show(<Shown />);
  await act(async () => void registry.createScope().register(Motto, { useValue: "another's" }));
  expect(text()).toBe("1 undefined");
  await act(async () => void registry.register(Part, { useValue: 2, multi: true }).register(Motto, { useValue: "a" }));
  expect(text()).toBe("1+2 a");
});

test("a value of undefined replaces the last one", async () => {
  const find = keyed("find", async (name: string) => (name === "ada" ? name : undefined));
  const Found = ({ name }: { name: string }) => String(useSlotState(find(name)).value);
  const { show, text } = screen(new Registry());
  for (const name of ["ada", "bob"]) await show(<Found name={name} />);
  expect(text()).toBe("undefined");
});

test.skipIf(IS_REACT_18)("a hidden Activity keeps its last value", async () => {
  const { registry, alive } = shapes(KEEPS_NOTHING);
  const { show, text } = screen(registry);
  await show(<Activity children={<State name="a10" />} />);
  await wait(10);
  await show(<Activity mode="hidden" children={<State name="b20000" />} />);
  await wait(10_000, 1000);
  await show(<Activity children={<State name="b20000" />} />);
  expect([text(), alive()]).toEqual(["a10#0 pending", ["a10#0"]]);
});

describe("from server to browser", () => {
  const Greeting = token<string>("Greeting");
  const Greet = () => <i>{useSlot(Greeting)}</i>;

  async function hydrate(server: Registry, browser: Registry, children: React.ReactNode) {
    const page = (registry: Registry) => <RegistryProvider registry={registry} children={children} />;
    const browserWindow = window;
    vi.stubGlobal("window", undefined);
    const innerHTML = renderToString(page(server));
    vi.stubGlobal("window", browserWindow);
    const element = Object.assign(document.createElement("div"), { innerHTML });
    const [sent, onRecoverableError] = [element.textContent, vi.fn()];
    // React 18 also logs a mismatch.
    const log = vi.mocked(console.error).getMockImplementation()!;
    if (IS_REACT_18) vi.mocked(console.error).mockImplementation(() => undefined);
    const root = await act(async () => hydrateRoot(element, page(browser), { onRecoverableError }));
    vi.mocked(console.error).mockImplementation(log);
    await wait(10);
    const shown = element.textContent;
    await act(async () => root.unmount());
    return { sent, shown, isMismatch: onRecoverableError.mock.calls.length > 0 };
  }

  test("a build that is not ready is pending on both, and the server does not go on with it", async () => {
    const [server, browser] = [shapes(), shapes()];
    const twice = [<State key="1" name="a10" />, <State key="2" name="a10" />];
    const result = await hydrate(server.registry, browser.registry, twice);
    expect(result).toEqual({ sent: "none pending none pending ", shown: "a10#0 a10#0 ", isMismatch: false });
    expect([server.starts, server.aborted, server.alive()]).toEqual([["a10"], ["a10"], []]);
  });

  test.each([false, true])("a value that only the server has is a mismatch, unless it is set: %s", async (isSet) => {
    const [server, browser] = [shapes(), shapes()];
    for (const { registry } of isSet ? [server, browser] : [server])
      registry.set(new ShapeKey("a10"), new Resource("sent"));
    const result = await hydrate(server.registry, browser.registry, <State name="a10" />);
    expect(result).toEqual({ sent: "sent ", shown: isSet ? "sent " : "a10#0 ", isMismatch: !isSet });
  });

  test("where useSlot's values differ, React reports it and shows the browser's", async () => {
    const saying = (useValue: string) => new Registry().register(Greeting, { useValue });
    const result = await hydrate(saying("server"), saying("browser"), <Suspense children={<Greet />} />);
    expect(result).toEqual({ sent: "server", shown: "browser", isMismatch: true });
  });
});

test("a transient's key is alike at each render, though it has one new object twice that cannot be compared", async () => {
  const [registry, lasting] = [new Registry(), new WeakMap()];
  let builds = 0;
  // From the fifth build on it never ends, so that a component which keeps asking fails and does not hang.
  const create = (..._parts: object[]) => new Promise<number>((resolve) => ++builds < 5 && resolve(builds));
  const pair = keyed("pair", create, { lifetime: "transient" });
  function Pair() {
    const part = { lasting };
    return <i>{useSlotState(pair(part, part)).value}</i>;
  }
  const { showAtOnce, text } = screen(registry);
  showAtOnce(<Pair />);
  await wait(100);
  expect(text()).toBe("1");
});
